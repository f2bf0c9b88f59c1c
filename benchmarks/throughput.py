"""The speed and memory of `gaitcue detect`, start-up included, on a synthetic walk repeated to length.

.venv/bin/python benchmarks/throughput.py [HOURS ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from gaitcue.recordings.synthetic import synthetic_walk
from gaitcue.signals import RATE_HZ


def write_recording(path: Path, hours: float) -> int:
    rows = [" ".join(map(str, row)) + " 1\n" for row in synthetic_walk()[0].tolist()]
    count = round(hours * 3600 * RATE_HZ)
    with path.open("w") as file:
        file.writelines(f"{(n + 1) * 1000 // RATE_HZ} {rows[n % len(rows)]}" for n in range(count))
    return count


def measure(path: Path, count: int, model: str, engine: str) -> None:
    command = [sys.executable, "-m", "gaitcue", "detect", str(path), "--model", model, "--engine", engine]
    started = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    seconds = time.perf_counter() - started
    if status:
        raise SystemExit("detect failed")
    print(
        f"{count / RATE_HZ / 3600:6g} h  {model:8}{engine:10}{seconds:7.1f} s ({usage.ru_utime + usage.ru_stime:.1f} s "
        f"of processor) {count / seconds:9,.0f} samples/s {usage.ru_maxrss / 1024:5.0f} MB",
        flush=True,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        recording = Path(folder) / "walk.txt"
        for hours in map(float, sys.argv[1:] or ["0.25", "2.4", "24"]):
            samples = write_recording(recording, hours)
            for name in ("default", "paper") if hours <= 24 else ("default",):
                for engine_name in ("reference", "rtl") if hours < 1 else ("reference",):
                    measure(recording, samples, name, engine_name)
