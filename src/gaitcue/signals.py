"""What every part agrees on about the signal."""

import numpy as np

RATE_HZ = 64
SITES = ("ankle", "thigh", "trunk")
SIDES = ("left", "right")
# A site may name its side, as in ankle-left.
SIDED_SITES = (*SITES, *(f"{site}-{side}" for site in ("ankle", "thigh") for side in SIDES))
AXES = ("forward", "vertical", "lateral")
SAMPLE_LIMIT_MG = 32767

UNLABELLED, NO_FREEZE, FREEZE = -1, 0, 1


def body_part(site: str) -> str:
    """A site without its side."""
    return site.partition("-")[0]


def runs(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts and exclusive ends of the runs of True."""
    edges = np.flatnonzero(np.diff(mask.astype(bool), prepend=False, append=False))
    return edges[::2], edges[1::2]


def run_lengths(mask: np.ndarray, carried: int = 0) -> np.ndarray:
    """How many Trues in a row end at each place, when `carried` came just before the first."""
    index = np.arange(len(mask))
    return index - np.maximum.accumulate(np.where(mask, -1 - carried, index))


def to_mg(values: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(values), -SAMPLE_LIMIT_MG - 1, SAMPLE_LIMIT_MG).astype(np.int16)
