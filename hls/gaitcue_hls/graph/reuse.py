"""How many multipliers each convolution of the Vitis project gets."""

from collections.abc import Callable
from typing import NamedTuple

from gaitcue.model.layers import Conv
from gaitcue.model.network import LayerError, Network

# What a project takes unless it is told, or two thirds of a smaller part's DSPs. The rest are left for others.
_DEFAULT_MULTIPLIERS = 240
# A convolution gathers its window into flip-flops only if that holds no more values than this.
_MOST_GATHERED = 1024


class Tile(NamedTuple):
    """The products of one cycle: this many filters, by this many of their terms."""

    filters: int
    terms: int

    @property
    def multipliers(self) -> int:
        return self.filters * self.terms


def _divisors(number: int) -> list[int]:
    return [n for n in range(1, number + 1) if number % n == 0]


def gathers(conv: Conv) -> bool:
    """Otherwise its window stays in RAM, from which a cycle can read only one tap."""
    return len(conv.weights) == 1 or conv.weights[..., 0].size * conv.groups <= _MOST_GATHERED


def _tiles(conv: Conv) -> list[Tile]:
    """Those that divide the layer evenly, the least first. Fewer filters need fewer accumulators."""
    terms = _divisors(conv.weights[..., 0].size if gathers(conv) else conv.weights.shape[1])
    tiles = [Tile(filters, count) for filters in _divisors(len(conv.bias)) for count in terms]
    return sorted(tiles, key=lambda tile: (tile.multipliers, tile.filters))


def tile_for(conv: Conv, reuse_factor: int) -> Tile:
    """The least in which no multiplier is used more often than that, or else the largest."""
    if not reuse_factor >= 1:
        raise LayerError(conv.name, f"its reuse_factor is {reuse_factor}, and must be 1 or more")
    return _least_tile(_tiles(conv), conv, reuse_factor)


def _least_tile(tiles: list[Tile], conv: Conv, reuse_factor: int) -> Tile:
    return next((tile for tile in tiles if tile.multipliers * reuse_factor >= conv.weights.size), tiles[-1])


def choose_tiles(network: Network, reuse_factor: Callable[[str], int | None], dsps: int | None) -> dict[Conv, Tile]:
    """Layers that are given no factor share the least that fits."""
    budget = _DEFAULT_MULTIPLIERS if dsps is None else min(_DEFAULT_MULTIPLIERS, dsps * 2 // 3)
    candidates = {conv: _tiles(conv) for conv in network.convs}

    def tiles_at(default: int) -> dict[Conv, Tile]:
        return {
            conv: _least_tile(tiles, conv, reuse_factor(conv.name) or default) for conv, tiles in candidates.items()
        }

    factors = {conv.weights.size // tile.multipliers for conv, tiles in candidates.items() for tile in tiles}
    for default in sorted(factors):
        if sum(tile.multipliers for tile in tiles_at(default).values()) <= budget:
            return tiles_at(default)
    return tiles_at(network.macs_per_sample)
