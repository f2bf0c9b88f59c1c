import csv
import json
import os
import shutil
import subprocess
import sys
import time
from html.parser import HTMLParser

import numpy as np
import pytest

from gaitcue import InputError, load_model, save_model
from gaitcue.evaluation import load_results
from gaitcue.evaluation.jobs.job import Job
from gaitcue.evaluation.protocols import PROTOCOLS, find_protocol
from gaitcue.methods.freeze_index import FreezeIndexDetector
from gaitcue.recordings import write_synthetic_walk

INDEX = ("--method", "freeze-index", "--jobs", 1)


class Page(HTMLParser):
    """The tags, the addresses and the text of a report."""

    def __init__(self, path):
        super().__init__()
        self.tags = set()
        self.addresses = []
        self.text = ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def count_distinct_predictions(folder, *names):
    return len({(folder / name / "predictions.csv").read_text() for name in names})


def assert_sets_match_rows(metrics, rows):
    for name, summary in metrics["sets"].items():
        in_set = np.char.startswith(rows["patient"], f"{name}/")
        frozen = rows["label"] == 1
        assert summary["pooled"]["sensitivity"] == pytest.approx(rows["freeze"][in_set & frozen].mean())
        assert set(summary["patients"]) == set(rows["patient"][in_set])


def assert_outcomes_match_rows(metrics, rows):
    for outcome in metrics.get("outcomes", ()):
        in_recording = rows["recording"] == outcome["recording"]
        assert outcome["detected"]["percent_frozen"] == pytest.approx(100 * rows["freeze"][in_recording].mean())
        assert outcome["labelled"]["longest_episode_s"] == 8


def assert_labels_match_file(rows, path, protocol):
    in_recording = rows["recording"] == path.stem
    frozen = np.loadtxt(path)[:, 10] - 1
    ends = rows["row"][in_recording]
    expected = frozen[ends]
    if protocol.name in ("pooled-4-fold", "within-subject-75-25"):
        expected = [frozen[end - 127 : end + 1].mean() > 0.4 for end in ends]
    assert set(expected) == {0, 1}
    assert np.array_equal(expected, rows["label"][in_recording])


@pytest.mark.parametrize("name", [protocol.name for protocol in PROTOCOLS])
def test_each_protocol_writes_predictions_that_bear_out_its_metrics(run, clinic, second_clinic, tmp_path, name):
    protocol = find_protocol(name)
    printed = run("evaluate", clinic, second_clinic, *INDEX, "--protocol", name, "--out", tmp_path, "--json").out
    metrics, rows = load_results(tmp_path)
    assert json.loads(printed)["pooled"] == metrics["pooled"]
    assert metrics["freeze_index"]["pooled"] == metrics["pooled"]
    assert metrics["pooled"]["specificity"] == pytest.approx(1 - rows["freeze"][rows["label"] == 0].mean())
    assert_sets_match_rows(metrics, rows)
    assert_outcomes_match_rows(metrics, rows)
    if name == "leave-one-visit-out":
        # Only the second clinic has visits.
        assert set(metrics["sets"]) == {second_clinic.name}
        assert metrics["cautions"][0].startswith(f"Not tested, for want of a second visit: {clinic.name}/S21, ")
    else:
        assert set(metrics["sets"]) == {clinic.name, second_clinic.name}
        assert_labels_match_file(rows, clinic / "S21R01.txt", protocol)
    report = Page(tmp_path / "report.html").text
    assert name in report
    assert ("Bland-Altman" in report) == protocol.scores_every_sample
    assert ("Time flagged while not frozen" in report) == protocol.scores_every_sample
    assert ("flatters" in report) == (protocol.windows is not None)


def test_folds_give_one_model_a_patient_and_the_rtl_gives_the_same_table(run, tmp_path, monkeypatch):
    from gaitcue_sim import RtlEngine

    clinic = tmp_path / "clinic"
    for patient in (1, 2):
        write_synthetic_walk(clinic / f"S2{patient}R01.txt", seed=patient)
    simulated = {}
    run_on_rtl = RtlEngine.run

    def run_and_record(engine, samples):
        (trained_on,) = engine.model.provenance["patients"]
        simulated[trained_on] = simulated.get(trained_on, 0) + len(samples)
        return run_on_rtl(engine, samples)

    monkeypatch.setattr(RtlEngine, "run", run_and_record)
    training = ("--method", "default", "--set", "steps=30", "--seed", 0, "--jobs", 1, "--cache", tmp_path / "cache")
    run("evaluate", clinic, *training, "--out", tmp_path / "folds")
    run("evaluate", clinic, *training, "--out", tmp_path / "rtl", "--engine", "rtl")
    run("evaluate", clinic, "--model", tmp_path / "folds/models", "--out", tmp_path / "stored")
    _, rows = load_results(tmp_path / "rtl")
    assert simulated == {"S22": np.sum(rows["patient"] == "S21"), "S21": np.sum(rows["patient"] == "S22")}
    assert set(rows["freeze"]) == {0, 1}
    assert count_distinct_predictions(tmp_path, "folds", "rtl", "stored") == 1
    provenance = load_model(tmp_path / "folds/models/S21.gaitcue").provenance
    assert provenance["patients"] == ["S22"]
    assert provenance["protocol"] == "loso"
    stored_metrics, _ = load_results(tmp_path / "stored")
    assert stored_metrics["cautions"] == []
    run("evaluate", clinic, "--model", tmp_path / "folds/models/S21.gaitcue", "--out", tmp_path / "seen")
    assert "trained on S22," in Page(tmp_path / "seen/report.html").text


def test_models_from_several_sets_serve_one_set_alone(run, clinic, tmp_path):
    (tmp_path / "models").mkdir()
    for patient in ("S21", "S22", "S23"):
        save_model(load_model("default"), tmp_path / f"models/{clinic.name}%2F{patient}.gaitcue")
    run("evaluate", clinic, "--model", tmp_path / "models", "--out", tmp_path / "each")
    run("evaluate", clinic, "--model", "default", "--out", tmp_path / "one")
    assert count_distinct_predictions(tmp_path, "each", "one") == 1


def test_a_model_is_never_given_the_sensor_of_another_in_its_folder(run, clinic, tmp_path):
    for patient, name in {"S21": "default", "S22": "trunk", "S23": "default"}.items():
        save_model(load_model(name), tmp_path / f"{patient}.gaitcue")
    printed = run("evaluate", clinic, "--model", tmp_path, "--out", tmp_path / "out", code=2)
    assert "S22.gaitcue reads other sensors than" in printed.err


@pytest.mark.slow
def test_a_killed_run_resumes_and_a_changed_one_does_not(run, clinic, tmp_path, monkeypatch):
    arguments = ["evaluate", clinic, *INDEX, "--protocol", "within-subject-blocks", "--out", tmp_path]
    command = [sys.executable, "-m", "gaitcue", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while len(list(tmp_path.glob("cache/[!.]*"))) < 2 and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    kept = sorted(tmp_path.glob("cache/[!.]*"))
    assert len(kept) >= 2
    assert not (tmp_path / "metrics.json").exists()
    kept[0].write_bytes(kept[0].read_bytes()[:100])

    done = []
    run_job = Job.__call__

    def run_and_record(job):
        done.append(job)
        return run_job(job)

    monkeypatch.setattr(Job, "__call__", run_and_record)
    run(*arguments)
    assert len(done) == 15 - len(kept) + 1
    done.clear()
    run(*arguments, "--budget", 30)
    assert len(done) == 15


@pytest.mark.slow
def test_workers_and_a_dask_cluster_give_the_same_predictions(run, clinic, tmp_path):
    from distributed import LocalCluster

    common = ("evaluate", clinic, "--method", "naive-bayes", "--out")
    run(*common, tmp_path / "one", "--jobs", 1)
    run(*common, tmp_path / "two", "--jobs", 2)
    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster:
        run(*common, tmp_path / "dask", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 3
    assert count_distinct_predictions(tmp_path, "one", "two", "dask") == 1


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_tensorflow_keeps_to_a_workers_limit_on_threads():
    def threads_started(limit):
        script = (
            "import os; from gaitcue.training.frameworks import tf; before = len(os.listdir('/proc/self/task'));"
            "tf.ones(2) + 1; print(len(os.listdir('/proc/self/task')) - before)"
        )
        environment = {name: value for name, value in os.environ.items() if not name.startswith("TF_NUM_")}
        environment["OMP_NUM_THREADS"] = limit
        return int(subprocess.check_output([sys.executable, "-c", script], env=environment))

    assert threads_started("1") < threads_started("3")


def test_names_stay_text_and_the_report_fetches_nothing(run, walk, tmp_path):
    name = '=1+1,"<img src=x onerror=alert(1)>$\\frac$'
    shutil.copy(walk, tmp_path / f"{name}.txt")
    run("evaluate", tmp_path / f"{name}.txt", "--model", "default", "--out", tmp_path / "out")
    run("detect", tmp_path / f"{name}.txt", "--report", tmp_path / "one.html")
    for page in (Page(tmp_path / "out/report.html"), Page(tmp_path / "one.html")):
        assert name in page.text
        assert "script" not in page.tags
        assert page.addresses
        assert all(address.startswith("data:image/png") for address in page.addresses)
    with (tmp_path / "out/predictions.csv").open(newline="") as file:
        first = next(csv.DictReader(file))
    assert first["recording"] == f"'{name}"
    assert first["patient"] == f"'{name}"


def test_a_method_that_learns_nothing_scores_each_stretch_once_however_many_folds(run, clinic, tmp_path, monkeypatch):
    scored = []
    score = FreezeIndexDetector.scores

    def score_and_record(detector, samples):
        scored.append(len(samples))
        return score(detector, samples)

    monkeypatch.setattr(FreezeIndexDetector, "scores", score_and_record)
    run("evaluate", clinic, "--method", "freeze-index", "--out", tmp_path)
    assert len(scored) == 3


def test_timelines_that_do_not_fit_in_the_page_are_linked(run, clinic, tmp_path, monkeypatch):
    monkeypatch.setattr("gaitcue.evaluation.timelines.MAX_EMBEDDED_TIMELINES", 1)
    run("evaluate", clinic, "--model", "default", "--out", tmp_path)
    page = Page(tmp_path / "report.html")
    linked = [address for address in page.addresses if not address.startswith("data:")]
    assert len(linked) == 2
    assert all((tmp_path / address).read_bytes().startswith(b"<svg") for address in linked)
    assert all(f"S2{n}R01, patient S2{n}" in page.text for n in (1, 2, 3))


def test_the_shipped_model_names_its_training_patients_however_their_sets_are_given(run, walk, tmp_path):
    shutil.copy(walk, tmp_path / "S01R01.txt")
    printed = run("evaluate", tmp_path / "S01R01.txt", "--model", "default", "--out", tmp_path / "out").out
    assert "The model was trained on S01" in printed


@pytest.mark.slow
def test_both_legs_make_one_model_that_every_command_takes(run, second_clinic, tmp_path):
    run("train", second_clinic, "--site", "ankle-left,ankle-right", "--steps", 5, "--out", tmp_path / "m")
    assert load_model(tmp_path / "m").sites == ("ankle-left", "ankle-right")
    run("evaluate", second_clinic, "--model", tmp_path / "m", "--out", tmp_path / "out")
    run("sim", "--model", tmp_path / "m", "--engines", "qkeras", "--no-cocotb")


@pytest.mark.slow
@pytest.mark.parametrize(("sites", "blocks"), [("ankle-right,ankle-left", 2), ("ankle-left", 4)])
def test_evaluate_measures_the_shape_that_train_gives(run, second_clinic, tmp_path, sites, blocks):
    run("train", second_clinic, "--site", sites, "--steps", 2, "--out", tmp_path / "m")
    brief = ("--set", "steps=2", "--jobs", 1)
    run("evaluate", second_clinic, "--method", "default", "--site", sites, *brief, "--out", tmp_path / "out")
    for path in (tmp_path / "m", next((tmp_path / "out/models").iterdir())):
        dilated = [conv.name for conv in load_model(path).network.convs if conv.span]
        in_context = sum(name.startswith("context_") for name in dilated)
        assert (len(dilated) - in_context, in_context) == (blocks, 4)


def test_results_from_a_newer_release_are_refused(run, walk, tmp_path):
    run("evaluate", walk, "--model", "default", "--out", tmp_path)
    (tmp_path / "metrics.json").write_text('{"format_version": 1000}')
    with pytest.raises(InputError, match="newer"):
        load_results(tmp_path)


@pytest.mark.slow
def test_the_freeze_index_on_daphnet_is_where_its_authors_scripts_put_it(run, daphnet, tmp_path):
    metrics = json.loads(run("evaluate", daphnet, *INDEX, "--out", tmp_path, "--json").out)
    if metrics["data"]["labelled_samples"] != 482_259:
        pytest.skip("the figure is for the 42 % copy")
    assert metrics["mean"]["auc"] == pytest.approx(0.871, abs=0.001)
    assert metrics["pooled"]["episodes"] == 144
    assert "42%" in Page(tmp_path / "report.html").text
