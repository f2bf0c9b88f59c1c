"""Lets hls4ml's `convert_from_keras_model`, and its like for ONNX and PyTorch, reach our back ends with any model.

hls4ml parses a model before it asks the back end anything, and has no hook there. Its parsers crash on `a + b`, a slice
or a free length, so they are wrapped. Every other back end still gets the stock parser, and the same configuration.
"""

import functools
import threading
from collections.abc import Callable

from gaitcue_hls.compiler import build_graph
from gaitcue_hls.options import Config

# Each of hls4ml's parsers, and where its configuration holds the model.
_PARSERS = {
    "keras_v2_to_hls": "KerasModel",
    "keras_v3_to_hls": "KerasModel",
    "onnx_to_hls": "OnnxModel",
    "pytorch_to_hls": "PytorchModel",
}
# Holds, as `keys`, what the user's own `hls_config["Model"]` had in this thread's latest conversion.
_given = threading.local()


@functools.cache
def bypass() -> None:
    from hls4ml import converters

    for name, model_key in _PARSERS.items():
        setattr(converters, name, _parser(getattr(converters, name), model_key))
    converters._check_model_config = _noting_keys(converters._check_model_config)


def _noting_keys(stock: Callable[[Config | None], Config]) -> Callable[[Config | None], Config]:
    """hls4ml fills in a reuse factor of 1, which would unroll every layer. Later, nothing shows who asked for it."""

    @functools.wraps(stock)
    def fill_in(model_config: Config | None) -> Config:
        _given.keys = set(model_config or ())
        _given.filled = stock(model_config)
        return _given.filled

    return fill_in


def _parser(stock: Callable[..., object], model_key: str) -> Callable[..., object]:
    @functools.wraps(stock)
    def parse(config: Config, *arguments: object, **keywords: object) -> object:
        if "GaitcueKeywords" not in config or model_key not in config:
            return stock(config, *arguments, **keywords)
        model_config = config["HLSConfig"].get("Model", {})
        was_filled_in = model_config is getattr(_given, "filled", None)
        if was_filled_in:
            # This may be the user's own dictionary, which they may pass again.
            for name in set(model_config) - _given.keys:
                del model_config[name]
        settings = dict(config)
        return build_graph(settings.pop(model_key), settings)

    return parse
