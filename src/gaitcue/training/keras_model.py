"""Between the integer network and QKeras, in both directions."""

from dataclasses import replace
from functools import singledispatch

import numpy as np

from gaitcue.model import Model
from gaitcue.model.fixed_point import FLOAT32_EXACT, MAX_SHIFT, NARROW_BITS, Format
from gaitcue.model.framing import STREAM_AXES
from gaitcue.model.host import Scaling
from gaitcue.model.layers import Add, Conv, Layer, Lookup, Mask, Maximum, Product, identifier_of, ungrouped
from gaitcue.model.layers.conv import stored_integers
from gaitcue.model.layers.lookup import interpolated_bits, table_inputs
from gaitcue.model.network import Network
from gaitcue.model.scales import best_scale, bits_to_clip, scales_between, weight_scales, widest_scale
from gaitcue.training.frameworks import KerasModel, Tensor, keras, qkeras, tf
from gaitcue.training.keras_front_end import BandEnergyLayer
from gaitcue.training.keras_layers import (
    ChannelQuantiser,
    ErrorBoundLayer,
    FineQuantiser,
    LookupLayer,
    MaskLayer,
    MaximumLayer,
    QGroupedConv1D,
    QWideConv1D,
)

INPUT_NAME = "quantised_samples"


def _activation(values: Tensor, form: Format, quantised: bool, name: str) -> Tensor:
    if form.limit is not None:
        limit = form.limit / 2.0**form.fraction_bits
        values = keras.layers.ReLU(limit, dtype=values.dtype, name=f"{name}_limit")(values)
    if not quantised:
        return keras.layers.Activation("linear" if form.signed else "relu", name=name)(values)
    if form.integer_bits < 0 or values.dtype != tf.float32 or form.calibrated:
        fine = FineQuantiser(form.bits, form.fraction_bits, form.signed, form.symmetric, form.calibrated, name=name)
        return fine(values)
    # As text, since QKeras cannot load a .keras file that holds the quantiser itself.
    if form.signed:
        quantiser = f"quantized_bits({form.bits},{form.integer_bits},{int(form.symmetric)},alpha=1)"
    else:
        quantiser = f"quantized_relu({form.bits},{form.integer_bits})"
    return qkeras.QActivation(quantiser, name=name)(values)


def _quantiser(bits: int, fraction_bits: int | np.ndarray) -> qkeras.quantizers.BaseQuantizer:
    if isinstance(fraction_bits, np.ndarray):
        return ChannelQuantiser(bits, fraction_bits.tolist())
    # QKeras has no negative integer bits, so a fine scale takes a wider quantiser.
    bits = max(bits, fraction_bits + 1)
    return qkeras.quantized_bits(bits, bits - 1 - fraction_bits, alpha=1)


@singledispatch
def _output_of(layer: Layer, network: Network, quantised: bool, name: str, *inputs: Tensor) -> Tensor:
    raise TypeError(f"Keras has no layer for a {type(layer).__name__}.")


@_output_of.register
def _convolution(conv: Conv, network: Network, quantised: bool, name: str, values: Tensor) -> Tensor:
    taps, _, filters = conv.weights.shape
    weight_bits = conv.weight_fraction_bits + conv.extra_bits
    sum_bits = network.sum_fraction_bits(conv) + conv.extra_bits
    options = {"padding": "causal", "dilation_rate": conv.dilation if taps > 1 else 1, "name": name}
    if quantised:
        kind = QGroupedConv1D if conv.groups > 1 else qkeras.QConv1D
        if network.largest_sum(conv) > FLOAT32_EXACT:
            kind = QWideConv1D
        if network.is_wide:
            # QKeras's own quantiser is not exact on so many bits.
            weight_bits = np.broadcast_to(weight_bits, filters)
            sum_bits = np.broadcast_to(sum_bits, filters)
        options["kernel_quantizer"] = _quantiser(conv.weight_bits, weight_bits)
        options["bias_quantizer"] = _quantiser(conv.bias_bits(network.format(conv.source)), sum_bits)
        layer = kind(filters, taps, groups=conv.groups, **options)
    else:
        layer = keras.layers.Conv1D(filters, taps, **options)
    total = layer(values)
    weights = conv.weights if quantised else ungrouped(conv.weights, conv.groups)
    layer.set_weights([weights / 2.0**weight_bits, conv.bias / 2.0**sum_bits])
    return _activation(total, conv.output, quantised, f"{name}_out")


@_output_of.register
def _add(add: Add, network: Network, quantised: bool, name: str, *inputs: Tensor) -> Tensor:
    total = keras.layers.Add(name=name, dtype=_sum_type(add, network, quantised))(list(inputs))
    return _activation(total, add.output, quantised, f"{name}_out")


@_output_of.register
def _product(product: Product, network: Network, quantised: bool, name: str, *inputs: Tensor) -> Tensor:
    total = keras.layers.Multiply(name=name, dtype=_sum_type(product, network, quantised))(list(inputs))
    return _activation(total, product.output, quantised, f"{name}_out")


def _sum_type(layer: Layer, network: Network, quantised: bool) -> str:
    return "float64" if quantised and network.largest_sum(layer) > FLOAT32_EXACT else "float32"


@_output_of.register
def _lookup(lookup: Lookup, network: Network, quantised: bool, name: str, values: Tensor) -> Tensor:
    source = network.format(lookup.source)
    lowest = int(table_inputs(source)[0]) / 2.0**source.fraction_bits
    step = 2.0 ** (interpolated_bits(source) - source.fraction_bits)
    result_step = 2.0**-lookup.output.fraction_bits
    table = lookup.table * result_step
    # The float model is for TensorFlow Lite, which lacks the float64 that interpolating exactly takes.
    interpolates = quantised and interpolated_bits(source)
    layer = LookupLayer(table, lowest, step, result_step if interpolates else None, lookup.shortfall, name=name)
    return _activation(layer(values), lookup.output, quantised, f"{name}_out")


@_output_of.register
def _mask(mask: Mask, network: Network, quantised: bool, name: str, values: Tensor) -> Tensor:
    return MaskLayer(mask.first, mask.end, mask.period, name=f"{name}_out")(values)


@_output_of.register
def _maximum(maximum: Maximum, network: Network, quantised: bool, name: str, values: Tensor) -> Tensor:
    return _activation(MaximumLayer(maximum.delay, name=name)(values), maximum.output, quantised, f"{name}_out")


def to_keras(
    network: Network, *, length: int | None = None, quantised: bool = True, front_end: bool = True
) -> KerasModel:
    """The same network in QKeras. Without `front_end`, a network that has one takes its features instead."""
    takes_features = network.front_end and not front_end
    inputs = keras.Input((length, network.width(0) if takes_features else network.channels), name="samples")
    first = inputs if takes_features else _network_input(network, inputs, quantised)
    return keras.Model(inputs, _layers(network, first, quantised))


def _network_input(network: Network, samples: Tensor, quantised: bool) -> Tensor:
    if network.front_end:
        return BandEnergyLayer(network.front_end.name, name=INPUT_NAME)(samples)
    return _activation(samples, network.input, quantised, INPUT_NAME)


def _layers(network: Network, first: Tensor, quantised: bool) -> Tensor:
    tensors = [first]
    for tensor, layer in enumerate(network.layers, 1):
        inputs = [tensors[source] for source in layer.sources]
        tensors.append(_output_of(layer, network, quantised, identifier_of(tensor, layer), *inputs))
    return tensors[-1]


def as_framed_in_keras(model: Model, input_shape: tuple[int | None, ...]) -> KerasModel:
    """A converted model in QKeras, taking and giving what the original did. `input_shape` lacks the batch."""
    framing = model.framing
    inputs = keras.Input(input_shape, name="samples")
    values = _rearranged(inputs, framing.input_axes, STREAM_AXES)
    if model.input_scaling:
        values = _scaled(values, model.input_scaling, "input_scaling")
    if framing.lag > 0:
        values = keras.layers.ZeroPadding1D((0, framing.lag), name="zeros_after")(values)
    values = _layers(model.network, _network_input(model.network, values, quantised=True), quantised=True)
    if model.output_scaling:
        values = _scaled(values, model.output_scaling, "output_scaling")
    # A slice would be read back as one for a single length.
    if framing.first or framing.lag < 0:
        values = keras.layers.Cropping1D((framing.first, max(0, -framing.lag)), name="answers")(values)
    if framing.stride > 1:
        values = values[:, :: framing.stride]
    axes = STREAM_AXES
    if framing.output_axes == "bc":
        values = values[:, -1]
        axes = "bc"
    elif framing.last_only:
        values = values[:, -1:]
    if model.activation == "log_softmax":
        values = tf.nn.log_softmax(values)
    elif model.activation:
        values = keras.layers.Activation(model.activation, name=model.activation)(values)
    values = _rearranged(values, axes, framing.output_axes)
    if bound := model.error_bound:
        values = ErrorBoundLayer(bound.max_error, bound.deviations, bound.shortest_input, name="error_bound")(values)
    return keras.Model(inputs, values)


def _scaled(values: Tensor, scaling: Scaling, name: str) -> Tensor:
    return keras.layers.Rescaling(list(scaling.gain), list(scaling.offset), name=name)(values)


def _rearranged(values: Tensor, axes: str, new_axes: str) -> Tensor:
    if axes == new_axes:
        return values
    shared = [axes.index(axis) for axis in new_axes if axis != "1" and axis in axes]
    if shared != sorted(shared):
        others = [place for place in range(len(axes)) if place not in shared]
        values_in_order = keras.layers.Permute((shared + others)[1:])(values)
    else:
        values_in_order = values
    sizes = [values.shape[axes.index(axis)] if axis != "1" and axis in axes else 1 for axis in new_axes[1:]]
    return keras.layers.Reshape([size or -1 for size in sizes])(values_in_order)


def with_keras_weights(network: Network, model: KerasModel) -> Network:
    """`network` with the weights of a model that `to_keras` made, rounded as QKeras rounds them."""
    layers = []
    for tensor, layer in enumerate(network.layers, 1):
        if isinstance(layer, Conv):
            kernel, bias = model.get_layer(identifier_of(tensor, layer)).get_weights()
            kernel = kernel * 2.0 ** (layer.weight_fraction_bits + layer.extra_bits)
            bias = bias * 2.0 ** (network.sum_fraction_bits(layer) + layer.extra_bits)
            bias = stored_integers(bias, layer.bias_bits(network.format(layer.source)))
            layer = replace(layer, weights=stored_integers(kernel, layer.weight_bits), bias=bias)
        layers.append(layer)
    return replace(network, layers=tuple(layers))


def quantise_after_training(network: Network, model: KerasModel, inputs: np.ndarray) -> Network:
    """With the compiler's choice of scales, but one for all of a layer's weights, so that the same core runs it."""
    names = [identifier_of(tensor, layer) for tensor, layer in enumerate(network.layers, 1)]
    activations = keras.Model(model.input, [model.get_layer(f"{name}_out").output for name in names])(inputs)
    formats = [network.input]
    layers = []
    for name, layer, values in zip(names, network.layers, keras.backend.batch_get_value(activations), strict=True):
        signed = layer.output.signed
        # The core can add any two tensors whose scales lie between these limits.
        widest = max(widest_scale(values, NARROW_BITS, signed), 1)
        finest = NARROW_BITS - signed
        if isinstance(layer, Conv):
            source = formats[layer.source]
            kernel, bias = model.get_layer(name).get_weights()
            weight_scale = min(int(weight_scales(kernel, bias, source, NARROW_BITS).min()), MAX_SHIFT - NARROW_BITS)
            finest = min(finest, weight_scale + source.fraction_bits)
            layer = replace(layer, weight_fraction_bits=weight_scale)
        scales = scales_between(widest, bits_to_clip(values, NARROW_BITS), finest)
        formats.append(replace(layer.output, fraction_bits=best_scale(values, NARROW_BITS, signed, scales)))
        layers.append(replace(layer, output=formats[-1]))
    return with_keras_weights(replace(network, layers=tuple(layers)), model)
