"""`assess` scores a moment from its own surroundings, and knows when the wearer is not walking."""

import tracemalloc

import numpy as np
import pytest

import gaitcue
from gaitcue import ReadOptions, Stretch
from gaitcue.model.assessor import REACH_STEPS, EpisodeRule
from gaitcue.model.assessor_file import load_assessor
from gaitcue.model.hindsight import STEP_SAMPLES, Sensors
from gaitcue.recordings.synthetic import write_synthetic_walk
from gaitcue.runtime.assessing import scored_stretches, stream_steps
from gaitcue.signals import ONE_LEG, RATE_HZ
from gaitcue.training.assessing import rules
from support import write_table

SHIPPED = load_assessor()
BOTH = Sensors(2, True)
AT_REST = [0, 1000, 0, 0, 0, 0]


def stretch_of(first, second=None):
    other_side = None if second is None else second.astype(np.int16)
    return Stretch(first.astype(np.int16), *np.zeros((3, len(first))), other_side=other_side, sites=ONE_LEG)


@pytest.fixture(scope="module")
def legs(tmp_path_factory):
    """A walk with two freezes, and then rest. The second sensor lies still from 40 s on."""
    path = write_synthetic_walk(tmp_path_factory.mktemp("walk") / "walk.txt", 0, sites=ONE_LEG)
    walk = gaitcue.read_recording(path, ReadOptions(ONE_LEG)).stretches[0].samples
    first = np.concatenate([walk, np.random.default_rng(1).normal([0, 1000, 100, 0, 0, 0], 3, (1000, 6))])
    second = np.concatenate([first[: RATE_HZ // 2], first[: -RATE_HZ // 2]])
    second[40 * RATE_HZ :] = np.random.default_rng(0).normal(AT_REST, 3, second[40 * RATE_HZ :].shape)
    return np.array([first, second])


def outputs(legs, sensors, assessor=SHIPPED, block_samples=10**6):
    """[output, step]"""
    blocks = (block for _, block in stretch_of(*legs).chunks(block_samples))
    return np.hstack([np.array(steps) for steps in stream_steps(blocks, sensors, assessor)])


@pytest.mark.parametrize("sensors", SHIPPED.scorers, ids=str)
def test_nothing_more_than_10_s_away_changes_a_score_or_a_decision(legs, sensors):
    rng = np.random.default_rng(0)
    expected = outputs(legs, sensors)
    for step in range(0, expected.shape[1], 7):
        near = slice(max(0, (step + 1) * STEP_SAMPLES - 1 - 10 * RATE_HZ), step * STEP_SAMPLES + 10 * RATE_HZ + 1)
        changed = rng.normal(AT_REST, rng.choice([0, 100, 5000]), legs.shape)
        changed[:, near] = legs[:, near]
        assert outputs(changed, sensors)[:, step].tolist() == expected[:, step].tolist()


@pytest.mark.parametrize(("gap", "least"), rules._GAP_AND_LEAST_STEPS)
def test_every_rule_that_training_may_choose_keeps_within_the_reach(legs, gap, least):
    """A chain from a far sample to a decision is too rare to meet by chance, so each link is measured by itself."""
    rng = np.random.default_rng(0)
    rule = EpisodeRule(1, 0, gap, least)
    of_scores = of_context = 0
    for _ in range(1500):
        inputs = rng.random((2, 61)) < rng.random((2, 1))
        before = rule.frozen(inputs[0].astype(int), inputs[1])
        which = rng.integers(2)
        inputs[which, 30] ^= True
        reach = np.abs(np.flatnonzero(rule.frozen(inputs[0].astype(int), inputs[1]) != before) - 30).max(initial=0)
        if which:
            of_context = max(of_context, reach)
        else:
            of_scores = max(of_scores, reach)
    scorer = SHIPPED.scorers[BOTH]
    # The features reach 7 s, and the absolute ones 2.5 s.
    assert 28 + scorer.network.span // 2 + of_scores <= REACH_STEPS
    assert 10 + scorer.context.span // 2 + of_context <= REACH_STEPS


@pytest.mark.parametrize("block_samples", [37, 624, 640, 1000, 4000])
def test_the_size_of_the_blocks_changes_nothing(legs, block_samples):
    whole = outputs(legs, BOTH)
    assert np.ptp(whole, axis=1).all(), "each output must vary"
    assert np.array_equal(outputs(legs, BOTH, block_samples=block_samples), whole)


def test_a_stream_is_scored_in_constant_memory(legs):
    peaks = []
    for blocks in (3, 30):
        tracemalloc.start()
        for _ in stream_steps((stretch_of(*legs) for _ in range(blocks)), BOTH, SHIPPED):
            pass
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_a_walk_scores_the_same_alone_and_beside_another(stanford):
    paths = [sorted(stanford.rglob(f"pt{patient}_*"))[0] for patient in (5, 2)]
    walk, other = (gaitcue.read_recording(path, ReadOptions(ONE_LEG, as_study=True)).stretches[0] for path in paths)
    (alone,) = scored_stretches([walk], BOTH, SHIPPED)
    beside, _ = scored_stretches([walk, other], BOTH, SHIPPED)
    assert np.array_equal(alone.score, beside.score) and np.array_equal(alone.freeze, beside.freeze)


def test_where_a_sensor_lies_still_the_other_leg_is_scored_alone(legs):
    _, freeze, _, left_out = outputs(legs, BOTH)
    assert not left_out[: 37 * 4].any()
    assert left_out[46 * 4 : 70 * 4].all()
    alone = outputs(legs[:1], Sensors(1, True))[1]
    assert alone[60 * 4 : 64 * 4].all()
    assert np.array_equal(freeze[50 * 4 : 70 * 4], alone[50 * 4 : 70 * 4])


def test_a_trial_says_that_a_sensor_was_left_out(legs, run, tmp_path):
    header = "t," + ",".join(f"{side}_ankle_acc_{axis}" for side in ("left", "right") for axis in "xyz")
    path = write_table(tmp_path / "a.csv", header, np.arange(legs.shape[1]) / 64, *legs[0, :, :3].T, *legs[1, :, :3].T)
    printed = run("assess", path, "--out", tmp_path / "out")
    assert "so it is left out for " in printed.err
    page = (tmp_path / "out" / "report.html").read_text()
    assert "is left out of part of a." in page
    assert "In gait" in page


def test_no_foot_that_is_planted_in_a_real_freeze_is_left_out(stanford):
    assert "lay still" not in repr(gaitcue.assess(sorted(stanford.rglob("pt[14]_*"))))


@pytest.mark.parametrize("sensors", [each for each in SHIPPED.scorers if not each.lower_back], ids=str)
@pytest.mark.parametrize("size_dps", [0, 5])
def test_a_seated_tremor_is_no_freeze(sensors, size_dps):
    tremor = np.outer(np.sin(2 * np.pi * 5 * np.arange(60 * RATE_HZ) / RATE_HZ), [50, 0, 0, 0, 0, 16 * size_dps])
    samples = np.random.default_rng(0).normal(AT_REST + tremor, 3, (2, *tremor.shape))
    assert not outputs(samples, sensors)[1].any()


def test_a_stated_lower_back_gets_its_own_network(tmp_path):
    path = write_synthetic_walk(tmp_path / "walk.txt", 0, sites=("ankle", "trunk"))
    result = gaitcue.assess(path, site="trunk")
    assert "Sensors used: the lower back" in repr(result)
    assert "do not rely" not in repr(result)
    assert result.to_frame().legs.tolist() == [0]
