"""Drivers: PYNQ for the Zynq boards, and a serial one for the wearable.

The PYNQ classes are imported on first use, so that the serial driver works without PYNQ.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gaitcue_host.core_ip import GaitcueCore
    from gaitcue_host.engine import PynqEngine
    from gaitcue_host.latency import measure_latency
    from gaitcue_host.overlay import GaitcueOverlay
    from gaitcue_host.storage import upload

_MODULES = {
    "GaitcueCore": "core_ip",
    "GaitcueOverlay": "overlay",
    "PynqEngine": "engine",
    "measure_latency": "latency",
    "upload": "storage",
}
__all__ = ["GaitcueCore", "GaitcueOverlay", "PynqEngine", "measure_latency", "upload"]


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
