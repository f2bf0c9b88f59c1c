"""A model that scores recordings after the fact: for each set of sensors, a network and a rule for episodes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model.hindsight import Sensors
from gaitcue.model.network import Network
from gaitcue.signals import runs


class Candidates(NamedTuple):
    """The runs of steps whose score reaches a threshold."""

    starts: np.ndarray
    ends: np.ndarray
    peaks: np.ndarray

    @classmethod
    def of(cls, scores: np.ndarray, threshold: int) -> "Candidates":
        starts, ends = runs(scores >= threshold)
        # Each maximum runs on to the next start, but what lies between two runs is lower than either.
        peaks = np.maximum.reduceat(scores, starts) if len(starts) else starts
        return cls(starts, ends, peaks)


@dataclass(frozen=True)
class EpisodeRule:
    """An episode is a run of scores at `threshold` or above, which somewhere lies `margin` higher still.

    Those that are at most `gap_steps` apart are joined, and any that is then shorter than `least_steps` is dropped.
    """

    threshold: int = 0
    margin: int = 0
    gap_steps: int = 0
    least_steps: int = 1

    def episodes(self, candidates: Candidates) -> tuple[np.ndarray, np.ndarray]:
        """Their starts and exclusive ends."""
        is_high = candidates.peaks >= self.threshold + self.margin
        starts = candidates.starts[is_high]
        ends = candidates.ends[is_high]
        joins = np.flatnonzero(starts[1:] - ends[:-1] <= self.gap_steps)
        starts = np.delete(starts, joins + 1)
        ends = np.delete(ends, joins)
        is_long = ends - starts >= self.least_steps
        return starts[is_long], ends[is_long]

    def frozen(self, scores: np.ndarray) -> np.ndarray:
        """Whether each step of one stretch lies in an episode."""
        frozen = np.zeros(len(scores), bool)
        for start, end in zip(*self.episodes(Candidates.of(scores, self.threshold)), strict=True):
            frozen[start:end] = True
        return frozen


class HeldOutAgreement(NamedTuple):
    """How percent time frozen agreed with raters', by recording, on patients that a network had not seen."""

    data_set: str
    new_clinic: bool  # whether it had seen no patient of that data set
    patients: int
    icc: float | None
    # Bland and Altman's bias and 95 % limits, in points.
    bias: float
    lower: float | None
    upper: float | None


@dataclass(frozen=True, eq=False)
class Scorer:
    """For the recordings that have one set of sensors. The network answers half of its span late."""

    network: Network
    rule: EpisodeRule = field(default_factory=EpisodeRule)
    held_out: tuple[HeldOutAgreement, ...] = ()


@dataclass(frozen=True, eq=False)
class Assessor:
    scorers: Mapping[Sensors, Scorer]
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def sensors_for(self, recorded: Sensors) -> Sensors:
        """The most that it can use of what was recorded."""
        legs, gyroscope = recorded
        for sensors in (recorded, Sensors(1, gyroscope), Sensors(legs, False), Sensors(1, False)):
            if sensors in self.scorers:
                return sensors
        needed = "; ".join(map(str, self.scorers))
        raise InputError(f"it has {recorded}, and this model takes only {needed}. The shipped model takes any.")
