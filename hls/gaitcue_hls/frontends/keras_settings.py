"""The layers with weights, from the settings that Keras 2 and Keras 3 share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gaitcue_hls.frontends import pointwise, windows
from gaitcue_hls.frontends.tensor import Tensor
from gaitcue_hls.frontends.windows import Weights, Window
from gaitcue_hls.operations import Origin

Settings = Mapping[str, Any]
REFUSED_LAYERS = dict.fromkeys(
    ("LayerNormalization", "GroupNormalization", "UnitNormalization", "RMSNormalization"), pointwise.NO_STATISTICS
)
# Keras's `Normalization` never divides by less than this.
_LEAST_DEVIATION = 1e-7


def window_of(settings: Settings, taps_key: str = "kernel_size") -> Window:
    taps = np.ravel(settings[taps_key]).tolist()
    strides = np.broadcast_to(settings["strides"] or taps, len(taps)).tolist()
    dilations = np.broadcast_to(settings.get("dilation_rate", 1), len(taps)).tolist()
    return Window(settings.get("data_format") == "channels_first", taps, strides, dilations, settings["padding"])


def depthwise(tensor: Tensor, settings: Settings, weights: Weights, origin: Origin) -> Tensor:
    """Keras keeps the kernel as [..., channel, multiplier]."""
    kernel = weights.kernel.reshape(*weights.kernel.shape[:-2], 1, -1)
    return windows.convolution(tensor, window_of(settings), weights._replace(kernel=kernel), origin)


def separable(tensor: Tensor, settings: Settings, first: Weights, second: Weights, origin: Origin) -> Tensor:
    """A depthwise convolution, and then one with a single tap."""
    window = window_of(settings)
    ones = [1] * len(window.taps)
    filtered = depthwise(tensor, settings, first, origin)
    return windows.convolution(filtered, Window(window.channels_first, ones, ones, ones, "valid"), second, origin)


def _along(tensor: Tensor, axes: Any, values: Any) -> np.ndarray:
    """Statistics that were kept for these axes, shaped to be broadcast over the tensor."""
    values = np.asarray(values, np.float32)
    kept = [axis % len(tensor.shape) for axis in np.ravel([] if axes is None else axes).astype(int)]
    if values.size == 1:
        return values.reshape(())
    return values.reshape([size if axis in kept else 1 for axis, size in enumerate(tensor.shape)])


def batch_normalisation(tensor: Tensor, settings: Settings, statistics: Mapping[str, Any], origin: Origin) -> Tensor:
    """`statistics` has Keras's names. It lacks `gamma` or `beta` if the layer does."""
    gain, offset, mean, variance = (
        _along(tensor, settings["axis"], statistics.get(name, absent))
        for name, absent in (("gamma", 1), ("beta", 0), ("moving_mean", 0), ("moving_variance", 1))
    )
    return pointwise.normalise(tensor, mean, variance + np.float32(settings["epsilon"]), gain, offset, origin)


def normalisation(tensor: Tensor, settings: Settings, mean: Any, variance: Any, origin: Origin) -> Tensor:
    mean = _along(tensor, settings["axis"], mean)
    deviation = np.maximum(np.sqrt(_along(tensor, settings["axis"], variance)), _LEAST_DEVIATION)
    if settings.get("invert"):
        return pointwise.scale(tensor, deviation, mean, origin)
    return pointwise.scale(tensor, 1 / deviation, -mean / deviation, origin)
