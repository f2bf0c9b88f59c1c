"""What every way of running a model has in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from gaitcue.cue import CueController
from gaitcue.errors import InputError, VerificationError
from gaitcue.model import Model

AnyEngine = TypeVar("AnyEngine", bound="Engine")


class Output(NamedTuple):
    """One value a sample: the network's integer, and the cue controller's three flags."""

    score: np.ndarray
    freeze: np.ndarray
    cue: np.ndarray
    beat: np.ndarray


def join(outputs: Sequence[Output]) -> Output:
    if not outputs:
        return Output(np.zeros(0, np.int16), *np.zeros((3, 0), bool))
    return Output(*(np.concatenate(column) for column in zip(*outputs, strict=True)))


def check_equal(got: Output, expected: Output, engine: str, place: str, rows: np.ndarray | None = None) -> None:
    """Raise at the first sample where an engine differs from the reference."""
    if len(got.score) != len(expected.score):
        raise VerificationError(f"{place}: {engine} gave {len(got.score)} results, not {len(expected.score)}.")
    differences = np.argwhere(np.array(got).T != np.array(expected).T)
    if len(differences):
        sample, column = differences[0]
        raise VerificationError(
            f"{place}, sample {sample if rows is None else rows[sample]}: {Output._fields[column]} is "
            f"{int(got[column][sample])} in {engine} and {int(expected[column][sample])} in the reference."
        )


def checked_samples(samples: np.ndarray, channels: int) -> np.ndarray:
    samples = np.asarray(samples)
    if samples.ndim != 2 or samples.shape[1] != channels:
        raise InputError(f"The samples have the shape {samples.shape}; this model takes (n, {channels}).")
    if samples.dtype.kind not in "iu" or not np.array_equal(samples, samples.astype(np.int16)):
        raise InputError("Samples must be whole numbers of mg that fit in 16 bits.")
    return samples.astype(np.int16, copy=False)


class Engine(ABC):
    """Runs a model on samples in mg at 64 Hz. State carries over from one `run` to the next."""

    chunk_samples = 4096

    def __init__(self, model: Model) -> None:
        self.load(model)

    def load(self, model: Model) -> None:
        """Swap in another model, and restart."""
        self._load(model)
        self.model = model
        self.restart()

    def run(self, samples: np.ndarray) -> Output:
        samples = checked_samples(samples, self.model.network.channels)
        starts = range(0, len(samples), self.chunk_samples)
        return join([self._run(samples[start : start + self.chunk_samples]) for start in starts])

    def run_alone(self, samples: np.ndarray) -> Output:
        """Run one unbroken stretch, from a restart."""
        self.restart()
        return self.run(samples)

    @abstractmethod
    def restart(self) -> None:
        """Forget the past, as after a break in time."""

    def close(self) -> None:  # noqa: B027 (most engines hold nothing)
        """Release the simulator or the device."""

    def __enter__(self: AnyEngine) -> AnyEngine:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def _load(self, model: Model) -> None: ...

    @abstractmethod
    def _run(self, samples: np.ndarray) -> Output: ...


class ScoringEngine(Engine):
    """An engine that computes only the scores, and leaves cueing to the reference controller."""

    def restart(self) -> None:
        self._controller = CueController(self.model.cue)

    def _run(self, samples: np.ndarray) -> Output:
        scores = self._scores(samples).astype(np.int16)
        return Output(scores, *self._controller(scores))

    @abstractmethod
    def _scores(self, samples: np.ndarray) -> np.ndarray: ...
