"""The graph that both back ends take.

hls4ml loads our plug-in before it has defined `ModelGraph`, so its modules must import this one late.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from hls4ml.model import ModelGraph
from numpy.typing import ArrayLike

from gaitcue.errors import InputError
from gaitcue.runtime.engine import Engine
from gaitcue.runtime.prediction import checked_scores, streams_of
from gaitcue_hls.graph.building import layer_list, sample_precision
from gaitcue_hls.graph.conversion import Conversion
from gaitcue_hls.graph.nodes import SAMPLE, StreamingConv1D
from gaitcue_hls.graph.reading import model_in, needed_nodes
from gaitcue_hls.graph.reuse import choose_tiles


class StreamingGraph(ModelGraph):
    """`predict` and `trace` take and give what the framework does. Each sequence starts from a restart."""

    # Set by `compile`. It holds its own weights, whatever is later done to the nodes or written to the same folder.
    engine: Engine | None = None

    @classmethod
    def of(cls, conversion: Conversion, config: Mapping[str, object], flows: Sequence[str]) -> "StreamingGraph":
        """A new graph, after these flows. The nodes hold all that an `hls_config` could say."""
        hls_config = {
            "Model": {"Precision": "fixed<16,6>", "ReuseFactor": 1},
            "LayerName": {SAMPLE: {"Precision": sample_precision(conversion.model.network)}},
            "Flows": list(flows),
        }
        entries = layer_list(conversion.model, conversion.keras_activation, conversion.tiles)
        return cls.from_layer_list({**config, "HLSConfig": hls_config}, entries)

    @property
    def conversion(self) -> Conversion:
        return Conversion.of(self)

    def choose_reuse_factors(self, dsps: int) -> None:
        """Gives each convolution the factor that it would have by default on a part with this many DSPs."""
        tiles = choose_tiles(model_in(self).network, lambda _: None, dsps)
        convs = [node for node in needed_nodes(self) if isinstance(node, StreamingConv1D)]
        for node, tile in zip(convs, tiles.values(), strict=True):
            node.set_attr("reuse_factor", tile.steps)

    def compile(self) -> None:
        conversion = self.conversion
        self.config.backend.write(self, conversion)
        self.engine = self.config.backend.engine_for(self, conversion.model)

    def predict(self, x: ArrayLike, *, force: bool = False) -> np.ndarray:
        """`force` gives answers even for inputs that take the model beyond its error."""
        if self.engine is None:
            raise InputError("Call compile() before predict().")
        compiled = replace(self.conversion, model=self.engine.model)
        answers = compiled.answers(checked_scores(self.engine, x, force=force, at_every_step=True).scores)
        return answers if compiled.model.framing.is_batch(x) else answers[0]

    def trace(self, x: ArrayLike, *, force: bool = False) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The prediction, and by each layer's name its quantised output as [batch, sample, channel].

        A sample that a layer skips, after a stride, is NaN.
        """
        if self.engine is None:
            self.compile()
        assert self.engine is not None
        answers = self.predict(x, force=force)
        compiled = replace(self.conversion, model=self.engine.model)
        network = compiled.model.network
        runs = [self.engine.tensors(samples) for samples in streams_of(compiled.model, x)]
        layers = {}
        for tensor in filter(None, runs[0]):
            integers = np.ma.filled(np.ma.stack([run[tensor] for run in runs]).astype(np.float32), np.nan)
            values = integers / 2.0 ** network.format(tensor).fraction_bits
            layers[network.layers[tensor - 1].name] = values if compiled.model.framing.is_batch(x) else values[0]
        return answers, layers

    def build(self, **settings: object) -> object:
        # Another graph may have been written to the folder since.
        self.write()
        return self.config.backend.build(self, **settings)

    def save(self, file_path: str | Path) -> None:
        raise InputError("hls4ml's format cannot hold this graph. Use gaitcue.save_model(model_of(graph), path).")
