"""When the host must give each input or output a gain and an offset. In the core, all channels share one format."""

from dataclasses import replace

import numpy as np

from gaitcue.model.fixed_point import NARROW_BITS
from gaitcue.model.host import Scaling
from gaitcue_hls import operations as op
from gaitcue_hls.operations import Operation
from gaitcue_hls.quantiser.stream import Stream
from gaitcue_hls.traversal import readers_of, rewritten

# A channel whose standard deviation is fewer steps of the input's format than this is largely lost.
_FEWEST_STEPS = 2
# The host scales the inputs, or the outputs, only if that gives the worst channel this many times more steps.
_WORTHWHILE = 4
_WORTHWHILE_FOR_OUTPUTS = 3
_ROOM = 1.25
_QUANTISERS = op.Quantise | op.OffGridQuantise


def _leading_scale(stream: Stream) -> op.Scale | None:
    match readers_of(stream.input, stream.output):
        case [op.Scale() as scale]:
            return scale
    return None


def _on_the_host(stream: Stream, scale: op.Scale) -> Stream:
    output = rewritten(stream.output, lambda operation: stream.input if operation is scale else operation)
    return replace(
        stream, output=output, input_scaling=_in_turn(stream.input_scaling, _scaling(scale.gain, scale.offset))
    )


def _scaling(gain: np.ndarray, offset: np.ndarray) -> Scaling:
    return Scaling(tuple(gain.astype(np.float32).tolist()), tuple(offset.astype(np.float32).tolist()))


def _in_turn(first: Scaling | None, second: Scaling | None) -> Scaling | None:
    if first is None or second is None:
        return first or second
    return _scaling(np.multiply(first.gain, second.gain), second(np.array(first.offset)))


def scaled_beyond_its_quantisers(stream: Stream) -> Stream:
    """If the model scales its input before it quantises that, or its output after, the host does so."""
    scale = _leading_scale(stream)
    if scale and all(isinstance(reader, _QUANTISERS) for reader in readers_of(scale, stream.output)):
        stream = _on_the_host(stream, scale)
    last = stream.output
    if isinstance(last, op.Scale) and isinstance(last.sources[0], _QUANTISERS):
        scaling = _in_turn(_scaling(last.gain, last.offset), stream.output_scaling)
        return replace(stream, output=last.sources[0], output_scaling=scaling)
    return stream


def with_outputs_scaled(stream: Stream, answers: np.ndarray) -> Stream:
    """If an output would fill little of the format that all share, the core gives each from -1 to 1 instead.

    Before a final activation, equal steps are what the outputs need.
    """
    if stream.activation or stream.output_scaling or isinstance(stream.output, _QUANTISERS):
        return stream
    low = answers.min(axis=(0, 1)).astype(float)
    high = answers.max(axis=(0, 1)).astype(float)
    # No offset can be moved to before a ReLU.
    middle = np.zeros_like(low) if isinstance(stream.output, op.Clip) else (low + high) / 2
    reach = np.maximum(high - middle, middle - low)
    peak = np.abs(answers).max()
    if peak < _WORTHWHILE_FOR_OUTPUTS * reach.min(where=reach > 0, initial=np.inf):
        return stream
    # A little short of 1, so that the format need not be twice as wide for the next input that goes further.
    reach = np.where(reach > 0, reach, reach.max()) * _ROOM
    gain = (1 / reach).astype(np.float32)
    scale = op.Scale(stream.output.origin, (stream.output,), gain, (-middle * gain).astype(np.float32))
    output = _before_the_pools(scale, stream.framing.first)
    return replace(stream, output=output, output_scaling=_scaling(1 / gain, middle))


def _before_the_pools(scale: op.Scale, first_answer: int) -> Operation:
    """Its gains are positive. A layer that is pooled into the outputs would lose the same channels as they would."""
    (source,) = scale.sources
    pools = []
    while isinstance(source, op.Moving) and source.kind != "hold":
        pools.append(source)
        (source,) = source.sources
    # The zeros before the first sample have no offset.
    reads_zeros = sum(pool.delays[-1] for pool in pools) > first_answer
    if reads_zeros or not isinstance(source, op.Convolution | op.Scale):
        return scale
    output: Operation = replace(scale, sources=(source,))
    for pool in reversed(pools):
        output = replace(pool, sources=(output,))
    return output


def with_inputs_scaled(stream: Stream, sequences: np.ndarray) -> Stream:
    """If one format would lose some of the channels, the host scales each."""
    steps = _steps_of_the_worst_channel(sequences)
    is_quantised = any(isinstance(each, _QUANTISERS | op.Features) for each in readers_of(stream.input, stream.output))
    if steps >= _FEWEST_STEPS or is_quantised or stream.input_scaling:
        return stream
    # A normalisation may be spelt in several steps, such as a difference and then a quotient.
    normalised = stream
    while scale := _leading_scale(normalised):
        normalised = _on_the_host(normalised, scale)
    scaling = normalised.input_scaling
    if scaling and _steps_of_the_worst_channel(scaling(sequences)) >= _WORTHWHILE * steps:
        return normalised

    peaks = np.abs(sequences).max(axis=(0, 1))
    gain = 2.0 ** -np.ceil(np.log2(np.where(peaks > 0, peaks, 1)))
    if _steps_of_the_worst_channel(sequences * gain) < _WORTHWHILE * steps:
        return stream
    offset = np.zeros_like(gain)
    undone = op.Scale(stream.input.origin, (stream.input,), 1 / gain, offset)

    def rule(operation: Operation) -> Operation:
        return undone if operation is stream.input else operation

    return replace(stream, output=rewritten(stream.output, rule), input_scaling=_scaling(gain, offset))


def _steps_of_the_worst_channel(sequences: np.ndarray) -> float:
    varies = np.ptp(sequences, axis=(0, 1)) > 0
    step = np.abs(sequences).max() / 2 ** (NARROW_BITS - 1)
    return float(sequences.std(axis=(0, 1), dtype=float).min(where=varies, initial=np.inf) / step)
