"""Makes hls4ml's own back ends refuse a dilated convolution, which they would convert as if it had no dilation
(hls4ml issue 1508).
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from hls4ml.model.flow import get_flow
from hls4ml.model.layers import Layer
from hls4ml.model.optimizer import ModelOptimizerPass, register_pass

from gaitcue.errors import InputError

if TYPE_CHECKING:
    from hls4ml.model import ModelGraph

_NAME = "gaitcue_refuse_dilation"


def _dilated_layers(layer: Any) -> Iterator[str]:
    dilations, kernels = np.ravel(getattr(layer, "dilation_rate", 1)), np.ravel(getattr(layer, "kernel_size", 1))
    if np.any((dilations > 1) & (kernels > 1)):
        yield layer.name
    # A nested model's layers, or the one that a wrapper holds.
    for inner in getattr(layer, "layers", None) or filter(None, [getattr(layer, "layer", None)]):
        yield from _dilated_layers(inner)


def _is_dilated(node: Layer) -> bool:
    """For the other frameworks, whose parsers keep the dilation."""
    pairs = (("dilation", "filt_width"), ("dilation_width", "filt_width"), ("dilation_height", "filt_height"))
    return any(np.max(node.get_attr(dilation) or 1) > 1 and node.get_attr(kernel, 1) > 1 for dilation, kernel in pairs)


class RefuseIgnoredDilation(ModelOptimizerPass):
    def __init__(self) -> None:
        self.name = _NAME

    def transform(self, graph: "ModelGraph") -> bool:
        names = list(_dilated_layers(graph.config.get_config_value("KerasModel")))
        names = names or [node.name for node in graph.get_layers() if _is_dilated(node)]
        if names:
            raise InputError(
                f"Layer {' and '.join(map(repr, names))} is dilated, which this back end would ignore. "
                "For a causal TCN, use backend='GaitcueVitis'."
            )
        return False


def register() -> None:
    # Every back end starts with this flow, and the guard must come before any pass that could trip.
    get_flow("convert").optimizers.insert(0, register_pass(_NAME, RefuseIgnoredDilation))
