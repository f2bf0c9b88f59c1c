"""The entry point that hls4ml calls while it is being imported. Nothing here imports TensorFlow."""

from collections.abc import Callable
from typing import Any

from gaitcue_hls.backends import both as backends
from gaitcue_hls.backends.vitis import configs as vitis_templates
from gaitcue_hls.backends.vitis import layers
from gaitcue_hls.backends.vitis.writer import ProjectWriter
from gaitcue_hls.passes import guard, lowering


def register(register_backend: Callable[[str, Any], None], register_writer: Callable[[str, Any], None]) -> None:
    for module in (layers, lowering, guard, vitis_templates):
        module.register()
    register_writer(backends.VITIS, ProjectWriter)
    register_backend(backends.VITIS, backends.StreamingVitisBackend)
    register_backend(backends.RTL, backends.RtlBackend)
