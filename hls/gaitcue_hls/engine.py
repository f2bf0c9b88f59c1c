"""The `hls` engine, and a simulated board around it."""

import contextlib
import sys
import tempfile
from typing import TYPE_CHECKING

import numpy as np

from gaitcue.model import Model
from gaitcue.runtime.engine import Engine, Output
from gaitcue.synthesis.boards import DEFAULT_BOARD
from gaitcue_hls.backends.keywords import VITIS
from gaitcue_hls.backends.vitis.csim import CSimulation
from gaitcue_hls.project import convert
from gaitcue_sim.board import board_around

if TYPE_CHECKING:
    from gaitcue_host.overlay import GaitcueOverlay


class HlsEngine(Engine):
    """The Vitis project's C simulation, compiled with g++."""

    def _load(self, model: Model) -> None:
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(sys.stderr):
            graph = convert(model, VITIS, folder)
            graph.compile()
        assert isinstance(graph.engine, CSimulation)
        self.simulation = graph.engine

    def restart(self) -> None:
        self.simulation.restart()

    def tensors(self, samples: np.ndarray) -> dict[int, np.ndarray]:
        """The converted network lacks any layer that leads nowhere, but names each for its place in this one."""
        converted = self.simulation.model.network
        found = self.simulation.tensors(samples)
        places = [0, *(int(layer.name[1:].partition("_")[0]) for layer in converted.layers)]
        return dict(zip(places, found.values(), strict=True))

    def _run(self, samples: np.ndarray) -> Output:
        return self.simulation.run(samples)


def simulated_hls_board(model: Model, board: str = DEFAULT_BOARD) -> "GaitcueOverlay":
    """An overlay that holds the model's HLS kernel, to pass to `PynqEngine`. It runs the kernel's C simulation."""
    return board_around(HlsEngine(model).simulation.harness, board)
