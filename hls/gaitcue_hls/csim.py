"""Streaming samples through a compiled Vitis project."""

import _ctypes
import ctypes
import shutil
import tempfile
import uuid
from pathlib import Path

import numpy as np


class CSimulation:
    """The C++ keeps its state in statics, so loading a fresh copy of the library is its reset."""

    def __init__(self, library: Path, project: str) -> None:
        self._path, self._function = library, f"{project}_float"
        self._library: ctypes.CDLL | None = None

    def restart(self) -> None:
        self.close()

    def run(self, samples: np.ndarray) -> np.ndarray:
        if self._library is None:
            with tempfile.TemporaryDirectory() as folder:
                self._library = ctypes.CDLL(shutil.copy(self._path, f"{folder}/{uuid.uuid4().hex}.so"))
        step = getattr(self._library, self._function)
        step.argtypes, step.restype = [ctypes.c_void_p] * 2, None
        inputs, scores = np.ascontiguousarray(samples, np.float32), np.zeros(len(samples), np.float32)
        source, sink = inputs.ctypes.data, scores.ctypes.data
        for n in range(len(samples)):
            step(source + n * inputs.shape[1] * inputs.itemsize, sink + n * scores.itemsize)
        return scores

    def run_alone(self, samples: np.ndarray) -> np.ndarray:
        self.restart()
        return self.run(samples)

    def close(self) -> None:
        if self._library is not None:
            _ctypes.dlclose(self._library._handle)
            self._library = None
