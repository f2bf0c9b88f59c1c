"""What a conversion comes to: how close it is to the original, how fast it runs, and whether it fits."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from gaitcue.core.config import chosen_size
from gaitcue.core.kinds import config_for
from gaitcue.core.sizes import UNROLLED
from gaitcue.report.tables import ReportTable
from gaitcue.synthesis.estimates import Needs, needs_of_rtl, needs_of_unrolled, needs_of_vitis
from gaitcue.synthesis.parts import Part, find_part
from gaitcue_hls.graph.conversion import Conversion
from gaitcue_hls.quantiser.calibration import LayerLoss
from gaitcue_hls.quantiser.fidelity import Fidelity

_BITS_IN_A_MEGABIT = 1e6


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

    @classmethod
    def of(
        cls, conversion: Conversion, fidelity: Fidelity | None, size: str, part_name: str, clock_mhz: float
    ) -> "Verdict":
        network = conversion.model.network
        size = chosen_size(network, size)
        config = config_for(network, size)
        latency = config.latency_cycles(network)
        part = find_part(part_name)
        if size == UNROLLED:
            rtl = needs_of_unrolled(network)
        else:
            rtl = needs_of_rtl(config, packs_products=part is None or part.packs_products)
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
            rtl=rtl,
            vitis=needs_of_vitis(network, conversion.multipliers),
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

    def as_json(self) -> dict[str, Any]:
        return {
            "fidelity": asdict(self.fidelity) if self.fidelity else None,
            "latency_cycles": self.latency_cycles,
            "interval_cycles": self.interval_cycles,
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
        if self.masked_window:
            lines["edges"] = f"masked, so restart the core for each window of {self.masked_window:,} samples"
        if self.lag_samples:
            lines["look-ahead"] = f"each answer waits for {self.lag_samples:,} further samples"
        lines["rtl_fit"] = self._fit(self.rtl, "about")
        lines["vitis_fit"] = self._fit(self.vitis, "at least")
        return lines

    def _fit(self, needs: Needs, certainty: str) -> str:
        megabits = needs.memory_bits / _BITS_IN_A_MEGABIT
        if self.part is None:
            return f"unknown for {self.part_name}: {needs.dsps:,} DSPs and {certainty} {megabits:.2f} Mbit (estimated)"
        answer = "fits" if needs.fits(self.part) else "DOES NOT FIT"
        logic = f"about {round(needs.luts, -3):,} of {self.part.luts:,} LUTs, " if needs.luts else ""
        return (
            f"{answer} the {self.part.name}: {logic}{needs.dsps:,} of {self.part.dsps:,} DSPs, and {certainty} "
            f"{megabits:.2f} of {self.part.memory_bits / _BITS_IN_A_MEGABIT:.2f} Mbit (estimated)"
        )


def _fidelity_lines(fidelity: Fidelity) -> dict[str, str]:
    if fidelity.is_equal:
        return {"error": f"none, on {fidelity.basis}"}
    error = f"{fidelity.relative_error:.1%} of the outputs' spread, and {fidelity.largest_error:.3g} at most"
    lines = {"error": f"{error}, on {fidelity.basis}"}
    if fidelity.edges_differ:
        lines["causes"] = (
            f"{fidelity.edge_error:.1%} from the edges of the window, and {fidelity.quantisation_error:.1%} from "
            "quantising"
        )
    if fidelity.same_class is not None:
        lines["class"] = f"the same as the original's for {fidelity.same_class:.1%} of the answers"
    return lines
