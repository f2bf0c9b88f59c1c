from dataclasses import replace

import numpy as np
import pytest

from gaitcue import Stretch, read_recordings
from gaitcue.methods import all_methods
from gaitcue.methods.lstm import network, padding
from gaitcue.methods.lstm.batches import MG_PER_UNIT, LstmBatches
from gaitcue.methods.lstm.trainer import is_overfitted
from gaitcue.recordings.datasets.grouping import labelled_stretches
from gaitcue.training.frameworks import tf


def numbered(lengths, patient="a"):
    """Regions of these lengths, gait first, in which each sample is its own place in time."""
    label = np.repeat(np.arange(len(lengths)) % 2, lengths)
    place = np.arange(len(label))
    return Stretch(np.tile(place[:, None], 3), place, place, label, patient=patient)


def places(batches, inputs):
    return np.rint(inputs[..., 0] * MG_PER_UNIT + batches.centre_mg[0]).astype(int)


@pytest.fixture
def no_augmentation(monkeypatch):
    monkeypatch.setattr("gaitcue.methods.lstm.batches.worn_differently", lambda crops, *_: crops)


def test_both_paddings_by_hand():
    stretch = numbered([10, 64, 200, 65])
    assert padding.padding_amount([stretch]) == 54 + 0 + 56 + 63
    assert padding.padding_amount([stretch], 2) == 54 + 0 + 56 + 191
    windows = padding.padded_windows([stretch])
    real = ~np.isnan(windows.samples[..., 0])
    kept = windows.samples[..., 0][real].astype(int)
    assert sorted(kept) == list(range(len(stretch)))
    assert np.array_equal(stretch.label[kept], windows.labels.repeat(real.sum(axis=1)))


def test_region_padding_on_daphnet(daphnet):
    stretches = labelled_stretches(read_recordings(daphnet))
    assert padding.padding_amount(stretches) == {482_259: 10_093, 1_140_835: 16_097}[sum(map(len, stretches))]


def test_sequence_splitting_takes_a_window_from_each_region_of_a_group_and_the_short_groups_first():
    windows = padding.padded_windows([numbered([10, 64, 200, 65])], 2)
    firsts = np.nan_to_num(windows.samples[:, 0, 0], nan=-1)
    batches = [firsts[windows.batches == number].tolist() for number in np.unique(windows.batches)]
    assert batches == [[0, 10], [74, 274], [138, 338], [202, -1], [266, -1]]


def test_sequence_splitting_trains_in_that_order(no_augmentation):
    batches = LstmBatches([numbered([6400, 640, 6400, 640])], 1, 2, np.random.default_rng(0))
    labels = [set(labels) for _, labels in batches.epoch()]
    assert labels == sorted(labels, key=min, reverse=True)
    assert all(len(kinds) == 1 for kinds in labels)


def test_windows_slide_but_never_into_validation_or_another_region(no_augmentation):
    stretch = numbered([6400, 1280, 3200, 640])
    batches = LstmBatches([stretch], 4, 1, np.random.default_rng(0))
    inputs, labels = map(np.concatenate, zip(*batches.epoch(), strict=True))
    trained = places(batches, inputs)
    validated = places(batches, batches.validation().inputs)
    assert (trained[:, 0] % 64).any()
    assert not np.isin(trained, validated).any()
    assert (stretch.label[trained] == labels[:, None]).all()
    assert len(trained) + len(validated) == 150 + 4 * 30


def test_the_last_epochs_see_the_wearer_alone(no_augmentation):
    wearer = numbered([640, 640], "b")
    both = [numbered([640, 640]), replace(wearer, samples=wearer.samples + 5000)]
    batches = LstmBatches(both, 1, 1, np.random.default_rng(0))
    assert min(places(batches, inputs).min() for inputs, _ in batches.epoch(patient="b")) >= 5000


@pytest.mark.parametrize(
    ("validation", "stops"),
    [([1.2] * 4, False), ([1.0] + [1.2] * 5, True), ([1.2, 1.2, 1.1, 1.2, 1.2, 1.2], False), ([1.14] * 9, False)],
)
def test_training_stops_after_five_epochs_in_a_row_that_are_15_percent_worse(validation, stops):
    assert is_overfitted({"training": [1.0] * len(validation), "validation": validation}) == stops


def test_the_fused_kernel_gives_keras_its_own_logits_and_gradients():
    rng = np.random.default_rng(0)
    model = network.stacked_lstm((64, 3), (8, 5), (), rng)
    samples = rng.normal(0, 3, (7, 64, 3))
    samples[[1, 2, 5]] = 0  # padding, which runs once
    windows = tf.constant(samples, tf.float32)
    with tf.GradientTape(persistent=True) as tape:
        plain = model(windows)[:, 0]
        fused = network.fused_logits(model, windows, training=False)
    assert np.allclose(plain, fused, atol=1e-5)
    for expected, got in zip(tape.gradient(plain, model.weights), tape.gradient(fused, model.weights), strict=True):
        assert np.allclose(expected, got, atol=1e-4)


def test_a_model_that_has_absorbed_its_scaling_takes_raw_windows():
    rng = np.random.default_rng(0)
    model = network.stacked_lstm((64, 3), (8,), (), rng)
    raw = rng.normal(size=(5, 64, 3))
    offset = np.array([1.0, -4, 0.5])
    expected = model(2 * raw + offset)
    network.absorb_scaling(model, 2, offset)
    assert np.allclose(model(raw), expected, atol=1e-5)


@pytest.mark.slow
def test_the_small_lstm_keeps_its_scores_in_tflite_and_int8_is_the_smaller_file(clinic):
    stretches = labelled_stretches(read_recordings(clinic))
    detector = replace(all_methods()["lstm-small"], epochs=12).fit(stretches[:2], 0)
    lites = detector.conversions()
    samples = stretches[0].samples
    for lite in lites.values():
        assert np.corrcoef(lite.scores(samples), detector.scores(samples))[0, 1] > 0.98
        assert lite.facts()["bytes"] == len(lite.files()[".tflite"])
        windows = samples[: 20 * 64].reshape(20, 64, 3)
        assert np.array_equal(lite.score_windows(windows), lite.score_windows(windows[::-1])[::-1])
    assert lites["int8"].facts()["bytes"] < 1.5 * detector.parameters
    assert lites["float16"].facts()["bytes"] > 1.5 * detector.parameters
