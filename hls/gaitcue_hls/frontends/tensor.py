"""A framework's tensor while its model is read.

Frameworks transpose, reshape and flatten in endless ways. So a tensor holds, in the framework's own shape, the place of
each of its entries in an operation's [batch, time, channel]. Whatever only moves data is done to those places.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gaitcue.model.framing import STREAM_AXES, rearranged
from gaitcue_hls import operations as op
from gaitcue_hls.operations import Operation, Origin, UnsupportedLayer

# The letter for an axis that runs over more than one of batch, time and channel.
MIXED = "*"
_REORDERS = "it reorders or repeats time steps or channels, and a stream keeps them as they come"


class Size(NamedTuple):
    batch: int
    steps: int
    channels: int

    def coordinates_of(self, places: np.ndarray) -> tuple[np.ndarray, ...]:
        """NumPy 2.4's `unravel_index` is wrong for a long array whose last axis has one entry."""
        rows, channel = np.divmod(places, self.channels)
        return tuple(map(np.asarray, (*np.divmod(rows, self.steps), channel)))


@dataclass(frozen=True, eq=False)
class Tensor:
    operation: Operation
    size: Size
    # Each place in the operation's value, counted as if that were flat, occurs exactly once.
    places: np.ndarray

    @classmethod
    def of(cls, operation: Operation, size: Size, axes: str) -> "Tensor":
        return cls(operation, size, rearranged(np.arange(math.prod(size)).reshape(size), STREAM_AXES, axes))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape

    @cached_property
    def coordinates(self) -> tuple[np.ndarray, ...]:
        """The example, the time step and the channel of each entry."""
        return self.size.coordinates_of(self.places)

    @cached_property
    def axes(self) -> str:
        """What each axis runs over, spelt as in a `Framing`, or else `MIXED`."""
        letters = ""
        for axis in range(self.places.ndim):
            varying = zip(STREAM_AXES, self.coordinates, strict=True)
            found = [letter for letter, coordinate in varying if np.diff(coordinate, axis=axis).any()]
            letters += MIXED if len(found) > 1 else "".join(found) or "1"
        return letters if self.has_axes(letters) else MIXED * len(letters)

    def has_axes(self, axes: str) -> bool:
        sizes = dict(zip(STREAM_AXES, self.size, strict=True))
        if self.shape != tuple(sizes.get(axis, 1) for axis in axes):
            return False
        named = [axis for axis in axes if axis != "1"]
        return len(set(named)) == len(named) and np.array_equal(
            self.places, Tensor.of(self.operation, self.size, axes).places
        )

    def then(self, operation: Operation) -> "Tensor":
        """After an operation that keeps the size."""
        return replace(self, operation=operation)

    def moved(self, places: np.ndarray) -> "Tensor":
        """After a transpose or a reshape, which gave these places."""
        if places.size != self.places.size:
            raise UnsupportedLayer(_REORDERS)
        return replace(self, places=places)

    def sliced(self, places: np.ndarray, origin: Origin) -> "Tensor":
        """After a slice, which gave these places."""
        if not places.size:
            raise UnsupportedLayer("it leaves nothing of its input")
        if _ascends(self.places) and not _ascends(places):
            raise UnsupportedLayer(_REORDERS)
        return self.keeping(places, origin)

    def keeping(self, places: np.ndarray, origin: Origin) -> "Tensor":
        """Only these places, in any order."""
        coordinates = self.size.coordinates_of(places)
        examples, steps, channels = (np.unique(each) for each in coordinates)
        size = Size(len(examples), len(steps), len(channels))
        if size.batch != self.size.batch or math.prod(size) != len(np.unique(places)) or math.prod(size) != places.size:
            raise UnsupportedLayer("it must take the same channels from each time step that it keeps, in every example")
        operation = self._at_steps(steps, origin)
        if size.channels < self.size.channels:
            operation = op.Select(origin, (operation,), tuple(channels.tolist()))
        ranks = map(np.searchsorted, (examples, steps, channels), coordinates)
        return Tensor(operation, size, np.asarray(np.ravel_multi_index(tuple(ranks), size)))

    def _at_steps(self, steps: np.ndarray, origin: Origin) -> Operation:
        last = self.size.steps - 1
        if len(steps) == self.size.steps:
            return self.operation
        if steps.tolist() == [last]:
            return op.LastStep(origin, (self.operation,))
        strides = set(np.diff(steps).tolist()) or {1}
        if len(strides) > 1:
            raise UnsupportedLayer("the time steps that it keeps must be evenly spaced")
        (stride,) = strides
        dropped = last - int(steps[-1])
        cropped = op.Crop(origin, (self.operation,), int(steps[0]), dropped if dropped >= stride else 0, stride)
        # At one length, nothing shows which end a slice was counted from. Only the usual ones are trusted at another.
        is_usual = not steps[0] and dropped <= len(steps) * stride and len(steps) > 1
        return cropped if is_usual else op.FixLength(origin, (cropped,))

    def by_channel(self, constant: np.ndarray | float) -> np.ndarray:
        """A constant that is broadcast over the tensor, as one value for each channel."""
        try:
            entries = np.broadcast_to(np.asarray(constant, np.float32), self.shape)
        except ValueError:
            raise UnsupportedLayer("its constant has a larger shape than its input") from None
        if not np.isfinite(entries).all():
            raise UnsupportedLayer("its weights hold NaN or infinity; train it again")
        channel = self.coordinates[2]
        values = np.zeros(self.size.channels, np.float32)
        values[channel] = entries
        if not np.array_equal(values[channel], entries):
            raise UnsupportedLayer("its weights differ from one time step to the next; share them over time")
        return values


def _ascends(places: np.ndarray) -> bool:
    return all((np.diff(places, axis=axis) > 0).all() for axis in range(places.ndim))
