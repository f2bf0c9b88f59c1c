"""What a conversion comes to: how close it is to the original, how fast it runs, and whether it fits."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from gaitcue.core.kinds import config_for
from gaitcue.core.sizes import UNROLLED
from gaitcue.report.tables import ReportTable
from gaitcue.synthesis.estimates import MEGABIT, Needs, needs_of_rtl, needs_of_vitis, size_for_part
from gaitcue.synthesis.parts import Part, find_part
from gaitcue_hls.backends.vitis.functions import Timing, TopFunction
from gaitcue_hls.graph.conversion import Conversion
from gaitcue_hls.quantiser.calibration import LayerLoss
from gaitcue_hls.quantiser.fidelity import Fidelity


def layer_table(losses: Sequence[LayerLoss]) -> str:
    if not losses:
        return "The model is quantised already, and converts exactly."
    rows = [[loss.name, loss.number_format, f"{100 * loss.relative_error:.1f}"] for loss in losses]
    return ReportTable("", ["Layer", "Format", "Error, % of its signal"], rows).text()


def destruction(fidelity: Fidelity) -> str:
    return (
        f"Quantising has destroyed the model: on {fidelity.basis}, its outputs change by "
        f"{fidelity.quantisation_error:.0%} of their spread, and {fidelity.clear_classes_changed:.0%} of its clear "
        "answers change their class. The first layer with a large error is the one to mend. Check that the examples "
        "are typical, or train with quantisers, in QKeras or Brevitas."
    )


@dataclass(frozen=True)
class Verdict:
    fidelity: Fidelity | None  # None for a model that was in integers already
    size: str
    latency_cycles: int
    interval_cycles: int
    lag_samples: int
    masked_window: int | None  # if the core must be restarted for each window
    clock_mhz: float
    part_name: str
    part: Part | None  # None if its size is not known
    rtl: Needs
    vitis: Needs
    vitis_timing: Timing

    @classmethod
    def of(
        cls, conversion: Conversion, fidelity: Fidelity | None, size: str, part_name: str, clock_mhz: float
    ) -> "Verdict":
        network = conversion.model.network
        part = find_part(part_name)
        size = size_for_part(network, size, part)
        config = config_for(network, size)
        latency = config.latency_cycles(network)
        return cls(
            fidelity=fidelity,
            size=size,
            latency_cycles=latency,
            interval_cycles=config.interval_cycles(network, latency),
            lag_samples=max(0, conversion.model.framing.lag),
            masked_window=conversion.model.framing.window if network.masks else None,
            clock_mhz=clock_mhz,
            part_name=part_name,
            part=part,
            rtl=needs_of_rtl(network, size),
            vitis=needs_of_vitis(network, conversion.multipliers),
            vitis_timing=TopFunction(network, conversion.tiles).timing,
        )

    @property
    def failures(self) -> list[str]:
        """Why the projects would be of no use."""
        found = []
        if self.fidelity and self.fidelity.is_destroyed:
            found.append(destruction(self.fidelity))
        if self.part and self.size == UNROLLED and not self.rtl.fits(self.part):
            found.append(f"Unrolled, the model does not fit the {self.part.name}. Use --size auto, or a larger --part.")
        elif self.part and not self.rtl.fits(self.part) and not self.vitis.fits(self.part):
            found.append(f"Neither project fits the {self.part.name}. Use a smaller model, or a larger --part.")
        return found

    def as_json(self) -> dict[str, object]:
        return {
            "fidelity": asdict(self.fidelity) if self.fidelity else None,
            "latency_cycles": self.latency_cycles,
            "interval_cycles": self.interval_cycles,
            "vitis_latency_cycles": self.vitis_timing.latency_cycles,
            "vitis_interval_cycles": self.vitis_timing.interval_cycles,
            "lag_samples": self.lag_samples,
            "masked_window": self.masked_window,
            "clock_mhz": self.clock_mhz,
            "part": self.part_name,
            "estimates": {
                name: needs._asdict() | {"fits": needs.fits(self.part) if self.part else None}
                for name, needs in (("rtl", self.rtl), ("vitis", self.vitis))
            },
        }

    def as_lines(self) -> dict[str, str]:
        lines = _fidelity_lines(self.fidelity) if self.fidelity else {}
        microseconds = self.latency_cycles / self.clock_mhz
        rate = self.clock_mhz * 1e6 / self.interval_cycles
        cycles = "1 cycle" if self.interval_cycles == 1 else f"{self.interval_cycles:,} cycles"
        lines["latency"] = f"{self.latency_cycles:,} cycles in the RTL, {microseconds:.2f} us at {self.clock_mhz:g} MHz"
        lines["interval"] = f"{cycles}, or {rate:,.0f} samples a second (both from its schedule)"
        latency, interval = self.vitis_timing
        lines["vitis_latency"] = (
            f"about {latency:,} cycles, {latency / self.clock_mhz:.2f} us (expected, from its loops)"
        )
        lines["vitis_interval"] = f"about {interval:,} cycles (expected); --reuse-factor trades both for DSPs"
        if self.masked_window:
            lines["edges"] = f"masked, so restart the core for each window of {self.masked_window:,} samples"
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


def _fidelity_lines(fidelity: Fidelity) -> dict[str, str]:
    if fidelity.is_equal:
        return {"error": f"none, on {fidelity.basis}"}
    error = f"{fidelity.relative_error:.1%} of the outputs' spread, and {fidelity.largest_error:.3g} at most"
    lines = {"error": f"{error}, on {fidelity.basis}"}
    if fidelity.error_over_variation is not None:
        lines["variation"] = f"the outputs hardly vary, and the error is {fidelity.error_over_variation:.0%} of that"
    if fidelity.loses_variation:
        lines["variation"] += ". IT IS LOST: 8 bits cannot hold it beside their mean, so train on targets without one"
    if fidelity.edges_differ:
        lines["causes"] = (
            f"{fidelity.edge_error:.1%} from the edges of the window, and {fidelity.quantisation_error:.1%} from "
            "quantising"
        )
    if fidelity.same_class is not None:
        lines["class"] = f"the same as the original's for {fidelity.same_class:.1%} of the answers"
    return lines
