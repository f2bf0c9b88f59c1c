"""Passes over activations: the last one goes to the host, and any other but a ReLU becomes one table."""

import math
from dataclasses import replace

import numpy as np

from gaitcue_hls import operations as op
from gaitcue_hls.operations import Operation
from gaitcue_hls.traversal import is_pointwise, rewritten, shared_origins, value_of, width_of

# A quantiser of up to this many bits has steps that a table of 256 entries can follow.
_MOST_BITS_OF_A_TABLE = 5


def without_final_activation(output: Operation) -> tuple[Operation, str | None]:
    """Also returns the name of the activation, if the host can apply it."""
    if isinstance(output, op.Crop | op.LastStep | op.FixLength):
        source, name = without_final_activation(output.sources[0])
        return replace(output, sources=(source,)), name
    if isinstance(output, op.Softmax | op.Elementwise) and output.name:
        return output.sources[0], output.name
    return output, None


def refuse_softmax(output: Operation) -> Operation:
    def rule(operation: Operation) -> Operation:
        if not isinstance(operation, op.Softmax):
            return operation
        reason = "a softmax can only end the model, where the host applies it"
        return op.Unconverted(operation.origin, operation.sources, reason)

    return rewritten(output, rule)


def onto_powers_of_two(output: Operation, bits: int) -> Operation:
    """Replaces each quantiser that the core lacks.

    One whose scale alone is unusual keeps its own integers, and the layers around it take that scale over. Any other
    becomes a table of its steps, or if it is fine, a quantiser of this many bits.
    """

    def rule(operation: Operation) -> Operation:
        if not isinstance(operation, op.OffGridQuantise):
            return operation
        origin = operation.origin
        (source,) = operation.sources
        signed = operation.low < 0
        if operation.step:
            return _on_its_own_integers(operation, operation.step)
        if operation.bits <= _MOST_BITS_OF_A_TABLE:
            source = op.Elementwise(origin, (source,), operation.function)
        elif not signed:
            source = op.Clip(origin, (source,), True, operation.high)
        integer_bits = math.ceil(math.log2(max(operation.high, -operation.low)))
        return op.Quantise(origin, (source,), bits, bits - signed - integer_bits, signed)

    return rewritten(output, rule)


def _on_its_own_integers(quantiser: op.OffGridQuantise, step: float) -> Operation:
    origin = quantiser.origin
    steps = np.full(width_of(quantiser), step, np.float32)
    low = round(quantiser.low / step)
    high = round(quantiser.high / step)
    integers: Operation = op.Scale(origin, quantiser.sources, 1 / steps, np.zeros_like(steps))
    if not low and high < 2**quantiser.bits - 1:
        integers = op.Clip(origin, (integers,), True, high)
    integers = op.Quantise(origin, (integers,), quantiser.bits, 0, signed=low < 0, symmetric=low == -high)
    return op.Scale(origin, (integers,), steps, np.zeros_like(steps))


def without_wider_quantisers(output: Operation, bits: int) -> Operation:
    """Of a quantiser of more than this many bits, only its ReLU is kept."""

    def rule(operation: Operation) -> Operation:
        if not isinstance(operation, op.Quantise) or operation.bits <= bits:
            return operation
        if operation.signed:
            return operation.sources[0]
        return op.Clip(operation.origin, operation.sources, True, 2.0 ** (operation.bits - operation.fraction_bits))

    return rewritten(output, rule)


def fuse_functions(output: Operation) -> Operation:
    """A framework may spell one activation in many steps, as GELU's are. They become one function of one value."""

    def rule(operation: Operation) -> Operation:
        if not is_pointwise(operation):
            return operation
        if not any(isinstance(each, op.Elementwise) for each in (operation, *operation.sources)):
            return operation
        argument = next(filter(_can_be_stored, shared_origins(operation.sources)), None)
        if argument is None or operation.sources == (argument,):
            # It is a sum of different tensors, or one function already.
            return operation

        def function(values: np.ndarray) -> np.ndarray:
            return value_of(operation, {argument: values})

        named = next(each for each in (*operation.sources, operation) if isinstance(each, op.Elementwise))
        return op.Elementwise(named.origin, (argument,), function)

    return rewritten(output, rule)


def _can_be_stored(operation: Operation) -> bool:
    if isinstance(operation, op.Clip):
        return operation.rectify
    return not isinstance(operation, op.Elementwise)
