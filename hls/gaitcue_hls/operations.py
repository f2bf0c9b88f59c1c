"""What every front end reads a model into: a few operations in floating point, on [batch, time, channel].

They are immutable and can be run, which hls4ml's nodes cannot, so a pass's result can be held against the original. The
passes rewrite them for a stream, and the quantiser then gives each its number format.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal, NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model import band_energy, host
from gaitcue.model.layers import ungrouped
from gaitcue.model.network import SAMPLE_FRACTION_BITS
from gaitcue.signals import to_mg

QUANTISE = "gaitcue_hls.quantise(model, examples), or --examples"


class Origin(NamedTuple):
    """The framework's layer that an operation stands for."""

    name: str
    kind: str


class UnsupportedLayer(Exception):
    """Why the layer at hand cannot run on the core, with the way out."""


class UnsupportedModel(InputError):
    """Lists every layer that keeps a model off the core."""

    @classmethod
    def of(cls, model: str, problems: Iterable[tuple[Origin, str]]) -> "UnsupportedModel":
        lines = [f"- Layer {origin.name!r} ({origin.kind}): {reason}." for origin, reason in dict.fromkeys(problems)]
        return cls("\n".join([f"The model {model!r} cannot run on the core:", *lines]))


@dataclass(frozen=True, eq=False)
class Operation:
    origin: Origin
    sources: tuple["Operation", ...]

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        """On float32 [batch, time, channel]."""
        raise NotImplementedError

    @property
    def delays(self) -> range:
        """How many steps back it reads its sources, once it is part of a stream."""
        return range(1)


@dataclass(frozen=True, eq=False)
class Input(Operation):
    channels: int


@dataclass(frozen=True, eq=False)
class Unconverted(Operation):
    """Stands for a layer that was refused, or without a reason, for one that comes after such a layer."""

    reason: str = ""
    channels: int = 1


@dataclass(frozen=True, eq=False)
class Features(Operation):
    front_end: band_energy.FrontEnd

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        samples = to_mg(inputs[0] * 2**SAMPLE_FRACTION_BITS)
        features = [band_energy.BandEnergy(each.shape[1], self.front_end)(each) for each in samples]
        return np.array(features, np.float32) / 2**band_energy.FORMAT.fraction_bits


@dataclass(frozen=True, eq=False)
class Convolution(Operation):
    """Causal. A dense layer is one with a single tap."""

    kernel: np.ndarray  # [tap, input of the group, output], after any quantiser
    bias: np.ndarray
    dilation: int = 1
    # The fraction bits that its kernel's quantiser declares, for all channels or for each. None if it declares none.
    declared_bits: int | np.ndarray | None = None
    groups: int = 1

    @classmethod
    def depthwise(cls, origin: Origin, source: Operation, kernel: np.ndarray, dilation: int = 1) -> "Convolution":
        """From [tap, channel], with no bias."""
        channels = kernel.shape[1]
        kernel = kernel[:, None].astype(np.float32)
        return cls(origin, (source,), kernel, np.zeros(channels, np.float32), dilation, groups=channels)

    @property
    def delays(self) -> range:
        return range(0, len(self.kernel) * self.dilation, self.dilation)

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        taps = _delayed(inputs[0], self.delays)
        if self.groups == len(self.bias) == inputs[0].shape[2]:
            products = map(np.multiply, taps, self.kernel[::-1])
        else:
            products = map(np.matmul, taps, ungrouped(self.kernel, self.groups)[::-1])
        return sum(products) + self.bias


@dataclass(frozen=True, eq=False)
class Scale(Operation):
    """A gain and an offset for each channel, as a normalisation comes to once it is trained."""

    gain: np.ndarray
    offset: np.ndarray

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return inputs[0] * self.gain + self.offset


class Sum(Operation):
    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return sum(inputs[1:], inputs[0])


class Product(Operation):
    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return inputs[0] * inputs[1]


@dataclass(frozen=True, eq=False)
class Join(Operation):
    widths: tuple[int, ...]

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate(inputs, axis=-1)


@dataclass(frozen=True, eq=False)
class Clip(Operation):
    rectify: bool
    limit: float = np.inf

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return np.clip(inputs[0], 0 if self.rectify else -np.inf, np.float32(self.limit))


@dataclass(frozen=True, eq=False)
class Quantise(Operation):
    """Of any width; only the importer minds that the core holds 16 bits."""

    bits: int
    fraction_bits: int
    signed: bool
    symmetric: bool = False
    calibrated: bool = False  # as in a `Format`

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        steps, scale = 2 ** (self.bits - self.signed), np.float32(2.0**self.fraction_bits)
        return np.clip(np.rint(inputs[0] * scale), self.symmetric - steps if self.signed else 0, steps - 1) / scale


@dataclass(frozen=True, eq=False)
class Select(Operation):
    channels: tuple[int, ...]

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return inputs[0][..., self.channels]


@dataclass(frozen=True, eq=False)
class Mask(Operation):
    """Passes these steps, and gives zero at all others."""

    first: int
    end: int | None
    period: int = 1

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        values = np.zeros_like(inputs[0])
        passed = slice(self.first, self.end, self.period)
        values[:, passed] = inputs[0][:, passed]
        return values


@dataclass(frozen=True, eq=False)
class Elementwise(Operation):
    """The same function for every channel. Its sources all come from one value, so a table can hold it."""

    function: Callable[..., np.ndarray]
    name: str = ""  # if the host could apply it, as the model's last layer
    shortfall: np.ndarray | None = None  # as in a `Lookup`, if the function is itself such a table

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(self.function(*inputs))

    def results_for(self, values: np.ndarray) -> np.ndarray:
        """Of a function with one source, on values of any shape. The results are finite."""
        results = self.apply([values.astype(np.float32).reshape(1, -1, 1)])[0, :, 0]
        return np.nan_to_num(results.astype(np.float32)).astype(float).reshape(values.shape)


@dataclass(frozen=True, eq=False)
class OffGridQuantise(Operation):
    """A quantiser that the core lacks: its scale is no power of two, or it has a zero point or another rounding."""

    function: Callable[[np.ndarray], np.ndarray]
    bits: int
    low: float
    high: float
    step: float | None  # if only its scale is unusual

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return self.function(inputs[0])


@dataclass(frozen=True, eq=False)
class Softmax(Operation):
    """Over the channels."""

    name: Literal["softmax", "log_softmax"]

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return host.FINAL_ACTIVATIONS[self.name](inputs[0])


# ---- These change the number of time steps, so a stream has none of them.


@dataclass(frozen=True, eq=False)
class Pad(Operation):
    before: int
    after: int
    fill: float | Literal["reflect", "edge", "wrap"] = 0.0

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        amounts = ((0, 0), (self.before, self.after), (0, 0))
        if isinstance(self.fill, str):
            return np.pad(inputs[0], amounts, self.fill)
        return np.pad(inputs[0], amounts, constant_values=self.fill)


@dataclass(frozen=True, eq=False)
class Crop(Operation):
    """Drops steps from both ends, and then keeps one in every `stride`."""

    before: int
    after: int = 0
    stride: int = 1

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return inputs[0][:, self.before : inputs[0].shape[1] - self.after : self.stride]


@dataclass(frozen=True, eq=False)
class Repeat(Operation):
    """Upsampling to the nearest neighbour."""

    times: int

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return np.repeat(inputs[0], self.times, axis=1)


class LastStep(Operation):
    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return inputs[0][:, -1:]


class FixLength(Operation):
    """Changes nothing. It marks what was read in a way that holds for only one length of input."""

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return inputs[0]


@dataclass(frozen=True, eq=False)
class Pool(Operation):
    """Its window may hang over the ends by `before` and `after` steps, which do not count."""

    kind: Literal["mean", "max"]
    taps: int
    dilation: int = 1
    before: int = 0
    after: int = 0

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        padded = np.pad(inputs[0], ((0, 0), (self.before, self.after), (0, 0)), constant_values=np.nan)
        reach = (self.taps - 1) * self.dilation + 1
        windows = np.lib.stride_tricks.sliding_window_view(padded, reach, axis=1)[..., :: self.dilation]
        return np.nanmax(windows, axis=-1) if self.kind == "max" else np.nanmean(windows, axis=-1)


# ---- Only a stream has these.


@dataclass(frozen=True, eq=False)
class Moving(Operation):
    """The mean or the maximum of each channel's latest steps. `hold` is their sum, where all but one are zero."""

    kind: Literal["mean", "max", "hold"]
    taps: int
    dilation: int

    @property
    def delays(self) -> range:
        return range(0, self.taps * self.dilation, self.dilation)

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        taps = _delayed(inputs[0], self.delays)
        combined = reduce(np.maximum if self.kind == "max" else np.add, taps)
        return combined / self.taps if self.kind == "mean" else combined


@dataclass(frozen=True, eq=False)
class Delay(Operation):
    steps: int

    @property
    def delays(self) -> range:
        return range(self.steps, self.steps + 1)

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return _delayed(inputs[0], self.delays)[0]


def _delayed(values: np.ndarray, delays: range) -> list[np.ndarray]:
    """A view for each delay, with zeros before the first step."""
    padded = np.pad(values, ((0, 0), (delays[-1], 0), (0, 0)))
    return [padded[:, delays[-1] - delay :][:, : values.shape[1]] for delay in delays]
