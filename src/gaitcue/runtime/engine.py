"""What every way of running a model has in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from gaitcue.errors import InputError, VerificationError
from gaitcue.model import Model
from gaitcue.model.cue import CueController

AnyEngine = TypeVar("AnyEngine", bound="Engine")
_RAW_DATA = "An engine takes samples at 64 Hz; gaitcue.detect takes data at any rate and in any unit."


class _Columns(NamedTuple):
    score: np.ndarray
    freeze: np.ndarray
    cue: np.ndarray
    beat: np.ndarray


class Output(_Columns):
    """One value a sample: the network's integer, and the cue controller's three flags.

    If the network has several outputs, `score` is the one that the controller follows, and `scores` holds them all.
    `scores` is not a field, so that the four fields have one shape, and stack into an array.
    """

    _scores: np.ndarray | None = None
    _followed = 0
    # Whether the context lets a freeze begin at each sample, or None for a model that has no context.
    allowed: np.ndarray | None = None

    @classmethod
    def of(cls, scores: np.ndarray, followed: int, *flags: np.ndarray) -> "Output":
        output = cls(scores[..., followed], *flags)
        output._scores = scores
        output._followed = followed
        return output

    @classmethod
    def empty(cls, outputs: int = 1) -> "Output":
        return cls.of(np.zeros((0, outputs), np.int16), 0, *np.zeros((3, 0), bool))

    @property
    def scores(self) -> np.ndarray:
        """[sample, output]"""
        if self._scores is None:
            return np.asarray(self.score)[..., None]
        return self._scores

    def at(self, sample: int) -> "Output":
        output = Output(*(column[sample] for column in self))
        output._scores = self.scores[sample]
        output._followed = self._followed
        output.allowed = None if self.allowed is None else self.allowed[sample]
        return output


def join_outputs(outputs: Sequence[Output]) -> Output:
    if not outputs:
        return Output.empty()
    scores = np.concatenate([output.scores for output in outputs])
    joined = Output(*(np.concatenate(column) for column in zip(*outputs, strict=True)))
    joined._scores = scores
    joined._followed = outputs[-1]._followed
    if contexts := [output.allowed for output in outputs if output.allowed is not None]:
        joined.allowed = np.concatenate(contexts)
    return joined


class MismatchError(VerificationError):
    """An engine differs from the reference."""

    sample = 0  # the first that does, counted in the outputs that were compared


def check_equal(got: Output, expected: Output, engine: str, place: str, rows: np.ndarray | None = None) -> None:
    """Raise at the first sample where an engine differs from the reference."""
    if got.scores.shape != expected.scores.shape:
        raise VerificationError(f"{place}: {engine} gave {got.scores.size} results, not {expected.scores.size}.")
    names = [*Output._fields, *(f"output {n}" for n in range(got.scores.shape[1]))]
    found = np.column_stack([*got, got.scores])
    wanted = np.column_stack([*expected, expected.scores])
    differences = np.argwhere(found != wanted)
    if not len(differences):
        return
    sample, column = differences[0]
    row = sample if rows is None else rows[sample]
    error = MismatchError(
        f"{place}, sample {row}: {names[column]} is {int(found[sample, column])} in {engine} "
        f"and {int(wanted[sample, column])} in the reference."
    )
    error.sample = int(sample)
    raise error


def checked_samples(samples: np.ndarray, channels: int) -> np.ndarray:
    samples = np.asarray(samples)
    if samples.ndim != 2 or samples.shape[1] != channels:
        raise InputError(f"The samples have the shape {samples.shape}; this model takes (n, {channels}). {_RAW_DATA}")
    if samples.dtype == np.int16:
        return samples
    if samples.dtype.kind not in "iu" or not np.array_equal(samples, samples.astype(np.int16)):
        raise InputError(
            f"Samples must be whole numbers that fit in 16 bits: mg, or sixteenths of a degree a second. {_RAW_DATA}"
        )
    return samples.astype(np.int16)


class Engine(ABC):
    """Runs a model on a `Stretch`'s samples, at 64 Hz. State carries over from one `run` to the next.

    It cannot tell if samples have another rate, and its answers are then wrong. `gaitcue.detect` resamples them.
    """

    chunk_samples = 4096
    # `predict` gives `run_windows` about this many samples at a time, and shows its progress in between.
    batch_samples = 2**14

    def __init__(self, model: Model) -> None:
        self.load(model)

    def load(self, model: Model) -> None:
        """Swap in another model, and restart."""
        self._load(model)
        self.model = model
        self.restart()

    def run(self, samples: np.ndarray) -> Output:
        samples = checked_samples(samples, self.model.network.channels)
        if not len(samples):
            return Output.empty(self.model.network.outputs)
        starts = range(0, len(samples), self.chunk_samples)
        output = join_outputs([self._run(samples[start : start + self.chunk_samples]) for start in starts])
        output.allowed = self.model.network.allowed(output.scores)
        return output

    def run_alone(self, samples: np.ndarray) -> Output:
        """Run one unbroken stretch, from a restart."""
        self.restart()
        return self.run(samples)

    @abstractmethod
    def restart(self) -> None:
        """Forget the past, as after a break in time."""

    def run_windows(self, windows: np.ndarray, steps: slice = slice(None)) -> np.ndarray:
        """Run each window of [window, sample, channel] from a restart, and then restart.

        Gives the scores at these steps, as [window, step, output]. An engine that can take many windows at once
        overrides `_run_windows`.
        """
        network = self.model.network
        windows = np.asarray(windows)
        if windows.ndim != 3:
            raise InputError(f"The windows have the shape {windows.shape}; they need (window, sample, channel).")
        count, length, channels = windows.shape
        windows = checked_samples(windows.reshape(count * length, channels), network.channels).reshape(windows.shape)
        wanted = range(length)[steps]
        if wanted.step < 0:
            raise InputError("The steps must run forwards.")
        if not count or not wanted:
            return np.zeros((count, len(wanted), network.outputs), np.int16)
        scores = self._run_windows(windows, wanted)
        self.restart()
        return scores

    def tensors(self, samples: np.ndarray) -> dict[int, np.ndarray]:
        """Each tensor that the engine can show, as [sample, channel] from a restart, to find where it goes wrong.

        There is a row for every sample, but only those of the tensor's rate in `Network.rates()` need be right.
        """
        return {}

    @property
    def may_have_saturated(self) -> np.ndarray | bool:
        """For each of the last `run_windows`, false only if it is known that no calibrated limit did it harm."""
        return True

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

    def _run_windows(self, windows: np.ndarray, steps: range) -> np.ndarray:
        """The windows are checked int16, and there is at least one window and one step."""
        return np.array([self.run_alone(samples).scores[steps.start : steps.stop : steps.step] for samples in windows])


class ScoringEngine(Engine):
    """An engine that computes only the scores, and leaves cueing to the reference controller."""

    def restart(self) -> None:
        self._controller = CueController(self.model.cue)

    def _run(self, samples: np.ndarray) -> Output:
        scores = self._scores(samples).astype(np.int16)
        followed = self.model.cue_output
        flags = self._controller(scores[:, followed], self.model.network.allowed(scores))
        return Output.of(scores, followed, *flags)

    @abstractmethod
    def _scores(self, samples: np.ndarray) -> np.ndarray:
        """[sample, output]"""
