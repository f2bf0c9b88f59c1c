"""What a conversion comes to: how close it is to the original, how fast it runs, and whether it fits."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from gaitcue.core.choosing import config_for
from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
from gaitcue.core.sizes import UNROLLED
from gaitcue.model import Model
from gaitcue.model.network import SAMPLE_FRACTION_BITS
from gaitcue.report.tables import ReportTable
from gaitcue.synthesis.estimates import MEGABIT, Needs, needs_of_rtl, size_for_part
from gaitcue.synthesis.parts import Part, find_part
from gaitcue_hls.backends.vitis.functions import Timing, TopFunction
from gaitcue_hls.graph.conversion import Conversion
from gaitcue_hls.quantiser.calibration import LayerLoss
from gaitcue_hls.quantiser.fidelity import Fidelity
from gaitcue_hls.quantiser.pipeline import Quantised, percent


def layer_table(losses: Sequence[LayerLoss]) -> str:
    if not losses:
        return "The model is quantised already, and converts exactly."
    rows = [[loss.name, loss.number_format, f"{100 * loss.relative_error:.2f}"] for loss in losses]
    return ReportTable("", ["Layer", "Format", "Error, % of its signal"], rows).text()


@dataclass(frozen=True)
class Verdict:
    model: Model
    fidelity: Fidelity | None  # None for a model that was in integers already
    missed_error: str | None
    size: str
    latency_cycles: int
    interval_cycles: int
    cycles_per_answer: int
    inputs_per_second: float
    multiplier_use: float | None  # None for an unrolled core
    clock_mhz: float
    part_name: str
    part: Part | None  # None if its size is not known
    rtl: Needs
    vitis: Needs
    vitis_timing: Timing

    @classmethod
    def of(cls, conversion: Conversion, quantised: Quantised, size: str, part_name: str, clock_mhz: float) -> "Verdict":
        network = conversion.model.network
        part = find_part(part_name)
        size = size_for_part(network, size, part, clock_mhz)
        config = config_for(network, size, clock_mhz=clock_mhz)
        latency = config.latency_cycles(network)
        per_answer = config.cycles_per_answer(conversion.model)
        vitis = TopFunction(network, conversion.tiles)
        return cls(
            model=conversion.model,
            fidelity=quantised.fidelity,
            missed_error=quantised.failure,
            size=size,
            latency_cycles=latency,
            interval_cycles=config.interval_cycles(network),
            cycles_per_answer=math.ceil(per_answer),
            inputs_per_second=config.inputs_per_second(conversion.model, clock_mhz),
            multiplier_use=config.multiplier_use(conversion.model, per_answer) if config.multipliers else None,
            clock_mhz=clock_mhz,
            part_name=part_name,
            part=part,
            rtl=needs_of_rtl(network, size, clock_mhz),
            vitis=vitis.needs,
            vitis_timing=vitis.timing,
        )

    @property
    def lag_samples(self) -> int:
        return max(0, self.model.framing.lag)

    @property
    def failures(self) -> list[str]:
        """Why the projects would be of no use."""
        found = [self.missed_error] if self.missed_error else []
        if self.part and self.size == UNROLLED and not self.rtl.fits(self.part):
            found.append(f"Unrolled, the model does not fit the {self.part.name}. Use --size auto, or a larger --part.")
        elif self.part and not self.rtl.fits(self.part) and not self.vitis.fits(self.part):
            found.append(f"Neither project fits the {self.part.name}. Use a smaller model, or a larger --part.")
        return found

    def as_json(self) -> dict[str, object]:
        return {
            "fidelity": asdict(self.fidelity) if self.fidelity else None,
            "weight_bits": self.model.network.weight_bits,
            "activation_bits": self.model.network.activation_bits,
            "latency_cycles": self.latency_cycles,
            "interval_cycles": self.interval_cycles,
            "cycles_per_answer": self.cycles_per_answer,
            "multiplier_use": self.multiplier_use,
            "vitis_latency_cycles": self.vitis_timing.latency_cycles,
            "vitis_interval_cycles": self.vitis_timing.interval_cycles,
            "vitis_cycles_per_answer": math.ceil(self.vitis_timing.cycles_per_answer(self.model)),
            "framing": asdict(self.model.framing),
            "lag_samples": self.lag_samples,
            "masked_window": self.model.masked_window,
            "clock_mhz": self.clock_mhz,
            "part": self.part_name,
            "estimates": {
                name: needs._asdict() | {"fits": needs.fits(self.part) if self.part else None}
                for name, needs in (("rtl", self.rtl), ("vitis", self.vitis))
            },
        }

    def as_lines(self) -> dict[str, str]:
        lines = _fidelity_lines(self.fidelity) if self.fidelity else {}
        network = self.model.network
        lines["widths"] = f"{network.weight_bits}-bit weights and {network.activation_bits}-bit activations"
        if network.sample_fraction_bits != SAMPLE_FRACTION_BITS:
            lines["samples"] = f"a sample is the input times {2.0**network.sample_fraction_bits:g}"
        if self.model.output_scaling:
            lines["outputs"] = "the host gives each a gain and an offset, as predict, to_answers and the C driver do"
        microseconds = self.latency_cycles / self.clock_mhz
        cycles = "1 cycle" if self.interval_cycles == 1 else f"{self.interval_cycles:,} cycles"
        lines["clock"] = f"{self.clock_mhz:g} MHz is assumed; no tool has timed either design"
        lines["latency"] = f"{self.latency_cycles:,} cycles in the RTL, {microseconds:.2f} us at {self.clock_mhz:g} MHz"
        lines["interval"] = f"{cycles}, or {self.inputs_per_second:,.0f} samples a second (both from its schedule)"
        use = f"; {self.multiplier_use:.0%} of the multipliers' time is useful" if self.multiplier_use else ""
        lines["answer"] = f"one in {self.cycles_per_answer:,} cycles{use}"
        latency = self.vitis_timing.latency_cycles
        # Vitis deepens its pipelines for a faster clock, by more than can be counted here.
        time = f"{latency / self.clock_mhz:.2f} us" if self.clock_mhz <= USUAL_CLOCK_MHZ else "or more at this clock"
        lines["vitis_latency"] = f"about {latency:,} cycles, {time} (expected, from its loops)"
        interval = self.vitis_timing.interval_cycles
        lines["vitis_interval"] = f"about {interval:,} cycles (expected); --reuse-factor trades both for DSPs"
        if steps := _answering_steps(self.model):
            lines["results"] = steps
        if window := self.model.masked_window:
            lines["edges"] = f"masked, for windows of {window:,} samples; the core restarts after each TLAST"
        if self.lag_samples:
            lines["look-ahead"] = f"each answer waits for {self.lag_samples:,} further samples"
        lines["rtl_fit"] = self._fit(self.rtl, "about")
        lines["vitis_fit"] = self._fit(self.vitis, "at least")
        return lines

    def _fit(self, needs: Needs, certainty: str) -> str:
        if self.part is None:
            memory = f"{needs.memory_bits / MEGABIT:.2f} Mbit"
            return f"unknown for {self.part_name}: {needs.dsps:,} DSPs and {certainty} {memory} (estimated)"
        answer = "fits" if needs.fits(self.part) else "DOES NOT FIT"
        return f"{answer} the {self.part.name}: {needs.share_of(self.part, certainty)} (estimated)"


def _answering_steps(model: Model) -> str | None:
    """Which results are the framework's answers, unless all are."""
    framing = model.framing
    if framing.window and model.window_samples:
        steps = range(model.window_samples)[framing.steps(framing.window)]
        which = f"{steps[0]:,} is the answer" if len(steps) == 1 else f"{steps[0]:,} to {steps[-1]:,} are the answers"
        stride = f", {steps.step:,} apart" if len(steps) > 1 and steps.step > 1 else ""
        return f"a window is {model.window_samples:,} samples with its zeros; counted from 0, {which}{stride}"
    if framing.first or framing.stride > 1:
        return f"counted from 0, the answers start at {framing.first:,}, and are {framing.stride:,} apart"
    return None


def _fidelity_lines(fidelity: Fidelity) -> dict[str, str]:
    if fidelity.is_equal:
        return {"error": f"none, on {fidelity.basis}"}
    which = "the worst output's" if len(fidelity.errors) > 1 else "the output's"
    error = f"{percent(fidelity.relative_error)} of {which} standard deviation, on {fidelity.basis}"
    lines = {"error": f"{error}; {percent(fidelity.max_error)} is allowed"}
    if fidelity.edges_differ:
        edges = f"{percent(fidelity.edge_error)} from the edges of the window"
        lines["causes"] = f"{edges}, and {percent(fidelity.quantisation_error)} from quantising"
    if fidelity.same_class is not None:
        lines["class"] = f"the same as the original's for {fidelity.same_class:.1%} of the answers"
    return lines
