"""A model of Keras 2 or QKeras, read from its objects.

Layers with weights are read from their settings, as saved ones are. Any other is read from the operations that it runs.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np

from gaitcue.errors import InputError
from gaitcue.training.frameworks import KerasLayer, KerasModel, keras, qkeras, tf
from gaitcue.training.keras_front_end import BandEnergyLayer
from gaitcue.training.keras_layers import (
    ChannelQuantiser,
    ErrorBoundLayer,
    FineQuantiser,
    LookupLayer,
    MaskLayer,
    MaximumLayer,
    QGroupedConv1D,
)
from gaitcue_hls import operations as op
from gaitcue_hls.frontends import pointwise
from gaitcue_hls.frontends.keras.checks import Reading, check_each_layer
from gaitcue_hls.frontends.keras.functions import read_function
from gaitcue_hls.frontends.keras.layers import READERS, WAYS_OUT
from gaitcue_hls.frontends.keras.tracing import Body, Call, Layer, Output, Reader, ResidualBlock, walk
from gaitcue_hls.frontends.tensor import Size, Tensor
from gaitcue_hls.frontends.trace import Trace, Value, check_one_input, trace_in_any_layout
from gaitcue_hls.operations import Origin, UnsupportedLayer

_PLAIN_QUANTISER = {"alpha": (None, 1), "use_sigmoid": (0,), "qnoise_factor": (1,)}


def trace_model(model: KerasModel, examples: np.ndarray | None) -> Trace:
    readings: list[Reading] = []
    body = _LiveLayer(model, readings).body()
    if body is None or not model.inputs:
        raise InputError(f"The model {model.name!r} has no keras.Input. Build it as a functional or sequential model.")
    check_one_input(model.name, [symbol.name for symbol in model.inputs])
    (symbol,) = model.inputs
    traced = trace_in_any_layout(
        model.name,
        Origin(symbol.node.layer.name, "InputLayer"),
        list(symbol.shape),
        examples,
        walk=lambda tensor: walk(body, [tensor]),
        run=lambda inputs: np.asarray(model(inputs)),
    )
    last = model.layers[-1]
    bound = last.bound if isinstance(last, ErrorBoundLayer) else None
    return replace(traced, check_layers=partial(check_each_layer, traced, readings), error_bound=bound)


class _LiveLayer(Layer):
    """Without a `node`, which is one call of it in a functional model, it is called on one tensor alone."""

    def __init__(self, layer: KerasLayer, readings: list[Reading], node: Any = None) -> None:
        self.name = layer.name
        self.kind = type(layer).__name__
        self.is_training = node is not None and node.call_kwargs.get("training") is True
        self._layer = layer
        is_wrapper = type(layer) is keras.layers.TimeDistributed or self.kind == "PruneLowMagnitude"
        self._inner = layer.layer if is_wrapper else layer
        self.settings = vars(self._inner)
        self._readings = readings
        self._node = node

    def _chain(self, layers: Sequence[KerasLayer]) -> list[Layer]:
        return [_LiveLayer(layer, self._readings) for layer in layers]

    def body(self) -> Body | None:
        model = self._layer
        if isinstance(model, keras.Sequential):
            return Body.chain(self._chain(model.layers))
        if not getattr(model, "inputs", None):
            return None
        inputs = [symbol.node for symbol in model.inputs]
        uses: dict[Hashable, tuple[Layer, Sequence[Output]]] = {}
        pending = [symbol.node for symbol in model.outputs]
        while pending:
            node = pending.pop()
            if node not in uses and node not in inputs:
                uses[node] = _LiveLayer(node.layer, self._readings, node), list(map(_output_of, node.keras_inputs))
                pending += [symbol.node for symbol in node.keras_inputs]
        return Body(inputs, uses, list(map(_output_of, model.outputs)))

    def residual_blocks(self) -> list[ResidualBlock] | None:
        if self.kind != "TCN" or not hasattr(self._layer, "residual_blocks"):
            return None
        blocks = []
        for block in self._layer.residual_blocks:
            *branch, shortcut, activation = self._chain([*block.layers, block.shape_match_conv, block.final_activation])
            blocks.append(ResidualBlock(block.name, branch, [shortcut], activation))
        return blocks

    def _run(self, *tensors: tf.Tensor) -> tf.Tensor:
        """As the model calls it, but on other tensors."""
        if self._node is None:
            return self._layer(*tensors)
        stand_ins = dict(zip(map(id, self._node.keras_inputs), tensors, strict=True))
        given = (self._node.call_args, self._node.call_kwargs)
        arguments, options = tf.nest.map_structure(lambda each: stand_ins.get(id(each), each), given)
        return self._layer(*arguments, **options)

    def _on_zeros(self, inputs: Sequence[Value]) -> tf.Tensor:
        zeros = [tf.zeros(tensor.shape) for tensor in inputs if isinstance(tensor, Tensor)]
        # In training mode, a normalisation would learn from them.
        return self._layer(zeros[0], training=False) if self.is_training else self._run(*zeros)

    def stand_ins(self, refused: op.Unconverted, inputs: Sequence[Value]) -> list[Value]:
        """They have the shapes of its outputs, which are taken to have their channels last."""
        tensors: list[Value] = []
        for output in tf.nest.flatten(self._on_zeros(inputs)):
            shape = tuple(output.shape)
            size = Size(prod(shape[:1]), prod(shape[1:-1]), shape[-1] if len(shape) > 1 else 1)
            places = np.arange(prod(shape)).reshape(shape)
            tensors.append(Tensor(replace(refused, channels=size.channels), size, places))
        return tensors

    def reader(self) -> Reader:
        return self._read

    def _read(self, call: Call) -> Tensor:
        # Running a pruned layer also applies its mask to its weights.
        if not tf.is_tensor(self._on_zeros(call.arguments)):
            raise UnsupportedLayer("it gives several tensors; use a layer that gives one")
        inner = self._inner
        if reason := WAYS_OUT.get(type(inner).__name__):
            raise UnsupportedLayer(reason)
        if getattr(inner, "inverse_quantizer_internal", None):
            raise UnsupportedLayer("its inverse_quantizer cannot be folded; leave that out")
        # By the code that the layer runs, so that a subclass with its own `call` is not taken for its parent.
        for kind, reader in _READERS.items():
            if isinstance(inner, kind) and type(inner).call is kind.call:
                result = reader(call)
                assert isinstance(result, Tensor)
                self._readings.append(Reading(call.origin, self._layer, call.tensor, result))
                return result
        is_whole = inner is self._layer or isinstance(inner, keras.Model)
        return read_function(self._run if is_whole else inner, call.arguments, call.origin)

    def _attribute_of(self, variable: str) -> str:
        return "depthwise_kernel" if variable == "kernel" and "depthwise_kernel" in self.settings else variable

    def _quantiser_of(self, variable: str) -> qkeras.quantizers.BaseQuantizer | None:
        stem = self._attribute_of(variable).removesuffix("_kernel").removeprefix("moving_")
        return getattr(self._inner, f"{stem}_quantizer_internal", None)

    def variables(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        found = {}
        for name in names:
            variable = getattr(self._inner, self._attribute_of(name))
            quantiser = self._quantiser_of(name)
            found[name] = np.asarray(quantiser(variable) if quantiser else variable)
        return found

    def declared_bits(self, kernel: str) -> int | np.ndarray | None:
        quantiser = self._quantiser_of(kernel)
        if quantiser is None:
            return None
        if isinstance(quantiser, ChannelQuantiser):
            return quantiser.fraction_bits
        return getattr(quantiser, "bits", 0) - 1 - int(np.max(getattr(quantiser, "integer", 0)))

    def activated(self, tensor: Tensor, origin: Origin) -> Tensor:
        return _activation(self._inner.activation, tensor, origin)


def _output_of(symbol: tf.Tensor) -> Output:
    outputs = tf.nest.flatten(symbol.node.outputs)
    return Output(symbol.node, next(number for number, each in enumerate(outputs) if each is symbol))


def _activation(function: Callable[..., tf.Tensor] | None, tensor: Tensor, origin: Origin) -> Tensor:
    if function is None or function is keras.activations.linear:
        return tensor
    if not isinstance(function, qkeras.quantizers.BaseQuantizer):
        return read_function(lambda x: function(x), [tensor], origin)
    is_curved = type(function) in (qkeras.quantized_tanh, qkeras.quantized_sigmoid)
    is_leaky = type(function) is qkeras.quantized_relu and function.negative_slope != 0
    if is_curved or is_leaky:
        return pointwise.elementwise([tensor], lambda values: np.asarray(function(values)), origin)
    if type(function) not in (qkeras.quantized_bits, qkeras.quantized_relu):
        raise UnsupportedLayer(f"the core has no {type(function).__name__}; use quantized_relu or quantized_bits")
    for option, allowed in _PLAIN_QUANTISER.items():
        setting = getattr(function, option, allowed[0])
        if isinstance(setting, np.ndarray) or setting not in allowed:
            raise UnsupportedLayer(f"its quantiser has {option}={setting!r}; use {option}={allowed[-1]}")
    if np.ndim(function.integer):
        raise UnsupportedLayer("its quantiser has a scale for each channel, which only weights may; use one `integer`")
    if not getattr(function, "is_quantized_clip", True) and function.relu_upper_bound is not None:
        raise UnsupportedLayer("its quantiser has a relu_upper_bound; put ReLU(max_value=...) before it instead")
    signed = bool(getattr(function, "keep_negative", False))
    fraction_bits = int(function.bits) - signed - int(function.integer)
    symmetric = signed and bool(function.symmetric)
    return tensor.then(op.Quantise(origin, (tensor.operation,), int(function.bits), fraction_bits, signed, symmetric))


def _fine_quantiser(call: Call) -> Tensor:
    form = call.settings["format"]
    settings = (form.bits, form.fraction_bits, form.signed, form.symmetric, form.calibrated)
    return call.tensor.then(op.Quantise(call.origin, (call.tensor.operation,), *settings))


def _lookup(call: Call) -> Tensor:
    layer = LookupLayer(*(call.settings[name] for name in ("table", "lowest", "step", "result_step")))
    table = op.Elementwise(call.origin, (call.tensor.operation,), layer.call, shortfall=call.settings["shortfall"])
    return call.tensor.then(table)


def _mask(call: Call) -> Tensor:
    sources = (call.tensor.operation,)
    return call.tensor.then(
        op.Mask(call.origin, sources, *(call.settings[name] for name in ("first", "end", "period")))
    )


def _maximum(call: Call) -> Tensor:
    return call.tensor.then(op.Moving(call.origin, (call.tensor.operation,), "max", 2, call.settings["delay"]))


def _front_end(call: Call) -> Tensor:
    source = call.tensor.operation
    is_padded_input = isinstance(source, op.Pad) and isinstance(source.sources[0], op.Input)
    if not (isinstance(source, op.Input) or is_padded_input):
        raise UnsupportedLayer("the front end must come straight after the input; move it there")
    front_end = call.settings["front_end"]
    size = call.tensor.size._replace(channels=front_end.width(call.tensor.size.channels))
    return Tensor.of(op.Features(call.origin, (source,), front_end), size, "btc")


_FROM_SETTINGS = (
    *("Conv1D", "Conv2D", "DepthwiseConv1D", "DepthwiseConv2D", "SeparableConv1D", "SeparableConv2D", "Dense"),
    *("BatchNormalization", "Normalization", "Rescaling", "Activation", "PReLU", "UpSampling1D", "Cropping1D"),
)
_IN_QKERAS = ("Conv1D", "Conv2D", "DepthwiseConv2D", "SeparableConv1D", "Dense", "BatchNormalization")
_READERS: dict[type[KerasLayer], Reader] = {
    **{getattr(keras.layers, kind): READERS[kind] for kind in _FROM_SETTINGS},
    **{getattr(qkeras, f"Q{kind}"): READERS[kind] for kind in _IN_QKERAS},
    qkeras.QActivation: lambda call: _activation(call.settings["quantizer"], call.tensor, call.origin),
    QGroupedConv1D: READERS["Conv1D"],
    BandEnergyLayer: _front_end,
    FineQuantiser: _fine_quantiser,
    LookupLayer: _lookup,
    MaskLayer: _mask,
    MaximumLayer: _maximum,
}
