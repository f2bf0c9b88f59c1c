"""A model of Keras 2 or QKeras as the integer model, checked against Keras itself."""

from typing import Any

from gaitcue_hls import operations as op
from gaitcue_hls.frontends.keras.checks import check_each_layer, check_whole
from gaitcue_hls.frontends.keras.tracing import trace
from gaitcue_hls.frontends.source import Source
from gaitcue_hls.quantiser.pipeline import Request, integer_model


def read_keras(keras_model: Any, request: Request) -> Source:
    traced, readings = trace(keras_model, request.examples)
    source = integer_model(traced, request, must_be_exact=True)
    if not source.is_exact:
        return source
    keeps_steps_last = isinstance(traced.output, op.Crop | op.LastStep | op.FixLength)
    source = source._replace(keras_activation="every step" if keeps_steps_last else "kept steps")
    check_each_layer(traced, readings)
    check_whole(source, traced)
    return source
