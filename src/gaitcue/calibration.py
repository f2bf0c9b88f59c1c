"""Choosing thresholds from training data, for a budget of false cues an hour."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gaitcue.cue import CueSettings, FreezeDecision
from gaitcue.episodes import EpisodeCounts, count_episodes
from gaitcue.errors import InputError
from gaitcue.model import Model, OperatingPoint
from gaitcue.recordings import Stretch
from gaitcue.reference import ReferenceEngine
from gaitcue.signals import NO_FREEZE

DEFAULT_BUDGET = 60.0
# A cue that never stops is only one false cue, so the time that it may be on is limited too.
MAX_SHARE_ON = 0.10
# The off threshold is the one that this many times as many samples reach. That suits scores of any scale.
_HYSTERESIS = 1.3
_LEVELS = 120


def sweep(
    stretches: Sequence[Stretch], scores: Sequence[np.ndarray], timing: CueSettings
) -> Iterator[tuple[float, float, list[EpisodeCounts]]]:
    """The on and off thresholds, from never cueing downward, and what each patient would get."""
    ranked = np.sort(np.concatenate(scores))[::-1]
    shares = np.linspace(0, 0.85, _LEVELS) ** 2
    levels = np.unique(ranked[(shares * len(ranked)).astype(int)])[::-1].tolist()
    for on in [levels[0] + 1, *levels]:
        passing = np.count_nonzero(ranked >= on)
        off = min(on, ranked[min(len(ranked) - 1, int(_HYSTERESIS * passing))].item())
        counts: dict[str, EpisodeCounts] = defaultdict(EpisodeCounts)
        for stretch, score in zip(stretches, scores, strict=True):
            counts[stretch.patient] += count_episodes(stretch.label, FreezeDecision(on, off, timing)(score))
        yield on, off, list(counts.values())


def operating_points(
    stretches: Sequence[Stretch], scores: Sequence[np.ndarray], timing: CueSettings
) -> tuple[OperatingPoint, ...]:
    if not any((stretch.label == NO_FREEZE).any() for stretch in stretches):
        raise InputError("The recordings hold no time without freezing, so no threshold can be chosen.")
    points: list[OperatingPoint] = []
    worst = 0.0
    for on, off, counts in sweep(stretches, scores, timing):
        counts = [count for count in counts if count.free_samples]
        if (
            _cautious([count.on_while_free for count in counts], [count.free_samples for count in counts])
            > MAX_SHARE_ON
        ):
            break
        worst = max(worst, _cautious([count.false_cues for count in counts], [count.free_hours for count in counts]))
        points.append(OperatingPoint(on, off, round(worst, 2)))
    return tuple(points)


def _cautious(events: Sequence[int], exposures: Sequence[float]) -> float:
    """The patients' pooled rate plus one standard error, because the next wearer, or the next day, will differ."""
    error = math.sqrt(sum(events)) / sum(exposures)
    if len(events) > 1:
        error = max(error, float(np.std(np.divide(events, exposures), ddof=1)) / math.sqrt(len(events)))
    return sum(events) / sum(exposures) + error


def calibrate(model: Model, stretches: Sequence[Stretch], budget: float) -> Model:
    engine = ReferenceEngine(model)
    scores = [engine.run_alone(stretch.samples).score for stretch in stretches]
    return replace(model, operating_points=operating_points(stretches, scores, model.cue)).with_budget(budget)
