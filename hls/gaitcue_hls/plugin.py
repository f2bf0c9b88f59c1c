"""The entry point that hls4ml calls while it is being imported. Nothing here imports TensorFlow."""

from collections.abc import Callable

from gaitcue_hls.backends.keywords import RTL, VITIS
from gaitcue_hls.backends.rtl import RtlBackend
from gaitcue_hls.backends.vitis.backend import StreamingVitisBackend
from gaitcue_hls.backends.vitis.writer import ProjectWriter
from gaitcue_hls.graph import guard, nodes


def register(register_backend: Callable[[str, type], None], register_writer: Callable[[str, type], None]) -> None:
    nodes.register()
    guard.register()
    register_writer(VITIS, ProjectWriter)
    register_backend(VITIS, StreamingVitisBackend)
    register_backend(RTL, RtlBackend)
