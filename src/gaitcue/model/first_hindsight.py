"""The front end of the assessors that were stored as version 4. Nothing new is trained on it.

Its filters are those of `band-energy-swing`. Its two longer windows are also given relative to their 92nd percentile
over the recording, so it needs all of a recording at once.
"""

from collections.abc import Sequence

import numpy as np

from gaitcue.model.band_energy import FORMAT, SWING, BandEnergy
from gaitcue.model.hindsight import STEP_SAMPLES, Sensors, larger_and_smaller, levels_over

NAME = "hindsight"
WINDOWS = 5
_BASELINE_PERCENTILE = 92
# The baseline is taken only where the acceleration at 1.5 to 3 Hz, over the longest window, passes 12 mg.
_MOVING_BAND = 1
_MOVING_LEVEL = -32
_FEWEST_MOVING_STEPS = 8
_SAMPLES_PER_CHUNK = 256 * STEP_SAMPLES


def features(stretches: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Takes [leg, sample, channel] for each stretch of one recording. Gives [step, leg, window, band] for each."""
    levels = [larger_and_smaller([_levels(samples) for samples in legs]) for legs in stretches]
    baseline = _baseline(np.concatenate(levels))
    results = []
    for absolute in levels:
        relative = np.clip(absolute[:, :, 1:].astype(np.int16) - baseline, FORMAT.low, FORMAT.high)
        results.append(np.concatenate([absolute, relative.astype(np.int8)], axis=2))
    return results


def _levels(samples: np.ndarray) -> np.ndarray:
    filters = BandEnergy(samples.shape[1], SWING)
    bands = Sensors(1, gyroscope=samples.shape[1] > 3).bands
    sums = []
    for start in range(0, len(samples), _SAMPLES_PER_CHUNK):
        norms = filters.band_norms(samples[start : start + _SAMPLES_PER_CHUNK])[:, :bands]
        filled = np.pad(norms, ((0, -len(norms) % STEP_SAMPLES), (0, 0)), "edge")
        sums.append(filled.reshape(-1, STEP_SAMPLES, bands).sum(axis=1).astype(np.int32))
    return levels_over(np.concatenate(sums))


def _baseline(levels: np.ndarray) -> np.ndarray:
    moving = levels[:, 0, -1, _MOVING_BAND] >= _MOVING_LEVEL
    if np.count_nonzero(moving) >= _FEWEST_MOVING_STEPS:
        levels = levels[moving]
    rank = (len(levels) - 1) * _BASELINE_PERCENTILE // 100
    return np.sort(levels[:, :, 1:], axis=0, kind="stable")[rank]
