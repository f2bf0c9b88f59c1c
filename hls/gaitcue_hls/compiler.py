"""From a model and hls4ml's configuration, through a front end, the quantiser and the flows, to the graph."""

from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

from hls4ml.backends.backend import get_backend
from hls4ml.model.optimizer import optimize_model
from numpy.typing import ArrayLike

from gaitcue.errors import InputError, choose
from gaitcue.model import Model
from gaitcue.model.cue import CueSettings
from gaitcue.model.layers import identifier_of
from gaitcue.model.model_file import load_model
from gaitcue.synthesis.parts import find_part
from gaitcue_hls import options
from gaitcue_hls.frontends.choice import examples_as_array, is_a_frameworks_file, trace_of
from gaitcue_hls.graph.conversion import Conversion
from gaitcue_hls.graph.nodes import NODES, STREAMING
from gaitcue_hls.graph.reuse import choose_tiles
from gaitcue_hls.operations import Origin
from gaitcue_hls.quantiser.pipeline import DEFAULT_MAX_ERROR, EDGES, Quantised, Request, integer_model, percent

if TYPE_CHECKING:
    from gaitcue_hls.graph.streaming import StreamingGraph


def read(
    model: object,
    examples: ArrayLike | None = None,
    sample_fraction_bits: int | None = None,
    edges: str = "auto",
    max_error: float | None = None,
) -> Quantised:
    """`model` is gaitcue's own, a framework's, or the path of either's file."""
    choose("treatment of edges", edges, dict.fromkeys(EDGES))
    if max_error is not None and not (isinstance(max_error, Real) and 0 < max_error < 1):
        raise InputError(f"max_error is {max_error!r}. It takes a share between 0 and 1, such as 0.03 for 3%.")
    array = None if examples is None else examples_as_array(examples)
    if isinstance(model, str | Path) and not is_a_frameworks_file(model):
        model = load_model(model)
    if not isinstance(model, Model):
        trace = trace_of(model, array)
        quantised = integer_model(trace, Request(array, sample_fraction_bits, edges, max_error or DEFAULT_MAX_ERROR))
        if trace.error_bound:
            _check_already_chosen(quantised.model, edges, max_error)
        return quantised
    if examples is not None:
        raise InputError("Examples are for quantising a framework's model. This one is in integers already.")
    _check_already_chosen(model, edges, max_error)
    return _named_as_in_qkeras(model, sample_fraction_bits)


def _check_already_chosen(model: Model, edges: str, max_error: float | None) -> None:
    """Of a model that `quantise` has made. Its original is gone, so nothing else can be chosen."""
    bound = model.error_bound
    if max_error and bound and bound.max_error > max_error:
        raise InputError(
            f"This model was quantised to an error of {percent(bound.max_error)}. For {percent(max_error)}, quantise "
            "the original with that limit."
        )
    differs_at_the_edges = bound and bound.shortest_input
    if (edges == "stream" and model.network.is_windowed) or (edges == "window" and differs_at_the_edges):
        raise InputError(f"This model was quantised with other edges. Quantise the original with edges={edges!r}.")


def _named_as_in_qkeras(model: Model, sample_fraction_bits: int | None) -> Quantised:
    network = model.network
    layers = tuple(replace(layer, name=identifier_of(tensor, layer)) for tensor, layer in enumerate(network.layers, 1))
    if sample_fraction_bits is None:
        sample_fraction_bits = network.sample_fraction_bits
    network = replace(network, layers=layers, sample_fraction_bits=sample_fraction_bits)
    origins = [Origin(layer.name, NODES[type(layer)].keras_type) for layer in layers]
    return Quantised(replace(model, network=network), origins)


def build_graph(model: object, config: options.Config) -> "StreamingGraph":
    """`config` is what hls4ml's `create_config` gives, with `HLSConfig` and the test bench's data."""
    from gaitcue_hls.graph.streaming import StreamingGraph

    settings = dict(config)
    # The nodes take the place of the keywords.
    keywords = settings.pop("GaitcueKeywords")
    quantised = model
    if not isinstance(quantised, Quantised):
        quantised = read(model, **{name: keywords[name] for name in options.READING_KEYWORDS if name in keywords})
        quantised.check()
    factors = options.ReuseFactors(config["HLSConfig"], quantised.layers)
    flows, passes = options.own_flows_and_passes(config["HLSConfig"])
    cue = keywords.get("cue") or quantised.model.cue
    if not isinstance(cue, CueSettings):
        raise InputError(f"cue takes a gaitcue.CueSettings, not a {type(cue).__name__}.")
    cueing = replace(quantised.model, cue=cue, cue_output=keywords.get("cue_output", quantised.model.cue_output))
    part = find_part(str(config.get("Part")))
    tiles = choose_tiles(cueing.network, factors.of, part.dsps if part else None)
    conversion = Conversion(cueing, quantised.keras_activation, tiles)
    if part and conversion.multipliers > part.dsps:
        options.warn(
            f"That ReuseFactor asks for {conversion.multipliers:,} multipliers, and the {part.name} has {part.dsps} "
            "DSPs."
        )
    settings = get_backend(config["Backend"]).settled(settings, cueing.network, has_reuse_factors=bool(factors))
    graph = StreamingGraph.of(conversion, settings, [STREAMING, *flows])
    optimize_model(graph, passes)
    return graph
