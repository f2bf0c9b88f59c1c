"""The last defence against an option that the importer does not know: run Keras, and compare."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaitcue.model.fixed_point import FLOAT32_EXACT
from gaitcue.model.framing import STREAM_AXES, rearranged
from gaitcue.model.layers import ungrouped
from gaitcue.training.frameworks import KerasLayer
from gaitcue_hls import operations as op
from gaitcue_hls.frontends.tensor import Tensor
from gaitcue_hls.frontends.trace import Trace
from gaitcue_hls.operations import Origin, UnsupportedModel
from gaitcue_hls.traversal import evaluate, in_order

_SIZES = 2.0 ** np.arange(-8, 13, 2)
# Every size that an activation can have, on both sides of zero, halves and saturation included.
_SWEEP = np.outer(np.arange(-255, 256), 2.0 ** np.arange(-12, 17)).astype(np.float32)
# Layers with any of these are checked only as part of the whole.
_NOT_DRIVEN_ALONE = (op.Features, op.FixLength, op.Mask, op.Repeat, op.Scale, op.Elementwise, op.Softmax)


class Reading(NamedTuple):
    """A layer that was read from its settings, so that what it really does can be held against that."""

    origin: Origin
    layer: KerasLayer
    before: Tensor
    after: Tensor


def check_each_layer(trace: Trace, readings: Sequence[Reading]) -> None:
    """Noise seldom saturates a deep layer, so each is driven on its own."""
    needed = set(in_order(trace.output))
    odd = [each.origin for each in readings if each.after.operation in needed and not _does_as_read(each)]
    if odd:
        reason = "it does not equal Keras once it is read as its class and settings say; use the plain layer"
        raise UnsupportedModel.of(trace.name, ((origin, reason) for origin in odd))


def _does_as_read(reading: Reading) -> bool:
    before = reading.before
    after = reading.after
    operations = in_order(after.operation, [before.operation])
    has_channels_last = set(before.axes[:-1]) <= set("bt1") and before.axes[-1] in "c1"
    keeps_values = all(isinstance(each, op.Pad | op.Crop | op.LastStep) for each in operations)
    if keeps_values or not has_channels_last or any(isinstance(each, _NOT_DRIVEN_ALONE) for each in operations):
        return True
    conv = next((each for each in operations if isinstance(each, op.Convolution)), None)
    inputs = _worst_cases(conv) if conv else _sweep(before.size.channels)
    if inputs.shape[1] > 1 and "t" not in before.axes:
        return True
    values = evaluate(after.operation, {before.operation: inputs})
    found = np.asarray(reading.layer(rearranged(inputs, STREAM_AXES, before.axes)))
    # The worst cases are just as long as the layer reaches, so only the last step needs comparing.
    expected = values[after.operation][:, -1]
    agrees = np.isclose(found.reshape(len(inputs), -1, expected.shape[1])[:, -1], expected, rtol=1e-6, atol=0)
    if isinstance(quantiser := after.operation, op.Quantise):
        # QKeras's own float32 fails beyond the largest sum that the core allows.
        agrees |= np.abs(values[quantiser.sources[0]][:, -1]) * 2.0**quantiser.fraction_bits > FLOAT32_EXACT
    return bool(agrees.all())


def _sweep(channels: int) -> np.ndarray:
    return np.resize(_SWEEP, (-(-_SWEEP.size // channels), 1, channels))


def _worst_cases(conv: op.Convolution) -> np.ndarray:
    """For each filter, the signs that drive it highest and lowest, at sizes from tiny to far past saturation."""
    signs = np.sign(ungrouped(conv.kernel, conv.groups)[:, :, :64]).transpose(2, 0, 1)
    patterns = np.zeros((len(signs), conv.delays[-1] + 1, signs.shape[2]), np.float32)
    patterns[:, :: conv.dilation] = signs
    if patterns.size > 2**20:
        patterns = patterns[:2]
    return np.concatenate([patterns * np.float32(sign * size) for size in _SIZES for sign in (1, -1)])
