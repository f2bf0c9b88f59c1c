"""A simulated board. PYNQ's own Overlay, MMIO, buffers and DMA driver run on it unchanged."""

from typing import TYPE_CHECKING

from gaitcue.core.sizes import DEFAULT_SIZE
from gaitcue.model import Model
from gaitcue_sim.harness import Harness

if TYPE_CHECKING:
    from gaitcue_host.overlay import GaitcueOverlay


def simulated_board(model: Model, size: str = DEFAULT_SIZE) -> "GaitcueOverlay":
    """An overlay whose core is sized for `model`, to pass to `PynqEngine`."""
    from gaitcue_sim.pynq_device import SimulatedDevice, SimulatedOverlay

    harness = Harness.for_model(model, size)
    return SimulatedOverlay(SimulatedDevice(harness.config, harness))
