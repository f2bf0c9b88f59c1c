"""Reading each ONNX operator that gets one of the model's own tensors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import onnx

from gaitcue.model.host import FINAL_ACTIVATIONS
from gaitcue_hls import operations as op
from gaitcue_hls.frontends import pointwise, windows
from gaitcue_hls.frontends.onnx.nodes import QUANTISERS, Node
from gaitcue_hls.frontends.tensor import Tensor
from gaitcue_hls.frontends.windows import Weights, Window
from gaitcue_hls.operations import UnsupportedLayer

# Each input is a tensor, a constant, or None if it is left out.
Reader = Callable[[Node, list[Any]], Any]

WAYS_OUT = {
    **dict.fromkeys(
        ("LayerNormalization", "InstanceNormalization", "GroupNormalization", "RMSNormalization"),
        pointwise.NO_STATISTICS,
    ),
    "ConvTranspose": pointwise.NO_TRANSPOSING,
    "Attention": pointwise.NO_ATTENTION,
    **dict.fromkeys(("LSTM", "GRU", "RNN", "Loop", "Scan"), pointwise.NO_RECURRENCE),
    **dict.fromkeys(("QuantizeLinear", "DequantizeLinear"), "export the float model, or QONNX from Brevitas"),
    **dict.fromkeys(("ArgMax", "ArgMin", "TopK"), "leave the choice of a class to the host, and export the scores"),
}
_ELEMENTWISE = (
    *("Sigmoid", "Tanh", "Elu", "Selu", "Celu", "Gelu", "Mish", "Swish", "HardSigmoid", "HardSwish", "LeakyRelu"),
    *("Softplus", "Softsign", "ThresholdedRelu", "Shrink", "Erf", "Exp", "Abs", "Sqrt", "Pow", "Reciprocal", "Sign"),
    *("Sin", "Cos", "Atan", "Asinh", "Greater", "GreaterOrEqual", "Less", "LessOrEqual", "Where"),
)
_HOST_NAMES = {"Sigmoid": "sigmoid", "Tanh": "tanh"}
_PADDING = {"VALID": "valid", "SAME_UPPER": "same", "SAME_LOWER": "same_lower"}
_FLOATS = (onnx.TensorProto.FLOAT, onnx.TensorProto.DOUBLE)
# From this opset, a softmax has one axis. Before, it ran over all from that one on.
_SOFTMAX_OF_ONE_AXIS = 13


@dataclass(frozen=True, eq=False)
class Stack(op.Unconverted):
    """Tensors side by side on a new axis. That is refused, unless the next node only adds them up."""

    parts: tuple[Tensor, ...] = ()
    axis: int = 0


def sum_of_stack(node: Node, inputs: list[Any]) -> Tensor | None:
    """None if the node is anything else."""
    stack = inputs[0]
    if not isinstance(stack, Stack) or node.kind not in ("ReduceSum", "ReduceMean"):
        return None
    if [axis % len(stack.parts[0].shape) for axis in _reduced_axes(node, inputs)] != [stack.axis]:
        return None
    total = pointwise.add(stack.parts, node.origin)
    if node.kind == "ReduceMean":
        total = pointwise.scale(total, 1 / len(stack.parts), 0, node.origin)
    return total if node.attributes.get("keepdims", 1) else total.moved(total.places.squeeze(stack.axis))


def reader_of(node: Node) -> Reader:
    if node.kind not in _READERS:
        raise UnsupportedLayer(WAYS_OUT.get(node.kind, pointwise.UNKNOWN_LAYER))
    return _READERS[node.kind]


def _tensor(inputs: list[Any]) -> Tensor:
    """For an operator whose other inputs must be constants."""
    if not isinstance(inputs[0], Tensor) or any(isinstance(each, Tensor) for each in inputs[1:]):
        raise UnsupportedLayer("its weights or settings depend on the input, and the core's are constant")
    return inputs[0]


def _optional(inputs: list[Any], number: int, default: Any = None) -> Any:
    return inputs[number] if number < len(inputs) and inputs[number] is not None else default


def _moved(node: Node, inputs: list[Any]) -> Tensor:
    tensor = _tensor(inputs)
    return tensor.moved(node.run([tensor.places, *inputs[1:]])[0])


def _sliced(node: Node, inputs: list[Any]) -> list[Tensor]:
    tensor = _tensor(inputs)
    return [tensor.sliced(places, node.origin) for places in node.run([tensor.places, *inputs[1:]])]


def _of_shape(node: Node, inputs: list[Any]) -> list[np.ndarray]:
    return node.run([inputs[0].places])


def _dropout(node: Node, inputs: list[Any]) -> Tensor:
    if _optional(inputs, 2, False):
        raise UnsupportedLayer("it is in training mode; call model.eval() before the export")
    return inputs[0]


def _cast(node: Node, inputs: list[Any]) -> Any:
    if node.kind == "CastLike":
        return inputs[0] if isinstance(inputs[0], Tensor) else inputs[0].astype(np.float32)
    if node.attributes["to"] not in _FLOATS:
        raise UnsupportedLayer("the core keeps to real numbers; leave out the cast")
    return inputs[0]


def _window(node: Node, taps: Sequence[int]) -> Window:
    ones = [1] * len(taps)
    pads = node.attributes.get("pads") or [0, 0] * len(taps)
    amounts = list(zip(pads[: len(taps)], pads[len(taps) :], strict=True))
    padding = _PADDING.get(node.attributes.get("auto_pad", "NOTSET")) or amounts
    return Window(True, taps, node.attributes.get("strides") or ones, node.attributes.get("dilations") or ones, padding)


def _convolution(node: Node, inputs: list[Any]) -> Tensor:
    tensor = _tensor(inputs)
    # From [output, input, ...taps] to [...taps, input, output].
    kernel = np.moveaxis(inputs[1], (0, 1), (-1, -2))
    weights = Weights(kernel, _optional(inputs, 2))
    return windows.convolution(tensor, _window(node, kernel.shape[:-2]), weights, node.origin)


def _matrix_product(node: Node, inputs: list[Any]) -> Tensor:
    """`MatMul`, or `Gemm`, which also has a bias and may transpose."""
    if isinstance(inputs[0], Tensor) and isinstance(inputs[1], Tensor):
        raise UnsupportedLayer(pointwise.NO_ATTENTION)
    tensor = _tensor(inputs)
    attributes = node.attributes
    if attributes.get("transA"):
        tensor = tensor.moved(tensor.places.T)
    kernel = inputs[1].T if attributes.get("transB") else inputs[1]
    product = windows.dense(tensor, Weights(kernel * attributes.get("alpha", 1)), node.origin)
    return pointwise.scale(product, 1, _optional(inputs, 2, 0) * attributes.get("beta", 1), node.origin)


def _batch_normalisation(node: Node, inputs: list[Any]) -> Tensor:
    tensor = _tensor(inputs)
    if node.attributes.get("training_mode"):
        raise UnsupportedLayer("it is in training mode; call model.eval() before the export")
    gain, offset, mean, variance = (each.reshape(-1, *[1] * (len(tensor.shape) - 2)) for each in inputs[1:])
    return pointwise.normalise(tensor, mean, variance + node.attributes.get("epsilon", 1e-5), gain, offset, node.origin)


def _pool(kind: Literal["mean", "max"], node: Node, inputs: list[Any]) -> Tensor:
    window = _window(node, node.attributes["kernel_shape"])
    counts_padding = bool(node.attributes.get("count_include_pad"))
    rounds_up = bool(node.attributes.get("ceil_mode"))
    return windows.pool(inputs[0], window, kind, node.origin, counts_padding=counts_padding, rounds_up=rounds_up)


def _global_pool(kind: Literal["mean", "max"], node: Node, inputs: list[Any]) -> Tensor:
    return windows.reduce(inputs[0], kind, range(2, len(inputs[0].shape)), True, node.origin)


def _reduced_axes(node: Node, inputs: list[Any]) -> Sequence[int]:
    return np.ravel(_optional(inputs, 1, node.attributes.get("axes", []))).tolist()


def _reduce(kind: Literal["mean", "max", "sum"], node: Node, inputs: list[Any]) -> Tensor:
    tensor = _tensor(inputs)
    axes = _reduced_axes(node, inputs)
    if not axes and not node.attributes.get("noop_with_empty_axes"):
        axes = range(len(tensor.shape))
    return windows.reduce(tensor, kind, axes, bool(node.attributes.get("keepdims", 1)), node.origin)


def _pad(node: Node, inputs: list[Any]) -> Tensor:
    tensor = _tensor(inputs)
    amounts = np.zeros((len(tensor.shape), 2), int)
    axes = _optional(inputs, 3, range(len(tensor.shape)))
    amounts[axes] = np.reshape(_optional(inputs, 1, node.attributes.get("pads")), (2, -1)).T
    fill = node.attributes.get("mode", "constant")
    if fill == "constant":
        fill = np.asarray(_optional(inputs, 2, node.attributes.get("value", 0.0))).item()
    return windows.pad(tensor, amounts.tolist(), node.origin, fill)


def _resize(node: Node, inputs: list[Any]) -> Tensor:
    """Whatever its settings say, it is run on the places, to see whether it only repeats each step."""
    tensor = _tensor(inputs)
    if node.attributes.get("mode", "nearest") == "nearest":
        places = node.run([tensor.places.astype(np.int32), *inputs[1:]])[0]
        axis = int(np.argmax(np.divide(places.shape, tensor.shape)))
        times = places.shape[axis] // tensor.shape[axis]
        if np.array_equal(places, np.repeat(tensor.places, times, axis)):
            return windows.repeat(tensor, axis, times, node.origin)
    raise UnsupportedLayer("the core upsamples only to the nearest neighbour, and by a whole factor")


def _concatenate(node: Node, inputs: list[Any]) -> Tensor | Stack:
    axis = node.attributes["axis"] % len(inputs[0].shape)
    try:
        return windows.concatenate(inputs, axis, node.origin)
    except UnsupportedLayer as reason:
        if not all(isinstance(part, Tensor) and part.shape[axis] == 1 for part in inputs):
            raise
        sources = tuple(part.operation for part in inputs)
        return Stack(node.origin, sources, str(reason), parts=tuple(inputs), axis=axis)


def _arithmetic(step: Callable[..., Tensor], node: Node, inputs: list[Any]) -> Tensor:
    return step(inputs, node.origin)


def _clip(node: Node, inputs: list[Any]) -> Tensor:
    tensor = _tensor(inputs)
    low = np.asarray(_optional(inputs, 1, node.attributes.get("min", -np.inf))).item()
    high = np.asarray(_optional(inputs, 2, node.attributes.get("max", np.inf))).item()
    return pointwise.clip(tensor, low, high, node.origin)


def _elementwise(node: Node, inputs: list[Any]) -> Tensor:
    host_name = _HOST_NAMES.get(node.kind, "")
    # Where these level off, ONNX Runtime's own are less exact than the host's.
    function = FINAL_ACTIVATIONS[host_name] if host_name else node.as_function()
    return pointwise.elementwise(inputs, function, node.origin, host_name)


def _logarithm(node: Node, inputs: list[Any]) -> Tensor:
    source = inputs[0].operation
    if isinstance(source, op.Softmax) and source.name == "softmax":
        return inputs[0].then(op.Softmax(source.origin, source.sources, "log_softmax"))
    return _elementwise(node, inputs)


def _softmax(name: Literal["softmax", "log_softmax"], node: Node, inputs: list[Any]) -> Tensor:
    (tensor,) = inputs
    if node.opset >= _SOFTMAX_OF_ONE_AXIS:
        return pointwise.softmax(tensor, node.attributes.get("axis", -1), name, node.origin)
    flat = tensor.moved(tensor.places.reshape(*tensor.shape[: node.attributes.get("axis", 1)], -1))
    return tensor.then(pointwise.softmax(flat, -1, name, node.origin).operation)


def _quantiser(node: Node, inputs: list[Any]) -> Tensor:
    tensor = _tensor(inputs)
    if any(len(np.unique(setting)) > 1 for setting in inputs[1:]):
        raise UnsupportedLayer("it has a scale for each channel, which only weights may; use one for the whole tensor")
    settings = [np.asarray(setting.flat[0]) for setting in inputs[1:]]

    def function(values: np.ndarray) -> np.ndarray:
        return node.run([values, *settings])[0]

    low, high = function(np.array([-np.inf, np.inf], np.float32)).tolist()
    scale, zero_point, bits = (*(each.item() for each in settings), 0, 1)[:3]
    if not scale > 0 or not 1 <= bits <= 64:
        raise UnsupportedLayer("its scale or its number of bits is impossible")
    fraction_bits = -np.log2(scale)
    rounds_to_even = node.attributes.get("rounding_mode", "ROUND").upper() in ("ROUND", "HALF_EVEN")
    source = tensor.operation
    is_plain = rounds_to_even and bits > 1 and not bits % 1 and not zero_point
    if fraction_bits % 1 or not is_plain:
        step = scale if is_plain else None
        return tensor.then(op.OffGridQuantise(node.origin, (source,), function, int(bits), low, high, step))
    signed = low < 0
    narrow = bool(node.attributes.get("narrow", 1))
    if narrow and not signed:
        source = op.Clip(node.origin, (source,), True, high)
    return tensor.then(op.Quantise(node.origin, (source,), int(bits), int(fraction_bits), signed, signed and narrow))


_READERS: dict[str, Reader] = {
    **dict.fromkeys(("Identity", "Transpose", "Reshape", "Flatten", "Squeeze", "Unsqueeze", "Expand"), _moved),
    **dict.fromkeys(("Slice", "Gather", "Split"), _sliced),
    **dict.fromkeys(("Shape", "Size"), _of_shape),
    **dict.fromkeys(("Cast", "CastLike"), _cast),
    **dict.fromkeys(("MatMul", "Gemm"), _matrix_product),
    **dict.fromkeys(("Add", "Sum"), partial(_arithmetic, pointwise.add)),
    **dict.fromkeys(_ELEMENTWISE, _elementwise),
    **dict.fromkeys(QUANTISERS, _quantiser),
    "Dropout": _dropout,
    "Conv": _convolution,
    "BatchNormalization": _batch_normalisation,
    "AveragePool": partial(_pool, "mean"),
    "MaxPool": partial(_pool, "max"),
    "GlobalAveragePool": partial(_global_pool, "mean"),
    "GlobalMaxPool": partial(_global_pool, "max"),
    "ReduceMean": partial(_reduce, "mean"),
    "ReduceMax": partial(_reduce, "max"),
    "ReduceSum": partial(_reduce, "sum"),
    "Pad": _pad,
    **dict.fromkeys(("Resize", "Upsample"), _resize),
    "Concat": _concatenate,
    "Sub": partial(_arithmetic, pointwise.subtract),
    "Mul": partial(_arithmetic, pointwise.multiply),
    "Div": partial(_arithmetic, pointwise.divide),
    "Max": partial(_arithmetic, pointwise.maximum),
    "Min": partial(_arithmetic, pointwise.minimum),
    "Neg": lambda node, inputs: pointwise.scale(inputs[0], -1, 0, node.origin),
    "Relu": lambda node, inputs: pointwise.clip(inputs[0], 0, np.inf, node.origin),
    "PRelu": lambda node, inputs: pointwise.leaky_relu(_tensor(inputs), inputs[1], node.origin),
    "Clip": _clip,
    "Log": _logarithm,
    "Softmax": partial(_softmax, "softmax"),
    "LogSoftmax": partial(_softmax, "log_softmax"),
}
