"""The methods that `evaluate` and `compare` know.

`base` is the interface, and `common` is code that several methods share. Every other module or package here holds
methods, and lists the causal ones in its `METHODS`. Each is imported to find them, so it imports an optional library,
such as TensorFlow, only inside the functions that use it.
"""

import pkgutil
from dataclasses import replace
from importlib import import_module

from gaitcue.methods.base import Detector, Method, Published, WindowDetector

__all__ = ["Detector", "Method", "Published", "WindowDetector", "all_methods"]


def all_methods() -> dict[str, Method]:
    """Every causal method, by name. Modules whose names begin with an underscore are not searched."""
    methods = {}
    for entry in pkgutil.iter_modules(__path__):
        if entry.name.startswith("_"):
            continue
        module = import_module(f"{__name__}.{entry.name}")
        for method in getattr(module, "METHODS", ()):
            # A copy, so that whatever it caches is freed with it.
            methods[method.name] = replace(method)
    return methods
