"""The convolution as a loop for numba. `gaitcue.model.layers.conv` defines it in NumPy.

Every array is [channel, sample], so that the innermost loops run along time and become vector instructions.
"""

from collections.abc import Sequence

import numpy as np

from gaitcue.model.layers import Conv, Layer, ungrouped
from gaitcue.model.layers.base import Arithmetic
from gaitcue.model.network import Network
from gaitcue.system.compiled import CompiledLoop

# So many samples of every channel stay in the processor's first cache.
_TILE_SAMPLES = 256
# For wider layers than this, NumPy's matrix products are faster.
_WIDEST = 32


def compiled_convolutions(network: Network) -> dict[Layer, Arithmetic]:
    """Empty if NumPy must do it, or is faster. They may be called once `convolve.for_samples` has given the loop."""
    if any(len(conv.bias) > _WIDEST for conv in network.convs) or not network.is_exact_in_float32:
        return {}
    return {conv: _compiled(conv, network.shift(conv)) for conv in network.convs}


def _compiled(conv: Conv, shift: int) -> Arithmetic:
    weights = ungrouped(conv.weights, conv.groups).astype(np.float32)
    bias = conv.bias.astype(np.float32)
    scales = np.full(len(bias), 0.5 ** (shift + conv.extra_bits), np.float32)
    limits = np.float32(conv.output.low), np.float32(conv.output.high)

    def run(inputs: Sequence[np.ndarray], first_sample: int) -> np.ndarray:
        loop = convolve.for_samples(0)
        assert loop is not None
        outputs = np.empty((len(bias), len(inputs[0]) - conv.span), np.float32)
        loop(np.ascontiguousarray(inputs[0].T), weights, conv.dilation, bias, scales, *limits, outputs)
        return outputs.T

    return run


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
