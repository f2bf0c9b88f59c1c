"""The layers that work on each time step alone and have no kernel, in no framework's terms."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from gaitcue_hls import operations as op
from gaitcue_hls.frontends.tensor import Tensor
from gaitcue_hls.operations import Origin, UnsupportedLayer
from gaitcue_hls.traversal import shared_origins

Operand = Tensor | np.ndarray
Constant = np.ndarray | float
UNKNOWN_LAYER = "the core runs convolutions, dense layers, pooling, sums, products and activations; build it from those"
NO_STATISTICS = "it normalises by each input's own statistics; use batch normalisation, which can be folded"
NO_TRANSPOSING = "the core upsamples only to the nearest neighbour; use that, and then a convolution"
NO_RECURRENCE = "the core has no recurrence; use dilated convolutions"
NO_ATTENTION = "the core has no attention, nor any matrix product of two tensors; use dilated convolutions"


def _alike(tensors: Sequence[Tensor]) -> bool:
    first = tensors[0]
    return all(each.size == first.size and np.array_equal(each.places, first.places) for each in tensors)


def _broadcast(tensors: Sequence[Tensor], origin: Origin) -> list[Tensor]:
    """A tensor with one channel may stand for as many as the others have."""
    widest = max(tensors, key=lambda tensor: tensor.size.channels)
    channels = widest.size.channels
    alike = []
    for tensor in tensors:
        is_narrow = tensor.size.channels == 1 < channels and tensor.size.steps == widest.size.steps
        if is_narrow and np.all(tensor.places == widest.places // channels):
            tensor = widest.then(op.Select(origin, (tensor.operation,), (0,) * channels))
        alike.append(tensor)
    if not _alike(alike):
        raise UnsupportedLayer("the core combines tensors only step by step, so they must have the same time steps")
    return alike


def scale(tensor: Tensor, gain: Constant, offset: Constant, origin: Origin) -> Tensor:
    gain = tensor.by_channel(gain)
    offset = tensor.by_channel(offset)
    if (gain == 1).all() and not offset.any():
        return tensor
    return tensor.then(op.Scale(origin, (tensor.operation,), gain, offset))


def add(operands: Sequence[Operand], origin: Origin) -> Tensor:
    tensors = _broadcast([operand for operand in operands if isinstance(operand, Tensor)], origin)
    total = tensors[0]
    if len(tensors) > 1:
        total = total.then(op.Sum(origin, tuple(tensor.operation for tensor in tensors)))
    for constant in operands:
        if not isinstance(constant, Tensor):
            total = scale(total, 1, constant, origin)
    return total


def subtract(operands: Sequence[Operand], origin: Origin) -> Tensor:
    first, second = operands
    return add([first, scale(second, -1, 0, origin) if isinstance(second, Tensor) else -second], origin)


def multiply(operands: Sequence[Operand], origin: Origin) -> Tensor:
    product, *factors = _broadcast([operand for operand in operands if isinstance(operand, Tensor)], origin)
    for factor in factors:
        sources = (product.operation, factor.operation)
        if shared_origins(sources):
            # It is a function of one value, as x * sigmoid(x) is.
            product = elementwise([product, factor], np.multiply, origin)
        else:
            product = product.then(op.Product(origin, sources))
    for constant in operands:
        if not isinstance(constant, Tensor):
            product = scale(product, constant, 0, origin)
    return product


def divide(operands: Sequence[Operand], origin: Origin) -> Tensor:
    match operands:
        case Tensor() as tensor, np.ndarray() as divisor if divisor.all():
            return scale(tensor, 1 / divisor, 0, origin)
        case Tensor() as tensor, Tensor() as divisor if not shared_origins([tensor.operation, divisor.operation]):
            return multiply([tensor, elementwise([divisor], np.reciprocal, origin)], origin)
    return elementwise(operands, np.divide, origin)


def maximum(operands: Sequence[Operand], origin: Origin) -> Tensor:
    match operands:
        case (Tensor() as tensor, np.ndarray() as low) | (np.ndarray() as low, Tensor() as tensor) if low.size == 1:
            return clip(tensor, low.item(), np.inf, origin)
    return elementwise(operands, lambda *values: np.max(np.broadcast_arrays(*values), axis=0), origin)


def minimum(operands: Sequence[Operand], origin: Origin) -> Tensor:
    match operands:
        case (Tensor() as tensor, np.ndarray() as high) | (np.ndarray() as high, Tensor() as tensor) if high.size == 1:
            return clip(tensor, -np.inf, high.item(), origin)
    return elementwise(operands, lambda *values: np.min(np.broadcast_arrays(*values), axis=0), origin)


def clip(tensor: Tensor, low: float, high: float, origin: Origin) -> Tensor:
    """A ReLU, clipped or not, costs the core nothing. Any other clip takes a table."""
    if low in (0, -np.inf) and high >= 0:
        return tensor.then(op.Clip(origin, (tensor.operation,), low == 0, high))
    return elementwise([tensor], lambda values: np.clip(values, low, high), origin)


def elementwise(
    operands: Sequence[Operand], function: Callable[..., np.ndarray], origin: Origin, name: str = ""
) -> Tensor:
    """`function` takes all the operands. `name` is for a sigmoid or a tanh, which the host can apply."""
    tensors = [operand for operand in operands if isinstance(operand, Tensor)]
    sources = tuple(tensor.operation for tensor in tensors)
    if not _alike(tensors) or not shared_origins(sources):
        raise UnsupportedLayer("the core can only add and multiply different tensors; build it from those")
    if any(len(np.unique(operand)) > 1 for operand in operands if not isinstance(operand, Tensor)):
        raise UnsupportedLayer("an activation must be the same for every channel and time step")
    scalars = [None if isinstance(operand, Tensor) else np.asarray(operand.flat[0]) for operand in operands]

    def of_tensors(*values: np.ndarray) -> np.ndarray:
        remaining = iter(values)
        return function(*(next(remaining) if scalar is None else scalar for scalar in scalars))

    return tensors[0].then(op.Elementwise(origin, sources, of_tensors, name))


def leaky_relu(tensor: Tensor, slope: Constant, origin: Origin) -> Tensor:
    slopes = tensor.by_channel(slope)
    if not np.ptp(slopes):
        return elementwise([tensor], lambda values: np.where(values < 0, values * slopes[0], values), origin)
    # One table cannot hold a slope for each channel, so this is slope * x + (1 - slope) * relu(x).
    rectified = clip(tensor, 0, np.inf, origin)
    return add([scale(tensor, slope, 0, origin), scale(rectified, 1 - slope, 0, origin)], origin)


def softmax(tensor: Tensor, axis: int, name: Literal["softmax", "log_softmax"], origin: Origin) -> Tensor:
    if tensor.axes[axis] != "c":
        raise UnsupportedLayer("a softmax must be over the channels")
    return tensor.then(op.Softmax(origin, (tensor.operation,), name))


def normalise(
    tensor: Tensor, mean: Constant, variance: Constant, gain: Constant, offset: Constant, origin: Origin
) -> Tensor:
    """A trained batch normalisation. `variance` includes its epsilon."""
    gain = gain / np.sqrt(variance)
    return scale(tensor, gain, offset - mean * gain, origin)
