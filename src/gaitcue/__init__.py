"""Freezing-of-gait detection, from recordings to a verified FPGA core."""

from gaitcue.errors import DeviceError, GaitcueError, InputError, VerificationError
from gaitcue.model import Model
from gaitcue.model.cue import CueSettings
from gaitcue.model.model_file import load_model, save_model
from gaitcue.notebook import assess, detect
from gaitcue.recordings import ReadOptions, Recording, Stretch, read_recording, read_recordings
from gaitcue.runtime.engine import Engine, Output
from gaitcue.runtime.reference import ReferenceEngine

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
