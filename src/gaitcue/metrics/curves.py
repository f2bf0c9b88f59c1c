"""ROC and precision-recall curves, from counts of each class at each score, and learning curves."""

from typing import NamedTuple, TypedDict

import numpy as np

from gaitcue.metrics.names import Metrics


class LearningCurve(TypedDict):
    """The cross-entropy in each epoch."""

    training: list[float]
    validation: list[float]


class Curve(NamedTuple):
    """How many negatives and positives reach each threshold, from above the highest score downward."""

    false: np.ndarray
    true: np.ndarray

    @classmethod
    def from_histogram(cls, histogram: np.ndarray) -> "Curve":
        """`histogram` is [class, level], the lowest level first."""
        false, true = np.cumsum(np.pad(histogram[:, ::-1], ((0, 0), (1, 0))), axis=1, dtype=np.int64)
        return cls(false, true)

    @classmethod
    def of(cls, label: np.ndarray, score: np.ndarray) -> "Curve":
        levels, level = np.unique(score, return_inverse=True)
        return cls.from_histogram(histogram(label, level, len(levels)))

    @property
    def defined(self) -> bool:
        return bool(self.false[-1] and self.true[-1])

    @property
    def false_rate(self) -> np.ndarray:
        return self.false / self.false[-1]

    @property
    def true_rate(self) -> np.ndarray:
        return self.true / self.true[-1]

    @property
    def precision(self) -> np.ndarray:
        return self.true / np.maximum(self.true + self.false, 1)

    def sensitivity_at(self, specificity: float) -> float | None:
        """The best sensitivity of any threshold that is at least this specific."""
        if not self.defined:
            return None
        return float(self.true_rate[1 - self.false_rate >= specificity].max())

    def summary(self) -> Metrics:
        if not self.defined:
            return {"auc": None, "average_precision": None, "eer": None}
        false = self.false_rate
        true = self.true_rate
        return {
            "auc": float(np.sum(np.diff(false) * (true[1:] + true[:-1]) / 2)),
            "average_precision": float(np.sum(np.diff(true) * self.precision[1:])),
            "eer": float(np.interp(1, false + true, false)),
        }


def histogram(label: np.ndarray, level: np.ndarray, levels: int) -> np.ndarray:
    places = level.astype(np.intp, copy=False)
    return np.array([np.bincount(places[label == kind], minlength=levels) for kind in (0, 1)], np.int64)


def balanced_threshold(label: np.ndarray, score: np.ndarray) -> float:
    """The threshold at which sensitivity comes nearest to specificity."""
    curve = Curve.of(label, score)
    levels = np.unique(score)[::-1]
    imbalance = np.abs(curve.false_rate + curve.true_rate - 1)
    # The curve's first point lies above every score.
    return levels[imbalance[1:].argmin()].item()


def most_accurate_threshold(label: np.ndarray, score: np.ndarray) -> float:
    """The threshold that gets the most decisions right. It lies above every score if never calling a freeze does."""
    curve = Curve.of(label, score)
    levels = np.unique(score)[::-1].tolist()
    thresholds = [levels[0] + 1, *levels]
    return thresholds[np.argmax(curve.true - curve.false)]
