"""The processor time and peak memory of `detect` and `inspect`, for the tables in docs/recordings.md.

.venv/bin/python benchmarks/speed.py [--week]

It also times `pandas.read_csv` on the same file, and the reference against a step of TensorFlow Lite. With --week it
reads a week in each device's format instead, which takes 2 GB of temporary disk space.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

import long_recordings
from gaitcue import ReferenceEngine, load_model
from gaitcue.recordings.synthetic import synthetic_walk
from tables import write_table

PAGE = "recordings.md"
HEADER = ("Command", "Input", "Time", "Memory")
WEEK_HOURS = 7 * 24
REFERENCE_SAMPLES = 2_000_000
PEER_RUNS = 3


class Cost(NamedTuple):
    processor_s: float
    memory_mb: float


class TimedInput:
    """A long recording in a temporary file."""

    def __init__(self, path: Path, write: Callable[[Path, float], None], size: float, description: str) -> None:
        self.path = path
        self.description = description
        # A child's peak memory starts at its parent's, so this process must stay small.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write, path, size).result()

    def cost(self, command: str) -> Cost:
        arguments = [sys.executable, "-m", "gaitcue", *command.split(), str(self.path)]
        # The first long run then compiles the loops, as it does after installing.
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(self.path.parent)}
        # On a busy machine, idle threads would spin, and count as processor time.
        environment["OPENBLAS_NUM_THREADS"] = "1"
        process = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{command} failed")
        return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)

    def row(self, command: str, remark: str = "") -> list[str]:
        cost = self.cost(command)
        return [f"`{command}`{remark}", self.description, f"{cost.processor_s:.1f} s", f"{cost.memory_mb:.0f} MB"]


def time_commands(folder: Path) -> None:
    day = TimedInput(folder / "day.csv", long_recordings.write_text, 24, "24 h of CSV")
    rows = [day.row("detect", ", the first run"), day.row("detect"), day.row("detect --model paper")]
    path = folder / "recording"
    rows.append(TimedInput(path, long_recordings.write_text, 2.4, "2.4 h of CSV").row("detect"))
    quarter = TimedInput(path, long_recordings.write_text, 0.25, "15 min of CSV")
    rows += [quarter.row("detect"), quarter.row("detect --engine rtl")]
    for patients in (10, 100):
        description = f"A long table of {patients} patients, 1 min each"
        rows.append(TimedInput(path, long_recordings.write_long_table, patients, description).row("inspect"))
    write_table(PAGE, "speed", HEADER, rows)

    peers = [_beside_pandas(day), _beside_lite()]
    write_table(PAGE, "peers", ("Job", "gaitcue", "Peer", "Peer's time"), peers)


def _beside_pandas(day: TimedInput) -> list[str]:
    import pandas as pd

    detect_s = []
    pandas_s = []
    for _ in range(PEER_RUNS):
        detect_s.append(day.cost("detect").processor_s)
        started_s = time.process_time()
        pd.read_csv(day.path)
        pandas_s.append(time.process_time() - started_s)
    job = f"`detect` on {day.description}, median of {PEER_RUNS}"
    return [job, f"{median(detect_s):.1f} s", "`pandas.read_csv`, which only reads", f"{median(pandas_s):.1f} s"]


def _beside_lite() -> list[str]:
    from gaitcue_sim.baselines import baselines

    model = load_model("default")
    samples = np.resize(synthetic_walk()[0][:, :3], (REFERENCE_SAMPLES, 3))
    engine = ReferenceEngine(model)
    # The first run pays for any compiling.
    engine.run(samples)
    started_s = time.process_time()
    engine.run(samples)
    reference_us = 1e6 * (time.process_time() - started_s) / len(samples)
    lite = baselines(model)["tflite_int8"]
    if lite is None:
        raise SystemExit("This needs the train extra, for TensorFlow Lite.")
    lite_us = lite["step_latency_us"]
    return ["One sample of `default`", f"{reference_us:.2f} µs", "A step of TensorFlow Lite", f"{lite_us:.2f} µs"]


def time_weeks(folder: Path) -> None:
    rows = []
    for name, write in long_recordings.DEVICE_WRITERS.items():
        rows.append(TimedInput(folder / "week", write, WEEK_HOURS, f"A week of {name}").row("inspect"))
    write_table(PAGE, "week", HEADER, rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        measure = time_weeks if "--week" in sys.argv[1:] else time_commands
        measure(Path(temporary))
