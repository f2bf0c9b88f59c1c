"""The entry point that hls4ml calls while it is being imported. Nothing here imports TensorFlow."""

from collections.abc import Callable
from typing import Any

from gaitcue_hls import backends, guard, layers, lowering, vitis_templates
from gaitcue_hls.writer import ProjectWriter


def register(register_backend: Callable[[str, Any], None], register_writer: Callable[[str, Any], None]) -> None:
    for module in (layers, lowering, guard, vitis_templates):
        module.register()
    register_writer(backends.VITIS, ProjectWriter)
    register_backend(backends.VITIS, backends.StreamingVitisBackend)
    register_backend(backends.RTL, backends.RtlBackend)
