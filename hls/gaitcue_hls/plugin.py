"""The entry point that hls4ml calls while it is being imported. Nothing here imports TensorFlow."""

from collections.abc import Callable
from typing import Any

from gaitcue_hls.backends.keywords import RTL, VITIS
from gaitcue_hls.backends.rtl import RtlBackend
from gaitcue_hls.backends.vitis import configs, layers, lowering
from gaitcue_hls.backends.vitis.backend import StreamingVitisBackend
from gaitcue_hls.backends.vitis.writer import ProjectWriter
from gaitcue_hls.graph import nodes
from gaitcue_hls.passes import checking, guard


def register(register_backend: Callable[[str, Any], None], register_writer: Callable[[str, Any], None]) -> None:
    for module in (nodes, checking, guard, layers, lowering, configs):
        module.register()
    register_writer(VITIS, ProjectWriter)
    register_backend(VITIS, StreamingVitisBackend)
    register_backend(RTL, RtlBackend)
