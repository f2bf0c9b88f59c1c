"""The back end that writes a Vitis HLS project."""

import re
import uuid
from pathlib import Path
from typing import TYPE_CHECKING

from hls4ml.backends.fpga.fpga_backend import FPGABackend
from hls4ml.backends.vitis.vitis_backend import VitisBackend

from gaitcue.errors import InputError, require_programs
from gaitcue.model import Model
from gaitcue.model.network import Network
from gaitcue.runtime.engine import Engine
from gaitcue.synthesis.parts import DEFAULT_PART
from gaitcue_hls import options
from gaitcue_hls.backends.keywords import VITIS, split_keywords
from gaitcue_hls.backends.vitis.csim import CSimulation
from gaitcue_hls.backends.vitis.writer import ProjectWriter
from gaitcue_hls.graph.conversion import Conversion
from gaitcue_hls.graph.nodes import STREAMING

if TYPE_CHECKING:
    from hls4ml.model.graph import HLSConfig, ModelGraph

# hls4ml writes these settings into C++, Tcl and shell scripts as they are. Each has its pattern, and that in words.
_IDENTIFIER = (r"[A-Za-z_][A-Za-z0-9_]*", "a name for C++, such as tcn_v2")
_NUMBER = r"\d+(\.\d+)?"
_FORMS = {
    "project_name": _IDENTIFIER,
    "namespace": (rf"{_IDENTIFIER[0]}(::{_IDENTIFIER[0]})*", _IDENTIFIER[1]),
    "part": (r"[A-Za-z0-9][A-Za-z0-9_.-]*", f"a part's name, such as {DEFAULT_PART}"),
    "clock_uncertainty": (rf"{_NUMBER}(%|ns)?", "nanoseconds, or a share such as 27%"),
}


def _check_settings(config: "HLSConfig") -> None:
    settings = {
        "project_name": config.get_project_name(),
        "namespace": config.get_writer_config().get("Namespace"),
        "part": config.get_config_value("Part"),
        "clock_uncertainty": config.get_config_value("ClockUncertainty"),
    }
    for name, value in settings.items():
        pattern, form = _FORMS[name]
        if value is not None and not re.fullmatch(pattern, str(value), re.ASCII):
            raise InputError(f"{name} is {value!r}; it takes {form}.")
    options.checked_clock_mhz(config.get_config_value("ClockPeriod"), settings["part"])


class StreamingVitisBackend(VitisBackend):
    def __init__(self) -> None:
        FPGABackend.__init__(self, VITIS)
        self._register_layer_attributes()
        self._default_flow = STREAMING
        for header in (Path(__file__).parent / "templates").glob("*.h"):
            self.register_source(header)

    def _init_optimizers(self) -> None:
        """The stock back ends have registered them all."""

    def create_initial_config(self, **keywords: object) -> options.Config:
        config, own = split_keywords(VITIS, keywords, options.VITIS_KEYWORDS)
        own = {"part": DEFAULT_PART, "clock_period": 10, **own}
        return config | super().create_initial_config(**own, io_type="io_stream")

    def settled(self, config: options.Config, network: Network, *, has_reuse_factors: bool) -> options.Config:
        if options.wants_latency(config["HLSConfig"]):
            options.warn(
                "Strategy 'Latency' is not used: ReuseFactor sets the multipliers. GaitcueRTL can unroll a model."
            )
        return config

    def write(self, graph: "ModelGraph", conversion: Conversion | None = None) -> None:
        _check_settings(graph.config)
        graph.config.config["Stamp"] = uuid.uuid4().hex[:8]
        ProjectWriter().write_project(graph, conversion or Conversion.of(graph))

    def engine_for(self, graph: "ModelGraph", model: Model) -> Engine:
        require_programs("g++")
        return CSimulation(model, Path(self.compile(graph)).resolve())
