"""Reading the Keras layers that have weights or quantisers, from their settings."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gaitcue.model.network import MAX_SPAN
from gaitcue.training.frameworks import keras, qkeras
from gaitcue.training.keras_front_end import BandEnergyLayer
from gaitcue.training.quantisers import ChannelQuantiser
from gaitcue_hls.frontends.keras.functions import read_function
from gaitcue_hls.frontends.keras.values import QUANTISE, Unsupported, Value
from gaitcue_hls.quantiser.operations import Convolution, Features, Input, Origin, Quantise, Scale

Reader = Callable[[Any, Value, Origin], Value]

_PLAIN_QUANTISER = {"alpha": (None, 1), "use_sigmoid": (0,), "negative_slope": (0,), "qnoise_factor": (1,)}
_NO_GROUPS = "the core has no grouped or separable convolutions; use a plain causal Conv1D"
_NO_STATISTICS = "it normalises by each sample's own statistics; use BatchNormalization, which can be folded"
_REFUSED = {
    "LayerNormalization": _NO_STATISTICS,
    "GroupNormalization": _NO_STATISTICS,
    "UnitNormalization": _NO_STATISTICS,
    "QBatchNormalization": f"the core has no normalisation; use BatchNormalization, and fold it with {QUANTISE}",
    "SeparableConv1D": _NO_GROUPS,
    "QSeparableConv1D": _NO_GROUPS,
    "DepthwiseConv1D": _NO_GROUPS,
    **dict.fromkeys(("LeakyReLU", "PReLU", "ThresholdedReLU"), "the core's only activation is a ReLU; use that"),
}


def reader_of(layer: Any) -> Reader | None:
    """By the code that the layer runs, so that a subclass with its own `call` is not taken for its parent."""
    if reason := _REFUSED.get(type(layer).__name__):
        raise Unsupported(reason)
    runs_as = (kind for kind in _READERS if isinstance(layer, kind) and type(layer).call is kind.call)
    return _READERS.get(next(runs_as, None))


def _activation(function: Any, value: Value, origin: Origin) -> Value:
    if not isinstance(function, qkeras.quantizers.BaseQuantizer):
        return read_function(lambda x: function(x), [value], origin)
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
    return value.then(Quantise(origin, (value.settled(),), int(function.bits), fraction_bits, signed, symmetric))


def _quantiser(layer: Any, value: Value, origin: Origin) -> Value:
    return _activation(layer.quantizer, value, origin)


def _plain_activation(layer: Any, value: Value, origin: Origin) -> Value:
    return _activation(layer.activation, value, origin)


def _declared_bits(quantiser: Any) -> int | np.ndarray | None:
    if quantiser is None:
        return None
    if isinstance(quantiser, ChannelQuantiser):
        return quantiser.fraction_bits
    return getattr(quantiser, "bits", 0) - 1 - int(np.max(getattr(quantiser, "integer", 0)))


def _weighted(layer: Any, value: Value, origin: Origin, dilation: int = 1) -> Value:
    of_kernel, of_bias = layer.get_quantizers() if hasattr(layer, "get_quantizers") else (None, None)
    kernel = np.asarray(of_kernel(layer.kernel) if of_kernel else layer.kernel, np.float32)
    bias = np.zeros(kernel.shape[-1], np.float32)
    if layer.use_bias:
        bias = np.asarray(of_bias(layer.bias) if of_bias else layer.bias, np.float32)
    if not (np.isfinite(kernel).all() and np.isfinite(bias).all()):
        raise Unsupported("its weights hold NaN or infinity; train it again")
    kernel = kernel.reshape(-1, *kernel.shape[-2:])
    result = value.then(Convolution(origin, (value.settled(),), kernel, bias, dilation, _declared_bits(of_kernel)))
    if layer.activation in (None, keras.activations.linear):
        return result
    example = keras.backend.zeros_like(value.example[..., :1] * bias)
    return _activation(layer.activation, result._replace(example=example), origin)


def _convolution(layer: Any, value: Value, origin: Origin) -> Value:
    (kernel,), (dilation,) = layer.kernel_size, layer.dilation_rate
    span, reasons = (kernel - 1) * dilation, []
    if layer.padding == "valid" and value.padding and value.padding.steps == span:
        value = value._replace(padding=None)
    elif span and layer.padding != "causal":
        reasons.append(f"its padding is {layer.padding!r}, and a stream needs 'causal'")
    if layer.strides != (1,):
        reasons.append("its strides must be 1; a dilation reaches as far back")
    if layer.groups != 1:
        reasons.append("its groups must be 1")
    if layer.data_format != "channels_last":
        reasons.append("its data format must be channels_last")
    if span > MAX_SPAN:
        reasons.append(f"it reaches back {span} samples, and the core {MAX_SPAN}; use two layers")
    if span and value.last_step:
        reasons.append("it comes after the last step was taken; move it before")
    if reasons:
        raise Unsupported("; ".join(reasons))
    return _weighted(layer, value, origin, dilation)


def _scaled(value: Value, origin: Origin, gain: Any, offset: Any) -> Value:
    channels = value.example.shape[-1]
    if any(np.size(each) != 1 and (np.size(each), np.shape(each)[-1]) != (channels,) * 2 for each in (gain, offset)):
        raise Unsupported("it must normalise each channel alike at every step; use axis=-1")
    gain, offset = (np.resize(np.asarray(each, np.float32), channels) for each in (gain, offset))
    return value.then(Scale(origin, (value.settled(),), gain, offset))


def _batch_normalisation(layer: Any, value: Value, origin: Origin) -> Value:
    if list(layer.axis) != [len(value.example.shape) - 1]:
        raise Unsupported("it must normalise each channel alike at every step; use axis=-1")
    gain = (np.asarray(layer.gamma) if layer.scale else 1) / np.sqrt(np.asarray(layer.moving_variance) + layer.epsilon)
    offset = (np.asarray(layer.beta) if layer.center else 0) - np.asarray(layer.moving_mean) * gain
    return _scaled(value, origin, gain, offset)


def _normalisation(layer: Any, value: Value, origin: Origin) -> Value:
    mean, spread = np.asarray(layer.mean), np.maximum(np.sqrt(layer.variance), keras.backend.epsilon())
    return _scaled(value, origin, spread, mean) if layer.invert else _scaled(value, origin, 1 / spread, -mean / spread)


def _rescaling(layer: Any, value: Value, origin: Origin) -> Value:
    return _scaled(value, origin, layer.scale, layer.offset)


def _front_end(layer: Any, value: Value, origin: Origin) -> Value:
    if not isinstance(value.settled(), Input):
        raise Unsupported("the front end must come straight after the input; move it there")
    return value.then(Features(origin, (value.operation,), layer.front_end))


_READERS: dict[Any, Reader] = {
    qkeras.QActivation: _quantiser,
    qkeras.QConv1D: _convolution,
    qkeras.QDense: _weighted,
    keras.layers.Conv1D: _convolution,
    keras.layers.Dense: _weighted,
    keras.layers.BatchNormalization: _batch_normalisation,
    keras.layers.Normalization: _normalisation,
    keras.layers.Rescaling: _rescaling,
    keras.layers.Activation: _plain_activation,
    BandEnergyLayer: _front_end,
}
