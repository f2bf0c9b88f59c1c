"""Finding the integers and the power-of-two scales behind a layer's quantised weights."""

import numpy as np

from gaitcue.model.fixed_point import MAX_BITS, MAX_FRACTION_BITS, MAX_SHIFT, NARROW_BITS, Format, bias_bits
from gaitcue.model.layers import Conv
from gaitcue.model.layers.conv import stored_integers
from gaitcue_hls.operations import QUANTISE, Convolution, UnsupportedLayer

_SCALES = np.arange(-32, 48)


def _widths(values: np.ndarray, fraction_bits: np.ndarray, most_bits: int) -> np.ndarray:
    """[scale, channel]: the bits of the channel's values as signed integers on that scale, or else infinity."""
    values = values.reshape(-1, values.shape[-1]).astype(float)
    scales = 2.0 ** fraction_bits[:, None]
    sizes = np.maximum(np.rint(values.max(axis=0) * scales), -np.rint(values.min(axis=0) * scales) - 1)
    widths = np.ceil(np.log2(np.maximum(sizes, 0) + 1)) + 1
    widths[widths > most_bits] = np.inf
    peaks = np.abs(values).max(axis=0)
    widths[(peaks > 0) & (peaks * scales < 0.5)] = np.inf
    for scale, row in zip(scales, widths, strict=True):
        channels = np.flatnonzero(np.isfinite(row) & (peaks > 0))
        scaled = values[:, channels] * scale
        whole = np.rint(scaled)
        # QKeras's straight-through estimator can leave float32 noise on a value.
        is_whole = np.all(np.abs(scaled - whole) <= 1e-6 * np.abs(whole), axis=0)
        row[channels[~is_whole]] = np.inf
    return widths


def weight_widths(operation: Convolution) -> np.ndarray:
    """As `_widths` gives them. Raises unless some scale holds each channel."""
    widths = _widths(operation.kernel, _SCALES, MAX_BITS)
    if np.isfinite(widths).any(axis=0).all():
        return widths
    if operation.declared_bits is None:
        raise UnsupportedLayer(f"its weights are not quantised; give them a quantiser, or use {QUANTISE}")
    raise UnsupportedLayer(
        f"its weights are not {MAX_BITS}-bit integers on power-of-two scales; "
        f"use quantized_bits of {MAX_BITS} bits or fewer, with alpha=1 or 'auto_po2', or {QUANTISE}"
    )


def integer_conv(
    operation: Convolution, widths: np.ndarray, source: int, source_format: Format, output: Format
) -> Conv:
    """With the narrowest weights that will do: on one scale for the whole layer, or else on one for each channel.

    `widths` are its `weight_widths`.
    """
    input_bits = source_format.fraction_bits
    beyond_the_weights = bias_bits(0, source_format.bits)
    for_the_bias = _widths(operation.bias, _SCALES + input_bits, MAX_BITS + beyond_the_weights) - beyond_the_weights
    widths = np.maximum(widths, for_the_bias)
    if not np.isfinite(widths).any(axis=0).all():
        raise UnsupportedLayer("its biases are finer than its products; give it a coarser bias_quantizer")
    shifts = _SCALES + input_bits - output.fraction_bits
    widths[(shifts < 0) | (shifts > MAX_SHIFT)] = np.inf
    if not np.isfinite(widths).any(axis=0).all():
        raise UnsupportedLayer(
            f"its output must drop 0 to {MAX_SHIFT} of its products' fraction bits; change its quantiser"
        )

    width = max(NARROW_BITS, int(widths.min(axis=0).max()))
    usable = widths <= width
    shared = usable.all(axis=1, keepdims=True)
    declared = 0 if operation.declared_bits is None else operation.declared_bits
    by_channel = isinstance(declared, np.ndarray) or not shared.any()
    # Where several scales hold the weights, keep the declared one, which later training will assume.
    distance = np.where(usable if by_channel else shared, np.abs(_SCALES[:, None] - declared), np.inf)
    bits = _SCALES[distance.argmin(axis=0)]
    return Conv(
        operation.origin.name,
        source,
        weights=stored_integers(operation.kernel * 2.0**bits, width),
        bias=stored_integers(operation.bias * 2.0 ** (bits + input_bits), width + beyond_the_weights),
        dilation=operation.dilation,
        weight_fraction_bits=int(bits.min()),
        output=output,
        channel_shifts=(bits - bits.min()).astype(np.int8) if by_channel else None,
        groups=operation.groups,
        weight_bits=width,
    )


def exact_format(values: np.ndarray) -> Format | None:
    """The coarsest that holds all the values, if one does."""
    signed = bool(values.min() < 0)
    scales = np.arange(-MAX_FRACTION_BITS, MAX_FRACTION_BITS + 1)
    widths = _widths(values.reshape(-1, 1), scales, MAX_BITS + (not signed))[:, 0]
    coarsest = int(np.isfinite(widths).argmax())
    if not np.isfinite(widths[coarsest]) or not values.any():
        return None
    return Format(int(scales[coarsest]), signed, max(NARROW_BITS, int(widths[coarsest]) - (not signed)))
