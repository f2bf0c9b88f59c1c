"""The detectors that `evaluate` and `compare` know. Each module here lists its own in `METHODS`."""

import pkgutil
from importlib import import_module

from gaitcue.methods.base import Detector, Method, Published, WindowDetector

__all__ = ["Detector", "Method", "Published", "WindowDetector", "all_methods"]


def all_methods() -> dict[str, Method]:
    # Modules with a leading underscore import heavy libraries, and are loaded by the methods that need them.
    names = [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]
    modules = [import_module(f"{__name__}.{name}") for name in names]
    return {method.name: method for module in modules for method in getattr(module, "METHODS", ())}
