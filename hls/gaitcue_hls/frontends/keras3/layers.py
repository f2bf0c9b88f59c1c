"""Reading each layer or operation of Keras 3 from its saved settings."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gaitcue_hls.frontends import keras_settings, packaged_tcn, pointwise, windows
from gaitcue_hls.frontends.keras3.activations import activate, is_activation
from gaitcue_hls.frontends.keras3.weights import WeightStore
from gaitcue_hls.frontends.keras_settings import Settings, window_of
from gaitcue_hls.frontends.tensor import Tensor
from gaitcue_hls.frontends.windows import Weights
from gaitcue_hls.operations import Origin, Unsupported

_UNKNOWN = "the core runs convolutions, dense layers, pooling, sums and activations; build it from those"
_OWN_CODE = (
    "it is code of your own, which is never run from a file; use Keras's own layers, or export the model to ONNX"
)
_PACKAGES = ("keras", "tcn")
_DO_NOTHING = (
    *("InputLayer", "Identity", "Dropout", "SpatialDropout1D", "SpatialDropout2D", "GaussianDropout", "GaussianNoise"),
    *("AlphaDropout", "ActivityRegularization", "StopGradient"),
)


class Call(NamedTuple):
    """One use of a layer."""

    origin: Origin
    settings: Settings
    weights: WeightStore
    arguments: list[Any]  # tensors, constants and slices

    @property
    def tensor(self) -> Tensor:
        return self.arguments[0]

    @property
    def operands(self) -> list[Any]:
        """A layer takes them as one list, and an operation one by one."""
        is_list = len(self.arguments) == 1 and isinstance(self.arguments[0], list)
        given = self.arguments[0] if is_list else self.arguments
        return [each if isinstance(each, Tensor) else np.asarray(each, np.float32) for each in given]


Reader = Callable[[Call], Any]  # it gives a tensor, or a list of them


def reader_of(entry: Settings) -> Reader:
    """`entry` describes a layer, with its `class_name`."""
    kind = entry["class_name"]
    package = str(entry.get("module", "keras")).partition(".")[0]
    if kind == "Lambda" or package not in _PACKAGES:
        raise Unsupported(_OWN_CODE)
    if kind.endswith(">TCN"):
        return _packaged_tcn
    if is_activation(kind):
        return lambda call: activate(call.tensor, kind, call.settings, call.origin)
    if kind not in _READERS:
        raise Unsupported(keras_settings.REFUSED_LAYERS.get(kind, _UNKNOWN))
    return _READERS[kind]


def _activated(call: Call, tensor: Tensor) -> Tensor:
    activation = call.settings["activation"]
    if isinstance(activation, str):
        return activate(tensor, activation, {}, call.origin)
    if activation["class_name"] == "function":
        raise Unsupported(_OWN_CODE)
    weights = call.weights.within(activation["config"]["name"], "activation")
    return reader_of(activation)(Call(call.origin, activation["config"], weights, [tensor]))


def _weights(call: Call, *kernels: str) -> list[Weights]:
    """The last kernel has the bias."""
    found = call.weights.variables([*kernels, "bias"] if call.settings["use_bias"] else kernels)
    return [Weights(found[name], found.get("bias") if name == kernels[-1] else None) for name in kernels]


def _dense(call: Call) -> Tensor:
    (weights,) = _weights(call, "kernel")
    return _activated(call, windows.dense(call.tensor, weights, call.origin))


def _convolution(call: Call) -> Tensor:
    (weights,) = _weights(call, "kernel")
    return _activated(call, windows.convolution(call.tensor, window_of(call.settings), weights, call.origin))


def _depthwise(call: Call) -> Tensor:
    (weights,) = _weights(call, "kernel")
    return _activated(call, keras_settings.depthwise(call.tensor, call.settings, weights, call.origin))


def _separable(call: Call) -> Tensor:
    first, second = _weights(call, "depthwise_kernel", "pointwise_kernel")
    return _activated(call, keras_settings.separable(call.tensor, call.settings, first, second, call.origin))


def _batch_normalisation(call: Call) -> Tensor:
    learnt = [name for name, setting in (("gamma", "scale"), ("beta", "center")) if call.settings[setting]]
    statistics = call.weights.variables([*learnt, "moving_mean", "moving_variance"])
    return keras_settings.batch_normalisation(call.tensor, call.settings, statistics, call.origin)


def _normalisation(call: Call) -> Tensor:
    statistics = call.settings
    if statistics["mean"] is None:
        statistics = call.weights.variables(["mean", "variance", "count"])
    return keras_settings.normalisation(
        call.tensor, call.settings, statistics["mean"], statistics["variance"], call.origin
    )


def _rescaling(call: Call) -> Tensor:
    return pointwise.scale(
        call.tensor, np.asarray(call.settings["scale"]), np.asarray(call.settings["offset"]), call.origin
    )


def _prelu(call: Call) -> Tensor:
    return pointwise.leaky_relu(call.tensor, call.weights.variables(["alpha"])["alpha"], call.origin)


def _pool(kind: Any, call: Call) -> Tensor:
    return windows.pool(call.tensor, window_of(call.settings, "pool_size"), kind, call.origin)


def _sliding_axes(call: Call) -> range:
    rank = len(call.tensor.shape)
    return range(2, rank) if call.settings.get("data_format") == "channels_first" else range(1, rank - 1)


def _global_pool(kind: Any, call: Call) -> Tensor:
    return windows.reduce(call.tensor, kind, _sliding_axes(call), call.settings["keepdims"], call.origin)


def _reduce(kind: Any, call: Call) -> Tensor:
    axis = call.settings["axis"]
    axes = range(len(call.tensor.shape)) if axis is None else np.ravel(axis).tolist()
    return windows.reduce(call.tensor, kind, axes, call.settings["keepdims"], call.origin)


def _pad(call: Call) -> Tensor:
    amounts = np.zeros((len(call.tensor.shape), 2), int)
    amounts[_sliding_axes(call)] = call.settings["padding"]
    return windows.pad(call.tensor, amounts.tolist(), call.origin)


def _cropping(call: Call) -> Tensor:
    slices = [slice(None)] * len(call.tensor.shape)
    for axis, (before, after) in zip(_sliding_axes(call), np.reshape(call.settings["cropping"], (-1, 2)), strict=True):
        slices[axis] = slice(before, -after or None)
    return call.tensor.sliced(call.tensor.places[tuple(slices)], call.origin)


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


def _time_distributed(call: Call) -> Tensor:
    inner = call.settings["layer"]
    if inner["class_name"] not in ("Dense", "Activation", *_DO_NOTHING) and not is_activation(inner["class_name"]):
        raise Unsupported("only a dense layer or an activation can be read inside it")
    weights = call.weights.within(inner["config"]["name"], "layer")
    return reader_of(inner)(call._replace(settings=inner["config"], weights=weights))


def _packaged_tcn(call: Call) -> Tensor:
    settings = call.settings
    packaged_tcn.check_direction(settings.get("go_backwards", False))
    if settings.get("use_layer_norm"):
        raise Unsupported(pointwise.NO_STATISTICS)
    if settings.get("use_weight_norm"):
        raise Unsupported("its weight normalisation cannot be read from a file; export the model to ONNX")
    tensor = call.tensor
    skips = []
    for number, dilation in enumerate(list(settings["dilations"]) * settings["nb_stacks"]):
        name = f"residual_block_{number}"
        origin = Origin(f"{call.origin.name}/{name}", "ResidualBlock")
        tensor, skip = _residual_block(Call(origin, settings, call.weights.within(name, name), [tensor]), dilation)
        skips.append(skip)
    return packaged_tcn.output(settings, tensor, skips, call.origin)


def _residual_block(block: Call, dilation: int) -> tuple[Tensor, Tensor]:
    """Its output, and what it gives to the skip connections."""

    def inner(name: str, kind: str, settings: Settings, tensor: Tensor, folder: str = "") -> Tensor:
        origin = Origin(f"{block.origin.name}/{name}", kind)
        return _READERS[kind](Call(origin, settings, block.weights.within(name, folder or name), [tensor]))

    plain = {"strides": 1, "use_bias": True, "activation": "linear", "padding": block.settings["padding"]}
    dilated = plain | {"kernel_size": block.settings["kernel_size"], "dilation_rate": dilation}
    normalising = {"axis": -1, "epsilon": 1e-3, "scale": True, "center": True}
    tensor = block.tensor
    for number, suffix in enumerate(("", "_1")):
        tensor = inner(f"conv1D_{number}", "Conv1D", dilated, tensor)
        if block.settings.get("use_batch_norm"):
            folder = f"batch_norm_layers/batch_normalization{suffix}"
            tensor = inner(f"norm_{number}", "BatchNormalization", normalising, tensor, folder)
        tensor = _activated(block, tensor)
    # The package does apply its activation twice here.
    skip = _activated(block, tensor)
    matched = block.tensor
    if matched.size.channels != skip.size.channels:
        matched = inner("matching_conv1D", "Conv1D", plain | {"kernel_size": 1}, matched)
    return _activated(block, pointwise.add([matched, skip], block.origin)), skip


def _for_both_ranks(kind: str, reader: Reader) -> dict[str, Reader]:
    return dict.fromkeys((f"{kind}1D", f"{kind}2D"), reader)


_READERS: dict[str, Reader] = {
    **dict.fromkeys(_DO_NOTHING, lambda call: call.tensor),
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
    "TimeDistributed": _time_distributed,
    "TCN": _packaged_tcn,
    "BatchNormalization": _batch_normalisation,
    "Normalization": _normalisation,
    "Rescaling": _rescaling,
    "Activation": lambda call: _activated(call, call.tensor),
    "PReLU": _prelu,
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
