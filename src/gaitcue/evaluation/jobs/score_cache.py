"""A detector's scores, kept in memory so that each signal is scored only once."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaitcue.methods import Detector
from gaitcue.recordings import Stretch
from gaitcue.recordings.datasets.grouping import by_patient_or_visit
from gaitcue.training.calibration import PatientScores


class ScoredSignal(NamedTuple):
    # Entries are keyed by this array's id. Holding the array keeps any other from taking that id.
    samples: np.ndarray
    scores: np.ndarray
    allowed: np.ndarray | None
    processor_s: float


class ScoreCache:
    """All folds of a method that learns nothing share one cache, so that more folds cost little more time."""

    def __init__(self, detector: Detector) -> None:
        self.detector = detector
        self._entries: dict[int, ScoredSignal] = {}
        self._patient_scores: dict[tuple[Stretch, ...], PatientScores] = {}

    def scored(self, samples: np.ndarray) -> ScoredSignal:
        if id(samples) not in self._entries:
            started = time.process_time()
            scores, allowed = self.detector.scores_and_context(samples)
            self._entries[id(samples)] = ScoredSignal(samples, scores, allowed, time.process_time() - started)
        return self._entries[id(samples)]

    def patient_scores(self, stretches: Sequence[Stretch]) -> list[PatientScores]:
        """The scores in the groups from which thresholds are chosen."""
        groups = by_patient_or_visit(stretches)
        for group in groups:
            if group not in self._patient_scores:
                scores = [self.scored(stretch.samples).scores for stretch in group]
                allowed = [self.scored(stretch.samples).allowed for stretch in group]
                self._patient_scores[group] = PatientScores(group, scores, allowed)
        return [self._patient_scores[group] for group in groups]
