"""The layers of the integer network. Each names its sources by their tensors' numbers."""

from dataclasses import dataclass

import numpy as np

from gaitcue.model.fixed_point import Format


@dataclass(frozen=True, eq=False)
class Conv:
    name: str
    source: int
    weights: np.ndarray  # int8 [tap, input, output], the oldest tap first
    bias: np.ndarray  # int32 [output], at the scale of the sum
    dilation: int
    weight_fraction_bits: int
    output: Format
    # int8 [output]: how many more fraction bits each channel's weights and bias have. None where all share one scale.
    channel_shifts: np.ndarray | None = None
    # Inputs and outputs are each cut into this many runs. An output has weights only for the inputs of its own run.
    groups: int = 1

    @property
    def extra_bits(self) -> int | np.ndarray:
        return 0 if self.channel_shifts is None else self.channel_shifts.astype(int)

    @property
    def span(self) -> int:
        """How many samples back the oldest tap lies."""
        return (len(self.weights) - 1) * self.dilation

    @property
    def sources(self) -> tuple[int, ...]:
        return (self.source,)


@dataclass(frozen=True)
class Add:
    name: str
    sources: tuple[int, ...]
    output: Format


@dataclass(frozen=True, eq=False)
class Lookup:
    """Any activation of one value."""

    name: str
    source: int
    table: np.ndarray  # int16: the output for each integer of the source's format, from the lowest
    output: Format

    @property
    def sources(self) -> tuple[int, ...]:
        return (self.source,)


@dataclass(frozen=True)
class Mask:
    """Passes the samples from `first` up to `end`, counted from a restart, and gives zero at all others.

    A convolution after it sees the zeros with which a framework pads a window.
    """

    name: str
    source: int
    first: int
    end: int
    output: Format  # the same as its source's

    @property
    def sources(self) -> tuple[int, ...]:
        return (self.source,)


Layer = Conv | Add | Lookup | Mask


def identifier_of(tensor: int, layer: Layer) -> str:
    """A layer's name in Keras and hls4ml. Names reach C++ and Tcl, so only letters, digits and underscores pass."""
    return f"t{tensor}_" + "".join(c if c.isascii() and c.isalnum() else "_" for c in layer.name[:40])


def ungrouped(weights: np.ndarray, groups: int) -> np.ndarray:
    """A grouped convolution's [tap, input, output] as a plain one's, with zeros between the groups."""
    if groups == 1:
        return weights
    taps, inputs, outputs = weights.shape
    plain = np.zeros((taps, groups, inputs, outputs), weights.dtype)
    for output in range(outputs):
        plain[:, output // (outputs // groups), :, output] = weights[:, :, output]
    return plain.reshape(taps, groups * inputs, outputs)
