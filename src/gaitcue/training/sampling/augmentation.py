"""More signals to train on: the recordings at other tempos and calibrations, brisk walks, stops, and sensors at rest.

What is made from a stretch depends on that stretch alone, so the folds of an evaluation can share its features.

A gyroscope differs from an accelerometer in three ways here. It reads zero at rest, apart from its bias. Its reading
grows with the tempo, because the leg turns through the same angle in less time. Its errors have another unit.
"""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal
from scipy.spatial.transform import Rotation

from gaitcue.recordings import Stretch
from gaitcue.signals import BOTH_LEGS, GYRO_STEPS_PER_DPS, NO_FREEZE, RATE_HZ, UNLABELLED, gyro_channels, runs, to_mg
from gaitcue.training.recipe import Augmentation

# A tempo is the number of samples that this many become.
_AS_RECORDED = 20
# Gait as recorded, about 15 % slower and 15 % faster.
_TEMPOS = (_AS_RECORDED, 23, 17)

# Of each axis. Without these errors, a network can tell the clinic from its sensors, and learns its habits.
_GAIN_ERROR = 0.025
_OFFSET_ERROR_MG = 35
_GYRO_BIAS = 2 * GYRO_STEPS_PER_DPS

# From noiseless to noisy, so that a quieter sensor than the training set's is no surprise.
_REST_NOISE_MG = (0, 1, 3, 8, 16, 25)
_GYRO_NOISE_PER_MG = 0.04 * GYRO_STEPS_PER_DPS
_REST_SAMPLES = 20 * RATE_HZ
# Recorded standing is very quiet, so it is also used with its sway doubled.
_SWAY_GAINS = (1, 1, 2)

_SAMPLES_PER_STOP = 90 * RATE_HZ
_BEFORE_STOP = 12 * RATE_HZ
_AFTER_STOP = 12 * RATE_HZ
# For this long, a stop and a freeze may look alike, and neither answer is wrong.
_STOP_GRACE = round(3.5 * RATE_HZ)
# With hindsight they differ, and then all of this is labelled: the last steps, the stop, and the standing after it.
_AROUND_STOP = slice(_BEFORE_STOP - 2 * RATE_HZ, _BEFORE_STOP + 6 * RATE_HZ)
_STOP_FREEZE_GUARD = RATE_HZ
_STOP_TILT_RADIANS = 0.2
# The share of the walk's movement that someone who fidgets keeps, as a range of powers of two.
_FIDGET_OCTAVES = (-6, -3)
# Faint trembling on the spot is a freeze. So fidgeting is slow, and its sensor is seldom noisy enough to resemble it.
_FIDGET_HZ = 3
_FIDGET_NOISE_MG = (0, 1, 3, 3, 8, 8, 8, 25)

# A healthy walker steps a little faster than a patient, swings the leg harder, and strikes the ground harder still.
_BRISK_TEMPO = 19
_BRISK_GAIN = 1.7
_HEEL_STRIKE_GAIN = 1.7
_HEEL_STRIKE_HZ = 4
_BRISK_GAIN_OCTAVES = 0.25
_BRISK_GYRO_GAIN = 1.3
# Only walking is made brisk: movement of at least this size, at least this far from any freeze.
_BRISK_LEAST_MG = 600
_BRISK_GUARD = 4 * RATE_HZ
_GRAVITY_HZ = 0.2

_OTHER_LEG_LAG_SAMPLES = (RATE_HZ // 4, 5 * RATE_HZ // 8)


class Signal(NamedTuple):
    samples: np.ndarray
    label: np.ndarray


def _generator(stretch: Stretch) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(stretch.samples.tobytes()))


def is_gyro_channel(stretch: Stretch) -> np.ndarray:
    return gyro_channels(stretch.sites, stretch.samples.shape[1])


def _miscalibrated(samples: np.ndarray, gyro: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    gain = rng.normal(1, _GAIN_ERROR, len(gyro))
    offset = rng.normal(0, np.where(gyro, _GYRO_BIAS, _OFFSET_ERROR_MG))
    return to_mg(samples * gain + offset)


def _noise(noise_mg: float, gyro: np.ndarray) -> np.ndarray:
    """Each channel's standard deviation at rest."""
    return noise_mg * np.where(gyro, _GYRO_NOISE_PER_MG, 1)


def _at_tempo(stretch: Stretch, tempo: int) -> Signal:
    samples = signal.resample_poly(stretch.samples.astype(float), tempo, _AS_RECORDED, padtype="edge")
    samples[:, is_gyro_channel(stretch)] *= _AS_RECORDED / tempo
    return Signal(samples, stretch.label[np.arange(len(samples)) * _AS_RECORDED // tempo])


def at_each_tempo(stretch: Stretch) -> Iterator[Signal]:
    rng = _generator(stretch)
    tempos = _TEMPOS if len(stretch) >= RATE_HZ else [_AS_RECORDED]
    for tempo in tempos:
        samples, label = _at_tempo(stretch, tempo)
        yield Signal(_miscalibrated(samples, is_gyro_channel(stretch), rng), label)


def brisk_walks(stretch: Stretch) -> Iterator[Signal]:
    """Patients walk softly, so in their recordings strong shaking at 3 to 14 Hz is nearly always a freeze. A healthy
    heel strike is as strong, and only examples can teach the difference.
    """
    if len(stretch) <= _BRISK_GUARD:
        return
    rng = _generator(stretch)
    gyro = is_gyro_channel(stretch)
    samples, label = _at_tempo(stretch, _BRISK_TEMPO)
    gravity = _low_passed(samples, _GRAVITY_HZ) * ~gyro
    gain = _BRISK_GAIN * 2 ** rng.normal(0, _BRISK_GAIN_OCTAVES)
    movement = (samples - gravity) * np.where(gyro, _BRISK_GYRO_GAIN, gain)
    heel_strikes = (movement - _low_passed(movement, _HEEL_STRIKE_HZ)) * ~gyro
    heel_gain = _HEEL_STRIKE_GAIN * 2 ** rng.normal(0, _BRISK_GAIN_OCTAVES)
    movement += (heel_gain - 1) * heel_strikes

    size_mg = np.linalg.norm(movement[:, ~gyro].reshape(len(samples), -1, 3), axis=2).max(axis=1)
    recent_mg = signal.lfilter([1 / RATE_HZ], [1, 1 / RATE_HZ - 1], size_mg)
    near_freeze = ndimage.maximum_filter1d(label != NO_FREEZE, 2 * _BRISK_GUARD + 1)
    walking = (recent_mg >= _BRISK_LEAST_MG) & ~near_freeze
    if walking.any():
        yield Signal(_miscalibrated(gravity + movement, gyro, rng), np.where(walking, NO_FREEZE, UNLABELLED))


def _low_passed(samples: np.ndarray, cutoff_hz: float) -> np.ndarray:
    numerator, denominator = signal.butter(1, cutoff_hz, fs=RATE_HZ)
    return signal.filtfilt(numerator, denominator, samples, axis=0, padlen=2 * RATE_HZ)


def stops(stretch: Stretch, fidgeting: bool) -> Iterator[Signal]:
    """The movement dies away at a random moment. Patients on a course hardly ever stand still outside a freeze, so
    their recordings cannot teach that standing is not freezing.
    """
    if len(stretch) <= _BEFORE_STOP:
        return
    rng = _generator(stretch)
    gyro = is_gyro_channel(stretch)
    label = np.repeat([UNLABELLED, NO_FREEZE], [_BEFORE_STOP + _STOP_GRACE, _AFTER_STOP - _STOP_GRACE])
    for moment in rng.integers(_BEFORE_STOP, len(stretch), 1 + len(stretch) // _SAMPLES_PER_STOP):
        before = stretch.samples[moment - _BEFORE_STOP : moment].astype(float)
        posture = before[-2 * RATE_HZ :].mean(axis=0).reshape(-1, 3)
        gravity = 1000 * posture / np.maximum(np.linalg.norm(posture, axis=1, keepdims=True), 1)
        tilt = Rotation.from_rotvec(rng.normal(0, _STOP_TILT_RADIANS, 3))
        rest = tilt.apply(gravity).ravel() * ~gyro

        fading = np.maximum(0, 1 - np.arange(_AFTER_STOP) / rng.uniform(1, RATE_HZ))
        # The walk is played backward as it fades, so that the signal has no step.
        after = rest + fading[:, None] * (before[::-1] - rest)
        if fidgeting and np.all(stretch.label[moment - _BEFORE_STOP : moment] == NO_FREEZE):
            slow = _low_passed(before[::-1], _FIDGET_HZ)
            after += (1 - fading[:, None]) * 2 ** rng.uniform(*_FIDGET_OCTAVES) * (slow - slow.mean(axis=0))
        noise_mg = rng.choice(_FIDGET_NOISE_MG if fidgeting else _REST_NOISE_MG)
        after = rng.normal(after, _noise(float(noise_mg), gyro))
        yield Signal(_miscalibrated(np.concatenate([before, after]), gyro, rng), label)


def starts_and_stops(stretch: Stretch) -> Iterator[Signal]:
    """For a network that looks ahead. Ordinary walking stops, and the same signal played backward starts.

    Between walking and standing, the movement passes through the sizes that a freeze has.
    """
    label = np.full(_BEFORE_STOP + _AFTER_STOP, UNLABELLED)
    label[_AROUND_STOP] = NO_FREEZE
    near_freeze = ndimage.maximum_filter1d(stretch.label != NO_FREEZE, 2 * _STOP_FREEZE_GUARD + 1)
    for start, end in zip(*runs(~near_freeze), strict=True):
        for stop in stops(stretch[start:end], fidgeting=True):
            yield Signal(stop.samples, label)
            yield Signal(stop.samples[::-1], label[::-1])


def swaying(stretch: Stretch) -> Iterator[Signal]:
    """Recorded standing, played forward and then backward, twice as recorded and once with its sway doubled."""
    rng = _generator(stretch)
    samples = np.concatenate([stretch.samples, stretch.samples[::-1]])
    label = np.concatenate([stretch.label, stretch.label[::-1]])
    rest = samples.mean(axis=0)
    for gain in _SWAY_GAINS:
        yield Signal(_miscalibrated(rest + gain * (samples - rest), is_gyro_channel(stretch), rng), label)


def with_a_second_leg(stretch: Stretch) -> Stretch:
    """For a patient who wore one sensor. The other leg does the same, about half a step later."""
    lag = int(_generator(stretch).integers(*_OTHER_LEG_LAG_SAMPLES))
    later = np.pad(stretch.samples, ((lag, 0), (0, 0)), "edge")[: len(stretch)]
    return replace(stretch, samples=np.hstack([stretch.samples, later]), sites=BOTH_LEGS, other_side=None)


def at_rest(gyro: np.ndarray) -> Iterator[Signal]:
    rng = np.random.default_rng(0)
    rest = np.resize([0, 1000, 0], len(gyro)) * ~gyro
    for noise_mg in _REST_NOISE_MG:
        samples = rng.normal(rest, _noise(noise_mg, gyro), (_REST_SAMPLES, len(gyro)))
        yield Signal(to_mg(samples), np.full(_REST_SAMPLES, NO_FREEZE))


def never_frozen(signals: Iterable[np.ndarray], channels: int) -> list[Signal]:
    return [Signal(samples[:, :channels], np.full(len(samples), NO_FREEZE, np.int8)) for samples in signals]


def gains(shape: tuple[int, ...], octaves: float, rng: np.random.Generator) -> np.ndarray:
    return 2 ** rng.normal(0, octaves, shape).astype(np.float32)


def worn_differently(
    crops: np.ndarray,
    tilt_radians: float,
    rng: np.random.Generator,
    gain_octaves: float = Augmentation.gain_octaves,
    gyro: np.ndarray | None = None,
) -> np.ndarray:
    """For each of [crop, sample, channel], a gain on the movement but not on gravity, and a tilt of the sensor.

    All of a crop's channels take the same tilt, so a gyroscope turns with its accelerometer.
    """
    gravity = crops.mean(axis=1, keepdims=True)
    if gyro is not None:
        gravity[..., gyro] = 0
    moved = gravity + (crops - gravity) * np.sqrt(gains((len(crops), 1, 1), gain_octaves, rng))
    tilts = Rotation.from_rotvec(rng.normal(0, tilt_radians, (len(crops), 3))).as_matrix()
    return (moved.reshape(len(crops), -1, 3) @ tilts).reshape(crops.shape)
