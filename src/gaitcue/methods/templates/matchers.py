"""The detectors that turn distances to templates into a score."""

import warnings
from collections.abc import Sequence

import numpy as np

from gaitcue.methods.base import Detector, WindowDetector
from gaitcue.methods.templates.distances import WindowDistance
from gaitcue.methods.templates.learning import TEMPLATE_SAMPLES, WINDOW_SAMPLES, Templates, without_gravity
from gaitcue.recordings import Stretch
from gaitcue.signals import RATE_HZ, UNLABELLED

_SMOOTHING_SAMPLES = 2 * RATE_HZ
# This is added to every distance, so that its logarithm stays finite.
_DISTANCE_FLOOR = 0.05


def _log_distance_ratio(templates: Templates, distances: np.ndarray) -> np.ndarray:
    """How much nearer the nearest freeze template is than the nearest gait template. Takes [template, time]."""
    to_gait = distances[~templates.is_freeze].min(axis=0)
    to_freeze = distances[templates.is_freeze].min(axis=0)
    return np.log((to_gait + _DISTANCE_FLOOR) / (to_freeze + _DISTANCE_FLOOR))


def _moving_average(values: np.ndarray, stride: int = 1) -> np.ndarray:
    """A causal mean along the last axis, of one value in every `stride`."""
    from scipy.signal import lfilter

    taps = np.arange(_SMOOTHING_SAMPLES) % stride == 0
    first = values[..., :1]
    return first + lfilter(taps / taps.sum(), 1, values - first)


class WindowMatcher(WindowDetector):
    window = WINDOW_SAMPLES

    def __init__(self, templates: Templates, distance: WindowDistance) -> None:
        self._templates = templates
        self._distance = distance
        self.parameters = templates.shapes.size
        template_count, _, channels = templates.shapes.shape
        operations_per_window = template_count * channels * distance.comparisons
        self.operations_per_second = operations_per_window * RATE_HZ // self.stride

    def prepare(self, samples: np.ndarray) -> np.ndarray:
        return without_gravity(samples)

    def score_windows(self, windows: np.ndarray) -> np.ndarray:
        distances = self._distance.compute(windows, self._templates.shapes)
        return _log_distance_ratio(self._templates, distances)

    def scores(self, samples: np.ndarray) -> np.ndarray:
        return _moving_average(super().scores(samples), self.stride)


class StreamMatcher(Detector):
    """Xu's IsDTW without its network. It needs no windows, because a match may start at any sample."""

    def __init__(self, templates: Templates) -> None:
        self._templates = templates
        self.parameters = templates.shapes.size
        self.operations_per_second = self.parameters * RATE_HZ

    def distances(self, samples: np.ndarray) -> np.ndarray:
        """Returns [template, sample]."""
        from gaitcue.methods.templates.warping import spring

        signal = without_gravity(samples)
        # Free warping would match the stillness template to any one quiet sample, so it is not warped.
        energy = (signal**2).sum(axis=1)
        recent_energy = np.convolve(energy, np.ones(TEMPLATE_SAMPLES))[: len(signal)]
        distances = [np.sqrt(recent_energy)]
        for shape in self._templates.shapes[1:]:
            # A match counts when it is nearer to the template than stillness is.
            distances.append(spring(signal, shape, np.linalg.norm(shape)))
        return np.array(distances)

    def scores(self, samples: np.ndarray) -> np.ndarray:
        ratio = _log_distance_ratio(self._templates, self.distances(samples))
        return _moving_average(ratio)


class NetworkMatcher(Detector):
    """Xu's IsDTW. A small network reads the distances to all the templates, and gives the probability of a freeze."""

    def __init__(self, matcher: StreamMatcher, stretches: Sequence[Stretch], seed: int) -> None:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPClassifier
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler

        self._matcher = matcher
        inputs = []
        labels = []
        for stretch in stretches:
            labelled = np.flatnonzero(stretch.label != UNLABELLED)
            chosen = labelled[:: WindowDetector.stride]
            inputs.append(self._inputs(stretch.samples)[chosen])
            labels.append(stretch.label[chosen])
        network = MLPClassifier((8,), "tanh", solver="lbfgs", alpha=1, max_iter=300, random_state=seed)
        self._pipeline = make_pipeline(StandardScaler(), network)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            self._pipeline.fit(np.concatenate(inputs), np.concatenate(labels))
        weights = sum(layer.size for layer in network.coefs_ + network.intercepts_)
        self.parameters = matcher.parameters + weights
        self.operations_per_second = self.parameters * RATE_HZ

    def _inputs(self, samples: np.ndarray) -> np.ndarray:
        log_distances = np.log(self._matcher.distances(samples) + _DISTANCE_FLOOR)
        return _moving_average(log_distances).T

    def scores(self, samples: np.ndarray) -> np.ndarray:
        return self._pipeline.predict_proba(self._inputs(samples))[:, 1]
