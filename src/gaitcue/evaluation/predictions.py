"""A detector's predictions on test data, and ways of grouping them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from gaitcue.metrics.curves import Curve
from gaitcue.metrics.episodes import EpisodeCounts, count_episodes, total_counts
from gaitcue.model.cue import CueSettings
from gaitcue.recordings import Stretch
from gaitcue.signals import FREEZE, NO_FREEZE

Key = TypeVar("Key", str, tuple[str, str])


class Decisions(NamedTuple):
    """What a detector gave at some positions of one stretch."""

    score: np.ndarray
    freeze: np.ndarray
    # Whether the context let a freeze begin, if the detector has one.
    allowed: np.ndarray | None = None

    def at(self, positions: np.ndarray) -> "Decisions":
        allowed = None if self.allowed is None else self.allowed[positions]
        return Decisions(self.score[positions], self.freeze[positions], allowed)


@dataclass(frozen=True, eq=False)
class Predictions:
    """The true label and the `Decisions` at each tested position of one stretch."""

    stretch: Stretch
    positions: np.ndarray
    label: np.ndarray
    score: np.ndarray
    freeze: np.ndarray
    allowed: np.ndarray | None = None
    # The detector's pause between cues, which the report needs in order to draw them.
    pause_samples: int = CueSettings.pause_samples


def by_patient(predictions: Sequence[Predictions]) -> dict[str, list[Predictions]]:
    return _grouped(predictions, lambda stretch: stretch.patient)


def by_data_set(predictions: Sequence[Predictions]) -> dict[str, list[Predictions]]:
    return _grouped(predictions, lambda stretch: stretch.data_set)


def by_recording(predictions: Sequence[Predictions]) -> dict[tuple[str, str], list[Predictions]]:
    """Keyed by the patient's name and the recording's."""
    return _grouped(predictions, lambda stretch: (stretch.patient, stretch.recording))


def _grouped(predictions: Sequence[Predictions], key_of: Callable[[Stretch], Key]) -> dict[Key, list[Predictions]]:
    groups = defaultdict(list)
    for part in predictions:
        groups[key_of(part.stretch)].append(part)
    return {key: groups[key] for key in sorted(groups)}


def all_labels(predictions: Sequence[Predictions]) -> np.ndarray:
    return np.concatenate([part.label for part in predictions])


def all_scores(predictions: Sequence[Predictions]) -> np.ndarray:
    return np.concatenate([part.score for part in predictions])


def roc_curve(predictions: Sequence[Predictions]) -> Curve:
    """The curve of `Curve.of`, without the points inside its level runs. That saves most of the memory of long data."""
    frozen = _sorted_scores(predictions, FREEZE)
    not_frozen = _sorted_scores(predictions, NO_FREEZE)
    levels = np.unique(frozen)[::-1]
    false = _counts_around(levels, not_frozen)
    true = _counts_around(levels, frozen)
    is_new_point = np.diff(false + true, prepend=-1) > 0
    return Curve(false[is_new_point], true[is_new_point])


def _sorted_scores(predictions: Sequence[Predictions], label: int) -> np.ndarray:
    scores = np.concatenate([part.score[part.label == label] for part in predictions])
    scores.sort()
    return scores


def _counts_around(levels: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    """None of the scores, then for each level those above it and those that reach it, and then all of them."""
    counts = np.zeros(2 * len(levels) + 2, np.int64)
    counts[1:-1:2] = len(ascending) - np.searchsorted(ascending, levels, "right")
    counts[2:-1:2] = len(ascending) - np.searchsorted(ascending, levels, "left")
    counts[-1] = len(ascending)
    return counts


def episode_counts(predictions: Sequence[Predictions]) -> EpisodeCounts:
    return total_counts([count_episodes(part.label, part.freeze) for part in predictions])
