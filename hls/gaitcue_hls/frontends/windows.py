"""The layers that combine time steps or channels, in no framework's terms."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from gaitcue_hls import operations as op
from gaitcue_hls.frontends.pointwise import scale
from gaitcue_hls.frontends.tensor import MIXED, Size, Tensor
from gaitcue_hls.operations import Operation, Origin, UnsupportedLayer

_NOT_OVER_TIME = "it must slide along time alone, over an input that has the channels on their own axis"


class Window(NamedTuple):
    """How a convolution or a pooling slides. The batch and the channels have no entries."""

    channels_first: bool
    taps: Sequence[int]
    strides: Sequence[int]
    dilations: Sequence[int]
    # `valid`, `causal`, `same`, `same_lower` (which puts an odd zero first), or the steps before and after.
    padding: str | Sequence[tuple[int, int]]


class Weights(NamedTuple):
    kernel: np.ndarray  # [..., input of the group, output]
    bias: np.ndarray | None = None
    declared_bits: int | np.ndarray | None = None

    def checked(self) -> tuple[np.ndarray, np.ndarray]:
        kernel = np.asarray(self.kernel, np.float32)
        bias = np.zeros(kernel.shape[-1], np.float32) if self.bias is None else np.asarray(self.bias, np.float32)
        if not (np.isfinite(kernel).all() and np.isfinite(bias).all()):
            raise UnsupportedLayer("its weights hold NaN or infinity; train it again")
        if bias.shape != kernel.shape[-1:]:
            raise UnsupportedLayer("it needs one bias for each output")
        return kernel, bias


class _Slide(NamedTuple):
    """A window along time."""

    axes: str
    taps: int
    stride: int
    dilation: int
    before: int
    after: int
    any_length: bool

    @property
    def span(self) -> int:
        return (self.taps - 1) * self.dilation

    def result(self, tensor: Tensor, operation: Operation, dropped: int, channels: int) -> Tensor:
        """`operation` has a stride of 1, and `dropped` steps at its start that the layer does not give."""
        steps = (tensor.size.steps + self.before + self.after - self.span - 1) // self.stride + 1
        if steps < 1:
            raise UnsupportedLayer("its window is longer than its input; give longer examples")
        if dropped or self.stride > 1:
            operation = op.Crop(operation.origin, (operation,), dropped, stride=self.stride)
        if not self.any_length:
            operation = op.FixLength(operation.origin, (operation,))
        return Tensor.of(operation, Size(tensor.size.batch, steps, channels), self.axes)


def _slide(tensor: Tensor, window: Window) -> _Slide:
    """A layer in two dimensions is fine if it runs over a single row or column."""
    lengths = tensor.shape[2:] if window.channels_first else tensor.shape[1:-1]
    if len(lengths) != len(window.taps):
        raise UnsupportedLayer(_NOT_OVER_TIME)
    time = max(range(len(lengths)), key=lambda axis: (lengths[axis], window.taps[axis]))
    sliding = "".join("t" if axis == time else "1" for axis in range(len(lengths)))
    axes = f"bc{sliding}" if window.channels_first else f"b{sliding}c"
    taps = int(window.taps[time])
    if not tensor.has_axes(axes) or taps != math.prod(window.taps):
        raise UnsupportedLayer(_NOT_OVER_TIME)
    stride = int(window.strides[time])
    dilation = int(window.dilations[time])
    if min(taps, stride, dilation) < 1:
        raise UnsupportedLayer("its kernel size, stride and dilation must each be 1 or more")
    span = (taps - 1) * dilation
    if not isinstance(window.padding, str):
        before, after = map(int, window.padding[time])
        if np.abs(window.padding).sum() != before + after:
            raise UnsupportedLayer(_NOT_OVER_TIME)
        return _Slide(axes, taps, stride, dilation, before, after, any_length=True)
    total = max(0, span - (lengths[time] - 1) % stride)
    amounts = {
        "valid": (0, 0),
        "causal": (span, 0),
        "same": (total // 2, total - total // 2),
        "same_lower": (total - total // 2, total // 2),
    }
    any_length = stride == 1 or not span or not window.padding.startswith("same")
    return _Slide(axes, taps, stride, dilation, *amounts[window.padding], any_length)


def convolution(tensor: Tensor, window: Window, weights: Weights, origin: Origin) -> Tensor:
    """The number of groups follows from the kernel's shape."""
    slide = _slide(tensor, window)
    kernel, bias = weights.checked()
    kernel = kernel.reshape(slide.taps, *kernel.shape[-2:])
    groups, left_over = divmod(tensor.size.channels, kernel.shape[1])
    if left_over or len(bias) % groups:
        raise UnsupportedLayer("its weights do not match its input")
    # A causal convolution has zeros of its own, as far back as it reaches.
    source = _padded(tensor.operation, max(0, slide.before - slide.span), slide.after, origin)
    causal = op.Convolution(origin, (source,), kernel, bias, slide.dilation, weights.declared_bits, groups)
    return slide.result(tensor, causal, max(0, slide.span - slide.before), len(bias))


def _padded(operation: Operation, before: int, after: int, origin: Origin) -> Operation:
    return op.Pad(origin, (operation,), before, after) if before or after else operation


def pool(
    tensor: Tensor,
    window: Window,
    kind: Literal["mean", "max"],
    origin: Origin,
    *,
    counts_padding: bool = False,
    rounds_up: bool = False,
) -> Tensor:
    """With `rounds_up`, a last window may hang over the end, if it starts within the input."""
    slide = _slide(tensor, window)
    source = tensor.operation
    before = slide.before
    after = slide.after
    if counts_padding:
        source = _padded(source, before, after, origin)
        before = after = 0
    if rounds_up and slide.stride > 1:
        last_start = tensor.size.steps + slide.before + slide.after - slide.span - 1
        overhang = -last_start % slide.stride
        if last_start + overhang < tensor.size.steps + slide.before:
            after += overhang
            slide = slide._replace(after=slide.after + overhang)
        slide = slide._replace(any_length=False)
    if slide.taps > 1:
        source = op.Pool(origin, (source,), kind, slide.taps, slide.dilation, before, after)
    return slide.result(tensor, source, 0, tensor.size.channels)


def dense(tensor: Tensor, weights: Weights, origin: Origin) -> Tensor:
    """Over the last axis. After a flatten that holds many time steps, and this is a convolution with a tap for each."""
    kernel, bias = weights.checked()
    if kernel.ndim != 2 or tensor.shape[-1:] != kernel.shape[:1]:
        raise UnsupportedLayer("its weights do not match its input")
    example, step, channel = (each.reshape(-1, len(kernel)) for each in tensor.coordinates)
    oldest = step.min(axis=1, keepdims=True)
    tap = step - oldest
    if (tap != tap[0]).any() or (channel != channel[0]).any() or (example != example[:, :1]).any():
        raise UnsupportedLayer("it must treat every time step alike, and take in all their channels")
    span = int(tap.max())
    spread = np.zeros((span + 1, tensor.size.channels, len(bias)), np.float32)
    spread[tap[0], channel[0]] = kernel
    operation: Operation = op.Convolution(origin, (tensor.operation,), spread, bias, 1, weights.declared_bits)
    if span:
        operation = op.FixLength(origin, (op.Crop(origin, (operation,), span),))
    size = Size(tensor.size.batch, tensor.size.steps - span, len(bias))
    places = np.ravel_multi_index((example[:, :1], oldest, np.arange(len(bias))), size)
    return Tensor.of(operation, size, "btc").keeping(places.reshape(*tensor.shape[:-1], -1), origin)


def reduce(
    tensor: Tensor, kind: Literal["mean", "max", "sum"], axes: Sequence[int], keep: bool, origin: Origin
) -> Tensor:
    """Over time. With `keep`, the axes stay, with one entry each."""
    axes = [axis % len(tensor.shape) for axis in axes]
    if any(tensor.axes[axis] not in "t1" for axis in axes):
        raise UnsupportedLayer("the core can pool only over time; use a dense layer to combine channels")
    steps = tensor.size.steps
    if any(tensor.axes[axis] == "t" for axis in axes):
        pooled = op.Pool(origin, (tensor.operation,), "max" if kind == "max" else "mean", steps)
        tensor = Tensor.of(op.FixLength(origin, (pooled,)), tensor.size._replace(steps=1), tensor.axes)
        if kind == "sum":
            tensor = scale(tensor, steps, 0, origin)
    elif steps == 1:
        tensor = tensor.then(op.FixLength(origin, (tensor.operation,)))
    return tensor if keep else tensor.moved(tensor.places.squeeze(tuple(axes)))


def pad(
    tensor: Tensor,
    amounts: Sequence[Sequence[int]],
    origin: Origin,
    fill: float | Literal["reflect", "edge", "wrap"] = 0.0,
) -> Tensor:
    """`amounts` has the steps before and after, for each axis. A negative amount crops."""
    padded_axes = [axis for axis, pair in enumerate(amounts) if any(pair)]
    if not padded_axes:
        return tensor
    if [tensor.axes[axis] for axis in padded_axes] != ["t"]:
        raise UnsupportedLayer("the core can pad only time")
    before, after = map(int, amounts[padded_axes[0]])
    operation: Operation = op.Pad(origin, (tensor.operation,), max(0, before), max(0, after), fill)
    if min(before, after) < 0:
        operation = op.Crop(origin, (operation,), max(0, -before), max(0, -after))
    return Tensor.of(operation, tensor.size._replace(steps=tensor.size.steps + before + after), tensor.axes)


def repeat(tensor: Tensor, axis: int, times: int, origin: Origin) -> Tensor:
    """Each entry along the axis comes that many times."""
    if times == 1:
        return tensor
    axes = f"{tensor.axes[:axis]}t{tensor.axes[axis + 1 :]}"
    if not tensor.has_axes(axes):
        raise UnsupportedLayer("the core can upsample only time")
    size = tensor.size._replace(steps=tensor.size.steps * times)
    return Tensor.of(op.Repeat(origin, (tensor.operation,), times), size, axes)


def concatenate(parts: Sequence[Tensor | np.ndarray], axis: int, origin: Origin) -> Tensor:
    tensors = [part for part in parts if isinstance(part, Tensor)]
    first = tensors[0]
    axis %= len(first.shape)
    if len(tensors) == 1:
        return _between_zeros(parts, first, axis, origin)
    axes = f"{first.axes[:axis]}c{first.axes[axis + 1 :]}"
    are_alike = all(tensor.has_axes(axes) and tensor.size.steps == first.size.steps for tensor in tensors)
    if len(tensors) < len(parts) or MIXED in axes or not are_alike:
        raise UnsupportedLayer("the core can join tensors only along their channels")
    widths = tuple(tensor.size.channels for tensor in tensors)
    joined = op.Join(origin, tuple(tensor.operation for tensor in tensors), widths)
    return Tensor.of(joined, first.size._replace(channels=sum(widths)), axes)


def _between_zeros(parts: Sequence[Tensor | np.ndarray], tensor: Tensor, axis: int, origin: Origin) -> Tensor:
    if any(part.any() for part in parts if isinstance(part, np.ndarray)):
        raise UnsupportedLayer("the only constants that the core can join to a tensor are zeros")
    place = next(number for number, part in enumerate(parts) if part is tensor)
    lengths = [part.shape[axis] for part in parts]
    amounts = [(0, 0)] * len(tensor.shape)
    amounts[axis] = (sum(lengths[:place]), sum(lengths[place + 1 :]))
    return pad(tensor, amounts, origin)
