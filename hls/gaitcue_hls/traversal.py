"""Ordering, running and rewriting the operations that lead to an output."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from gaitcue.model.framing import Framing
from gaitcue_hls import operations as op
from gaitcue_hls.operations import Operation, Origin


def in_order(output: Operation, known: Iterable[Operation] = ()) -> list[Operation]:
    """What `output` needs beyond `known`, sources first. Without recursion, since networks can be deep."""
    done = set(known)
    order = []
    pending = [output]
    while pending:
        missing = [source for source in pending[-1].sources if source not in done]
        if missing:
            pending += reversed(missing)
        elif (operation := pending.pop()) not in done:
            done.add(operation)
            order.append(operation)
    return order


def evaluate(output: Operation, known: Mapping[Operation, np.ndarray]) -> dict[Operation, np.ndarray]:
    """The value of every operation on the way."""
    values = dict(known)
    for operation in in_order(output, known):
        values[operation] = _applied(operation, values)
    return values


def value_of(output: Operation, known: Mapping[Operation, np.ndarray]) -> np.ndarray:
    """It keeps each value only for as long as that is needed."""
    values = dict(known)
    order = in_order(output, known)
    readers_left = Counter(source for operation in order for source in operation.sources)
    for operation in order:
        values[operation] = _applied(operation, values)
        for source in operation.sources:
            readers_left[source] -= 1
            if not readers_left[source]:
                del values[source]
    return values[output]


def _applied(operation: Operation, values: Mapping[Operation, np.ndarray]) -> np.ndarray:
    return operation.apply([values[source] for source in operation.sources]).astype(np.float32, copy=False)


def rewritten(output: Operation, rule: Callable[[Operation], Operation]) -> Operation:
    """The rule gets each operation, already joined to the new sources, and returns what is to stand in its place."""
    new: dict[Operation, Operation] = {}
    for operation in in_order(output):
        sources = tuple(new[source] for source in operation.sources)
        new[operation] = rule(operation if sources == operation.sources else replace(operation, sources=sources))
    return new[output]


def problems_in(output: Operation) -> list[tuple[Origin, str]]:
    return [(each.origin, each.reason) for each in in_order(output) if isinstance(each, op.Unconverted) and each.reason]


def contains(output: Operation, *kinds: type[Operation]) -> bool:
    return any(isinstance(operation, kinds) for operation in in_order(output))


def readers_of(source: Operation, output: Operation) -> list[Operation]:
    return [operation for operation in in_order(output) if source in operation.sources]


def span_of(output: Operation) -> int:
    """How many steps back a stream looks."""
    spans: dict[Operation, int] = {}
    for operation in in_order(output):
        spans[operation] = operation.delays[-1] + max((spans[source] for source in operation.sources), default=0)
    return spans[output]


def needed_samples(output: Operation, framing: Framing, length: int) -> dict[Operation, np.ndarray]:
    """For each operation of a stream, the samples at which an answer depends on its value. There is at least one."""
    order = in_order(output)
    samples = length + max(0, framing.lag)
    needed = {operation: np.zeros(samples, bool) for operation in order}
    needed[output][framing.steps(length)] = True
    for operation in reversed(order):
        needed[operation][0] |= not needed[operation].any()
        reads = needed[operation]
        if isinstance(operation, op.Mask):
            reads = operation.apply([reads[None]])[0]
        for source in operation.sources:
            for delay in operation.delays:
                needed[source][: max(0, samples - delay)] |= reads[delay:]
    return needed


def width_of(operation: Operation) -> int:
    """Its number of channels."""
    while True:
        match operation:
            case op.Input() | op.Unconverted():
                return operation.channels
            case op.Features():
                return operation.front_end.width(width_of(operation.sources[0]))
            case op.Convolution():
                return len(operation.bias)
            case op.Join():
                return sum(operation.widths)
            case op.Select():
                return len(operation.channels)
        operation = operation.sources[0]


def shared_origins(operations: Iterable[Operation]) -> list[Operation]:
    """The operations from whose value all of these follow, by one function for every channel. The nearest is first."""
    found: dict[Operation, list[Operation]] = {}

    def origins_of(operation: Operation) -> list[Operation]:
        if operation not in found:
            found[operation] = [operation, *shared(operation.sources)] if is_pointwise(operation) else [operation]
        return found[operation]

    def shared(several: Iterable[Operation]) -> list[Operation]:
        first, *others = map(origins_of, several)
        return [origin for origin in first if all(origin in origins for origins in others)]

    return shared(operations)


def is_pointwise(operation: Operation) -> bool:
    if isinstance(operation, op.Scale):
        return not np.ptp(operation.gain) and not np.ptp(operation.offset)
    return isinstance(operation, op.Elementwise | op.Clip | op.Sum)
