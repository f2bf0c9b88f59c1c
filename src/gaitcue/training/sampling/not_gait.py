"""Synthetic signals of a lower leg that is neither walking nor frozen: a tremor, a vehicle, a bicycle, and so on.

No public set that we may train on has these at the shin. Each signal is an accelerometer's three axes in mg, and then a
gyroscope's in degrees a second. They are for training only, and never back a figure.
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy import signal
from scipy.spatial.transform import Rotation

from gaitcue.signals import GYRO_STEPS_PER_DPS, RATE_HZ, to_mg

Kind = Callable[[np.random.Generator], np.ndarray]

_SAMPLES = 24 * RATE_HZ
_SIGNALS_OF_EACH_KIND = 120
_GRAVITY_MG = np.array([0.0, 1000, 0])
_MG_PER_METRE_PER_S2 = 1000 / 9.81
_CRANK_M = 0.17
_STRONGEST_TREMOR_DPS = 150
_NOISE_MG = (0, 1, 3, 8, 16, 25)
_NOISE_DPS_PER_MG = 0.04


def tremor(rng: np.random.Generator) -> np.ndarray:
    """A steady oscillation with a weak harmonic: Parkinson's rest tremor, other tremors, or a tapping foot."""
    phase = _phase(rng.uniform(3, 7) if rng.random() < 0.7 else rng.uniform(1.5, 16), rng)
    wave = np.sin(phase) + rng.uniform(0, 0.4) * np.sin(2 * phase + rng.uniform(0, 2 * np.pi))
    wave *= _waxing_and_waning(rng)
    size_mg = _log_uniform(10, 1500, rng)
    size_dps = min(size_mg * _log_uniform(0.01, 0.4, rng), _STRONGEST_TREMOR_DPS) * (rng.random() < 0.85)
    return wave[:, None] * np.concatenate([size_mg * _direction(rng), size_dps * _direction(rng)])


def vehicle(rng: np.random.Generator) -> np.ndarray:
    """The road through the springs and the wheels, an engine, and slow braking and cornering."""
    shaking = _log_uniform(3, 80, rng) * _band_noise(0.8, rng.uniform(1.5, 4), rng)
    shaking += _log_uniform(3, 160, rng) * _band_noise(_log_uniform(1, 10, rng), rng.uniform(11, 30), rng)
    shaking *= _waxing_and_waning(rng)[:, None]
    engine = _log_uniform(1, 40, rng) * np.outer(np.sin(_phase(rng.uniform(8, 30), rng)), _direction(rng))
    driving = _log_uniform(5, 80, rng) * _band_noise(0.03, 0.3, rng)
    rocking_dps = _log_uniform(0.01, 0.15, rng) * shaking[:, ::-1]
    cornering_dps = _log_uniform(0.3, 6, rng) * _band_noise(0.03, 0.5, rng)
    return np.hstack([shaking + engine + driving, rocking_dps + cornering_dps])


def cycling(rng: np.random.Generator) -> np.ndarray:
    """The ankle follows the pedal while the shin rocks. The rider may coast, and the road may shake them both."""
    cadence_hz = rng.uniform(0.5, 1.7)
    phase = _phase(cadence_hz, rng)
    pedalling = np.clip(rng.uniform(0.5, 4) + 3 * _band_noise(0.02, 0.15, rng)[:, 0], 0, 1)
    rocking = np.sin(phase + rng.uniform(0, 2 * np.pi)) + rng.uniform(0, 0.3) * np.sin(2 * phase)
    angle = np.radians(rng.uniform(10, 26)) * rocking * pedalling
    pedal_mg = rng.uniform(0.5, 1) * _CRANK_M * (2 * np.pi * cadence_hz) ** 2 * _MG_PER_METRE_PER_S2 * pedalling
    in_the_world = _GRAVITY_MG + pedal_mg[:, None] * np.column_stack([np.cos(phase), np.sin(phase), 0 * phase])
    on_the_shin = Rotation.from_rotvec(np.outer(angle, [0, 0, 1])).apply(in_the_world) - _GRAVITY_MG
    pitch_dps = np.outer(np.degrees(np.gradient(angle)) * RATE_HZ, [rng.normal(0, 0.2), rng.normal(0, 0.3), 1])
    return np.hstack([on_the_shin, pitch_dps]) + _log_uniform(0.3, 4, rng) * vehicle(rng)


def chores(rng: np.random.Generator) -> np.ndarray:
    """Bursts in which the shin tilts and wobbles over a planted foot, as in rising from a chair or reaching."""
    bursts = np.clip(rng.uniform(-0.5, 0.5) + _band_noise(0.08, rng.uniform(0.2, 0.5), rng)[:, :1], 0, 1.5)
    tilting_dps = _log_uniform(2, 30, rng) * _band_noise(0.2, rng.uniform(0.6, 1.5), rng)
    wobbling_dps = _log_uniform(1, 20, rng) * _band_noise(1, rng.uniform(3, 12), rng)
    turning_dps = bursts * (tilting_dps + wobbling_dps)
    tilt_radians = signal.lfilter([1 / RATE_HZ], [1, -0.995], np.radians(turning_dps), axis=0)
    jolts_mg = _log_uniform(4, 60, rng) * _band_noise(1.5, rng.uniform(6, 28), rng)
    return np.hstack([np.cross(tilt_radians, _GRAVITY_MG) + bursts * jolts_mg, turning_dps])


def restless(rng: np.random.Generator) -> np.ndarray:
    """Someone who has a tremor, or is riding in a vehicle, and now and then shifts a foot."""
    shaking = tremor(rng) if rng.random() < 0.6 else vehicle(rng)
    seconds = np.arange(_SAMPLES) / RATE_HZ
    moments_s = rng.uniform(0, seconds[-1], (rng.integers(2, 6), 1))
    swings = np.exp(-np.square((seconds - moments_s) / rng.uniform(0.3, 0.9, moments_s.shape)))
    tilt_radians = swings.T @ np.radians(rng.normal(0, 10, (len(moments_s), 3)))
    turning_dps = np.degrees(np.gradient(tilt_radians, axis=0)) * RATE_HZ
    return shaking + np.hstack([np.cross(tilt_radians, _GRAVITY_MG), turning_dps])


def running(rng: np.random.Generator) -> np.ndarray:
    """Hard landings, two or three a second, as in jogging or hopping. The shin may swing, or hardly at all."""
    phase = _phase(rng.uniform(1.2, 3), rng)
    landings = np.maximum(0, np.sin(phase)) ** rng.uniform(1, 8)
    ringing = landings[:, None] * _band_noise(4, rng.uniform(9, 28), rng)
    impacts_mg = _log_uniform(1500, 4000, rng) * (np.outer(landings - landings.mean(), [0.3, 1, 0.1]) + 0.2 * ringing)
    swing_dps = _log_uniform(15, 250, rng) * np.outer(np.cos(phase), _direction(rng))
    return np.hstack([impacts_mg, swing_dps + _log_uniform(10, 80, rng) * ringing])


def rest(rng: np.random.Generator) -> np.ndarray:
    return np.zeros((_SAMPLES, 6))


@functools.cache
def signals_of(kind: Kind) -> list[np.ndarray]:
    """As samples, with gravity and a sensor's noise."""
    rng = np.random.default_rng(list(kind.__name__.encode()))
    signals = []
    for _ in range(_SIGNALS_OF_EACH_KIND):
        movement = kind(rng)
        movement[:, :3] += _GRAVITY_MG
        noise = rng.choice(_NOISE_MG) * np.repeat([1, _NOISE_DPS_PER_MG], 3)
        signals.append(to_mg(rng.normal(movement, noise) * np.repeat([1, GYRO_STEPS_PER_DPS], 3)))
    return signals


def _log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _direction(rng: np.random.Generator) -> np.ndarray:
    vector = rng.normal(size=3)
    return vector / np.linalg.norm(vector)


def _band_noise(low_hz: float, high_hz: float, rng: np.random.Generator) -> np.ndarray:
    """Three axes, each with a size of its own of about 1."""
    sections = signal.butter(2, [low_hz, high_hz], "bandpass", fs=RATE_HZ, output="sos")
    noise = signal.sosfilt(sections, rng.normal(size=(2 * _SAMPLES, 3)), axis=0)[_SAMPLES:]
    return noise / noise.std(axis=0) * rng.uniform(0.5, 1.2, 3)


def _phase(hertz: float, rng: np.random.Generator) -> np.ndarray:
    """Of a rhythm whose rate wanders by a few per cent."""
    wander = rng.uniform(0, 0.05) * _band_noise(0.05, 0.5, rng)[:, 0]
    return 2 * np.pi * np.cumsum(hertz * (1 + wander)) / RATE_HZ


def _waxing_and_waning(rng: np.random.Generator) -> np.ndarray:
    """A gain that may stay at 1, or come and go."""
    depth = rng.choice([0, 0.2, 0.5, 1])
    return np.clip(1 + depth * _band_noise(0.03, 0.4, rng)[:, 0], 0, 2)
