"""All that a back end reads from a graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model import Model
from gaitcue.model.network import Conv
from gaitcue_hls.graph.nodes import Steps, StreamingConv1D
from gaitcue_hls.graph.reuse import Tile, tile_for
from gaitcue_hls.graph.to_model import model_in, needed_nodes


@dataclass(frozen=True)
class Conversion:
    """What a graph's nodes amount to, at the moment that they are read."""

    model: Model
    steps: Steps
    tiles: dict[Conv, Tile]

    @classmethod
    def of(cls, graph: Any) -> "Conversion":
        model = model_in(graph)
        *layers, output = needed_nodes(graph)
        factors = [node.get_attr("reuse_factor") for node in layers if isinstance(node, StreamingConv1D)]
        tiles = {conv: tile_for(conv, factor) for conv, factor in zip(model.network.convs, factors, strict=True)}
        return cls(model, output.get_attr("steps"), tiles)

    @property
    def multipliers(self) -> int:
        """Of the Vitis project's convolutions."""
        return sum(tile.multipliers for tile in self.tiles.values())

    def sequences(self, x: Any) -> np.ndarray:
        """The samples of [batch, time, channel] inputs, or of one [time, channel]."""
        x = np.asarray(x, np.float32)
        channels = self.model.network.channels
        if x.ndim not in (2, 3) or x.shape[-1] != channels or not x.size:
            raise InputError(f"The input's shape is {x.shape}, not (batch, time, {channels}).")
        return self.model.to_samples(x.reshape(-1, *x.shape[-2:]))
