"""The time of an evaluation, and the size of its report, on a generated set shaped like Kaggle's tdcsfog.

.venv/bin/python benchmarks/scale.py [SHARE ...]

A share of 1 is 62 patients, 827 files and 14 hours at 128 Hz. Generated walks say nothing about quality.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from gaitcue.recordings.synthetic import synthetic_walk

PATIENTS, FILES, ROWS = 62, 827, 7800
HEADER = "Time,AccV,AccML,AccAP,StartHesitation,Turn,Walking"


def write_set(root: Path, patients: int, files: int) -> Path:
    folder = root / "train" / "tdcsfog"
    folder.mkdir(parents=True)
    for number in range(files):
        samples, freeze = synthetic_walk(number)
        forward, vertical, lateral = resample_poly(samples[:, 6:] * 9.80665e-3, 2, 1, padtype="edge")[:ROWS].T
        turn, none = np.repeat(freeze, 2)[:ROWS], np.zeros(ROWS)
        table = np.column_stack([np.arange(ROWS), vertical, lateral, forward, none, turn, none])
        np.savetxt(folder / f"{number:04}.csv", table, "%d,%.6f,%.6f,%.6f,%d,%d,%d", header=HEADER, comments="")
    rows = [f"{number:04},p{number % patients},{number % 3}" for number in range(files)]
    (root / "tdcsfog_metadata.csv").write_text("\n".join(["Id,Subject,Visit", *rows]))
    return folder


def measure(data: Path, out: Path, *arguments: str) -> None:
    started = time.perf_counter()
    command = [sys.executable, "-m", "gaitcue", "evaluate", str(data), *arguments, "--out", str(out)]
    subprocess.run(command, check=True, capture_output=True)
    size_mb = (out / "report.html").stat().st_size / 1e6
    print(f"  {' '.join(arguments):52}{time.perf_counter() - started:6.0f} s; report {size_mb:.1f} MB", flush=True)


if __name__ == "__main__":
    for share in map(float, sys.argv[1:] or ["0.5", "1"]):
        with tempfile.TemporaryDirectory() as temporary:
            scratch, shape = Path(temporary), (round(share * PATIENTS), round(share * FILES))
            print(f"{shape[0]} patients, {shape[1]} files")
            generated = write_set(scratch, *shape)
            measure(generated, scratch / "model", "--model", "trunk")
            measure(generated, scratch / "index", "--method", "freeze-index", "--protocol", "loso", "--site", "trunk")
