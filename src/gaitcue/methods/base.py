"""The interface of a method, which trains, and of the detector that it gives."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import ClassVar, NamedTuple, TypedDict

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gaitcue.metrics.curves import LearningCurve
from gaitcue.model.model import OperatingPoint
from gaitcue.model.network import Network
from gaitcue.recordings import Stretch
from gaitcue.signals import RATE_HZ, accelerometers

# Windows are scored this many at a time, to bound the memory that a long recording takes.
_WINDOWS_PER_BATCH = 2048


class Published(NamedTuple):
    """The paper that a method comes from."""

    source: str
    # The name of the protocol that is nearest to the paper's own.
    protocol: str
    # The paper's main results, as text for the comparison's table.
    figures: str


class FoldFacts(TypedDict, total=False):
    """What metrics.json holds for one fold. A method of your own may add other keys."""

    parameters: int
    operations_per_second: int
    # Sentences for the report.
    cautions: list[str]
    losses: LearningCurve
    # The size of a TensorFlow Lite file, and its time for one window.
    bytes: int
    latency_us: float
    # The evaluation adds the rest. `assess` has a threshold for each set of sensors.
    threshold: float
    thresholds: dict[str, int]
    limited_by: str
    # The processor time that scoring took, and the length of the signal that was scored.
    scoring_s: float
    signal_s: float


class Detector(ABC):
    """A trained method."""

    parameters = 0
    # The multiply-adds, or comparable operations, that a second of signal takes.
    operations_per_second = 0
    # Set by detectors that the core can run.
    network: Network | None = None
    # A threshold that the method's paper fixes. It is used only under that paper's protocol.
    published_threshold: float | None = None
    # The thresholds to choose from, the highest first. With None, they are taken from the training scores.
    levels: np.ndarray | None = None
    # Whether the budget holds for the mean of the data sets, and not for each.
    shared_budget = False
    # Set by a detector that has chosen its own thresholds. Otherwise the evaluation chooses them.
    operating_points: tuple[OperatingPoint, ...] = ()

    @abstractmethod
    def scores(self, samples: np.ndarray) -> np.ndarray:
        """A score for each sample of a stretch, from that sample and earlier ones only. Higher means freezing."""

    def scores_and_context(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The scores, and whether a freeze may begin at each sample. None means that it always may."""
        return self.scores(samples), None

    def conversions(self) -> Mapping[str, "Detector"]:
        """The same detector in other number formats. They are scored too under its own paper's protocol."""
        return {}

    def files(self) -> Mapping[str, bytes]:
        """The contents of files to keep with the results, keyed by how their names end, such as ".tflite"."""
        return {}

    def facts(self) -> FoldFacts:
        return {"parameters": self.parameters, "operations_per_second": self.operations_per_second}


@dataclass(frozen=True)
class Method(ABC):
    """A way to train a detector. Its fields are its settings, which are part of the fold cache's key."""

    name: str
    sites: tuple[str, ...] = ("ankle",)

    # The extra of gaitcue's that must be installed, if any.
    extra: ClassVar[str | None] = None
    # Whether the method implements `adapt`. Others are trained from the start, with the wearer's data added.
    adapts: ClassVar[bool] = False
    # False if `fit` ignores its data. All folds then share one detector and its scores.
    learns: ClassVar[bool] = True
    # False if it would take a gyroscope's samples for acceleration. It is then given only the accelerometers.
    reads_gyroscopes: ClassVar[bool] = True

    @abstractmethod
    def fit(self, stretches: Sequence[Stretch], seed: int) -> Detector:
        """Samples that are labelled -1 are held out. They may be input for later samples, but are never a target."""

    def fit_with_wearer(self, others: Sequence[Stretch], own: Sequence[Stretch], seed: int) -> Detector:
        """Train on other patients and the wearer together. A method may override it to favour the wearer's data."""
        return self.fit([*others, *own], seed)

    def adapt(self, detector: Detector, own: Sequence[Stretch], seed: int) -> Detector:
        """Personalise a detector that was trained on other patients."""
        raise NotImplementedError

    def adapt_within_budget(
        self, detector: Detector, points: tuple[OperatingPoint, ...], own: Sequence[Stretch], seed: int, budget: float
    ) -> Detector:
        """As `adapt`, where thresholds follow a budget. `points` are the detector's on the other patients."""
        return self.adapt(detector, own, seed)

    def with_sites(self, sites: tuple[str, ...]) -> "Method":
        return replace(self, sites=sites if self.reads_gyroscopes else accelerometers(sites))

    def with_overrides(self, overrides: Mapping[str, int]) -> "Method":
        """Those that are not among its `whole_number_settings` are meant for other methods."""
        own = {name: value for name, value in overrides.items() if name in self.whole_number_settings}
        return replace(self, **own)  # type: ignore[arg-type]

    @property
    def whole_number_settings(self) -> list[str]:
        """The fields that --set can change."""
        return [field.name for field in fields(self) if type(getattr(self, field.name)) is int]

    @property
    def published(self) -> Published | None:
        return None


class WindowDetector(Detector):
    """Scores the last `window` samples once every `stride` samples, and holds each score until the next."""

    window = RATE_HZ
    stride = RATE_HZ // 2

    def prepare(self, samples: np.ndarray) -> np.ndarray:
        """Filter the whole stretch before it is cut into windows. The filter must be causal."""
        return samples

    @abstractmethod
    def score_windows(self, windows: np.ndarray) -> np.ndarray:
        """Takes [window, sample, channel], and returns a score for each window."""

    def scores(self, samples: np.ndarray) -> np.ndarray:
        signal = self.prepare(samples)
        batch_samples = _WINDOWS_PER_BATCH * self.stride
        batches = []
        # Each window ends at the end of a stride. One more ends on the first sample, and serves until then.
        for start in range(-1, len(signal), batch_samples):
            stop = min(start + batch_samples, len(signal))
            ends = np.maximum(np.arange(start, stop, self.stride), 0)
            held_for = np.diff(ends, append=stop)
            batches.append(np.repeat(self._score_windows_ending_at(signal, ends), held_for))
        return np.concatenate(batches)

    def _score_windows_ending_at(self, signal: np.ndarray, ends: np.ndarray) -> np.ndarray:
        # The first windows reach back before the stretch, where its first sample is repeated.
        positions = np.arange(ends[0] - self.window + 1, ends[-1] + 1)
        piece = signal[np.maximum(positions, 0)]
        windows = sliding_window_view(piece, self.window, axis=0).transpose(0, 2, 1)
        return self.score_windows(windows[ends - ends[0]])
