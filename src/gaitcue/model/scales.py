"""Choosing scales after training, for the compiler and `train --float` alike. A scale is a number of fraction bits."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gaitcue.model.fixed_point import NARROW_BITS, Format, bias_bits

# A channel's weights may be this many bits finer than the layer's coarsest, and 8-bit ones no finer than the second.
_FINEST_CHANNEL = 8
_FINEST_WEIGHT = 30
# How many bits of an 8-bit tensor's range may be clipped for finer steps.
_CLIPPED_BITS = 2
# Fewer steps than this show too little of a range to clip any of it.
_FEWEST_STEPS_TO_CLIP = 1024


def weight_scales(kernel: np.ndarray, bias: np.ndarray, source: Format, width: int) -> np.ndarray:
    """The finest at which each channel's weights fit that width, and its bias has a bit to spare."""
    kernel = kernel.reshape(-1, len(bias)).astype(float)
    bias = np.abs(bias.astype(float)) * 2.0**source.fraction_bits
    reach = 2 ** (width - 1)
    largest_bias = 2 ** (bias_bits(width, source.bits - 1) - 2)
    share_of_range = np.max(
        [kernel.max(axis=0) / (reach - 1), -kernel.min(axis=0) / reach, bias / largest_bias], axis=0
    )
    finest = _FINEST_WEIGHT + width - NARROW_BITS
    bits = np.floor(-np.log2(np.maximum(share_of_range, 2.0**-finest))).astype(int)
    return np.minimum(bits, bits.min() + _FINEST_CHANNEL)


def scale_holding(values: np.ndarray, width: int, signed: bool, margin: float = 0) -> int:
    """The finest whose range holds the values, and this share more."""
    peak = float(np.abs(values).max()) * (1 + margin)
    return math.floor(width - signed - math.log2(peak or 1))


def widest_scale(examples: np.ndarray, width: int, signed: bool) -> int:
    """The fewer the examples, the further the next value may lie beyond them."""
    return scale_holding(examples, width, signed, margin=2 / math.sqrt(examples[..., 0].size))


def bits_to_clip(examples: np.ndarray, width: int) -> int:
    return _CLIPPED_BITS if width == NARROW_BITS and examples[..., 0].size >= _FEWEST_STEPS_TO_CLIP else 0


def best_scale(
    examples: np.ndarray,
    width: int,
    signed: bool,
    scales: Sequence[int],
    error_of: Callable[[np.ndarray, int], np.ndarray] | None = None,
) -> int:
    """The one with the least squared error. `error_of` takes the rounded examples and the scale, to give another."""
    if len(scales) == 1:
        return scales[0]
    exact = examples.astype(float)
    reach = 2 ** (width - signed)

    def squared_error(scale: int) -> float:
        steps = np.float32(2.0**scale)
        rounded = np.clip(np.rint(examples * steps), -reach * signed, reach - 1) / steps
        return float(np.square(error_of(rounded, scale) if error_of else rounded - exact).sum())

    return min(scales, key=squared_error)


def scales_between(widest: int, clipped_bits: int, finest: int) -> range:
    return range(min(widest, finest), min(widest + clipped_bits, finest) + 1)
