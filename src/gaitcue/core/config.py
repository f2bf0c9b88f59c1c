"""The parameters of a core: the size of its array, and its capacity for a model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import lru_cache

from gaitcue.core import pipeline, tables
from gaitcue.core.array.layout import MemoryLayout
from gaitcue.core.array.program import runs_of
from gaitcue.core.array.schedule import Schedule
from gaitcue.core.registers import REGISTERS
from gaitcue.core.sizes import AUTO, array_shape, auto_sizes
from gaitcue.core.tables import CoreTable
from gaitcue.errors import InputError
from gaitcue.model import band_energy
from gaitcue.model.fixed_point import MAX_SHIFT, NARROW_BITS, bias_bits
from gaitcue.model.layers import Product
from gaitcue.model.network import MAX_FRONT_END_CHANNELS, MAX_LAYERS, MAX_OUTPUTS, Network

# The partial sums lie in LUT RAM, which is 64 deep without further logic.
_MAX_CONTEXT_BITS = 6
# The pipelined front end takes seven multipliers a sensor, which is out of proportion beside a smaller array than this.
_PIPELINED_FROM_MULTIPLIERS = 64
# `auto` takes a larger array only if the smaller one needs more than this many times the cycles of the fastest.
_TOLERATED_SLOWDOWN = 1.25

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
    "extra_weight_bits": "wide weights",
    "has_products": "products of tensors",
    "period_bits": "upsampling",
    "extra_ring_bits": "history of the input",
}


@lru_cache(maxsize=16)
def _plan(network: Network, rows: int, columns: int, context_bits: int, lean: bool) -> tuple[MemoryLayout, Schedule]:
    layout = MemoryLayout(network, rows, columns)
    if len(layout.stages) > MAX_LAYERS:
        raise InputError(f"The network needs {len(layout.stages)} stages, and a core has {MAX_LAYERS} at most.")
    if layout.positions[-1][-1] >= network.outputs:
        raise InputError(
            f"An array of {rows}x{columns} gives {rows} outputs at most, and the network has {network.outputs}. "
            "Choose a size whose rows are a multiple of its columns."
        )
    return layout, Schedule(network, layout, 2**context_bits, lean=lean)


def chosen_size(network: Network, size: str = AUTO, device: str = "zu3eg") -> str:
    """`size` itself, or for `auto` the smallest array that is nearly as fast as any that suits the device."""
    return nearly_fastest_size(network, auto_sizes(device, is_wide=network.is_wide)) if size == AUTO else size


def nearly_fastest_size(network: Network, candidates: Sequence[str]) -> str:
    """The candidates run from the smallest."""
    cycles = {}
    for candidate in candidates:
        rows, columns = array_shape(candidate)
        _, schedule = _plan(network, rows, columns, _MAX_CONTEXT_BITS, False)
        # The latency and the interval count equally.
        cycles[candidate] = schedule.last_word + len(schedule.cycles)
    tolerated = _TOLERATED_SLOWDOWN * min(cycles.values())
    return next(candidate for candidate in cycles if cycles[candidate] <= tolerated)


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

    @staticmethod
    def for_network(network: Network, size: str = AUTO, *, lean: bool = False) -> "CoreConfig":
        """The smallest core that runs this network with any weights of its shape. See `Schedule` for `lean`."""
        rows, columns = array_shape(chosen_size(network, size))
        context_bits_allowed = 0 if lean else _MAX_CONTEXT_BITS
        _, schedule = _plan(network, rows, columns, context_bits_allowed, lean)
        context_bits = (schedule.contexts - 1).bit_length()
        config = _smallest_config(network, rows, columns, context_bits, lean)
        if config.has_front_end and config.multipliers >= _PIPELINED_FROM_MULTIPLIERS and not lean:
            config = replace(config, front_end_pipelined=1)
        return config

    @property
    def parameters(self) -> dict[str, int]:
        return {field.name: getattr(self, field.name) for field in fields(CoreConfig)}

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
    def bias_bits(self) -> int:
        return bias_bits(self.weight_width, self.activation_bits - 1)

    @property
    def is_wide(self) -> bool:
        return bool(self.extra_activation_bits or self.extra_weight_bits)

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
        return steps + waits + front_end

    @property
    def decision_cycles(self) -> int:
        """From a sample's last word to its result: any choice among outputs, the cue controller and the queue."""
        return pipeline.word_to_result(several_outputs=self.output_bits > 0)

    def latency_cycles(self, network: Network) -> int:
        """From a sample to its first result, as the `latency` register counts them."""
        _, schedule = self.plan(network)
        cycles = 1 + schedule.last_word + self.decision_cycles
        if network.front_end:
            pipelined = bool(self.front_end_pipelined)
            cycles += pipeline.front_end_cycles(network.front_end, network.channels, self.columns, pipelined=pipelined)
        return cycles

    def interval_cycles(self, network: Network, latency_cycles: int) -> int:
        """The cycles from one sample to the next, given the latency that the core has counted."""
        _, schedule = self.plan(network)
        # The schedule starts after the front end, which accounts for the rest of the latency.
        front_end = latency_cycles - (1 + schedule.last_word + self.decision_cycles)
        computing = front_end + len(schedule.cycles)
        # A sample holds a slot in the queue of results until its last output has left.
        slots = 1 if self.lean else 2
        queueing = math.ceil((latency_cycles + network.outputs) / slots)
        return max(computing, queueing, network.outputs)

    def plan(self, network: Network) -> tuple[MemoryLayout, Schedule]:
        return _plan(network, self.rows, self.columns, self.context_bits, bool(self.lean))

    def required_by(self, network: Network) -> "CoreConfig":
        """The capacities that the network takes on this core's array."""
        return _smallest_config(network, self.rows, self.columns, self.context_bits, bool(self.lean))

    def shortfall(self, network: Network) -> list[str]:
        """What this core lacks room for. It runs the network if there is nothing."""
        required = self.required_by(network)
        return [what for name, what in _CAPACITIES.items() if getattr(required, name) > getattr(self, name)]

    @property
    def program_fields(self) -> list[tables.BitField]:
        group_words = math.ceil(self.rows / self.columns)
        return tables.instruction_fields(self.history_bits, self.context_bits, group_words)

    @property
    def scaling_fields(self) -> list[tables.BitField]:
        """Those that the table holds."""
        common, for_lookups_and_masks, rarer = self.scaling_parts
        if self.has_products or self.period_bits or self.interpolates:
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
            (self.bias_bits + self.channel_shift_bits) * self.columns,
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


def _smallest_config(network: Network, rows: int, columns: int, context_bits: int, lean: bool) -> CoreConfig:
    layout, schedule = _plan(network, rows, columns, context_bits, lean)
    # An accumulator must hold the adder tree's result even if no stage fills every column.
    most_products = columns
    for stage in layout.stages:
        most_products = max(most_products, sum(term.products_per_output for term in stage.terms))
    largest_product = 2 ** (network.weight_bits - 1) * (2**network.activation_bits - 1)
    periods = [mask.period for mask in network.masks if mask.period > 1 or mask.end is None]
    lookup_entries = sum(stage.lookup is not None for stage in layout.stages) << tables.LOOKUP_ENTRY_BITS
    return CoreConfig(
        rows=rows,
        columns=columns,
        sample_lanes=sample_lanes_for(network),
        has_front_end=int(network.front_end is not None),
        layer_bits=_address_bits(len(layout.stages)),
        weight_bits=_address_bits(len(schedule.steps)),
        history_bits=_address_bits(layout.ring_base[-1]),
        count_bits=_address_bits(layout.first_word[-1]),
        sum_bits=(most_products * largest_product).bit_length() + 1,
        has_swing=int(needs_swing(network)),
        program_bits=_address_bits(len(runs_of(schedule.cycles))),
        context_bits=context_bits,
        output_bits=(network.outputs - 1).bit_length(),
        channel_shift_bits=MAX_SHIFT.bit_length() if network.has_channel_shifts else 0,
        front_end_pipelined=0,
        lean=int(lean),
        lookup_bits=_address_bits(lookup_entries) if lookup_entries else 0,
        mask_bits=network.counted_samples.bit_length(),
        extra_activation_bits=network.activation_bits - NARROW_BITS,
        extra_weight_bits=network.weight_bits - NARROW_BITS,
        has_products=int(any(isinstance(layer, Product) for layer in network.layers)),
        period_bits=max(periods, default=0).bit_length(),
        extra_ring_bits=max(0, (layout.ring_lengths[0] - 1).bit_length() - REGISTERS["input_ring_mask"].bits),
    )


def _address_bits(entries: int) -> int:
    return max(2, (entries - 1).bit_length())
