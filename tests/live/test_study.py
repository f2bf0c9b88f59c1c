"""A replayed study of cue against sham, from `live` to a paired comparison, in the commands that the docs show."""

import csv
import json
import shlex
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from gaitcue.live.terminal import Terminal
from gaitcue.recordings.synthetic import synthetic_imu

DOCS = Path(__file__).parents[2] / "docs/live.md"
HEADER = "time_s,acc_x_mg,acc_y_mg,acc_z_mg,gyro_x_dps,gyro_y_dps,gyro_z_dps"
# The synthetic walker freezes from 20 s to 26 s. Each trial runs from 5 s to 35 s.
WALK_S = 38
TRIAL_S = (5, 35)


def write_walk(path, seed, *, freezes):
    samples = synthetic_imu(seed)[: WALK_S * 64]
    if not freezes:
        samples[19 * 64 : 27 * 64] = samples[8 * 64 : 16 * 64]
    table = np.column_stack([np.arange(len(samples)) / 64, samples / [1, 1, 1, 16, 16, 16]])
    np.savetxt(path, table, "%.9g", ",", header=HEADER, comments="")


@pytest.fixture
def trial_key(monkeypatch):
    """The operator presses t at two samples. The keys are looked at once after each, and no other time passes."""

    @contextmanager
    def terminal():
        samples = iter(range(2**20))
        yield Terminal(lambda: "t" if next(samples) / 64 in TRIAL_S else "", lambda _: None)

    monkeypatch.setattr("gaitcue.cli.cueing.open_terminal", terminal)
    monkeypatch.setattr("gaitcue.live.arrivals.time", type("Stopped", (), {"monotonic": lambda: 100.0}))


def rows_of(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


@pytest.mark.usefixtures("in_real_time", "null_device", "trial_key")
def test_the_docs_study_gives_a_paired_comparison(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for patient in (1, 2):
        write_walk(f"p0{patient}-a.csv", patient, freezes=True)
        write_walk(f"p0{patient}-b.csv", patient, freezes=False)
    commands = DOCS.read_text().split("## A cueing study")[1].split("```")[1].strip().splitlines()
    *runs, scored = (json.loads(run(*shlex.split(command)[1:], "--json").out) for command in commands)

    assert [each["trials"] for each in runs] == [1, 1, 1, 1]
    outcomes = rows_of("scored/outcomes.csv")
    assert sorted((row["patient"], row["cueing"]) for row in outcomes) == [
        ("P01", "freeze"),
        ("P01", "never"),
        ("P02", "freeze"),
        ("P02", "never"),
    ]
    assert [float(row["duration_s"]) for row in outcomes] == pytest.approx([30] * 4, abs=0.05)
    sham = [float(row["percent_frozen"]) for row in outcomes if row["cueing"] == "never"]
    assert sham == pytest.approx([100 * 6 / 30] * 2, abs=6)
    (comparison,) = scored["comparison"]
    assert (comparison["reference"], comparison["level"], comparison["patients"]) == ("never", "freeze", 2)
    assert comparison["difference"] == pytest.approx(-np.mean(sham), abs=0.001)
    assert comparison["difference_high"] < 0

    cadence = json.loads(Path("runs/p01-cue/run.json").read_text())["cadence"]
    assert {row["tempo_bpm"] for row in rows_of("runs/p01-cue/events.csv")} == {str(round(1.1 * cadence))}


@pytest.mark.usefixtures("in_real_time", "trial_key")
def test_a_run_that_names_no_patient_can_be_assessed_too(run, tmp_path):
    write_walk(tmp_path / "walk.csv", 1, freezes=True)
    run("live", tmp_path / "walk.csv", "--silent", "--out", tmp_path / "run")
    run("assess", tmp_path / "run", "--out", tmp_path / "scored")
    (row,) = rows_of(tmp_path / "scored/outcomes.csv")
    assert (row["cueing"], row["duration_s"]) == ("never", "30.0")
