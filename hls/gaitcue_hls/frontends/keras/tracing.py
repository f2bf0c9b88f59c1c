"""Walking a Keras model, with the models nested in it, down to operations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gaitcue.errors import InputError
from gaitcue.model.network import MAX_CHANNELS, MAX_OUTPUTS, MAX_SPAN
from gaitcue.training.frameworks import check_keras_model, keras, tf
from gaitcue_hls.frontends.keras.functions import read_function
from gaitcue_hls.frontends.keras.layers import reader_of
from gaitcue_hls.frontends.keras.values import Unsupported, Value
from gaitcue_hls.graph.nodes import Steps
from gaitcue_hls.quantiser.operations import Input, Operation, Origin, Refused, Sum, in_order

# Stands in for a free length: longer than any one layer reaches.
_FREE_LENGTH = MAX_SPAN + 65


class Reading(NamedTuple):
    """A layer that was read from its settings, so that what it really does can be held against that."""

    origin: Origin
    layer: Any
    before: Value
    after: Value


@dataclass
class Trace:
    name: str
    input: Input
    length: int | None
    output: Operation
    activation: str | None
    steps: Steps
    readings: list[Reading] = field(default_factory=list)

    @property
    def problems(self) -> list[tuple[Origin, str]]:
        return [(each.origin, each.reason) for each in in_order(self.output) if isinstance(each, Refused)]


def trace(model: Any) -> Trace:
    check_keras_model(model)
    if not getattr(model, "inputs", None):
        raise InputError(f"The model {model.name!r} has no keras.Input. Build it as a functional or sequential model.")
    if len(model.inputs) != 1 or len(model.inputs[0].shape) != 3 or model.inputs[0].shape[2] is None:
        raise InputError(f"The model {model.name!r} must have one input, of shape (time, channels).")
    _, length, channels = model.inputs[0].shape
    source = Input(_origin(model.inputs[0].node.layer), (), channels)
    start: Operation = source
    if channels > MAX_CHANNELS:
        reason = f"it has {channels} channels, and a sample holds {MAX_CHANNELS}; reduce them on the host"
        start = Refused(source.origin, (source,), reason)

    walker = _Walker()
    ends = walker.model(model, [Value(start, tf.zeros((2, length or _FREE_LENGTH, channels)))], "")
    end = ends[0]
    output, origin = end._replace(activation=None).settled(), end.operation.origin
    if len(ends) > 1:
        reason = "it is a second output tensor; use one layer with several units, or Concatenate them"
        output = Sum(
            origin, (output, *(Refused(each.operation.origin, (each.settled(),), reason) for each in ends[1:]))
        )
    elif end.example.shape[-1] > MAX_OUTPUTS and not any(isinstance(each, Refused) for each in in_order(output)):
        reason = f"it has {end.example.shape[-1]} outputs, and the core gives {MAX_OUTPUTS}; use fewer"
        output = Refused(origin, (output,), reason)
    kept: slice | int = slice(None)
    if end.last_step:
        kept = -1 if len(end.example.shape) == 2 else slice(-1, None)
    steps = Steps(kept, after_activation=end.activation is not None and end.activation.at_every_step)
    activation = end.activation.name if end.activation else None
    return Trace(model.name, source, length, output, activation, steps, walker.readings)


def _origin(layer: Any, prefix: str = "") -> Origin:
    return Origin(prefix + layer.name, type(layer).__name__)


def _is_packaged_tcn(layer: Any) -> bool:
    return type(layer).__name__ == "TCN" and hasattr(layer, "residual_blocks")


def _refused(origin: Origin, reason: str, inputs: Sequence[Value], examples: Any) -> list[Value]:
    """Tracing goes on past a refused layer, to find the others."""
    refused = Refused(origin, tuple(value.operation for value in inputs), reason)
    return [Value(refused, example, last_step=len(example.shape) == 2) for example in tf.nest.flatten(examples)]


class _Walker:
    def __init__(self) -> None:
        self.readings: list[Reading] = []

    def model(self, model: Any, inputs: list[Value], prefix: str) -> list[Value]:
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
                    examples = node.layer(operands[0].example, training=False)
                    outputs = _refused(_origin(node.layer, prefix), reason, operands, examples)
                else:
                    outputs = self._layer(node.layer, _caller(node), operands, prefix)
                values |= zip(map(id, tf.nest.flatten(node.outputs)), outputs, strict=True)
        return [values[id(tensor)] for tensor in model.outputs]

    def _chain(self, layers: Sequence[Any], value: Value, prefix: str) -> Value:
        for layer in layers:
            (value,) = self._layer(layer, layer, [value], prefix)
        return value

    def _layer(self, layer: Any, call: Callable[..., Any], inputs: list[Value], prefix: str) -> list[Value]:
        origin = _origin(layer, prefix)
        if isinstance(layer, keras.Sequential) or getattr(layer, "inputs", None):
            return self.model(layer, inputs, f"{origin.name}/")
        example = call(*(value.example for value in inputs))
        try:
            if not tf.is_tensor(example):
                raise Unsupported("it gives several tensors; use a layer that gives one")
            return [self._read(layer, call, inputs, origin)._replace(example=example)]
        except Unsupported as reason:
            return _refused(origin, str(reason), inputs, example)

    def _read(self, layer: Any, call: Callable[..., Any], inputs: list[Value], origin: Origin) -> Value:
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

    def _packaged_tcn(self, layer: Any, value: Value, origin: Origin) -> Value:
        """The keras-tcn package's layer, which hides its graph in `call`."""
        if layer.go_backwards:
            raise Unsupported("a stream cannot run backwards; use go_backwards=False")
        skips = []
        for block in layer.residual_blocks:
            prefix = f"{origin.name}/{block.name}/"
            skips.append(self._chain(block.layers, value, prefix))
            matched = self._chain([block.shape_match_conv], value, prefix)
            total = Sum(_origin(block, f"{origin.name}/"), (matched.settled(), skips[-1].settled()))
            value = self._chain([block.final_activation], Value(total, matched.example), prefix)
        if layer.use_skip_connections:
            value = skips[0] if len(skips) == 1 else Value(Sum(origin, tuple(skip.settled() for skip in skips)))
        return value._replace(last_step=not layer.return_sequences)


def _caller(node: Any) -> Callable[..., Any]:
    """The node's layer, called as the model calls it, but on other tensors."""

    def call(*tensors: Any) -> Any:
        stand_ins = dict(zip(map(id, node.keras_inputs), tensors, strict=True))
        arguments, options = tf.nest.map_structure(
            lambda x: stand_ins.get(id(x), x), (node.call_args, node.call_kwargs)
        )
        return node.layer(*arguments, **options)

    return call
