"""Writes the tables of cycles and resources in docs/hardware.md.

.venv/bin/python benchmarks/hardware.py [ROW ...]

A ROW is a core, as MODEL:TARGET:SIZE from `CORES`, or `other-ways`, which times TFLite and so needs an idle machine.
Without any, it measures them all. The others stay as the page has them. The tools' logs are left in build/hardware.
"""

import sys
from typing import NamedTuple

from gaitcue import load_model
from gaitcue.synthesis.flow import synthesise
from gaitcue.wearable import sources as wearable
from gaitcue_sim.baselines import baselines
from gaitcue_sim.bench import measure
from gaitcue_sim.harness import Harness
from tables import DOCS, read_rows, write_table

BUILD = DOCS.parent / "build/hardware"
PAGE = "hardware.md"
OTHER_WAYS = "other-ways"
CLOCK_MHZ = 100
SEED = 1
DEVICES = {"zu3eg": "ZU3EG", "pynq-z2": "PYNQ-Z2", "ecp5": "ECP5-85F", "up5k": "iCE40UP5K"}
HEADER = ("Model", "Device", "Size", "Latency", "µs", "Interval", "LUTs", "Flip-flops", "DSPs", "Block RAMs", "MHz")


class Core(NamedTuple):
    model: str
    target: str
    size: str

    @property
    def name(self) -> str:
        return ":".join(self)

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


def measured_row(core: Core) -> list[str]:
    model = load_model(core.model)
    is_wearable = core.target == "up5k"
    harness = Harness(wearable.built_in_image(model, core.size).config) if is_wearable else None
    timing = measure(model, core.size, harness=harness)
    latency_us = timing["latency_cycles"] / (wearable.CLOCK_MHZ if is_wearable else CLOCK_MHZ)
    used = synthesise(model, core.target, BUILD / "-".join(core), core.size, SEED)
    return [
        *core.first_cells,
        f"{timing['latency_cycles']:,}",
        f"{latency_us:.3g}",
        f"{timing['interval_cycles']:,}",
        f"{used['luts']:,} ({100 * used['luts'] / used['capacity']['luts']:.0f} %)",
        f"{used['ffs']:,}",
        f"{used['dsps']}",
        f"{used['brams']:g}",
        f"{used['fmax_mhz']:.0f}" if "fmax_mhz" in used else "",
    ]


def write_cores(changed: list[str]) -> None:
    """Write the table with one new row."""
    rows = {tuple(row[:3]): row for row in (*read_rows(PAGE, "cores"), changed)}
    keys = [tuple(core.first_cells) for core in CORES]
    write_table(PAGE, "cores", HEADER, [rows[key] for key in keys if key in rows])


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
        "The core, streaming": f"{timing['latency_cycles'] / CLOCK_MHZ:.2f} µs",
        "The core, 64 samples after a restart": f"{timing['window_cycles'] / CLOCK_MHZ:.0f} µs",
        "TFLite int8, streaming": f"{tflite['step_latency_us']:.1f} µs",
        "TFLite int8, a window": f"{tflite['latency_us']:.0f} µs",
        "Unmodified hls4ml's products, over ours": f"{others['stock_hls4ml']['times_ours']:,.0f}",
    }


if __name__ == "__main__":
    known = [*(core.name for core in CORES), OTHER_WAYS]
    wanted = sys.argv[1:] or known
    if not set(wanted) <= set(known):
        raise SystemExit(f"Choose from: {', '.join(known)}.")
    for core in CORES:
        if core.name in wanted:
            write_cores(measured_row(core))
    if OTHER_WAYS in wanted:
        write_other_ways()
