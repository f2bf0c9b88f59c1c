"""The flow that every graph goes through as it is made. Users may add their passes to it with `update_flow`."""

from typing import Any

from hls4ml.model.flow import register_flow
from hls4ml.model.optimizer import ModelOptimizerPass, register_pass

from gaitcue_hls.graph.to_model import model_in

STREAMING = "gaitcue_streaming"
_NAME = "gaitcue_check_nodes"


class CheckNodes(ModelOptimizerPass):
    """Refuses a graph that the back ends could not build, such as one from hls4ml's own parsers."""

    def __init__(self) -> None:
        self.name = _NAME

    def transform(self, graph: Any) -> bool:
        model_in(graph)
        return False


def register() -> None:
    register_flow(STREAMING, [register_pass(_NAME, CheckNodes)])
