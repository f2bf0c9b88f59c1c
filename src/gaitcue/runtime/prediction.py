"""Running a converted model on a batch, in the shapes of the framework that it came from."""

import warnings
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gaitcue.model import Model
from gaitcue.model.band_energy import BandEnergy
from gaitcue.model.fixed_point import requantise
from gaitcue.runtime.engine import Engine
from gaitcue.runtime.reference import NetworkRunner


def streams_of(model: Model, x: ArrayLike) -> np.ndarray:
    """The samples to play for each of the framework's inputs, as [batch, time, channel]."""
    sequences = model.framing.sequences(x, model.network.channels)
    # This refuses a sequence that is too short, before any is played.
    model.framing.steps(sequences.shape[1])
    return model.framing.followed_by_zeros(model.to_samples(sequences))


def scores_of(engine: Engine, streams: Iterable[np.ndarray]) -> np.ndarray:
    """[batch, time, output]. Each stream starts from a restart."""
    return np.array([engine.run_alone(samples).scores for samples in streams])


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


def checked_scores(
    engine: Engine, batch: ArrayLike, progress: Callable[[np.ndarray], Iterable[np.ndarray]] = iter
) -> tuple[np.ndarray, Saturation | None]:
    """The engine's [batch, time, output], and the saturation if it spoils any input's answers."""
    model = engine.model
    streams = streams_of(model, batch)
    bound = model.error_bound
    if bound is None:
        return scores_of(engine, progress(streams)), None
    sequences = model.framing.sequences(batch, model.network.channels)
    steps = model.framing.steps(sequences.shape[1])
    unsaturated = NetworkRunner(model.network, unsaturated=True)
    scores = []
    squared_errors = np.zeros((len(streams), model.network.outputs))
    for number, samples in enumerate(progress(streams)):
        scores.append(engine.run_alone(samples).scores)
        if engine.may_have_saturated:
            unsaturated.restart()
            free = unsaturated.tensors(_unsaturated_inputs(model, sequences[number], samples))[-1]
            changes = model.to_answers(scores[-1][steps]) - model.to_answers(free[steps])
            squared_errors[number] = np.square(changes / bound.deviations).mean(axis=0)
    spoilt = np.count_nonzero(~(squared_errors.max(axis=1) <= bound.max_error**2))
    error = np.sqrt(np.nan_to_num(squared_errors, nan=np.inf).mean(axis=0).max())
    return np.array(scores), Saturation(len(streams), int(spoilt), float(error), bound.max_error) if spoilt else None


def _unsaturated_inputs(model: Model, sequence: np.ndarray, samples: np.ndarray) -> np.ndarray:
    network = model.network
    if network.front_end:
        return BandEnergy(network.channels, network.front_end)(samples)
    scaled = model.input_scaling(sequence) if model.input_scaling else sequence
    return model.framing.followed_by_zeros(requantise(scaled, 0, network.input.unsaturated())[None])[0]


def scores_with_a_warning(engine: Engine, batch: ArrayLike) -> np.ndarray:
    scores, saturation = checked_scores(engine, batch)
    if saturation:
        warnings.warn(str(saturation), stacklevel=3)
    return scores


def predict(engine: Engine, batch: np.ndarray) -> np.ndarray:
    return answers_of(engine.model, scores_with_a_warning(engine, batch))
