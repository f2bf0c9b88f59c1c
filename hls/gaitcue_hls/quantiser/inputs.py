"""The inputs: which examples are used, what stands in for them, and when the host must scale them."""

import math
from dataclasses import replace

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model.fixed_point import MAX_BITS
from gaitcue.model.framing import Framing
from gaitcue.model.host import InputScaling
from gaitcue_hls import operations as op
from gaitcue_hls.frontends.trace import Trace
from gaitcue_hls.operations import Operation
from gaitcue_hls.quantiser.answers import noise
from gaitcue_hls.quantiser.stream import Stream
from gaitcue_hls.traversal import readers_of, rewritten, span_of

# A channel whose standard deviation is fewer steps of the input's format than this is largely lost.
_FEWEST_STEPS = 2
# The host scales the inputs only if that gives the worst channel this many times more steps.
_WORTHWHILE = 4
_NOISE_BEYOND_THE_SPAN = 64
# The standard deviations of the noise that stands in for examples, as shares of the input's range.
_NOISE_SIZES = np.linspace(0.1, 0.35, 16)


def checked_examples(examples: np.ndarray, trace: Trace) -> np.ndarray:
    """As [batch, time, channel]."""
    length = None if trace.has_free_length else trace.length
    sequences = Framing(trace.input_axes).sequences(examples, trace.input.channels, length, "examples")
    if not np.ptp(sequences):
        raise InputError(f"The examples are all {sequences.flat[0]:g}, so they show no range. Give typical inputs.")
    return sequences[:, : trace.length]


def thinned(sequences: np.ndarray, most_steps: int) -> np.ndarray:
    """Spread evenly, in case they are sorted by class. The choice is random, in case the classes take turns."""
    count = math.ceil(most_steps / sequences.shape[1])
    if count >= len(sequences):
        return sequences
    return sequences[np.sort(np.random.default_rng(0).permutation(len(sequences))[:count])]


def noise_length(trace: Trace, stream: Stream) -> int:
    if stream.framing.window or not trace.has_free_length:
        return trace.length
    return max(span_of(stream.output), stream.framing.first - stream.framing.lag) + _NOISE_BEYOND_THE_SPAN


def noise_for(trace: Trace, stream: Stream) -> np.ndarray | None:
    """Noise within the range of the input's quantiser, or None if there is no quantiser to show that range."""
    match readers_of(stream.input, stream.output):
        case [op.Quantise(bits=bits, fraction_bits=fraction_bits, signed=signed)]:
            full_scale = 2.0 ** (bits - signed - fraction_bits)
        case [op.OffGridQuantise(low=low, high=high)]:
            full_scale = max(high, -low)
        case [op.Features()]:
            full_scale = 1
        case _:
            return None
    return noise(full_scale * _NOISE_SIZES, noise_length(trace, stream), stream.input.channels, stream.input_scaling)


def _leading_scale(stream: Stream) -> op.Scale | None:
    match readers_of(stream.input, stream.output):
        case [op.Scale() as scale]:
            return scale
    return None


def _on_the_host(stream: Stream, scale: op.Scale) -> Stream:
    output = rewritten(stream.output, lambda operation: stream.input if operation is scale else operation)
    return replace(stream, output=output, input_scaling=InputScaling(_floats(scale.gain), _floats(scale.offset)))


def _floats(values: np.ndarray) -> tuple[float, ...]:
    return tuple(values.astype(np.float32).tolist())


def scaled_before_its_quantiser(stream: Stream) -> Stream:
    """If the model normalises its input and only then quantises it, the host does the first."""
    scale = _leading_scale(stream)
    if scale is None:
        return stream
    readers = readers_of(scale, stream.output)
    is_quantised = all(isinstance(reader, op.Quantise | op.OffGridQuantise) for reader in readers)
    return _on_the_host(stream, scale) if is_quantised else stream


def scaled_for(stream: Stream, sequences: np.ndarray) -> Stream:
    """All channels share one format. If that would lose some of them, the host scales each."""
    steps = _steps_of_the_worst_channel(sequences)
    is_quantised = (op.Quantise, op.OffGridQuantise, op.Features)
    if steps >= _FEWEST_STEPS or any(
        isinstance(each, is_quantised) for each in readers_of(stream.input, stream.output)
    ):
        return stream
    scale = _leading_scale(stream)
    if scale and _steps_of_the_worst_channel(scale.apply([sequences])) >= _WORTHWHILE * steps:
        return _on_the_host(stream, scale)

    peaks = np.abs(sequences).max(axis=(0, 1))
    gain = 2.0 ** -np.ceil(np.log2(np.where(peaks > 0, peaks, 1)))
    if _steps_of_the_worst_channel(sequences * gain) < _WORTHWHILE * steps:
        return stream
    offset = np.zeros_like(gain)
    undone = op.Scale(stream.input.origin, (stream.input,), 1 / gain, offset)

    def rule(operation: Operation) -> Operation:
        return undone if operation is stream.input else operation

    scaling = InputScaling(_floats(gain), _floats(offset))
    return replace(stream, output=rewritten(stream.output, rule), input_scaling=scaling)


def _steps_of_the_worst_channel(sequences: np.ndarray) -> float:
    varies = np.ptp(sequences, axis=(0, 1)) > 0
    step = np.abs(sequences).max() / 2 ** (MAX_BITS - 1)
    return float(sequences.std(axis=(0, 1), dtype=float).min(where=varies, initial=np.inf) / step)
