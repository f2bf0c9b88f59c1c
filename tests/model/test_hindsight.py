import numpy as np
import pytest

from gaitcue.model import hindsight
from gaitcue.model.assessor import CARRIED_STEPS, Assessor, EpisodeRule
from gaitcue.model.assessor_file import load_assessor
from gaitcue.model.band_energy import BANDS_HZ
from gaitcue.model.hindsight import Sensors, features, step_energies
from gaitcue.recordings.synthetic import synthetic_walk
from support import STORED

WALK = synthetic_walk()[0]


def test_it_does_not_matter_which_leg_is_which():
    legs = [step_energies(WALK[:, :3]), step_energies(WALK[:, 3:6])]
    assert np.array_equal(features(legs), features(legs[::-1]))


def test_windows_are_centred():
    energies = np.zeros((81, 8), np.int32)
    energies[40] = 10_000
    levels = features([energies])[:, 0, :, 0]
    for window, steps in enumerate(hindsight.WINDOW_STEPS):
        assert np.flatnonzero(levels[:, window] > -64).tolist() == list(range(40 - steps // 2, 41 + steps // 2))
    assert np.flatnonzero(levels[:, -1]).tolist() == [*range(16, 38), *range(43, 65)]


@pytest.mark.parametrize("band", range(6))
def test_a_tone_shows_in_its_band_at_its_size_and_gravity_in_none(band):
    tone = 500 * np.sin(2 * np.pi * np.sqrt(np.prod(BANDS_HZ[band])) * np.arange(2560) / 64)
    samples = np.outer(tone, [1, 0, 0]).astype(np.int16)
    energies = step_energies(samples)[8:-8, :7]
    assert energies.mean(axis=0).argmax() == band
    assert energies[:, band].mean() / 8 == pytest.approx(500 * 2 / np.pi, rel=0.06)
    assert np.array_equal(step_energies(samples + np.int16(1000))[8:-8, :7], energies)


def test_chunks_and_a_short_last_step_change_nothing_before_them(monkeypatch):
    whole = step_energies(WALK[:1000, :6])
    monkeypatch.setattr(hindsight, "_STEPS_PER_CHUNK", 3)
    assert np.array_equal(step_energies(WALK[:1000, :6]), whole)
    assert np.array_equal(step_energies(WALK[:2000, :6])[:58], whole[:58])
    assert len(whole) == 63


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (EpisodeRule(5), "0110110001000111"),
        (EpisodeRule(5, margin=3), "0110000001000000"),
        (EpisodeRule(5, gap_steps=1), "0111110001000111"),
        (EpisodeRule(5, least_steps=3), "0000000000000111"),
        (EpisodeRule(5, gap_steps=1, least_steps=4), "0111110000000000"),
        (EpisodeRule(10), "0000000000000000"),
    ],
)
def test_the_rule_on_a_case_worked_out_on_paper(rule, expected):
    frozen = rule.frozen(np.array(list("0584560009000555"), int), np.ones(16, bool))
    assert "".join(str(int(each)) for each in frozen) == expected


def test_the_context_lets_an_episode_begin_and_carries_it_through_a_lapse():
    scores = np.repeat([0, 9, 0, 9, 0, 9], [2, 3, 1, 14, 1, 20])
    allowed = np.isin(np.arange(41), [1, 8, 12, 16, 21])
    frozen = EpisodeRule(5).frozen(scores, allowed)
    assert np.flatnonzero(frozen).tolist() == [*range(8, 20), *range(21, 22 + CARRIED_STEPS)]


def test_a_model_uses_the_most_that_it_has_a_network_for():
    scorer = load_assessor().scorers[Sensors(1, True)]
    assessor = Assessor({Sensors(1, True): scorer, Sensors(2, False): scorer})
    assert assessor.sensors_for(Sensors(2, True)) == Sensors(1, True)
    with pytest.raises(ValueError, match="it has one leg, without a gyroscope, and this model takes only"):
        assessor.sensors_for(Sensors(1, False))


def test_only_a_model_of_version_4_scores_a_lower_back_as_a_leg():
    back = Sensors(1, False, lower_back=True)
    assert load_assessor(STORED / "assess-2.gaitcue").sensors_for(back) == Sensors(1, False)
    with pytest.raises(ValueError, match="it has the lower back"):
        Assessor({Sensors(1, False): load_assessor().scorers[Sensors(1, False)]}).sensors_for(back)
