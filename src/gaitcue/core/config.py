"""The parameters of a core: the size of its array, and its capacity for a model."""

import math
from dataclasses import dataclass, fields

from gaitcue.core import tables
from gaitcue.core.array.out_of_order import FEWEST_SLOTS
from gaitcue.core.array.planning import plan_in_order, plan_out_of_order
from gaitcue.core.array.program import Program
from gaitcue.core.pipeline import FAST, USUAL, Pipeline
from gaitcue.core.registers import REGISTERS
from gaitcue.core.tables import CoreTable
from gaitcue.model import Model, band_energy
from gaitcue.model.fixed_point import MAX_SHIFT, NARROW_BITS, bias_bits
from gaitcue.model.layers import Product
from gaitcue.model.network import MAX_FRONT_END_CHANNELS, MAX_OUTPUTS, Network

# The parameters that limit which models a core runs, and what an error message calls each.
_CAPACITIES = {
    "sample_lanes": "channels in a sample",
    "has_front_end": "front end",
    "has_swing": f"front end {band_energy.SWING.name} or {band_energy.SLOW.name}",
    "output_bits": "outputs",
    "channel_shift_bits": "scale for each channel",
    "lookup_bits": "tables of activations",
    "mask_bits": "masks",
    "layer_bits": "layers",
    "program_bits": "schedule",
    "weight_bits": "weights",
    "history_bits": "history",
    "count_bits": "channels",
    "sum_bits": "inputs to one sum",
    "extra_activation_bits": "wide activations",
    "extra_operand_bits": "wide inputs to its layers",
    "extra_weight_bits": "wide weights",
    "has_products": "products of tensors",
    "period_bits": "strides or upsampling",
    "extra_ring_bits": "history of the input",
    "delay_bits": "history after strides",
    "has_maximum": "max pooling",
}


@dataclass(frozen=True)
class CoreConfig:
    """Each field is a parameter of the RTL and a register, so a driver can ask a core what it is.

    `registers.py` gives their meanings.
    """

    rows: int
    columns: int
    sample_lanes: int
    has_front_end: int
    layer_bits: int
    weight_bits: int
    history_bits: int
    count_bits: int
    sum_bits: int
    has_swing: int
    program_bits: int
    context_bits: int
    output_bits: int
    channel_shift_bits: int
    front_end_pipelined: int
    lean: int
    lookup_bits: int = 0
    mask_bits: int = 0
    extra_activation_bits: int = 0
    extra_weight_bits: int = 0
    has_products: int = 0
    period_bits: int = 0
    extra_ring_bits: int = 0
    flight_bits: int = 0
    delay_bits: int = 0
    has_maximum: int = 0
    extra_operand_bits: int = 0
    fast: int = 0

    @property
    def parameters(self) -> dict[str, int]:
        return {field.name: getattr(self, field.name) for field in fields(CoreConfig)}

    @property
    def pipeline(self) -> Pipeline:
        return FAST if self.fast else USUAL

    @property
    def multipliers(self) -> int:
        return self.rows * self.columns

    @property
    def activation_bits(self) -> int:
        """One more than the network's, to hold a signed and an unsigned number alike."""
        return NARROW_BITS + 1 + self.extra_activation_bits

    @property
    def weight_width(self) -> int:
        return NARROW_BITS + self.extra_weight_bits

    @property
    def time_bits(self) -> int:
        """The width of the count of samples since a restart."""
        return max(1, self.history_bits, self.mask_bits, self.delay_bits, self.flight_bits)

    @property
    def slots(self) -> int:
        """The most samples that are in the core at once."""
        return 1 if self.lean else max(2, 2**self.flight_bits)

    @property
    def bias_bits(self) -> int:
        return bias_bits(self.weight_width, self.activation_bits - 1)

    @property
    def is_wide(self) -> bool:
        return bool(self.extra_operand_bits or self.extra_weight_bits)

    @property
    def interpolates(self) -> bool:
        return bool(self.extra_activation_bits and self.lookup_bits)

    @property
    def dsps(self) -> int:
        """On AMD's parts, each of whose DSPs takes two products of 8 bits."""
        in_the_array = self.multipliers if self.is_wide else self.multipliers // 2
        return in_the_array + self.front_end_multipliers + self.columns * (self.has_products + self.interpolates)

    @property
    def flip_flops(self) -> int:
        """Those of the array's data: the sample, a row of each table, the sums and the queue of results."""
        sums = 2 * self.rows * self.sum_bits
        results = 3 * 2**self.output_bits * self.activation_bits
        return 16 * self.sample_lanes + sum(self.table_widths) + sums + results

    def register_bits(self, name: str) -> int:
        """A few registers grow with the core."""
        grown = {
            **dict.fromkeys(("input_low", "input_high", "cue_on", "cue_off"), self.activation_bits),
            **dict.fromkeys(("last_output", "cue_output"), min(self.output_bits, (MAX_OUTPUTS - 1).bit_length())),
            "channels": self.sample_lanes.bit_length(),
            "input_ring_mask": REGISTERS["input_ring_mask"].bits + self.extra_ring_bits,
        }
        return max(REGISTERS[name].bits, grown.get(name, 0))

    @property
    def result_lanes(self) -> int:
        """The 32-bit results in one transfer on the output stream."""
        return 1

    def result_words(self, network: Network) -> int:
        """The 32-bit words on the output stream for each sample. Any after its outputs are padding."""
        return math.ceil(network.outputs / self.result_lanes) * self.result_lanes

    @property
    def front_end_multipliers(self) -> int:
        if not self.front_end_pipelined:
            return self.has_front_end
        sensors = min(self.sample_lanes, MAX_FRONT_END_CHANNELS) // 3
        # A filter bank and a square for each axis, and a filter for the magnitude.
        return sensors * (6 + self.has_swing)

    @property
    def cycle_limit(self) -> int:
        """More cycles than any sample can take, for time-outs."""
        steps = 2**self.weight_bits * (self.rows + 3)
        waits = 2**self.layer_bits * 64
        front_end = 256 * self.sample_lanes
        return (steps + waits) * 2**self.flight_bits + front_end

    @property
    def decision_cycles(self) -> int:
        """From a sample's last word to its result: any choice among outputs, the cue controller and the queue."""
        return self.pipeline.word_to_result(several_outputs=self.output_bits > 0)

    def latency_cycles(self, network: Network) -> int:
        """From a sample to its first result, as the `latency` register counts them. After a stride, of an answer."""
        return 1 + self._front_end_cycles(network) + self.plan(network).last_word + self.decision_cycles

    def cycles_per_sample(self, network: Network) -> float:
        """The mean, when samples come back to back."""
        computing = self._front_end_cycles(network) + self.plan(network).cycles_per_sample
        if self.flight_bits:
            return computing
        # A sample holds a slot in the queue of results until its last output has left.
        queueing = math.ceil((self.latency_cycles(network) + network.outputs) / self.slots)
        return max(computing, queueing, network.outputs)

    def interval_cycles(self, network: Network) -> int:
        return math.ceil(self.cycles_per_sample(network))

    def cycles_per_answer(self, model: Model) -> float:
        """The mean. A model's windows each count with the restart after them."""
        network = model.network
        if model.window_samples is None:
            return self.cycles_per_sample(network) * model.samples_per_answer
        return self._cycles_per_window(network, model.window_samples) / model.answers_per_window

    def inputs_per_second(self, model: Model, clock_mhz: float) -> float:
        """The most time steps of the framework's input that the core keeps up with."""
        return 1e6 * clock_mhz * model.inputs_per_answer / self.cycles_per_answer(model)

    def multiplier_use(self, model: Model, cycles_per_answer: float) -> float:
        """The share of the multipliers' time that goes to products that an answer needs."""
        return model.macs_per_answer / self.multipliers / cycles_per_answer

    def _cycles_per_window(self, network: Network, samples: int) -> int:
        transfers = self.result_words(network) // self.result_lanes
        prefetch = self.pipeline.table_read if self.own_tables else 0
        last_result = self._delay_of(network, samples - 1) + self.latency_cycles(network) + transfers
        return last_result + self.pipeline.window_restart + prefetch

    def _delay_of(self, network: Network, sample: int) -> int:
        """How much later than a lone sample's its result comes, if the samples come back to back."""
        return self.plan(network).delay_of(sample) if self.flight_bits else sample * self.interval_cycles(network)

    def _front_end_cycles(self, network: Network) -> int:
        if not network.front_end:
            return 0
        pipelined = bool(self.front_end_pipelined)
        return self.pipeline.front_end_cycles(network.front_end, network.channels, self.columns, pipelined=pipelined)

    def plan(self, network: Network) -> Program:
        if self.flight_bits:
            return plan_out_of_order(
                network, self.rows, self.columns, self.pipeline, self.context_bits, self.flight_bits
            )
        return plan_in_order(network, self.rows, self.columns, self.pipeline, self.context_bits, bool(self.lean))

    def required_by(self, network: Network) -> "CoreConfig":
        """The capacities that the network takes on this core's array."""
        return smallest_config(network, self.plan(network), lean=bool(self.lean))

    def shortfall(self, network: Network) -> list[str]:
        """What this core lacks room for. It runs the network if there is nothing."""
        required = self.required_by(network)
        return [what for name, what in _CAPACITIES.items() if getattr(required, name) > getattr(self, name)]

    @property
    def program_fields(self) -> list[tables.BitField]:
        """Those that the table holds."""
        common, out_of_order = self.program_parts
        return common + out_of_order if self.flight_bits else common

    @property
    def program_parts(self) -> list[list[tables.BitField]]:
        group_words = math.ceil(self.rows / self.columns)
        return [
            tables.instruction_fields(self.history_bits, self.time_bits, self.context_bits, group_words),
            tables.out_of_order_fields(self.weight_bits, self.layer_bits, self.count_bits, self.flight_bits),
        ]

    @property
    def scaling_fields(self) -> list[tables.BitField]:
        """Those that the table holds."""
        common, for_lookups_and_masks, rarer = self.scaling_parts
        if self.has_products or self.period_bits or self.interpolates or self.flight_bits:
            return common + for_lookups_and_masks + rarer
        return common + for_lookups_and_masks if self.lookup_bits or self.mask_bits else common

    @property
    def scaling_parts(self) -> list[list[tables.BitField]]:
        """Every field, from the lowest. Those that the table does not hold are zero."""
        return [
            tables.scaling_fields(self.history_bits, self.count_bits, self.activation_bits, self.has_products),
            tables.lookup_and_mask_fields(self.lookup_bits, self.mask_bits),
            tables.rarer_fields(self.period_bits),
        ]

    @property
    def own_tables(self) -> list[CoreTable]:
        return [table for table in CoreTable if table != CoreTable.LOOKUPS or self.lookup_bits]

    @property
    def table_widths(self) -> list[int]:
        """The bits in a row of each `CoreTable`."""
        return [
            tables.row_bits(self.program_fields),
            tables.row_bits(self.scaling_fields),
            self.weight_width * self.multipliers,
            # Out of order, the address of the word's ring buffer lies above its biases.
            (self.bias_bits + self.channel_shift_bits) * self.columns + bool(self.flight_bits) * self.history_bits,
            # An entry, and above it the rise to the next.
            self.activation_bits + self.interpolates * (self.activation_bits + 1),
        ]

    @property
    def table_address_bits(self) -> list[int]:
        return [self.program_bits, self.layer_bits, self.weight_bits, self.count_bits, self.lookup_bits]

    @property
    def table_lanes(self) -> list[int]:
        return [math.ceil(width / tables.LANE_BITS) for width in self.table_widths]


def sample_lanes_for(network: Network) -> int:
    return max(4, 1 << (network.channels - 1).bit_length())


def needs_swing(network: Network) -> bool:
    """The magnitude's band is the only part of a front end that a core can lack."""
    return network.front_end is not None and network.front_end.has_magnitude


def smallest_config(network: Network, program: Program, *, lean: bool) -> CoreConfig:
    layout = program.layout
    rings = program.rings
    # An accumulator must hold the adder tree's result even if no stage fills every column.
    most_products = layout.columns
    for stage in layout.stages:
        most_products = max(most_products, sum(term.products_per_output for term in stage.terms))
    largest_product = 2 ** (network.weight_bits - 1) * (2**network.operand_bits - 1)
    masks = [stage.mask for stage in layout.stages if stage.mask]
    periods = [mask.period for mask in masks if mask.period > 1 or mask.end is None]
    return CoreConfig(
        rows=layout.rows,
        columns=layout.columns,
        sample_lanes=sample_lanes_for(network),
        has_front_end=int(network.front_end is not None),
        layer_bits=_address_bits(len(layout.stages)),
        weight_bits=_address_bits(len(program.tiles)),
        history_bits=_address_bits(rings[-1].end),
        count_bits=_address_bits(layout.first_word[-1]),
        sum_bits=(most_products * largest_product).bit_length() + 1,
        has_swing=int(needs_swing(network)),
        program_bits=_address_bits(len(program.runs)),
        context_bits=max(group.context for group in program.groups).bit_length(),
        output_bits=(network.outputs - 1).bit_length(),
        channel_shift_bits=MAX_SHIFT.bit_length() if network.has_channel_shifts else 0,
        front_end_pipelined=0,
        lean=int(lean),
        fast=int(program.pipeline == FAST),
        lookup_bits=lookup_bits_for(len(set(layout.table_of.values()))),
        mask_bits=max((mask.counted_samples for mask in masks), default=0).bit_length(),
        extra_activation_bits=network.activation_bits - NARROW_BITS,
        extra_operand_bits=network.operand_bits - NARROW_BITS,
        extra_weight_bits=network.weight_bits - NARROW_BITS,
        has_products=int(any(isinstance(layer, Product) for layer in network.layers)),
        period_bits=max(periods, default=0).bit_length(),
        extra_ring_bits=max(0, (rings[0].length - 1).bit_length() - REGISTERS["input_ring_mask"].bits),
        flight_bits=0 if layout.is_in_order else (max(FEWEST_SLOTS, program.slots) - 1).bit_length(),
        delay_bits=max((((ring.length << ring.shift) - 1).bit_length() for ring in rings if ring.shift), default=0),
        has_maximum=int(any(stage.takes_maximum for stage in layout.stages)),
    )


def lookup_bits_for(table_count: int) -> int:
    return _address_bits(table_count << tables.LOOKUP_ENTRY_BITS) if table_count else 0


def _address_bits(entries: int) -> int:
    return max(2, (entries - 1).bit_length())
