"""How a framework's batch of windows becomes streams of samples, and the streams' outputs become its answer."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gaitcue.errors import InputError

# Axes are spelt with a letter each: batch, time, channel, and `1` for one that holds a single entry.
STREAM_AXES = "btc"
# No network looks back further than this, so nothing else in a framing can be longer.
_MOST_STEPS = 2**20


@dataclass(frozen=True)
class Framing:
    """The framework's answers are the stream's outputs at `first`, `first + stride`, and so on to the end."""

    input_axes: str = STREAM_AXES
    output_axes: str = STREAM_AXES
    first: int = 0
    stride: int = 1
    # The answers end this many samples after the input does, so that many zeros must follow it. It may be negative.
    lag: int = 0
    # The framework gives only the last of those answers.
    last_only: bool = False
    # The one length of input for which all this holds, or None if it holds for any.
    window: int | None = None

    def __post_init__(self) -> None:
        for axes in (self.input_axes, self.output_axes):
            named = axes.replace("1", "")
            if not re.fullmatch("b[tc1]*", axes) or len(set(named)) < len(named):
                raise InputError(f"{axes!r} does not spell the axes of a batch.")
        counts = (self.first, self.stride - 1, abs(self.lag), self.window or 0)
        if not all(isinstance(count, int) and 0 <= count <= _MOST_STEPS for count in counts):
            raise InputError("The steps at which the model answers are impossible.")

    def steps(self, length: int) -> slice:
        """Those that the framework gives, for an input of this length."""
        end = length + self.lag
        if self.window not in (None, length):
            raise InputError(f"The input has {length} time steps, and this model takes windows of {self.window}.")
        if end <= self.first:
            raise InputError(f"The input has {length} time steps, and this model needs {self.first - self.lag + 1}.")
        if self.last_only:
            last = range(self.first, end, self.stride)[-1]
            return slice(last, last + 1)
        return slice(self.first, end, self.stride)

    def answer_count(self, length: int) -> int:
        return len(range(length + self.lag)[self.steps(length)])

    def is_batch(self, x: ArrayLike) -> bool:
        """One example may also come by itself, without the axis of the batch."""
        return np.ndim(x) != len(self.input_axes) - 1

    def sequences(self, x: ArrayLike, channels: int, length: int | None = None, what: str = "input") -> np.ndarray:
        """[batch, time, channel] in float32, from what the framework takes."""
        x = float_array(x, what)
        batch = x if self.is_batch(x) else x[None]
        sizes = {"b": None, "t": length or self.window, "c": channels, "1": 1}
        wanted = [sizes[axis] for axis in self.input_axes]
        fits = all(size in (None, found) for size, found in zip(wanted, batch.shape, strict=False))
        if batch.ndim != len(wanted) or not fits or not batch.size:
            names = [str(sizes[axis] or {"b": "batch", "t": "time"}[axis]) for axis in self.input_axes]
            raise InputError(f"The shape of the {what} is {x.shape}, and the model takes ({', '.join(names)}).")
        return rearranged(batch, self.input_axes, STREAM_AXES)

    def followed_by_zeros(self, sequences: np.ndarray) -> np.ndarray:
        return np.pad(sequences, ((0, 0), (0, max(0, self.lag)), (0, 0)))

    def answers(self, outputs: np.ndarray, length: int) -> np.ndarray:
        """What the framework gives, from the streams' [batch, time, output] for inputs of this length."""
        return rearranged(outputs[:, self.steps(length)], STREAM_AXES, self.output_axes)


def float_array(x: ArrayLike, what: str) -> np.ndarray:
    try:
        array = np.asarray(x)
        is_numbers = array.dtype.kind in "biuf"
    except (TypeError, ValueError):
        is_numbers = False
    if not is_numbers:
        raise InputError(f"The {what} must be one array of real numbers.")
    with np.errstate(over="ignore"):
        array = array.astype(np.float32, copy=False)
    if not np.isfinite(array).all():
        raise InputError(f"There is NaN or infinity in the {what}.")
    return array


def rearranged(array: np.ndarray, axes: str, new_axes: str) -> np.ndarray:
    """An axis that only one of the two spellings has holds a single entry."""
    shared = [axes.index(axis) for axis in new_axes if axis != "1" and axis in axes]
    others = [place for place in range(array.ndim) if place not in shared]
    shape = [array.shape[axes.index(axis)] if axis != "1" and axis in axes else 1 for axis in new_axes]
    return array.transpose(shared + others).reshape(shape)
