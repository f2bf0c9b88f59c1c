"""From a model and hls4ml's configuration, through a front end and the flows, to the graph."""

from dataclasses import replace
from typing import Any

from hls4ml.model.optimizer import optimize_model

from gaitcue.errors import InputError, require_extra
from gaitcue.model import Model
from gaitcue.model.cue import CueSettings
from gaitcue_hls import options
from gaitcue_hls.frontends.source import Source, read_model
from gaitcue_hls.graph.conversion import Conversion
from gaitcue_hls.graph.reuse import ZU3EG_DSPS, choose_tiles
from gaitcue_hls.graph.streaming import StreamingGraph
from gaitcue_hls.passes.checking import STREAMING


def build_graph(model: Any, config: dict[str, Any]) -> StreamingGraph:
    """`config` is what hls4ml's `create_config` gives, with `HLSConfig` and the test bench's data."""
    keywords = config["GaitcueKeywords"]
    hls_config = config["HLSConfig"]
    source = _read(model, keywords.get("sample_fraction_bits"))
    factors = options.ReuseFactors(hls_config, source.layers)
    flows, passes = options.own_flows_and_passes(hls_config)
    cue = keywords.get("cue") or source.model.cue
    if not isinstance(cue, CueSettings):
        raise InputError(f"cue takes a gaitcue.CueSettings, not a {type(cue).__name__}.")
    cueing = replace(source.model, cue=cue, cue_output=keywords.get("cue_output", source.model.cue_output))
    conversion = Conversion(cueing, source.steps, choose_tiles(cueing.network, factors.of))

    if "Size" in config and (factors or config.get("InputData") or config.get("OutputPredictions")):
        options.warn("GaitcueRTL has no use for ReuseFactor or test-bench data: see size=, and `gaitcue sim`.")
    elif "Size" not in config and conversion.multipliers > ZU3EG_DSPS and config["Part"].startswith("xczu3eg"):
        options.warn(
            f"That ReuseFactor asks for {conversion.multipliers:,} multipliers, and a ZU3EG has {ZU3EG_DSPS} DSPs."
        )

    # The nodes take the place of the model and of the keywords.
    settings = {name: value for name, value in config.items() if name not in ("KerasModel", "GaitcueKeywords")}
    graph = StreamingGraph.of(conversion, settings, [STREAMING, *flows])
    optimize_model(graph, passes)
    return graph


def _read(model: Any, sample_fraction_bits: int | None) -> Source:
    if isinstance(model, Model):
        return read_model(model, sample_fraction_bits)
    require_extra("hls")
    from gaitcue_hls.frontends.keras.reader import read_keras

    return read_keras(model, sample_fraction_bits)
