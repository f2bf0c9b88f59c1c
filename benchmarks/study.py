"""How much processor time and memory `gaitcue assess` takes, with its start-up and its report.

.venv/bin/python benchmarks/study.py DATA...
"""

import resource
import subprocess
import sys
import tempfile

RUNS = 3

if __name__ == "__main__":
    for _ in range(RUNS):
        with tempfile.TemporaryDirectory() as out:
            before = resource.getrusage(resource.RUSAGE_CHILDREN)
            command = [sys.executable, "-m", "gaitcue", "assess", *sys.argv[1:], "--out", out]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        print(f"{seconds:.1f} s, {after.ru_maxrss / 1024:.0f} MB", flush=True)
