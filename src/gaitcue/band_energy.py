"""The band-energy front end: 30 numbers a sensor that do not depend on how it is worn.

For each band: a Butterworth band-pass biquad on each axis, the Euclidean norm over the axes, leaky means of
that over five time scales, and a piecewise-linear logarithm of each. The slowest mean, 32 s, is the wearer's
running baseline. Model files name this front end, so its arithmetic never changes.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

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


class _Recursion:
    """y[n] = floor(drive[n] + feedback . the last few y), for many series at once, with state carried over.

    The floor rules out array operations along time, so a sample is made to cost just two NumPy calls. Every value
    is a multiple of 2**-14 below 2**30, which float64 holds exactly, whatever the order of the sum.
    """

    def __init__(self, *feedback: np.ndarray) -> None:
        """The oldest feedback comes first."""
        self._matrix = np.hstack([*map(np.diag, feedback), np.eye(len(feedback[0]))])
        self._past = np.zeros((len(feedback), len(feedback[0])))

    def __call__(self, drive: np.ndarray) -> np.ndarray:
        order, width = self._past.shape
        values = np.concatenate([self._past, drive])
        windows = sliding_window_view(values.reshape(-1), (order + 1) * width)[::width]
        multiply, floor, exact = self._matrix.dot, np.floor, np.empty(width)
        for window, value in zip(windows, values[order:], strict=True):
            floor(multiply(window, exact), value)
        self._past = values[-order:]
        return values[order:].astype(np.int64)


class BandEnergy:
    """Carries its state from one call to the next."""

    def __init__(self, channels: int) -> None:
        sensors = channels // 3
        # Filters are ordered by sensor, band and axis; means by sensor, band and window.
        feedback = (np.tile(np.repeat(terms, 3), sensors) / 2**COEFFICIENT_BITS for terms in (FEEDBACK2, FEEDBACK1))
        self._filters = _Recursion(*feedback)
        self._shifts = np.tile(WINDOW_SHIFTS, sensors * len(BANDS_HZ))
        self._kept = 1 - 0.5**self._shifts
        self._means = _Recursion(self._kept)
        self._inputs: np.ndarray | None = None

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        if self._inputs is None:
            # Filling the past with the first sample keeps gravity from ringing the filters.
            self._inputs = np.repeat(samples[:1], 2, axis=0)
        padded = np.concatenate([self._inputs, samples]).astype(np.int64)
        self._inputs = padded[-2:]
        differences = (padded[2:] - padded[:-2]).reshape(len(samples), -1, 1, 3) << FILTER_FRACTION_BITS
        drive = (differences * np.array(GAINS)[:, None]).reshape(len(samples), -1) / 2**COEFFICIENT_BITS + 0.5

        coarse = (self._filters(drive) + (1 << NORM_SHIFT - 1)) >> NORM_SHIFT
        squares = coarse * coarse
        norms = np.floor(np.sqrt(squares[:, 0::3] + squares[:, 1::3] + squares[:, 2::3]))
        # total + norm - (total >> shift), written as one floor.
        totals = self._means(np.repeat(norms, len(WINDOW_SHIFTS), axis=1) + self._kept)
        levels = (totals << 4 >> self._shifts) + LOG_FLOOR
        # A float's exponent and the top of its mantissa are this logarithm.
        logarithms = (levels.astype(np.float32).view(np.int32) >> 19) - 127 * STEPS_PER_OCTAVE
        return np.minimum(logarithms - LOG_OFFSET, FORMAT.high).astype(np.int8)
