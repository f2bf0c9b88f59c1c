"""Reading the Keras layers that have weights or quantisers, from their settings."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gaitcue.training.frameworks import keras, qkeras
from gaitcue.training.keras_front_end import BandEnergyLayer
from gaitcue.training.keras_layers import FineQuantiser, LookupLayer, MaskLayer, QGroupedConv1D
from gaitcue.training.quantisers import ChannelQuantiser
from gaitcue_hls import operations as op
from gaitcue_hls.frontends import keras_settings, pointwise, windows
from gaitcue_hls.frontends.keras.functions import read_function
from gaitcue_hls.frontends.keras_settings import window_of
from gaitcue_hls.frontends.tensor import Tensor
from gaitcue_hls.frontends.windows import Weights
from gaitcue_hls.operations import Origin, Unsupported

Reader = Callable[[Any, Tensor, Origin], Tensor]

_PLAIN_QUANTISER = {"alpha": (None, 1), "use_sigmoid": (0,), "qnoise_factor": (1,)}
_SETTINGS = ("kernel_size", "strides", "dilation_rate", "padding", "data_format", "axis", "epsilon", "invert")


def reader_of(layer: Any) -> Reader | None:
    """By the code that the layer runs, so that a subclass with its own `call` is not taken for its parent."""
    if reason := keras_settings.REFUSED_LAYERS.get(type(layer).__name__):
        raise Unsupported(reason)
    runs_as = (kind for kind in _READERS if isinstance(layer, kind) and type(layer).call is kind.call)
    return _READERS.get(next(runs_as, None))


def _settings(layer: Any) -> dict[str, Any]:
    return {name: getattr(layer, name) for name in _SETTINGS if hasattr(layer, name)}


def _activation(function: Any, tensor: Tensor, origin: Origin) -> Tensor:
    if function in (None, keras.activations.linear):
        return tensor
    if not isinstance(function, qkeras.quantizers.BaseQuantizer):
        return read_function(lambda x: function(x), [tensor], origin)
    is_curved = type(function) in (qkeras.quantized_tanh, qkeras.quantized_sigmoid)
    is_leaky = type(function) is qkeras.quantized_relu and function.negative_slope != 0
    if is_curved or is_leaky:
        return pointwise.elementwise([tensor], lambda values: np.asarray(function(values)), origin)
    if type(function) not in (qkeras.quantized_bits, qkeras.quantized_relu):
        raise Unsupported(f"the core has no {type(function).__name__}; use quantized_relu or quantized_bits")
    for option, allowed in _PLAIN_QUANTISER.items():
        setting = getattr(function, option, allowed[0])
        if isinstance(setting, np.ndarray) or setting not in allowed:
            raise Unsupported(f"its quantiser has {option}={setting!r}; use {option}={allowed[-1]}")
    if np.ndim(function.integer):
        raise Unsupported("its quantiser has a scale for each channel, which only weights may; use one `integer`")
    if not getattr(function, "is_quantized_clip", True) and function.relu_upper_bound is not None:
        raise Unsupported("its quantiser has a relu_upper_bound; put ReLU(max_value=...) before it instead")
    signed = bool(getattr(function, "keep_negative", False))
    fraction_bits = int(function.bits) - signed - int(function.integer)
    symmetric = signed and bool(function.symmetric)
    return tensor.then(op.Quantise(origin, (tensor.operation,), int(function.bits), fraction_bits, signed, symmetric))


def _quantiser(layer: Any, tensor: Tensor, origin: Origin) -> Tensor:
    return _activation(layer.quantizer, tensor, origin)


def _own_activation(layer: Any, tensor: Tensor, origin: Origin) -> Tensor:
    return _activation(layer.activation, tensor, origin)


def _fine_quantiser(layer: Any, tensor: Tensor, origin: Origin) -> Tensor:
    form = layer.format
    quantiser = op.Quantise(origin, (tensor.operation,), form.bits, form.fraction_bits, form.signed, form.symmetric)
    return tensor.then(quantiser)


def _lookup(layer: Any, tensor: Tensor, origin: Origin) -> Tensor:
    return pointwise.elementwise([tensor], lambda values: np.asarray(layer.call(values)), origin)


def _mask(layer: Any, tensor: Tensor, origin: Origin) -> Tensor:
    return tensor.then(op.Mask(origin, (tensor.operation,), layer.first, layer.end))


def _declared_bits(quantiser: Any) -> int | np.ndarray | None:
    if quantiser is None:
        return None
    if isinstance(quantiser, ChannelQuantiser):
        return quantiser.fraction_bits
    return getattr(quantiser, "bits", 0) - 1 - int(np.max(getattr(quantiser, "integer", 0)))


def _quantised(layer: Any, weight: Any, quantiser_name: str) -> np.ndarray:
    quantiser = getattr(layer, f"{quantiser_name}_quantizer_internal", None)
    return np.asarray(quantiser(weight) if quantiser else weight)


def _weights(layer: Any, kind: str = "kernel") -> Weights:
    """`kind` is `kernel`, `depthwise` or `pointwise`."""
    kernel = _quantised(layer, layer.kernel if kind == "kernel" else getattr(layer, f"{kind}_kernel"), kind)
    bias = _quantised(layer, layer.bias, "bias") if layer.use_bias else None
    return Weights(kernel, bias, _declared_bits(getattr(layer, f"{kind}_quantizer_internal", None)))


def _dense(layer: Any, tensor: Tensor, origin: Origin) -> Tensor:
    return _own_activation(layer, windows.dense(tensor, _weights(layer), origin), origin)


def _convolution(layer: Any, tensor: Tensor, origin: Origin) -> Tensor:
    convolved = windows.convolution(tensor, window_of(_settings(layer)), _weights(layer), origin)
    return _own_activation(layer, convolved, origin)


def _depthwise(layer: Any, tensor: Tensor, origin: Origin) -> Tensor:
    convolved = keras_settings.depthwise(tensor, _settings(layer), _weights(layer, "depthwise"), origin)
    return _own_activation(layer, convolved, origin)


def _separable(layer: Any, tensor: Tensor, origin: Origin) -> Tensor:
    first = _weights(layer, "depthwise")._replace(bias=None)
    convolved = keras_settings.separable(tensor, _settings(layer), first, _weights(layer, "pointwise"), origin)
    return _own_activation(layer, convolved, origin)


def _batch_normalisation(layer: Any, tensor: Tensor, origin: Origin) -> Tensor:
    quantiser_names = {"gamma": "gamma", "beta": "beta", "moving_mean": "mean", "moving_variance": "variance"}
    statistics = {
        name: _quantised(layer, getattr(layer, name), quantiser_name)
        for name, quantiser_name in quantiser_names.items()
        if getattr(layer, name) is not None
    }
    if getattr(layer, "inverse_quantizer_internal", None):
        raise Unsupported("its inverse_quantizer cannot be folded; leave that out")
    return keras_settings.batch_normalisation(tensor, _settings(layer), statistics, origin)


def _normalisation(layer: Any, tensor: Tensor, origin: Origin) -> Tensor:
    return keras_settings.normalisation(tensor, _settings(layer), layer.mean, layer.variance, origin)


def _rescaling(layer: Any, tensor: Tensor, origin: Origin) -> Tensor:
    return pointwise.scale(tensor, np.asarray(layer.scale), np.asarray(layer.offset), origin)


def _prelu(layer: Any, tensor: Tensor, origin: Origin) -> Tensor:
    return pointwise.leaky_relu(tensor, np.asarray(layer.alpha), origin)


def _front_end(layer: Any, tensor: Tensor, origin: Origin) -> Tensor:
    is_padded_input = isinstance(tensor.operation, op.Pad) and isinstance(tensor.operation.sources[0], op.Input)
    if not (isinstance(tensor.operation, op.Input) or is_padded_input):
        raise Unsupported("the front end must come straight after the input; move it there")
    size = tensor.size._replace(channels=layer.front_end.width(tensor.size.channels))
    return Tensor.of(op.Features(origin, (tensor.operation,), layer.front_end), size, "btc")


_LAYERS = keras.layers
_READERS: dict[Any, Reader] = {
    **dict.fromkeys((qkeras.QConv1D, qkeras.QConv2D, QGroupedConv1D, _LAYERS.Conv1D, _LAYERS.Conv2D), _convolution),
    **dict.fromkeys((qkeras.QDepthwiseConv2D, _LAYERS.DepthwiseConv1D, _LAYERS.DepthwiseConv2D), _depthwise),
    **dict.fromkeys((qkeras.QSeparableConv1D, _LAYERS.SeparableConv1D, _LAYERS.SeparableConv2D), _separable),
    **dict.fromkeys((qkeras.QDense, _LAYERS.Dense), _dense),
    **dict.fromkeys((qkeras.QBatchNormalization, _LAYERS.BatchNormalization), _batch_normalisation),
    qkeras.QActivation: _quantiser,
    _LAYERS.Normalization: _normalisation,
    _LAYERS.Rescaling: _rescaling,
    _LAYERS.Activation: _own_activation,
    _LAYERS.PReLU: _prelu,
    BandEnergyLayer: _front_end,
    FineQuantiser: _fine_quantiser,
    LookupLayer: _lookup,
    MaskLayer: _mask,
}
