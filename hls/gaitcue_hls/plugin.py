"""The entry point that hls4ml calls while it is being imported."""

from collections.abc import Callable
from typing import Any

from hls4ml.writer.vitis_writer import VitisWriter

from gaitcue_hls import backends, layers, passes, vitis_templates


def register(register_backend: Callable[[str, Any], None], register_writer: Callable[[str, Any], None]) -> None:
    layers.register()
    passes.register()
    vitis_templates.register()
    register_writer(backends.VITIS, VitisWriter)
    register_backend(backends.VITIS, backends.StreamingVitisBackend)
    register_backend(backends.RTL, backends.RtlBackend)
