import json

import pytest

from gaitcue.methods import Published
from gaitcue.methods.freeze_index import FreezeIndex
from gaitcue.recordings import write_synthetic_walk
from gaitcue.studies.comparison import where_better


def test_compare_fills_its_tables_from_evaluations(run, clinic, tmp_path):
    study = json.loads(run("compare", clinic, "--methods", "tree,xcorr", "--jobs", 1, "--out", tmp_path, "--json").out)
    unseen = [each for each in study["evaluations"] if each["protocol"] == "loso"]
    aucs = {each["method"]: f"{each['mean']['auc']:.3f}" for each in unseen}
    assert {row[0]: row[4] for row in study["tables"][0]["rows"]} == aucs
    assert len(aucs) == 2
    assert "| tree | Xu 2017 | accuracy 0.77" in (tmp_path / "tables.md").read_text()
    reproductions = study["tables"][1]
    assert [row[3] for row in reproductions["rows"]] == ["within-subject-75-25"] * 2


def test_the_comparison_says_where_default_is_beaten():
    default = {"mean": {"auc": 0.9}, "pooled": {"auc": 0.9, "eer": 0.2, "median_delay_s": 1}}
    rival = {"mean": {"auc": 0.95}, "pooled": {"auc": 0.8, "eer": 0.1, "median_delay_s": None}}
    assert where_better(rival, default) == "mean AUC, EER"
    assert where_better(default, default) == "no"


@pytest.mark.parametrize(
    ("share_detected", "default_share", "better_on"),
    [(0, 0.8, "no"), (0, 0, "no"), (0.5, 0.8, "no"), (0.8, 0.8, "false cues, delay")],
)
def test_cueing_less_earns_no_credit_for_false_cues_or_delay(share_detected, default_share, better_on):
    default = {"share_detected": default_share, "false_cues_per_hour": 40, "median_delay_s": 1}
    rival = {"share_detected": share_detected, "false_cues_per_hour": 0, "median_delay_s": 0.5}
    assert where_better({"mean": {}, "pooled": rival}, {"mean": {}, "pooled": default}) == better_on


@pytest.fixture
def quick_imu(monkeypatch):
    """Two methods that need no training, of which one has the name and the sensors of `imu`."""
    methods = {"freeze-index": FreezeIndex("freeze-index"), "imu": FreezeIndex("imu", ("ankle", "ankle-gyro"))}
    monkeypatch.setattr("gaitcue.studies.comparison.all_methods", lambda: methods)
    monkeypatch.setattr(FreezeIndex, "published", Published("a paper", "within-subject-80-20", ""))
    monkeypatch.setattr("gaitcue.evaluation.summary._BOOTSTRAP_RESAMPLES", 5)


def test_imu_is_compared_only_in_the_sets_that_have_a_gyroscope(run, clinic, tmp_path, quick_imu):
    for seed in (4, 5):
        write_synthetic_walk(tmp_path / f"six-axis/{seed}.txt", seed, sites=("ankle", "ankle-gyro"))
    printed = run("compare", clinic, tmp_path / "six-axis", "--out", tmp_path / "out", "--json")
    tables = json.loads(printed.out)["tables"]
    with_imu = [table for table in tables if "imu" in [row[0] for row in table["rows"]]]
    assert [table["title"].rpartition(", ")[2] for table in with_imu] == ["six-axis", "six-axis"]
    assert [row[1] for row in with_imu[0]["rows"]] == ["1", "1"]
    assert "imu needs a gyroscope, so it is trained and tested on six-axis alone." in with_imu[0]["note"]
    assert printed.err.count("imu needs a gyroscope") == 1


def test_without_any_gyroscope_imu_is_left_out_unless_it_is_named(run, clinic, tmp_path, quick_imu):
    study = json.loads(run("compare", clinic, "--out", tmp_path, "--json").out)
    assert {each["method"] for each in study["evaluations"]} == {"freeze-index"}
    assert study["tables"][0]["note"].endswith("It is left out.")
    assert "imu needs a gyroscope" in run("compare", clinic, "--methods", "imu", "--out", tmp_path, code=2).err


def test_a_study_replaces_an_evaluation_in_its_folder(run, clinic, tmp_path, quick_imu):
    run("evaluate", clinic, "--model", "default", "--out", tmp_path)
    run("compare", clinic, "--out", tmp_path)
    assert sorted(path.name for path in tmp_path.glob("[!.]*")) == ["cache", "report.html", "study.json", "tables.md"]


@pytest.mark.parametrize("command", [["compare"], ["reproduce", "lin"]])
@pytest.mark.parametrize("setting", ["epoch", "sites", "name"])
def test_a_setting_that_is_no_methods_whole_number_is_refused(run, clinic, tmp_path, command, setting):
    printed = run(*command, clinic, "--set", f"{setting}=2", "--out", tmp_path, code=2)
    assert f"no setting '{setting}'" in printed.err
    assert "epochs" in printed.err


@pytest.mark.slow
def test_langers_tables_have_equal_qat_and_rtl_columns(run, walk, tmp_path):
    printed = run("reproduce", "langer", walk, "--set", "steps=3", "--jobs", 1, "--out", tmp_path, "--json")
    study = json.loads(printed.out)
    assert [each["engine"] for each in study["evaluations"]] == ["reference", "reference", "rtl"] * 2
    assert all(row[3] == row[4] for table in study["tables"] for row in table["rows"])


@pytest.mark.slow
def test_xus_table_sets_each_method_beside_never_calling_a_freeze(run, walk, tmp_path):
    study = json.loads(run("reproduce", "xu", walk, "--jobs", 1, "--out", tmp_path, "--json").out)
    accuracy = {row[0]: float(row[1].split()[0]) for row in study["tables"][0]["rows"]}
    first = study["evaluations"][0]["pooled"]
    assert accuracy["Never calling a freeze"] == pytest.approx(1 - first["percent_frozen_true"] / 100, abs=5e-4)
    assert len(accuracy) == 10
    assert accuracy["isdtw"] > accuracy["Never calling a freeze"]


@pytest.mark.slow
def test_esfahanis_tables_give_the_epochs_that_ran(run, walk, tmp_path):
    printed = run("reproduce", "esfahani-2021", walk, "--set", "epochs=2", "--jobs", 1, "--out", tmp_path, "--json")
    assert [row[1] for row in json.loads(printed.out)["tables"][1]["rows"]] == ["2"] * 5
    assert "Learning curves" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_compare_ranks_the_methods_in_each_set(run, clinic, second_clinic, tmp_path):
    printed = run("compare", clinic, second_clinic, "--methods", "freeze-index", "--out", tmp_path, "--json").out
    titles = [table["title"] for table in json.loads(printed)["tables"]]
    for name in (clinic.name, second_clinic.name):
        assert sum(title.endswith(name) for title in titles) == 2
