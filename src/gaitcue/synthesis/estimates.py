"""What a design needs of an AMD part, worked out from its sizes with no synthesis."""

import math
from typing import NamedTuple

from gaitcue.core.choosing import chosen_size, config_for, nearly_fastest_size
from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
from gaitcue.core.sizes import AUTO, AUTO_SIZES, UNROLLED, array_shape, every_size
from gaitcue.core.tables import LANE_BITS, CoreTable
from gaitcue.core.unrolled import area
from gaitcue.errors import InputError
from gaitcue.model import Model
from gaitcue.model.network import Network
from gaitcue.synthesis.parts import BLOCK_RAM_BITS, Part

# Half a block RAM is the least that can be taken.
_HALF_BLOCK_BITS = BLOCK_RAM_BITS // 2
_BITS_WITH_PARITY = 9
MEGABIT = 1e6


class Needs(NamedTuple):
    dsps: int
    memory_bits: int
    # Logic is counted only where it can be the limit, which is in an unrolled core.
    luts: int | None = None
    flip_flops: int = 0  # only those that hold data, so the least possible

    def fits(self, part: Part) -> bool:
        has_the_logic = (self.luts or 0) <= part.luts and self.flip_flops <= part.flip_flops
        return self.dsps <= part.dsps and self.memory_bits <= part.memory_bits and has_the_logic

    def share_of(self, part: Part, certainty: str = "about") -> str:
        logic = f"about {round(self.luts, -3):,} of {part.luts:,} LUTs, " if self.luts else ""
        if self.flip_flops:
            logic += f"at least {self.flip_flops:,} of {part.flip_flops:,} flip-flops, "
        memory = f"{self.memory_bits / MEGABIT:.2f} of {part.memory_bits / MEGABIT:.2f} Mbit"
        return f"{logic}{self.dsps:,} of {part.dsps:,} DSPs, and {certainty} {memory}"


def size_for_part(network: Network, size: str, part: Part | None, clock_mhz: float = USUAL_CLOCK_MHZ) -> str:
    """`size` itself, or for `auto` the smallest array that is nearly as fast as any that fits the part."""
    if size != AUTO or part is None:
        return chosen_size(network, size, clock_mhz=clock_mhz)
    sizes = AUTO_SIZES["zu3eg"]
    return nearly_fastest_size(
        network, sizes, clock_mhz, lambda each: needs_of_rtl(network, each, clock_mhz).fits(part)
    )


def size_for_rate(model: Model, size: str, part: Part | None, samples_per_second: float, clock_mhz: float) -> str:
    """The smallest array that keeps up, among those that fit the part."""
    if size != AUTO:
        raise InputError("--samples-per-second chooses the size, so leave out --size.")
    if not 0 < samples_per_second < math.inf:
        raise InputError("--samples-per-second takes a number above 0.")
    network = model.network

    def rate_of(candidate: str, to_beat: float) -> float:
        """0 if the array does not fit. One that would be too slow even when full is not planned, which takes long."""
        if 1e6 * clock_mhz * math.prod(array_shape(candidate)) < to_beat * network.useful_macs_per_sample:
            return 0
        if part and not needs_of_rtl(network, candidate, clock_mhz).fits(part):
            return 0
        return config_for(network, candidate, clock_mhz=clock_mhz).inputs_per_second(model, clock_mhz)

    candidates = every_size(network.outputs)
    for candidate in candidates:
        if rate_of(candidate, samples_per_second) >= samples_per_second:
            return candidate
    fastest = 0.0
    for candidate in reversed(candidates):
        fastest = max(fastest, rate_of(candidate, fastest))
    raise InputError(
        f"No array that fits takes {samples_per_second:,.0f} samples a second at {clock_mhz:g} MHz. The fastest takes "
        f"{math.floor(fastest):,}. Use a faster --clock, or a smaller model."
    )


def check_fit(needs: Needs, part: Part, what: str, way_out: str) -> None:
    if not needs.fits(part):
        raise InputError(f"{what} does not fit the {part.name}: it needs {needs.share_of(part)}. {way_out}")


def needs_of_rtl(network: Network, size: str, clock_mhz: float = USUAL_CLOCK_MHZ) -> Needs:
    config = config_for(network, size, clock_mhz=clock_mhz)
    if size == UNROLLED:
        return Needs(area.dsps(network), area.history_bits(network), area.estimated_luts(network))
    bits = _ram_bits(config.history_bits, config.columns * config.activation_bits)
    bits += _ram_bits(config.count_bits + config.flight_bits, config.columns * config.activation_bits)
    for table in config.own_tables:
        width = config.table_widths[table]
        lanes = [min(LANE_BITS, width - first) for first in range(0, width, LANE_BITS)]
        copies = config.columns if table == CoreTable.LOOKUPS else 1
        bits += copies * sum(_ram_bits(config.table_address_bits[table], lane) for lane in lanes)
    return Needs(config.dsps, bits, flip_flops=config.flip_flops)


def _ram_bits(address_bits: int, width: int) -> int:
    bits = 2**address_bits * _BITS_WITH_PARITY * math.ceil(width / _BITS_WITH_PARITY)
    return _HALF_BLOCK_BITS * math.ceil(bits / _HALF_BLOCK_BITS)
