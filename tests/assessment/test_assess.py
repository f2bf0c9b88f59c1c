"""`gaitcue assess`: its tables, its report, and what it makes of each kind of recording."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import gaitcue
from gaitcue import ReadOptions, cli
from gaitcue.assessment.conclusions import trust
from gaitcue.assessment.outputs import FORMAT_VERSION
from gaitcue.assessment.study import assess_study, read_study
from gaitcue.model.assessor_file import load_assessor
from gaitcue.model.hindsight import Sensors
from gaitcue.recordings.synthetic import synthetic_walk, write_synthetic_walk
from support import write_table

STORED = Path(__file__).parents[1] / "stored"
BOTH_WITH_GYROS = ("ankle-left", "ankle-left-gyro", "ankle-right", "ankle-right-gyro")
SITES = {
    "P2_off_walk1": BOTH_WITH_GYROS,
    "P2_off_walk2": ("ankle-left", "ankle-right"),
    "P2_on_walk1": ("ankle", "ankle-gyro"),
    "P10_off_walk1": ("ankle-right",),
    "P11_off_walk1": BOTH_WITH_GYROS,
}


def without_labels(path):
    path.write_text(re.sub(r" \S+$", "", path.read_text(), flags=re.MULTILINE))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The last recording has no labels."""
    folder = tmp_path_factory.mktemp("study")
    for seed, (name, sites) in enumerate(SITES.items()):
        path = write_synthetic_walk(folder / f"{name}.txt", seed, sites=sites)
    without_labels(path)
    return folder


@pytest.fixture(scope="module")
def out(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    assert cli.main(["assess", str(study), "--out", str(folder)]) == 0
    return folder


def test_it_uses_what_each_recording_has_and_says_so(out):
    outcomes = pd.read_csv(out / "outcomes.csv", index_col="recording").loc[list(SITES)]
    assert outcomes.legs.tolist() == [2, 2, 1, 1, 2]
    assert outcomes.gyroscope.tolist() == [1, 0, 1, 0, 1]
    assert "both legs, with a gyroscope (2 recordings)" in (out / "report.html").read_text()


def test_the_raters_values_stand_beside_ours_where_there_are_any(out):
    outcomes = pd.read_csv(out / "outcomes.csv", index_col="recording").loc[list(SITES)]
    assert outcomes.rater_percent_frozen.tolist()[:4] == pytest.approx([100 * 14 / 76] * 4, abs=1e-3)
    assert outcomes.rater_episodes.tolist()[:4] == [2] * 4
    assert outcomes.filter(like="rater_").iloc[4].isna().all()
    assert (
        outcomes.drop(columns=["data_set", "patient", "visit", "condition"])
        .dtypes.map(pd.api.types.is_numeric_dtype)
        .all()
    )


def test_the_tables_agree_with_each_other(out):
    outcomes, patients, episodes = (pd.read_csv(out / f"{name}.csv") for name in ("outcomes", "patients", "episodes"))
    frozen_s = (outcomes.percent_frozen * outcomes.duration_s / 100).set_axis(outcomes.recording)
    in_episodes = (episodes.end_s - episodes.start_s).groupby(episodes.recording).sum()
    assert len(in_episodes)
    assert in_episodes.reindex(frozen_s.index, fill_value=0).tolist() == pytest.approx(frozen_s.tolist(), abs=0.01)
    assert patients[["patient", "visit", "recordings"]].to_numpy().tolist() == [
        ["P2", "off", 2],
        ["P2", "on", 1],
        ["P10", "off", 1],
        ["P11", "off", 1],
    ]
    assert patients.percent_frozen[0] == pytest.approx(
        frozen_s[["P2_off_walk1", "P2_off_walk2"]].sum() / 1.52, abs=1e-3
    )
    overlap_s = pd.read_csv(out / "rater_episodes.csv").model_overlap_s.sum()
    assert overlap_s == pytest.approx(episodes.rater_overlap_s.sum(), abs=0.01)


def test_labels_never_change_the_episodes(study, tmp_path):
    copy = tmp_path / "P2_off_walk1.txt"
    copy.write_bytes((study / copy.name).read_bytes())
    with_labels = gaitcue.assess(copy).to_frame("samples")
    without_labels(copy)
    assert gaitcue.assess(copy).to_frame("samples").equals(with_labels)


def test_both_legs_may_be_named_and_one_may_be_chosen(study):
    path = study / "P2_off_walk1.txt"
    named = gaitcue.assess(path, site="ankle-right,ankle-left")
    assert named.to_frame("samples").equals(gaitcue.assess(path).to_frame("samples"))
    one = gaitcue.assess(path, site="ankle-right", gyroscopes=False).to_frame()
    assert (one.legs[0], one.gyroscope[0]) == (1, 0)


def test_a_dead_second_leg_is_left_out_with_a_warning(tmp_path, run):
    walk = synthetic_walk()[0][:, :3]
    header = "t," + ",".join(f"{side}_ankle_acc_{axis}" for side in ("left", "right") for axis in "xyz")
    path = write_table(tmp_path / "a.csv", header, np.arange(len(walk)) / 64, *walk.T, *(0 * walk + [0, 1000, 0]).T)
    printed = run("assess", path, "--out", tmp_path / "out")
    assert "only one leg is used" in printed.err
    assert "Sensors used: one leg" in printed.out


def test_the_report_opens_with_the_finding_and_the_table_and_has_every_figure_as_a_file(out):
    page = (out / "report.html").read_text()
    order = [
        "An estimated",
        "In 4 rated trials",
        "<table>",
        "Bland-Altman plots",
        "Trials of patient P2<",
        "Methods, for a paper",
    ]
    assert sorted(order, key=page.index) == order
    figures = sorted((out / "figures").rglob("*.svg"))
    assert len(figures) == page.count("<svg") == len(SITES) + 2
    assert all(path.read_text() in page for path in figures)
    plot = ElementTree.parse(out / "figures" / "bland-altman-percent_frozen.svg")
    assert sorted(title.text.split(",")[0] for title in plot.iterfind(".//{*}title")) == ["P10", "P2", "P2", "P2"]


def test_with_no_ratings_it_gives_the_models_record_and_asks_for_review(study, run, tmp_path):
    printed = json.loads(run("assess", study / "P11_off_walk1.txt", "--out", tmp_path, "--json").out)
    assert printed == json.loads((tmp_path / "assessment.json").read_text())
    assert printed["agreement"] is None
    assert re.search(r"ICC with raters was 0\.\d\d.*had not seen.*--review 10%", " ".join(printed["trust"]))


def test_a_study_with_mixed_sensors_is_told_the_record_of_each(tmp_path):
    one_leg = ("ankle", "ankle-gyro")
    both_legs = ("ankle-left", "ankle-left-gyro", "ankle-right", "ankle-right-gyro")
    for number, sites in enumerate((one_leg, one_leg, both_legs), 1):
        write_synthetic_walk(tmp_path / f"P0{number}_walk.txt", number, sites=sites)
    study = assess_study(read_study([tmp_path], ReadOptions()), load_assessor("assess"), "assess")
    records = [study.assessor.scorers[Sensors(legs, True)].held_out for legs in (1, 2)]
    low, high = sorted(each.icc for record in records for each in record if each.new_clinic)
    assert f"had not seen, that was {low:.2f} to {high:.2f}" in " ".join(trust(study))


def test_names_stay_text_in_every_output(tmp_path, run):
    walk = synthetic_walk()[0][:1280, :3]
    names = ["=1+1", "<b>&amp;/../x"]
    time = np.tile(np.arange(1280) / 64, 2)
    columns = (np.repeat(names, 1280), time, *np.tile(walk, (2, 1)).T, (time > 18).astype(int))
    out = tmp_path / "out"
    run("assess", write_table(tmp_path / "all.csv", "subject,t,x,y,z,freeze", *columns), "--out", out)
    assert pd.read_csv(out / "outcomes.csv").patient.tolist() == ["'=1+1", names[1]]
    assert "<b>" not in (out / "report.html").read_text()
    assert {path.name for path in out.glob("*.eaf")} == {"all_=1+1.eaf", "all_%3Cb%3E&amp;%2F..%2Fx.eaf"}
    assert all(ElementTree.parse(path) for path in out.rglob("*.svg"))


@pytest.mark.parametrize("samples", [1, 15, 70])
def test_a_recording_of_any_length_is_scored(samples):
    result = gaitcue.assess(synthetic_walk()[0][300 : 300 + samples, :3], rate=64, unit="mg")
    assert len(result.to_frame("samples")) == samples


def test_a_reused_folder_keeps_nothing_of_the_last_study(study, run, tmp_path):
    for name in ("P2_on_walk1", "P11_off_walk1"):
        run("assess", study / f"{name}.txt", "--out", tmp_path)
    assert not [path for path in tmp_path.rglob("*") if "P2_" in path.name or "bland" in path.name]


def test_detect_points_to_assess(walk, run):
    assert "use `gaitcue assess`" in run("detect", walk).out
    assert "use `gaitcue assess`" in json.loads(run("detect", walk, "--json").out)["caution"]


def test_detects_table_points_to_assess(walk, run, tmp_path):
    (tmp_path / "walks").mkdir()
    for name in ("first", "second"):
        (tmp_path / "walks" / f"{name}{walk.suffix}").write_bytes(walk.read_bytes())
    assert "use `gaitcue assess`" in run("detect", tmp_path / "walks").err


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_what_a_stored_assessment_holds_is_still_written(out, version):
    stored = STORED / f"assessment-{version}"
    for table in sorted(stored.glob("*.csv")):
        assert set(pd.read_csv(table)) <= set(pd.read_csv(out / table.name))
    keys = [json.loads((folder / "assessment.json").read_text()).keys() for folder in (stored, out)]
    assert keys[0] <= keys[1]
    (eaf,) = stored.glob("*.eaf")
    first = pd.read_csv(stored / "episodes.csv").iloc[0]
    options = gaitcue.ReadOptions(rate=64, label=str(eaf), label_tier=("FOG (model-labelled)",))
    labelled = gaitcue.read_recording(synthetic_walk()[0][:, :3], options)
    assert labelled.stretches[0].label.argmax() / 64 == pytest.approx(first.start_s, abs=1e-3)


def test_the_shipped_model_agrees_with_the_raters_that_it_learnt_from_and_says_that_this_flatters_it(ribeiro):
    result = gaitcue.assess(sorted(ribeiro.glob("SUB0[3-8]_*.txt")))
    assert result.agreement["percent_frozen"]["icc"] > 0.9
    assert "That flatters the model" in repr(result)
    outcomes = result.to_frame()
    assert outcomes[outcomes.quiet_standing == 1].percent_frozen.tolist() == [0] * 5


def test_standing_before_a_start_is_no_freeze(ribeiro):
    """These patients start turning at once, without freezing. Ten seconds of a sensor at rest are put before that."""
    rng = np.random.default_rng(0)
    for name in ("SUB03_1", "SUB13_1", "SUB18_3", "SUB28_2", "SUB32_3"):
        (turning,) = gaitcue.read_recording(ribeiro / f"{name}.txt", ReadOptions(("ankle", "ankle-gyro"))).stretches
        posture = [*turning.samples[:4, :3].mean(axis=0), 0, 0, 0]
        samples = np.concatenate([rng.normal(posture, 5, (640, 6)), turning.samples]) / [1, 1, 1, 16, 16, 16]
        result = gaitcue.assess(samples, 64, "mg", gyro_unit="deg/s")
        assert [episode for episode in result.episodes if episode.start_s < 12] == []
