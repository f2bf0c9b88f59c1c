"""Walking a model of Keras 2, with the models nested in it, down to operations."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.training.frameworks import keras, tf
from gaitcue_hls import operations as op
from gaitcue_hls.frontends import packaged_tcn, pointwise
from gaitcue_hls.frontends.keras.functions import read_function
from gaitcue_hls.frontends.keras.layers import reader_of
from gaitcue_hls.frontends.tensor import Size, Tensor
from gaitcue_hls.frontends.trace import Trace, trace_in_any_layout
from gaitcue_hls.operations import Origin, Unsupported


class Reading(NamedTuple):
    """A layer that was read from its settings, so that what it really does can be held against that."""

    origin: Origin
    layer: Any
    before: Tensor
    after: Tensor


def trace(model: Any, examples: np.ndarray | None) -> tuple[Trace, list[Reading]]:
    if not getattr(model, "inputs", None):
        raise InputError(f"The model {model.name!r} has no keras.Input. Build it as a functional or sequential model.")
    if len(model.inputs) != 1:
        raise InputError(f"The model {model.name!r} must have one input, of shape (time, channels).")
    (symbol,) = model.inputs
    walker = _Walker()
    traced = trace_in_any_layout(
        model.name,
        _origin(symbol.node.layer),
        list(symbol.shape),
        examples,
        walk=lambda tensor: walker.model(model, [tensor], ""),
        run=lambda inputs: np.asarray(model(inputs)),
    )
    return traced, walker.readings


def _origin(layer: Any, prefix: str = "") -> Origin:
    return Origin(prefix + layer.name, type(layer).__name__)


def _is_packaged_tcn(layer: Any) -> bool:
    return type(layer).__name__ == "TCN" and hasattr(layer, "residual_blocks")


def _refused(origin: Origin, reason: str, inputs: Sequence[Tensor], outputs: Any) -> list[Tensor]:
    """Tracing goes on past a refused layer, to find the others. Its outputs are taken to have their channels last."""
    tensors = []
    for output in tf.nest.flatten(outputs):
        shape = tuple(output.shape)
        channels = shape[-1] if len(shape) > 1 else 1
        refused = op.Refused(origin, tuple(tensor.operation for tensor in inputs), reason, channels)
        size = Size(math.prod(shape[:1]), math.prod(shape[1:-1]), channels)
        tensors.append(Tensor(refused, size, np.arange(math.prod(shape)).reshape(shape)))
    return tensors


def _zeros(tensors: Sequence[Tensor]) -> list[Any]:
    return [tf.zeros(tensor.shape) for tensor in tensors]


class _Walker:
    def __init__(self) -> None:
        self.readings: list[Reading] = []

    def model(self, model: Any, inputs: list[Tensor], prefix: str) -> list[Tensor]:
        if isinstance(model, keras.Sequential):
            return [self._chain(model.layers, inputs[0], prefix)]
        values = {id(tensor): value for tensor, value in zip(model.inputs, inputs, strict=True)}
        pending = list(model.outputs)
        while pending:
            node = pending[-1].node
            if id(pending[-1]) in values:
                pending.pop()
            elif missing := [tensor for tensor in node.keras_inputs if id(tensor) not in values]:
                pending += missing
            else:
                operands = [values[id(tensor)] for tensor in node.keras_inputs]
                if node.call_kwargs.get("training") is True:
                    reason = "it is always in training mode; call it without training=True"
                    results = node.layer(*_zeros(operands[:1]), training=False)
                    outputs = _refused(_origin(node.layer, prefix), reason, operands, results)
                else:
                    outputs = self._layer(node.layer, _caller(node), operands, prefix)
                values |= zip(map(id, tf.nest.flatten(node.outputs)), outputs, strict=True)
        return [values[id(tensor)] for tensor in model.outputs]

    def _chain(self, layers: Sequence[Any], value: Tensor, prefix: str) -> Tensor:
        for layer in layers:
            (value,) = self._layer(layer, layer, [value], prefix)
        return value

    def _layer(self, layer: Any, call: Callable[..., Any], inputs: list[Tensor], prefix: str) -> list[Tensor]:
        origin = _origin(layer, prefix)
        if isinstance(layer, keras.Sequential) or getattr(layer, "inputs", None):
            return self.model(layer, inputs, f"{origin.name}/")
        results = call(*_zeros(inputs))
        try:
            if not tf.is_tensor(results):
                raise Unsupported("it gives several tensors; use a layer that gives one")
            return [self._read(layer, call, inputs, origin)]
        except Unsupported as reason:
            return _refused(origin, str(reason), inputs, results)

    def _read(self, layer: Any, call: Callable[..., Any], inputs: list[Tensor], origin: Origin) -> Tensor:
        if _is_packaged_tcn(layer):
            return self._packaged_tcn(layer, inputs[0], origin)
        # A pruned layer has just been run, which applied its mask to its weights.
        is_wrapper = type(layer) is keras.layers.TimeDistributed or type(layer).__name__ == "PruneLowMagnitude"
        inner = layer.layer if is_wrapper else layer
        if reader := reader_of(inner):
            result = reader(inner, inputs[0], origin)
            self.readings.append(Reading(origin, layer, inputs[0], result))
            return result
        return read_function(call if inner is layer or isinstance(inner, keras.Model) else inner, inputs, origin)

    def _packaged_tcn(self, layer: Any, value: Tensor, origin: Origin) -> Tensor:
        """The keras-tcn package's layer, which hides its graph in `call`."""
        packaged_tcn.check_direction(layer.go_backwards)
        skips = []
        for block in layer.residual_blocks:
            prefix = f"{origin.name}/{block.name}/"
            skips.append(self._chain(block.layers, value, prefix))
            matched = self._chain([block.shape_match_conv], value, prefix)
            total = pointwise.add([matched, skips[-1]], _origin(block, f"{origin.name}/"))
            value = self._chain([block.final_activation], total, prefix)
        settings = {name: getattr(layer, name) for name in ("use_skip_connections", "return_sequences", "padding")}
        return packaged_tcn.output(settings, value, skips, origin)


def _caller(node: Any) -> Callable[..., Any]:
    """The node's layer, called as the model calls it, but on other tensors."""

    def call(*tensors: Any) -> Any:
        stand_ins = dict(zip(map(id, node.keras_inputs), tensors, strict=True))
        arguments, options = tf.nest.map_structure(
            lambda x: stand_ins.get(id(x), x), (node.call_args, node.call_kwargs)
        )
        return node.layer(*arguments, **options)

    return call
