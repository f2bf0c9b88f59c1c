"""The Vitis project's top function: the network's layers, fused into stages, and the cycles that those take."""

import math
from collections.abc import Mapping
from functools import singledispatchmethod
from typing import NamedTuple

import numpy as np

from gaitcue.model import Model, band_energy
from gaitcue.model.fixed_point import NARROW_BITS, Format
from gaitcue.model.layers import Add, Conv, Layer, Lookup, Mask, Maximum, Product
from gaitcue.model.layers.lookup import interpolated_bits
from gaitcue.model.network import Network
from gaitcue.model.rates import EVERY_SAMPLE, Rate
from gaitcue.synthesis.estimates import Needs
from gaitcue_hls.backends.vitis.stages import Array, Memory, Stage, Stream
from gaitcue_hls.graph.reuse import Tile, divisors

_SAMPLE = Format(0, bits=16)
_MOST_SAMPLE_LANES = 16
_AXES = 3
# The front end's state: a sample or a magnitude, a filter's output, and a leaky total.
_STATE_BITS = {"x1": 17, "x2": 17, "y1": 25, "y2": 25}
_TOTAL_BITS = 29
# The interval is averaged over a whole pattern of the rates, or over this many samples if that is longer.
_MOST_SAMPLES = 2**17

# The cycles that each operation is taken to add to a pipeline, at 100 MHz. Only Vitis's report can give the true ones.
_RAM_DEPTH = 1
_MULTIPLY_DEPTH = 3
_ROUND_DEPTH = 1
_ADDERS_IN_A_CYCLE = 3
# Two bits of a root in each cycle, after the squares and their sum.
_NORM_DEPTH = _MULTIPLY_DEPTH + 1 + 8
# The kernel unpacks the sample before the top function, and runs the cue controller and its sending loop after it.
RECEIVE_CYCLES = 3
SEND_CYCLES = 6


class Timing(NamedTuple):
    """Of the kernel, counted from the loops. With strides, the latency is an answer's and the interval is the mean."""

    latency_cycles: int
    cycles_per_sample: float

    @property
    def interval_cycles(self) -> int:
        return math.ceil(self.cycles_per_sample)

    def cycles_per_answer(self, model: Model) -> float:
        return self.cycles_per_sample * model.samples_per_answer


def _sum_depth(terms: int) -> int:
    return math.ceil(math.log2(terms) / _ADDERS_IN_A_CYCLE)


def _requantised(exact: str, shift: int, form: Format) -> str:
    return f"nnet::requantise<{shift}, {form.low}, {form.high}>({exact})"


class TopFunction:
    """The method for each kind of layer adds its hardware to a stage, and returns the expression for one channel."""

    def __init__(self, network: Network, tiles: Mapping[Conv, Tile]) -> None:
        self._network = network
        self._tiles = tiles
        self._rates = network.rates()
        channels = network.channels
        outputs = network.outputs
        self.input = Stream("sample", "axes", _SAMPLE, channels, given=channels, needed=channels)
        self.output = Stream("answer", "", network.layers[-1].output, outputs, given=outputs, needed=outputs)
        self._stage_of = {0: self._front_end() if network.front_end else self._quantised_sample()}
        self._stage_of[0].inputs[-1] = self.input
        for tensor, layer in enumerate(network.layers, 1):
            stage = self._stage_of[tensor] = self._stage_for(layer, tensor)
            stage.results[tensor] = self._expression(layer, tensor, stage)
        self.stages = [*sorted(set(self._stage_of.values()), key=lambda stage: stage.rank), self._answer()]
        self.streams = [stream for stage in self.stages[:-1] for stream in stage.outputs]
        self.arrays = [array for stage in self.stages for array in stage.arrays]

        # A stream has room for the samples in all the stages that it skips, or it would hold its source back.
        self.levels: dict[Stage, int] = {}
        written_at = {self.input: 0}
        for stage in self.stages:
            level = self.levels[stage] = 1 + max(written_at[stream] for stream in stage.inputs.values())
            for stream in stage.inputs.values():
                stream.depth_words = stream.words * math.ceil((level - written_at[stream] + 1) / stream.rate.period)
            written_at |= dict.fromkeys(stage.outputs, level)

    @property
    def timing(self) -> Timing:
        arrivals = {self.input: np.zeros(1, int)}
        for stage in self.stages:
            arrivals |= stage.finishing_times(arrivals)
        latency = RECEIVE_CYCLES + int(arrivals[self.output][0]) + SEND_CYCLES

        # The stages are counted as if they moved in lock step, a sample apart. The streams only let them be quicker.
        pattern = math.lcm(*(rate.period for stage in self.stages for rate in (stage.rate, stage.source_rate)))
        samples = np.arange(min(pattern, _MOST_SAMPLES))
        slowest = np.full(len(samples), SEND_CYCLES + self._network.outputs)
        for stage in self.stages:
            slowest = np.maximum(slowest, stage.busy_cycles(samples - self.levels[stage]))
        return Timing(latency, float(slowest.mean()))

    @property
    def needs(self) -> Needs:
        """The least possible memory and flip-flops."""
        weights = sum(array.bits * array.values.size for array in self.arrays)
        state = sum(each.rows * each.lanes * each.bits for stage in self.stages for each in stage.memories)
        queued = sum(stream.depth_words * stream.lanes * stream.format.bits for stream in self.streams)
        registers = sum(stream.format.bits * stream.channels for stream in (self.input, *self.streams, self.output))
        dsps = sum(stage.multipliers for stage in self.stages)
        return Needs(dsps, memory_bits=weights + state + queued, flip_flops=registers)

    def _stage_for(self, layer: Layer, tensor: int) -> Stage:
        """Any layer but a convolution joins the last of its sources' stages, unless it must run more often."""
        last = max((self._stage_of[source] for source in layer.sources), key=lambda stage: stage.rank)
        rate = self._rates[tensor]
        rank = (last.rank[0] + 1, tensor)
        width = self._network.width(tensor)
        if isinstance(layer, Conv):
            return Stage(f"stage{tensor}", width, self._tiles[layer].filters, rank, rate, layer.source_rate(rate))
        if last.rate.covering(rate) != last.rate:
            return Stage(f"stage{tensor}", width, last.lanes, rank, rate, rate)
        return last

    def _stream(self, source: int, stage: Stage, rate: Rate, needed: int, steps: int = 1) -> Stream:
        """All of a stage's layers that read a tensor share one stream."""
        writer = self._stage_of[source]
        values = f"tensor{source}"
        form = self._network.format(source)
        new = Stream(f"{values}_to_{stage.name}", values, form, writer.width, writer.lanes, needed, steps, rate)
        stream = stage.inputs.setdefault(source, new)
        stream.rate = stream.rate.covering(rate)
        stream.needed = max(stream.needed, needed)
        writer.outputs[stream] = source
        return stream

    def _operands(self, layer: Layer, tensor: int, stage: Stage) -> list[str]:
        rate = layer.source_rate(self._rates[tensor])
        return [
            f"value{source}"
            if self._stage_of[source] is stage
            else f"{self._stream(source, stage, rate, stage.lanes, stage.blocks).values}[channel].to_int()"
            for source in layer.sources
        ]

    def _quantised_sample(self) -> Stage:
        network = self._network
        lanes = max(divisors(network.channels, _MOST_SAMPLE_LANES))
        stage = Stage("stage0", network.channels, lanes, rank=(0, 0))
        stage.depth += _ROUND_DEPTH
        stage.results[0] = _requantised("axes[channel].to_int()", network.input_shift, network.input)
        return stage

    def _front_end(self) -> Stage:
        """A tile is one band of one sensor."""
        front_end = self._network.front_end
        assert front_end is not None
        stage = Stage("stage0", self._network.width(0), front_end.windows, rank=(0, 0))
        sensors, bands = np.divmod(np.arange(stage.tiles), front_end.bands)
        stage.numbers = {**band_energy.CONSTANTS, "has_magnitude": int(front_end.has_magnitude)}
        stage.tables = {**band_energy.TERMS, "band": bands, "first_axis": _AXES * sensors}
        stage.add_ring("past", 1, EVERY_SAMPLE)
        stage.memories += [Memory(name, stage.tiles, _AXES, bits) for name, bits in _STATE_BITS.items()]
        stage.memories.append(Memory("totals", stage.tiles, stage.lanes, _TOTAL_BITS))
        stage.head = "band_energy<config>(step.tile, past.filled == 0, axes, x1, x2, y1, y2, totals, sums)"
        stage.sum_bits = _SAMPLE.bits
        # On each axis, a filter has three multipliers and its square one. The magnitude has one more.
        stage.multipliers = _AXES * (4 + front_end.has_magnitude)
        filtering = 2 * _RAM_DEPTH + _MULTIPLY_DEPTH + _sum_depth(4) + _ROUND_DEPTH
        total_and_logarithm = _sum_depth(3) + 2 * _ROUND_DEPTH
        stage.depth += filtering + _NORM_DEPTH * (1 + front_end.has_magnitude) + total_and_logarithm
        stage.results[0] = _requantised("sums[lane].to_int()", 0, band_energy.FORMAT)
        return stage

    def _answer(self) -> Stage:
        """It gathers the outputs into one word. Its registers hold them until the next answer."""
        network = self._network
        last = len(network.layers)
        stage = Stage("hold", network.outputs, network.outputs, rank=(last + 1, 0))
        stream = self._stream(last, stage, network.answers, network.outputs)
        stage.add_ring("answers", 1, network.answers)
        stage.results[last + 1] = f"answers.keeps || answers.filled ? {stream.values}[channel].to_int() : 0"
        stage.outputs[self.output] = last + 1
        return stage

    @singledispatchmethod
    def _expression(self, layer: Layer, tensor: int, stage: Stage) -> str:
        raise TypeError(f"The Vitis project has no {type(layer).__name__}.")

    @_expression.register
    def _conv(self, conv: Conv, tensor: int, stage: Stage) -> str:
        tile = self._tiles[conv]
        needed = tile.terms if conv.groups == 1 else self._network.width(conv.source)
        source = self._stream(conv.source, stage, stage.source_rate, needed)
        stage.taps, channels, _ = conv.weights.shape
        stage.blocks = channels // tile.terms
        stage.sum_bits = self._network.largest_sum(conv).bit_length() + 1
        stage.multipliers = tile.multipliers
        stage.depth += _RAM_DEPTH + _MULTIPLY_DEPTH + _sum_depth(tile.terms + 1) + tile.is_paired + _ROUND_DEPTH

        # In the order of their use: each tile's newest tap, and then each tile's older ones.
        blocks = conv.weights[::-1].reshape(stage.taps, stage.blocks, tile.terms, stage.tiles, tile.filters)
        newest, older = (taps.transpose(3, 0, 1, 4, 2).reshape(-1, tile.products) for taps in np.split(blocks, [1]))
        stage.arrays.append(Array(f"w{tensor}", conv.weight_bits, np.concatenate([newest, older])))
        stage.arrays.append(Array(f"b{tensor}", conv.bias_bits(source.format), conv.bias.reshape(stage.tiles, -1)))

        period = stage.source_rate.period
        length = conv.span // period
        stage.add_ring("past", max(1, length), stage.source_rate)
        stage.memories.append(Memory("ring", length, source.channels, source.format.bits, source.format.signed, True))
        stage.memories.append(Memory("ahead", stage.tiles if conv.span else 0, tile.filters, stage.sum_bits))
        stage.head = f"convolve<config>(step, past, {source.values}, ring, ahead, w{tensor}, b{tensor}, sums)"
        stage.numbers = {"channels": source.channels, "groups": conv.groups, "is_paired": int(tile.is_paired)}
        stage.numbers |= {"terms": tile.terms, "dilation": conv.dilation // period, "length": length}

        # Every channel is brought to the finest one's scale, so that they can share a rounding.
        finest = int(np.max(conv.extra_bits))
        stage.tables = {"align_shift": np.broadcast_to(finest - conv.extra_bits, conv.bias.shape)}
        aligned = "sums[lane].to_int64() * (1LL << config::align_shift(channel))"
        return _requantised(aligned, self._network.shift(conv) + finest, conv.output)

    @_expression.register
    def _add(self, add: Add, tensor: int, stage: Stage) -> str:
        terms = zip(self._operands(add, tensor, stage), self._network.align_shifts(add), strict=True)
        stage.depth += _sum_depth(len(add.sources)) + _ROUND_DEPTH
        total = " + ".join(f"{operand} * {2**shift}LL" for operand, shift in terms)
        return _requantised(total, self._network.shift(add), add.output)

    @_expression.register
    def _product(self, product: Product, tensor: int, stage: Stage) -> str:
        first, second = self._operands(product, tensor, stage)
        stage.depth += _MULTIPLY_DEPTH + _ROUND_DEPTH
        stage.multipliers += stage.lanes
        return _requantised(f"(long long){first} * {second}", self._network.shift(product), product.output)

    @_expression.register
    def _lookup(self, lookup: Lookup, tensor: int, stage: Stage) -> str:
        (operand,) = self._operands(lookup, tensor, stage)
        source = self._network.format(lookup.source)
        low_bits = interpolated_bits(source)
        stage.arrays.append(Array(f"w{tensor}", max(NARROW_BITS, lookup.output.bits) + 1, lookup.table))
        stage.depth += _RAM_DEPTH + _ROUND_DEPTH
        if low_bits:
            stage.depth += _MULTIPLY_DEPTH
            stage.multipliers += stage.lanes
        exact = f"nnet::look_up<{source.low >> low_bits}, {low_bits}>(w{tensor}, {operand})"
        return _requantised(exact, low_bits, lookup.output)

    @_expression.register
    def _mask(self, mask: Mask, tensor: int, stage: Stage) -> str:
        (operand,) = self._operands(mask, tensor, stage)
        return f"{stage.passes(mask.first, mask.end or 0, mask.period)} ? {operand} : 0"

    @_expression.register
    def _maximum(self, maximum: Maximum, tensor: int, stage: Stage) -> str:
        (operand,) = self._operands(maximum, tensor, stage)
        source = self._network.format(maximum.source)
        rate = maximum.source_rate(self._rates[tensor])
        length = maximum.delay // rate.period
        stage.add_ring(f"past{tensor}", length, rate)
        stage.memories.append(Memory(f"ring{tensor}", length * stage.tiles, stage.lanes, source.bits, source.signed))
        stage.depth += _sum_depth(2) + _ROUND_DEPTH
        slot = f"ring{tensor}[past{tensor}.head * config::tiles + step.tile][lane]"
        greater = f"nnet::maximum<{length}>({operand}, past{tensor}, {slot})"
        aligned = f"{greater} * {2 ** maximum.align_shift(source)}"
        return _requantised(aligned, self._network.shift(maximum), maximum.output)
