"""A model that scores recordings after the fact: for each set of sensors, a network and a rule for episodes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model import hindsight
from gaitcue.model.hindsight import STEP_SAMPLES, Sensors
from gaitcue.model.network import Network
from gaitcue.signals import RATE_HZ, run_lengths, runs

# A step's decision depends on nothing more than this many steps away, so a sample's on nothing beyond 10 s.
REACH_STEPS = 10 * RATE_HZ // STEP_SAMPLES - 1
# The context must allow a run to begin. It can carry the run no further than this, or its reach would have no end.
CARRIED_STEPS = 4


class Candidates(NamedTuple):
    """The runs of steps whose score reaches a threshold, where the context allows them."""

    starts: np.ndarray
    ends: np.ndarray
    peaks: np.ndarray

    @classmethod
    def of(cls, scores: np.ndarray, threshold: int, allowed: np.ndarray) -> "Candidates":
        is_high = run_lengths(~allowed) < np.minimum(run_lengths(scores >= threshold), CARRIED_STEPS + 1)
        starts, ends = runs(is_high)
        # Each maximum runs on to the next start.
        peaks = np.maximum.reduceat(np.where(is_high, scores, threshold), starts) if len(starts) else starts
        return cls(starts, ends, peaks)


@dataclass(frozen=True)
class EpisodeRule:
    """An episode is a run of scores at `threshold` or above, which somewhere lies `margin` higher still.

    Those that are at most `gap_steps` apart are joined, and any that is then shorter than `least_steps` is dropped.
    A margin reaches along a whole run, so only the assessors of version 4 have one.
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

    def frozen(self, scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """Whether each step of one stretch lies in an episode."""
        frozen = np.zeros(len(scores), bool)
        for start, end in zip(*self.episodes(Candidates.of(scores, self.threshold, allowed)), strict=True):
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
    """For the recordings that have one set of sensors. Each network answers half of its span late."""

    network: Network
    rule: EpisodeRule = field(default_factory=EpisodeRule)
    held_out: tuple[HeldOutAgreement, ...] = ()
    # It gives 0 or more while the wearer is walking, turning or frozen. It reads one leg's absolute features.
    context: Network | None = None

    @property
    def parameters(self) -> int:
        return self.network.parameters + (self.context.parameters if self.context else 0)

    @property
    def is_local(self) -> bool:
        """False for those of version 4, which compare each moment with the whole recording."""
        return self.network.front_end is not None and self.network.front_end.name == hindsight.NAME


@dataclass(frozen=True, eq=False)
class Assessor:
    scorers: Mapping[Sensors, Scorer]
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def sensors_for(self, recorded: Sensors) -> Sensors:
        """The most that it can use of what was recorded."""
        legs, gyroscope, lower_back = recorded
        # Version 4 had no network for the lower back, and a lab may have adapted one of the others to it.
        lower_back &= any(scorer.is_local for scorer in self.scorers.values())
        for usable in ((legs, gyroscope), (1, gyroscope), (legs, False), (1, False)):
            if (sensors := Sensors(*usable, lower_back)) in self.scorers:
                return sensors
        needed = "; ".join(map(str, self.scorers))
        raise InputError(f"it has {recorded}, and this model takes only {needed}. The shipped model takes any.")
