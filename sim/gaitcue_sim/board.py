"""A simulated board. PYNQ's own Overlay, MMIO, buffers and DMA driver run on it unchanged."""

from typing import TYPE_CHECKING

from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
from gaitcue.core.sizes import DEFAULT_SIZE
from gaitcue.model import Model
from gaitcue.synthesis.boards import DEFAULT_BOARD, load_board
from gaitcue.synthesis.estimates import size_for_part
from gaitcue_sim.harness import Harness
from gaitcue_sim.kernel_harness import KernelHarness

if TYPE_CHECKING:
    from gaitcue_host.overlay import GaitcueOverlay


def simulated_board(
    model: Model, size: str = DEFAULT_SIZE, clock_mhz: float = USUAL_CLOCK_MHZ, *, board: str = DEFAULT_BOARD
) -> "GaitcueOverlay":
    """An overlay whose core is sized for the model and the board, to pass to `PynqEngine`."""
    size = size_for_part(model.network, size, load_board(board).resources, clock_mhz)
    return board_around(Harness.for_model(model, size, clock_mhz), board)


def board_around(core: Harness | KernelHarness, board: str) -> "GaitcueOverlay":
    from gaitcue_sim.pynq_device import SimulatedDevice, SimulatedOverlay

    return SimulatedOverlay(SimulatedDevice(core, load_board(board).processor))
