"""Choosing thresholds from training data, for a budget of false cues an hour."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gaitcue.errors import InputError
from gaitcue.metrics.episodes import EpisodeCounts, count_episodes, total_counts
from gaitcue.model import Model
from gaitcue.model.cue import CueSettings, decide
from gaitcue.model.model import MAX_FALSE_POSITIVE_RATE, OperatingPoint
from gaitcue.model.network import Network
from gaitcue.recordings import Stretch
from gaitcue.recordings.datasets.grouping import by_patient_or_visit, trials
from gaitcue.runtime.feature_cache import FeatureCache
from gaitcue.signals import RATE_HZ

DEFAULT_BUDGET = 60.0
# The off threshold is the one that this many times as many samples reach. That suits scores of any scale.
_HYSTERESIS = 1.3
_LEVELS = 120
# The durations of a newly trained model, and of every method in an evaluation. Waiting a quarter of a second drops
# enough brief false cues to pay for a lower threshold, which catches more of the freezes that do not tremble.
DEFAULT_TIMING = CueSettings(confirm_samples=RATE_HZ // 4)


class PatientScores:
    """One patient's labelled scores, or one visit's. It remembers what thresholds gave, for folds that share it."""

    def __init__(
        self, stretches: Sequence[Stretch], scores: Sequence[np.ndarray], allowed: Sequence[np.ndarray | None]
    ) -> None:
        self.data_set = stretches[0].data_set
        self.ascending = np.sort(np.concatenate(scores))
        self._parts = list(zip(stretches, scores, allowed, strict=True))
        self._counts: dict[tuple[float, float, CueSettings], EpisodeCounts] = {}

    @classmethod
    def of(cls, network: Network, stretches: Sequence[Stretch], cache: FeatureCache) -> "PatientScores":
        outputs = [cache.outputs(network, stretch.samples) for stretch in stretches]
        return cls(stretches, [each[:, 0] for each in outputs], [network.allowed(each) for each in outputs])

    def reaching(self, levels: np.ndarray) -> np.ndarray:
        return len(self.ascending) - np.searchsorted(self.ascending, levels)

    def counts(self, on: float, off: float, timing: CueSettings) -> EpisodeCounts:
        key = (on, off, timing)
        if key not in self._counts:
            counts = []
            for stretch, score, allowed in self._parts:
                counts.append(count_episodes(stretch.label, decide(score, on, off, timing, allowed)))
            self._counts[key] = total_counts(counts)
        return self._counts[key]


def sweep(
    patients: Sequence[PatientScores], timing: CueSettings, levels: np.ndarray | None = None
) -> Iterator[tuple[float, float, list[EpisodeCounts]]]:
    """The on and off thresholds, from never cueing downward, and what each patient would get.

    `levels` are the thresholds to try, the highest first. Without them, they are quantiles of the scores.
    """
    if levels is None:
        ranked = np.sort(np.concatenate([patient.ascending for patient in patients]))[::-1]
        shares = np.linspace(0, 0.85, _LEVELS) ** 2
        levels = np.unique(ranked[(shares * len(ranked)).astype(int)])[::-1]
    never = max(patient.ascending[-1].item() for patient in patients) + 1
    reaching = sum(patient.reaching(levels) for patient in patients)
    off_places = np.searchsorted(reaching, _HYSTERESIS * reaching, "right")
    offs = levels[np.minimum(off_places, len(levels) - 1)]
    reached = reaching > 0
    for on, off in [(never, never), *zip(levels[reached].tolist(), offs[reached].tolist(), strict=True)]:
        yield on, off, [patient.counts(on, off, timing) for patient in patients]


def operating_points(
    patients: Sequence[PatientScores],
    timing: CueSettings,
    levels: np.ndarray | None = None,
    *,
    shared_budget: bool = False,
) -> tuple[OperatingPoint, ...]:
    """The limits hold in each data set, so that a quiet clinic cannot pay for a noisy one.

    With `shared_budget`, the false cues are the mean of the data sets'. The time flagged is still limited in each.
    """
    points: list[OperatingPoint] = []
    worst = 0.0
    for on, off, counts in sweep(patients, timing, levels):
        sets = defaultdict(list)
        for patient, count in zip(patients, counts, strict=True):
            if count.nonfreeze_samples:
                sets[patient.data_set].append(count)
        if not sets:
            raise InputError("The recordings hold no time without freezing, so no threshold can be chosen.")
        if max(map(_false_positive_rate, sets.values())) > MAX_FALSE_POSITIVE_RATE:
            break
        rates, errors = np.transpose([_false_cues_per_hour(counts) for counts in sets.values()])
        if shared_budget:
            rates, errors = rates.mean(), np.linalg.norm(errors) / len(errors)
        # One standard error is added, because the next wearer, or the next day, will differ.
        worst = max(worst, float(np.max(rates + errors)))
        points.append(OperatingPoint(on, off, round(worst, 2)))
    return tuple(points)


def _false_positive_rate(counts: Sequence[EpisodeCounts]) -> float:
    return sum(count.false_positive_samples for count in counts) / sum(count.nonfreeze_samples for count in counts)


def _false_cues_per_hour(counts: Sequence[EpisodeCounts]) -> tuple[float, float]:
    """The patients' pooled rate, and its standard error."""
    cues = np.array([count.false_cues for count in counts])
    hours = np.array([count.nonfreeze_hours for count in counts])
    rate = cues.sum() / hours.sum()
    variance = float(cues.sum())  # of a Poisson count
    if len(counts) > 1:
        # The ratio estimator's variance. A patient who is seldom not frozen has an uncertain rate, and counts little.
        residuals = cues - rate * hours
        variance = max(variance, np.sum(residuals**2) * len(counts) / (len(counts) - 1))
    return rate, math.sqrt(variance) / hours.sum()


def calibrate(
    model: Model, stretches: Sequence[Stretch], budget: float, cache: FeatureCache, *, shared_budget: bool = False
) -> Model:
    patients = [PatientScores.of(model.network, group, cache) for group in by_patient_or_visit(trials(stretches))]
    points = operating_points(patients, model.cue, shared_budget=shared_budget)
    return replace(model, operating_points=points).with_budget(budget)
