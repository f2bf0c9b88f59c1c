"""The `rtl` engine."""

import numpy as np

from gaitcue.core.config import DEFAULT_SIZE, CoreConfig
from gaitcue.core.control import Control
from gaitcue.core.image import pack_samples, unpack_results
from gaitcue.engine import Engine, Output
from gaitcue.errors import DeviceError
from gaitcue.model import Model
from gaitcue_sim.harness import Harness


class RtlEngine(Engine):
    """The SystemVerilog core under Verilator, loaded through its registers and fed through its streams."""

    chunk_samples = 1024

    def __init__(self, model: Model, size: str = DEFAULT_SIZE, *, harness: Harness | None = None) -> None:
        self.harness = harness or Harness(CoreConfig.for_network(model.network, size))
        self.control = Control(self.harness)
        super().__init__(model)

    def _load(self, model: Model) -> None:
        self.control.load(model)

    def restart(self) -> None:
        self.control.restart()

    def _run(self, samples: np.ndarray) -> Output:
        results = np.zeros(len(samples), np.uint32)
        self.harness.receive(results)
        self.harness.send(pack_samples(samples, self.control.config))
        self.harness.run(len(samples) * self.control.config.cycle_limit)
        if self.harness.streams.received != len(samples) or not self.harness.streams.saw_last:
            raise DeviceError(f"The core gave {self.harness.streams.received} results for {len(samples)} samples.")
        return unpack_results(results)
