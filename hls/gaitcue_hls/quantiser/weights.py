"""Finding the integers and the power-of-two scales behind a layer's quantised weights."""

import numpy as np

from gaitcue.model.fixed_point import BIAS_BITS, MAX_BITS, Format
from gaitcue.model.network import MAX_SHIFT, Conv
from gaitcue_hls.frontends.keras.values import QUANTISE, Unsupported
from gaitcue_hls.quantiser.operations import Convolution

_SCALES = np.arange(-16, 48)


def _fits(values: np.ndarray, fraction_bits: np.ndarray, bits: int) -> np.ndarray:
    """[scale, channel]: whether the channel's values are integers of that many bits on that scale."""
    fits = []
    for scale in fraction_bits:
        scaled = values.reshape(-1, values.shape[-1]).astype(float) * 2.0**scale
        whole = np.rint(scaled)
        # QKeras's straight-through estimator can leave float32 noise on a value.
        exact = np.abs(scaled - whole) <= 1e-6 * np.abs(whole)
        fits.append(np.all(exact & (whole >= -(2 ** (bits - 1))) & (whole < 2 ** (bits - 1)), axis=0))
    return np.array(fits)


def check_kernel(operation: Convolution) -> None:
    if operation.declared_bits is None:
        raise Unsupported(
            f"its weights are not quantised; use QConv1D or QDense with a kernel_quantizer, or {QUANTISE}"
        )
    if not _fits(operation.kernel, _SCALES, MAX_BITS).any(axis=0).all():
        raise Unsupported(
            "its weights are not 8-bit integers on power-of-two scales; "
            "use quantized_bits of 8 bits or fewer, with alpha=1 or 'auto_po2'"
        )


def integer_conv(operation: Convolution, source: int, source_format: Format, output: Format) -> Conv:
    """One scale for the whole layer where that will do, and else one for each channel."""
    input_bits, declared = source_format.fraction_bits, operation.declared_bits
    assert declared is not None
    usable = _fits(operation.kernel, _SCALES, MAX_BITS) & _fits(operation.bias, _SCALES + input_bits, BIAS_BITS)
    if not usable.any(axis=0).all():
        raise Unsupported("its biases are finer than its products; give it a coarser bias_quantizer")
    shifts = _SCALES + input_bits - output.fraction_bits
    usable &= ((shifts >= 0) & (shifts <= MAX_SHIFT))[:, None]
    if not usable.any(axis=0).all():
        raise Unsupported(f"its output must drop 0 to {MAX_SHIFT} of its products' fraction bits; change its quantiser")

    shared = usable.all(axis=1, keepdims=True)
    by_channel = isinstance(declared, np.ndarray) or not shared.any()
    # Where several scales hold the weights, keep the declared one, which later training will assume.
    distance = np.where(usable if by_channel else shared, np.abs(_SCALES[:, None] - declared), np.inf)
    bits = _SCALES[distance.argmin(axis=0)]
    weights = np.rint(operation.kernel * 2.0**bits).astype(np.int8)
    bias = np.rint(operation.bias * 2.0 ** (bits + input_bits)).astype(np.int32)
    channel_shifts = (bits - bits.min()).astype(np.int8) if by_channel else None
    name, dilation = operation.origin.name, operation.dilation
    return Conv(name, source, weights, bias, dilation, int(bits.min()), output, channel_shifts)
