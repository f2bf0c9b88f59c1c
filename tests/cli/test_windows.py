"""The base install's commands on Windows's Python, which scripts/windows_python.sh sets up under Wine."""

import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from gaitcue.system.files import names_in

PYTHON = os.environ.get("GAITCUE_WINDOWS_PYTHON")
pytestmark = pytest.mark.skipif(not PYTHON, reason="needs Windows's Python: set GAITCUE_WINDOWS_PYTHON")

WALK = "étude ü/Müller_S21.txt"
# As Excel holds a file: others may read it, but neither write to it nor move it.
OPEN_IN_EXCEL = """
import _winapi, sys
from gaitcue import cli

def open_in_excel(path):
    _winapi.CreateFile(path, _winapi.GENERIC_READ, 1, 0, _winapi.OPEN_EXISTING, 0, 0)
"""


@pytest.fixture
def linux(tmp_path, walk, second_clinic, monkeypatch):
    folder = tmp_path / "linux"
    (folder / WALK).parent.mkdir(parents=True)
    shutil.copy(walk, folder / WALK)
    shutil.copytree(second_clinic, folder / "clinic")
    shutil.make_archive(folder / "zipped", "zip", second_clinic)
    np.save(folder / "x.npy", np.random.default_rng(0).normal(size=(2, 50, 3)))
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def windows(linux):
    return shutil.copytree(linux, linux.with_name("windows"))


def python_in(folder, *arguments, code=0, piped=b""):
    done = subprocess.run([PYTHON, *arguments], cwd=folder, input=piped, capture_output=True, timeout=600)
    assert done.returncode == code, done.stderr.decode("cp1252")
    return done


def contents(folder):
    return {name: (folder / name).read_bytes() for name in names_in(folder)}


def results(folder):
    """The other files hold the time taken, or the folder's own path."""
    files = {name: content for name, content in contents(folder).items() if name.endswith((".csv", ".npy", ".gaitcue"))}
    if "predictions.csv" in files:
        # The freeze index is in floating point, and its last digits vary with the C library.
        files["predictions.csv"] = re.sub(rb"(\.\d{6})\d+", rb"\1", files["predictions.csv"])
    return files


@pytest.mark.parametrize(
    "arguments",
    [
        ["detect", WALK, "--scores", "out/scores.csv", "--outcomes", "out/outcomes.csv", "--report", "out/a.html"],
        ["assess", "clinic", "--out", "out"],
        ["assess", "zipped.zip", "--out", "out"],
        ["evaluate", "clinic", "--model", "default", "--out", "out"],
        ["evaluate", "clinic", "--method", "freeze-index", "--out", "out"],
        ["cue", "--model", "default", "--tempo", "90", "--out", "out/slow.gaitcue"],
        ["predict", "x.npy", "--model", "paper", "--out", "out/y.npy"],
    ],
    ids=lambda arguments: "-".join(arguments[:2]),
)
def test_a_command_writes_what_it_does_on_linux(run, linux, windows, arguments):
    run(*arguments)
    for _ in range(2):
        python_in(windows, "-m", "gaitcue", *arguments)
        assert len(names_in(windows / "out")) == len(names_in(linux / "out"))
        assert results(windows / "out") == results(linux / "out") != {}


def test_assess_finds_the_same_episodes_in_real_walks(run, linux, windows, stanford):
    for path in sorted(stanford.glob("*.csv*"))[::6]:
        for folder in (linux, windows):
            (folder / "walks").mkdir(exist_ok=True)
            shutil.copyfile(path, folder / "walks" / path.name)
    run("assess", "walks", "--out", "out")
    python_in(windows, "-m", "gaitcue", "assess", "walks", "--out", "out")
    episodes = (windows / "out/episodes.csv").read_bytes()
    assert episodes == (linux / "out/episodes.csv").read_bytes()
    assert len(episodes.splitlines()) > 10


def test_a_review_file_is_read_back_as_labels(windows):
    python_in(windows, "-m", "gaitcue", "assess", WALK, "--out", "out")
    labels = ["--label", "out", "--label-tier", "FOG (model-labelled)"]
    assert b"2 episodes" in python_in(windows, "-m", "gaitcue", "inspect", WALK, *labels).stdout


def test_a_recording_can_be_piped_in(run, linux, windows):
    expected = json.loads(run("detect", WALK, "--json").out)["episodes"]
    done = python_in(windows, "-m", "gaitcue", "detect", "-", "--json", piped=(windows / WALK).read_bytes())
    assert json.loads(done.stdout)["episodes"] == expected != []


@pytest.mark.parametrize(
    "opening",
    [
        "open_in_excel('out/outcomes.csv')",
        # A viewer may allow writing, which passes every check, and yet no file that is open can be moved.
        "viewed = open('out/outcomes.csv')",
    ],
)
def test_a_table_that_is_open_elsewhere_stops_a_rerun_and_the_old_results_stay(windows, opening):
    python_in(windows, "-m", "gaitcue", "assess", WALK, "--out", "out")
    before = contents(windows / "out")
    rerun = f"{opening}\nsys.exit(cli.main(['assess', 'clinic', '--out', 'out']))"
    done = python_in(windows, "-c", OPEN_IN_EXCEL + rerun, code=2)
    assert b"outcomes.csv is in use by another program" in done.stderr
    assert contents(windows / "out") == before
