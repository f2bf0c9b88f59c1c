"""How the time of an evaluation, and of a report, grows with the patients, the hours and the gaps.

.venv/bin/python benchmarks/scale.py                 # each at two sizes, the second ten times the first
.venv/bin/python benchmarks/scale.py --hours 72      # or --patients or --gaps, with any sizes

Every command runs under a cap of 2 GB. Generated walks say nothing about quality.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from gaitcue.recordings.synthetic import synthetic_walk
from gaitcue.signals import RATE_HZ

MEMORY_CAP_BYTES = 2_048_000_000
DEFAULT_SIZES = {"patients": [3, 30], "hours": [0.72, 7.2], "gaps": [0, 180, 1800]}
GAP_MS = 5000
# The patients' files are shaped like those of Kaggle's tdcsfog: a minute each, at 128 Hz.
ROWS = 7800
METRES_PER_S2_PER_MG = 9.80665e-3
HEADER = "Time,AccV,AccML,AccAP,StartHesitation,Turn,Walking"


def write_recording(path: Path, seed: int) -> None:
    samples, freeze = synthetic_walk(seed)
    trunk = samples[:, 6:] * METRES_PER_S2_PER_MG
    at_128_hz = resample_poly(trunk, 2, 1, padtype="edge")[:ROWS]
    forward, vertical, lateral = at_128_hz.T
    frozen_in_turn = np.repeat(freeze, 2)[:ROWS]
    never = np.zeros(ROWS)
    table = np.column_stack([np.arange(ROWS), vertical, lateral, forward, never, frozen_in_turn, never])
    np.savetxt(path, table, "%d,%.6f,%.6f,%.6f,%d,%d,%d", header=HEADER, comments="")


def write_set(root: Path, patients: int, files_each: int) -> Path:
    files = patients * files_each
    folder = root / "train" / "tdcsfog"
    folder.mkdir(parents=True)
    for number in range(files):
        write_recording(folder / f"{number:04}.csv", seed=number)
    rows = [f"{number:04},p{number % patients},{number % 3}" for number in range(files)]
    (root / "tdcsfog_metadata.csv").write_text("\n".join(["Id,Subject,Visit", *rows]))
    return folder


def write_long_recording(path: Path, hours: float, gaps: int = 0, seed: int = 0) -> Path:
    """One walk over and over. Fresh noise makes every score differ, which is what takes the most memory."""
    samples, freeze = synthetic_walk()
    rng = np.random.default_rng(seed)
    count = round(hours * 3600 * RATE_HZ)
    with path.open("w") as file:
        file.write("time_ms,acc_x,acc_y,acc_z,freeze\n")
        for start in range(0, count, len(samples)):
            rows = np.arange(start, min(start + len(samples), count))
            gaps_so_far = rows * (gaps + 1) // count
            time_ms = (rows + 1) * 1000 // RATE_HZ + GAP_MS * gaps_so_far
            noisy = samples[: len(rows), :3] + rng.integers(-10, 11, (len(rows), 3))
            table = np.column_stack([time_ms, noisy, freeze[: len(rows)]])
            file.write("%d,%d,%d,%d,%d\n" * len(rows) % tuple(table.ravel().tolist()))
    return path


def cap_memory() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP_BYTES, MEMORY_CAP_BYTES))


def measure(size: str, data: Path, command: str) -> None:
    """The command runs in a folder of its own, where it leaves its outputs."""
    arguments = [sys.executable, "-m", "gaitcue", *command.split(), str(data)]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(
            arguments, cwd=folder, stdout=subprocess.DEVNULL, stderr=errors, preexec_fn=cap_memory
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            errors.seek(0)
            raise SystemExit(f"{command} failed:\n{errors.read().decode()}")
    processor_s = usage.ru_utime + usage.ru_stime
    memory_mb = usage.ru_maxrss / 1024
    print(f"{size:14}{command:56}{processor_s:7.1f} s of processor {memory_mb:6.0f} MB", flush=True)


def measure_patients(folder: Path, patients: int, files_each: int) -> None:
    data = write_set(folder, patients, files_each)
    measure(f"{patients} patients", data, "evaluate --model trunk --out out")
    measure(f"{patients} patients", data, "evaluate --method freeze-index --site trunk --out out")


def measure_hours(folder: Path, hours: float) -> None:
    data = write_long_recording(folder / "walk.csv", hours)
    measure(f"{hours:g} hours", data, "evaluate --model default --out out")
    two_patients = folder / "two"
    two_patients.mkdir(exist_ok=True)
    for seed, name in enumerate(("S21R01.csv", "S22R01.csv")):
        write_long_recording(two_patients / name, hours / 2, seed=seed)
    measure(f"{hours:g} hours", two_patients, "evaluate --method freeze-index --out out")


def measure_gaps(folder: Path, gaps: int) -> None:
    data = write_long_recording(folder / "walk.csv", hours=1, gaps=gaps)
    measure(f"{gaps} gaps", data, "detect --model default")
    measure(f"{gaps} gaps", data, "detect --model default --report report.html")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, nargs="+", default=[])
    parser.add_argument("--files-each", type=int, default=1, help="Kaggle's set has 62 patients with 13 files each.")
    parser.add_argument("--hours", type=float, nargs="+", default=[])
    parser.add_argument("--gaps", type=int, nargs="+", default=[])
    sizes = parser.parse_args()
    if not (sizes.patients or sizes.hours or sizes.gaps):
        vars(sizes).update(DEFAULT_SIZES)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for patients in sizes.patients:
            measure_patients(folder / str(patients), patients, sizes.files_each)
        for hours in sizes.hours:
            measure_hours(folder, hours)
        for gaps in sizes.gaps:
            measure_gaps(folder, gaps)


if __name__ == "__main__":
    main()
