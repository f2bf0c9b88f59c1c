"""The processor time of every command and Python entry point, and of their peers, for docs/results/speed.md.

.venv/bin/python benchmarks/speed.py DAPHNET build/imitations [ROW ...]

The second folder holds the networks that imitations.py has trained. A ROW is a name from `COMMANDS`, or from the two
tables in speed_in_python.py. Without any, it measures them all. The others stay as the page has them. The row `week`
is measured only if it is named: it reads a week in each device's format, which takes 2 GB of temporary disk space.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import long_recordings
from speed_in_python import CALLS, PEERS, Comparison, Cost
from speed_inputs import Files, in_a_new_process
from tables import read_rows, write_table

PAGE = "results/speed.md"
HEADER = ("Job", "Small input", "Time", "Large input", "Time", "Memory")
PEERS_HEADER = ("Job", "gaitcue", "Peer", "Peer's time", "Ratio")
CORE_HEADER = ("Network", "Multipliers", "Cycles", "The core at 100 MHz", "ONNX Runtime")
WEEK = "week"
WEEK_HOURS = 7 * 24
CLOCK_HZ = 100e6

# Each input's description, and its arguments. A name in braces is one of `Files`.
QUARTER_AND_DAY = {"15 min": "{quarter}", "24 h": "{day}"}
MINUTE_AND_QUARTER = {"1 min": "{minute}", "15 min": "{quarter}"}
PATIENTS = {"1 patient": "{patient} --out {out}", "Daphnet": "{daphnet} --out {out}"}
THREE_PATIENTS = "{daphnet}/S02R01.txt {daphnet}/S05R01.txt {daphnet}/S07R01.txt --out {out}"
THREE_AND_ALL = {"3 patients": THREE_PATIENTS, "Daphnet": "{daphnet} --out {out}"}
DEFAULT_AND_VGG10 = {"`default`": "--out {out}", "VGG10": "--model {vgg10} --out {out}"}
COMMANDS = {
    "inspect": {"15 min": "{quarter}", "A table of 100 patients": "{long_table}"},
    "detect": QUARTER_AND_DAY,
    "detect --model paper": QUARTER_AND_DAY,
    **{f"detect --engine {engine}": MINUTE_AND_QUARTER for engine in ("qkeras", "hls", "rtl", "pynq-sim")},
    "live --silent": {"10 s": "{ten_seconds} --out {out}", "1 min": "{minute} --out {out}"},
    "assess --jobs 1": PATIENTS,
    "adapt": THREE_AND_ALL,
    "train --steps 100": PATIENTS,
    "personalise": {"1 run": "{patient} --out {out}", "2 runs": "{daphnet}/S02R01.txt {patient} --out {out}"},
    "cue --on 1 --off 0": DEFAULT_AND_VGG10,
    "evaluate --model default": PATIENTS,
    "compare --methods freeze-index --jobs 1": THREE_AND_ALL,
    "reproduce xu --jobs 1": {"1 patient": "{patient} --out {out}", "3 patients": THREE_PATIENTS},
    "hls": {"`default`": "--out {out}", "The amplifier's model file": "--model {amplifier} --out {out}"},
    "predict": {
        "1 window": "{one_window} --model {regression} --out {out}",
        "10,000 windows": "{many_windows} --model {regression} --out {out}",
    },
    "demo": {"1 min": "{minute} --out {out}", "15 min": "{quarter} --out {out}"},
    "sim --no-cocotb": MINUTE_AND_QUARTER,
    "bench": {"`default`": "", "The amplifier": "--model {amplifier}"},
    "synth": {"`default` at `tiny`": "--size tiny --out {out}", "`default`": "--out {out}"},
    "bitstream --scripts-only": DEFAULT_AND_VGG10,
    "log": {"10 records": "{log} --out {out}", "A full log": "{full_log} --out {out}"},
}


def cost_of(command: str, files: Files) -> Cost:
    arguments = [word.format_map(files) for word in command.split()]
    with tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(
            [sys.executable, "-m", "gaitcue", *arguments], stdin=subprocess.DEVNULL, stdout=errors, stderr=errors
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            errors.seek(0)
            raise SystemExit(f"`{command}` failed:\n{errors.read()}")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def duration(seconds: float) -> str:
    unit, scale = next((each for each in (("s", 1), ("ms", 1e3)) if seconds * each[1] >= 0.1), ("µs", 1e6))
    return f"{float(f'{seconds * scale:.2g}'):g} {unit}"


def write_row(page: str, table: str, header: Sequence[str], row: list[str], order: Iterable[str]) -> None:
    """Rows are known by their first cells."""
    rows = {each[0]: each for each in (*read_rows(page, table), row)}
    write_table(page, table, header, [rows[key] for key in order if key in rows])


def write_costs(job: str, costs: dict[str, Cost]) -> None:
    cells = [cell for name, cost in costs.items() for cell in (name, duration(cost.processor_s))]
    memory_mb = max(cost.memory_mb for cost in costs.values())
    row = [f"`{job}`", *cells, *[""] * (4 - len(cells)), f"{memory_mb:,.0f} MB"]
    write_row(PAGE, "jobs", HEADER, row, (f"`{name}`" for name in (*COMMANDS, *CALLS)))


def write_comparison(job: str, found: Comparison) -> None:
    row = [job, duration(found.ours_s), found.peer, duration(found.peers_s), f"{found.ours_s / found.peers_s:.2g}"]
    write_row(PAGE, "peers", PEERS_HEADER, row, (peer.job for peer in PEERS.values()))
    if core := found.core:
        row = [job, f"{core.multipliers}", f"{core.cycles:,}", duration(core.cycles / CLOCK_HZ), row[3]]
        write_row("hardware.md", "onnx-runtime", CORE_HEADER, row, (peer.job for peer in PEERS.values()))


def write_weeks(files: Files) -> None:
    rows = []
    for name, write in long_recordings.DEVICE_WRITERS.items():
        path = files.folder / WEEK
        in_a_new_process(write, path, WEEK_HOURS)
        cost = cost_of(f"inspect {path}", files)
        rows.append(["`inspect`", f"A week of {name}", f"{cost.processor_s:.1f} s", f"{cost.memory_mb:.0f} MB"])
    write_table("recordings.md", WEEK, ("Command", "Input", "Time", "Memory"), rows)


def measure(name: str, files: Files) -> None:
    if name in COMMANDS:
        write_costs(name, {size: cost_of(f"{name} {rest}", files) for size, rest in COMMANDS[name].items()})
    elif name in CALLS:
        write_costs(name, in_a_new_process(CALLS[name], files))
    elif name in PEERS:
        write_comparison(PEERS[name].job, in_a_new_process(PEERS[name].compare, files))
    else:
        write_weeks(files)


if __name__ == "__main__":
    known = [*COMMANDS, *CALLS, *PEERS]
    wanted = sys.argv[3:] or known
    if len(sys.argv) < 3 or not set(wanted) <= {*known, WEEK}:
        raise SystemExit(f"{__doc__}\nThe rows are: {', '.join(map(repr, known))}.")
    # On a busy machine, idle threads would spin, and count as processor time.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as temporary:
        inputs = Files(Path(temporary), Path(sys.argv[1]), Path(sys.argv[2]))
        for row_name in wanted:
            measure(row_name, inputs)
