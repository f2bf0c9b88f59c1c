"""What an evaluation says about its data and its thresholds, and how it treats a gyroscope."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions, read_recordings, save_model
from gaitcue.evaluation import Settings, evaluate_method
from gaitcue.evaluation.data_description import describe_data
from gaitcue.methods import all_methods
from gaitcue.recordings import write_synthetic_walk
from support import movement, write_table

ONE_WORKER = Settings(workers=1)
WINDOWS = "within-subject-80-20"


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("gaitcue.evaluation.html_report.write_report", lambda *_: None)


@pytest.fixture(scope="module")
def gyro_walk(tmp_path_factory):
    return write_synthetic_walk(tmp_path_factory.mktemp("gyro") / "walk.txt", sites=("ankle", "ankle-gyro"))


@pytest.mark.parametrize(
    ("options", "legs", "sentence"),
    [
        (ReadOptions(), {"left": 4}, "Leg scored: left."),
        (ReadOptions(site=("ankle-right",)), {"right": 4}, "Leg scored: right."),
        (ReadOptions(("ankle-left", "ankle-right")), {"both": 4}, "Leg scored: both."),
    ],
)
def test_the_leg_that_was_scored_is_named(second_clinic, options, legs, sentence):
    data = describe_data(read_recordings(second_clinic, options))
    assert data["legs"] == {second_clinic.name: legs}
    assert sentence in data["description"]


def test_no_leg_is_named_for_a_sensor_on_the_trunk(walk):
    assert "Leg" not in describe_data(read_recordings(walk, ReadOptions(("trunk",))))["description"]


def test_a_copy_of_ribeiros_set_is_credited_and_its_standing_is_not_scored(ribeiro, tmp_path):
    standing = min(ribeiro.rglob("SUB*standing*"))
    patient = standing.name.partition("_")[0]
    for path in (standing, *standing.parent.glob(f"{patient}_1.*")):
        shutil.copy(path, tmp_path)
    data = describe_data(read_recordings(tmp_path))
    assert "In Ribeiro's layout: that set has 35 patients." in data["description"]
    assert "Ribeiro De Souza" in data["description"]
    assert "Quiet standing, in 1 of the recordings, was not scored." in data["description"]
    assert data["standing_not_scored"] == [standing.stem]


def test_a_remark_on_many_recordings_is_made_once(walk):
    (recording,) = read_recordings(walk)
    summary = replace(recording.summary, warnings=["it is odd."], notes=["A label was ignored."])
    data = describe_data([replace(recording, name=f"r{number}", summary=summary) for number in range(110)])
    assert data["warnings"] == ["r0, r1, r2 and 107 more: it is odd."]
    assert data["notes"] == ["r0, r1, r2 and 107 more: A label was ignored."]


def test_both_reports_name_a_label_value_that_was_ignored(run, tmp_path):
    time_s = np.arange(960) / 64
    labels = np.repeat(["Walk", "FOG", "Frezing"], 320)
    path = write_table(tmp_path / "walk.csv", "t,x,y,z,label", time_s, *movement(time_s).T, labels)
    run("evaluate", path, "--model", "default", "--label", "label=FOG", "--out", tmp_path / "out")
    run("detect", path, "--label", "label=FOG", "--report", tmp_path / "one.html")
    assert "Frezing" in (tmp_path / "out/report.html").read_text()
    assert "Frezing" in (tmp_path / "one.html").read_text()


@pytest.mark.parametrize(("budget", "limit"), [(0, "sets the threshold"), (10_000, "the limit of 10%")])
@pytest.mark.parametrize("tested", ["one model", "a model each", "a method"])
def test_a_budget_says_once_which_limit_binds(run, clinic, default, tmp_path, no_report, budget, limit, tested):
    for patient in ("S21", "S22", "S23"):
        save_model(default, tmp_path / f"models/{patient}.gaitcue")
    arguments = {
        "one model": ["--model", "default"],
        "a model each": ["--model", tmp_path / "models"],
        "a method": ["--method", "freeze-index"],
    }
    data = [clinic / "S21R01.txt", clinic / "S22R01.txt"]
    printed = run("evaluate", *data, *arguments[tested], "--budget", budget, "--out", tmp_path / "out")
    assert printed.err.count("budget of") == 1
    assert limit in printed.err


@pytest.mark.parametrize("name", ["freeze-index", "naive-bayes"])
def test_a_gyroscope_in_the_samples_changes_nothing_for_a_method_without_one(gyro_walk, tmp_path, name):
    def scores(sites):
        recordings = read_recordings(gyro_walk, ReadOptions(sites))
        results = evaluate_method(recordings, all_methods()[name].with_sites(sites), WINDOWS, tmp_path, ONE_WORKER)
        return results.scored[0].score, results.freeze_index[0].score

    assert np.array_equal(scores(("ankle-gyro", "ankle")), scores(("ankle",)))


def test_a_method_that_needs_a_gyroscope_says_so(gyro_walk, tmp_path):
    with pytest.raises(InputError, match="imu reads a gyroscope"):
        evaluate_method(read_recordings(gyro_walk), all_methods()["imu"], WINDOWS, tmp_path, ONE_WORKER)
