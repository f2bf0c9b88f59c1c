"""How long `gaitcue assess` takes, with its start-up and its report.

.venv/bin/python benchmarks/study.py DATA...
"""

import resource
import subprocess
import sys
import tempfile
import time

RUNS = 3

if __name__ == "__main__":
    for _ in range(RUNS):
        with tempfile.TemporaryDirectory() as out:
            started = time.perf_counter()
            command = [sys.executable, "-m", "gaitcue", "assess", *sys.argv[1:], "--out", out]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            seconds = time.perf_counter() - started
        print(f"{seconds:.1f} s, {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024:.0f} MB", flush=True)
