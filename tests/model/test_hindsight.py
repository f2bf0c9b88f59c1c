import numpy as np
import pytest

from gaitcue.model import hindsight
from gaitcue.model.assessor import Assessor, EpisodeRule
from gaitcue.model.hindsight import Sensors, features, step_energies
from gaitcue.recordings.synthetic import synthetic_walk

WALK = synthetic_walk()[0]


def test_it_does_not_matter_which_leg_is_which():
    legs = [step_energies(WALK[:, :3]), step_energies(WALK[:, 3:6])]
    assert np.array_equal(features([legs]), features([legs[::-1]]))


def test_windows_are_centred():
    energies = np.zeros((41, 8), np.int32)
    energies[20] = 10_000
    (levels,) = features([[energies]])
    for window, steps in enumerate(hindsight.WINDOW_STEPS):
        raised = np.flatnonzero(levels[:, 0, window, 0] > -64)
        assert raised.tolist() == list(range(20 - steps // 2, 21 + steps // 2))


def test_an_hour_of_rest_does_not_change_the_features_of_a_walk():
    walk = step_energies(WALK[:, :3])
    rest = np.full((4 * 3600, 8), 30, np.int32)
    assert np.array_equal(features([[walk], [rest]])[0], features([[walk]])[0])


def test_chunks_and_a_short_last_step_change_nothing_before_them(monkeypatch):
    whole = step_energies(WALK[:1000, :3])
    monkeypatch.setattr(hindsight, "_SAMPLES_PER_CHUNK", 48)
    assert np.array_equal(step_energies(WALK[:1000, :3]), whole)
    assert np.array_equal(step_energies(WALK[:2000, :3])[:62], whole[:62])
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
    frozen = rule.frozen(np.array(list("0584560009000555"), int))
    assert "".join(str(int(each)) for each in frozen) == expected


def test_a_model_uses_the_most_that_it_has_a_network_for():
    assessor = Assessor({Sensors(1, True): None, Sensors(2, False): None})
    assert assessor.sensors_for(Sensors(2, True)) == Sensors(1, True)
    with pytest.raises(ValueError, match="it has one leg, without a gyroscope, and this model takes only"):
        assessor.sensors_for(Sensors(1, False))
