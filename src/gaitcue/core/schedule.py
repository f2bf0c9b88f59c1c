"""A network as the core runs it: a list of stages, each a convolution with an optional residual sum."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from gaitcue.network import Add, Conv, Layer, Network


@dataclass(frozen=True)
class Stage:
    """Stage n writes buffer n + 1. Buffer 0 is the input."""

    conv: Conv
    source: int
    shift: int
    add: Add | None = None
    skip: int = 0
    own_shift: int = 0
    skip_shift: int = 0
    total_shift: int = 0


def _running_order(network: Network) -> dict[int, Layer]:
    """The layers that the score needs, skip connections first. It depends on the graph alone, not on how the
    layers were listed, so a network gives the same core whether or not it has been through Keras.
    """
    order: dict[int, Layer] = {}

    def visit(tensor: int) -> None:
        if tensor and tensor not in order:
            for source in reversed(network.layers[tensor - 1].sources):
                visit(source)
            order[tensor] = network.layers[tensor - 1]

    visit(len(network.layers))
    return order


def _stages(network: Network) -> list[Stage]:
    order = _running_order(network)
    readers = Counter(source for layer in order.values() for source in layer.sources)
    stages: list[Stage] = []
    buffer_of = {0: 0}
    for tensor, layer in order.items():
        if isinstance(layer, Conv):
            stages.append(Stage(layer, buffer_of[layer.source], network.shift(layer)))
            buffer_of[tensor] = len(stages)
            continue
        operands = zip(layer.sources, network.align_shifts(layer), strict=True)
        (skip, skip_shift), (own, own_shift) = sorted(operands, key=lambda operand: buffer_of[operand[0]])
        host = buffer_of[own]
        if own == 0 or readers[own] > 1 or isinstance(order[own], Add):
            # The sum cannot ride on the convolution before it, so it gets one that only copies.
            width = network.width(own)
            identity = np.eye(width, dtype=np.int8)[None]
            copy = Conv(layer.name, own, identity, np.zeros(width, np.int32), 1, 0, network.format(own))
            stages.append(Stage(copy, host, 0))
            host = len(stages)
        stages[host - 1] = replace(
            stages[host - 1],
            add=layer,
            skip=buffer_of[skip],
            own_shift=own_shift,
            skip_shift=skip_shift,
            total_shift=network.shift(layer),
        )
        buffer_of[tensor] = host
    return stages


class Schedule:
    """Where each buffer lies, in words of `columns` channels, for an array of `rows` x `columns`."""

    def __init__(self, network: Network, rows: int, columns: int) -> None:
        self.stages = stages = _stages(network)
        widths = [network.width(0), *(stage.conv.weights.shape[2] for stage in stages)]
        self.words = [-(-width // columns) for width in widths]
        self.groups = [-(-width // rows) for width in widths[1:]]
        spans = [max((s.conv.span for s in stages if s.source == n), default=0) for n in range(len(widths))]
        self.ring_lengths = [1 << span.bit_length() for span in spans]
        # These two have one more entry than there are buffers: the total.
        self.first_word = np.cumsum([0, *self.words]).tolist()
        self.ring_base = np.cumsum([0, *np.multiply(self.words, self.ring_lengths)]).tolist()
        self.steps = [
            groups * len(stage.conv.weights) * self.words[stage.source]
            for stage, groups in zip(stages, self.groups, strict=True)
        ]
