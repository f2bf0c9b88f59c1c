"""The back end that writes a Vitis HLS project: hls4ml's own Vitis flows, after our lowering."""

import re
import uuid
from pathlib import Path
from typing import Any

from hls4ml.backends.fpga.fpga_backend import FPGABackend
from hls4ml.backends.vitis.vitis_backend import VitisBackend
from hls4ml.model.flow import register_flow

from gaitcue.errors import InputError, require_programs
from gaitcue.runtime.engine import Engine
from gaitcue.synthesis.parts import DEFAULT_PART
from gaitcue_hls import options
from gaitcue_hls.backends.keywords import VITIS, split_keywords
from gaitcue_hls.backends.vitis.csim import CSimulation
from gaitcue_hls.backends.vitis.lowering import LOWER
from gaitcue_hls.backends.vitis.writer import ProjectWriter
from gaitcue_hls.graph.to_model import model_in
from gaitcue_hls.passes.checking import STREAMING

# hls4ml writes these settings into C++, Tcl and shell scripts as they are. Each has its pattern, and that in words.
_IDENTIFIER = (r"[A-Za-z_][A-Za-z0-9_]*", "a name for C++, such as tcn_v2")
_NUMBER = r"\d+(\.\d+)?"
_FORMS = {
    "project_name": _IDENTIFIER,
    "namespace": (rf"{_IDENTIFIER[0]}(::{_IDENTIFIER[0]})*", _IDENTIFIER[1]),
    "part": (r"[A-Za-z0-9][A-Za-z0-9_.-]*", f"a part's name, such as {DEFAULT_PART}"),
    "clock_period": (rf"{_NUMBER}(ns|MHz)?", "nanoseconds"),
    "clock_uncertainty": (rf"{_NUMBER}(%|ns)?", "nanoseconds, or a share such as 27%"),
}


def _check_settings(config: Any) -> None:
    settings = {
        "project_name": config.get_project_name(),
        "namespace": config.get_writer_config().get("Namespace"),
        "part": config.get_config_value("Part"),
        "clock_period": config.get_config_value("ClockPeriod"),
        "clock_uncertainty": config.get_config_value("ClockUncertainty"),
    }
    for name, value in settings.items():
        pattern, form = _FORMS[name]
        if value is not None and not re.fullmatch(pattern, str(value), re.ASCII):
            raise InputError(f"{name} is {value!r}; it takes {form}.")


class StreamingVitisBackend(VitisBackend):
    def __init__(self) -> None:
        FPGABackend.__init__(self, VITIS)
        self._register_layer_attributes()
        self._default_flow = STREAMING
        self._project_flow = register_flow("ip", None, requires=[LOWER, "vitis:ip"], backend=self.name)
        for header in (Path(__file__).parent / "templates").glob("*.h"):
            self.register_source(header)

    def _init_optimizers(self) -> None:
        """The stock back ends have registered them all."""

    def create_initial_config(self, **keywords: Any) -> dict[str, Any]:
        config, own = split_keywords(VITIS, keywords, options.VITIS_KEYWORDS)
        own = {"part": DEFAULT_PART, "clock_period": 10, **own}
        return config | super().create_initial_config(**own, io_type="io_stream")

    def write(self, graph: Any) -> None:
        """The flows rewrite a copy of the graph, so that the user's own can still be read and edited."""
        _check_settings(graph.config)
        conversion = graph.conversion
        graph.config.config["Stamp"] = uuid.uuid4().hex[:8]
        lowered = graph.of(conversion, graph.config.config, [self._project_flow])
        ProjectWriter().write_project(lowered, conversion)

    def engine_for(self, graph: Any) -> Engine:
        require_programs("g++")
        library = Path(self.compile(graph)).resolve()
        return CSimulation(model_in(graph), library)
