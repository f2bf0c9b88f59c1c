"""What a front end makes of a model, and the front end for gaitcue's own."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from gaitcue.model import Model
from gaitcue.model.network import Conv, identifier_of
from gaitcue_hls.graph.nodes import Steps
from gaitcue_hls.quantiser.operations import Origin


class Source(NamedTuple):
    model: Model
    steps: Steps
    layers: Collection[Origin]  # by the names and types that `hls_config` may use


def read_model(model: Model, sample_fraction_bits: int | None) -> Source:
    """Its layers get the names and types that they have in QKeras."""
    layers = []
    origins = []
    for tensor, layer in enumerate(model.network.layers, 1):
        layers.append(replace(layer, name=identifier_of(tensor, layer)))
        origins.append(Origin(layers[-1].name, "QConv1D" if isinstance(layer, Conv) else "Add"))
    network = replace(model.network, layers=tuple(layers))
    if sample_fraction_bits is not None:
        network = replace(network, sample_fraction_bits=sample_fraction_bits)
    return Source(replace(model, network=network), Steps(), origins)
