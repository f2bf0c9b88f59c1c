"""A made-up walk, for the demo and for tests. No figure about quality comes from it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gaitcue.signals import GYRO_STEPS_PER_DPS, RATE_HZ, SITES, accelerometer_of, body_part, is_gyro, to_mg
from gaitcue.system.files import write_text

_SCRIPT_S = (("stand", 4), ("walk", 16), ("freeze", 6), ("walk", 14), ("stand", 6), ("walk", 12), ("freeze", 8))


def synthetic_walk(seed: int = 0, repeats: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Three sensors in mg, and where the walker freezes."""
    rng = np.random.default_rng(seed)
    script = [*_SCRIPT_S, ("walk", 10)] * repeats
    activity = np.repeat([name for name, _ in script], [seconds * RATE_HZ for _, seconds in script])
    time_s = np.arange(len(activity)) / RATE_HZ

    def level(name: str) -> np.ndarray:
        return np.convolve(activity == name, np.hanning(24) / np.hanning(24).sum(), "same")[:, None]

    def wave(hertz: float, sizes_mg: list[float]) -> np.ndarray:
        wander = np.cumsum(rng.normal(0, 0.02, len(time_s)))
        angle = (2 * np.pi * hertz * time_s + wander)[:, None]
        return np.sum([size * np.sin(n * angle + rng.uniform(0, 6.3, 3)) for n, size in enumerate(sizes_mg, 1)], 0)

    stride = wave(rng.uniform(0.85, 1.0), [420, 380, 220, 130, 90, 70, 50, 40]) + rng.normal(0, 130, (len(time_s), 3))
    tremble = wave(rng.uniform(4.5, 6.0), [260, 50]) + rng.normal(0, 70, (len(time_s), 3))
    motion = (level("walk") * stride + level("freeze") * tremble) * [1.0, 0.7, 0.4]
    sensors = [share * motion + [0, 1000, 100] + rng.normal(0, 8, motion.shape) for share in (1.0, 0.6, 0.3)]
    return to_mg(np.hstack(sensors)), activity == "freeze"


def synthetic_samples(count: int, channels: int) -> np.ndarray:
    """Walking, then freezing, in any shape."""
    samples = synthetic_walk()[0][16 * RATE_HZ :]
    return samples[np.arange(count) % len(samples)][:, np.arange(channels) % samples.shape[1]]


def _worn_at(site: str, samples: np.ndarray) -> np.ndarray:
    first = 3 * SITES.index(body_part(site))
    # The right leg follows the left by half a stride.
    return np.roll(samples[:, first : first + 3], RATE_HZ // 2 if site.endswith("right") else 0, axis=0)


def rates_dps(mg: np.ndarray, seed: int) -> np.ndarray:
    """A gyroscope beside this accelerometer. A leg that swings forward turns about its lateral axis, and so on."""
    rng = np.random.default_rng([seed, 1])
    motion = (mg - np.median(mg, axis=0))[:, ::-1] * [0.2, 0.15, 0.3]
    window = np.hanning(7) / np.hanning(7).sum()
    smooth = np.column_stack([np.convolve(axis, window, "same") for axis in motion.T])
    bias = rng.normal(0, 1, 3)
    return np.round(smooth + bias + rng.normal(0, 0.3, mg.shape), 2)


def synthetic_imu(seed: int) -> np.ndarray:
    """The ankle's accelerometer and gyroscope, as samples."""
    mg = synthetic_walk(seed)[0][:, :3]
    return to_mg(np.hstack([mg, rates_dps(mg, seed) * GYRO_STEPS_PER_DPS]))


def synthetic_leg(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Those samples up to the end of the last freeze, and where the walker is walking or frozen."""
    stands = np.repeat([name == "stand" for name, _ in _SCRIPT_S], [seconds * RATE_HZ for _, seconds in _SCRIPT_S])
    return synthetic_imu(seed)[: len(stands)], ~stands


def write_synthetic_walk(path: Path, seed: int = 0, repeats: int = 1, *, sites: Sequence[str] = SITES) -> Path:
    """In Daphnet's layout, or as a table with a header if `sites` name a side or a gyroscope."""
    samples, freeze = synthetic_walk(seed, repeats)
    time_ms = np.arange(1, len(samples) + 1) * 1000 // RATE_HZ
    if set(sites) <= set(SITES):
        rows = np.column_stack([time_ms, samples, 1 + freeze]).tolist()
    else:
        columns = {"time_ms": time_ms}
        for site in sites:
            sensor = accelerometer_of(site)
            mg = _worn_at(sensor, samples)
            if is_gyro(site):
                columns |= zip([f"{sensor}_gyro_{axis}_dps" for axis in "xyz"], rates_dps(mg, seed).T, strict=True)
            else:
                columns |= zip([f"{sensor}_acc_{axis}" for axis in "xyz"], mg.T, strict=True)
        columns["freeze"] = freeze.astype(int)
        rows = [list(columns), *zip(*(column.tolist() for column in columns.values()), strict=True)]
    write_text(path, "".join(" ".join(map(str, row)) + "\n" for row in rows))
    return path
