"""Reading a layer or an activation that has no weights, from the TensorFlow operations that it runs.

Names and classes are no guide: a function called `relu` may clip, and a `Lambda` may only take the last step.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gaitcue.training.frameworks import tf
from gaitcue_hls.frontends.keras.values import Activation, Padding, Unsupported, Value
from gaitcue_hls.quantiser.operations import Clip, Join, Origin, Sum

_LAST_STEP = "end with x[:, -1, :] instead"
_POOLING = f"the core has no pooling; use a dilated convolution, or {_LAST_STEP}"
_ONLY_RELU = "the core's only activation is a ReLU, which may be clipped; use that"
_WAYS_OUT = {
    **dict.fromkeys(("MaxPool", "AvgPool", "Mean", "Max", "Sum"), _POOLING),
    **dict.fromkeys(("LeakyRelu", "Elu", "Selu", "Tanh", "Softplus", "Softsign", "Erf", "Greater"), _ONLY_RELU),
    "RandomUniform": "it is random even in inference; call it without training=True",
    "Mul": "the core cannot multiply tensors, so it has no gates; use a ReLU and a sum",
    "Reshape": f"it mixes time steps and channels; use a causal convolution, and {_LAST_STEP}",
}
_OTHERWISE = "the core runs only causal convolutions, dense layers, sums and ReLUs; build it from those"


def read_function(function: Callable[..., Any], inputs: Sequence[Value], origin: Origin) -> Value:
    specifications = [tf.TensorSpec.from_tensor(value.example) for value in inputs]
    graph = tf.function(function, autograph=False).get_concrete_function(*specifications).graph
    kinds = {operation.type for operation in graph.get_operations()}
    if len(graph.outputs) != 1:
        raise Unsupported(_OTHERWISE)
    values = {tensor.ref(): value for tensor, value in zip(graph.inputs, inputs, strict=False)}
    for operation in graph.get_operations():
        operands = [values.get(tensor.ref()) for tensor in operation.inputs]
        if any(operands):
            if operation.type not in _READERS:
                raise Unsupported(next((way for kind, way in _WAYS_OUT.items() if kind in kinds), _OTHERWISE))
            values[operation.outputs[0].ref()] = _READERS[operation.type](operation, operands, origin)
    if graph.outputs[0].ref() not in values:
        raise Unsupported(_OTHERWISE)
    return values[graph.outputs[0].ref()]


def _constant(tensor: Any) -> np.ndarray:
    value = tf.get_static_value(tensor)
    if value is None:
        raise Unsupported(_OTHERWISE)
    return np.asarray(value)


def _same(operation: Any, operands: list[Value], origin: Origin) -> Value:
    return operands[0]


def _relu(operation: Any, operands: list[Value], origin: Origin) -> Value:
    limit = 6 if operation.type == "Relu6" else np.inf
    return operands[0].then(Clip(origin, (operands[0].settled(),), True, limit))


def _bound(operation: Any, operands: list[Value], origin: Origin) -> Value:
    place = 0 if operands[0] else 1
    value, bound = operands[place], _constant(operation.inputs[1 - place])
    if bound.size == 1 and operation.type == "Maximum" and bound.item() == 0:
        return value.then(Clip(origin, (value.settled(),), True))
    if bound.size == 1 and operation.type == "Minimum" and bound.item() >= 0:
        return value.then(Clip(origin, (value.settled(),), False, bound.item()))
    raise Unsupported(_ONLY_RELU)


def _alike(operands: Sequence[Value]) -> bool:
    return all(operands) and len({value.last_step for value in operands}) == 1


def _add(operation: Any, operands: list[Value], origin: Origin) -> Value:
    if not _alike(operands) or len({tuple(tensor.shape) for tensor in operation.inputs}) > 1:
        raise Unsupported("the core adds only tensors of one shape; put a constant into a layer's bias")
    return operands[0].then(Sum(origin, tuple(value.settled() for value in operands)))


def _concatenate(operation: Any, operands: list[Value], origin: Origin) -> Value:
    *parts, axis = operation.inputs
    if not _alike(operands[:-1]) or _constant(axis).item() not in (-1, len(parts[0].shape) - 1):
        raise Unsupported("the core can join only channels; use axis=-1")
    widths = tuple(part.shape[-1] for part in parts)
    return operands[0].then(Join(origin, tuple(value.settled() for value in operands[:-1]), widths))


def _slice(operation: Any, operands: list[Value], origin: Origin) -> Value:
    """Slicing an array of its own indices shows what a slice takes, however it is spelt."""
    shape = operation.inputs[0].shape
    indices = np.arange(np.prod(shape)).reshape(shape)
    masks = {name: operation.get_attr(name) for name in operation.node_def.attr if name.endswith("_mask")}
    taken = tf.strided_slice(indices, *map(_constant, operation.inputs[1:]), **masks).numpy()
    is_last = indices.ndim == 3 and any(np.array_equal(taken, last) for last in (indices[:, -1], indices[:, -1:]))
    if np.array_equal(taken, indices):
        return operands[0]
    if is_last:
        return operands[0]._replace(last_step=True)
    raise Unsupported("a stream can give every step or the last one, with all its channels; use x[:, -1, :]")


def _reshape(operation: Any, operands: list[Value], origin: Origin) -> Value:
    before, after = operation.inputs[0].shape, operation.outputs[0].shape
    if before == after:
        return operands[0]
    if after in ((before[0], before[-1]), (before[0], 1, before[-1])):
        return operands[0]._replace(last_step=True)
    raise Unsupported(_WAYS_OUT["Reshape"])


def _pad(operation: Any, operands: list[Value], origin: Origin) -> Value:
    amounts = _constant(operation.inputs[1])
    if operands[0].last_step or len(amounts) != 3 or amounts.sum() != amounts[1, 0]:
        raise Unsupported("a stream can be padded only before its first step; use ZeroPadding1D((n, 0))")
    if not amounts.any():
        return operands[0]
    return Value(operands[0].settled(), padding=Padding(origin, int(amounts[1, 0])))


def _final(operation: Any, operands: list[Value], origin: Origin) -> Value:
    value = operands[0]
    activation = Activation(origin, operation.type.lower(), at_every_step=not value.last_step)
    return value.then(value.settled())._replace(activation=activation)


_READERS: dict[str, Callable[[Any, Any, Origin], Value]] = {
    **dict.fromkeys(("Identity", "StopGradient"), _same),
    **dict.fromkeys(("Relu", "Relu6"), _relu),
    **dict.fromkeys(("Minimum", "Maximum"), _bound),
    **dict.fromkeys(("Add", "AddV2", "AddN"), _add),
    **dict.fromkeys(("Reshape", "Squeeze"), _reshape),
    **dict.fromkeys(("Sigmoid", "Softmax"), _final),
    "ConcatV2": _concatenate,
    "StridedSlice": _slice,
    "Pad": _pad,
}
