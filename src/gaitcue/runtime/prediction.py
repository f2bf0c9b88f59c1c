"""Running a converted model on a batch, in the shapes of the framework that it came from."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from gaitcue.model import Model
from gaitcue.runtime.engine import Engine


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


def predict(engine: Engine, batch: np.ndarray) -> np.ndarray:
    return answers_of(engine.model, scores_of(engine, streams_of(engine.model, batch)))
