"""What every part agrees on about the signal."""

from collections.abc import Sequence

import numpy as np

RATE_HZ = 64
SITES = ("ankle", "thigh", "trunk")
SIDES = ("left", "right")
# A site may name its side, as in ankle-left.
SIDED_SITES = (*SITES, *(f"{site}-{side}" for site in ("ankle", "thigh") for side in SIDES))
AXES = ("forward", "vertical", "lateral")
SAMPLE_LIMIT_MG = 32767
# In a list of sites, ankle is that sensor's accelerometer and ankle-gyro is its gyroscope. Each has three channels.
GYRO_SUFFIX = "-gyro"
# A gyroscope's samples count sixteenths of a degree a second, so that 16 bits hold the usual range of 2,000 degrees.
GYRO_STEPS_PER_DPS = 16
# The sites of a six-axis sensor on one lower leg, and on each.
ONE_LEG = ("ankle", "ankle-gyro")
BOTH_LEGS = ("ankle-left", "ankle-left-gyro", "ankle-right", "ankle-right-gyro")

UNLABELLED = -1
NO_FREEZE = 0
FREEZE = 1


def body_part(site: str) -> str:
    """A site without its side or its kind of sensor."""
    return site.partition("-")[0]


def is_gyro(site: str) -> bool:
    return site.endswith(GYRO_SUFFIX)


def accelerometer_of(site: str) -> str:
    return site.removesuffix(GYRO_SUFFIX)


def accelerometers(sites: Sequence[str]) -> tuple[str, ...]:
    return tuple(site for site in sites if not is_gyro(site))


def with_gyros(sites: Sequence[str]) -> tuple[str, ...]:
    """Each accelerometer, followed by its gyroscope."""
    return tuple(name for site in accelerometers(sites) for name in (site, site + GYRO_SUFFIX))


def are_known_sites(sites: Sequence[str]) -> bool:
    """A gyroscope is read only beside its accelerometer."""
    needed = {accelerometer_of(site) for site in sites}
    return needed <= set(SIDED_SITES) and needed <= set(sites)


def gyro_channels(sites: Sequence[str], channels: int) -> np.ndarray:
    """Whether each channel is a gyroscope's. Samples whose sites are not stated are all acceleration."""
    if not sites:
        return np.zeros(channels, bool)
    return np.repeat([is_gyro(site) for site in sites], 3)


def runs(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts and exclusive ends of the runs of True."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def run_lengths(mask: np.ndarray, carried: int = 0) -> np.ndarray:
    """How many Trues in a row end at each place, when `carried` came just before the first."""
    if not mask.any():
        return np.zeros(len(mask), int)
    index = np.arange(len(mask))
    return index - np.maximum.accumulate(np.where(mask, -1 - carried, index))


def to_mg(values: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(values), -SAMPLE_LIMIT_MG - 1, SAMPLE_LIMIT_MG).astype(np.int16)
