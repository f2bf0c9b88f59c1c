"""The last defence against an option that the importer does not know: run Keras, and compare."""

from typing import Any

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model import Model
from gaitcue.model.network import FLOAT32_EXACT
from gaitcue.runtime.reference import ReferenceEngine
from gaitcue_hls.frontends.keras.tracing import Reading, Trace
from gaitcue_hls.graph.answers import as_keras_gives, lively_inputs
from gaitcue_hls.quantiser import operations as op
from gaitcue_hls.quantiser.operations import Refusal

_SIZES = 2.0 ** np.arange(-8, 13, 2)
# Every size that an activation can have, on both sides of zero, halves and saturation included.
_SWEEP = np.outer(np.arange(-255, 256), 2.0 ** np.arange(-12, 17)).astype(np.float32)


def check_against_keras(model: Model, keras_model: Any, trace: Trace) -> None:
    """Noise seldom saturates a deep layer, so each is also driven on its own."""
    needed = set(op.in_order(trace.output))
    odd = [each.origin for each in trace.readings if each.after.operation in needed and not _does_as_read(each)]
    if odd:
        reason = "it does not equal Keras once it is read as its class and settings say; use the plain layer"
        raise Refusal.of(trace.name, ((origin, reason) for origin in odd))
    inputs, engine = lively_inputs(model, trace.length or model.network.span + 64), ReferenceEngine(model)
    scores = np.array([engine.run_alone(samples).scores for samples in model.to_samples(inputs)])
    if not np.array_equal(as_keras_gives(scores, model, trace.steps), keras_model(inputs)):
        raise InputError(
            f"The integer form of {trace.name!r} does not equal Keras, so it is not converted. "
            "A layer uses an option that the core lacks, or weights lie far outside their quantiser's range."
        )


def _does_as_read(reading: Reading) -> bool:
    before, after = reading.before, reading.after
    operations = op.in_order(after.operation, [before.operation])
    if not operations or isinstance(operations[0], op.Features) or after.activation:
        return True
    first, channels = operations[0], before.example.shape[-1]
    if isinstance(first, op.Convolution):
        inputs = _worst_cases(first)
    else:
        inputs = np.resize(_SWEEP, (-(-_SWEEP.size // channels), 1, channels))
    values = op.evaluate(after.operation, {before.operation: inputs})
    expected = values[after.operation][:, -1]
    # The worst cases are just as long as the layer reaches, so the last step is right under any padding.
    found = np.array(reading.layer(inputs[:, 0] if len(before.example.shape) == 2 else inputs))
    agrees = np.isclose(found.reshape(len(inputs), -1, found.shape[-1])[:, -1], expected, rtol=1e-6, atol=0)
    if isinstance(quantiser := after.operation, op.Quantise):
        # QKeras's own float32 fails beyond the largest sum that the core allows.
        agrees |= np.abs(values[quantiser.sources[0]][:, -1]) * 2.0**quantiser.fraction_bits > FLOAT32_EXACT
    return bool(agrees.all())


def _worst_cases(conv: op.Convolution) -> np.ndarray:
    """For each filter, the signs that drive it highest and lowest, at sizes from tiny to far past saturation."""
    signs = np.sign(conv.kernel[:, :, :64]).transpose(2, 0, 1)
    patterns = np.zeros((len(signs), (len(conv.kernel) - 1) * conv.dilation + 1, signs.shape[2]), np.float32)
    patterns[:, :: conv.dilation] = signs
    if patterns.size > 2**20:
        patterns = patterns[:2]
    return np.concatenate([patterns * np.float32(sign * size) for size in _SIZES for sign in (1, -1)])
