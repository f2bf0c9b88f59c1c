"""The back end that maps the graph onto the SystemVerilog core: its shared array, or an unrolled network."""

from pathlib import Path
from typing import TYPE_CHECKING

from hls4ml.backends.backend import Backend
from hls4ml.backends.fpga.fpga_backend import FPGABackend

from gaitcue.core.choosing import check_unrolled_fits
from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
from gaitcue.core.sizes import AUTO, UNROLLED, check_size
from gaitcue.core.sources import write_core
from gaitcue.errors import InputError, require_extra
from gaitcue.model import Model
from gaitcue.model.network import Network
from gaitcue.runtime.engine import Engine
from gaitcue.synthesis.parts import DEFAULT_PART, find_part
from gaitcue_hls import options
from gaitcue_hls.backends.keywords import RTL, split_keywords
from gaitcue_hls.graph.conversion import Conversion
from gaitcue_hls.graph.nodes import STREAMING

if TYPE_CHECKING:
    from hls4ml.model import ModelGraph


class RtlBackend(Backend):
    """`compile` builds the core with Verilator."""

    convert_precision_string = staticmethod(FPGABackend.convert_precision_string)

    def __init__(self) -> None:
        super().__init__(RTL)

    def _init_optimizers(self) -> None:
        """It has no passes of its own."""

    def create_initial_config(self, **keywords: object) -> options.Config:
        config, own = split_keywords(RTL, keywords, options.RTL_KEYWORDS)
        # Without one, the Strategy decides.
        size = own.get("size")
        check_size(AUTO if size is None else size)
        period = own.get("clock_period")
        clock_mhz = USUAL_CLOCK_MHZ if period is None else options.checked_clock_mhz(period, DEFAULT_PART)
        return config | {"Size": size, "ClockMHz": clock_mhz}

    def create_layer_class(self, layer_class: type) -> type:
        return layer_class

    def get_default_flow(self) -> str:
        return STREAMING

    def settled(self, config: options.Config, network: Network, *, has_reuse_factors: bool) -> options.Config:
        wants_latency = options.wants_latency(config["HLSConfig"])
        size = config["Size"] or _size_for_strategy(network, wants_latency)
        if wants_latency and config["Size"] not in (None, UNROLLED):
            options.warn(f"Strategy 'Latency' is not used, because size={size!r} asks for a shared array.")
        if (has_reuse_factors and size != UNROLLED) or config.get("InputData") or config.get("OutputPredictions"):
            options.warn("GaitcueRTL has no use for ReuseFactor or test-bench data: see size=, and `gaitcue sim`.")
        return config | {"Size": size}

    def write(self, graph: "ModelGraph", conversion: Conversion | None = None) -> None:
        model = (conversion or Conversion.of(graph)).model
        size, clock_mhz = map(graph.config.get_config_value, ("Size", "ClockMHz"))
        write_core(Path(graph.config.get_output_dir()), model, size, clock_mhz=clock_mhz)

    def engine_for(self, graph: "ModelGraph", model: Model) -> Engine:
        from gaitcue_sim import RtlEngine
        from gaitcue_sim.harness import Harness

        size, clock_mhz = map(graph.config.get_config_value, ("Size", "ClockMHz"))
        return RtlEngine(model, harness=Harness.for_model(model, size, clock_mhz))

    def build(self, graph: "ModelGraph", **_: object) -> None:
        raise InputError("The RTL needs no high-level synthesis. Use `gaitcue synth` or `gaitcue bitstream`.")


def _size_for_strategy(network: Network, wants_latency: bool) -> str:
    """hls4ml's configurations say `Strategy: Latency` unasked, so a model that cannot be unrolled gets the array."""
    if not wants_latency:
        return AUTO
    part = find_part(DEFAULT_PART)
    assert part is not None
    try:
        check_unrolled_fits(network, part.luts, f"the {part.name}")
        require_extra("unrolled")
    except InputError as reason:
        options.warn(f"Strategy 'Latency' is not used, and the layers share an array. {reason}")
        return AUTO
    return UNROLLED
