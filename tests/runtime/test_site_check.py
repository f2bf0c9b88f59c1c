import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import gaitcue
from gaitcue import InputError, ReadOptions, read_recordings
from gaitcue.recordings import write_synthetic_walk
from gaitcue.recordings.synthetic import synthetic_walk
from gaitcue.runtime.site_check import check_sites
from gaitcue.signals import BOTH_LEGS, RATE_HZ
from support import write_table

TIME_S = np.arange(60 * RATE_HZ) / RATE_HZ
QUESTION = "Pass --site trunk"


def waves(*hertz_and_mg):
    """A sine on each axis, with noise, and gravity on the second."""
    mg = np.column_stack([size * np.sin(2 * np.pi * hertz * TIME_S) for hertz, size in hertz_and_mg])
    return mg + np.random.default_rng(0).normal([0, 1000, 0], 5, mg.shape)


BACK = waves((1.8, 100), (1.8, 150), (0.9, 80))
BRISK_BACK = waves((2, 250), (2, 400), (1, 150))
LEG = synthetic_walk()[0][: len(TIME_S), :3]


def write(path, mg, prefix=""):
    return write_table(path, ",".join(["time_s", *(f"{prefix}acc_{axis}" for axis in "xyz")]), TIME_S, *mg.T)


@pytest.mark.parametrize("mg", [BACK, BRISK_BACK])
def test_steps_with_no_swing_and_no_stated_site_give_a_question_and_no_result(run, tmp_path, mg):
    path = write(tmp_path / "a.csv", mg)
    printed = run("detect", path, "--scores", tmp_path / "s.csv", code=2)
    assert QUESTION in printed.err
    assert not printed.out
    assert not (tmp_path / "s.csv").exists()
    assert QUESTION in run("demo", path, "--out", tmp_path / "demo", code=2).err
    assert QUESTION in run("personalise", path, "--out", tmp_path / "m", code=2).err
    with pytest.raises(InputError, match="Pass `site=` trunk"):
        gaitcue.detect(path)


@pytest.mark.parametrize(
    ("prefix", "flags", "model"),
    [
        ("lumbar_", [], "trunk"),
        ("", ["--site=trunk"], "trunk"),
        ("", ["--model=trunk"], "trunk"),
        ("", ["--site=ankle"], "default"),
        ("shin_", [], "default"),
    ],
)
def test_a_stated_site_gets_its_model(run, tmp_path, prefix, flags, model):
    printed = json.loads(run("detect", write(tmp_path / "a.csv", BACK, prefix), *flags, "--json").out)
    assert (printed["model"], printed["warnings"]) == (model, [])


@pytest.mark.parametrize("site", ["wrist", "chest", "head"])
def test_a_site_with_no_model_is_refused(run, tmp_path, site):
    path = write(tmp_path / "a.csv", LEG, f"{site}_")
    for command in ("detect", "demo", "personalise", "live"):
        flags = {"detect": [], "live": ["--silent", "--out", tmp_path / "o"]}.get(command, ["--out", tmp_path / "o"])
        assert f"no model reads a {site}" in run(command, path, *flags, code=2).err


RIDE = np.fft.irfft(np.fft.rfft(np.random.default_rng(0).normal(0, 150, (3, len(TIME_S))))[:, :600], len(TIME_S)).T


@pytest.mark.parametrize(
    "mg", [LEG, waves((1, 0), (1, 0), (1, 0)), waves((5, 50), (5, 200), (5, 50)), RIDE + np.array([0, 1000, 0])]
)
def test_a_leg_rest_a_tremor_and_a_ride_need_no_site(run, tmp_path, mg):
    run("detect", write(tmp_path / "a.csv", mg))


def test_a_file_with_no_stated_site_prints_the_same_lines(run, tmp_path):
    path = write(tmp_path / "a.csv", LEG)
    printed = run("detect", path).out
    assert printed.startswith("cue ")
    assert printed == run("detect", path, "--site", "ankle").out


def test_a_patients_recordings_are_judged_together(run, tmp_path):
    write(tmp_path / "pt1_small_steps.csv", BACK)
    write(tmp_path / "pt1_walk.csv", LEG)
    run("detect", tmp_path)
    write(tmp_path / "pt2_walk.csv", BACK)
    assert "PT2: no body site is stated" in run("detect", tmp_path, code=2).err


@pytest.mark.parametrize("command", [["detect", "-"], ["live", "-", "--silent", "--out", "run"]])
def test_a_stream_is_stopped_without_waiting_for_its_end(tmp_path, command):
    text = write(tmp_path / "a.csv", BACK).read_bytes()
    arguments = [sys.executable, "-m", "gaitcue", *command]
    with subprocess.Popen(arguments, cwd=tmp_path, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(text[: text.index(b"\n30.0,") + 1])
        process.stdin.flush()
        assert process.wait(120) == 2
        assert QUESTION in process.stderr.read().decode()


@pytest.mark.parametrize(("sites", "model"), [(BOTH_LEGS, "imu-both"), (("trunk", "trunk-gyro"), "trunk")])
def test_live_reads_both_legs_or_the_lower_back(tmp_path, sites, model):
    text = write_synthetic_walk(tmp_path / "a.txt", sites=sites).read_bytes()
    arguments = [sys.executable, "-m", "gaitcue", "live", "-", "--silent", "--out", tmp_path / "run", "--json"]
    assert json.loads(subprocess.run(arguments, input=text, capture_output=True, check=True).stdout)["model"] == model


def with_no_site(recording):
    stretches = tuple(replace(stretch, sites=("ankle",), other_side=None) for stretch in recording.stretches)
    return replace(recording, stretches=stretches, summary=replace(recording.summary, stated_sites=[None]))


def test_every_real_patients_lower_back_is_asked_about(stanford):
    recordings = list(map(with_no_site, read_recordings(stanford, ReadOptions(("trunk",)))))
    for patient in {recording.patient for recording in recordings}:
        with pytest.raises(InputError, match=QUESTION):
            check_sites([recording for recording in recordings if recording.patient == patient])


@pytest.mark.parametrize("data_set", ["ribeiro", "walkers", "daphnet"])
def test_no_real_leg_is_asked_about(request, data_set):
    for recording in read_recordings(request.getfixturevalue(data_set), ReadOptions(other_side=False)):
        check_sites([with_no_site(recording)])
