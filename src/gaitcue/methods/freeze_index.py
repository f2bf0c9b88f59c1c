"""The freeze index, as Daphnet's own scripts compute it, but at every sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gaitcue.methods.base import Detector, Method, Published, WindowDetector
from gaitcue.recordings import Stretch
from gaitcue.signals import RATE_HZ

PUBLISHED_THRESHOLD = 1.5
_WINDOW = 256
_VERTICAL = 1
# Each lies one bin below its nominal band, 0.5-3 Hz and 3-8 Hz, as in those scripts.
_LOCOMOTION_BINS, _FREEZE_BINS = slice(1, 12), slice(11, 32)
_LEAST_POWER = 4096


class FreezeIndexDetector(WindowDetector):
    window, stride = _WINDOW, 1
    operations_per_second = RATE_HZ * _WINDOW * 8  # an FFT a sample
    # Steps of 4.4 %. Fixed ones let the folds share what each gives.
    levels = 2.0 ** (np.arange(160, -81, -1) / 16)

    def prepare(self, samples: np.ndarray) -> np.ndarray:
        return samples[:, [_VERTICAL]].astype(float)

    def score_windows(self, windows: np.ndarray) -> np.ndarray:
        # The mean falls in bin 0 alone, so it need not be removed.
        power = np.abs(np.fft.rfft(windows[:, :, 0])[:, : _FREEZE_BINS.stop]) ** 2 / _WINDOW
        locomotion, freeze = (
            (power[:, bins][:, 1:] + power[:, bins][:, :-1]).sum(axis=1) / 2 / RATE_HZ
            for bins in (_LOCOMOTION_BINS, _FREEZE_BINS)
        )
        return np.where(locomotion + freeze < _LEAST_POWER, 0, freeze / np.maximum(locomotion, 1e-9))


@dataclass(frozen=True)
class FreezeIndex(Method):
    learns: ClassVar[bool] = False

    def fit(self, stretches: Sequence[Stretch], seed: int) -> Detector:
        return FreezeIndexDetector()

    @property
    def published(self) -> Published:
        return Published("Bächlin 2010", "personal", "sens. 0.886, spec. 0.924 (2 s forgiven)")


METHODS = [FreezeIndex("freeze-index")]
