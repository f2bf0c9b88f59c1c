"""Streaming samples through a compiled Vitis project, by way of its kernel."""

from pathlib import Path

import numpy as np

from gaitcue.core.kernel import KernelControl
from gaitcue.core.streams import pack_samples, unpack_results
from gaitcue.errors import DeviceError
from gaitcue.model import Model
from gaitcue.runtime.engine import Engine, Output
from gaitcue_sim.kernel_harness import KernelHarness


class CSimulation(Engine):
    """Once it is built it needs nothing from the project's folder, which may then be rewritten or removed."""

    def __init__(self, model: Model, library: Path) -> None:
        self.harness = KernelHarness(library)
        self._control = KernelControl(self.harness)
        super().__init__(model)
        # The first sample reads the weights from the folder.
        self.run(np.zeros((1, model.network.channels), np.int16))
        self.restart()

    def _load(self, model: Model) -> None:
        self._control.load(model)

    def restart(self) -> None:
        self._control.restart()

    def tensors(self, samples: np.ndarray) -> dict[int, np.ndarray]:
        network = self.model.network
        ends = np.cumsum([network.width(tensor) for tensor in range(len(network.layers) + 1)])
        record = np.zeros((len(samples), ends[-1]), np.intc)
        self.harness.record(record)
        try:
            self.run_alone(samples)
        finally:
            self.harness.record(None)
        return dict(enumerate(np.split(record, ends[:-1], axis=1)))

    def _run(self, samples: np.ndarray) -> Output:
        config = self._control.config
        results = np.zeros(len(samples) * self.model.network.outputs, np.uint32)
        self._control.expect(len(samples))
        self.harness.receive(results)
        self.harness.send(pack_samples(samples, config))
        self.harness.run(0)
        if self.harness.streams.received != len(results) or not self.harness.streams.saw_last:
            raise DeviceError(f"The kernel gave {self.harness.streams.received} results for {len(samples)} samples.")
        return unpack_results(results, self.model, config)
