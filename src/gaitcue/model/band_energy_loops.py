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
    squares = np.empty(len(sources))
    for sample in range(len(norms)):
        for biquad in range(len(sources)):
            total = coefficients[0, biquad] * differences[sample, sources[biquad]] + 0.5
            total += coefficients[1, biquad] * past[0, biquad] + coefficients[2, biquad] * past[1, biquad]
            past[0, biquad] = past[1, biquad]
            past[1, biquad] = np.floor(total)
            rounded = np.floor(past[1, biquad] * per_norm_step + 0.5)
            squares[biquad] = rounded * rounded
        for biquad in range(len(sources)):
            norms[sample, bands[biquad]] += squares[biquad]
        for band in range(norms.shape[1]):
            norms[sample, band] = np.floor(math.sqrt(norms[sample, band]))


@CompiledLoop
def leaky_means(norms: np.ndarray, decays: np.ndarray, totals: np.ndarray, means: np.ndarray) -> None:
    """`decays` and `totals` have an entry for each window of each band. The means get four fraction bits."""
    windows = len(totals) // norms.shape[1]
    for sample in range(len(norms)):
        for band in range(norms.shape[1]):
            for mean in range(band * windows, (band + 1) * windows):
                totals[mean] = np.floor(decays[mean] * totals[mean] + norms[sample, band] + decays[mean])
                means[sample, mean] = totals[mean] * 16 * (1 - decays[mean])
