"""The band-energy front end: 30 numbers a sensor that do not depend on how it is worn.

For each band: a Butterworth band-pass biquad on each axis, the Euclidean norm over the axes, leaky means of
that over five time scales, and a piecewise-linear logarithm of each. The slowest mean, 32 s, is the wearer's
running baseline. Model files name this front end, so its arithmetic never changes.
"""

import math

import numpy as np

from gaitcue.fixed_point import Format
from gaitcue.signals import RATE_HZ

NAME = "band-energy"
BANDS_HZ = ((0.5, 1.5), (1.5, 3.0), (3.0, 5.0), (5.0, 8.0), (8.0, 14.0), (14.0, 28.0))
WINDOW_SHIFTS = (3, 5, 7, 9, 11)
FEATURES_PER_SENSOR = len(BANDS_HZ) * len(WINDOW_SHIFTS)

COEFFICIENT_BITS = 14
# With fewer, the lowest band would stick at several mg instead of decaying to rest.
FILTER_FRACTION_BITS = 6
# The norm is taken in steps of 2 mg, where no filter output can exceed 16 bits.
NORM_SHIFT = FILTER_FRACTION_BITS + 1
# The logarithm has 16 steps an octave. It is taken of the mean plus 4 mg, and is zero at 64 mg.
LOG_FLOOR = 32
LOG_OFFSET = 144
STEPS_PER_OCTAVE = 16
FORMAT = Format(fraction_bits=5)


def _design(low_hz: float, high_hz: float) -> tuple[int, ...]:
    """y[n] = gain (x[n] - x[n-2]) + feedback1 y[n-1] + feedback2 y[n-2], by the bilinear transform."""
    low, high = (math.tan(math.pi * edge / RATE_HZ) for edge in (low_hz, high_hz))
    width, centre = high - low, low * high
    terms = (width, 2 * (1 - centre), width - 1 - centre)
    return tuple(round(term / (1 + width + centre) * 2**COEFFICIENT_BITS) for term in terms)


GAINS, FEEDBACK1, FEEDBACK2 = zip(*(_design(*band) for band in BANDS_HZ), strict=True)

# As the RTL and the C++ name them.
TERMS = {"band_gain": GAINS, "band_feedback1": FEEDBACK1, "band_feedback2": FEEDBACK2, "window_shift": WINDOW_SHIFTS}
CONSTANTS = {
    "coefficient_bits": COEFFICIENT_BITS,
    "filter_fraction_bits": FILTER_FRACTION_BITS,
    "norm_shift": NORM_SHIFT,
    "log_floor": LOG_FLOOR,
    "log_offset": LOG_OFFSET,
}


class BandEnergy:
    """Carries its state from one call to the next.

    Rounding inside the two recursions rules out array operations along time, so they loop over samples.
    """

    def __init__(self, channels: int) -> None:
        sensors = channels // 3
        # Filters are ordered by sensor, band and axis; means by sensor, band and window.
        self._feedback = np.array([np.tile(np.repeat(terms, 3), sensors) for terms in (FEEDBACK1, FEEDBACK2)])
        self._shifts = np.tile(WINDOW_SHIFTS, sensors * len(BANDS_HZ))
        self._inputs: np.ndarray | None = None
        self._outputs = np.zeros_like(self._feedback)
        self._totals = np.zeros_like(self._shifts)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        coarse = (self._filter(samples) + (1 << NORM_SHIFT - 1)) >> NORM_SHIFT
        squares = coarse * coarse
        norms = np.sqrt(squares[:, 0::3] + squares[:, 1::3] + squares[:, 2::3]).astype(np.int64)
        levels = (self._accumulate(norms) << 4 >> self._shifts) + LOG_FLOOR
        # A float's exponent and the top of its mantissa are this logarithm.
        logarithms = (levels.astype(np.float32).view(np.int32) >> 19) - 127 * STEPS_PER_OCTAVE
        return np.minimum(logarithms - LOG_OFFSET, FORMAT.high).astype(np.int8)

    def _filter(self, samples: np.ndarray) -> np.ndarray:
        if self._inputs is None:
            # Filling the past with the first sample keeps gravity from ringing the filters.
            self._inputs = np.repeat(samples[:1], 2, axis=0)
        padded = np.concatenate([self._inputs, samples]).astype(np.int64)
        self._inputs = padded[-2:]
        differences = (padded[2:] - padded[:-2]).reshape(len(samples), -1, 1, 3) << FILTER_FRACTION_BITS
        outputs = (differences * np.array(GAINS)[:, None] + (1 << COEFFICIENT_BITS - 1)).reshape(len(samples), -1)

        (a1, a2), (y1, y2) = self._feedback, self._outputs
        bits = np.full_like(a1, COEFFICIENT_BITS)
        for y in outputs:
            y += a1 * y1
            y += a2 * y2
            y >>= bits
            y1, y2 = y, y1
        self._outputs = np.array([y1, y2])
        return outputs

    def _accumulate(self, norms: np.ndarray) -> np.ndarray:
        totals, last, shifts = np.repeat(norms, len(WINDOW_SHIFTS), axis=1), self._totals, self._shifts
        for total in totals:
            total += last - (last >> shifts)
            last = total
        self._totals = last.copy()
        return totals
