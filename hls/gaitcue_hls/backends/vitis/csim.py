"""Streaming samples through a compiled Vitis project."""

import ctypes
import shutil
import tempfile
import uuid
from pathlib import Path

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model import Model
from gaitcue.runtime.engine import ScoringEngine


class _Probe(ctypes.Structure):
    _fields_ = (("restarts", ctypes.c_int), ("record", ctypes.c_void_p))


class CSimulation(ScoringEngine):
    """Once it is built it needs nothing from the project's folder, which may then be rewritten or removed."""

    def __init__(self, model: Model, library: Path, project: str) -> None:
        # The C++ keeps its state in statics, so each engine loads a copy of its own.
        with tempfile.TemporaryDirectory() as folder:
            loaded = ctypes.CDLL(shutil.copy(library, f"{folder}/{uuid.uuid4().hex}.so"))
        loaded.gaitcue_probe.restype = ctypes.POINTER(_Probe)
        self._probe = loaded.gaitcue_probe().contents
        self._step = getattr(loaded, f"{project}_float")
        self._step.argtypes, self._step.restype = [ctypes.c_void_p] * 2, None
        self.model = model
        # The first call reads the weights from the folder.
        self._scores(np.zeros((1, model.network.channels), np.int16))
        self.restart()

    def _load(self, model: Model) -> None:
        raise InputError("A compiled project holds one model. Convert the other one.")

    def restart(self) -> None:
        super().restart()
        self._probe.restarts += 1

    def tensors(self, samples: np.ndarray) -> dict[int, np.ndarray]:
        network = self.model.network
        ends = np.cumsum([network.width(tensor) for tensor in range(len(network.layers) + 1)])
        record = np.zeros((len(samples), ends[-1]), np.intc)
        self._probe.record = record.ctypes.data
        try:
            self.run_alone(samples)
        finally:
            self._probe.record = None
        return dict(enumerate(np.split(record, ends[:-1], axis=1)))

    def _scores(self, samples: np.ndarray) -> np.ndarray:
        inputs = np.ascontiguousarray(samples, np.float32)
        scores = np.zeros((len(samples), self.model.network.outputs), np.float32)
        source, sink = inputs.ctypes.data, scores.ctypes.data
        for n in range(len(samples)):
            self._step(source + n * inputs.strides[0], sink + n * scores.strides[0])
        return scores
