"""Choosing the rule that turns scores into episodes, for agreement with the raters of the training data."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gaitcue.model.assessor import REACH_STEPS, Candidates, EpisodeRule, Scorer
from gaitcue.model.hindsight import STEP_SAMPLES, Sensors
from gaitcue.recordings import Stretch
from gaitcue.recordings.datasets.grouping import by_recording
from gaitcue.runtime.assessing import allowed_steps, at_steps, each_leg, features_of, step_scores
from gaitcue.signals import FREEZE, RATE_HZ, runs, to_mg

# Scores are logits in sixteenths, and durations are in quarters of a second.
_THRESHOLDS = range(-48, 49, 2)
# The features, the network and the context's gate reach 35 steps, which leaves 4 for the gap and the shortest episode.
_GAP_AND_LEAST_STEPS = ((0, 2), (0, 4), (2, 2), (2, 3))
_STEPS_PER_MINUTE = 60 * RATE_HZ // STEP_SAMPLES
# One episode a minute too many or too few counts as this many points of time frozen, which is what 2 s a minute are.
_POINTS_PER_EPISODE = 3
# In mg, and in sixteenths of a degree a second.
_REST_NOISE = 6
_REST_SAMPLES = 2 * RATE_HZ
# It keeps two stretches' episodes apart when their scores are joined.
_SEPARATOR = np.full(REACH_STEPS, np.iinfo(np.int16).min, np.int16)


class Rated(NamedTuple):
    """One recording, or one leg of it, with a value for each stretch."""

    data_set: str
    patient: str
    features: list[np.ndarray]
    labels: list[np.ndarray]  # of each step
    at_rest: np.ndarray  # the features that its patient would give by standing still, in this trial and then alone


def rated_recordings(stretches: Sequence[Stretch], sensors: Sensors, scorer: Scorer) -> list[Rated]:
    """For a network that reads one leg, each leg is a recording of its own."""
    rated = []
    for parts in by_recording(stretches).values():
        views: list[Sequence[Stretch]] = [parts]
        if sensors.legs == 1:
            views = list(zip(*(each_leg(part, sensors.gyroscope) for part in parts), strict=False))
        labels = [at_steps(part.label) for part in parts]
        for view in views:
            still = _standing_still(view[0])
            *features, within_trial = features_of([*view, still], sensors, scorer)
            at_rest = np.concatenate([within_trial, *features_of([still], sensors, scorer)])
            rated.append(Rated(parts[0].data_set, parts[0].patient, features, labels, at_rest))
    return rated


def _standing_still(like: Stretch) -> Stretch:
    """The same sensors with only their noise. The filters ignore gravity."""
    noise = np.random.default_rng(0).normal(0, _REST_NOISE, (_REST_SAMPLES, like.samples.shape[1]))
    return replace(like, samples=to_mg(noise), other_side=None)


def choose_rule(scorer: Scorer, recordings: Sequence[Rated], like: EpisodeRule | None = None) -> EpisodeRule:
    """The rule with the least squared error in the recordings' outcomes. With `like`, only the threshold is chosen."""
    shapes = [like] if like else [EpisodeRule(0, 0, gap, least) for gap, least in _GAP_AND_LEAST_STEPS]
    scores = [_joined([step_scores(scorer.network, part) for part in recording.features]) for recording in recordings]
    allowed = _joined([allowed_steps(scorer, part) for recording in recordings for part in recording.features]) > 0
    ends = np.cumsum([len(each) for each in scores])
    all_scores = np.concatenate(scores)
    truth = _Truth(recordings)
    errors = {}
    for threshold in _THRESHOLDS:
        candidates = Candidates.of(all_scores, threshold, allowed)
        for shape in shapes:
            rule = replace(shape, threshold=threshold)
            starts, stops = rule.episodes(candidates)
            whose = np.searchsorted(ends, starts, "right")
            frozen_steps = np.bincount(whose, stops - starts, len(recordings))
            errors[rule] = truth.error(frozen_steps, np.bincount(whose, minlength=len(recordings)))
    least = min(errors.values())
    best = [rule for rule, error in errors.items() if error == least]
    # With little data, a whole range of thresholds does equally well.
    return best[len(best) // 2]


def _joined(scores: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([part for each in scores for part in (each, _SEPARATOR)])


class _Truth:
    """The raters' outcomes. Each data set counts the same."""

    def __init__(self, recordings: Sequence[Rated]) -> None:
        frozen = [_joined([label.astype(np.int16) for label in recording.labels]) == FREEZE for recording in recordings]
        self._frozen_steps = np.array([np.count_nonzero(mask) for mask in frozen])
        self._episodes = np.array([len(runs(mask)[0]) for mask in frozen])
        self._steps = np.array([sum(map(len, recording.labels)) for recording in recordings])
        in_set = Counter(recording.data_set for recording in recordings)
        self._weights = np.array([1 / in_set[recording.data_set] for recording in recordings])

    def error(self, frozen_steps: np.ndarray, episodes: np.ndarray) -> float:
        points = 100 * (frozen_steps - self._frozen_steps) / self._steps
        episodes_a_minute = (episodes - self._episodes) * _STEPS_PER_MINUTE / self._steps
        return float(self._weights @ (points**2 + (_POINTS_PER_EPISODE * episodes_a_minute) ** 2))
