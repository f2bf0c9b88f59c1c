"""Quantising after training: a power-of-two scale for each channel's weights, and for each tensor that is stored."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gaitcue.model import band_energy
from gaitcue.model.fixed_point import BIAS_BITS, FLOAT32_EXACT, MAX_BITS, MAX_FRACTION_BITS
from gaitcue.model.layers.add import MAX_WEIGHT_SHIFT
from gaitcue_hls import operations as op
from gaitcue_hls.operations import Operation
from gaitcue_hls.quantiser.inputs import thinned
from gaitcue_hls.quantiser.stream import Stream
from gaitcue_hls.traversal import evaluate, in_order, needed_samples, width_of

# Enough to find each range, and little enough to hold every layer's values at once.
_MOST_STEPS = 2**16
_MOST_VALUES = 2**27
# A channel's weights may be this many bits finer than the layer's coarsest, and no finer than the second.
_FINEST_CHANNEL = 8
_FINEST_WEIGHT = 30
# How many bits of a tensor's range may be clipped for finer steps. Before a table, which may saturate, it is more.
_CLIPPED_BITS = 2
_CLIPPED_BITS_BEFORE_A_TABLE = 5
# Fewer steps than this show too little of a range to clip any of it.
_FEWEST_STEPS_TO_CLIP = 1024
# These give values that their source's format holds.
_KEEPING_THE_FORMAT = (op.Moving, op.Delay, op.Select, op.Mask)


class LayerLoss(NamedTuple):
    """What quantising has cost, up to and including one layer."""

    name: str
    number_format: str
    relative_error: float


class Calibration:
    """Builds the quantised operations in order, so that each layer can make up for the errors before it.

    The stream has been folded. Unless its inputs are typical, their mean errors say nothing, and are left uncorrected.
    """

    def __init__(self, stream: Stream, sequences: np.ndarray, *, are_typical: bool) -> None:
        order = in_order(stream.output)
        most_steps = min(_MOST_STEPS, _MOST_VALUES // sum(map(width_of, order)))
        inputs = stream.inputs(thinned(sequences, most_steps))
        self.losses: list[LayerLoss] = []
        self._are_typical = are_typical
        # At the other samples a value may saturate. Where only the last step is given, the others are as typical.
        self._needed = needed_samples(stream.output, replace(stream.framing, last_only=False), sequences.shape[1])

        self._floats = evaluate(stream.output, {stream.input: inputs})
        self._values: dict[Operation, np.ndarray] = {stream.input: inputs}
        # The most fraction bits that it makes sense to keep of each new operation.
        self._bits: dict[Operation, int] = {stream.input: MAX_FRACTION_BITS}

        readers = _readers_of_stored(order)
        readers.setdefault(stream.output, []).append(_final_reader(stream))
        made: dict[Operation, Operation] = {}
        for operation in order:
            made[operation] = self._made(operation, tuple(made[source] for source in operation.sources))
            if operation in readers and not isinstance(operation, (op.Quantise, op.Features, *_KEEPING_THE_FORMAT)):
                made[operation] = self._quantised(made[operation], operation, readers[operation])
        self.output = made[stream.output]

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
        elif isinstance(operation, op.Sum | op.Join):
            bits += MAX_WEIGHT_SHIFT
            sources = tuple(self._no_finer_than(bits, source) for source in sources)
        return self._keep(replace(operation, sources=sources), bits)

    def _no_finer_than(self, bits: int, tensor: Operation) -> Operation:
        """The core adds only tensors whose scales lie near each other."""
        if self._bits[tensor] <= bits:
            return tensor
        can_be_made_again = isinstance(tensor, op.Quantise) and isinstance(_maker(tensor.sources[0]), op.Convolution)
        sources = tensor.sources if can_be_made_again else (tensor,)
        return self._keep(op.Quantise(tensor.origin, sources, MAX_BITS, bits, not _never_negative(tensor)), bits)

    def _convolution(self, conv: op.Convolution, source: Operation) -> Operation:
        input_bits = self._bits[source]
        bits = _weight_bits(conv, input_bits)
        kernel = (np.rint(conv.kernel * 2.0**bits) / 2.0**bits).astype(np.float32)
        rounded = replace(conv, sources=(source,), kernel=kernel, declared_bits=bits)
        bias = conv.bias
        if self._are_typical:
            errors = rounded.apply([self._values[source]]) - self._floats[conv]
            bias = bias - errors[:, self._needed[conv]].mean(axis=(0, 1))
        bias = np.rint(bias * 2.0 ** (bits + input_bits)) / 2.0 ** (bits + input_bits)
        return self._keep(replace(rounded, bias=bias.astype(np.float32)), int(bits.min()) + input_bits)

    def _quantised(self, operation: Operation, original: Operation, readers: list[Operation | None]) -> Operation:
        """Of the scales that hold the whole range, or clip a little of it, the one with the least error."""
        needed = self._needed[original]
        values = self._values[operation][:, needed]
        signed = not _never_negative(original)
        steps = values[..., 0].size
        # The fewer the examples, the further the next input may lie beyond them.
        peak = float(np.abs(values).max()) * (1 + 2 / math.sqrt(steps)) or 1
        holds_all = math.floor(MAX_BITS - signed - math.log2(peak))

        function: Callable[[np.ndarray], np.ndarray] = np.asarray
        clipped_bits = _CLIPPED_BITS if steps >= _FEWEST_STEPS_TO_CLIP and self._are_typical else 0
        match readers:
            case [op.Elementwise() as table]:
                clipped_bits = _CLIPPED_BITS_BEFORE_A_TABLE

                def function(values: np.ndarray) -> np.ndarray:
                    return np.nan_to_num(table.apply([values]))

        finest = min(self._bits[operation], MAX_FRACTION_BITS)
        candidates = [
            op.Quantise(_maker(operation).origin, (operation,), MAX_BITS, min(bits, finest), signed)
            for bits in range(holds_all, holds_all + clipped_bits + 1)
        ]
        wanted = function(values)
        best = min(candidates, key=lambda each: np.square(function(each.apply([values])) - wanted, dtype=float).sum())
        self._keep(best, best.fraction_bits)

        floats = function(self._floats[original][:, needed]).astype(float)
        error = np.linalg.norm(function(self._values[best][:, needed]) - floats) / (np.linalg.norm(floats) or 1)
        number_format = f"{'signed' if signed else 'unsigned'}, steps of {2.0**-best.fraction_bits:g}"
        self.losses.append(LayerLoss(best.origin.name, number_format, float(error)))
        return best


def _readers_of_stored(order: list[Operation]) -> dict[Operation, list[Operation | None]]:
    """A clip and a quantiser work on an exact result. Every other reader needs a tensor of 8 bits."""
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


def _weight_bits(conv: op.Convolution, input_bits: int) -> np.ndarray:
    """Each channel's weights must fit 8 bits, and its worst sum with its bias what float32 holds exactly."""
    kernel = conv.kernel.reshape(-1, len(conv.bias)).astype(float)
    bias = np.abs(conv.bias.astype(float)) * 2.0**input_bits
    worst_sum = np.abs(kernel).sum(axis=0) * 2**MAX_BITS + bias
    share_of_range = np.max(
        [
            kernel.max(axis=0) / 127,
            -kernel.min(axis=0) / 128,
            worst_sum / (0.9 * FLOAT32_EXACT),
            bias / 2 ** (BIAS_BITS - 2),
        ],
        axis=0,
    )
    bits = np.floor(-np.log2(np.maximum(share_of_range, 2.0**-_FINEST_WEIGHT))).astype(int)
    return np.minimum(bits, bits.min() + _FINEST_CHANNEL)


def _never_negative(operation: Operation) -> bool:
    if isinstance(operation, op.Clip) and operation.rectify:
        return True
    if isinstance(operation, op.Quantise):
        return not operation.signed
    if isinstance(operation, op.Convolution):
        has_no_minus = operation.kernel.min() >= 0 and operation.bias.min() >= 0
        return bool(has_no_minus) and _never_negative(operation.sources[0])
    keeps_signs = isinstance(operation, (op.Clip, op.Sum, op.Join, *_KEEPING_THE_FORMAT))
    return keeps_signs and all(map(_never_negative, operation.sources))


def _maker(operation: Operation) -> Operation:
    """The layer whose result it is, before any clipping."""
    return _maker(operation.sources[0]) if isinstance(operation, op.Clip) else operation
