"""What a front end makes of a model, and the front end for gaitcue's own."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from gaitcue.model import Model
from gaitcue.model.layers import Add, Conv, Lookup, Mask, identifier_of
from gaitcue_hls.graph.nodes import KerasActivation
from gaitcue_hls.operations import Origin
from gaitcue_hls.quantiser.calibration import LayerLoss
from gaitcue_hls.quantiser.fidelity import Fidelity

_KERAS_TYPES = {Conv: "QConv1D", Add: "Add", Lookup: "LookupLayer", Mask: "MaskLayer"}


class Source(NamedTuple):
    model: Model
    layers: Collection[Origin]  # by the names and types that `hls_config` may use
    keras_activation: KerasActivation | None = None
    # These are for a model that came from a framework.
    fidelity: Fidelity | None = None
    losses: Sequence[LayerLoss] = ()
    is_exact: bool = True  # it was not calibrated


def read_model(model: Model, sample_fraction_bits: int | None) -> Source:
    """Its layers get the names and types that they have in QKeras."""
    layers = []
    origins = []
    for tensor, layer in enumerate(model.network.layers, 1):
        layers.append(replace(layer, name=identifier_of(tensor, layer)))
        origins.append(Origin(layers[-1].name, _KERAS_TYPES[type(layer)]))
    network = replace(model.network, layers=tuple(layers))
    if sample_fraction_bits is not None:
        network = replace(network, sample_fraction_bits=sample_fraction_bits)
    return Source(replace(model, network=network), origins)
