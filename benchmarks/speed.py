"""The software's speed beside its peers', all in processor time and in the same run.

.venv/bin/python benchmarks/speed.py [HOURS]

It times `detect` on a CSV file at 100 Hz against `pandas.read_csv`, and the reference against a step of TensorFlow
Lite. Only the first run after installing compiles the loops, so it is timed apart.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from gaitcue import ReferenceEngine, load_model
from gaitcue.recordings.synthetic import synthetic_walk
from gaitcue.signals import RATE_HZ
from gaitcue_sim.baselines import baselines

FILE_RATE_HZ = 100
REFERENCE_SAMPLES = 2_000_000
LATER_RUNS = 5


def write_recording(path: Path, hours: float) -> None:
    """A synthetic walk, repeated to length, in seconds and g."""
    walk = synthetic_walk()[0][:, :3]
    places = np.arange(0, len(walk) - 1, RATE_HZ / FILE_RATE_HZ)
    axes = np.column_stack([np.interp(places, np.arange(len(walk)), axis) for axis in walk.T]) / 1000
    rows = [",".join(f"{value:.4f}" for value in row) for row in axes]
    with path.open("w") as file:
        file.write("time,ax,ay,az\n")
        for index in range(round(hours * 3600 * FILE_RATE_HZ)):
            file.write(f"{index / FILE_RATE_HZ:.2f},{rows[index % len(rows)]}\n")


def time_detect(title: str, path: Path) -> float:
    """Returns its peak memory in MB."""
    command = [sys.executable, "-m", "gaitcue", "detect", str(path)]
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(path.parent)}
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("detect failed")
    started = time.process_time()
    pd.read_csv(path)
    pandas_s = time.process_time() - started
    detect_s = usage.ru_utime + usage.ru_stime
    print(f"{title}: detect {detect_s:.1f} s, pandas {pandas_s:.2f} s: {detect_s / pandas_s:.1f} times as long")
    return usage.ru_maxrss / 1024


def time_runs_of_detect(hours: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "day.csv")
        write_recording(path, hours)
        # A child's peak memory starts at its parent's, so it is right only before pandas has read the file.
        memory_mb = time_detect(f"{hours:g} h, the first run", path)
        print(f"It took {memory_mb:.0f} MB.")
        for _ in range(LATER_RUNS):
            time_detect(f"{hours:g} h, a later run", path)


def time_reference() -> None:
    model = load_model("default")
    samples = np.resize(synthetic_walk()[0][:, :3], (REFERENCE_SAMPLES, 3))
    engine = ReferenceEngine(model)
    # The first run pays for any compiling.
    engine.run(samples)
    started = time.process_time()
    engine.run(samples)
    reference_us = 1e6 * (time.process_time() - started) / len(samples)
    lite_us = baselines(model)["tflite_int8"]["step_latency_us"]
    print(f"A sample: the reference {reference_us:.2f} us, TensorFlow Lite {lite_us:.2f} us: ", end="")
    print(f"{lite_us / reference_us:.1f} times as fast")


if __name__ == "__main__":
    time_runs_of_detect(float(sys.argv[1]) if sys.argv[1:] else 24)
    time_reference()
