"""Bringing any rate to 64 Hz, causally, through a windowed-sinc low-pass."""

from functools import lru_cache

import numpy as np

from gaitcue.recordings.recording import Stretch
from gaitcue.recordings.timing.timeline import TimedRows
from gaitcue.signals import RATE_HZ, to_mg
from gaitcue.system.compiled import CompiledLoop

# A symmetric filter that sees no future delays the signal by half its length. A whole number of samples, so
# that the samples are those that a 64 Hz sensor would have taken.
DELAY_S = 8 / RATE_HZ
# Flat to 28 Hz, the top of the highest band, and 46 dB down from 40 Hz.
_CUTOFF_HZ = 34
_KAISER_BETA = 4.5
# Rates are held in tenths of a hertz, which makes every output's position an exact fraction.
_PHASES = 10 * RATE_HZ


def needs_resampling(rate_hz: float) -> bool:
    return abs(rate_hz / RATE_HZ - 1) > 0.01


@CompiledLoop
def _filter(values: np.ndarray, rows: np.ndarray, kernel: np.ndarray, newest: np.ndarray, phase: np.ndarray) -> None:
    """It adds the taps in the same order as `_filter_in_numpy`, so that the sums round alike."""
    for sample in range(len(values)):
        # A sensor's three sums are independent, so the processor can overlap them.
        for first in range(0, values.shape[1], 3):
            x = y = z = 0.0
            for age in range(kernel.shape[1]):
                weight = kernel[phase[sample], age]
                row = newest[sample] - age
                x += weight * rows[row, first]
                y += weight * rows[row, first + 1]
                z += weight * rows[row, first + 2]
            values[sample, first] = x
            values[sample, first + 1] = y
            values[sample, first + 2] = z


def _filter_in_numpy(
    values: np.ndarray, rows: np.ndarray, kernel: np.ndarray, newest: np.ndarray, phase: np.ndarray
) -> None:
    weights = kernel[phase]
    for age in range(kernel.shape[1]):
        values += weights[:, age, None] * rows.take(newest - age, axis=0)


@lru_cache(maxsize=4)
def _kernel(rate_hz: float) -> np.ndarray:
    """[phase, tap]. A study's recordings mostly have one rate."""
    taps = np.arange(int(2 * DELAY_S * rate_hz) + 1)
    offset_s = (taps + np.arange(_PHASES)[:, None] / _PHASES) / rate_hz - DELAY_S
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(0, 1 - (offset_s / DELAY_S) ** 2)))
    kernel = np.sinc(min(rate_hz, 2 * _CUTOFF_HZ) * offset_s) * window * (offset_s <= DELAY_S)
    return kernel / kernel.sum(axis=1, keepdims=True)


class Resampler:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._stride = round(10 * rate_hz)
        self._kernel = _kernel(rate_hz)
        self.restart()

    def restart(self) -> None:
        self._past: np.ndarray | None = None
        self._position = 0

    def resample(self, rows: TimedRows) -> Stretch:
        if not needs_resampling(self._rate_hz):
            return Stretch(to_mg(rows.values), rows.time_s, rows.row, rows.label)
        taps = self._kernel.shape[1]
        if self._past is None:
            self._past = np.repeat(rows.values[:1], taps, axis=0)
        padded = np.concatenate([self._past, rows.values])
        self._past = padded[-taps:]

        end = len(rows.values) * _PHASES
        # For each output: the newest row before it, and how far past that row it lies.
        positions = np.arange(self._position, end, self._stride, dtype=np.int64)
        newest, phase = (part.astype(np.intp) for part in np.divmod(positions, _PHASES))
        self._position += len(newest) * self._stride - end
        values = np.zeros((len(newest), padded.shape[1]))
        apply_filter = _filter.for_samples(len(newest)) or _filter_in_numpy
        apply_filter(values, np.ascontiguousarray(padded), self._kernel, newest + taps, phase)
        time_s = rows.time_s[newest] + phase / _PHASES / self._rate_hz
        return Stretch(to_mg(values), time_s, rows.row[newest], rows.label[newest])
