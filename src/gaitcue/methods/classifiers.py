"""Xu 2017's statistical baselines, on the nine features of its table 1 for each axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gaitcue.methods.base import Detector, Method, Published, WindowDetector, training_windows
from gaitcue.recordings import Stretch
from gaitcue.signals import RATE_HZ

_WINDOW = 2 * RATE_HZ
_ACCURACY = {"tree": 0.77, "naive-bayes": 0.81, "ann": 0.88}


def nine_features(windows: np.ndarray) -> np.ndarray:
    """[window, feature, axis]. Sizes are taken as logarithms, which suits naive Bayes and the network."""
    windows = windows.astype(float)
    mean = windows.mean(axis=1)
    centred = windows - mean[:, None]
    squares = centred * centred
    variance, energy = squares.mean(axis=1), (windows * windows).sum(axis=1)
    skewness = (squares * centred).mean(axis=1) / (variance + 1e-9) ** 1.5
    power = np.abs(np.fft.rfft(centred, axis=1)) ** 2 + 1e-9
    share, hertz = power / power.sum(axis=1, keepdims=True), np.fft.rfftfreq(windows.shape[1], 1 / RATE_HZ)
    sizes = np.log1p([variance, np.sqrt(energy / windows.shape[1]), np.ptp(windows, axis=1), energy])
    main, entropy = hertz[share.argmax(axis=1)], -(share * np.log2(share)).sum(axis=1)
    quartile = hertz[(share.cumsum(axis=1) >= 0.25).argmax(axis=1)]
    return np.stack([mean, *sizes, skewness, main, entropy, quartile], axis=1)


class FeatureDetector(WindowDetector):
    window = _WINDOW

    def __init__(self, classifier: Any, parameters: int, operations: int) -> None:
        self._classifier, self.parameters = classifier, parameters
        features = classifier.n_features_in_ // 9 * _WINDOW * 14  # an FFT and the moments, for each axis
        self.operations_per_second = (features + operations) * RATE_HZ // self.stride

    def score_windows(self, windows: np.ndarray) -> np.ndarray:
        return self._classifier.predict_proba(nine_features(windows).reshape(len(windows), -1))[:, 1]


@dataclass(frozen=True)
class Classifier(Method):
    extra: ClassVar[str] = "compare"

    def fit(self, stretches: Sequence[Stretch], seed: int) -> Detector:
        from sklearn.naive_bayes import GaussianNB
        from sklearn.neural_network import MLPClassifier
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler
        from sklearn.tree import DecisionTreeClassifier

        windows, share = training_windows(stretches, _WINDOW, FeatureDetector.stride)
        features, labels = nine_features(windows).reshape(len(windows), -1), share > 0.5
        if self.name == "tree":
            tree = DecisionTreeClassifier(max_depth=8, min_samples_leaf=30, class_weight="balanced", random_state=seed)
            tree.fit(features, labels)
            return FeatureDetector(tree, parameters=2 * tree.tree_.node_count, operations=int(tree.get_depth()))
        if self.name == "naive-bayes":
            # A mean and a variance of each feature, for each class.
            moments = 4 * features.shape[1]
            return FeatureDetector(GaussianNB().fit(features, labels), parameters=moments, operations=moments)
        copies = np.where(labels, max(1, round(np.sum(~labels) / labels.sum())), 1)
        network = MLPClassifier((32,), alpha=0.3, tol=1e-3, learning_rate_init=3e-3, random_state=seed)
        pipeline = make_pipeline(StandardScaler(), network).fit(features.repeat(copies, 0), labels.repeat(copies))
        weights = sum(layer.size for layer in network.coefs_ + network.intercepts_)
        return FeatureDetector(pipeline, parameters=weights, operations=weights)

    @property
    def published(self) -> Published:
        return Published("Xu 2017", "subject", f"accuracy {_ACCURACY[self.name]} (three sensors)")


METHODS = [Classifier(name) for name in _ACCURACY]
