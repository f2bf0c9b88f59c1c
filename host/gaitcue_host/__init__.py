"""Drivers: PYNQ for the Zynq boards, and a serial one for the wearable.

The PYNQ classes are imported on first use, so that the serial driver works without PYNQ.
"""

from importlib import import_module
from typing import Any

_MODULES = {
    "GaitcueCore": "core_ip",
    "GaitcueOverlay": "overlay",
    "PynqEngine": "engine",
    "measure_latency": "latency",
    "upload": "storage",
}
__all__ = ["GaitcueCore", "GaitcueOverlay", "PynqEngine", "measure_latency", "upload"]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
