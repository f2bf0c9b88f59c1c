"""The two back ends. Both start from the same lowered graph."""

from collections.abc import Callable
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from hls4ml.backends.backend import Backend
from hls4ml.backends.fpga.fpga_backend import FPGABackend
from hls4ml.backends.vitis.vitis_backend import VitisBackend
from hls4ml.model.flow import register_flow

from gaitcue.core.config import DEFAULT_SIZE, CoreConfig, array_shape
from gaitcue.core.image import pack
from gaitcue.core.sources import write_rtl
from gaitcue.cue import CueSettings
from gaitcue.errors import InputError
from gaitcue.fixed_point import requantise
from gaitcue.model import Model
from gaitcue.network import SAMPLE_FRACTION_BITS
from gaitcue.signals import to_mg
from gaitcue_hls.csim import CSimulation
from gaitcue_hls.layers import network_of, register_keras_front_end
from gaitcue_hls.passes import LOWER

VITIS, RTL = "GaitcueVitis", "GaitcueRTL"
PART = "xczu3eg-sfva625-1-i"


class _Predicting:
    """`graph.predict(x)` as Keras has it: floats of [batch, time, channel], of any length, each from a restart."""

    def __init__(self) -> None:
        self._runners: WeakKeyDictionary[Any, Callable[[np.ndarray], np.ndarray]] = WeakKeyDictionary()

    def predict(self, graph: Any, x: np.ndarray) -> np.ndarray:
        network, x = network_of(graph), np.asarray(x, np.float32)
        if graph not in self._runners:
            raise InputError("Call compile() before predict().")
        if x.ndim not in (2, 3) or x.shape[-1] != network.channels:
            raise InputError(f"The input's shape is {x.shape}, not (batch, time, {network.channels}).")
        # Rounding to a 16-bit sample and then again to 8 bits would differ from Keras's one rounding.
        if network.front_end:
            samples = to_mg(x * 2.0**network.sample_fraction_bits)
        else:
            samples = to_mg(requantise(x, 0, network.input) * 2**network.input_shift)
        scores = np.array([self._runners[graph](each) for each in samples.reshape(-1, *x.shape[-2:])], np.float32)
        return scores.reshape(*x.shape[:-1], 1) / 2 ** network.layers[-1].output.fraction_bits


class StreamingVitisBackend(_Predicting, VitisBackend):
    """hls4ml's Vitis flows and writer, after our lowering."""

    def __init__(self) -> None:
        _Predicting.__init__(self)
        FPGABackend.__init__(self, VITIS)
        self._register_layer_attributes()
        self._default_flow = register_flow("ip", None, requires=[LOWER, "vitis:ip"], backend=self.name)
        self._writer_flow = "vitis:write"
        for header in (Path(__file__).parent / "templates").glob("*.h"):
            self.register_source(header)

    def _init_optimizers(self) -> None:
        """The stock back ends have registered them all."""

    def create_initial_config(
        self, part: str = PART, clock_period: float = 10, sample_fraction_bits: int = SAMPLE_FRACTION_BITS, **rest: Any
    ) -> dict[str, Any]:
        register_keras_front_end()
        config = super().create_initial_config(part, clock_period, **{**rest, "io_type": "io_stream"})
        return {**config, "SampleFractionBits": sample_fraction_bits}

    def compile(self, graph: Any) -> str:
        library = str(Path(super().compile(graph)).resolve())
        self._runners[graph] = CSimulation(Path(library), graph.config.get_project_name()).run_alone
        return library


class RtlBackend(_Predicting, Backend):
    """Maps the graph onto the SystemVerilog core. `compile` builds it with Verilator."""

    convert_precision_string = staticmethod(FPGABackend.convert_precision_string)

    def __init__(self) -> None:
        _Predicting.__init__(self)
        Backend.__init__(self, RTL)

    def _init_optimizers(self) -> None:
        """Lowering is all that it needs."""

    def create_initial_config(
        self,
        size: str = DEFAULT_SIZE,
        cue: CueSettings | None = None,
        sample_fraction_bits: int = SAMPLE_FRACTION_BITS,
        **_: Any,
    ) -> dict[str, Any]:
        register_keras_front_end()
        array_shape(size)
        return {"Size": size, "Cue": cue or CueSettings(), "SampleFractionBits": sample_fraction_bits}

    def create_layer_class(self, layer_class: type) -> type:
        return layer_class

    def get_default_flow(self) -> str:
        return LOWER

    def write(self, graph: Any) -> None:
        model = self._model(graph)
        config = CoreConfig.for_network(model.network, graph.config.get_config_value("Size"))
        write_rtl(Path(graph.config.get_output_dir()), config, pack(model, config))

    def compile(self, graph: Any) -> str:
        from gaitcue_sim import RtlEngine

        engine = RtlEngine(self._model(graph), graph.config.get_config_value("Size"))
        self._runners[graph] = lambda samples: engine.run_alone(samples).score
        return str(engine.harness.path)

    def build(self, graph: Any, **_: Any) -> None:
        raise InputError("The RTL needs no high-level synthesis. Use `gaitcue synth` or `gaitcue bitstream`.")

    def _model(self, graph: Any) -> Model:
        return Model(network_of(graph), cue=graph.config.get_config_value("Cue"))
