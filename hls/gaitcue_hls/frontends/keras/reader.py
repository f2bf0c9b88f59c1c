"""A QKeras model as the integer network, checked against Keras itself."""

from typing import Any

from gaitcue.model import Model
from gaitcue_hls import options
from gaitcue_hls.frontends.keras.checks import check_against_keras
from gaitcue_hls.frontends.keras.tracing import trace
from gaitcue_hls.frontends.source import Source
from gaitcue_hls.quantiser.importer import to_network
from gaitcue_hls.quantiser.operations import in_order


def read_keras(keras_model: Any, sample_fraction_bits: int | None) -> Source:
    traced = trace(keras_model)
    network = to_network(traced, sample_fraction_bits)
    model = Model(network, activation=traced.activation)
    check_against_keras(model, keras_model, traced)
    if traced.steps.kept != slice(None) and traced.length is not None and network.span >= traced.length:
        options.warn(
            f"The network reaches back {network.span + 1} steps, further than its window of {traced.length}. A stream "
            "remembers them all, so restart it for each window, as predict does, to get Keras's answers."
        )
    return Source(model, traced.steps, {operation.origin for operation in in_order(traced.output)})
