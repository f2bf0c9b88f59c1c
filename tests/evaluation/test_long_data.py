"""The steps that are written to save memory give exactly what the plain forms give."""

import numpy as np
import pytest

from gaitcue import CueSettings
from gaitcue.evaluation.predictions import Predictions, roc_curve
from gaitcue.methods import WindowDetector
from gaitcue.metrics.curves import Curve
from gaitcue.metrics.episodes import EpisodeCounts, count_episodes, total_counts
from gaitcue.model.cue import CueController, cues, decide
from gaitcue.signals import runs


@pytest.mark.parametrize("levels", [2, 30, 10**6])
def test_the_shortened_curve_has_the_same_figures(levels):
    rng = np.random.default_rng(levels)
    label = rng.integers(2, size=3000)
    score = rng.integers(levels, size=3000) + label * (levels // 3)
    curve = roc_curve([Predictions(None, None, label, score, None)])
    assert curve.summary() == pytest.approx(Curve.of(label, score).summary(), rel=1e-12)


def test_whole_stretches_get_the_decisions_and_cues_of_the_controller():
    scores = np.repeat(np.random.default_rng(0).integers(-20, 20, 300), 10)
    settings = CueSettings(on=5, off=-2)
    controller = CueController(settings)
    freeze, cue, _ = np.hstack([controller(batch) for batch in np.array_split(scores, 429)])
    assert np.array_equal(decide(scores, 5, -2, settings), freeze)
    assert np.array_equal(cues(freeze, settings.pause_samples), cue)
    assert not np.array_equal(freeze, cue)


def test_a_false_cue_is_a_run_that_lies_wholly_in_time_without_freezing():
    rng = np.random.default_rng(0)
    label = np.repeat(rng.integers(-1, 2, 300), 7)
    freeze = np.repeat(rng.random(420) < 0.5, 5)
    false = [not label[start:end].any() for start, end in zip(*runs(freeze), strict=True)]
    assert 0 < sum(false) < len(false)
    assert count_episodes(label, freeze).false_cues == sum(false)


def test_the_total_of_counts_is_their_sum():
    counts = [EpisodeCounts(1, 2, (0.5,), 3, 4, 5), EpisodeCounts(6, 7, (1.5, 2.5), 8, 9, 10)]
    assert total_counts(counts) == counts[0] + counts[1]


class SumDetector(WindowDetector):
    window = 8

    def score_windows(self, windows):
        return windows.sum(axis=(1, 2))


@pytest.mark.parametrize("stride", [1, 4])
@pytest.mark.parametrize("length", [1, 3, 11, 12, 50])
def test_each_window_is_scored_at_the_end_of_its_stride_and_held(monkeypatch, stride, length):
    monkeypatch.setattr("gaitcue.methods.base._WINDOWS_PER_BATCH", 3)
    monkeypatch.setattr(SumDetector, "stride", stride)
    samples = np.arange(1, length + 1)[:, None] ** 2
    expected = []
    for now in range(length):
        end = max(0, (now + 1) // stride * stride - 1)
        expected.append(sum(samples[max(0, end - age), 0] for age in range(8)))
    assert SumDetector().scores(samples).tolist() == expected
