"""The layers as loops for numba. `reference.py` defines them in NumPy.

Every array is [channel, sample], so that the innermost loops run along time and become vector instructions.
"""

import numpy as np

from gaitcue.system.compiled import CompiledLoop

# So many samples of every channel stay in the processor's first cache.
_TILE_SAMPLES = 256


@CompiledLoop
def convolve(
    padded: np.ndarray,
    weights: np.ndarray,
    dilation: int,
    bias: np.ndarray,
    scales: np.ndarray,
    low: np.float32,
    high: np.float32,
    outputs: np.ndarray,
) -> None:
    """`padded` starts with the layer's history. Each sum is scaled, rounded half to even, and saturated."""
    in_fours = len(padded) // 4 * 4
    for start in range(0, outputs.shape[1], _TILE_SAMPLES):
        for output in range(len(outputs)):
            sums = outputs[output, start : start + _TILE_SAMPLES]
            for sample in range(len(sums)):
                sums[sample] = bias[output]
            for tap in range(len(weights)):
                first = start + tap * dilation
                weight = weights[tap, :, output]
                # Four channels at a time, since storing the sums costs more than the products do.
                for channel in range(0, in_fours, 4):
                    a = padded[channel, first:]
                    b = padded[channel + 1, first:]
                    c = padded[channel + 2, first:]
                    d = padded[channel + 3, first:]
                    of_a = weight[channel]
                    of_b = weight[channel + 1]
                    of_c = weight[channel + 2]
                    of_d = weight[channel + 3]
                    for sample in range(len(sums)):
                        sums[sample] += of_a * a[sample] + of_b * b[sample] + of_c * c[sample] + of_d * d[sample]
                for channel in range(in_fours, len(padded)):
                    values = padded[channel, first:]
                    for sample in range(len(sums)):
                        sums[sample] += weight[channel] * values[sample]
            scale = scales[output]
            for sample in range(len(sums)):
                sums[sample] = min(max(np.rint(sums[sample] * scale), low), high)
