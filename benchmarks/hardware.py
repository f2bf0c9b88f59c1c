"""Writes the tables of cycles and resources in docs/hardware.md.

.venv/bin/python benchmarks/hardware.py [ROW ...]

A ROW is a core, as MODEL:TARGET:SIZE from `CORES` or MODEL:TARGET:SIZE:MHZ from `FAST_CORES`. Or it is `other-ways`,
which times TFLite and so needs an idle machine. Without any, it measures them all. The others stay as the page has
them. The tools' logs are left in build/hardware.
"""

import sys
from collections.abc import Sequence
from typing import NamedTuple

from gaitcue import load_model
from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
from gaitcue.synthesis.flow import SEEDS, SynthesisResult, synthesise
from gaitcue.wearable import sources as wearable
from gaitcue_sim.baselines import baselines
from gaitcue_sim.bench import measure
from gaitcue_sim.harness import Harness
from tables import DOCS, read_rows, write_table

BUILD = DOCS.parent / "build/hardware"
PAGE = "hardware.md"
OTHER_WAYS = "other-ways"
DEVICES = {"zu3eg": "ZU3EG", "pynq-z2": "PYNQ-Z2", "ecp5": "ECP5-85F", "up5k": "iCE40UP5K"}
HEADER = ("Model", "Device", "Size", "Latency", "µs", "Interval", "LUTs", "Flip-flops", "DSPs", "Block RAMs", "MHz")
FAST_HEADER = (*HEADER, "`--clock`", "Levels")


class Core(NamedTuple):
    model: str
    target: str
    size: str
    clock_mhz: int | None = None  # unless it is the target's own

    @property
    def name(self) -> str:
        return ":".join(str(part) for part in self if part)

    @property
    def first_cells(self) -> list[str]:
        return [f"`{self.model}`", DEVICES[self.target], f"`{self.size}`"]


CORES = (
    Core("default", "zu3eg", "16x8"),
    Core("imu", "zu3eg", "16x8"),
    Core("imu-both", "zu3eg", "large"),
    Core("default", "pynq-z2", "16x8"),
    Core("imu", "pynq-z2", "16x8"),
    *(Core("paper", "zu3eg", size) for size in ("tiny", "medium", "zu3eg", "max")),
    Core("paper", "ecp5", "medium"),
    Core("imu", "up5k", "tiny"),
    Core("default", "up5k", "tiny"),
)
FAST_CORES = (
    Core("default", "zu3eg", "medium", 300),
    Core("paper", "zu3eg", "zu3eg", 300),
    Core("paper", "ecp5", "medium", 160),
)


def synthesised(core: Core) -> SynthesisResult:
    """A fast core that can be routed is given at its worst seed, and any other at the first."""
    model = load_model(core.model)
    seeds = SEEDS if core.clock_mhz and core.target == "ecp5" else SEEDS[:1]
    out = BUILD / core.name.replace(":", "-")
    results = [synthesise(model, core.target, out, core.size, seed, core.clock_mhz) for seed in seeds]
    return min(results, key=lambda result: result.get("fmax_mhz", 0))


def measured_row(core: Core, used: SynthesisResult) -> list[str]:
    model = load_model(core.model)
    harness = Harness(wearable.built_in_image(model, core.size).config) if core.target == "up5k" else None
    timing = measure(model, core.size, used["clock_mhz"], harness=harness)
    row = [
        *core.first_cells,
        f"{timing['latency_cycles']:,}",
        f"{timing['latency_cycles'] / used['clock_mhz']:.3g}",
        f"{timing['interval_cycles']:,}",
        f"{used['luts']:,} ({100 * used['luts'] / used['capacity']['luts']:.0f} %)",
        f"{used['ffs']:,}",
        f"{used['dsps']}",
        f"{used['brams']:g}",
        f"{used['fmax_mhz']:.0f}" if "fmax_mhz" in used else "",
    ]
    return [*row, f"{core.clock_mhz}", f"{used['logic_levels']}"] if core.clock_mhz else row


def write_row(table: str, header: Sequence[str], cores: Sequence[Core], changed: list[str]) -> None:
    rows = {tuple(row[:3]): row for row in (*read_rows(PAGE, table), changed)}
    keys = [tuple(core.first_cells) for core in cores]
    write_table(PAGE, table, header, [rows[key] for key in keys if key in rows])


def write_other_ways() -> None:
    names = ("paper", "default")
    columns = [other_ways(name) for name in names]
    rows = [(way, *(column[way] for column in columns)) for way in columns[0]]
    write_table(PAGE, OTHER_WAYS, ("Way", *(f"`{name}`" for name in names)), rows)


def other_ways(name: str) -> dict[str, str]:
    model = load_model(name)
    timing = measure(model)
    others = baselines(model)
    tflite = others["tflite_int8"]
    if tflite is None:
        raise SystemExit("TFLite was not timed. It needs the 'train' extra.")
    return {
        "The core, streaming": f"{timing['latency_cycles'] / USUAL_CLOCK_MHZ:.2f} µs",
        "The core, 64 samples after a restart": f"{timing['window_cycles'] / USUAL_CLOCK_MHZ:.0f} µs",
        "TFLite int8, streaming": f"{tflite['step_latency_us']:.1f} µs",
        "TFLite int8, a window": f"{tflite['latency_us']:.0f} µs",
        "Unmodified hls4ml's products, over ours": f"{others['stock_hls4ml']['times_ours']:,.0f}",
    }


if __name__ == "__main__":
    known = [*(core.name for core in (*CORES, *FAST_CORES)), OTHER_WAYS]
    wanted = sys.argv[1:] or known
    if not set(wanted) <= set(known):
        raise SystemExit(f"Choose from: {', '.join(known)}.")
    for table, header, cores in (("cores", HEADER, CORES), ("fast-cores", FAST_HEADER, FAST_CORES)):
        for core in cores:
            if core.name in wanted:
                write_row(table, header, cores, measured_row(core, synthesised(core)))
    if OTHER_WAYS in wanted:
        write_other_ways()
