import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.integrate import trapezoid

from gaitcue.methods.freeze_index import FreezeIndexDetector
from gaitcue.recordings.synthetic import synthetic_walk


@pytest.mark.parametrize("count", [1, 300, 1024, 3000])
def test_the_sliding_transform_gives_the_index_of_each_windows_fft(count):
    samples = synthetic_walk()[0][-count:, :3]
    windows = sliding_window_view(np.pad(samples[:, 1], (255, 0), "edge"), 256).astype(float)
    power = np.abs(np.fft.rfft(windows - windows.mean(axis=1, keepdims=True))) ** 2 / 256
    locomotion = trapezoid(power[:, 1:12]) / 64
    freeze = trapezoid(power[:, 11:32]) / 64
    expected = np.where(locomotion + freeze < 4096, 0, freeze / np.maximum(locomotion, 1e-9))
    assert FreezeIndexDetector().scores(samples) == pytest.approx(expected, rel=1e-9)
