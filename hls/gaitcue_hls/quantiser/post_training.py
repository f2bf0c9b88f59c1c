"""Quantising a float Keras model after training, into a QKeras model that converts exactly."""

from dataclasses import replace
from typing import Any

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model import band_energy
from gaitcue.model.fixed_point import BIAS_BITS, MAX_BITS
from gaitcue.model.network import FLOAT32_EXACT, MAX_WEIGHT_SHIFT
from gaitcue.report.tables import ReportTable
from gaitcue.training.frameworks import keras
from gaitcue.training.keras_model import to_keras, with_activation
from gaitcue_hls.frontends.keras.tracing import Trace, trace
from gaitcue_hls.graph.answers import as_keras_shape
from gaitcue_hls.quantiser import operations as op
from gaitcue_hls.quantiser.importer import to_network
from gaitcue_hls.quantiser.operations import Operation, Refusal

# Enough to find each range, and little enough to hold every layer's values at once.
_MOST_STEPS = 2**16
# A channel's weights may be this many bits finer than the layer's coarsest.
_FINEST_CHANNEL = 8


def quantised(float_model: Any, examples: np.ndarray) -> Any:
    traced = trace(float_model)
    if traced.problems:
        raise Refusal.of(traced.name, traced.problems)
    inputs = _checked(examples, traced)
    floats = op.evaluate(traced.output, {traced.input: inputs})
    expected, found = (
        np.array(float_model(inputs)),
        as_keras_shape(floats[traced.output], traced.activation, traced.steps),
    )
    if not np.allclose(found, expected, rtol=1e-3, atol=1e-3 * np.abs(expected).max()):
        raise InputError(f"The model {traced.name!r} does more than its layers' settings say, so it is not quantised.")

    calibration = _Calibration(traced, inputs)
    network = to_network(replace(traced, output=calibration.output))
    print(ReportTable("", ["Layer", "Format", "Error, % of its signal"], calibration.report).text())

    body = to_keras(network, length=traced.length)
    if traced.steps.kept != slice(None):
        body = keras.Model(body.input, body.output[:, traced.steps.kept])
    return with_activation(body, traced.activation)


def _checked(examples: np.ndarray, traced: Trace) -> np.ndarray:
    try:
        inputs = np.asarray(examples, np.float32)
    except (TypeError, ValueError):
        raise InputError("The examples must be one array of numbers, [batch, time, channels].") from None
    inputs = inputs[None] if inputs.ndim == 2 else inputs
    wanted = (traced.length, traced.input.channels)
    if inputs.ndim != 3 or not inputs.size or wanted not in (inputs.shape[1:], (None, inputs.shape[2])):
        raise InputError(
            f"The examples' shape is {inputs.shape}, and the model takes (batch, {wanted[0]}, {wanted[1]})."
        )
    if not np.isfinite(inputs).all():
        raise InputError("The examples hold NaN or infinity.")
    if not np.ptp(inputs):
        raise InputError(f"The examples are all {inputs.flat[0]:g}, so they show no range. Give typical inputs.")
    # Spread evenly, in case they are sorted by class.
    return inputs[:: -(-inputs.shape[0] * inputs.shape[1] // _MOST_STEPS)]


def _rewritten(operation: Operation, sources: tuple[Operation, ...]) -> Operation:
    """In a form that the core has: a normalisation becomes part of a convolution, and a wide quantiser a clip."""
    if isinstance(operation, op.Scale):
        conv = sources[0]
        if not isinstance(conv, op.Convolution):
            identity = np.eye(len(operation.gain), dtype=np.float32)[None]
            conv = op.Convolution(operation.origin, sources, identity, np.zeros_like(operation.gain), 1, None)
        return replace(conv, kernel=conv.kernel * operation.gain, bias=conv.bias * operation.gain + operation.offset)
    if isinstance(operation, op.Quantise) and operation.bits > MAX_BITS:
        limit = 2.0 ** (operation.bits - operation.fraction_bits)
        return sources[0] if operation.signed else op.Clip(operation.origin, sources, True, limit)
    return replace(operation, sources=sources) if sources else operation


class _Calibration:
    """Builds the quantised operations in order, so that each layer can make up for the errors before it."""

    def __init__(self, traced: Trace, inputs: np.ndarray) -> None:
        plain: dict[Operation, Operation] = {}
        for operation in op.in_order(traced.output):
            plain[operation] = _rewritten(operation, tuple(plain[source] for source in operation.sources))
        output = plain[traced.output]
        order = op.in_order(output)
        # A clip and a quantiser work on an exact result. Every other reader needs a tensor of 8 bits.
        readers = (each for each in order if not isinstance(each, op.Clip | op.Quantise | op.Features))
        stored = {output, *(source for reader in readers for source in reader.sources)}

        self.report: list[list[str]] = []
        self._floats = op.evaluate(output, {traced.input: inputs})
        self._values: dict[Operation, np.ndarray] = {traced.input: inputs}
        # The most fraction bits that it makes sense to keep of each new operation.
        self._bits: dict[Operation, int] = {traced.input: MAX_BITS}
        made: dict[Operation, Operation] = {}
        for operation in order:
            made[operation] = self._made(operation, tuple(made[source] for source in operation.sources))
            if operation in stored and not isinstance(operation, op.Quantise | op.Features):
                made[operation] = self._quantised(made[operation], self._floats[operation])
        self.output = made[output]

    def _keep(self, operation: Operation, bits: int) -> Operation:
        self._values[operation] = operation.apply([self._values[source] for source in operation.sources])
        self._bits[operation] = bits
        return operation

    def _made(self, operation: Operation, sources: tuple[Operation, ...]) -> Operation:
        if isinstance(operation, op.Input):
            return operation
        if isinstance(operation, op.Convolution):
            return self._convolution(operation, sources[0])
        bits = min(self._bits[source] for source in sources)
        if isinstance(operation, op.Quantise):
            bits = operation.fraction_bits
        elif isinstance(operation, op.Features):
            bits = band_energy.FORMAT.fraction_bits
        elif isinstance(operation, op.Sum | op.Join):
            bits += MAX_WEIGHT_SHIFT
        return self._keep(replace(operation, sources=sources), bits)

    def _convolution(self, conv: op.Convolution, source: Operation) -> Operation:
        input_bits = self._bits[source]
        kernel_sizes = np.abs(conv.kernel).reshape(-1, len(conv.bias))
        # The weights must fit 8 bits, and the worst sum with its bias what float32 holds exactly.
        worst = kernel_sizes.sum(axis=0) * 2**MAX_BITS + np.abs(conv.bias) * 2.0**input_bits
        room = np.minimum(127 / (kernel_sizes.max(axis=0) + 1e-12), 0.9 * FLOAT32_EXACT / (worst + 1e-12))
        room = np.minimum(room, 2.0 ** (BIAS_BITS - 2 - input_bits) / (np.abs(conv.bias) + 1e-12))
        bits = np.floor(np.log2(room)).astype(int)
        bits = np.minimum(bits, min(bits.min() + _FINEST_CHANNEL, 20))
        kernel = (np.rint(conv.kernel * 2.0**bits) / 2.0**bits).astype(np.float32)

        rounded = replace(conv, sources=(source,), kernel=kernel, declared_bits=bits)
        drift = (rounded.apply([self._values[source]]) - self._floats[conv]).mean(axis=(0, 1))
        bias = np.rint((conv.bias - drift) * 2.0 ** (bits + input_bits)) / 2.0 ** (bits + input_bits)
        return self._keep(replace(rounded, bias=bias.astype(np.float32)), int(bits.min()) + input_bits)

    def _quantised(self, operation: Operation, floats: np.ndarray) -> Operation:
        """Of the scales that hold the whole range, or clip a little of it, the one with the least error."""
        values, signed = self._values[operation], not _never_negative(operation)
        holds_all = int(np.floor(MAX_BITS - signed - np.log2(max(float(np.abs(values).max()), 1e-6))))
        finest = min(MAX_BITS - signed, self._bits[operation])
        candidates = [
            op.Quantise(_maker(operation).origin, (operation,), MAX_BITS, min(bits, finest), signed)
            for bits in range(holds_all, holds_all + 3)
        ]
        best = min(candidates, key=lambda each: np.square(each.apply([values]) - values).sum())
        self._keep(best, best.fraction_bits)
        error = np.linalg.norm(self._values[best] - floats) / max(float(np.linalg.norm(floats)), 1e-12)
        kind = "signed" if signed else "unsigned"
        self.report.append([best.origin.name, f"{kind}, steps of {2.0**-best.fraction_bits:g}", f"{100 * error:.1f}"])
        return best


def _never_negative(operation: Operation) -> bool:
    if isinstance(operation, op.Clip) and operation.rectify:
        return True
    if isinstance(operation, op.Quantise):
        return not operation.signed
    return isinstance(operation, op.Clip | op.Sum | op.Join) and all(map(_never_negative, operation.sources))


def _maker(operation: Operation) -> Operation:
    """The layer whose result it is, before any clipping."""
    return _maker(operation.sources[0]) if isinstance(operation, op.Clip) else operation
