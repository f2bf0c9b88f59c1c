"""Running a converted model on a batch, in the shapes of the framework that it came from."""

import warnings
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gaitcue.model import Model
from gaitcue.model.fixed_point import requantise
from gaitcue.model.framing import STREAM_AXES, rearranged
from gaitcue.model.host import ErrorBound
from gaitcue.runtime.engine import Engine
from gaitcue.runtime.reference import NetworkRunner, network_inputs

# It passes on the parts of a batch, and may show how many are done.
Progress = Callable[[list[np.ndarray]], Iterable[np.ndarray]]


def streams_of(model: Model, x: ArrayLike) -> np.ndarray:
    """The samples to play for each of the framework's inputs, as [batch, time, channel]."""
    sequences = model.framing.sequences(x, model.network.channels)
    # This refuses a sequence that is too short, before any is played.
    model.framing.steps(sequences.shape[1])
    return model.framing.followed_by_zeros(model.to_samples(sequences))


def input_length(model: Model, streams: np.ndarray) -> int:
    """Without the zeros that follow each input."""
    return streams.shape[1] - max(0, model.framing.lag)


def answers_of(model: Model, scores: np.ndarray) -> np.ndarray:
    return model.framing.answers(model.to_answers(scores), input_length(model, scores))


class Saturation(NamedTuple):
    """What the limits of a model's calibrated formats cost on one batch. Errors are as in its `ErrorBound`."""

    inputs: int
    spoilt_inputs: int  # those whose own answers are changed by more than the bound
    error: float  # of the worst output, over the whole batch
    max_error: float

    @property
    def exceeds_the_bound(self) -> bool:
        return self.error > self.max_error

    def __str__(self) -> str:
        return (
            f"{self.spoilt_inputs:,} of {self.inputs:,} inputs saturate the model, whose ranges come from its "
            f"examples. Over the batch, that changes an output by {self.error:.1%} of its standard deviation, and "
            f"{self.max_error:.1%} is allowed. Convert the model with examples that are like these inputs."
        )


class Shortness(NamedTuple):
    """Inputs so short that the edges, where a stream differs from its original, take it beyond its `ErrorBound`."""

    length: int
    bound: ErrorBound

    @property
    def exceeds_the_bound(self) -> bool:
        return True

    def __str__(self) -> str:
        return (
            f"The inputs have {self.length:,} time steps. This model differs from its original at their edges, so it "
            f"keeps within {self.bound.max_error:.1%} only from {self.bound.shortest_input:,} steps. Convert it with "
            "examples of this length."
        )


# What spoils some answers.
Fault = Saturation | Shortness


def checked_answers(engine: Engine, batch: ArrayLike, progress: Progress = iter) -> tuple[np.ndarray, list[Fault]]:
    """What the framework gives."""
    model = engine.model
    scores, faults = _checked_scores(engine, batch, progress, at_every_step=False)
    return rearranged(model.to_answers(scores), STREAM_AXES, model.framing.output_axes), faults


def predict(engine: Engine, batch: ArrayLike) -> np.ndarray:
    answers, faults = checked_answers(engine, batch)
    for fault in faults:
        warnings.warn(str(fault), stacklevel=2)
    return answers


def scores_with_a_warning(engine: Engine, batch: ArrayLike) -> np.ndarray:
    """[batch, time, output], also at the steps that the framework does not give."""
    scores, faults = _checked_scores(engine, batch, iter, at_every_step=True)
    for fault in faults:
        warnings.warn(str(fault), stacklevel=3)
    return scores


def _checked_scores(
    engine: Engine, batch: ArrayLike, progress: Progress, *, at_every_step: bool
) -> tuple[np.ndarray, list[Fault]]:
    model = engine.model
    sequences = model.framing.sequences(batch, model.network.channels)
    count, length, _ = sequences.shape
    steps = model.framing.steps(length)
    bound = model.error_bound
    check = _SaturationCheck(model, bound, steps) if bound else None
    at_once = max(1, engine.batch_samples // length)
    scores = []
    for part in progress(np.split(sequences, range(at_once, count, at_once))):
        streams = model.framing.followed_by_zeros(model.to_samples(part))
        scores.append(engine.run_windows(streams, slice(None) if at_every_step else steps))
        if check:
            answered = scores[-1][:, steps] if at_every_step else scores[-1]
            suspects = np.broadcast_to(engine.may_have_saturated, len(part))
            check.add(part[suspects], answered[suspects])
    faults: list[Fault] = [Shortness(length, bound)] if bound and length < bound.shortest_input else []
    if check and (saturation := check.saturation(count)):
        faults.append(saturation)
    return np.concatenate(scores), faults


class _SaturationCheck:
    """Runs inputs again with no limits on the calibrated formats, and sees how far their answers move."""

    def __init__(self, model: Model, bound: ErrorBound, steps: slice) -> None:
        self._model = model
        self._bound = bound
        self._steps = steps
        self._squared_errors = [np.zeros((0, model.network.outputs))]

    @cached_property
    def _layers(self) -> NetworkRunner:
        return NetworkRunner(self._model.network, unsaturated=True)

    def add(self, sequences: np.ndarray, scores: np.ndarray) -> None:
        if not len(sequences):
            return
        model = self._model
        inputs = self._inputs(sequences)
        free = self._layers.windows(inputs, range(inputs.shape[1])[self._steps]).outputs
        changes = model.to_answers(scores) - model.to_answers(free)
        self._squared_errors.append(np.square(changes / self._bound.deviations).mean(axis=1))

    def saturation(self, inputs: int) -> Saturation | None:
        """Of all these inputs, those that were never added have no error."""
        max_error = self._bound.max_error
        squared_errors = np.concatenate(self._squared_errors)
        spoilt = np.count_nonzero(~(squared_errors.max(axis=1) <= max_error**2))
        error = np.sqrt(np.nan_to_num(squared_errors, nan=np.inf).sum(axis=0).max() / inputs)
        return Saturation(inputs, int(spoilt), float(error), max_error) if spoilt else None

    def _inputs(self, sequences: np.ndarray) -> np.ndarray:
        model = self._model
        network = model.network
        if network.front_end:
            return network_inputs(network, model.framing.followed_by_zeros(model.to_samples(sequences)))
        scaled = model.input_scaling(sequences) if model.input_scaling else sequences
        return model.framing.followed_by_zeros(requantise(scaled, 0, network.input.unsaturated()))
