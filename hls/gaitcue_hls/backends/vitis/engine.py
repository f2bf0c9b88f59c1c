"""The `hls` engine."""

import contextlib
import sys
import tempfile

import numpy as np

from gaitcue.model import Model
from gaitcue.runtime.engine import Engine, Output
from gaitcue_hls.backends.keywords import VITIS
from gaitcue_hls.project import convert


class HlsEngine(Engine):
    """The Vitis project's C simulation, compiled with g++."""

    def _load(self, model: Model) -> None:
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(sys.stderr):
            graph = convert(model, VITIS, folder)
            graph.compile()
        self._simulation: Engine = graph.engine

    def restart(self) -> None:
        self._simulation.restart()

    def tensors(self, samples: np.ndarray) -> dict[int, np.ndarray]:
        """The converted network lacks any layer that leads nowhere, but names each for its place in this one."""
        converted = self._simulation.model.network
        found = self._simulation.tensors(samples)
        places = [0, *(int(layer.name[1:].partition("_")[0]) for layer in converted.layers)]
        return dict(zip(places, found.values(), strict=True))

    def _run(self, samples: np.ndarray) -> Output:
        return self._simulation.run(samples)
