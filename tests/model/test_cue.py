import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitcue import CueSettings
from gaitcue.model.cue import CueController


def test_the_cue_controller_on_a_case_worked_out_on_paper():
    controller = CueController(CueSettings(on=5, off=3, confirm_samples=1, release_samples=1, pause_samples=4))
    freeze, cue, _ = controller(np.array(list("5055424225555500055000"), int))
    assert "".join(str(int(each)) for each in freeze) == "0001111100111110001100"
    assert "".join(str(int(each)) for each in cue) == "0001111100001110000100"


@pytest.mark.parametrize("tempo", [20, 100, 137, 255])
def test_the_metronome_starts_with_the_cue_and_keeps_its_tempo(tempo):
    beat = CueController(CueSettings(confirm_samples=0, tempo_bpm=tempo))(np.ones(60 * 64, int))[2]
    assert beat[0]
    assert sum(on for on, _ in itertools.groupby(beat)) == tempo


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(-3, 3), min_size=1, max_size=80), st.tuples(*[st.integers(0, 5)] * 3))
def test_the_cue_controller_gives_the_same_a_sample_at_a_time(scores, times):
    whole, stepwise = (CueController(CueSettings(1, -1, *times, 255)) for _ in range(2))
    assert np.array_equal(whole(np.array(scores)), np.hstack([stepwise(np.array([score])) for score in scores]))


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(-3, 3), min_size=1, max_size=80), st.integers(0, 5), st.integers(0, 5))
def test_the_decision_is_that_of_two_counters(scores, confirm, release):
    above = 0
    below = 0
    expected = [False]
    for score in scores:
        above = above + 1 if score >= 1 else 0
        below = below + 1 if score < -1 else 0
        expected.append(above > confirm or (expected[-1] and below <= release))
    freeze, _, _ = CueController(CueSettings(1, -1, confirm, release))(np.array(scores))
    assert freeze.tolist() == expected[1:]
