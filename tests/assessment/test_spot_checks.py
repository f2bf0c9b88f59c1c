"""Spot checks: choosing clips, reading which were rated, and the estimates that follow."""

import json
import shutil
from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
from pympi.Elan import Eaf

import gaitcue
from gaitcue import InputError, ReadOptions, Stretch
from gaitcue.assessment.clips import choose_clips
from gaitcue.assessment.comparison import compare
from gaitcue.assessment.estimates import estimate
from gaitcue.assessment.trials import Trial, ratings_within
from gaitcue.model.hindsight import Sensors
from gaitcue.recordings.labels import spans
from gaitcue.recordings.labels.words import CLIPS_TIER, MODEL_TIER, REVIEWER_TIER
from gaitcue.recordings.synthetic import synthetic_walk
from gaitcue.runtime.assessing import ScoredStretch
from support import STORED, write_table

NAMES = [f"P{patient}_walk{trial}" for patient in (1, 2) for trial in (1, 2)]
FREEZES_S = [(20, 26), (58, 66)]
ESTIMATE = ["estimate_low", "estimated_percent_frozen", "estimate_high"]


def write_trial(folder, name, seed):
    walk = synthetic_walk(seed)[0][:, :3]
    write_table(folder / f"{name}.txt", "time_s,x,y,z", np.arange(len(walk)) / 64, *walk.T)


@pytest.fixture
def study(tmp_path, run):
    """Its results lie inside it, with clips for a fifth of the time."""
    for seed, name in enumerate(NAMES):
        write_trial(tmp_path, name, seed)
    run("assess", tmp_path, "--out", tmp_path / "scored", "--review", "20%")
    return tmp_path


def rate(eaf, verdicts=None, marks_s=FREEZES_S):
    """The verdicts go to the clips in turn. Without any, all are done."""
    document = Eaf(str(eaf))
    clips = sorted(document.get_annotation_data_for_tier(CLIPS_TIER))
    document.remove_all_annotations_from_tier(CLIPS_TIER)
    for number, (start, end, old) in enumerate(clips):
        verdict = "done" if verdicts is None else [*verdicts, *[old] * len(clips)][number]
        document.add_annotation(CLIPS_TIER, start, end, verdict)
    for start_s, end_s, *text in marks_s:
        document.add_annotation(REVIEWER_TIER, round(1000 * start_s), round(1000 * end_s), "".join(text))
    eaf.unlink()
    document.to_file(str(eaf))


def clips_in(study):
    return pd.read_csv(study / "scored/review.csv")


def test_every_trial_gets_its_share_and_the_files_hide_the_model(study):
    clips = clips_in(study)
    assert list(clips)[:3] == ["recording", "start_s", "end_s"]
    lengths_s = clips.end_s - clips.start_s
    assert lengths_s.between(2.9, 3.1).all()
    assert lengths_s.groupby(clips.recording).sum().tolist() == pytest.approx([0.2 * 76] * 4, abs=3.1)
    for name, own in clips.groupby("recording"):
        document = Eaf(str(study / f"scored/{name}.eaf"))
        assert MODEL_TIER not in document.tiers
        expected = [
            (round(1000 * start), round(1000 * end), "to do") for start, end in own[["start_s", "end_s"]].values
        ]
        assert document.get_annotation_data_for_tier(CLIPS_TIER) == expected


def test_with_nothing_rated_the_interval_is_the_whole_range(study):
    outcomes = gaitcue.assess(study, label=study / "scored").to_frame()
    assert outcomes.rated_s.tolist() == [0] * 4
    assert outcomes[ESTIMATE].values.tolist() == [[0, pytest.approx(each), 100] for each in outcomes.percent_frozen]


def test_only_finished_clips_count_and_never_time_that_was_not_visible(study):
    first, second, *_ = clips_in(study).query("recording == 'P1_walk1'")[["start_s", "end_s"]].values
    marks_s = [(0, first[0] + 1, "FOG"), (second[0], second[0] + 1, "not visible"), (second[1], 76, "FOG")]
    rate(study / "scored/P1_walk1.eaf", ["done", "Done.", "not visible"], marks_s)
    rate(study / "scored/P1_walk2.eaf", [])
    rate(study / "scored/P2_walk1.eaf", ["done"], [])
    outcomes = gaitcue.assess(study, label=study / "scored").to_frame()
    assert outcomes.rated_s.tolist() == pytest.approx([5.08, 0, 3.04, 0], abs=0.04)
    assert (outcomes.rater_percent_frozen * outcomes.rated_s / 100)[[0, 2]].tolist() == pytest.approx([1, 0], abs=0.02)
    # Every other command reads them alike.
    summary = gaitcue.read_recording(study / "P1_walk1.txt", ReadOptions(label=str(study / "scored"))).summary
    assert summary.labelled_samples / 64 == outcomes.rated_s[0]
    assert "lie in no clip that is marked as done" in summary.warnings[0]


def test_a_freeze_that_is_typed_into_a_clip_is_refused(study):
    rate(study / "scored/P1_walk1.eaf", ["FOG"])
    with pytest.raises(InputError, match="'FOG' is none of to do, done and not visible"):
        gaitcue.assess(study, label=study / "scored")


def test_labels_from_elsewhere_give_the_same_as_elans(study, run, tmp_path_factory):
    for name in NAMES:
        rate(study / f"scored/{name}.eaf", marks_s=FREEZES_S if name != NAMES[0] else [])
    printed = json.loads(run("assess", study, "--label", study / "scored", "--out", study / "scored", "--json").out)
    in_elan = pd.read_csv(study / "scored/outcomes.csv")
    assert printed["share_rated"] == pytest.approx(0.2, abs=0.01)
    assert "Raters annotated 20 % of the time, in " in printed["methods"]
    assert f"gaitcue {version('gaitcue')}" in printed["methods"]
    assert (in_elan[ESTIMATE].diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)
    assert (in_elan.estimate_low[1:] < 100 * 14 / 76).all() and (in_elan.estimate_high[1:] > 100 * 14 / 76).all()

    labels = pd.DataFrame(
        [(name, *span) for name in NAMES[1:] for span in FREEZES_S], columns=["recording", "start", "end"]
    )
    for rated in (study / "scored/review.csv", clips_in(study)):
        elsewhere = gaitcue.assess(study, label=labels, rated=rated).to_frame()
        pd.testing.assert_frame_equal(elsewhere[["rated_s", *ESTIMATE]], in_elan[["rated_s", *ESTIMATE]], atol=1e-3)
    whole = gaitcue.assess(study, label=labels, label_complete=True).to_frame()
    assert whole[ESTIMATE].values.tolist() == [[each] * 3 for each in whole.rater_percent_frozen]


def test_a_table_of_rated_time_never_makes_an_unfinished_clip_free_of_freezing(study):
    rate(study / "scored/P1_walk1.eaf", ["done", "not visible"])
    outcomes = gaitcue.assess(study, label=study / "scored", rated=study / "scored/review.csv").to_frame()
    assert outcomes.rated_s.tolist() == pytest.approx([3.04, 0, 0, 0], abs=0.02)


def test_the_rows_that_were_not_rated_never_come_back_into_the_table(study, run, tmp_path_factory):
    labels = tmp_path_factory.mktemp("labels") / "labels.csv"
    labels.write_text("recording,start,end\nP1_walk1,0,76\n")
    clips_in(study)[:1].to_csv(study / "scored/review.csv", index=False)
    command = ["assess", study, "--label", labels, "--rated", study / "scored/review.csv", "--out", study / "scored"]
    for _ in range(2):
        run(*command)
        assert pd.read_csv(study / "scored/outcomes.csv").rated_s.tolist() == pytest.approx([3.04, 0, 0, 0], abs=0.02)
    assert "give --rated the copy" in run(*command, "--review", "40%", code=2).err
    assert len(clips_in(study)) == 1


@pytest.mark.parametrize(("heading", "yes", "no"), [("Done?", "x", ""), ("rated", 1, 0), ("notes", "", "not visible")])
def test_clips_that_are_ticked_off_in_a_column_are_refused(study, heading, yes, no):
    clips = clips_in(study)
    clips[heading] = [no] + [yes] * (len(clips) - 1)
    labels = pd.DataFrame({"recording": NAMES, "start": 0, "end": 76})
    with pytest.raises(InputError, match="some of its rows were not rated"):
        gaitcue.assess(study, label=labels, rated=clips)
    rated_s = gaitcue.assess(study, label=labels, rated=clips[1:]).to_frame().rated_s.sum()
    assert rated_s == pytest.approx((clips.end_s - clips.start_s)[1:].sum(), abs=0.02)


def test_a_second_rater_has_not_rated_the_recordings_that_they_do_not_list(study):
    labels = pd.DataFrame({"recording": NAMES, "start": 0, "end": 76})
    result = gaitcue.assess(study, label=labels, second_label=labels[:2], rated=clips_in(study))
    assert result.to_frame("raters").loc[0, ["trials", "positive_agreement"]].tolist() == [2, 1]


def test_time_before_the_video_is_not_rated(tmp_path, run):
    for seed, name in enumerate("ab"):
        write_trial(tmp_path, name, seed)
    run("assess", tmp_path, "--out", tmp_path / "scored", "--label-offset", 26)
    document = Eaf(str(tmp_path / "scored/a.eaf"))
    document.add_annotation(REVIEWER_TIER, 0, 25_000, "FOG")
    document.to_file(str(tmp_path / "scored/a.eaf"))
    in_elan = gaitcue.assess(tmp_path, label=tmp_path / "scored").to_frame()
    assert (in_elan.rated_s[0], in_elan.rater_percent_frozen[0]) == (50, 50)
    printed = run("inspect", tmp_path / "a.txt", "--label", tmp_path / "scored/a.eaf").out
    assert printed.count(f"{REVIEWER_TIER} (25.0 s") == 1
    labels = pd.DataFrame({"recording": ["a"], "start": 0, "end": 25})
    in_table = gaitcue.assess(tmp_path, label=labels, label_offset=26, label_complete=True).to_frame()
    assert in_table[["rated_s", "rater_percent_frozen"]].values.tolist() == [[50, 50], [50, 0]]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--review", "10"], "as in 10%"),
        (["--review", "0%"], "as in 10%"),
        (["--label", "scored/review.csv"], "Give it to --rated"),
        (["--rated", "scored/review.csv"], "no raters' labels"),
        (["--rated", "scored/typo.csv", "--label", "scored"], "line 2 is about 'P9', and no recording"),
        (["--rated", "scored/late.csv", "--label", "scored"], "no samples from 900.0 s"),
        (["--rated", "none.csv"], "no such file"),
    ],
)
def test_what_cannot_be_obeyed_is_refused(study, run, monkeypatch, flags, message):
    monkeypatch.chdir(study)
    (study / "scored/typo.csv").write_text("recording,start_s,end_s\nP9,1,2\n")
    (study / "scored/late.csv").write_text("recording,start_s,end_s\nP1_walk1,900,903\n")
    assert message in run("assess", *study.glob("*.txt"), "--out", "again", *flags, code=2).err


def test_a_further_review_adds_clips_and_keeps_the_old_with_their_ratings(study, run):
    before = clips_in(study)
    rate(study / "scored/P1_walk1.eaf")
    rated_s = gaitcue.assess(study, label=study / "scored").to_frame().rated_s.tolist()
    for flags in ([], ["--review", "20%"], ["--review", "10%"]):
        run("assess", study, "--out", study / "scored", *flags)
        assert clips_in(study).equals(before)

    write_trial(study, "P3_walk1", 9)
    run("assess", study, "--out", study / "scored", "--review", "20%")
    assert clips_in(study).query("recording != 'P3_walk1'").equals(before)
    assert len(clips_in(study)) == len(before) + 5

    run("assess", study, "--out", study / "scored", "--review", "40%")
    after = clips_in(study)
    assert len(after.merge(before)) == len(before)
    assert (after.end_s - after.start_s).sum() == pytest.approx(0.4 * 5 * 76, rel=0.05)
    assert (after.start_s >= after.groupby("recording").end_s.shift().fillna(0)).all()
    assert gaitcue.assess(study, label=study / "scored").to_frame().rated_s.tolist() == [*rated_s, 0]
    assert not list(study.rglob("*.bak"))


def test_a_trial_that_was_reviewed_whole_gets_no_clips(tmp_path, run):
    write_trial(tmp_path, "a", 0)
    run("assess", tmp_path, "--out", tmp_path / "scored")
    document = Eaf(str(tmp_path / "scored/a.eaf"))
    document.add_annotation(REVIEWER_TIER, 0, 500, "none")
    document.to_file(str(tmp_path / "scored/a.eaf"))
    write_trial(tmp_path, "b", 1)
    run("assess", tmp_path, "--out", tmp_path / "scored", "--review", "10%")
    assert set(clips_in(tmp_path).recording) == {"b"}
    assert gaitcue.assess(tmp_path, label=tmp_path / "scored").to_frame().rated_s.tolist() == [76, 0]


def test_clips_lie_in_the_video_and_in_the_trials(tmp_path, run):
    write_trial(tmp_path, "a", 0)
    (tmp_path / "trials.csv").write_text("recording,start_s,end_s\na,0,40\n")
    run("assess", tmp_path, "--out", tmp_path / "scored", "--review", "100%", "--label-offset", 10)
    clips = clips_in(tmp_path)
    assert (clips.start_s.min(), clips.end_s.max(), (clips.end_s - clips.start_s).sum()) == pytest.approx((10, 40, 30))
    assert (clips.start_s - clips.video_start_s).tolist() == pytest.approx([10] * len(clips))


def test_a_stored_spot_check_is_read(tmp_path):
    write_trial(tmp_path, "S21R01", 0)
    stored = shutil.copytree(STORED / "assessment-3/spot-check", tmp_path / "scored")
    expected = pd.read_csv(stored / "outcomes.csv")[["rated_s", "rater_percent_frozen"]]
    for keywords in ({}, {"rated": stored / "review.csv"}):
        found = gaitcue.assess(tmp_path / "S21R01.txt", label=stored / "S21R01.eaf", **keywords).to_frame()
        pd.testing.assert_frame_equal(found[list(expected)], expected, atol=1e-3)


def made_up_trial(rng, patient, seconds, share, freeze_s, skill, conditions=None):
    """Freezes of about `freeze_s` take about `share` of it. The score is a slow noise, plus `skill` logits in them."""
    steps = 4 * seconds
    frozen = np.zeros(steps, bool)
    if share:
        means = 4 * freeze_s * np.array([1, (1 - share) / share])
        lengths = np.ceil(rng.lognormal(-0.5, 1, (steps, 2)) * means).astype(int).ravel()
        frozen = np.searchsorted(np.cumsum(lengths), np.arange(steps) + 40 * means.sum(), "right") % 2 == 0
    noise = np.repeat(rng.normal(rng.normal(), 1.5, steps // 8 + 1), 8)[:steps]
    score = np.repeat(16 * (noise + skill * (frozen - 0.5)), 16).astype(int)
    label = np.repeat(frozen, 16).astype(np.int8)
    stretch = Stretch(
        np.zeros((len(label), 3), np.int16), np.arange(len(label)) / 64, label, label, patient=str(patient)
    )
    return replace(Trial.of([ScoredStretch(stretch, score, score > 0)], Sensors(1, False)), conditions=conditions or {})


def spot_checked(trials, rng, share=0.1):
    chosen = choose_clips(trials, [trial.span for trial in trials], share, rng)
    pairs = zip(trials, chosen, strict=True)
    return [replace(trial, ratings=ratings_within(trial.ratings, spans.joined(clips))) for trial, clips in pairs]


def true_percents(trials):
    return np.array([100 * spans.total(trial.rating.frozen) / spans.total(trial.span) for trial in trials])


# The length of a trial and of a freeze, the model's skill, and the share of the patients who freeze.
CLINICS = {
    "a good model": (60, 4, 5, 0.7),
    "a useless model": (60, 4, 0, 0.7),
    "a model that is wrong": (60, 4, -3, 0.7),
    "trials too short for a clip each": (12, 3, 2, 0.7),
    "long trials with long freezes": (900, 20, 2, 0.7),
    "brief freezes": (120, 1, 2, 0.7),
    "few who freeze": (60, 6, 2, 0.15),
    "nobody who freezes": (60, 4, 2, 0),
}


@pytest.mark.parametrize(("seconds", "freeze_s", "skill", "freezers"), CLINICS.values(), ids=CLINICS)
def test_the_intervals_hold_the_truth_and_the_estimates_are_unbiased(seconds, freeze_s, skill, freezers):
    rng = np.random.default_rng(0)
    errors = []
    covered = []
    for _ in range(6):
        shares = rng.uniform(0.02, 0.7, 20) * (rng.random(20) < freezers)
        trials = [
            made_up_trial(rng, n, seconds, share, freeze_s, skill) for n, share in enumerate(shares) for _ in "abc"
        ]
        checked = spot_checked(trials, rng)
        estimates = estimate(checked)
        percent, low, high = np.transpose([estimates.over([trial]) for trial in checked])
        truth = true_percents(trials)
        errors += list(percent - truth)
        covered += list((low - 1e-6 <= truth) & (truth <= high + 1e-6))
    assert np.mean(covered) >= 0.93
    assert abs(np.mean(errors)) < (4 if seconds < 30 else 2)


def test_trials_of_one_length_do_not_all_get_the_same_ranks_and_no_condition_is_skipped():
    rng = np.random.default_rng(0)
    for seconds in (15, 30):
        trials = [made_up_trial(rng, n // 2, seconds, 0.5, 3, 9) for n in range(200)]
        for _ in range(5):
            checked = spot_checked(trials, rng)
            assert min(sum(bool(trial.ratings) for trial in checked[first::2]) for first in (0, 1)) > 30
            rated = [trial for trial in checked if trial.ratings]
            in_clips = np.mean([spans.total(each.rating.frozen) / spans.total(each.rating.rated) for each in rated])
            assert 100 * in_clips == pytest.approx(true_percents(trials).mean(), abs=10)


def test_a_good_model_narrows_the_estimates_and_so_does_more_rating():
    rng = np.random.default_rng(0)
    trials = [made_up_trial(rng, n, 60, rng.uniform(0.02, 0.6), 4, 6) for n in range(40)]
    errors = []
    widths = []
    for share, with_model in ((0.1, False), (0.1, True), (0.4, True)):
        checked = spot_checked(trials, rng, share)
        estimates = estimate(checked, with_model=with_model)
        percent, low, high = np.transpose([estimates.over([trial]) for trial in checked])
        errors.append(np.std(percent - true_percents(trials)))
        widths.append(np.mean(high - low))
    assert errors[0] > 1.3 * errors[1] > 1.3**2 * errors[2]
    assert widths[0] > 1.3 * widths[1] > 1.3**2 * widths[2]


def test_a_difference_that_the_model_cannot_see_is_not_shrunk():
    rng = np.random.default_rng(0)
    misses = []
    for _ in range(8):
        levels = {"off": 0.45, "on": 0.1}
        trials = [
            made_up_trial(rng, n, 60, levels[level], 4, 0, {"drug": level}) for n in range(20) for level in levels
        ]
        (found,) = compare(spot_checked(trials, rng), "drug")
        truth = np.diff(true_percents(trials).reshape(-1, 2)).mean()
        assert found.low < truth < found.high < 0
        misses.append(found.difference - truth)
    assert abs(np.mean(misses)) < 4
