"""How the reference walks through a network: each layer only at the samples that the answers need.

A tensor is held as [channel, sample, window], so that NumPy's inner loops are long however few the channels are, and
after a stride too. The samples go through in pieces that stay in the processor's cache.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from gaitcue.model.fixed_point import Format, saturate
from gaitcue.model.layers import Layer, Lookup
from gaitcue.model.layers.base import Arithmetic
from gaitcue.model.network import Network
from gaitcue.model.rates import Rate, places

# The most values that one layer reads or gives in one piece.
_PIECE_VALUES = 2**19
# History is copied for every piece, so a piece is this many times as long, before windows share it.
_PIECE_OVER_HISTORY = 4
_SHORTEST_SHARED_PIECE = 32

# Some samples of a tensor, and its float32 values at those.
Tensor = tuple[range, np.ndarray]


class Stage(NamedTuple):
    """A layer that is ready to run."""

    layer: Layer
    arithmetic: Arithmetic
    output: Format


def stages_of(network: Network, *, unsaturated: bool) -> list[Stage]:
    stages = []
    for layer in network.layers:
        arithmetic_for = layer.unsaturated_arithmetic if unsaturated else layer.arithmetic
        output = layer.output.unsaturated() if unsaturated else layer.output
        stages.append(Stage(layer, arithmetic_for(network.operands(layer)), output))
    return stages


def tensors_to_watch(network: Network) -> set[int]:
    """Those with calibrated limits, unless those cost no more than rounding does."""
    harmless = set()
    read_by_others = {len(network.layers)}
    for tensor, layer in enumerate(network.layers, start=1):
        if isinstance(layer, Lookup) and layer.is_level_at_its_limits:
            harmless.add(tensor)
        else:
            read_by_others.update(layer.sources)
    return {tensor for tensor in read_by_others - harmless if network.format(tensor).has_calibrated_limits}


class _Step(NamedTuple):
    """A stage, and its part in a plan."""

    tensor: int
    stage: Stage
    rate: Rate
    earliest: int  # the first of its samples that is read
    taps: range  # where each delay lies in its source's history and samples. The first is the history's length.
    spent: set[int]  # the tensors that it is the last to read


class Plan:
    """Computes the tensors in `rates`, and gives those that are `kept`. No answer before `first_answer` is wanted."""

    def __init__(
        self,
        network: Network,
        stages: Sequence[Stage],
        rates: Mapping[int, Rate],
        kept: Collection[int],
        first_answer: int = 0,
    ) -> None:
        # glibc gives freed memory back to the system beyond twice the largest block that it has freed. After this
        # block, which is never touched, it keeps what a piece needs. Page faults would otherwise double the time.
        np.empty(4 * _PIECE_VALUES, np.float64)
        self.network = network
        self.input_rate = rates[0]
        self.steps: list[_Step] = []
        earliest = dict.fromkeys(rates, first_answer)
        read_later = set(kept)
        values_per_sample = float(network.width(0))
        for tensor in sorted(rates.keys() - {0}, reverse=True):
            stage = stages[tensor - 1]
            sources = stage.layer.sources
            delays = stage.layer.delays
            for source in sources:
                earliest[source] = min(earliest[source], earliest[tensor] - delays[-1])
            # A layer that looks back has only one source, whose period divides its delays.
            period = rates[sources[0]].period
            taps = range(delays[-1] // period, -1, -delays.step // period)
            self.steps.append(_Step(tensor, stage, rates[tensor], earliest[tensor], taps, set(sources) - read_later))
            read_later.update(sources)
            values = max(len(delays) * network.width(sources[0]), network.width(tensor))
            values_per_sample = max(values_per_sample, values / rates[tensor].period)
        self.steps.reverse()
        self.first_sample = max(0, earliest[0])
        self.piece_samples = max(1, int(_PIECE_VALUES / values_per_sample))

    def windows_at_once(self, length: int) -> int:
        history = max(step.taps[0] for step in self.steps)
        piece = min(length, max(_SHORTEST_SHARED_PIECE, _PIECE_OVER_HISTORY * history))
        return max(1, self.piece_samples // max(1, piece, history))


class Run:
    """Some windows side by side, from a restart. It starts at the first sample that the plan reads."""

    def __init__(self, plan: Plan, windows: int, *, watched: Collection[int] = ()) -> None:
        self._plan = plan
        self._watched = watched
        self._history: dict[int, np.ndarray] = {}
        self.next_sample = plan.first_sample
        # For each window, whether a watched tensor has been at a limit of its format.
        self.reached_a_limit = np.zeros(windows, bool)

    def through(self, inputs: np.ndarray) -> Iterator[dict[int, Tensor]]:
        """From the next [window, sample, channel], the kept tensors of one piece after another."""
        windows, length, _ = inputs.shape
        at_once = max(1, self._plan.piece_samples // windows)
        for start in range(0, length, at_once):
            # Threads gain little on products this small. On a busy machine they spin, and take many times as long.
            with _blas().limit(limits=1):
                tensors = self._piece(inputs[:, start : start + at_once].T)
            yield tensors

    def _piece(self, inputs: np.ndarray) -> dict[int, Tensor]:
        plan = self._plan
        _, length, windows = inputs.shape
        start = self.next_sample
        stop = self.next_sample = start + length

        samples = plan.input_rate.between(start, stop)
        values = inputs[:, places(samples, range(start, stop))].astype(np.float32, order="C")
        if samples:
            self._may_pass_a_limit(0, values, plan.network.input)
        tensors = {0: (samples, values)}
        for tensor, (layer, arithmetic, output), rate, earliest, taps, spent in plan.steps:
            samples = rate.between(max(start, earliest), stop)
            wanted = layer.reads_at(samples)
            if taps.start:
                read = self._taps(tensor, taps, wanted, tensors[layer.sources[0]])
            else:
                read = [_at(wanted, tensors[source]) for source in layer.sources]
            if samples:
                values = arithmetic(read, samples).astype(np.float32, copy=False)
                if self._may_pass_a_limit(tensor, values, output) and layer.saturates:
                    saturate(values, output)
            else:
                values = np.empty((plan.network.width(tensor), 0, windows), np.float32)
            tensors[tensor] = samples, values
            for source in spent:
                del tensors[source]
        return tensors

    def _taps(self, reader: int, taps: range, wanted: range, source: Tensor) -> list[np.ndarray]:
        samples, values = source
        history = self._history.get(reader)
        if history is None:
            channels, _, windows = values.shape
            history = np.zeros((channels, taps.start, windows), np.float32)
        padded = np.concatenate([history, values], axis=1)
        self._history[reader] = padded[:, len(samples) :].copy()
        needed = places(wanted, samples)
        return [padded[:, needed.start + tap : needed.stop + tap : needed.step] for tap in taps]

    def _may_pass_a_limit(self, tensor: int, values: np.ndarray, form: Format) -> bool:
        """Notes the windows that reach a watched one."""
        if tensor not in self._watched:
            return True
        # A ReLU's floor is the original's own.
        low = form.low if form.signed else -np.inf
        if values.max() < form.high and (not form.signed or values.min() > low):
            return not form.signed
        self.reached_a_limit |= ((values >= form.high) | (values <= low)).any(axis=(0, 1))
        return True


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _at(wanted: range, tensor: Tensor) -> np.ndarray:
    samples, values = tensor
    return values if wanted == samples else values[:, places(wanted, samples)]
