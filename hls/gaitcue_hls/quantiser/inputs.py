"""The inputs: which examples are used, and what stands in for them."""

import math
from typing import NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model.framing import Framing
from gaitcue_hls import operations as op
from gaitcue_hls.frontends.trace import Trace
from gaitcue_hls.quantiser.answers import noise
from gaitcue_hls.quantiser.stream import Stream
from gaitcue_hls.traversal import readers_of, span_of

_LOUDEST_SHARE = 1 / 8
# A glitch lies this many times further from its channel's median than all but a hundredth of the values.
_GLITCH = 10
_STEPS_FOR_A_QUANTILE = 2**14
_NOISE_BEYOND_THE_SPAN = 64
# The standard deviations of the noise that stands in for examples, as shares of the input's range.
_NOISE_SIZES = np.linspace(0.1, 0.35, 16)


class Examples(NamedTuple):
    """What calibration may see."""

    sequences: np.ndarray
    unseen_steps: slice  # of each
    are_typical: bool  # or else they are noise


def checked_examples(examples: np.ndarray, trace: Trace) -> np.ndarray:
    """As [batch, time, channel]. Very long ones are cut into pieces."""
    length = None if trace.has_free_length else trace.length
    sequences = Framing(trace.input_axes).sequences(examples, trace.input.channels, length, "examples")
    if not np.ptp(sequences):
        raise InputError(f"The examples are all {sequences.flat[0] + 0:g}, so they show no range. Give typical inputs.")
    pieces = sequences.shape[1] // trace.length
    return sequences[:, : pieces * trace.length].reshape(-1, trace.length, trace.input.channels)


def peaks(sequences: np.ndarray) -> np.ndarray:
    """For each step, the furthest that any channel lies from its mean, as a share of the furthest that it ever does."""
    distances = np.abs(sequences - sequences.mean(axis=(0, 1)))
    furthest = distances.max(axis=(0, 1))
    return (distances / np.where(furthest > 0, furthest, 1)).max(axis=2)


def without_glitches(sequences: np.ndarray) -> np.ndarray:
    """Each is replaced by its channel's median. A channel that is nearly always constant has none."""
    some = sequences[some_of(sequences, _STEPS_FOR_A_QUANTILE)]
    median = np.median(some, axis=(0, 1))
    reach = np.quantile(np.abs(some - median), 0.99, axis=(0, 1))
    is_glitch = (np.abs(sequences - median) > _GLITCH * reach) & (reach > 0)
    return np.where(is_glitch, median, sequences)


def some_of(sequences: np.ndarray, most_steps: int, *, with_the_loudest: bool = False) -> np.ndarray:
    """The numbers of enough for that many steps. The choice is random, in case they are sorted or take turns."""
    count = math.ceil(most_steps / sequences.shape[1])
    order = np.random.default_rng(0).permutation(len(sequences))
    if with_the_loudest and count < len(sequences):
        loudest = np.argsort(-peaks(sequences).max(axis=1), kind="stable")[: math.ceil(count * _LOUDEST_SHARE)]
        order = np.concatenate([loudest, order[~np.isin(order, loudest)]])
    return np.sort(order[:count])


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
