"""From a model and hls4ml's configuration, through a front end and the flows, to the graph."""

from dataclasses import replace
from typing import Any

from hls4ml.model.optimizer import optimize_model

from gaitcue.core.sizes import UNROLLED
from gaitcue.errors import InputError
from gaitcue.model.cue import CueSettings
from gaitcue.model.network import Network
from gaitcue.synthesis.parts import find_part
from gaitcue_hls import options
from gaitcue_hls.backends.rtl import size_for_strategy
from gaitcue_hls.frontends.choice import read
from gaitcue_hls.frontends.source import Source
from gaitcue_hls.frontends.stock_parsers import MODEL_KEYS
from gaitcue_hls.graph.conversion import Conversion
from gaitcue_hls.graph.reuse import choose_tiles
from gaitcue_hls.graph.streaming import StreamingGraph
from gaitcue_hls.passes.checking import STREAMING


def build_graph(model: Any, config: dict[str, Any]) -> StreamingGraph:
    """`config` is what hls4ml's `create_config` gives, with `HLSConfig` and the test bench's data."""
    keywords = config["GaitcueKeywords"]
    hls_config = config["HLSConfig"]
    source = model
    if not isinstance(source, Source):
        source = read(model, **{name: keywords[name] for name in options.READING_KEYWORDS if name in keywords})
    factors = options.ReuseFactors(hls_config, source.layers)
    flows, passes = options.own_flows_and_passes(hls_config)
    cue = keywords.get("cue") or source.model.cue
    if not isinstance(cue, CueSettings):
        raise InputError(f"cue takes a gaitcue.CueSettings, not a {type(cue).__name__}.")
    cueing = replace(source.model, cue=cue, cue_output=keywords.get("cue_output", source.model.cue_output))
    part = find_part(str(config.get("Part")))
    tiles = choose_tiles(cueing.network, factors.of, part.dsps if part else None)
    conversion = Conversion(cueing, source.keras_activation, tiles)

    wants_latency = options.wants_latency(hls_config)
    if "Size" in config:
        config = config | {"Size": _rtl_size(config, cueing.network, wants_latency, bool(factors))}
    elif wants_latency:
        options.warn("Strategy 'Latency' is not used: ReuseFactor sets the multipliers. GaitcueRTL can unroll a model.")
    if part and conversion.multipliers > part.dsps:
        options.warn(
            f"That ReuseFactor asks for {conversion.multipliers:,} multipliers, and the {part.name} has {part.dsps} "
            "DSPs."
        )

    # The nodes take the place of the model and of the keywords.
    settings = {name: value for name, value in config.items() if name not in (*MODEL_KEYS, "GaitcueKeywords")}
    graph = StreamingGraph.of(conversion, settings, [STREAMING, *flows])
    optimize_model(graph, passes)
    return graph


def _rtl_size(config: dict[str, Any], network: Network, wants_latency: bool, has_factors: bool) -> str:
    size = config["Size"] or size_for_strategy(network, wants_latency)
    if wants_latency and config["Size"] not in (None, UNROLLED):
        options.warn(f"Strategy 'Latency' is not used, because size={size!r} asks for a shared array.")
    if (has_factors and size != UNROLLED) or config.get("InputData") or config.get("OutputPredictions"):
        options.warn("GaitcueRTL has no use for ReuseFactor or test-bench data: see size=, and `gaitcue sim`.")
    return size
