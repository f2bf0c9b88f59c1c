"""What a design needs of an AMD part, worked out from its sizes with no synthesis."""

import math
from typing import NamedTuple

from gaitcue.core.config import CoreConfig
from gaitcue.core.tables import ACTIVATION_BITS, LANE_BITS, WEIGHT_BITS, CoreTable
from gaitcue.core.unrolled import area
from gaitcue.model.network import Network
from gaitcue.synthesis.parts import BLOCK_RAM_BITS, Part

# Half a block RAM is the least that can be taken.
_HALF_BLOCK_BITS = BLOCK_RAM_BITS // 2
_BITS_WITH_PARITY = 9


class Needs(NamedTuple):
    dsps: int
    memory_bits: int
    # Logic is counted only where it can be the limit, which is in an unrolled core.
    luts: int | None = None

    def fits(self, part: Part) -> bool:
        return self.dsps <= part.dsps and self.memory_bits <= part.memory_bits and (self.luts or 0) <= part.luts


def needs_of_unrolled(network: Network) -> Needs:
    return Needs(area.dsps(network), area.history_bits(network), area.estimated_luts(network))


def needs_of_rtl(config: CoreConfig, *, packs_products: bool) -> Needs:
    bits = _ram_bits(config.history_bits, config.columns * ACTIVATION_BITS)
    for table in config.own_tables:
        width = config.table_widths[table]
        lanes = [min(LANE_BITS, width - first) for first in range(0, width, LANE_BITS)]
        copies = config.columns if table == CoreTable.LOOKUPS else 1
        bits += copies * sum(_ram_bits(config.table_address_bits[table], lane) for lane in lanes)
    dsps = config.multipliers // 2 if packs_products else config.multipliers
    return Needs(dsps + config.front_end_multipliers, bits)


def _ram_bits(address_bits: int, width: int) -> int:
    bits = 2**address_bits * _BITS_WITH_PARITY * math.ceil(width / _BITS_WITH_PARITY)
    return _HALF_BLOCK_BITS * math.ceil(bits / _HALF_BLOCK_BITS)


def needs_of_vitis(network: Network, multipliers: int) -> Needs:
    """The memory is the least possible: the weights, and 8 bits for each value in the history."""
    history = sum(conv.span * network.width(conv.source) for conv in network.convs)
    return Needs(multipliers, WEIGHT_BITS * (network.macs_per_sample + history))
