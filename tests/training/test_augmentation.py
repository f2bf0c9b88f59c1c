from dataclasses import replace

import numpy as np
import pytest

from gaitcue import Stretch
from gaitcue.signals import FREEZE, GYRO_STEPS_PER_DPS, NO_FREEZE, RATE_HZ, UNLABELLED, to_mg
from gaitcue.training import Recipe
from gaitcue.training.sampling import augmentation
from gaitcue.training.sampling.examples import NO_PATIENT, training_examples

TIME_S = np.arange(40 * RATE_HZ) / RATE_HZ
STRIDE = np.sin(2 * np.pi * TIME_S)[:, None]
SAMPLES = to_mg([0, 1000, 0, 0, 0, 0] + STRIDE * [800, 0, 0, 0, 0, 200 * GYRO_STEPS_PER_DPS])
ROWS = np.arange(len(SAMPLES))
WALK = Stretch(SAMPLES, TIME_S, ROWS, np.zeros(len(SAMPLES), np.int8), patient="a", sites=("ankle", "ankle-gyro"))
GYRO = augmentation.is_gyro_channel(WALK)


def test_a_faster_walk_turns_through_the_same_angle():
    def angle(samples):
        return np.abs(samples[:, 5].astype(float)).sum()

    signals = list(augmentation.at_each_tempo(WALK))
    assert len({len(signal.samples) for signal in signals}) == 3
    for signal in signals:
        assert angle(signal.samples) == pytest.approx(angle(SAMPLES), rel=0.08)
        assert signal.samples[:, 0].std() == pytest.approx(SAMPLES[:, 0].std(), rel=0.08)


def test_at_rest_a_gyroscope_reads_only_its_bias_and_an_accelerometer_gravity():
    signals = [*augmentation.stops(WALK, fidgeting=False), *augmentation.at_rest(GYRO)]
    for signal in signals:
        rest = signal.samples[signal.label == NO_FREEZE].mean(axis=0)
        assert np.linalg.norm(rest[:3]) == pytest.approx(1000, abs=150)
        assert np.abs(rest[3:]).max() < 8 * GYRO_STEPS_PER_DPS


def test_fidgeting_is_made_from_walking_and_never_from_a_freeze():
    def sway(stretch):
        (stop,) = augmentation.stops(stretch, fidgeting=True)
        return stop.samples[stop.label == NO_FREEZE, 5].std()

    frozen = replace(WALK, label=np.full(len(WALK), FREEZE))
    assert sway(WALK) > 2 * GYRO_STEPS_PER_DPS
    assert sway(frozen) < 1.1 * GYRO_STEPS_PER_DPS


def test_starts_and_stops_are_made_only_from_ordinary_walking_and_are_labelled_on_both_sides():
    stop, start = augmentation.starts_and_stops(WALK)
    for signal, walking, standing in ((stop, slice(64), slice(-64, None)), (start, slice(-64, None), slice(64))):
        labelled = signal.samples[signal.label == NO_FREEZE, 0]
        assert labelled[walking].std() > 400
        assert labelled[standing].std() < 100
    freezing_often = replace(WALK, label=np.where(TIME_S % 10 < 1, FREEZE, NO_FREEZE))
    assert list(augmentation.starts_and_stops(freezing_often)) == []


def test_a_gyroscope_turns_with_its_accelerometer():
    crops = np.tile([0.0, 1000, 0, 0, 500, 0], (20, 8, 1))
    turned = augmentation.worn_differently(crops, 0.5, np.random.default_rng(0), gyro=GYRO)
    assert np.abs(turned[..., 0]).mean() > 100
    assert np.allclose(np.cross(turned[..., :3], turned[..., 3:]), 0, atol=1e-3)
    assert np.allclose(np.linalg.norm(turned[..., :3], axis=-1), 1000)
    assert np.linalg.norm(turned[..., 3:], axis=-1).std() > 50


@pytest.mark.parametrize("kind", [FREEZE, UNLABELLED])
def test_a_brisk_walk_is_never_made_from_a_freeze_or_from_held_out_time(kind):
    label = np.where((TIME_S > 20) & (TIME_S < 25), kind, NO_FREEZE)
    (brisk,) = augmentation.brisk_walks(replace(WALK, label=label))
    source_s = np.flatnonzero(brisk.label == NO_FREEZE) / len(brisk.label) * 40
    assert len(source_s) > 10 * RATE_HZ
    assert not np.any((source_s > 16) & (source_s < 29))
    assert brisk.samples[:, 0].std() > 1.2 * SAMPLES[:, 0].std()


@pytest.mark.parametrize("augment", [False, True])
def test_recorded_standing_has_a_small_fixed_weight_however_long_it_is(augment):
    def weight_outside_trials(stretches):
        examples = training_examples(stretches, Recipe(augment=augment))
        outside = sum(example.weights.sum() for example in examples if example.patient == NO_PATIENT)
        return outside / sum(example.weights.sum() for example in examples if example.patient != NO_PATIENT)

    standing = replace(WALK, standing=True)
    added = weight_outside_trials([WALK, *[standing] * 5]) - weight_outside_trials([WALK])
    assert added == pytest.approx(0.01)
