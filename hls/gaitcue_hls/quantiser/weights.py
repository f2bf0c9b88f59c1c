"""Finding the integers and the power-of-two scales behind a layer's quantised weights."""

import numpy as np

from gaitcue.model.fixed_point import BIAS_BITS, MAX_BITS, MAX_FRACTION_BITS, MAX_SHIFT, Format
from gaitcue.model.layers import Conv
from gaitcue_hls.operations import QUANTISE, Convolution, UnsupportedLayer

_SCALES = np.arange(-32, 48)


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
    if _fits(operation.kernel, _SCALES, MAX_BITS).any(axis=0).all():
        return
    if operation.declared_bits is None:
        raise UnsupportedLayer(f"its weights are not quantised; give them a quantiser, or use {QUANTISE}")
    raise UnsupportedLayer(
        "its weights are not 8-bit integers on power-of-two scales; "
        f"use quantized_bits of 8 bits or fewer, with alpha=1 or 'auto_po2', or {QUANTISE}"
    )


def integer_conv(operation: Convolution, source: int, source_format: Format, output: Format) -> Conv:
    """One scale for the whole layer where that will do, and else one for each channel."""
    input_bits = source_format.fraction_bits
    declared = 0 if operation.declared_bits is None else operation.declared_bits
    usable = _fits(operation.kernel, _SCALES, MAX_BITS) & _fits(operation.bias, _SCALES + input_bits, BIAS_BITS)
    if not usable.any(axis=0).all():
        raise UnsupportedLayer("its biases are finer than its products; give it a coarser bias_quantizer")
    shifts = _SCALES + input_bits - output.fraction_bits
    usable &= ((shifts >= 0) & (shifts <= MAX_SHIFT))[:, None]
    if not usable.any(axis=0).all():
        raise UnsupportedLayer(
            f"its output must drop 0 to {MAX_SHIFT} of its products' fraction bits; change its quantiser"
        )

    shared = usable.all(axis=1, keepdims=True)
    by_channel = isinstance(declared, np.ndarray) or not shared.any()
    # Where several scales hold the weights, keep the declared one, which later training will assume.
    distance = np.where(usable if by_channel else shared, np.abs(_SCALES[:, None] - declared), np.inf)
    bits = _SCALES[distance.argmin(axis=0)]
    weights = np.rint(operation.kernel * 2.0**bits).astype(np.int8)
    bias = np.rint(operation.bias * 2.0 ** (bits + input_bits)).astype(np.int32)
    channel_shifts = (bits - bits.min()).astype(np.int8) if by_channel else None
    name = operation.origin.name
    return Conv(
        name, source, weights, bias, operation.dilation, int(bits.min()), output, channel_shifts, operation.groups
    )


def exact_format(values: np.ndarray) -> Format | None:
    """The coarsest that holds all the values, if one does."""
    signed = bool(values.min() < 0)
    scales = np.arange(-MAX_FRACTION_BITS, MAX_FRACTION_BITS + 1)
    fits = _fits(values.reshape(-1, 1), scales, MAX_BITS + (not signed))[:, 0]
    return Format(int(scales[fits.argmax()]), signed) if fits.any() and values.any() else None
