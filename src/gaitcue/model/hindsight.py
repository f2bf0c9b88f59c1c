"""The front end for scoring after the fact. It looks both ways in time, and at both legs where there are two.

It has the bands of `band-energy-swing`, four times a second, averaged over windows that are centred on each step. One
window is also given relative to its largest value nearby, because one patient's freeze can be as vigorous as another's
walking. Of two legs it takes the larger and the smaller of each feature, so it does not matter which leg freezes.

Its filters are finite, so a step's features depend on nothing more than 7 s away, and the absolute ones on nothing
beyond 2.5 s. Model files name it, so its arithmetic never changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gaitcue.model import band_energy
from gaitcue.model.band_energy import BANDS_HZ, MAGNITUDE_BAND, SWING, FrontEnd
from gaitcue.signals import RATE_HZ

NAME = "hindsight-local"
STEP_SAMPLES = 16
WINDOW_STEPS = (1, 5, 13)
# A further window gives the second of those relative to its largest value nearby.
WINDOWS = len(WINDOW_STEPS) + 1
_RELATIVE_WINDOW = 1
_NEARBY_STEPS = 45
# A filter reads this many samples to either side, and answers at every second sample.
_FILTER_REACH = RATE_HZ
_ANSWERS = range(0, STEP_SAMPLES, 2)
_TAP_BITS = 14
# So many steps are filtered at once, which the processor's cache can hold.
_STEPS_PER_CHUNK = 128
# A sensor lies still where its acceleration at 1.5 to 3 Hz, over the longest window, is under 8 mg. The other leg walks
# if it has about ten times as much for 4 s on end, which a foot that is planted in a freeze does not show.
_STEPPING_BAND = 1
_STILL_LEVEL = -40
_WALKING_EXCESS = 54
_WALKING_STEPS = 17
# Around those, a still sensor misleads for this long. With the features' own reach, the second comes to 10 s.
_AROUND_STILL_STEPS = 25
_AROUND_WALKING_STEPS = 43


class Sensors(NamedTuple):
    """What a recording has on the lower legs. One sensor on the lower back counts as one leg."""

    legs: int
    gyroscope: bool
    lower_back: bool = False

    def __str__(self) -> str:
        legs = "both legs" if self.legs == 2 else "one leg"
        return f"{'the lower back' if self.lower_back else legs}, {'with' if self.gyroscope else 'without'} a gyroscope"

    @property
    def channels(self) -> int:
        return self.legs * (6 if self.gyroscope else 3)

    @property
    def bands(self) -> int:
        """Of one leg. The band of the magnitude is left out for a gyroscope, where it does not carry over."""
        return SWING.bands + SWING.axis_bands * self.gyroscope


@dataclass(frozen=True)
class HindsightFrontEnd(FrontEnd):
    legs: int

    @classmethod
    def of(cls, sensors: Sensors, name: str = NAME, windows: int = WINDOWS) -> "HindsightFrontEnd":
        # No core has it, so it has no number.
        return cls(name, 0, sensors.bands, windows, sensors.legs)

    @classmethod
    def of_context(cls, sensors: Sensors) -> "HindsightFrontEnd":
        return cls.of(sensors._replace(legs=1), windows=len(WINDOW_STEPS))

    def width(self, channels: int) -> int:
        """Features are ordered by leg (the larger first), window (the relative one last) and band."""
        return self.legs * self.windows * self.bands


def _band_pass(low_hz: float, high_hz: float) -> np.ndarray:
    """[answer, sample] around one step: integer taps with about a Butterworth band-pass's gain, and no delay."""
    hertz = np.fft.rfftfreq(16 * _FILTER_REACH, 1 / RATE_HZ)
    gain = hertz / np.hypot(hertz, (hertz**2 - low_hz * high_hz) / (high_hz - low_hz))
    response = np.fft.irfft(gain)[np.arange(-_FILTER_REACH, _FILTER_REACH + 1)]
    # Rounding their running sum makes the taps add up to exactly zero, so that no gravity passes.
    taps = np.diff(np.rint(np.cumsum(response - response.mean()) * 2**_TAP_BITS), prepend=0)
    return np.array([np.pad(taps, (answer, STEP_SAMPLES - 1 - answer)) for answer in _ANSWERS])


_AXIS_FILTERS = np.vstack([_band_pass(*band) for band in BANDS_HZ[:MAGNITUDE_BAND]])
_MAGNITUDE_FILTER = _band_pass(*BANDS_HZ[MAGNITUDE_BAND])


def step_energies(samples: np.ndarray) -> np.ndarray:
    """[step, band] of one leg's unbroken samples: the sum of each band's norms in mg. The end samples are held."""
    after = _FILTER_REACH + -len(samples) % STEP_SAMPLES
    channels = np.pad(samples.T, ((0, 0), (_FILTER_REACH, after)), "edge")
    size = _STEPS_PER_CHUNK * STEP_SAMPLES
    sums = []
    for start in range(0, len(samples), size):
        chunk = channels[:, start : start + size + 2 * _FILTER_REACH].astype(float, order="C")
        magnitude = np.floor(np.sqrt(np.square(chunk[:3]).sum(axis=0, keepdims=True)))
        bands = [_summed_norms(chunk[:3], _AXIS_FILTERS), _summed_norms(magnitude, _MAGNITUDE_FILTER)]
        if len(chunk) > 3:
            bands.append(_summed_norms(chunk[3:], _AXIS_FILTERS))
        sums.append(np.vstack(bands).T)
    return np.concatenate(sums)


def _summed_norms(axes: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """[band, step]. Every sum is of whole numbers that float64 holds exactly, so its order does not matter."""
    around_steps = sliding_window_view(axes, filters.shape[1], axis=1)[:, ::STEP_SAMPLES]
    filtered = filters / 2**_TAP_BITS @ around_steps.reshape(-1, filters.shape[1]).copy().T
    squares = np.square(np.rint(filtered, out=filtered), out=filtered).reshape(len(filters), len(axes), -1)
    norms = np.sqrt(squares.sum(axis=1)).astype(np.int32)
    return norms.reshape(-1, len(_ANSWERS), norms.shape[1]).sum(axis=1, dtype=np.int32)


def features(legs: Sequence[np.ndarray]) -> np.ndarray:
    """[step, leg, window, band], from each leg's step energies in one stretch."""
    return larger_and_smaller([_with_relative(levels_over(energies)) for energies in legs])


def larger_and_smaller(legs: Sequence[np.ndarray]) -> np.ndarray:
    return np.stack([np.maximum(*legs), np.minimum(*legs)] if len(legs) == 2 else legs, axis=1)


def levels_over(energies: np.ndarray) -> np.ndarray:
    """[step, window, band]. A step's sum is its mean norm as the logarithm takes it. The ends are mirrored."""
    reach = max(WINDOW_STEPS) // 2
    totals = np.cumsum(np.pad(energies, ((reach + 1, reach), (0, 0)), "symmetric"), axis=0, dtype=np.int64)
    levels = []
    for steps in WINDOW_STEPS:
        before = totals[reach - steps // 2 :]
        levels.append(band_energy.logarithm((before[steps:][: len(energies)] - before[: len(energies)]) // steps))
    return np.stack(levels, axis=1)


def _with_relative(levels: np.ndarray) -> np.ndarray:
    level = levels[:, [_RELATIVE_WINDOW]].astype(np.int16)
    relative = np.maximum(level - _largest_of(level, _NEARBY_STEPS), band_energy.FORMAT.low)
    return np.concatenate([levels, relative.astype(np.int8)], axis=1)


def _largest_of(values: np.ndarray, steps: int) -> np.ndarray:
    """Over a window that is centred on each step. Each pass doubles the window, at most."""
    largest = values[np.clip(np.arange(-(steps // 2), len(values) + steps // 2), 0, len(values) - 1)]
    while excess := len(largest) - len(values):
        shift = min(excess, steps - excess)
        largest = np.maximum(largest[shift:], largest[:-shift])
    return largest


def lies_still(leg: np.ndarray, other: np.ndarray) -> np.ndarray:
    """From two legs' step energies: where the first's sensor lies still while the other leg walks."""
    own, others = (levels_over(energies[:, [_STEPPING_BAND]])[:, -1, 0].astype(int) for energies in (leg, other))
    is_still = own < _STILL_LEVEL
    other_steps = np.pad(is_still & (others - own >= _WALKING_EXCESS), 1)
    other_walks = ~_largest_of(~other_steps, _WALKING_STEPS)[1:-1]
    return _largest_of(is_still, _AROUND_STILL_STEPS) & _largest_of(other_walks, _AROUND_WALKING_STEPS)
