"""The `rtl` engine."""

from pathlib import Path

import numpy as np

from gaitcue.core.control import Control
from gaitcue.core.engine import CoreEngine
from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
from gaitcue.core.sizes import DEFAULT_SIZE
from gaitcue.core.streams import pack_samples, unpack_results
from gaitcue.errors import DeviceError
from gaitcue.model import Model
from gaitcue.runtime.engine import Output
from gaitcue.system.files import whole_file
from gaitcue_sim.harness import Harness
from gaitcue_sim.probe import ProbedHarness


class RtlEngine(CoreEngine):
    """The SystemVerilog core under Verilator, loaded through its registers and fed through its streams."""

    chunk_samples = 1024

    def __init__(
        self,
        model: Model,
        size: str = DEFAULT_SIZE,
        clock_mhz: float = USUAL_CLOCK_MHZ,
        *,
        harness: Harness | None = None,
    ) -> None:
        self.harness = harness or Harness.for_model(model, size, clock_mhz)
        self.control = Control(self.harness)
        super().__init__(model)

    def _load(self, model: Model) -> None:
        self.control.load(model)

    def restart(self) -> None:
        self.control.restart()

    def _set_window(self, samples: int) -> bool:
        return self.control.set_window(samples)

    def tensors(self, samples: np.ndarray) -> dict[int, np.ndarray]:
        """On an array, a convolution that is fused with a residual sum is not among them. It is never stored."""
        copy, probe = self._probed_copy()
        probe.record(len(samples))
        scores = copy.run_alone(samples).scores
        return probe.recorded() | {len(self.model.network.layers): scores}

    def write_waves(self, path: Path, samples: np.ndarray, first: int) -> None:
        """Run the samples from a restart, and write a VCD file of those from number `first` on."""
        copy, probe = self._probed_copy()
        copy.run_alone(samples[:first])
        with whole_file(path) as scratch:
            probe.waves(scratch)
            try:
                copy.run(samples[first:])
            finally:
                probe.waves(None)

    def _probed_copy(self) -> tuple["RtlEngine", ProbedHarness]:
        """The copy gets what this core really holds, which after a fault may not be the model."""
        probe = ProbedHarness(self.control.config, self.model.network)
        copy = RtlEngine(self.model, harness=probe)
        copy.control.write_image(self.control.read_image())
        return copy, probe

    def _run(self, samples: np.ndarray) -> Output:
        config = self.control.config
        results = np.zeros(len(samples) * config.result_words(self.model.network), np.uint32)
        self.harness.receive(results)
        self.harness.send(pack_samples(samples, config))
        self.harness.run(len(samples) * config.cycle_limit)
        if self.harness.streams.received != len(results) or not self.harness.streams.saw_last:
            raise DeviceError(f"The core gave {self.harness.streams.received} results for {len(samples)} samples.")
        return unpack_results(results, self.model, config)
