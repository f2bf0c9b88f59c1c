"""From a quantised stream to the integer network, or a refusal that names every layer in the way."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model import band_energy
from gaitcue.model.fixed_point import MAX_BITS, NARROW_BITS, Format, requantise, rescaled
from gaitcue.model.layers import Add, Conv, Layer, Lookup, Mask, Maximum, Product
from gaitcue.model.layers.lookup import interpolated_bits, looked_up, table_inputs
from gaitcue.model.network import MAX_ANSWER_PERIOD, SAMPLE_FRACTION_BITS, LayerError, Network
from gaitcue.model.rates import Rate
from gaitcue_hls import operations as op
from gaitcue_hls.operations import QUANTISE, Operation, Origin, UnsupportedLayer, UnsupportedModel
from gaitcue_hls.quantiser.stream import Stream
from gaitcue_hls.quantiser.weights import exact_format, integer_conv, weight_widths
from gaitcue_hls.traversal import in_order

_NOT_QUANTISED = (
    f"its output is not quantised; follow it with a quantiser of {MAX_BITS} bits or fewer, or use {QUANTISE}"
)
# Where a function is noted beyond each end of its table, in lengths of that table.
_BEYOND_A_TABLE = 2 ** (np.arange(1, 129) / 16) - 1


@dataclass(frozen=True)
class _Pending:
    """An exact result, which becomes a tensor when a quantiser gives it a format."""

    origin: Origin
    finish: Callable[[Format], int | None]
    rectified: bool = False
    limit: float = np.inf
    # A format that holds it with no quantiser at all.
    natural: Format | None = None
    # If it is a plain sum, so that a further sum can take over its operands.
    operands: tuple[int, ...] = ()


# A tensor's number, a result that waits for its format, or None after a problem.
_Result = int | _Pending | None


def to_network(stream: Stream, sample_fraction_bits: int | None, *, is_exact: bool) -> Network:
    """With `is_exact`, it refuses an activation that an interpolated table would only come close to."""
    return _Importer(stream, is_exact).network(sample_fraction_bits)


class _Importer:
    def __init__(self, stream: Stream, is_exact: bool) -> None:
        self._stream = stream
        self._is_exact = is_exact
        self._problems: list[tuple[Origin, str]] = []
        self._results: dict[Operation, _Result] = {}
        self._input: Format | None = None
        self._front_end: band_energy.FrontEnd | None = None
        self._layers: list[Layer] = []
        self._origins = {"input": stream.input.origin}

    def network(self, sample_fraction_bits: int | None) -> Network:
        for operation in in_order(self._stream.output):
            self._results[operation] = None
            try:
                self._results[operation] = self._import(operation)
            except UnsupportedLayer as reason:
                self._problems.append((operation.origin, str(reason)))
        if self._tensor(self._stream.output) == 0:
            self._pending_copy(self._stream.output.origin, 0).finish(self._format(0))
        if not self._problems:
            bits = self._sample_fraction_bits() if sample_fraction_bits is None else sample_fraction_bits
            try:
                channels = self._stream.input.channels
                layers = tuple(self._layers)
                return Network(channels, self._format(0), layers, self._front_end, bits, answers=self._answers())
            except LayerError as error:
                self._problems.append((self._origins[error.name], error.reason))
        raise UnsupportedModel.of(self._stream.name, self._problems)

    def _answers(self) -> Rate:
        framing = self._stream.framing
        return Rate.through(framing.first, framing.stride if framing.stride <= MAX_ANSWER_PERIOD else 1)

    def _sample_fraction_bits(self) -> int:
        """The usual scale if a 16-bit sample can then reach the quantiser's range, and else the plainest that can."""
        form = self._format(0)
        shift = SAMPLE_FRACTION_BITS - form.fraction_bits
        if self._front_end or (shift >= 0 and form.high * 2**shift < 2**15):
            return SAMPLE_FRACTION_BITS
        return max(0, form.fraction_bits) if form.high * 2.0**-form.fraction_bits < 2**15 else form.fraction_bits

    def _import(self, operation: Operation) -> _Result:
        match operation:
            case op.Input():
                return _Pending(operation.origin, self._set_input)
            case op.Features():
                self._front_end = operation.front_end
                return self._set_input(band_energy.FORMAT)
            case op.Convolution():
                return self._convolution(operation)
            case op.Sum():
                return self._sum(operation)
            case op.Product():
                return self._product(operation)
            case op.Join():
                return self._join(operation)
            case op.Clip():
                return self._clip(operation)
            case op.Quantise():
                return self._quantise(operation)
            case op.Elementwise():
                return self._lookup(operation)
            case op.Select() | op.Delay() | op.Moving(kind="hold"):
                return self._copy(operation)
            case op.Mask():
                return self._mask(operation)
            case op.Moving():
                return self._moving_maximum(operation)
            case op.OffGridQuantise():
                raise UnsupportedLayer(f"its scale is not a power of two; use {QUANTISE}")
        assert isinstance(operation, op.Unconverted)
        if operation.reason:
            raise UnsupportedLayer(operation.reason)
        return None

    def _set_input(self, form: Format) -> int:
        if self._input is not None:
            raise UnsupportedLayer("the input can be quantised only once; let every branch read the same quantiser")
        self._input = form
        return 0

    def _format(self, tensor: int) -> Format:
        form = self._layers[tensor - 1].output if tensor else self._input
        assert form is not None
        return form

    def _width(self, tensor: int) -> int:
        if tensor == 0:
            channels = self._stream.input.channels
            return self._front_end.width(channels) if self._front_end else channels
        layer = self._layers[tensor - 1]
        return len(layer.bias) if isinstance(layer, Conv) else self._width(layer.sources[0])

    def _append(self, origin: Origin, layer: Layer) -> int:
        self._origins[layer.name] = origin
        self._layers.append(layer)
        return len(self._layers)

    def _tensor(self, operation: Operation) -> int | None:
        result = self._results[operation]
        if not isinstance(result, _Pending):
            return result
        tensor = None
        if result.natural and (result.limit == np.inf or result.limit * 2.0**result.natural.fraction_bits % 1 == 0):
            with contextlib.suppress(UnsupportedLayer):
                tensor = result.finish(_clipped(result.natural, result))
        if tensor is None:
            self._problems.append((result.origin, _NOT_QUANTISED))
        self._results[operation] = tensor
        return tensor

    def _tensors(self, operations: Sequence[Operation]) -> tuple[int, ...] | None:
        tensors = [self._tensor(operation) for operation in operations]
        return None if None in tensors else tuple(tensor for tensor in tensors if tensor is not None)

    def _convolution(self, operation: op.Convolution) -> _Result:
        source = self._tensor(operation.sources[0])
        origin = operation.origin
        widths = weight_widths(operation)
        if source is None:
            return _Pending(origin, lambda _: None)

        def finish(form: Format) -> int | None:
            try:
                return self._append(origin, integer_conv(operation, widths, source, self._format(source), form))
            except UnsupportedLayer as reason:
                self._problems.append((origin, str(reason)))
                return None

        return _Pending(origin, finish)

    def _pending_sum(self, origin: Origin, operands: tuple[int, ...]) -> _Pending:
        return _Pending(origin, lambda form: self._append(origin, Add(origin.name, operands, form)), operands=operands)

    def _sum(self, operation: op.Sum) -> _Result:
        operands: list[int | None] = []
        for source in operation.sources:
            result = self._results[source]
            operands += result.operands if isinstance(result, _Pending) and result.operands else [self._tensor(source)]
        if None in operands:
            return None
        return self._pending_sum(operation.origin, tuple(each for each in operands if each is not None))

    def _product(self, operation: op.Product) -> _Result:
        origin = operation.origin
        if (sources := self._tensors(operation.sources)) is None:
            return _Pending(origin, lambda _: None)
        return _Pending(origin, lambda form: self._append(origin, Product(origin.name, sources, form)))

    def _placed(self, origin: Origin, source: int, matrix: np.ndarray, form: Format) -> int:
        """A convolution that only moves channels about."""
        bits = min(NARROW_BITS - 2, max(0, form.fraction_bits - self._format(source).fraction_bits))
        weights = matrix[None].astype(np.int8) << bits
        return self._append(
            origin, Conv(origin.name, source, weights, np.zeros(matrix.shape[1], np.int32), 1, bits, form)
        )

    def _filtered(self, origin: Origin, source: int, taps: Sequence[int], dilation: int, form: Format) -> int:
        """A depthwise convolution whose weights are 1, 0 or -1, the oldest first."""
        bits = min(NARROW_BITS - 2, max(0, form.fraction_bits - self._format(source).fraction_bits))
        width = self._width(source)
        weights = np.tile(np.array(taps, np.int8)[:, None, None] << bits, width)
        conv = Conv(origin.name, source, weights, np.zeros(width, np.int32), dilation, bits, form, groups=width)
        return self._append(origin, conv)

    def _pending_copy(self, origin: Origin, source: int, channels: Sequence[int] | slice = slice(None)) -> _Pending:
        matrix = np.eye(self._width(source))[:, channels]
        return _Pending(origin, lambda form: self._placed(origin, source, matrix, form), natural=self._format(source))

    def _copy(self, operation: op.Select | op.Delay | op.Moving) -> _Result:
        source = self._tensor(operation.sources[0])
        if source is None:
            return None
        if isinstance(operation, op.Select):
            return self._pending_copy(operation.origin, source, list(operation.channels))
        if isinstance(operation, op.Delay):
            finish = partial(self._filtered, operation.origin, source, (1, 0), operation.steps)
        else:
            finish = partial(self._filtered, operation.origin, source, (1,) * operation.taps, operation.dilation)
        return _Pending(operation.origin, finish, natural=self._format(source))

    def _mask(self, operation: op.Mask) -> _Result:
        source = self._tensor(operation.sources[0])
        if source is None:
            return None
        origin = operation.origin
        mask = Mask(origin.name, source, operation.first, operation.end, self._format(source), operation.period)
        return self._append(origin, mask)

    def _moving_maximum(self, operation: op.Moving) -> _Result:
        """Each maximum of two can double the window."""
        source = self._tensor(operation.sources[0])
        if source is None:
            return None
        origin = operation.origin
        form = self._format(source)
        covered = 1
        while 2 * covered < operation.taps:
            source = self._maximum(origin, source, covered * operation.dilation, form)
            covered *= 2
        delay = (operation.taps - covered) * operation.dilation
        if not delay:
            return source
        return _Pending(origin, partial(self._maximum, origin, source, delay), natural=form)

    def _maximum(self, origin: Origin, source: int, delay: int, form: Format) -> int:
        return self._append(origin, Maximum(origin.name, source, delay, form))

    def _lookup(self, operation: op.Elementwise) -> _Result:
        source = self._tensor(operation.sources[0])
        origin = operation.origin
        if source is None:
            return _Pending(origin, lambda _: None, natural=Format(0))
        argument = self._format(source)
        step = 2.0**-argument.fraction_bits
        entries = operation.results_for(table_inputs(argument) * step)

        def finish(form: Format) -> int | None:
            table = requantise(entries, 0, form)
            if self._is_exact and interpolated_bits(argument):
                exact = requantise(operation.results_for(argument.integers * step), 0, form)
                if not np.array_equal(np.rint(looked_up(table, argument, argument.integers)), exact):
                    reason = f"a table is exact only for an input of {NARROW_BITS} bits or fewer; use {QUANTISE}"
                    self._problems.append((origin, reason))
                    return None
            shortfall = _shortfall(operation, argument, form, table)
            return self._append(origin, Lookup(origin.name, source, table.astype(form.storage), form, shortfall))

        return _Pending(origin, finish, natural=exact_format(entries))

    def _join(self, operation: op.Join) -> _Result:
        """Each part goes to its own channels of a wide tensor, and those are added."""
        if (sources := self._tensors(operation.sources)) is None:
            return None
        matrices = np.split(np.eye(sum(operation.widths)), np.cumsum(operation.widths)[:-1])
        parts = tuple(
            self._placed(operation.origin, source, matrix, self._format(source))
            for source, matrix in zip(sources, matrices, strict=True)
        )
        formats = set(map(self._format, sources))
        return replace(self._pending_sum(operation.origin, parts), natural=formats.pop() if len(formats) == 1 else None)

    def _unfinished(self, operation: Operation) -> _Pending | None:
        result = self._results[operation.sources[0]]
        return self._pending_copy(operation.origin, result) if isinstance(result, int) else result

    def _clip(self, operation: op.Clip) -> _Result:
        if (pending := self._unfinished(operation)) is None:
            return None
        rectified = pending.rectified or operation.rectify
        return replace(pending, rectified=rectified, limit=min(pending.limit, operation.limit), operands=())

    def _quantise(self, operation: op.Quantise) -> _Result:
        pending = self._unfinished(operation)
        sign = operation.signed and not (pending and pending.rectified)
        bits = operation.bits - operation.signed + sign
        if operation.bits == 1 and operation.signed:
            raise UnsupportedLayer("one signed bit is a sign, not a number; use 2 bits or more")
        try:
            form = Format(
                operation.fraction_bits, sign, bits, sign and operation.symmetric, calibrated=operation.calibrated
            )
        except InputError as error:
            raise UnsupportedLayer(f"{error}; change its quantiser, or use {QUANTISE}") from None
        return pending.finish(_clipped(form, pending)) if pending else None


def _clipped(form: Format, pending: _Pending) -> Format:
    """Rounding never changes the order of two numbers, so clipping before it is saturation at the rounded limit."""
    if pending.rectified and form.signed:
        form = replace(form, signed=False, bits=form.bits - 1, symmetric=False)
    limit = np.rint(np.float32(pending.limit) * 2.0**form.fraction_bits)
    if limit >= form.high:
        return form
    if form.signed:
        raise UnsupportedLayer("the core can clip from above only after a ReLU; add one")
    return replace(form, limit=int(limit))


def _shortfall(function: op.Elementwise, argument: Format, result: Format, table: np.ndarray) -> np.ndarray | None:
    """As `Lookup` holds it."""
    if function.shortfall is not None or not (argument.has_calibrated_limits or result.has_calibrated_limits):
        return function.shortfall
    within = table_inputs(argument) / 2.0**argument.fraction_bits
    beyond = np.ptp(within) * _BEYOND_A_TABLE
    inputs = np.concatenate([within[0] - beyond[::-1], within, within[-1] + beyond])
    wanted = rescaled(function.results_for(inputs), -result.fraction_bits)
    given = np.pad(table, len(beyond), "edge")
    missing = wanted - given
    # A limit of the model's own is no fault. Beyond the table, it is known to be one only if it cuts the table's end.
    is_cut = np.pad(missing[len(beyond) : -len(beyond)] != 0, len(beyond), "edge")
    is_own_limit = given == requantise(wanted, result.fraction_bits, result.unsaturated())
    missing[is_cut & is_own_limit] = 0
    return np.array([inputs, missing / 2.0**result.fraction_bits], np.float32)
