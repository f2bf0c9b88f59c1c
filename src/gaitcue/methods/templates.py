"""Xu 2017: matching against averaged templates, with five measures of distance.

Each training patient gives a freeze template and a gait template. The score compares the distance to the nearest
of each kind.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gaitcue.curves import balanced_threshold
from gaitcue.methods.base import Detector, Method, Published, WindowDetector, training_windows
from gaitcue.recordings import Stretch
from gaitcue.signals import RATE_HZ, UNLABELLED

LENGTH = RATE_HZ
_BAND = 8
_MOVING_G = 0.05
_FLOOR = 0.05
_MOST_WINDOWS = 400


def _leaky_mean(values: np.ndarray, samples: int) -> np.ndarray:
    from scipy.signal import lfilter

    return values[:1] + lfilter([1 / samples], [1, 1 / samples - 1], values - values[:1], axis=0)


def movement(samples: np.ndarray) -> np.ndarray:
    """In g, without gravity, which would otherwise outweigh the shape of a step."""
    return (samples - _leaky_mean(samples.astype(float), RATE_HZ)) / 1000


def average_template(windows: np.ndarray) -> np.ndarray:
    """Align each window with the template, average, and repeat. Unaligned, the oscillations would cancel."""
    pieces = sliding_window_view(windows, LENGTH, axis=1).transpose(0, 1, 3, 2)
    sizes = np.linalg.norm(pieces[:, 0], axis=(1, 2))
    template = pieces[np.argsort(sizes)[len(sizes) // 2], 0]
    for _ in range(3):
        best = np.einsum("wotc,tc->wo", pieces, template).argmax(axis=1)
        template = pieces[np.arange(len(pieces)), best].mean(axis=0)
    return template * np.median(sizes) / max(np.linalg.norm(template), 1e-9)


@dataclass(frozen=True)
class Templates:
    shapes: np.ndarray  # [template, sample, channel]
    frozen: np.ndarray

    @classmethod
    def learn(cls, stretches: Sequence[Stretch]) -> "Templates":
        windows, share, patients = training_windows(stretches, 2 * LENGTH, LENGTH // 2, movement)
        moving = np.sqrt((windows**2).sum(axis=2).mean(axis=1)) > _MOVING_G
        # Standing still is a kind of normal gait too.
        shapes, frozen = [np.zeros((LENGTH, windows.shape[2]))], [False]
        for patient in np.unique(patients):
            for kind in (0, 1):
                chosen = windows[(patients == patient) & (share == kind) & (moving | bool(kind))]
                if len(chosen):
                    shapes.append(average_template(chosen[:: -(-len(chosen) // _MOST_WINDOWS)]))
                    frozen.append(bool(kind))
        return cls(np.array(shapes), np.array(frozen))

    def score(self, distances: np.ndarray) -> np.ndarray:
        """From [template, instant] distances."""
        return np.log((distances[~self.frozen].min(axis=0) + _FLOOR) / (distances[self.frozen].min(axis=0) + _FLOOR))


def _products(windows: np.ndarray, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each template, window and offset: the inner product and the two squared lengths."""
    pieces = sliding_window_view(windows, LENGTH, axis=1)
    inner = np.einsum("woct,ktc->kwo", pieces, shapes, optimize=True)
    return inner, np.einsum("woct,woct->wo", pieces, pieces), (shapes**2).sum(axis=(1, 2))[:, None, None]


def euclidean(windows: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    inner, piece, shape = _products(windows, shapes)
    return np.sqrt(np.maximum(piece + shape - 2 * inner, 0).min(axis=2))


def xcorr(windows: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    inner, piece, shape = _products(windows, shapes)
    return 1 - (inner / np.sqrt(piece * shape + 1e-9)).max(axis=2)


def dtw(windows: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    from dtaidistance import dtw_ndim

    series = np.ascontiguousarray(np.concatenate([shapes, windows[:, -LENGTH:]]))
    block = ((0, len(shapes)), (len(shapes), len(series)))
    found = dtw_ndim.distance_matrix_fast(series, window=2 * _BAND, block=block, compact=True, parallel=False)
    return np.reshape(found, (len(shapes), len(windows)))


def sdtw(windows: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    from gaitcue.methods._warping import segmental

    windows = np.ascontiguousarray(windows)
    return np.array([segmental(windows, shape, _BAND, LENGTH) for shape in shapes]) * np.sqrt(LENGTH)


# Each measure, and how many pairs of samples it compares for one window and one template.
_MEASURES = {
    "euclidean": (euclidean, LENGTH * (LENGTH // 2 + 1)),
    "xcorr": (xcorr, LENGTH * (LENGTH // 2 + 1)),
    "dtw": (dtw, LENGTH * (4 * _BAND - 1)),
    "sdtw": (sdtw, 3 * LENGTH * (2 * _BAND + 1)),
}


class WindowMatcher(WindowDetector):
    window = LENGTH * 3 // 2

    def __init__(self, templates: Templates, measure: str) -> None:
        self._templates = templates
        self._measure, pairs = _MEASURES[measure]
        self.parameters = templates.shapes.size
        self.operations_per_second = self.parameters // LENGTH * pairs * RATE_HZ // self.stride

    def prepare(self, samples: np.ndarray) -> np.ndarray:
        return movement(samples)

    def score_windows(self, windows: np.ndarray) -> np.ndarray:
        return self._templates.score(self._measure(windows, self._templates.shapes))


class StreamMatcher(Detector):
    """IsDTW. A small network sets each wearer's threshold from running statistics of their own signal."""

    def __init__(self, stretches: Sequence[Stretch], seed: int) -> None:
        from sklearn.neural_network import MLPRegressor
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler

        self._templates = Templates.learn(stretches)
        matched = [(stretch, *self._match(stretch.samples)) for stretch in stretches]
        inputs, thresholds = [], []
        everyone = sorted({stretch.patient for stretch in stretches})
        for patients in [*([patient] for patient in everyone), everyone]:
            parts = [(each.label, score, wearer) for each, score, wearer in matched if each.patient in patients]
            label, score, wearer = (np.concatenate(column) for column in zip(*parts, strict=True))
            known = label != UNLABELLED
            if len(np.unique(label[known])) == 2:
                inputs.append(wearer[known][np.linspace(0, known.sum() - 1, 32).astype(int)])
                thresholds += [balanced_threshold(label[known], score[known])] * 32
        network = MLPRegressor(hidden_layer_sizes=(8,), solver="lbfgs", alpha=10, max_iter=2000, random_state=seed)
        self._threshold: Any = make_pipeline(StandardScaler(), network).fit(np.concatenate(inputs), thresholds)
        weights = sum(layer.size for layer in network.coefs_ + network.intercepts_)
        self.parameters = self._templates.shapes.size + weights
        self.operations_per_second = self.parameters * RATE_HZ

    def _match(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from gaitcue.methods._warping import spring

        signal = movement(samples)
        # A match counts when it is nearer to the template than stillness is.
        distances = [spring(signal, shape, np.linalg.norm(shape))[0] for shape in self._templates.shapes[1:]]
        # Free warping would match the stillness template to any one quiet sample, so it is not warped.
        distances.insert(0, np.sqrt(np.convolve((signal**2).sum(axis=1), np.ones(LENGTH))[: len(signal)]))
        score = self._templates.score(np.array(distances))
        activity = np.log(np.linalg.norm(signal, axis=1) + _FLOOR)
        return score, _leaky_mean(np.column_stack([score, np.abs(score), activity]), 60 * RATE_HZ)

    def scores(self, samples: np.ndarray) -> np.ndarray:
        score, wearer = self._match(samples)
        return score - self._threshold.predict(wearer)


@dataclass(frozen=True)
class TemplateMatching(Method):
    extra: ClassVar[str] = "compare"

    def fit(self, stretches: Sequence[Stretch], seed: int) -> Detector:
        if self.name == "isdtw":
            return StreamMatcher(stretches, seed)
        return WindowMatcher(Templates.learn(stretches), self.name)

    @property
    def published(self) -> Published:
        return Published(
            "Xu 2017", "pooled", "accuracy 0.92 (three sensors)" if self.name == "isdtw" else "plotted only"
        )


METHODS = [TemplateMatching(name) for name in ("isdtw", *_MEASURES)]
