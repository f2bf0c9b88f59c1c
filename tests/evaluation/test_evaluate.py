import csv
import json
import shutil
import subprocess
import sys
import time
from html.parser import HTMLParser

import numpy as np
import pytest

from gaitcue import InputError, load_model
from gaitcue.evaluation import load_results
from gaitcue.evaluation.job import Job
from gaitcue.evaluation.protocols import PROTOCOLS

INDEX = ("--method", "freeze-index", "--jobs", 1)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_protocol_writes_predictions_that_bear_out_its_metrics(run, clinic, tmp_path, protocol):
    printed = json.loads(run("evaluate", clinic, *INDEX, "--protocol", protocol, "--out", tmp_path, "--json").out)
    metrics, rows = load_results(tmp_path)
    assert printed["pooled"] == metrics["pooled"] == metrics["freeze_index"]["pooled"]
    assert metrics["pooled"]["specificity"] == pytest.approx(1 - rows["freeze"][rows["label"] == 0].mean())
    if protocol != "pooled":
        own = rows["recording"] == "S21R01"
        assert np.array_equal(np.loadtxt(clinic / "S21R01.txt")[rows["row"][own], 10] - 1, rows["label"][own])
    assert ("flatters" in Page(tmp_path / "report.html").text) == bool(PROTOCOLS[protocol].windows)


def test_folds_give_one_model_a_patient_and_the_rtl_gives_the_same_table(run, clinic, tmp_path):
    common = (
        "evaluate",
        clinic,
        "--method",
        "default",
        "--set",
        "steps=30",
        "--jobs",
        1,
        "--cache",
        tmp_path / "cache",
    )
    run(*common, "--out", tmp_path / "folds")
    run(*common, "--out", tmp_path / "rtl", "--engine", "rtl", "--size", "tiny")
    run("evaluate", clinic, "--model", tmp_path / "folds/models", "--out", tmp_path / "stored")
    assert len({(tmp_path / name / "predictions.csv").read_text() for name in ("folds", "rtl", "stored")}) == 1
    assert load_model(tmp_path / "folds/models/S21.gaitcue").provenance["patients"] == ["S22", "S23"]
    assert load_results(tmp_path / "stored")[0]["cautions"] == []
    run("evaluate", clinic, "--model", tmp_path / "folds/models/S21.gaitcue", "--out", tmp_path / "seen")
    assert "trained on S22, S23" in Page(tmp_path / "seen/report.html").text


def test_a_killed_run_resumes_and_a_changed_one_does_not(run, clinic, tmp_path, monkeypatch):
    arguments = ["evaluate", clinic, *INDEX, "--protocol", "personal", "--out", tmp_path]
    with subprocess.Popen(
        [sys.executable, "-m", "gaitcue", *map(str, arguments)], stderr=subprocess.DEVNULL
    ) as process:
        while len(list(tmp_path.glob("cache/[!.]*"))) < 2 and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    kept = sorted(tmp_path.glob("cache/[!.]*"))
    assert len(kept) >= 2 and not (tmp_path / "metrics.json").exists()
    kept[0].write_bytes(kept[0].read_bytes()[:100])

    done = []
    monkeypatch.setattr(Job, "__call__", lambda job, real=Job.__call__: done.append(job) or real(job))
    run(*arguments)
    assert len(done) == 15 - len(kept) + 1
    done.clear()
    run(*arguments, "--budget", 30)
    assert len(done) == 15


def test_workers_and_a_dask_cluster_give_the_same_predictions(run, clinic, tmp_path):
    from distributed import LocalCluster

    common = ("evaluate", clinic, "--method", "freeze-index", "--out")
    run(*common, tmp_path / "one", "--jobs", 1)
    run(*common, tmp_path / "two", "--jobs", 2)
    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster:
        run(*common, tmp_path / "dask", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 3
    assert len({(tmp_path / name / "predictions.csv").read_text() for name in ("one", "two", "dask")}) == 1


def test_names_stay_text_and_the_report_fetches_nothing(run, walk, tmp_path):
    name = '=1+1,"<img src=x onerror=alert(1)>$\\frac$'
    shutil.copy(walk, tmp_path / f"{name}.txt")
    run("evaluate", tmp_path / f"{name}.txt", "--model", "default", "--out", tmp_path / "out")
    run("detect", tmp_path / f"{name}.txt", "--report", tmp_path / "one.html")
    for page in (Page(tmp_path / "out/report.html"), Page(tmp_path / "one.html")):
        assert name in page.text and "script" not in page.tags
        assert page.addresses and all(address.startswith("data:image/png") for address in page.addresses)
    with (tmp_path / "out/predictions.csv").open(newline="") as file:
        first = next(csv.DictReader(file))
    assert first["recording"] == first["patient"] == f"'{name}"


def test_results_from_a_newer_release_are_refused(run, walk, tmp_path):
    run("evaluate", walk, "--model", "default", "--out", tmp_path)
    (tmp_path / "metrics.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="newer"):
        load_results(tmp_path)


def test_the_freeze_index_on_daphnet_is_where_its_authors_scripts_put_it(run, daphnet, tmp_path):
    metrics = json.loads(run("evaluate", daphnet, *INDEX, "--out", tmp_path, "--json").out)
    if metrics["data"]["labelled_samples"] != 482_259:
        pytest.skip("the figure is for the 42 % copy")
    assert metrics["mean"]["auc"] == pytest.approx(0.871, abs=0.001) and metrics["pooled"]["episodes"] == 144
    assert "42%" in Page(tmp_path / "report.html").text
