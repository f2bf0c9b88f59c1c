"""Passes that turn means and normalisations into convolutions, or into parts of those that are there."""

from dataclasses import replace

import numpy as np

from gaitcue_hls import operations as op
from gaitcue_hls.operations import Operation
from gaitcue_hls.traversal import rewritten, width_of

# Each tap costs the core a step for each word of channels, and each further convolution costs a rounding.
_MOST_TAPS_OF_A_MEAN = 16


def split_long_means(output: Operation) -> Operation:
    """A mean of 128 steps is the mean of 8 means of 16, which takes 24 taps."""

    def rule(operation: Operation) -> Operation:
        if not isinstance(operation, op.Moving) or operation.kind != "mean" or operation.taps <= _MOST_TAPS_OF_A_MEAN:
            return operation
        taps = max(count for count in range(1, _MOST_TAPS_OF_A_MEAN + 1) if operation.taps % count == 0)
        if taps == 1:
            return operation
        short = replace(operation, taps=taps)
        return rule(op.Moving(operation.origin, (short,), "mean", operation.taps // taps, operation.dilation * taps))

    return rewritten(output, rule)


def fold_into_convolutions(output: Operation) -> Operation:
    """No mean or `Scale` is left. A `Scale` that cannot join a convolution becomes a depthwise one of its own."""
    for rule in (_mean_as_convolution, _folded, _scale_as_convolution):
        output = rewritten(output, rule)
    return output


def _mean_as_convolution(operation: Operation) -> Operation:
    if not isinstance(operation, op.Moving) or operation.kind != "mean":
        return operation
    kernel = np.full((operation.taps, width_of(operation)), 1 / operation.taps)
    return op.Convolution.depthwise(operation.origin, operation.sources[0], kernel, operation.dilation)


def _folded(operation: Operation) -> Operation:
    match operation, operation.sources:
        case op.Scale(gain=gain, offset=offset), (op.Scale() as scale,):
            return replace(scale, gain=scale.gain * gain, offset=scale.offset * gain + offset)
        case op.Scale(gain=gain, offset=offset), (op.Convolution() as conv,):
            return replace(conv, kernel=conv.kernel * gain, bias=conv.bias * gain + offset)
        # The zeros before the first sample have no offset, so a convolution that reads them cannot take one over.
        case op.Convolution() as conv, (op.Scale() as scale,) if len(conv.kernel) == 1 or not scale.offset.any():
            bias = conv.bias + (conv.kernel * _for_each_weight(conv, scale.offset)).sum(axis=(0, 1))
            kernel = conv.kernel * _for_each_weight(conv, scale.gain)
            return replace(conv, sources=scale.sources, kernel=kernel, bias=bias)
        case op.Select(channels=channels), (op.Convolution(groups=1) as conv,):
            kept = list(channels)
            bits = conv.declared_bits[kept] if isinstance(conv.declared_bits, np.ndarray) else conv.declared_bits
            return replace(conv, kernel=conv.kernel[..., kept], bias=conv.bias[kept], declared_bits=bits)
    return _with_scale_moved(operation)


def _with_scale_moved(operation: Operation) -> Operation:
    """Toward a convolution that can take it over."""
    match operation, operation.sources:
        case op.Scale() as scale, (op.Join() as join,):
            ends = np.cumsum(join.widths)[:-1]
            parts = zip(join.sources, np.split(scale.gain, ends), np.split(scale.offset, ends), strict=True)
            scaled = (op.Scale(scale.origin, (source,), gain, offset) for source, gain, offset in parts)
            return replace(join, sources=tuple(map(_folded, scaled)))
        case op.Scale(gain=gain) as scale, (op.Clip(sources=(op.Convolution(),)) as clip,) if _only_amplifies(scale):
            if clip.limit == np.inf or not np.ptp(gain):
                conv = _folded(replace(scale, sources=clip.sources))
                return replace(clip, sources=(conv,), limit=clip.limit * float(gain[0]))
        case op.Moving() | op.Mask() | op.Delay(), (op.Scale() as scale,) if _only_amplifies(scale):
            return replace(scale, sources=(replace(operation, sources=scale.sources),))
    return operation


def _only_amplifies(scale: op.Scale) -> bool:
    return bool(scale.gain.min() > 0) and not scale.offset.any()


def _for_each_weight(conv: op.Convolution, by_input: np.ndarray) -> np.ndarray:
    """[input of the group, output]"""
    return np.repeat(by_input.reshape(conv.groups, -1).T, len(conv.bias) // conv.groups, axis=1)


def _scale_as_convolution(operation: Operation) -> Operation:
    if not isinstance(operation, op.Scale):
        return operation
    conv = op.Convolution.depthwise(operation.origin, operation.sources[0], operation.gain[None])
    return replace(conv, bias=operation.offset)
