"""`live` on Windows's Python, which scripts/windows_python.sh sets up under Wine."""

import json
import os
import subprocess

import pytest

PYTHON = os.environ.get("GAITCUE_WINDOWS_PYTHON")
pytestmark = pytest.mark.skipif(not PYTHON, reason="needs Windows's Python: set GAITCUE_WINDOWS_PYTHON")

# The operator presses q once every sample is in the record.
LIVE = """
import msvcrt, pathlib, sys
from gaitcue import cli

keys = [b"q"]
record = pathlib.Path("out/samples.csv")
msvcrt.kbhit = lambda: keys and record.exists() and record.read_text().count("\\n") > 1000
msvcrt.getch = keys.pop
sys.exit(cli.main(["live", "-", "--silent", "--json", "--out", "out"]))
"""
# The pipe must be Windows's own, so the logger runs there too.
LOGGER = """
import subprocess, sys

live = subprocess.Popen([sys.executable, "live.py"], stdin=subprocess.PIPE)
live.stdin.write(open("walk.csv", "rb").read())
live.stdin.flush()
try:
    sys.exit(live.wait(120))
finally:
    live.kill()
"""


def test_q_ends_a_run_whose_pipe_is_open_and_silent(sent, tmp_path):
    (tmp_path / "walk.csv").write_bytes(sent.header + sent.text(0, 1000))
    (tmp_path / "live.py").write_text(LIVE)
    done = subprocess.run([PYTHON, "-c", LOGGER], cwd=tmp_path, input=b"", capture_output=True, timeout=600)
    assert done.returncode == 0, done.stderr.decode("cp1252")
    assert json.loads(done.stdout)["samples"] == 1000
