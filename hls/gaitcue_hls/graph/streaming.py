"""From a Keras model and hls4ml's configuration to the graph that both back ends take."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from hls4ml.model import ModelGraph

from gaitcue.errors import InputError
from gaitcue.model import Model
from gaitcue.model.cue import CueSettings
from gaitcue.model.network import Conv
from gaitcue.runtime.engine import Engine
from gaitcue_hls import options
from gaitcue_hls.backends.vitis.reuse import ZU3EG_DSPS, Tile, choose_tiles
from gaitcue_hls.frontends.keras.checks import as_keras_gives, check_against_keras
from gaitcue_hls.frontends.keras.tracing import Steps, trace
from gaitcue_hls.passes.lowering import CONVERSION, SAMPLE_NODE
from gaitcue_hls.quantiser.importer import to_network
from gaitcue_hls.quantiser.operations import in_order


@dataclass(frozen=True)
class Conversion:
    model: Model
    steps: Steps
    tiles: dict[Conv, Tile]

    @property
    def multipliers(self) -> int:
        """Of the Vitis project's convolutions."""
        return sum(tile.multipliers for tile in self.tiles.values())

    def sequences(self, x: Any) -> np.ndarray:
        """The samples of [batch, time, channel] inputs, or of one [time, channel]."""
        x, channels = np.asarray(x, np.float32), self.model.network.channels
        if x.ndim not in (2, 3) or x.shape[-1] != channels or not x.size:
            raise InputError(f"The input's shape is {x.shape}, not (batch, time, {channels}).")
        return self.model.to_samples(x.reshape(-1, *x.shape[-2:]))


class StreamingGraph(ModelGraph):
    """`predict` and `trace` take and give what Keras does. Each sequence starts from a restart, and has any length."""

    # Set by the back end's `compile`. It holds its own weights, whatever is later written to the same folder.
    engine: Engine | None = None

    @property
    def conversion(self) -> Conversion:
        return self.config.get_config_value(CONVERSION)

    def compile(self) -> None:
        self.write()
        self.engine = self.config.backend.engine_for(self)

    def predict(self, x: Any) -> np.ndarray:
        if self.engine is None:
            raise InputError("Call compile() before predict().")
        scores = np.array([self.engine.run_alone(samples).scores for samples in self.conversion.sequences(x)])
        answers = as_keras_gives(scores, self.conversion.model, self.conversion.steps)
        return answers if np.ndim(x) == 3 else answers[0]

    def trace(self, x: Any) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The prediction, and by each layer's name its quantised output at every step."""
        if self.engine is None:
            self.compile()
        assert self.engine is not None
        network, runs = self.engine.model.network, list(map(self.engine.tensors, self.conversion.sequences(x)))
        layers = {}
        for tensor in filter(None, runs[0]):
            values = np.array([run[tensor] for run in runs], np.float32) / 2.0 ** network.format(tensor).fraction_bits
            layers[network.layers[tensor - 1].name] = values if np.ndim(x) == 3 else values[0]
        return self.predict(x), layers

    def build(self, **settings: Any) -> Any:
        # Another graph may have been written to the folder since.
        self.write()
        return self.config.backend.build(self, **settings)

    def save(self, file_path: str | Path) -> None:
        raise InputError("hls4ml's format cannot hold this graph. Use gaitcue.save_model(model_of(graph), path).")


def build_graph(config: dict[str, Any]) -> StreamingGraph:
    keras_model, keywords = config["KerasModel"], config["GaitcueKeywords"]
    traced = trace(keras_model)
    origins = {operation.origin for operation in in_order(traced.output)}
    factors = options.ReuseFactors(config["HLSConfig"], origins)
    network = to_network(traced, keywords.get("sample_fraction_bits"))
    cue = keywords.get("cue") or CueSettings()
    if not isinstance(cue, CueSettings):
        raise InputError(f"cue takes a gaitcue.CueSettings, not a {type(cue).__name__}.")
    model = Model(network, cue=cue, cue_output=keywords.get("cue_output", 0), activation=traced.activation)
    check_against_keras(model, keras_model, traced)
    conversion = Conversion(model, traced.steps, choose_tiles(network, factors.of))

    if traced.steps.kept != slice(None) and traced.length is not None and network.span >= traced.length:
        options.warn(
            f"The network reaches back {network.span + 1} steps, further than its window of {traced.length}. A stream "
            "remembers them all, so restart it for each window, as predict does, to get Keras's answers."
        )
    if "Size" in config and (factors or config.get("InputData") or config.get("OutputPredictions")):
        options.warn("GaitcueRTL has no use for ReuseFactor or test-bench data: see size=, and `gaitcue sim`.")
    elif "Size" not in config and conversion.multipliers > ZU3EG_DSPS and config["Part"].startswith("xczu3eg"):
        options.warn(
            f"That ReuseFactor asks for {conversion.multipliers:,} multipliers, and a ZU3EG has {ZU3EG_DSPS} DSPs."
        )

    neutral = {"Model": {"Precision": "fixed<16,6>", "ReuseFactor": 1}}
    sample = {"class_name": "Input", "name": SAMPLE_NODE, "input_shape": [network.channels]}
    return StreamingGraph.from_layer_list(
        {**config, "HLSConfig": neutral, CONVERSION: conversion}, [sample], outputs=[]
    )
