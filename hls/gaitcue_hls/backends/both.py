"""The two back ends. Both start from the same lowered graph."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hls4ml.backends.backend import Backend
from hls4ml.backends.fpga.fpga_backend import FPGABackend
from hls4ml.backends.vitis.vitis_backend import VitisBackend
from hls4ml.model.flow import register_flow

from gaitcue.core.config import CoreConfig
from gaitcue.core.image import pack
from gaitcue.core.sizes import AUTO, check_size
from gaitcue.core.sources import write_rtl
from gaitcue.errors import InputError, require_programs
from gaitcue.runtime.engine import Engine
from gaitcue_hls import options
from gaitcue_hls.backends.vitis.csim import CSimulation
from gaitcue_hls.backends.vitis.writer import ProjectWriter
from gaitcue_hls.passes.lowering import LOWER

VITIS, RTL = "GaitcueVitis", "GaitcueRTL"
PART = "xczu3eg-sfva625-1-i"


@functools.cache
def _bypass_the_stock_parsers() -> None:
    """Lets `convert_from_keras_model` reach our back ends with any model.

    hls4ml parses a model before it asks the back end anything, and has no hook there. Its parsers crash on `a + b`,
    a slice or a free length, so this wraps them. Every other back end still gets the stock parser.
    """
    from hls4ml import converters

    def wrapped(stock: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(stock)
        def parse(config: dict[str, Any], *arguments: Any, **keywords: Any) -> Any:
            if "GaitcueKeywords" not in config or "KerasModel" not in config:
                return stock(config, *arguments, **keywords)
            from gaitcue_hls.graph.streaming import build_graph

            return build_graph({**config, "HLSConfig": options.without_defaults(config["HLSConfig"])})

        return parse

    converters.keras_v2_to_hls = wrapped(converters.keras_v2_to_hls)
    converters.keras_v3_to_hls = wrapped(converters.keras_v3_to_hls)


def _keywords(backend: str, given: dict[str, Any], own: tuple[str, ...]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The start of a configuration, and the keywords that are the back end's own."""
    _bypass_the_stock_parsers()
    used = options.sort_keywords(backend, given, own)
    shared = {name: value for name, value in used.items() if name not in own}
    return {"GaitcueKeywords": shared}, {name: value for name, value in used.items() if name in own}


class StreamingVitisBackend(VitisBackend):
    """hls4ml's Vitis flows, after our lowering."""

    def __init__(self) -> None:
        FPGABackend.__init__(self, VITIS)
        self._register_layer_attributes()
        self._default_flow = register_flow("ip", None, requires=[LOWER, "vitis:ip"], backend=self.name)
        for header in (Path(__file__).parent / "vitis" / "templates").glob("*.h"):
            self.register_source(header)

    def _init_optimizers(self) -> None:
        """The stock back ends have registered them all."""

    def create_initial_config(self, **keywords: Any) -> dict[str, Any]:
        config, own = _keywords(VITIS, keywords, options.VITIS_KEYWORDS)
        own = {"part": PART, "clock_period": 10, **own}
        return config | super().create_initial_config(**own, io_type="io_stream")

    def write(self, graph: Any) -> None:
        ProjectWriter().write_hls(graph)

    def engine_for(self, graph: Any) -> Engine:
        require_programs("g++")
        library = Path(self.compile(graph)).resolve()
        return CSimulation(graph.conversion.model, library, graph.config.get_project_name())


class RtlBackend(Backend):
    """Maps the graph onto the SystemVerilog core. `compile` builds it with Verilator."""

    convert_precision_string = staticmethod(FPGABackend.convert_precision_string)

    def __init__(self) -> None:
        super().__init__(RTL)

    def _init_optimizers(self) -> None:
        """Lowering is all that it needs."""

    def create_initial_config(self, **keywords: Any) -> dict[str, Any]:
        config, own = _keywords(RTL, keywords, options.RTL_KEYWORDS)
        check_size(size := own.get("size", AUTO))
        return config | {"Size": size}

    def create_layer_class(self, layer_class: type) -> type:
        return layer_class

    def get_default_flow(self) -> str:
        return LOWER

    def write(self, graph: Any) -> None:
        model = graph.conversion.model
        config = CoreConfig.for_network(model.network, graph.config.get_config_value("Size"))
        write_rtl(Path(graph.config.get_output_dir()), config, pack(model, config))

    def engine_for(self, graph: Any) -> Engine:
        from gaitcue_sim import RtlEngine

        return RtlEngine(graph.conversion.model, graph.config.get_config_value("Size"))

    def build(self, graph: Any, **_: Any) -> None:
        raise InputError("The RTL needs no high-level synthesis. Use `gaitcue synth` or `gaitcue bitstream`.")
