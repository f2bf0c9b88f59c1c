import os

import numpy as np
import pytest

from gaitcue import CueSettings, Stretch
from gaitcue.metrics.episodes import EpisodeCounts, count_episodes
from gaitcue.model.cue import FreezeDecision
from gaitcue.model.model import binding_limit, within_budget
from gaitcue.training.calibration import PatientScores, _false_cues_per_hour, operating_points


def random_patient(seed, data_set=""):
    """A stretch, and noisy scores that follow its labels."""
    rng = np.random.default_rng(seed)
    label = np.repeat(rng.random(60) < 0.2, 50).astype(np.int8)
    rows = np.arange(len(label))
    stretch = Stretch(rows[:, None], rows, rows, label, "r", str(seed), data_set)
    return stretch, rng.normal(2 * label + seed / 4, 1.5)


@pytest.mark.parametrize("budget", [0, 200, 2000])
def test_the_chosen_threshold_keeps_to_its_budget(budget):
    patients = [random_patient(seed) for seed in range(3)]
    timing = CueSettings(confirm_samples=1, release_samples=0)
    points = operating_points([PatientScores([stretch], [score], [None]) for stretch, score in patients], timing)
    on, off, _ = within_budget(points, budget)
    total = EpisodeCounts()
    for stretch, score in patients:
        total += count_episodes(stretch.label, FreezeDecision(on, off, timing)(score))
    assert budget / 4 <= total.false_cues / total.nonfreeze_hours <= budget


def test_a_quiet_clinic_does_not_pay_for_a_noisy_one():
    stretch, score = random_patient(0)
    noisy = PatientScores([stretch], [score], [None])
    stretch, score = random_patient(1, data_set="other")
    quiet = PatientScores([stretch], [score - 100], [None])
    timing = CueSettings(confirm_samples=0, release_samples=0)
    levels = np.linspace(5, -5, 200)
    alone = operating_points([noisy], timing, levels)
    assert len(alone) > 10
    assert operating_points([noisy, quiet], timing, levels) == alone
    shared = operating_points([noisy, quiet], timing, levels, shared_budget=True)
    assert [point.false_cues_per_hour for point in shared] == pytest.approx([each[2] / 2 for each in alone], abs=0.01)


def test_a_patient_who_is_nearly_always_frozen_barely_moves_the_expected_rate():
    hour = EpisodeCounts(false_cues=25, nonfreeze_samples=3600 * 64)
    moment = EpisodeCounts(false_cues=1, nonfreeze_samples=5 * 64)
    assert _false_cues_per_hour([hour] * 4) == (25, 2.5)
    assert sum(_false_cues_per_hour([*[hour] * 4, moment])) == pytest.approx(27.75, abs=0.05)


def test_it_is_said_which_limit_sets_the_threshold(run, default):
    largest = default.operating_points[-1].false_cues_per_hour
    assert "The budget of 10 false cues an hour sets" in binding_limit(default.operating_points, 10)
    assert "A larger budget changes nothing" in binding_limit(default.operating_points, largest)
    assert "limit of 10%" in run("cue", "--budget", 1000, "--out", os.devnull).err
