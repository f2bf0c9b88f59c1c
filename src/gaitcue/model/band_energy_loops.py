"""The front end as loops for numba. `band_energy.py` defines it in NumPy, and these change the same state."""

import math

import numpy as np

from gaitcue.system.compiled import CompiledLoop


@CompiledLoop
def band_norms(
    differences: np.ndarray,
    sources: np.ndarray,
    bands: np.ndarray,
    coefficients: np.ndarray,
    past: np.ndarray,
    norm_step: float,
    norms: np.ndarray,
) -> None:
    """Each filter has a column of `differences` as its source, and one of `norms` as its band.

    The rows of `coefficients` are the gain, and the older and the newer feedback. `past` has the last two outputs.
    """
    per_norm_step = 1 / norm_step
    older = past[0]
    newer = past[1]
    inputs = np.empty(len(sources))
    squares = np.empty(len(sources))
    for sample in range(len(norms)):
        # With its inputs gathered first, the filters' loop becomes vector instructions.
        for biquad in range(len(sources)):
            inputs[biquad] = differences[sample, sources[biquad]]
        for biquad in range(len(sources)):
            total = coefficients[0, biquad] * inputs[biquad] + 0.5
            total += coefficients[1, biquad] * older[biquad] + coefficients[2, biquad] * newer[biquad]
            older[biquad] = newer[biquad]
            newer[biquad] = np.floor(total)
            rounded = np.floor(newer[biquad] * per_norm_step + 0.5)
            squares[biquad] = rounded * rounded
        for biquad in range(len(sources)):
            norms[sample, bands[biquad]] += squares[biquad]
        for band in range(norms.shape[1]):
            norms[sample, band] = np.floor(math.sqrt(norms[sample, band]))


@CompiledLoop
def leaky_means(norms: np.ndarray, decays: np.ndarray, totals: np.ndarray, means: np.ndarray) -> None:
    """Every array has a column for each window of each band. The means get four fraction bits."""
    for sample in range(len(norms)):
        for mean in range(len(totals)):
            totals[mean] = np.floor(decays[mean] * totals[mean] + norms[sample, mean] + decays[mean])
            means[sample, mean] = totals[mean] * 16 * (1 - decays[mean])
