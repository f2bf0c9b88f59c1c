"""The back end that maps the graph onto the SystemVerilog core."""

from pathlib import Path
from typing import Any

from hls4ml.backends.backend import Backend
from hls4ml.backends.fpga.fpga_backend import FPGABackend

from gaitcue.core.config import CoreConfig
from gaitcue.core.image import pack
from gaitcue.core.sizes import AUTO, check_size
from gaitcue.core.sources import write_rtl
from gaitcue.errors import InputError
from gaitcue.runtime.engine import Engine
from gaitcue_hls import options
from gaitcue_hls.backends.keywords import RTL, split_keywords
from gaitcue_hls.graph.to_model import model_in
from gaitcue_hls.passes.checking import STREAMING


class RtlBackend(Backend):
    """`compile` builds the core with Verilator."""

    convert_precision_string = staticmethod(FPGABackend.convert_precision_string)

    def __init__(self) -> None:
        super().__init__(RTL)

    def _init_optimizers(self) -> None:
        """It has no passes of its own."""

    def create_initial_config(self, **keywords: Any) -> dict[str, Any]:
        config, own = split_keywords(RTL, keywords, options.RTL_KEYWORDS)
        size = own.get("size", AUTO)
        check_size(size)
        return config | {"Size": size}

    def create_layer_class(self, layer_class: type) -> type:
        return layer_class

    def get_default_flow(self) -> str:
        return STREAMING

    def write(self, graph: Any) -> None:
        model = model_in(graph)
        config = CoreConfig.for_network(model.network, graph.config.get_config_value("Size"))
        write_rtl(Path(graph.config.get_output_dir()), config, pack(model, config))

    def engine_for(self, graph: Any) -> Engine:
        from gaitcue_sim import RtlEngine

        return RtlEngine(model_in(graph), graph.config.get_config_value("Size"))

    def build(self, graph: Any, **_: Any) -> None:
        raise InputError("The RTL needs no high-level synthesis. Use `gaitcue synth` or `gaitcue bitstream`.")
