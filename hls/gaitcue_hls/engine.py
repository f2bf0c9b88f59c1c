"""The `hls` engine."""

import contextlib
import sys
import tempfile
from pathlib import Path

import numpy as np

from gaitcue.engine import ScoringEngine
from gaitcue.errors import require_programs
from gaitcue.model import Model
from gaitcue_hls.backends import VITIS
from gaitcue_hls.csim import CSimulation
from gaitcue_hls.project import PROJECT, convert


class HlsEngine(ScoringEngine):
    """The Vitis project's C simulation, compiled with g++."""

    def _load(self, model: Model) -> None:
        require_programs("g++")
        # The library reads its weights from this folder at each restart.
        self._folder = tempfile.TemporaryDirectory()
        with contextlib.redirect_stdout(sys.stderr):
            graph = convert(model, VITIS, self._folder.name)
            graph.write()
            self._simulation = CSimulation(Path(graph.config.backend.compile(graph)), PROJECT)

    def restart(self) -> None:
        super().restart()
        self._simulation.restart()

    def close(self) -> None:
        self._simulation.close()
        self._folder.cleanup()

    def _scores(self, samples: np.ndarray) -> np.ndarray:
        return self._simulation.run(samples)
