"""The band-energy front ends: numbers for each sensor that do not depend on how it is worn.

For each band: a Butterworth band-pass biquad on each axis, the Euclidean norm over the axes, leaky means of that
over several time scales, and a piecewise-linear logarithm of each. Model files name their front end, so its
arithmetic never changes.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gaitcue.model import band_energy_loops as loops
from gaitcue.model.fixed_point import Format
from gaitcue.signals import RATE_HZ

# Each front end takes the first few bands and windows.
BANDS_HZ = ((0.5, 1.5), (1.5, 3.0), (3.0, 5.0), (5.0, 8.0), (8.0, 14.0), (14.0, 28.0), (0.15, 0.5), (0.1, 1.2))
WINDOW_SHIFTS = (3, 5, 7, 9, 11)
# This band filters the acceleration's magnitude, where the others filter its axes. A leg that swings adds to the
# magnitude, and one that shuffles does not. Being a band-pass, it cannot tell what a sensor reads at rest.
MAGNITUDE_BAND = 7


@dataclass(frozen=True)
class FrontEnd:
    name: str
    number: int  # in the core's `use_front_end` register
    bands: int
    windows: int

    @property
    def has_magnitude(self) -> bool:
        return self.bands > MAGNITUDE_BAND

    @property
    def axis_bands(self) -> int:
        return self.bands - self.has_magnitude

    def width(self, channels: int) -> int:
        """Features are ordered by sensor, band and window."""
        return channels // 3 * self.bands * self.windows

    def products(self, channels: int) -> int:
        """The multiplications for one sample."""
        biquads = 3 * self.axis_bands + self.has_magnitude
        # A biquad takes three, and one more to square its output. The magnitude squares each axis.
        for_each_sensor = 4 * biquads + 3 * self.has_magnitude
        return channels // 3 * for_each_sensor


# The slowest mean, 32 s, is the wearer's running baseline.
FIRST = FrontEnd("band-energy", 1, bands=6, windows=5)
# Adds the leg's slow tilting and its swing, and has settled after a few seconds.
SWING = FrontEnd("band-energy-swing", 2, bands=8, windows=3)
# Adds means over 8 s and 32 s, which tell turning on the spot from walking where there is no gyroscope.
SLOW = FrontEnd("band-energy-slow", 3, bands=8, windows=5)
FRONT_ENDS = {front_end.name: front_end for front_end in (FIRST, SWING, SLOW)}

COEFFICIENT_BITS = 14
# With fewer, the 0.5 Hz band would stick at several mg instead of decaying to rest. The two slower bands can stick, at
# up to 11 mg an axis, but only on an input with no noise at all.
FILTER_FRACTION_BITS = 6
# The norm is taken in steps of 2 mg, where no filter output can exceed 16 bits.
NORM_SHIFT = FILTER_FRACTION_BITS + 1
# The logarithm has 16 steps an octave. It is taken of the mean plus 4 mg, and is zero at 64 mg.
LOG_FLOOR = 32
LOG_OFFSET = 144
STEPS_PER_OCTAVE = 16
FORMAT = Format(fraction_bits=5)


def _design_biquad(low_hz: float, high_hz: float) -> tuple[int, ...]:
    """y[n] = gain (x[n] - x[n-2]) + feedback1 y[n-1] + feedback2 y[n-2], by the bilinear transform."""
    low = math.tan(math.pi * low_hz / RATE_HZ)
    high = math.tan(math.pi * high_hz / RATE_HZ)
    width = high - low
    centre = low * high
    terms = (width, 2 * (1 - centre), width - 1 - centre)
    return tuple(round(term / (1 + width + centre) * 2**COEFFICIENT_BITS) for term in terms)


GAINS, FEEDBACK1, FEEDBACK2 = zip(*(_design_biquad(*band) for band in BANDS_HZ), strict=True)

# As the RTL and the C++ name them.
TERMS = {"band_gain": GAINS, "band_feedback1": FEEDBACK1, "band_feedback2": FEEDBACK2, "window_shift": WINDOW_SHIFTS}
CONSTANTS = {
    "coefficient_bits": COEFFICIENT_BITS,
    "filter_fraction_bits": FILTER_FRACTION_BITS,
    "norm_shift": NORM_SHIFT,
    "log_floor": LOG_FLOOR,
    "log_offset": LOG_OFFSET,
    "magnitude_band": MAGNITUDE_BAND,
}


class _Recursion:
    """y[n] = floor(drive[n] + feedback . the last few y), for many series at once, with state carried over.

    The floor rules out array operations along time, so a sample is made to cost just two NumPy calls. Every value
    is a multiple of 2**-14 below 2**30, which float64 holds exactly, whatever the order of the sum.
    """

    def __init__(self, *feedback: np.ndarray) -> None:
        """The oldest feedback comes first."""
        self._matrix = np.hstack([*map(np.diag, feedback), np.eye(len(feedback[0]))])
        self.past = np.zeros((len(feedback), len(feedback[0])))

    def __call__(self, drive: np.ndarray) -> np.ndarray:
        order, width = self.past.shape
        values = np.concatenate([self.past, drive])
        windows = sliding_window_view(values.reshape(-1), (order + 1) * width)[::width]
        multiply = self._matrix.dot
        floor = np.floor
        exact = np.empty(width)
        for window, value in zip(windows, values[order:], strict=True):
            floor(multiply(window, exact), value)
        self.past = values[-order:]
        return values[order:].astype(np.int64)


class BandEnergy:
    """Turns samples into features, and carries its state from one call to the next."""

    def __init__(self, channels: int, front_end: FrontEnd = FIRST) -> None:
        self._front_end = front_end
        self._sensors = channels // 3
        # One sensor's filters, by band and axis. The magnitude counts as a fourth axis.
        filters = [(band, axis) for band in range(front_end.axis_bands) for axis in range(3)]
        if front_end.has_magnitude:
            filters.append((MAGNITUDE_BAND, 3))
        bands, self._axes = np.transpose(filters)
        self._first_of_band = np.flatnonzero(np.diff(bands, prepend=-1))
        self._gains = np.take(GAINS, bands)
        all_bands = np.tile(bands, self._sensors)
        feedback1 = np.take(FEEDBACK1, all_bands) / 2**COEFFICIENT_BITS
        feedback2 = np.take(FEEDBACK2, all_bands) / 2**COEFFICIENT_BITS
        self._filters = _Recursion(feedback2, feedback1)
        # The same filters, as the compiled loop takes them.
        sensor = np.repeat(np.arange(self._sensors), len(filters))
        self._source_of_filter = 4 * sensor + np.tile(self._axes, self._sensors)
        self._band_of_filter = front_end.bands * sensor + all_bands
        gains = np.take(GAINS, all_bands) * 2.0 ** (FILTER_FRACTION_BITS - COEFFICIENT_BITS)
        self._coefficients = np.array([gains, feedback2, feedback1])

        self._shifts = np.tile(WINDOW_SHIFTS[: front_end.windows], self._sensors * front_end.bands)
        self._decays = 1 - 0.5**self._shifts
        self._totals = _Recursion(self._decays)
        self._last_inputs: np.ndarray | None = None

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        norms = self.band_norms(samples)
        means = self._leaky_means(norms)
        return logarithm(means)

    def band_norms(self, samples: np.ndarray) -> np.ndarray:
        """The first stages alone: [sample, band of each sensor], in steps of 2 mg."""
        differences = self._differences(samples)
        compiled = loops.band_norms.for_samples(len(samples))
        if compiled is None:
            return self._norms(self._band_pass(differences))
        norms = np.zeros((len(samples), self._sensors * self._front_end.bands))
        filters = (self._source_of_filter, self._band_of_filter, self._coefficients, self._filters.past)
        compiled(differences.reshape(len(samples), -1), *filters, 2.0**NORM_SHIFT, norms)
        return norms

    def _differences(self, samples: np.ndarray) -> np.ndarray:
        """x[n] - x[n-2], as [sample, sensor, axis]."""
        inputs = np.empty((len(samples), self._sensors, 4), np.int64)
        inputs[..., :3] = samples.reshape(len(samples), self._sensors, 3)
        inputs[..., 3] = np.sqrt(sum(inputs[..., axis] ** 2 for axis in range(3)))
        if self._last_inputs is None:
            # Filling the past with the first sample keeps gravity from ringing the filters.
            self._last_inputs = np.repeat(inputs[:1], 2, axis=0)
        padded = np.concatenate([self._last_inputs, inputs])
        self._last_inputs = padded[-2:]
        return padded[2:] - padded[:-2]

    def _band_pass(self, differences: np.ndarray) -> np.ndarray:
        scaled = differences[:, :, self._axes] << FILTER_FRACTION_BITS
        drive = (scaled * self._gains).reshape(len(differences), -1) / 2**COEFFICIENT_BITS
        return self._filters(drive + 0.5)

    def _norms(self, filtered: np.ndarray) -> np.ndarray:
        half = 1 << (NORM_SHIFT - 1)
        rounded = (filtered + half) >> NORM_SHIFT
        squares = (rounded * rounded).reshape(len(filtered), self._sensors, -1)
        energies = np.add.reduceat(squares, self._first_of_band, axis=2)
        return np.floor(np.sqrt(energies)).reshape(len(filtered), -1)

    def _leaky_means(self, norms: np.ndarray) -> np.ndarray:
        """With four fraction bits."""
        for_each_window = np.repeat(norms, self._front_end.windows, axis=1)
        if compiled := loops.leaky_means.for_samples(len(norms)):
            means = np.empty((len(norms), len(self._decays)), np.int32)
            compiled(for_each_window, self._decays, self._totals.past[0], means)
            return means
        # This is total + norm - (total >> shift), written as one floor.
        totals = self._totals(for_each_window + self._decays)
        return (totals << 4) >> self._shifts


def logarithm(means: np.ndarray) -> np.ndarray:
    """From means of norms, with four fraction bits, to features."""
    # A float's exponent and the top four bits of its mantissa are this piecewise-linear logarithm.
    float_bits = (means + LOG_FLOOR).astype(np.float32).view(np.int32)
    logarithms = (float_bits >> 19) - 127 * STEPS_PER_OCTAVE
    return np.minimum(logarithms - LOG_OFFSET, FORMAT.high).astype(np.int8)
