"""Running a converted model on a batch, in the shapes of the framework that it came from."""

import warnings
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gaitcue.errors import VerificationError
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


class Prediction(NamedTuple):
    scores: np.ndarray  # [batch, time, output]
    saturated_inputs: int  # those whose own answers saturation changes by more than the model's `ErrorBound`


def predict(engine: Engine, batch: ArrayLike, *, force: bool = False) -> np.ndarray:
    return in_the_frameworks_shape(engine.model, checked_scores(engine, batch, force=force).scores)


def in_the_frameworks_shape(model: Model, scores: np.ndarray) -> np.ndarray:
    return rearranged(model.to_answers(scores), STREAM_AXES, model.framing.output_axes)


def checked_scores(
    engine: Engine, batch: ArrayLike, *, force: bool, progress: Progress = iter, at_every_step: bool = False
) -> Prediction:
    """Refuses a batch that takes the model beyond its `ErrorBound`, or with `force` only warns of it.

    `at_every_step` includes the steps that the framework does not give.
    """
    model = engine.model
    sequences = model.framing.sequences(batch, model.network.channels)
    count, length, _ = sequences.shape
    steps = model.framing.steps(length)
    bound = model.error_bound
    if bound and length < bound.shortest_input:
        fault = (
            f"The inputs have {length:,} time steps. This model differs from its original at their edges, so it keeps "
            f"within {bound.max_error:.1%} only from {bound.shortest_input:,} steps. Convert it with examples of this "
            "length."
        )
        _refuse(fault, force=force)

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
    saturated, error = check.cost(count) if check else (0, 0.0)
    if bound and saturated:
        fault = (
            f"{saturated:,} of {count:,} inputs saturate the model, whose ranges come from its examples. Over the "
            f"batch, that changes an output by {error:.1%} of its standard deviation, and {bound.max_error:.1%} is "
            "allowed. Convert the model with examples that are like these inputs."
        )
        _refuse(fault, force=force or error <= bound.max_error)
    return Prediction(np.concatenate(scores), saturated)


def _refuse(fault: str, *, force: bool) -> None:
    if not force:
        raise VerificationError(f"{fault} --force, or force=True in Python, gives the answers anyway.")
    # At the line that called `predict`.
    warnings.warn(fault, stacklevel=4)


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

    def cost(self, inputs: int) -> tuple[int, float]:
        """How many inputs are changed by more than the bound, and the worst output's error over all the inputs.

        Those that were never added have no error.
        """
        squared_errors = np.nan_to_num(np.concatenate(self._squared_errors), nan=np.inf)
        saturated = np.count_nonzero(squared_errors.max(axis=1) > self._bound.max_error**2)
        return int(saturated), float(np.sqrt(squared_errors.sum(axis=0).max() / inputs))

    def _inputs(self, sequences: np.ndarray) -> np.ndarray:
        model = self._model
        network = model.network
        if network.front_end:
            return network_inputs(network, model.framing.followed_by_zeros(model.to_samples(sequences)))
        scaled = model.input_scaling(sequences) if model.input_scaling else sequences
        return model.framing.followed_by_zeros(requantise(scaled, 0, network.input.unsaturated()))
