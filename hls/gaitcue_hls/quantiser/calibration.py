"""Quantising after training: a power-of-two scale for each channel's weights, and for each tensor that is stored."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gaitcue.model import band_energy
from gaitcue.model.fixed_point import MAX_BITS, MAX_FRACTION_BITS, MAX_SHIFT, NARROW_BITS, Format
from gaitcue.model.layers.add import MAX_WEIGHT_SHIFT
from gaitcue.model.layers.lookup import looked_up, table_inputs
from gaitcue.model.network import SAMPLE_FRACTION_BITS
from gaitcue.model.scales import best_scale, bits_to_clip, scale_holding, scales_between, weight_scales, widest_scale
from gaitcue_hls import operations as op
from gaitcue_hls.operations import Operation
from gaitcue_hls.quantiser.inputs import Examples, some_of
from gaitcue_hls.quantiser.stream import Stream
from gaitcue_hls.traversal import evaluate, in_order, needed_samples, width_of

# Enough to find each range, and little enough to hold every layer's values at once.
_MOST_STEPS = 2**16
_MOST_VALUES = 2**27
_MOST_VALUES_THROUGH_A_TABLE = 2**17
# How many bits of a tensor's range may be clipped for finer steps, if only a table that has levelled off reads it.
_CLIPPED_BITS_BEFORE_A_TABLE = 5
# A function has levelled off if it changes by no more than this share of its results' range over all further inputs.
_LEVEL = 0.001
# These give values that their source's format holds.
_KEEPING_THE_FORMAT = (op.Moving, op.Delay, op.Select, op.Mask)
_AXES_OF_A_SENSOR = 3


class Widths(NamedTuple):
    """In bits. The core's array has one width for all weights, and one for all activations."""

    weights: int
    activations: int
    # The activations' bits that are kept free, for inputs that go beyond the examples.
    headroom: int = 0


class LayerLoss(NamedTuple):
    """What quantising has cost, up to and including one layer, as a share of its standard deviation."""

    name: str
    number_format: str
    relative_error: float
    is_table: bool


class Calibration:
    """Builds the quantised operations in order, so that each layer can make up for the errors before it.

    The stream has been folded. Unless its inputs are typical, their mean errors say nothing, and are left uncorrected.
    """

    def __init__(self, stream: Stream, examples: Examples, widths: Widths, sample_fraction_bits: int | None) -> None:
        order = in_order(stream.output)
        self._stream = stream
        self._widths = widths
        self._are_typical = examples.are_typical
        self._sample_fraction_bits = sample_fraction_bits
        self._most_steps = min(_MOST_STEPS, _MOST_VALUES // sum(map(width_of, order)))
        inputs = stream.inputs(examples.sequences[some_of(examples.sequences, self._most_steps, with_the_loudest=True)])
        # At the other samples a value may saturate. Where only the last step is given, the others are as typical.
        self._needed = needed_samples(
            stream.output, replace(stream.framing, last_only=False), examples.sequences.shape[1]
        )
        self._seen = {operation: _without(needed, examples.unseen_steps) for operation, needed in self._needed.items()}

        self._floats = evaluate(stream.output, {stream.input: inputs})
        self._values: dict[Operation, np.ndarray] = {stream.input: inputs}
        # The most fraction bits that it makes sense to keep of each new operation.
        self._bits: dict[Operation, int] = {stream.input: MAX_FRACTION_BITS}
        # Each quantiser that was added, by the operation that it is for, with any table that alone reads it.
        self._added: dict[Operation, tuple[op.Quantise, op.Elementwise | None]] = {}

        readers = _readers_of_stored(order)
        readers.setdefault(stream.output, []).append(_final_reader(stream))
        made: dict[Operation, Operation] = {}
        for operation in order:
            made[operation] = self._made(operation, tuple(made[source] for source in operation.sources))
            if operation in readers and not isinstance(operation, (op.Quantise, op.Features, *_KEEPING_THE_FORMAT)):
                made[operation] = self._quantised(made[operation], operation, readers[operation])
        self.output = made[stream.output]
        self._floats.clear()
        self._values.clear()

    def losses(self, sequences: np.ndarray) -> list[LayerLoss]:
        stream = self._stream
        inputs = stream.inputs(sequences[some_of(sequences, self._most_steps // 2)])
        floats = evaluate(stream.output, {stream.input: inputs})
        rounded: dict[Operation, np.ndarray] = {stream.input: inputs}
        for operation in in_order(self.output, [stream.input]):
            values = [rounded[source] for source in operation.sources]
            if isinstance(operation, op.Elementwise):
                result = _through_its_table(operation, _format_of(operation.sources[0]), values[0])
            else:
                result = operation.apply(values)
            rounded[operation] = result.astype(np.float32, copy=False)
        losses = []
        for original, (quantiser, table) in self._added.items():
            if quantiser in rounded:
                needed = self._needed[original]
                wanted = _after(table, floats[original][:, needed])
                difference = np.linalg.norm(_after(table, rounded[quantiser][:, needed]) - wanted)
                size = np.linalg.norm(wanted - wanted.mean(axis=(0, 1))) or np.linalg.norm(wanted) or 1
                sign = "signed" if quantiser.signed else "unsigned"
                number_format = f"{quantiser.bits} bits, {sign}, steps of {2.0**-quantiser.fraction_bits:g}"
                is_table = isinstance(original, op.Elementwise)
                losses.append(LayerLoss(quantiser.origin.name, number_format, float(difference / size), is_table))
        return losses

    def _keep(self, operation: Operation, bits: int) -> Operation:
        values = operation.apply([self._values[source] for source in operation.sources])
        self._values[operation] = np.nan_to_num(values.astype(np.float32, copy=False))
        self._bits[operation] = bits
        return operation

    def _made(self, operation: Operation, sources: tuple[Operation, ...]) -> Operation:
        if isinstance(operation, op.Input):
            return operation
        if isinstance(operation, op.Convolution):
            return self._convolution(operation, sources[0])
        bits = min(self._bits[source] for source in sources)
        if isinstance(operation, op.Quantise):
            bits = operation.fraction_bits
        elif isinstance(operation, op.Features):
            bits = band_energy.FORMAT.fraction_bits
        elif isinstance(operation, op.Elementwise):
            bits = MAX_FRACTION_BITS
        elif isinstance(operation, op.Product):
            bits = sum(self._bits[source] for source in sources)
        elif isinstance(operation, op.Sum | op.Join):
            bits += MAX_WEIGHT_SHIFT
            sources = tuple(self._no_finer_than(bits, source) for source in sources)
        return self._keep(replace(operation, sources=sources), bits)

    def _no_finer_than(self, bits: int, tensor: Operation) -> Operation:
        """The core adds only tensors whose scales lie near each other."""
        if self._bits[tensor] <= bits:
            return tensor
        can_be_made_again = isinstance(tensor, op.Quantise) and tensor.calibrated
        can_be_made_again = can_be_made_again and isinstance(_maker(tensor.sources[0]), op.Convolution)
        sources = tensor.sources if can_be_made_again else (tensor,)
        form = _format_of(tensor)
        return self._keep(op.Quantise(tensor.origin, sources, form.bits, bits, form.signed, calibrated=True), bits)

    def _convolution(self, conv: op.Convolution, source: Operation) -> Operation:
        input_bits = self._bits[source]
        bits = weight_scales(conv.kernel, conv.bias, _format_of(source), self._widths.weights)
        # The core can drop only so many bits of a sum, and finer weights than that would change nothing.
        peak = float(np.abs(self._floats[conv]).max()) or 1
        coarsest_output = self._widths.activations - math.ceil(math.log2(peak)) - self._widths.headroom - 3
        bits = np.minimum(bits, MAX_SHIFT + coarsest_output - input_bits)

        kernel = (_rounded_kernel(conv.kernel * 2.0**bits) / 2.0**bits).astype(np.float32)
        rounded = replace(conv, sources=(source,), kernel=kernel, declared_bits=bits)
        bias = conv.bias
        if self._are_typical:
            errors = rounded.apply([self._values[source]]) - self._floats[conv]
            bias = bias - errors[:, self._seen[conv]].mean(axis=(0, 1), dtype=float)
        bias = np.rint(bias * 2.0 ** (bits + input_bits)) / 2.0 ** (bits + input_bits)
        return self._keep(replace(rounded, bias=bias.astype(np.float32)), int(bits.min()) + input_bits)

    def _quantised(self, operation: Operation, original: Operation, readers: list[Operation | None]) -> Operation:
        """Of the scales that hold the whole range, or clip a little of it, the one with the least error."""
        values = self._values[operation][:, self._seen[original]]
        # All that a table can give, whatever its input.
        results = None
        if isinstance(operation, op.Elementwise):
            results = _entries(operation, _format_of(operation.sources[0]))
        signed = not _never_negative(original) and (results is None or bool(results.min() < 0))
        # The core's results have 16 bits with the sign.
        width = min(self._widths.activations, MAX_BITS - 1 + signed)
        widest = widest_scale(values, width, signed) - self._widths.headroom
        if results is not None:
            widest = max(widest, scale_holding(results, width, signed))
        finest = min(self._bits[operation], MAX_FRACTION_BITS)
        if isinstance(operation, op.Input):
            finest = self._finest_input(widest)

        table = readers[0] if len(readers) == 1 and isinstance(readers[0], op.Elementwise) else None
        scales = scales_between(widest, _CLIPPED_BITS_BEFORE_A_TABLE, finest)
        level_scales = _level_scales(table, values, width - signed, scales) if table else []
        if table and level_scales:
            scale = _best_scale_before(table, values, width, signed, level_scales)
        else:
            clipped_bits = bits_to_clip(values, width) if self._are_typical else 0
            scale = best_scale(values, width, signed, scales_between(widest, clipped_bits, finest))
        best = op.Quantise(_maker(operation).origin, (operation,), width, scale, signed, calibrated=True)
        self._added[original] = best, table
        return self._keep(best, best.fraction_bits)

    def _finest_input(self, widest: int) -> int:
        """A model of three axes keeps to samples in mg, and so can read recordings, unless it needs all 16 bits."""
        if self._sample_fraction_bits is not None:
            return self._sample_fraction_bits
        spare_bits = self._widths.activations - NARROW_BITS
        if self._stream.input.channels == _AXES_OF_A_SENSOR and 0 < spare_bits < MAX_BITS - NARROW_BITS:
            # The model takes g, or else mg.
            for in_mg in (SAMPLE_FRACTION_BITS, 0):
                if widest - spare_bits < in_mg < widest:
                    return in_mg
        return MAX_FRACTION_BITS


def _rounded_kernel(kernel: np.ndarray) -> np.ndarray:
    """Each input channel keeps its largest weight, or `predict` could not see what it costs when that one saturates."""
    sizes = np.abs(kernel)
    would_be_lost = (sizes == sizes.max(axis=(0, 2), keepdims=True)) & (sizes < 1)
    return np.where(would_be_lost, np.sign(kernel), np.rint(kernel))


def _without(needed: np.ndarray, unseen: slice) -> np.ndarray:
    """Unless that would leave nothing."""
    seen = needed.copy()
    seen[unseen] = False
    return seen if seen.any() else needed


def _after(table: op.Elementwise | None, values: np.ndarray) -> np.ndarray:
    if table is None:
        return values.astype(float)
    return np.nan_to_num(table.apply([values]).astype(np.float32)).astype(float)


def _entries(table: op.Elementwise, source: Format) -> np.ndarray:
    return table.results_for(table_inputs(source) / 2.0**source.fraction_bits)


def _through_its_table(table: op.Elementwise, source: Format, values: np.ndarray) -> np.ndarray:
    return looked_up(_entries(table, source), source, values * 2.0**source.fraction_bits)


def _level_scales(table: op.Elementwise, values: np.ndarray, bits: int, scales: Sequence[int]) -> list[int]:
    """Those at which inputs beyond what the bits hold give much the same results, so that they may saturate."""
    change_within = np.ptp(table.results_for(np.linspace(values.min(), values.max())))

    def change_beyond(scale: int) -> float:
        further = np.outer([-1, 1], 2.0 ** (bits - scale + np.arange(8)))
        return np.ptp(table.results_for(further), axis=1).max()

    return [scale for scale in scales if change_beyond(scale) <= _LEVEL * change_within]


def _best_scale_before(
    table: op.Elementwise, values: np.ndarray, width: int, signed: bool, scales: Sequence[int]
) -> int:
    """The one with the least error after the table. Running a table is slow, and a sample of the steps will do."""
    steps = values.reshape(1, -1, values.shape[-1])
    sample = steps[:, :: 1 + values.size // _MOST_VALUES_THROUGH_A_TABLE]
    wanted = _after(table, sample)

    def error_of(rounded: np.ndarray, scale: int) -> np.ndarray:
        return _through_its_table(table, Format(scale, signed, width), rounded) - wanted

    return best_scale(sample, width, signed, scales, error_of)


def _format_of(tensor: Operation) -> Format:
    """Of an operation whose result is stored."""
    if isinstance(tensor, op.Quantise):
        return Format(tensor.fraction_bits, tensor.signed, tensor.bits)
    return band_energy.FORMAT if isinstance(tensor, op.Features) else _format_of(tensor.sources[0])


def _readers_of_stored(order: list[Operation]) -> dict[Operation, list[Operation | None]]:
    """A clip and a quantiser work on an exact result. Every other reader needs a stored tensor."""
    readers: dict[Operation, list[Operation | None]] = {}
    for reader in order:
        if not isinstance(reader, op.Clip | op.Quantise | op.Features):
            for source in reader.sources:
                readers.setdefault(source, []).append(reader)
    # The input is quantised only once, whatever reads it.
    first = order[0]
    direct = [reader for reader in order if first in reader.sources]
    if len(direct) > 1:
        readers[first] = [None]
    return readers


def _final_reader(stream: Stream) -> Operation | None:
    if stream.activation == "tanh":
        return op.Elementwise(stream.output.origin, (stream.output,), np.tanh)
    return None


def _never_negative(operation: Operation) -> bool:
    if isinstance(operation, op.Clip) and operation.rectify:
        return True
    if isinstance(operation, op.Quantise):
        return not operation.signed
    if isinstance(operation, op.Convolution):
        has_no_minus = operation.kernel.min() >= 0 and operation.bias.min() >= 0
        return bool(has_no_minus) and _never_negative(operation.sources[0])
    keeps_signs = isinstance(operation, (op.Clip, op.Sum, op.Product, op.Join, *_KEEPING_THE_FORMAT))
    return keeps_signs and all(map(_never_negative, operation.sources))


def _maker(operation: Operation) -> Operation:
    """The layer whose result it is, before any clipping."""
    return _maker(operation.sources[0]) if isinstance(operation, op.Clip) else operation
