"""The cycles that the Vitis project should take, counted from its loops. Only Vitis's report can give the true ones."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from gaitcue.model.layers import Add, Conv, Layer, Lookup
from gaitcue.model.network import Network
from gaitcue_hls.graph.reuse import Tile

# What a function and a pipelined loop are taken to cost beyond their turns, at 100 MHz.
_CALL_CYCLES = 2
_LOOP_CYCLES = 4
# Sixteen bits, each with a multiplication and a comparison.
_ROOT_CYCLES = 32
_AXES = 3


class Timing(NamedTuple):
    latency_cycles: int
    interval_cycles: int


def expected_timing(network: Network, tiles: Mapping[Conv, Tile]) -> Timing:
    """The layers overlap from one sample to the next, so the slowest sets the interval."""
    cycles = [_input_cycles(network)] + [_layer_cycles(network, layer, tiles) for layer in network.layers]
    finished = [cycles[0]]
    for layer, own in zip(network.layers, cycles[1:], strict=True):
        finished.append(own + max(finished[source] for source in layer.sources))
    sending = _CALL_CYCLES + _LOOP_CYCLES
    return Timing(_CALL_CYCLES + finished[-1] + sending, max(*cycles, sending + network.outputs))


def lookup_lanes(width: int, tiles: Mapping[Conv, Tile]) -> int:
    """The copies of its table with which an activation keeps pace with the slowest convolution."""
    slowest = max((_products_cycles(conv, tile) for conv, tile in tiles.items()), default=1)
    return math.ceil(width / slowest)


def _products_cycles(conv: Conv, tile: Tile) -> int:
    return conv.weights.size // tile.multipliers


def _layer_cycles(network: Network, layer: Layer, tiles: Mapping[Conv, Tile]) -> int:
    if isinstance(layer, Conv):
        return _CALL_CYCLES + len(layer.weights) + _products_cycles(layer, tiles[layer]) + 2 * _LOOP_CYCLES
    if isinstance(layer, Lookup):
        width = network.width(layer.source)
        return _CALL_CYCLES + math.ceil(width / lookup_lanes(width, tiles)) + _LOOP_CYCLES
    return _CALL_CYCLES * (len(layer.sources) - 1 if isinstance(layer, Add) else 1)


def _input_cycles(network: Network) -> int:
    front_end = network.front_end
    if front_end is None:
        return _CALL_CYCLES
    differences = _AXES * _CALL_CYCLES + front_end.has_magnitude * _ROOT_CYCLES
    each_band = _AXES + _ROOT_CYCLES + front_end.windows + 2 * _LOOP_CYCLES
    return _CALL_CYCLES + network.channels // _AXES * (differences + front_end.bands * each_band)
