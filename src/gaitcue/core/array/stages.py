"""A network as the core runs it: a list of stages, each of which is a sum of products.

A skip connection or a table may follow the sum, and then a mask.
Stage n, counted from 0, writes buffer n + 1. Buffer 0 is the input.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import singledispatchmethod
from typing import NamedTuple

import numpy as np

from gaitcue.model.fixed_point import Format
from gaitcue.model.layers import Add, Conv, Layer, Lookup, Mask, Product, ungrouped
from gaitcue.model.network import Network


class Term(NamedTuple):
    """A convolution of one buffer. A stage adds up its terms."""

    source: int  # a buffer
    weights: np.ndarray  # [tap, input, output]
    dilation: int = 1
    # As in a grouped convolution: the weights between one run of inputs and another run of outputs are always zero.
    groups: int = 1

    @property
    def span(self) -> int:
        return (len(self.weights) - 1) * self.dilation

    @property
    def products_per_output(self) -> int:
        return self.weights[..., 0].size // self.groups

    def inputs_of(self, outputs: range) -> range:
        """The channels that these outputs read."""
        inputs_in_group = self.weights.shape[1] // self.groups
        outputs_in_group = self.weights.shape[2] // self.groups
        first_group = outputs[0] // outputs_in_group
        last_group = outputs[-1] // outputs_in_group
        return range(first_group * inputs_in_group, (last_group + 1) * inputs_in_group)


class Skip(NamedTuple):
    """A buffer that is added to a stage's requantised result, or multiplies it. `tables` explains the shifts."""

    source: int
    main_shift: int
    skip_shift: int
    add_shift: int
    output: Format
    is_product: bool


@dataclass(frozen=True, eq=False)
class Stage:
    tensor: int  # the network's tensor that the stage's buffer holds
    terms: tuple[Term, ...]
    bias: np.ndarray
    shift: int
    output: Format
    channel_shifts: int | np.ndarray = 0
    skip: Skip | None = None
    lookup: Lookup | None = None
    mask: Mask | None = None

    @property
    def leaves_late(self) -> bool:
        """A skip connection and a table each keep a word in the output stage for the same further cycles."""
        return self.skip is not None or self.lookup is not None

    @property
    def sources(self) -> list[int]:
        buffers = [term.source for term in self.terms]
        if self.skip:
            buffers.append(self.skip.source)
        return buffers


def stages_of(network: Network, *, input_can_skip: bool) -> list[Stage]:
    """Without `input_can_skip`, a skip connection from the input takes a copy of it."""
    stages = _Builder(network, input_can_skip).stages
    tensors = [stage.tensor for stage in stages]
    output_buffer = 1 + tensors.index(len(network.layers))
    return _reordered(stages, _longest_path_first(stages, output_buffer))


def _longest_path_first(stages: list[Stage], output_buffer: int) -> list[int]:
    """The stages furthest from the outputs run first, so that short branches fill the waits between them."""
    distance = {output_buffer: 0}
    pending = [output_buffer]
    while pending:
        buffer = pending.pop()
        stage = stages[buffer - 1]
        multiplied = {term.source for term in stage.terms}
        for source in stage.sources:
            # A skip connection is needed only once the products are done, so it counts for less.
            edge = 2 if source in multiplied else 1
            if source != 0 and distance.get(source, -1) < distance[buffer] + edge:
                distance[source] = distance[buffer] + edge
                pending.append(source)
    return sorted(distance, key=lambda buffer: (-distance[buffer], buffer))


def _reordered(stages: list[Stage], order: list[int]) -> list[Stage]:
    new_buffer = {old: new for new, old in enumerate([0, *order])}
    reordered = []
    for buffer in order:
        stage = stages[buffer - 1]
        terms = tuple(term._replace(source=new_buffer[term.source]) for term in stage.terms)
        skip = stage.skip
        if skip:
            skip = skip._replace(source=new_buffer[skip.source])
        reordered.append(replace(stage, terms=terms, skip=skip))
    return reordered


def live_layers(network: Network) -> dict[int, Layer]:
    """The layers that the outputs depend on, by tensor, with skip connections first.

    The order depends on the graph alone, not on how the layers were listed, so a network gives the same core whether
    or not it has been through Keras.
    """
    live: dict[int, Layer] = {}

    def visit(tensor: int) -> None:
        if tensor == 0 or tensor in live:
            return
        layer = network.layers[tensor - 1]
        for source in reversed(layer.sources):
            visit(source)
        live[tensor] = layer

    visit(len(network.layers))
    return live


class _Builder:
    """Turns layers into stages. Each method returns the buffer that holds its result."""

    def __init__(self, network: Network, input_can_skip: bool) -> None:
        self._network = network
        self._input_can_skip = input_can_skip
        self._buffer_of = {0: 0}
        self.stages: list[Stage] = []

        layers = live_layers(network)
        self._fan_out: Counter[int] = Counter()
        for layer in layers.values():
            self._fan_out.update(layer.sources)
        for tensor, layer in layers.items():
            self._buffer_of[tensor] = self._layer(layer, tensor)

    @singledispatchmethod
    def _layer(self, layer: Layer, tensor: int) -> int:
        raise TypeError(f"The array has no {type(layer).__name__}.")

    def _append(self, stage: Stage) -> int:
        self.stages.append(stage)
        return len(self.stages)

    @_layer.register
    def _conv(self, conv: Conv, tensor: int) -> int:
        term = Term(self._buffer_of[conv.source], ungrouped(conv.weights, conv.groups), conv.dilation, conv.groups)
        shift = self._network.shift(conv)
        return self._append(Stage(tensor, (term,), conv.bias, shift, conv.output, conv.extra_bits))

    @_layer.register
    def _add(self, add: Add, tensor: int) -> int:
        if len(add.sources) == 2:
            return self._fuse_as_skip(tensor, add, self._network.align_shifts(add), is_product=False)
        return self._sum(tensor, add.sources, self._network.align_shifts(add), self._network.shift(add))

    @_layer.register
    def _product(self, product: Product, tensor: int) -> int:
        return self._fuse_as_skip(tensor, product, [0, 0], is_product=True)

    def _sum(self, tensor: int, sources: tuple[int, ...], align_shifts: list[int], shift: int) -> int:
        """The multipliers add the sources, each through an identity matrix that is scaled by a power of two."""
        width = self._network.width(tensor)
        identity = np.eye(width, dtype=np.int8)[None]
        terms = tuple(
            Term(self._buffer_of[source], identity << align_shift, groups=width)
            for source, align_shift in zip(sources, align_shifts, strict=True)
        )
        no_bias = np.zeros(width, np.int32)
        return self._append(Stage(tensor, terms, no_bias, shift, self._network.format(tensor)))

    def _copy(self, tensor: int) -> int:
        return self._sum(tensor, (tensor,), [0], 0)

    def _fuse_as_skip(self, tensor: int, layer: Layer, align_shifts: list[int], *, is_product: bool) -> int:
        """The earlier of two tensors becomes the skip connection of the stage that computes the later one."""
        operands = zip(layer.sources, align_shifts, strict=True)
        earlier, later = sorted(operands, key=lambda operand: self._buffer_of[operand[0]])
        skip_tensor, skip_shift = earlier
        main_tensor, main_shift = later

        skip_buffer = self._buffer_of[skip_tensor]
        if skip_tensor == 0 and not self._input_can_skip:
            skip_buffer = self._copy(0)
        main_buffer = self._buffer_to_fuse_into(main_tensor)

        skip = Skip(skip_buffer, main_shift, skip_shift, self._network.shift(layer), layer.output, is_product)
        self.stages[main_buffer - 1] = replace(self.stages[main_buffer - 1], tensor=tensor, skip=skip)
        return main_buffer

    @_layer.register
    def _fuse_lookup(self, lookup: Lookup, tensor: int) -> int:
        buffer = self._buffer_to_fuse_into(lookup.source)
        self.stages[buffer - 1] = replace(self.stages[buffer - 1], tensor=tensor, lookup=lookup)
        return buffer

    @_layer.register
    def _fuse_mask(self, mask: Mask, tensor: int) -> int:
        buffer = self._buffer_to_fuse_into(mask.source, after_a_late_step=True)
        self.stages[buffer - 1] = replace(self.stages[buffer - 1], tensor=tensor, mask=mask)
        return buffer

    def _buffer_to_fuse_into(self, tensor: int, *, after_a_late_step: bool = False) -> int:
        """Fusing replaces the tensor. So it takes a copy if another layer reads that, or if its stage has no room."""
        if tensor == 0 or self._fan_out[tensor] > 1:
            return self._copy(tensor)
        stage = self.stages[self._buffer_of[tensor] - 1]
        if stage.mask or (stage.leaves_late and not after_a_late_step):
            return self._copy(tensor)
        return self._buffer_of[tensor]
