"""The front end for scoring after the fact. It sees the whole recording, and both legs where there are two.

It has the bands of `band-energy-swing`, four times a second, averaged over windows that are centred on each step. The
longer windows are also given relative to the patient's own best gait in that recording, because one patient's freeze
can be as vigorous as another's walking. Of two legs it takes the larger and the smaller of each feature, so it does not
matter which leg freezes. Model files name it, so its arithmetic never changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gaitcue.model import band_energy
from gaitcue.model.band_energy import SWING, BandEnergy, FrontEnd

NAME = "hindsight"
STEP_SAMPLES = 16
WINDOW_STEPS = (1, 5, 13)
# The windows from this one on are also given relative to the baseline.
_FIRST_RELATIVE = 1
_BASELINE_PERCENTILE = 92
# The baseline is taken only where a leg moves, so that a long rest does not lower it. That is where the acceleration
# at 1.5 to 3 Hz, over the longest window, passes 12 mg.
_MOVING_BAND = 1
_MOVING_LEVEL = -32
_FEWEST_MOVING_STEPS = 8
_SAMPLES_PER_CHUNK = 256 * STEP_SAMPLES


class Sensors(NamedTuple):
    """What a recording has on the lower legs."""

    legs: int
    gyroscope: bool

    def __str__(self) -> str:
        legs = "both legs" if self.legs == 2 else "one leg"
        return f"{legs}, {'with' if self.gyroscope else 'without'} a gyroscope"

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
    def of(cls, sensors: Sensors) -> "HindsightFrontEnd":
        windows = 2 * len(WINDOW_STEPS) - _FIRST_RELATIVE
        # No core has it, so it has no number.
        return cls(NAME, 0, sensors.bands, windows, sensors.legs)

    def width(self, channels: int) -> int:
        """Features are ordered by leg (the larger first), window (the relative ones last) and band."""
        return self.legs * self.windows * self.bands


def step_energies(samples: np.ndarray) -> np.ndarray:
    """[step, band] of one leg's unbroken samples: the sum of each band's norms. A last, short step is filled up."""
    filters = BandEnergy(samples.shape[1], SWING)
    bands = Sensors(1, gyroscope=samples.shape[1] > 3).bands
    sums = []
    for start in range(0, len(samples), _SAMPLES_PER_CHUNK):
        norms = filters.band_norms(samples[start : start + _SAMPLES_PER_CHUNK])[:, :bands]
        filled = np.pad(norms, ((0, -len(norms) % STEP_SAMPLES), (0, 0)), "edge")
        sums.append(filled.reshape(-1, STEP_SAMPLES, bands).sum(axis=1).astype(np.int32))
    return np.concatenate(sums)


def features(stretches: Sequence[Sequence[np.ndarray]]) -> list[np.ndarray]:
    """Takes each leg's step energies for each stretch of one recording. Gives [step, leg, window, band] for each."""
    levels = [_levels(legs) for legs in stretches]
    baseline = _baseline(np.concatenate(levels))
    results = []
    for absolute in levels:
        relative = absolute[:, :, _FIRST_RELATIVE:].astype(np.int16) - baseline
        saturated = np.clip(relative, band_energy.FORMAT.low, band_energy.FORMAT.high).astype(np.int8)
        results.append(np.concatenate([absolute, saturated], axis=2))
    return results


def _levels(legs: Sequence[np.ndarray]) -> np.ndarray:
    of_legs = []
    for energies in legs:
        windows = [band_energy.logarithm(_centred_means(energies, steps)) for steps in WINDOW_STEPS]
        of_legs.append(np.stack(windows, axis=1))
    if len(of_legs) == 2:
        of_legs = [np.maximum(*of_legs), np.minimum(*of_legs)]
    return np.stack(of_legs, axis=1)


def _centred_means(energies: np.ndarray, steps: int) -> np.ndarray:
    """A step's sum is its mean norm with four fraction bits, as the logarithm takes it. The ends are mirrored."""
    half = steps // 2
    totals = np.cumsum(np.pad(energies, ((half + 1, half), (0, 0)), "symmetric"), axis=0, dtype=np.int64)
    return (totals[steps:] - totals[:-steps]) // steps


def _baseline(levels: np.ndarray) -> np.ndarray:
    moving = levels[:, 0, -1, _MOVING_BAND] >= _MOVING_LEVEL
    if np.count_nonzero(moving) >= _FEWEST_MOVING_STEPS:
        levels = levels[moving]
    rank = (len(levels) - 1) * _BASELINE_PERCENTILE // 100
    return np.sort(levels[:, :, _FIRST_RELATIVE:], axis=0, kind="stable")[rank]
