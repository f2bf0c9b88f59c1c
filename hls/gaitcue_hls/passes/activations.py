"""Passes over activations: the last one goes to the host, and any other but a ReLU becomes one table."""

import math
from dataclasses import replace

import numpy as np

from gaitcue.model.fixed_point import MAX_BITS
from gaitcue_hls import operations as op
from gaitcue_hls.operations import Operation
from gaitcue_hls.traversal import is_pointwise, rewritten, shared_origins, value_of

# A quantiser of up to this many bits has steps that a table of 8-bit inputs can follow.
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


def onto_powers_of_two(output: Operation) -> Operation:
    """Each quantiser that the core lacks becomes a table of its steps, or if it is fine, one of 8 bits."""

    def rule(operation: Operation) -> Operation:
        if not isinstance(operation, op.OffGridQuantise):
            return operation
        origin = operation.origin
        (source,) = operation.sources
        signed = operation.low < 0
        if operation.bits <= _MOST_BITS_OF_A_TABLE:
            source = op.Elementwise(origin, (source,), operation.function)
        elif not signed:
            source = op.Clip(origin, (source,), True, operation.high)
        integer_bits = math.ceil(math.log2(max(operation.high, -operation.low)))
        return op.Quantise(origin, (source,), MAX_BITS, MAX_BITS - signed - integer_bits, signed)

    return rewritten(output, rule)


def without_wide_quantisers(output: Operation) -> Operation:
    """Of a quantiser of more than 8 bits, only its ReLU is kept."""

    def rule(operation: Operation) -> Operation:
        if not isinstance(operation, op.Quantise) or operation.bits <= MAX_BITS:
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
        if argument is None:
            # It is a sum of different tensors.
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
