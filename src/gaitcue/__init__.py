"""Freezing-of-gait detection, from recordings to a verified FPGA core.

These names are imported on first use, so that the command line can start, and name a library that is missing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

# It notes the time, which must come before any other code is loaded.
from gaitcue import system  # noqa: F401

__all__ = [
    "CueSettings",
    "DeviceError",
    "Engine",
    "GaitcueError",
    "InputError",
    "Model",
    "Output",
    "ReadOptions",
    "Recording",
    "ReferenceEngine",
    "Stretch",
    "VerificationError",
    "assess",
    "detect",
    "load_model",
    "read_recording",
    "read_recordings",
    "save_model",
]
_MODULES = (
    "errors",
    "model",
    "model.cue",
    "model.model_file",
    "runtime.engine",
    "runtime.reference",
    "recordings",
    "notebook",
)

if TYPE_CHECKING:
    from gaitcue.errors import DeviceError, GaitcueError, InputError, VerificationError
    from gaitcue.model import Model
    from gaitcue.model.cue import CueSettings
    from gaitcue.model.model_file import load_model, save_model
    from gaitcue.notebook import assess, detect
    from gaitcue.recordings import ReadOptions, Recording, Stretch, read_recording, read_recordings
    from gaitcue.runtime.engine import Engine, Output
    from gaitcue.runtime.reference import ReferenceEngine
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'gaitcue' has no attribute {name!r}")
        modules = (import_module(f"gaitcue.{module}") for module in _MODULES)
        return next(getattr(module, name) for module in modules if hasattr(module, name))

    def __dir__() -> list[str]:
        return [*globals(), *__all__]
