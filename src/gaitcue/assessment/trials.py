"""One recording with its episodes, by the model and by any raters."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gaitcue.metrics.outcomes import Outcomes
from gaitcue.model.assessor import Assessor
from gaitcue.model.hindsight import Sensors
from gaitcue.recordings import Recording, Stretch
from gaitcue.recordings.sources.files import naming_errors
from gaitcue.runtime.assessing import ScoredStretch, scored_stretches, sensors_in
from gaitcue.signals import FREEZE, RATE_HZ, UNLABELLED, runs

# A time that should be a whole number of ms may fall just short of it.
_ROUNDING_MS = 1e-4


@dataclass(frozen=True)
class TrialEpisode:
    """Its times are on the recording's clock."""

    recording: str
    start_s: float
    end_s: float
    duration_s: float
    # How much of it the other side, the raters or the model, also marks as frozen. None if it was not rated.
    overlap_s: float | None


def whole_ms(time_s: float) -> int:
    """Rounded down, so that an episode still takes in its first sample, and still leaves out the one after its last."""
    return math.floor(time_s * 1000 + _ROUNDING_MS)


def edges_s(stretch: Stretch, frozen: np.ndarray) -> list[tuple[float, float]]:
    """Each run's start and end. It ends at the time of the next sample."""
    starts, ends = runs(frozen)
    after_last_s = stretch.time_s[-1] + 1 / RATE_HZ
    ends_s = np.where(ends < len(stretch), stretch.time_s[np.minimum(ends, len(stretch) - 1)], after_last_s)
    return list(zip(stretch.time_s[starts].tolist(), ends_s.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Trial:
    parts: Sequence[ScoredStretch]
    sensors: Sensors  # those that were used
    # False where the stretches' labels are the model's own, and so no rating.
    trusts_labels: bool = True

    @property
    def recording(self) -> str:
        return self.parts[0].stretch.recording

    @property
    def data_set(self) -> str:
        return self.parts[0].stretch.data_set

    @property
    def patient(self) -> str:
        return self.parts[0].stretch.patient

    @property
    def visit(self) -> str | None:
        return self.parts[0].stretch.visit

    @property
    def quiet_standing(self) -> bool:
        return self.parts[0].stretch.standing

    @property
    def duration_s(self) -> float:
        return sum(len(part.stretch) for part in self.parts) / RATE_HZ

    @cached_property
    def outcomes(self) -> Outcomes:
        return Outcomes.of_stretches(part.freeze for part in self.parts)

    @cached_property
    def rated_parts(self) -> list[ScoredStretch]:
        """Each unbroken run of samples that the raters labelled."""
        rated = []
        for stretch, score, freeze, *_ in self.parts if self.trusts_labels else ():
            for start, end in zip(*runs(stretch.label != UNLABELLED), strict=True):
                rated.append(ScoredStretch(stretch[start:end], score[start:end], freeze[start:end]))
        return rated

    @property
    def rated_s(self) -> float:
        return sum(len(part.stretch) for part in self.rated_parts) / RATE_HZ

    @cached_property
    def episodes(self) -> list[TrialEpisode]:
        episodes = []
        for stretch, _, freeze, *_ in self.parts:
            labels = stretch.label if self.trusts_labels else np.full(len(stretch), UNLABELLED, np.int8)
            episodes += _episodes(stretch, freeze, labels)
        return episodes

    @cached_property
    def rater_episodes(self) -> list[TrialEpisode]:
        episodes = []
        for stretch, _, freeze, *_ in self.rated_parts:
            episodes += _episodes(stretch, stretch.label == FREEZE, freeze)
        return episodes


def _episodes(stretch: Stretch, frozen: np.ndarray, other_labels: np.ndarray) -> list[TrialEpisode]:
    episodes = []
    for start, end, (start_s, end_s) in zip(*runs(frozen), edges_s(stretch, frozen), strict=True):
        others = other_labels[start:end]
        overlap_s = None if np.all(others == UNLABELLED) else np.count_nonzero(others == FREEZE) / RATE_HZ
        times_s = (whole_ms(start_s) / 1000, whole_ms(end_s) / 1000)
        episodes.append(TrialEpisode(stretch.recording, *times_s, int(end - start) / RATE_HZ, overlap_s))
    return episodes


def outcomes_over(trials: Iterable[Trial]) -> Outcomes:
    return Outcomes.of_stretches(part.freeze for trial in trials for part in trial.parts)


class PairedOutcomes(NamedTuple):
    """Both sides' outcomes over the same time, which is the time that was rated."""

    raters: Outcomes
    model: Outcomes

    @classmethod
    def of(cls, trials: Iterable[Trial]) -> "PairedOutcomes | None":
        parts = [part for trial in trials for part in trial.rated_parts]
        if not parts:
            return None
        raters = Outcomes.of_stretches(part.stretch.label == FREEZE for part in parts)
        return cls(raters, Outcomes.of_stretches(part.freeze for part in parts))


def without_standing(trials: Sequence[Trial]) -> Sequence[Trial]:
    """Quiet standing would only dilute a patient's figures. It stays if it is all that there is."""
    return [trial for trial in trials if not trial.quiet_standing] or trials


def by_patient_and_visit(trials: Sequence[Trial]) -> dict[tuple[str, str | None], list[Trial]]:
    groups: dict[tuple[str, str | None], list[Trial]] = {}
    for trial in without_standing(trials):
        groups.setdefault((trial.patient, trial.visit), []).append(trial)
    order = sorted(groups, key=lambda key: (natural_order(key[0]), natural_order(key[1] or "")))
    return {key: groups[key] for key in order}


def natural_order(name: str) -> str:
    """A key under which P2 comes before P10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def assess_recording(recording: Recording, assessor: Assessor) -> Trial:
    with naming_errors(recording.summary.source):
        sensors = assessor.sensors_for(sensors_in(recording.stretches[0]))
    parts = scored_stretches(recording.stretches, sensors, assessor)
    if left_out_s := sum(part.left_out_s for part in parts):
        recording.summary.warn(
            f"one sensor lay still while the other leg moved, so it is left out for {left_out_s:.0f} s."
        )
    return Trial(parts, sensors, trusts_labels=not recording.summary.model_labelled)
