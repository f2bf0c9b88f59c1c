"""A model: the network, what it expects, and when it cues."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model.cue import CueSettings
from gaitcue.model.fixed_point import requantise
from gaitcue.model.framing import Framing
from gaitcue.model.host import FINAL_ACTIVATIONS, ErrorBound, Scaling
from gaitcue.model.network import Network
from gaitcue.signals import are_known_sites, to_mg

# A cue that never stops is only one false cue, so the time flagged while not frozen is limited too. A model's
# operating points end where the next would pass this limit.
MAX_FALSE_POSITIVE_RATE = 0.10


class OperatingPoint(NamedTuple):
    """A pair of thresholds, and the false cues an hour that the training data predicts for them."""

    on: float
    off: float
    false_cues_per_hour: float


def within_budget(points: tuple[OperatingPoint, ...], budget: float) -> OperatingPoint:
    """The most sensitive of the points, which run from the highest threshold down, that keeps to the budget."""
    if not budget >= 0:
        raise InputError(f"The budget is {budget:g} false cues an hour; it must be 0 or more.")
    allowed = [point for point in points if point.false_cues_per_hour <= budget]
    return allowed[-1] if allowed else points[0]


def binding_limit(points: tuple[OperatingPoint, ...], budget: float) -> str:
    """A sentence that says what keeps the threshold from being lower."""
    point = within_budget(points, budget)
    expected = f"about {point.false_cues_per_hour:.0f} false cues an hour"
    if point != points[-1]:
        return f"The budget of {budget:g} false cues an hour sets the threshold. Expect {expected}."
    return (
        f"The threshold is set by the limit of {MAX_FALSE_POSITIVE_RATE:.0%} on time flagged while not frozen, not by "
        f"the budget of {budget:g} false cues an hour. Expect {expected}. A larger budget changes nothing."
    )


@dataclass(frozen=True, eq=False)
class Model:
    network: Network
    # The sensors it reads, three axes each, such as ankle and ankle-gyro. Empty if its channels are something else.
    sites: tuple[str, ...] = ()
    cue: CueSettings = field(default_factory=CueSettings)
    operating_points: tuple[OperatingPoint, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
    # Which of the network's outputs is the score that the cue controller follows.
    cue_output: int = 0
    # What the host applies to the outputs: one of `FINAL_ACTIVATIONS`, or nothing.
    activation: str | None = None
    # These tie a converted model to the framework that it came from.
    framing: Framing = field(default_factory=Framing)
    input_scaling: Scaling | None = None
    output_scaling: Scaling | None = None  # before any activation
    error_bound: ErrorBound | None = None

    def __post_init__(self) -> None:
        if self.sites and (3 * len(self.sites) != self.network.channels or not are_known_sites(self.sites)):
            raise InputError(f"The sites {self.sites} do not match a network of {self.network.channels} channels.")
        if not isinstance(self.cue_output, int) or not 0 <= self.cue_output < self.network.outputs:
            raise InputError(f"There is no output {self.cue_output}: they run from 0 to {self.network.outputs - 1}.")
        if self.activation not in (None, *FINAL_ACTIVATIONS):
            raise InputError(f"The activation is {self.activation!r}; it takes {', '.join(FINAL_ACTIVATIONS)} or None.")
        if self.input_scaling and (self.sites or len(self.input_scaling.gain) != self.network.channels):
            raise InputError("A model that scales its input needs a gain for each channel, and cannot read recordings.")
        if self.output_scaling and len(self.output_scaling.gain) != self.network.outputs:
            raise InputError("A model that scales its outputs needs a gain for each.")
        if self.error_bound and len(self.error_bound.deviations) != self.network.outputs:
            raise InputError("A bound on the error needs a deviation for each output.")
        low, high = self.threshold_range
        for name, value in (("on", self.cue.on), ("off", self.cue.off)):
            if not low <= value <= high:
                raise InputError(f"The cue setting {name} is {value}; it takes whole numbers, {low} to {high}.")

    @property
    def threshold_range(self) -> tuple[int, int]:
        """What the registers of the model's own core hold."""
        reach = 2 ** min(15, self.network.activation_bits)
        return -reach, reach - 1

    @property
    def masked_window(self) -> int | None:
        """The length of the input, if the core must be restarted for each window."""
        return self.framing.window if self.network.is_windowed else None

    @property
    def window_samples(self) -> int | None:
        """With the zeros that follow it, if the model has masks or one answer, and so restarts for each window."""
        window = self.framing.window
        if window is None or not (self.network.is_windowed or self.framing.answer_count(window) == 1):
            return None
        return window + max(0, self.framing.lag)

    @property
    def answers_per_window(self) -> int:
        assert self.framing.window is not None
        return self.framing.answer_count(self.framing.window)

    @property
    def inputs_per_answer(self) -> float:
        """The time steps of the framework's input."""
        return self._per_answer(self.framing.window)

    @property
    def samples_per_answer(self) -> float:
        """Those that the core takes, so with the zeros that follow a window."""
        return self._per_answer(self.window_samples)

    def _per_answer(self, per_window: int | None) -> float:
        if per_window and self.window_samples:
            return per_window / self.answers_per_window
        return self.network.answers.period

    @property
    def macs_per_answer(self) -> float:
        """With each layer at its own rate."""
        return self.network.useful_macs_per_sample * self.inputs_per_answer

    def to_samples(self, inputs: np.ndarray) -> np.ndarray:
        """From the framework's values, with channels last, to the 16-bit samples that give exactly its answers.

        Rounding to 16 bits, and then to the network's fewer, would not: the two roundings can differ from a single one.
        """
        network = self.network
        inputs = np.asarray(inputs, np.float32)
        if not np.isfinite(inputs).all():
            raise InputError("The inputs hold NaN or infinity.")
        if self.input_scaling:
            inputs = self.input_scaling(inputs)
        if network.front_end:
            return to_mg(inputs * 2.0**network.sample_fraction_bits)
        return to_mg(requantise(inputs, 0, network.input) * 2**network.input_shift)

    def to_answers(self, scores: np.ndarray) -> np.ndarray:
        """From an engine's `Output.scores` to the framework's values, after any final activation."""
        values = np.asarray(scores) / 2.0 ** self.network.layers[-1].output.fraction_bits
        if self.output_scaling:
            values = self.output_scaling(values.astype(np.float32))
        if self.activation:
            values = FINAL_ACTIVATIONS[self.activation](values)
        return values.astype(np.float32)

    def with_cue(self, **changes: int) -> "Model":
        return replace(self, cue=replace(self.cue, **changes))

    def with_budget(self, false_cues_per_hour: float) -> "Model":
        if not self.operating_points:
            raise InputError("This model holds no operating points. Fit some with `gaitcue personalise`.")
        point = within_budget(self.operating_points, false_cues_per_hour)
        return self.with_cue(on=int(point.on), off=int(point.off))
