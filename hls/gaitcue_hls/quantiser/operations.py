"""A Keras model boiled down to the few operations that a causal TCN has, still in floating point."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model import band_energy
from gaitcue.model.network import SAMPLE_FRACTION_BITS
from gaitcue.signals import to_mg


class Origin(NamedTuple):
    """The Keras layer that an operation stands for."""

    name: str
    kind: str


class Refusal(InputError):
    """Lists every layer that keeps a model off the core."""

    @classmethod
    def of(cls, model: str, problems: Iterable[tuple[Origin, str]]) -> "Refusal":
        lines = [f"- Layer {origin.name!r} ({origin.kind}): {reason}." for origin, reason in dict.fromkeys(problems)]
        return cls("\n".join([f"The model {model!r} cannot run on the core:", *lines]))


@dataclass(frozen=True, eq=False)
class Operation:
    origin: Origin
    sources: tuple["Operation", ...]

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        """On float32 [batch, time, channel]."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Input(Operation):
    channels: int


@dataclass(frozen=True, eq=False)
class Refused(Operation):
    reason: str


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

    kernel: np.ndarray  # [tap, input, output], after any quantiser
    bias: np.ndarray
    dilation: int
    # The fraction bits that its kernel's quantiser declares, for all channels or for each. None without a quantiser.
    declared_bits: int | np.ndarray | None

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        length, span = inputs[0].shape[1], (len(self.kernel) - 1) * self.dilation
        padded = np.pad(inputs[0], ((0, 0), (span, 0), (0, 0)))
        taps = (padded[:, tap * self.dilation :][:, :length] @ weights for tap, weights in enumerate(self.kernel))
        return sum(taps) + self.bias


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
    """Of any width; only the importer minds that the core holds 8 bits."""

    bits: int
    fraction_bits: int
    signed: bool
    symmetric: bool = False

    def apply(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        steps, scale = 2 ** (self.bits - self.signed), np.float32(2.0**self.fraction_bits)
        return np.clip(np.rint(inputs[0] * scale), self.symmetric - steps if self.signed else 0, steps - 1) / scale


def in_order(output: Operation, known: Iterable[Operation] = ()) -> list[Operation]:
    """What `output` needs beyond `known`, sources first. Without recursion, since networks can be deep."""
    done, order, pending = set(known), [], [output]
    while pending:
        missing = [source for source in pending[-1].sources if source not in done]
        if missing:
            pending += reversed(missing)
        elif (operation := pending.pop()) not in done:
            done.add(operation)
            order.append(operation)
    return order


def evaluate(output: Operation, known: Mapping[Operation, np.ndarray]) -> dict[Operation, np.ndarray]:
    values = dict(known)
    for operation in in_order(output, known):
        values[operation] = operation.apply([values[source] for source in operation.sources]).astype(np.float32)
    return values
