"""Telling gravity in a signal of unknown unit."""

import numpy as np

MG_PER_UNIT = {"g": 1000.0, "mg": 1.0, "m/s2": 1000 / 9.80665}
# What passes for gravity.
LOWEST_MG = 600
HIGHEST_MG = 1500
# Far beyond any sensor's range, and small enough to square.
HUGE = 1e18
_BLOCK_ROWS = 64


def _known(values: np.ndarray) -> np.ndarray:
    """The rows that are neither missing, absurd nor all zero."""
    in_range = (np.abs(values) < HUGE).all(axis=1)
    return values[in_range & values.any(axis=1)]


def steady_size(values: np.ndarray) -> float | None:
    """The size of what survives averaging, as gravity does. Movement alone can be as large, but averages away."""
    values = _known(values)
    if not len(values):
        return None
    blocks = np.array_split(values, max(1, len(values) // _BLOCK_ROWS))
    steady = np.array([np.linalg.norm(block.mean(axis=0)) for block in blocks])
    total = np.array([np.linalg.norm(block, axis=1).mean() for block in blocks])
    size = float(np.median(steady))
    alike = (steady * 1000 > LOWEST_MG * size) & (steady * 1000 < HIGHEST_MG * size)
    if np.mean(alike & (steady > total / 2)) <= 0.6:
        return None
    # A swinging leg adds to it, so the lower ones are nearest to gravity itself.
    return float(np.quantile(steady[alike], 0.1))


def is_gravity(mg: float) -> bool:
    return LOWEST_MG < mg < HIGHEST_MG


def unit_in(values: np.ndarray) -> str | None:
    """The unit in which this signal shows gravity."""
    size = steady_size(values)
    return next((unit for unit, mg in MG_PER_UNIT.items() if size and is_gravity(size * mg)), None)


def calm_size(values: np.ndarray) -> float | None:
    """The magnitude while that hardly changes, if it ever does so. This is gravity, however the sensor is turned."""
    values = _known(values)
    whole = len(values) // _BLOCK_ROWS * _BLOCK_ROWS
    magnitudes = np.linalg.norm(values[:whole], axis=1).reshape(-1, _BLOCK_ROWS)
    sizes = magnitudes.mean(axis=1)
    spreads = magnitudes.std(axis=1)
    calm = sizes[(spreads > 0) & (spreads < 0.05 * sizes)]
    return float(np.median(calm)) if len(calm) else None
