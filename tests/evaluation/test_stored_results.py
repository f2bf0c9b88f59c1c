"""Nothing that an evaluation leaves on disk, in its folder or in its cache, can later give a wrong figure or name."""

import json
import os
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from gaitcue import InputError, load_model, read_recordings
from gaitcue.assessment.tables import TABLE_FILES
from gaitcue.evaluation import Settings, evaluate_method, evaluate_models, load_results, save_results
from gaitcue.evaluation.jobs import parallel
from gaitcue.evaluation.jobs.job import Job
from gaitcue.evaluation.records import DataDescription, Performance, StoredEvaluation
from gaitcue.evaluation.results import FORMAT_VERSION
from gaitcue.methods import Detector, Method
from gaitcue.metrics.agreement import OutcomeAgreement
from gaitcue.system.digests import is_gaitcues_own
from gaitcue.system.files import names_in
from gaitcue.system.folders import RECORD

STORED = Path(__file__).parents[1] / "stored"
VERSIONS = range(1, FORMAT_VERSION + 1)
ONE_WORKER = Settings(workers=1)
RESULT_FILES = sorted([RECORD, "metrics.json", "predictions.csv", "report.html", *TABLE_FILES])


class SwingDetector(Detector):
    """It gives model files as a trained network does, and costs nothing."""

    network = load_model(STORED / "model-1.gaitcue").network

    def scores(self, samples):
        return np.abs(samples[:, 0]) // 64


@dataclass(frozen=True)
class Swing(Method):
    def fit(self, stretches, seed):
        return SwingDetector()


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr("gaitcue.evaluation.html_report.write_report", lambda path, *_: path.write_text("a report"))
    # So that Swing is cached, as if it lay in the package.
    monkeypatch.setattr(parallel, "is_gaitcues_own", lambda method: type(method) is Swing or is_gaitcues_own(method))
    monkeypatch.setattr("gaitcue.evaluation.summary._BOOTSTRAP_RESAMPLES", 5)


@pytest.fixture(scope="module")
def recordings(clinic):
    return read_recordings(clinic)[:2]


@pytest.fixture
def jobs_run(monkeypatch):
    done = []
    run_job = Job.__call__

    def run_and_record(job):
        done.append(job)
        return run_job(job)

    monkeypatch.setattr(Job, "__call__", run_and_record)
    return done


def evaluate(recordings, out):
    return evaluate_method(recordings, Swing("swing"), "loso", out / "cache", ONE_WORKER)


def renamed(recording, name):
    stretches = tuple(replace(stretch, patient=name, recording=name) for stretch in recording.stretches)
    return replace(recording, name=name, patient=name, stretches=stretches)


@pytest.mark.slow
@pytest.mark.parametrize("field", ["visit", "data_set", "recording", "sites", "other_side", "label", "time_s"])
def test_a_fold_is_not_reused_once_any_field_of_its_training_data_has_changed(recordings, tmp_path, jobs_run, field):
    first, second = recordings
    (stretch,) = second.stretches
    values = {"sites": ("thigh",), "other_side": stretch.samples, "label": 1 - stretch.label, "time_s": -stretch.time_s}
    changed = replace(second, stretches=(replace(stretch, **{field: values.get(field, "other")}),))
    evaluate(recordings, tmp_path)
    jobs_run.clear()
    evaluate([first, changed], tmp_path)
    assert [job.folds[0].name for job in jobs_run if job.method.name == "swing"][:1] == [first.patient]


def test_a_method_from_outside_the_package_is_never_answered_from_the_cache(recordings, tmp_path):
    def threshold_with(gain):
        class Gained(SwingDetector):
            def scores(self, samples):
                return gain * super().scores(samples)

        class Mine(Method):
            def fit(self, stretches, seed):
                return Gained()

        results = evaluate_method(recordings, Mine("mine"), "loso", tmp_path, ONE_WORKER)
        return results.metrics["folds"]["S21"]["threshold"]

    assert threshold_with(gain=1) < threshold_with(gain=2)


def test_a_damaged_fold_is_run_again_and_the_others_are_not(recordings, tmp_path, jobs_run):
    before = evaluate(recordings, tmp_path)
    entry = max((tmp_path / "cache").iterdir(), key=os.path.getsize)
    content = entry.read_bytes()
    entry.write_bytes(content[: len(content) // 2].ljust(len(content), b"\0"))
    jobs_run.clear()
    after = evaluate(recordings, tmp_path)
    assert len(jobs_run) == 1
    assert after.metrics["freeze_index"] == before.metrics["freeze_index"]
    assert after.metrics["pooled"] == before.metrics["pooled"]
    assert after.models == before.models


def test_no_file_in_a_reused_folder_undoes_a_pseudonym(recordings, tmp_path):
    first, second = recordings
    save_results(evaluate([renamed(first, "Jane-Roe"), second], tmp_path), tmp_path)
    assert load_model(tmp_path / "models/S22.gaitcue").provenance["recordings"] == ["Jane-Roe"]
    save_results(evaluate([renamed(first, "P1"), second], tmp_path), tmp_path)
    assert names_in(tmp_path / "models") == ["P1.gaitcue", "S22.gaitcue"]
    assert not [name for name in names_in(tmp_path) if b"Jane-Roe" in (tmp_path / name).read_bytes()]


def test_the_models_that_are_being_tested_stay_until_the_next_run(run, recordings, clinic, tmp_path):
    save_results(evaluate(recordings, tmp_path), tmp_path)
    models = {patient: load_model(tmp_path / f"models/{patient}.gaitcue") for patient in ("S21", "S22")}
    save_results(evaluate_models(recordings, models, "folds", ONE_WORKER), tmp_path)
    run("evaluate", clinic / "S21R01.txt", "--model", tmp_path / "models", "--out", tmp_path)
    assert names_in(tmp_path / "models") == ["S21.gaitcue", "S22.gaitcue"]
    run("evaluate", clinic / "S21R01.txt", "--model", "default", "--out", tmp_path)
    assert not (tmp_path / "models").exists()


def test_a_users_own_report_is_refused_before_the_work(run, walk, tmp_path, jobs_run):
    (tmp_path / "report.html").write_text("mine")
    printed = run(
        "evaluate", walk, "--method", "freeze-index", "--protocol", "within-subject-80-20", "--out", tmp_path, code=2
    )
    assert "report.html is not the output of an earlier run" in printed.err
    assert not jobs_run


def is_within(old, new):
    if isinstance(old, dict):
        return all(is_within(value, new[key]) for key, value in old.items())
    return old == new


@pytest.mark.parametrize("version", VERSIONS)
def test_results_of_each_version_keep_every_value_and_have_todays_keys(version):
    folder = STORED / f"results-{version}"
    metrics, _ = load_results(folder)
    assert is_within(json.loads((folder / "metrics.json").read_text()), metrics)
    assert metrics["causal"] is True
    assert StoredEvaluation.__required_keys__ <= metrics.keys()
    assert DataDescription.__required_keys__ == metrics["data"].keys()
    assert Performance.__required_keys__ <= metrics["freeze_index"].keys()
    for group in (metrics, metrics["freeze_index"], *metrics["sets"].values()):
        assert all(OutcomeAgreement.__required_keys__ == each.keys() for each in group.get("agreement", {}).values())


def cut_in_half(lines):
    return lines[: len(lines) // 2]


def with_a_decision_changed(lines):
    cells = lines[-1].rstrip().split(",")
    cells[5] = str(1 - int(cells[5]))
    return [*lines[:-1], ",".join(cells) + "\n"]


def with_a_score_changed(lines):
    number = next(number for number, line in enumerate(lines) if line.split(",")[3] == "1")
    cells = lines[number].split(",")
    cells[4] = "-1000"
    return [*lines[:number], ",".join(cells), *lines[number + 1 :]]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("alter", [cut_in_half, with_a_decision_changed, with_a_score_changed, lambda lines: []])
def test_altered_predictions_are_refused(tmp_path, version, alter):
    path = shutil.copytree(STORED / f"results-{version}", tmp_path / "out") / "predictions.csv"
    path.write_text("".join(alter(path.read_text().splitlines(keepends=True))))
    with pytest.raises(InputError, match="cut short or altered"):
        load_results(path.parent)


def test_every_name_comes_back_exactly_as_it_was(recordings, tmp_path):
    latin_1 = b"M\xfcller".decode("utf-8", "surrogateescape")
    utf_8_in_an_ascii_locale = "Zoë".encode().decode("ascii", "surrogateescape")
    names = sorted(["-1", "'-1", "''-1", "'t Hart", "007", 'a,"b"\r\n', "a\rb", latin_1, utf_8_in_an_ascii_locale])
    short = replace(recordings[0], stretches=(recordings[0].stretches[0][:2000],))
    results = evaluate_method(
        [renamed(short, name) for name in names], Swing("swing"), "within-subject-50-50", tmp_path, ONE_WORKER
    )
    save_results(results, tmp_path / "out")
    _, rows = load_results(tmp_path / "out")
    assert list(dict.fromkeys(rows["patient"])) == names
    assert list(dict.fromkeys(rows["recording"])) == names


def test_a_quoted_name_in_an_earlier_version_comes_back_without_its_quote(tmp_path):
    (tmp_path / "metrics.json").write_text((STORED / "results-2/metrics.json").read_text().replace('"walk"', '"-1"'))
    (tmp_path / "predictions.csv").write_text((STORED / "results-2/predictions.csv").read_text().replace("walk", "'-1"))
    _, rows = load_results(tmp_path)
    assert set(rows["patient"]) == {"-1"}


def test_each_prediction_has_the_time_of_its_row(run, walk, tmp_path):
    run("evaluate", walk, "--model", "default", "--out", tmp_path)
    _, rows = load_results(tmp_path)
    assert list(rows) == ["recording", "row", "patient", "label", "score", "freeze", "time_s"]
    assert rows["time_s"] == pytest.approx(np.loadtxt(walk)[rows["row"], 0] / 1000, abs=0.002)
