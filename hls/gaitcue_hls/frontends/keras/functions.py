"""Reading a layer or an activation that has no weights, from the TensorFlow operations that it runs.

Names and classes are no guide: a function called `relu` may clip, and a `Lambda` may only take the last step.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gaitcue.training.frameworks import tf
from gaitcue_hls.frontends import pointwise, windows
from gaitcue_hls.frontends.pointwise import Operand
from gaitcue_hls.frontends.tensor import Tensor
from gaitcue_hls.operations import Origin, UnsupportedLayer

_RANDOM = "it is random even in inference; call it without training=True"
_HOST_NAMES = {"Sigmoid": "sigmoid", "Tanh": "tanh"}
_NAMES_IN_PYTHON = {"dim": "axis", "squeeze_dims": "axis"}
_ELEMENTWISE = (
    *("Sigmoid", "Tanh", "Elu", "Selu", "LeakyRelu", "Softplus", "Softsign", "Erf", "Erfc", "Exp", "Expm1"),
    *("Log", "Log1p"),
    *("Abs", "Square", "Sqrt", "Pow", "Sin", "Cos", "Sign", "Greater", "GreaterEqual", "Less", "LessEqual", "SelectV2"),
)


def read_function(function: Callable[..., tf.Tensor], inputs: Sequence[Tensor], origin: Origin) -> Tensor:
    specifications = [tf.TensorSpec(tensor.shape) for tensor in inputs]
    concrete = tf.function(function, autograph=False).get_concrete_function(*specifications)
    graph = concrete.graph
    if any(operation.type.startswith(("Random", "StatelessRandom")) for operation in graph.get_operations()):
        raise UnsupportedLayer(_RANDOM)
    if len(graph.outputs) != 1:
        raise UnsupportedLayer(pointwise.UNKNOWN_LAYER)
    tensors = {symbol.ref(): tensor for symbol, tensor in zip(graph.inputs, inputs, strict=False)}
    for operation in graph.get_operations():
        if operation.type == "Shape" or not any(symbol.ref() in tensors for symbol in operation.inputs):
            continue
        if operation.type not in _READERS:
            raise UnsupportedLayer(pointwise.UNKNOWN_LAYER)
        operands = [tensors.get(symbol.ref()) or _constant(symbol) for symbol in operation.inputs]
        tensors[operation.outputs[0].ref()] = _READERS[operation.type](operation, operands, origin)
    if graph.outputs[0].ref() not in tensors:
        raise UnsupportedLayer(pointwise.UNKNOWN_LAYER)
    return tensors[graph.outputs[0].ref()]


def _constant(symbol: tf.Tensor) -> np.ndarray:
    """Keras also computes with the shapes of its tensors, which are all known here."""
    value = tf.get_static_value(symbol)
    if value is not None:
        return np.asarray(value)
    operation = symbol.op
    if operation.type == "Shape" and operation.inputs[0].shape.is_fully_defined():
        return np.array(operation.inputs[0].shape, np.int32)
    if operation.type == "Pack":
        return np.stack([_constant(part) for part in operation.inputs], operation.get_attr("axis"))
    if operation.type == "StridedSlice":
        return _run(operation, *map(_constant, operation.inputs))
    raise UnsupportedLayer(pointwise.UNKNOWN_LAYER)


def _run(operation: tf.Operation, *arguments: np.ndarray) -> np.ndarray:
    """The operation, with its own attributes, on other data."""
    definition = operation.op_def
    types = {argument.type_attr for argument in definition.input_arg}
    keywords = {each.name: operation.get_attr(each.name) for each in definition.attr if each.name not in types}
    keywords |= {argument.name: value for argument, value in zip(definition.input_arg, arguments, strict=True)}
    renamed = {_NAMES_IN_PYTHON.get(name, name): value for name, value in keywords.items()}
    return np.asarray(getattr(tf.raw_ops, operation.type)(**renamed))


def _first(operands: Sequence[Operand]) -> Tensor:
    """For an operation whose other operands are its settings."""
    first, *others = operands
    if not isinstance(first, Tensor) or any(isinstance(each, Tensor) for each in others):
        raise UnsupportedLayer(pointwise.UNKNOWN_LAYER)
    return first


def _same(operation: tf.Operation, operands: list[Any], origin: Origin) -> Tensor:
    if operation.outputs[0].dtype not in (tf.float32, tf.float64):
        raise UnsupportedLayer("the core keeps to real numbers; leave out the cast")
    return operands[0]


def _moved(operation: tf.Operation, operands: list[Any], origin: Origin) -> Tensor:
    tensor = _first(operands)
    return tensor.moved(_run(operation, tensor.places, *operands[1:]))


def _sliced(operation: tf.Operation, operands: list[Any], origin: Origin) -> Tensor:
    tensor = _first(operands)
    return tensor.sliced(_run(operation, tensor.places, *operands[1:]), origin)


def _relu(operation: tf.Operation, operands: list[Any], origin: Origin) -> Tensor:
    return pointwise.clip(operands[0], 0, 6 if operation.type == "Relu6" else np.inf, origin)


def _negated(operation: tf.Operation, operands: list[Any], origin: Origin) -> Tensor:
    return pointwise.scale(operands[0], -1, 0, origin)


def _arithmetic(step: Callable[..., Tensor], operation: tf.Operation, operands: list[Any], origin: Origin) -> Tensor:
    return step(operands, origin)


def _elementwise(operation: tf.Operation, operands: list[Any], origin: Origin) -> Tensor:
    types = [symbol.dtype.as_numpy_dtype for symbol in operation.inputs]

    def function(*values: np.ndarray) -> np.ndarray:
        return _run(operation, *map(np.asarray, values, types))

    return pointwise.elementwise(operands, function, origin, _HOST_NAMES.get(operation.type, ""))


def _softmax(operation: tf.Operation, operands: list[Any], origin: Origin) -> Tensor:
    return pointwise.softmax(operands[0], -1, "softmax" if operation.type == "Softmax" else "log_softmax", origin)


def _concatenate(operation: tf.Operation, operands: list[Any], origin: Origin) -> Tensor:
    *parts, axis = operands
    return windows.concatenate(parts, axis.item(), origin)


def _pad(operation: tf.Operation, operands: list[Any], origin: Origin) -> Tensor:
    return windows.pad(_first(operands), operands[1].tolist(), origin)


def _pool(operation: tf.Operation, operands: list[Any], origin: Origin) -> Tensor:
    channels_first = operation.get_attr("data_format") == b"NCHW"
    sliding = slice(2, 4) if channels_first else slice(1, 3)
    taps = operation.get_attr("ksize")[sliding]
    strides = operation.get_attr("strides")[sliding]
    padding = operation.get_attr("padding").decode().lower()
    if padding not in ("valid", "same"):
        raise UnsupportedLayer(pointwise.UNKNOWN_LAYER)
    window = windows.Window(channels_first, taps, strides, (1, 1), padding)
    return windows.pool(operands[0], window, "max" if operation.type == "MaxPool" else "mean", origin)


def _reduce(operation: tf.Operation, operands: list[Any], origin: Origin) -> Tensor:
    axes = np.ravel(operands[1]).tolist()
    return windows.reduce(_first(operands), operation.type.lower(), axes, operation.get_attr("keep_dims"), origin)


_READERS: dict[str, Callable[[tf.Operation, list[Any], Origin], Tensor]] = {
    **dict.fromkeys(("Identity", "IdentityN", "StopGradient", "Cast"), _same),
    **dict.fromkeys(("Reshape", "Squeeze", "ExpandDims", "Transpose"), _moved),
    **dict.fromkeys(("StridedSlice", "Slice"), _sliced),
    **dict.fromkeys(("Relu", "Relu6"), _relu),
    **dict.fromkeys(("Add", "AddV2", "AddN"), partial(_arithmetic, pointwise.add)),
    **dict.fromkeys(_ELEMENTWISE, _elementwise),
    **dict.fromkeys(("Softmax", "LogSoftmax"), _softmax),
    **dict.fromkeys(("MaxPool", "AvgPool"), _pool),
    **dict.fromkeys(("Mean", "Max", "Sum"), _reduce),
    "Sub": partial(_arithmetic, pointwise.subtract),
    "Mul": partial(_arithmetic, pointwise.multiply),
    "RealDiv": partial(_arithmetic, pointwise.divide),
    "Maximum": partial(_arithmetic, pointwise.maximum),
    "Minimum": partial(_arithmetic, pointwise.minimum),
    "Neg": _negated,
    "ConcatV2": _concatenate,
    "Pad": _pad,
}
