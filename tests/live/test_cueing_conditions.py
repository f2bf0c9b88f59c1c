"""The conditions of a study: when the metronome sounds, its tempo, and the trials."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions, read_recording
from gaitcue.live.conditions import Condition, Plan, cadence_of, make_plan
from gaitcue.live.events import RunEvent
from gaitcue.live.feeds import ReplayFeed
from gaitcue.signals import ONE_LEG, runs

STORED = Path(__file__).parents[1] / "stored"


def column(rows, name):
    return np.array([row[name] == "1" for row in rows])


def lengths(mask):
    """Of its runs, when its end is joined to its start."""
    starts, ends = runs(np.roll(mask, -mask.argmin()))
    return sorted(ends - starts)


@pytest.mark.usefixtures("in_real_time")
@pytest.mark.parametrize("condition", Condition)
def test_each_condition_sounds_when_it_should(operator, condition):
    baseline = STORED / "live-1"
    plan = make_plan(condition, "90", baseline)
    operator.start(ReplayFeed(baseline / "samples.csv", ReadOptions(), operator.stop), plan=plan)
    operator.join()
    cue = column(operator.rows(), "cue")
    sounded = column(operator.rows(), "sounded")
    expected = {"freeze": cue, "always": True, "never": False, "random": plan.pattern}[condition.value]
    assert (sounded == expected).all()
    assert operator.metronome.tempo_bpm == 90
    (episode,) = operator.rows("episodes.csv")
    assert float(episode["sounded_s"]) == round((sounded & column(operator.rows(), "detected")).sum() / 64, 4)
    assert operator.rows("metadata.csv") == [{"Id": "samples", "Subject": "P01", "cueing": condition.value}]


def test_random_cues_keep_the_baselines_share_and_lengths_and_ignore_its_freezes(monkeypatch):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(np.random, "default_rng", lambda: rng)
    cue = np.loadtxt(STORED / "live-1/samples.csv", delimiter=",", skiprows=1)[:, -2] == 1
    plans = [make_plan(Condition.RANDOM, None, STORED / "live-1") for _ in range(100)]
    due = np.array([[plan.is_due(cue[n], len(cue) + n) for n in range(len(cue))] for plan in plans])
    assert all(lengths(each) == lengths(cue) for each in due)
    assert due[:, cue].mean() == pytest.approx(cue.mean(), abs=0.08)


@pytest.mark.parametrize("cadence", [60, 85, 110, 150])
def test_the_cadence_is_two_steps_a_stride(cadence):
    angle = 2 * np.pi * cadence / 120 * np.arange(20 * 64)[:, None] / 64
    mg = sum(size * np.sin(n * angle + [0, n, 2]) for n, size in enumerate([300, 400, 200, 100], 1))
    assert cadence_of(mg + np.random.default_rng(0).normal([0, 1000, 0], 80, mg.shape)) == pytest.approx(
        cadence, rel=0.015
    )


def test_the_cadence_of_real_walks_is_that_of_their_swings(stanford):
    errors = []
    for path in sorted(stanford.glob("pt*.csv"))[::5]:
        stretch = read_recording(path, ReadOptions(ONE_LEG)).stretches[0]
        rates = stretch.samples[:, 3:].astype(float)
        swing = np.convolve(rates[:, rates.std(axis=0).argmax()], np.hanning(17), "same")
        swing *= np.sign(np.mean(swing**3))
        starts, _ = runs((swing > 0.3 * np.quantile(swing, 0.98)) & (stretch.label == 0))
        if (stretch.label == 1).mean() < 0.2:
            free = np.where(stretch.label[:, None] == 0, stretch.samples[:, :3], np.nan)
            # These walks have turns, and their strides vary.
            slow, typical, quick = 120 * 64 / np.quantile(np.diff(starts), [0.75, 0.5, 0.25])
            assert slow <= cadence_of(free) <= quick
            errors.append(cadence_of(free) / typical - 1)
    assert len(errors) > 5
    assert np.median(np.abs(errors)) < 0.02


def test_standing_has_no_cadence():
    with pytest.raises(InputError, match="too little steady walking"):
        cadence_of(np.random.default_rng(0).normal([0, 1000, 0], 8, (3000, 3)))


@pytest.mark.usefixtures("quick_replay")
def test_a_tempo_is_a_share_of_the_baselines_cadence(walk, operator):
    operator.start(ReplayFeed(walk, ReadOptions(), operator.stop))
    operator.join()
    # The synthetic walk's stride is its first random number.
    plan = make_plan(Condition.FREEZE, "110%", operator.folder)
    assert plan.cadence == pytest.approx(120 * np.random.default_rng(0).uniform(0.85, 1.0), rel=0.02)
    assert plan.tempo_bpm == round(1.1 * plan.cadence)


@pytest.mark.usefixtures("steady")
def test_a_key_marks_trials_and_the_end_of_the_run_ends_the_last(sent, operator, piped, monkeypatch):
    monkeypatch.setattr("gaitcue.live.arrivals.time", type("Stopped", (), {"monotonic": lambda: 100.0}))
    feed = piped(sent.options)
    operator.start(feed)
    feed.send(sent.header)
    presses = 0
    for end, keys in [(321, "t"), (641, "t"), (700, "tt"), (769, "T")]:
        feed.send(sent.text(operator.run.samples, end))
        operator.wait_until(lambda end=end: operator.run.samples == end)
        operator.press(keys)
        presses += len(keys)
        operator.wait_until(lambda presses=presses: len(operator.events) == presses)
    feed.send(sent.text(769, 961))
    operator.wait_until(lambda: operator.run.samples == 961 and "trial 2" in operator.status)
    operator.finish()
    assert operator.events == 3 * [RunEvent.TRIAL_START, RunEvent.TRIAL_END]
    assert (operator.folder / "trials.csv").read_text().splitlines() == [
        "recording,start_s,end_s,trial,cueing",
        "samples,5.0000,10.0000,1,freeze",
        "samples,12.0000,15.0000,2,freeze",
    ]


@pytest.mark.usefixtures("steady")
def test_keys_that_are_pressed_before_the_first_sample_are_kept(sent, operator, piped, monkeypatch):
    monkeypatch.setattr("gaitcue.live.arrivals.time", type("Stopped", (), {"monotonic": lambda: 100.0}))
    feed = piped(sent.options)
    operator.start(feed)
    operator.press("tm+")
    operator.wait_until(lambda: not operator._keys)
    feed.send(sent.header + sent.text(0, 321))
    operator.wait_until(lambda: "105 bpm muted" in operator.status)
    feed.send(sent.text(321, 641))
    operator.wait_until(lambda: operator.run.samples == 641)
    operator.press("t")
    operator.finish()
    assert [(row["start_s"], row["end_s"]) for row in operator.rows("trials.csv")] == [("5.0000", "10.0000")]


def test_another_patients_baseline_is_refused(tmp_path):
    folder = shutil.copytree(STORED / "live-2", tmp_path / "run")
    (folder / "metadata.csv").write_text("Id,Subject,cueing\nsamples,P01,never\n")
    assert make_plan(Condition.RANDOM, None, folder, "P01").pattern.any()
    with pytest.raises(InputError, match="is a run of P01"):
        make_plan(Condition.RANDOM, None, folder, "P02")


def test_always_goes_on_while_the_sensor_is_silent(sent, operator, piped):
    feed = piped(sent.options)
    operator.start(feed, plan=Plan(Condition.ALWAYS))
    feed.send(sent.header + sent.text(0, 300))
    operator.wait_until(lambda: RunEvent.SENSOR_SILENT in operator.events)
    assert operator.metronome.is_running
    assert RunEvent.CUE_END not in operator.events
    operator.finish()


@pytest.mark.parametrize("version", [1, 2])
def test_the_record_of_every_version_opens(version, run, tmp_path):
    folder = STORED / f"live-{version}"
    rows = np.genfromtxt(folder / "samples.csv", delimiter=",", names=True)
    (stretch,) = read_recording(folder / "samples.csv", ReadOptions(label=str(folder / "episodes.csv"))).stretches
    assert stretch.samples[:, 0].tolist() == rows[rows.dtype.names[1]].tolist()
    assert np.sum((stretch.label == 1) != rows["detected"]) <= 2
    assert make_plan(Condition.RANDOM, None, folder).pattern.sum() == rows["cue"].sum() > 0
    assert len(json.loads(run("assess", folder, "--out", tmp_path, "--json").out)["recordings"]) == 1


def test_a_baseline_from_a_later_release_is_refused(tmp_path):
    folder = shutil.copytree(STORED / "live-2", tmp_path / "run")
    (folder / "run.json").write_text('{"format_version": 3}')
    with pytest.raises(InputError, match="newer than this gaitcue"):
        make_plan(Condition.RANDOM, None, folder)
