"""The arithmetic that the host does before and after the network, in floating point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gaitcue.errors import InputError


def sigmoid(values: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -values))


def log_softmax(values: np.ndarray) -> np.ndarray:
    # Without this shift, a result near 0 would be the difference of two large numbers.
    shifted = values - values.max(axis=-1, keepdims=True)
    return shifted - np.logaddexp.reduce(shifted, axis=-1, keepdims=True)


def softmax(values: np.ndarray) -> np.ndarray:
    return np.exp(log_softmax(values))


FINAL_ACTIVATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "sigmoid": sigmoid,
    "softmax": softmax,
    "log_softmax": log_softmax,
    "tanh": np.tanh,
}


@dataclass(frozen=True)
class Scaling:
    """A gain and an offset for each channel, which bring channels of very different sizes into one format."""

    gain: tuple[float, ...]
    offset: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.gain) != len(self.offset) or not np.isfinite([self.gain, self.offset]).all():
            raise InputError("A scaling needs a finite gain and offset for each channel.")

    @classmethod
    def none(cls, channels: int) -> "Scaling":
        return cls((1.0,) * channels, (0.0,) * channels)

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        return inputs * np.array(self.gain, np.float32) + np.array(self.offset, np.float32)


@dataclass(frozen=True)
class ErrorBound:
    """What a converted model was held to: each output's error, over its standard deviation on the examples."""

    max_error: float
    deviations: tuple[float, ...]
    # If the model differs from its original at the edges, the fewest time steps over which that keeps to the bound.
    shortest_input: int = 0

    def __post_init__(self) -> None:
        if not all(0 < each < np.inf for each in (self.max_error, *self.deviations)):
            raise InputError("A bound on the error needs a positive share and positive deviations.")
        if not isinstance(self.shortest_input, int) or self.shortest_input < 0:
            raise InputError("A bound on the error needs a whole number of steps for its shortest input.")
