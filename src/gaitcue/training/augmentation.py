"""More signals to train on: the recordings at other tempos and calibrations, walkers who stop, and sensors at rest.

What is made from a stretch depends on that stretch alone, so the folds of an evaluation can share its features.
"""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.signal import resample_poly
from scipy.spatial.transform import Rotation

from gaitcue.recordings import Stretch
from gaitcue.signals import NO_FREEZE, RATE_HZ, UNLABELLED, to_mg

# Samples out for 20 in: gait as recorded, about 15 % slower and 15 % faster.
_TEMPOS = (20, 23, 17)
# Of each axis. Without these errors, a network can tell the clinic from its sensors, and learns its habits.
_GAIN_ERROR = 0.025
_OFFSET_ERROR_MG = 35
# From noiseless to noisy, so that a quieter sensor than the training set's is no surprise.
_REST_NOISE_MG = (0, 1, 3, 8, 16, 25)
_REST_SAMPLES = 20 * RATE_HZ
_SAMPLES_PER_STOP = 90 * RATE_HZ
_BEFORE_STOP = 12 * RATE_HZ
_AFTER_STOP = 12 * RATE_HZ
# For this long, a stop and a freeze may look alike, and neither answer is wrong.
_STOP_GRACE = round(3.5 * RATE_HZ)
_STOP_TILT_RADIANS = 0.2
_GAIN_OCTAVES = 0.6


class Signal(NamedTuple):
    samples: np.ndarray
    label: np.ndarray


def _generator(stretch: Stretch) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(stretch.samples.tobytes()))


def _miscalibrated(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    channels = samples.shape[1]
    return to_mg(samples * rng.normal(1, _GAIN_ERROR, channels) + rng.normal(0, _OFFSET_ERROR_MG, channels))


def at_each_tempo(stretch: Stretch) -> Iterator[Signal]:
    rng = _generator(stretch)
    for tempo in _TEMPOS if len(stretch) >= RATE_HZ else _TEMPOS[:1]:
        samples = resample_poly(stretch.samples.astype(float), tempo, _TEMPOS[0], padtype="edge")
        yield Signal(_miscalibrated(samples, rng), stretch.label[np.arange(len(samples)) * _TEMPOS[0] // tempo])


def stops(stretch: Stretch) -> Iterator[Signal]:
    """The movement dies away at a random moment. Patients on a course hardly ever stand still outside a freeze, so
    their recordings cannot teach that standing is not freezing.
    """
    if len(stretch) <= _BEFORE_STOP:
        return
    rng = _generator(stretch)
    for moment in rng.integers(_BEFORE_STOP, len(stretch), 1 + len(stretch) // _SAMPLES_PER_STOP):
        before = stretch.samples[moment - _BEFORE_STOP : moment].astype(float)
        posture = before[-2 * RATE_HZ :].mean(axis=0).reshape(-1, 3)
        gravity = 1000 * posture / np.maximum(np.linalg.norm(posture, axis=1, keepdims=True), 1)
        gravity = Rotation.from_rotvec(rng.normal(0, _STOP_TILT_RADIANS, 3)).apply(gravity).ravel()
        fading = np.maximum(0, 1 - np.arange(_AFTER_STOP) / rng.uniform(1, RATE_HZ))[:, None]
        after = rng.normal(gravity + fading * (before[::-1] - gravity), rng.choice(_REST_NOISE_MG))
        label = np.repeat([UNLABELLED, NO_FREEZE], [_BEFORE_STOP + _STOP_GRACE, _AFTER_STOP - _STOP_GRACE])
        yield Signal(_miscalibrated(np.concatenate([before, after]), rng), label)


def at_rest(channels: int) -> Iterator[Signal]:
    rng = np.random.default_rng(0)
    for noise in _REST_NOISE_MG:
        samples = rng.normal(np.resize([0, 1000, 0], channels), noise, (_REST_SAMPLES, channels))
        yield Signal(to_mg(samples), np.full(_REST_SAMPLES, NO_FREEZE))


def gains(count: int, rng: np.random.Generator) -> np.ndarray:
    """[crop, 1, 1]"""
    return 2 ** rng.normal(0, _GAIN_OCTAVES, (count, 1, 1)).astype(np.float32)


def worn_differently(crops: np.ndarray, tilt_radians: float, rng: np.random.Generator) -> np.ndarray:
    """For each of [crop, sample, channel], a gain on the movement but not on gravity, and a tilt of the sensor."""
    steady = crops.mean(axis=1, keepdims=True)
    moved = steady + (crops - steady) * np.sqrt(gains(len(crops), rng))
    tilts = Rotation.from_rotvec(rng.normal(0, tilt_radians, (len(crops), 3))).as_matrix()
    return (moved.reshape(len(crops), -1, 3) @ tilts).reshape(crops.shape)
