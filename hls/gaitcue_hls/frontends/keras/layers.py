"""Reading each layer or operation of Keras from its settings."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gaitcue_hls.frontends import pointwise, windows
from gaitcue_hls.frontends.keras.tracing import Call, Reader, Settings
from gaitcue_hls.frontends.tensor import Tensor
from gaitcue_hls.frontends.windows import Weights, Window

# Why these layers never convert.
WAYS_OUT = {
    **dict.fromkeys(
        ("LayerNormalization", "GroupNormalization", "UnitNormalization", "RMSNormalization"), pointwise.NO_STATISTICS
    ),
    **dict.fromkeys(("RNN", "SimpleRNN", "LSTM", "GRU", "Bidirectional", "ConvLSTM1D"), pointwise.NO_RECURRENCE),
    **dict.fromkeys(("Attention", "AdditiveAttention", "MultiHeadAttention", "Dot"), pointwise.NO_ATTENTION),
    "Conv1DTranspose": pointwise.NO_TRANSPOSING,
}
DO_NOTHING = (
    *("InputLayer", "Identity", "Dropout", "SpatialDropout1D", "SpatialDropout2D", "GaussianDropout", "GaussianNoise"),
    *("AlphaDropout", "ActivityRegularization", "StopGradient"),
)
# Keras's `Normalization` never divides by less than this.
_LEAST_DEVIATION = 1e-7


def _window(settings: Settings, taps_key: str = "kernel_size") -> Window:
    taps = np.ravel(settings[taps_key]).tolist()
    strides = np.broadcast_to(settings["strides"] or taps, len(taps)).tolist()
    dilations = np.broadcast_to(settings.get("dilation_rate", 1), len(taps)).tolist()
    return Window(settings.get("data_format") == "channels_first", taps, strides, dilations, settings["padding"])


def _weights(call: Call, *kernels: str) -> list[Weights]:
    """The last kernel has the bias."""
    found = call.layer.variables([*kernels, "bias"] if call.settings["use_bias"] else kernels)
    *leading, last = (Weights(found[name], None, call.layer.declared_bits(name)) for name in kernels)
    return [*leading, last._replace(bias=found.get("bias"))]


def _dense(call: Call) -> Tensor:
    (weights,) = _weights(call, "kernel")
    return call.layer.activated(windows.dense(call.tensor, weights, call.origin), call.origin)


def _convolution(call: Call) -> Tensor:
    (weights,) = _weights(call, "kernel")
    convolved = windows.convolution(call.tensor, _window(call.settings), weights, call.origin)
    return call.layer.activated(convolved, call.origin)


def _each_channel_filtered(call: Call, weights: Weights) -> Tensor:
    """Keras keeps the kernel as [..., channel, multiplier]."""
    kernel = weights.kernel.reshape(*weights.kernel.shape[:-2], 1, -1)
    return windows.convolution(call.tensor, _window(call.settings), weights._replace(kernel=kernel), call.origin)


def _depthwise(call: Call) -> Tensor:
    (weights,) = _weights(call, "kernel")
    return call.layer.activated(_each_channel_filtered(call, weights), call.origin)


def _separable(call: Call) -> Tensor:
    first, second = _weights(call, "depthwise_kernel", "pointwise_kernel")
    window = _window(call.settings)
    ones = [1] * len(window.taps)
    single_tap = Window(window.channels_first, ones, ones, ones, "valid")
    mixed = windows.convolution(_each_channel_filtered(call, first), single_tap, second, call.origin)
    return call.layer.activated(mixed, call.origin)


def _along_its_axes(call: Call, statistic: ArrayLike) -> np.ndarray:
    """Shaped to be broadcast over the layer's input."""
    values = np.asarray(statistic, np.float32)
    if values.size == 1:
        return values.reshape(())
    shape = call.tensor.shape
    axes = [axis % len(shape) for axis in np.ravel(call.settings["axis"]).astype(int)]
    return values.reshape([size if axis in axes else 1 for axis, size in enumerate(shape)])


def _batch_normalisation(call: Call) -> Tensor:
    learnt = [name for name, setting in (("gamma", "scale"), ("beta", "center")) if call.settings[setting]]
    statistics = call.layer.variables([*learnt, "moving_mean", "moving_variance"])
    gain = _along_its_axes(call, statistics.get("gamma", 1))
    offset = _along_its_axes(call, statistics.get("beta", 0))
    mean = _along_its_axes(call, statistics["moving_mean"])
    variance = _along_its_axes(call, statistics["moving_variance"]) + np.float32(call.settings["epsilon"])
    return pointwise.normalise(call.tensor, mean, variance, gain, offset, call.origin)


def _normalisation(call: Call) -> Tensor:
    statistics = call.settings
    if statistics["mean"] is None:
        statistics = call.layer.variables(["mean", "variance", "count"])
    mean = _along_its_axes(call, statistics["mean"])
    deviation = np.maximum(np.sqrt(_along_its_axes(call, statistics["variance"])), _LEAST_DEVIATION)
    if call.settings.get("invert"):
        return pointwise.scale(call.tensor, deviation, mean, call.origin)
    return pointwise.scale(call.tensor, 1 / deviation, -mean / deviation, call.origin)


def _rescaling(call: Call) -> Tensor:
    gain = np.asarray(call.settings["scale"])
    return pointwise.scale(call.tensor, gain, np.asarray(call.settings["offset"]), call.origin)


def _prelu(call: Call) -> Tensor:
    return pointwise.leaky_relu(call.tensor, call.layer.variables(["alpha"])["alpha"], call.origin)


def _pool(kind: Literal["mean", "max"], call: Call) -> Tensor:
    return windows.pool(call.tensor, _window(call.settings, "pool_size"), kind, call.origin)


def _sliding_axes(call: Call) -> range:
    rank = len(call.tensor.shape)
    return range(2, rank) if call.settings.get("data_format") == "channels_first" else range(1, rank - 1)


def _global_pool(kind: Literal["mean", "max"], call: Call) -> Tensor:
    return windows.reduce(call.tensor, kind, _sliding_axes(call), call.settings["keepdims"], call.origin)


def _reduce(kind: Literal["mean", "max", "sum"], call: Call) -> Tensor:
    axis = call.settings["axis"]
    axes = range(len(call.tensor.shape)) if axis is None else np.ravel(axis).tolist()
    return windows.reduce(call.tensor, kind, axes, call.settings["keepdims"], call.origin)


def _amounts(call: Call, setting: str) -> np.ndarray:
    """Before and after each of the tensor's axes."""
    amounts = np.zeros((len(call.tensor.shape), 2), int)
    amounts[_sliding_axes(call)] = call.settings[setting]
    return amounts


def _pad(call: Call) -> Tensor:
    return windows.pad(call.tensor, _amounts(call, "padding").tolist(), call.origin)


def _cropping(call: Call) -> Tensor:
    tensor = call.tensor
    amounts = _amounts(call, "cropping")
    cropped_axes = [axis for axis, pair in zip(tensor.axes, amounts, strict=True) if pair.any()]
    if cropped_axes == ["t"] and amounts.sum() < tensor.size.steps - 1:
        # Unlike a slice, this shows which end each amount is counted from, so it holds for any length.
        return windows.pad(tensor, (-amounts).tolist(), call.origin)
    slices = tuple(slice(before, -after or None) for before, after in amounts)
    return tensor.sliced(tensor.places[slices], call.origin)


def _item(call: Call) -> Tensor:
    key = call.arguments[1]
    return call.tensor.sliced(call.tensor.places[tuple(key) if isinstance(key, list) else key], call.origin)


def _split(call: Call) -> list[Tensor]:
    parts = np.split(call.tensor.places, call.settings["indices_or_sections"], call.settings["axis"])
    return [call.tensor.sliced(places, call.origin) for places in parts]


def _reshape(call: Call) -> Tensor:
    """The layer's shape lacks the batch, and the operation's has it."""
    places = call.tensor.places
    if "target_shape" in call.settings:
        return call.tensor.moved(places.reshape(len(places), *call.settings["target_shape"]))
    return call.tensor.moved(places.reshape(len(places), *call.settings["newshape"][1:]))


def _flatten(call: Call) -> Tensor:
    places = call.tensor.places
    if call.settings.get("data_format") == "channels_first":
        places = np.moveaxis(places, 1, -1)
    return call.tensor.moved(places.reshape(len(places), -1))


def _moved(move: Callable[[np.ndarray, Any], np.ndarray], key: str, call: Call) -> Tensor:
    setting = call.settings[key]
    return call.tensor.moved(move(call.tensor.places, tuple(setting) if isinstance(setting, list) else setting))


def _arithmetic(step: Callable[..., Tensor], call: Call) -> Tensor:
    return step(call.operands, call.origin)


def _average(call: Call) -> Tensor:
    return pointwise.scale(pointwise.add(call.operands, call.origin), 1 / len(call.operands), 0, call.origin)


def _for_both_ranks(kind: str, reader: Reader) -> dict[str, Reader]:
    return dict.fromkeys((f"{kind}1D", f"{kind}2D"), reader)


READERS: dict[str, Reader] = {
    **dict.fromkeys(DO_NOTHING, lambda call: call.tensor),
    **_for_both_ranks("Conv", _convolution),
    **_for_both_ranks("DepthwiseConv", _depthwise),
    **_for_both_ranks("SeparableConv", _separable),
    **_for_both_ranks("MaxPooling", partial(_pool, "max")),
    **_for_both_ranks("AveragePooling", partial(_pool, "mean")),
    **_for_both_ranks("GlobalMaxPooling", partial(_global_pool, "max")),
    **_for_both_ranks("GlobalAveragePooling", partial(_global_pool, "mean")),
    **_for_both_ranks("ZeroPadding", _pad),
    **_for_both_ranks("Cropping", _cropping),
    "Dense": _dense,
    "BatchNormalization": _batch_normalisation,
    "Normalization": _normalisation,
    "Rescaling": _rescaling,
    "Activation": lambda call: call.layer.activated(call.tensor, call.origin),
    "PReLU": _prelu,
    "UpSampling1D": lambda call: windows.repeat(call.tensor, 1, call.settings["size"], call.origin),
    "Mean": partial(_reduce, "mean"),
    "Max": partial(_reduce, "max"),
    "Sum": partial(_reduce, "sum"),
    "GetItem": _item,
    "Split": _split,
    "Reshape": _reshape,
    "Flatten": _flatten,
    "Permute": partial(_moved, lambda places, order: places.transpose(0, *order), "dims"),
    "Transpose": partial(_moved, np.transpose, "axes"),
    "ExpandDims": partial(_moved, np.expand_dims, "axis"),
    "Squeeze": partial(_moved, np.squeeze, "axis"),
    "Concatenate": lambda call: windows.concatenate(call.operands, call.settings["axis"], call.origin),
    "Add": partial(_arithmetic, pointwise.add),
    "Subtract": partial(_arithmetic, pointwise.subtract),
    "Multiply": partial(_arithmetic, pointwise.multiply),
    "Divide": partial(_arithmetic, pointwise.divide),
    "TrueDivide": partial(_arithmetic, pointwise.divide),
    "Maximum": partial(_arithmetic, pointwise.maximum),
    "Minimum": partial(_arithmetic, pointwise.minimum),
    "Average": _average,
}
