"""The context gates the start of a freeze, and joining branches changes no integer."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitcue import CueSettings, ReadOptions, ReferenceEngine, load_model, read_recording
from gaitcue.model import band_energy, branches
from gaitcue.model.cue import FreezeDecision, decide
from gaitcue.runtime.reference import NetworkRunner
from gaitcue.signals import GYRO_STEPS_PER_DPS, RATE_HZ, to_mg
from gaitcue.training.architecture import ARCHITECTURES, CONTEXT

TIMING = CueSettings(confirm_samples=2, release_samples=1)
TIME_S = np.arange(60 * RATE_HZ) / RATE_HZ


def test_a_freeze_begins_only_once_the_context_has_allowed_it_for_the_confirmation_time():
    allowed = np.array([0, 1, 1, 0, 1, 1, 1, 1], bool)
    assert decide(np.full(8, 9), 5, 3, TIMING, allowed).tolist() == [False] * 6 + [True] * 2


def test_the_context_never_ends_a_freeze():
    allowed = np.arange(8) < 3
    assert decide(np.array([9, 9, 9, 9, 4, 9, 0, 0]), 5, 3, TIMING, allowed).tolist() == [0, 0, 1, 1, 1, 1, 1, 0]


@settings(derandomize=True, max_examples=100)
@given(st.lists(st.tuples(st.sampled_from([0, 4, 9]), st.booleans()), min_size=2, max_size=40), st.integers(1, 39))
def test_the_gate_carries_its_state_between_calls(pairs, cut):
    scores, allowed = map(np.array, zip(*pairs, strict=True))
    cut = min(cut, len(pairs) - 1)
    in_parts = FreezeDecision(5, 3, TIMING)
    freeze = np.concatenate([in_parts(scores[:cut], allowed[:cut]), in_parts(scores[cut:], allowed[cut:])])
    assert np.array_equal(freeze, decide(scores, 5, 3, TIMING, allowed))


def with_random_weights(architecture, channels, seed):
    rng = np.random.default_rng(seed)
    network = architecture.random_network(channels, rng)
    layers = [
        replace(each, weights=each.weights + rng.integers(-2, 3, each.weights.shape, np.int8))
        if each in network.convs
        else each
        for each in network.layers
    ]
    return replace(network, layers=tuple(layers))


def test_joined_branches_give_their_own_integers():
    score = with_random_weights(ARCHITECTURES["default"], 3, seed=0)
    context = with_random_weights(CONTEXT, 3, seed=1)
    columns = np.random.default_rng(2).permutation(score.width(0))[: context.width(0)]
    features = np.random.default_rng(3).integers(-64, 128, (700, score.width(0))).astype(np.int8)
    outputs = NetworkRunner(branches.with_context(score, context, columns))(features)
    apart = np.hstack([NetworkRunner(score)(features), NetworkRunner(context)(features[:, columns])])
    assert np.array_equal(outputs, apart)
    assert np.ptp(outputs, axis=0).min() > 20


def test_sorting_the_legs_in_layers_equals_sorting_their_features():
    network = with_random_weights(ARCHITECTURES["imu-both"], 12, seed=0)
    features = np.random.default_rng(1).integers(-64, band_energy.FORMAT.high + 1, (400, network.width(0)))
    in_layers = NetworkRunner(branches.with_legs_sorted(network))(features.astype(np.int8))
    assert np.array_equal(in_layers, NetworkRunner(network)(branches.larger_and_smaller(features).astype(np.int8)))


def seated_with_tremor(hertz, size_mg, size_dps):
    wave = np.sin(2 * np.pi * hertz * TIME_S)
    sizes = [size_mg, 0, size_mg / 3, 0, 0, size_dps * GYRO_STEPS_PER_DPS]
    return to_mg(np.random.default_rng(0).normal(np.outer(wave, sizes) + np.array([0, 1000, 0, 0, 0, 0]), 2))


@pytest.mark.parametrize(("hertz", "size_mg", "size_dps"), [(5, 50, 0), (5, 50, 8), (4, 150, 20), (6.5, 25, 2)])
@pytest.mark.parametrize("name", ["imu", "default", "imu-both"])
def test_a_seated_tremor_is_never_cued(name, hertz, size_mg, size_dps):
    model = load_model(name)
    samples = np.tile(seated_with_tremor(hertz, size_mg, size_dps), 2)[:, : model.network.channels]
    output = ReferenceEngine(model).run(samples)
    assert not output.freeze.any()
    assert output.allowed.mean() < 0.05


def test_imu_both_does_not_mind_which_leg_is_which(stanford):
    model = load_model("imu-both")
    (stretch,) = read_recording(stanford / "pt3_visit_12_tbc_walklr_0_trial_2.csv", ReadOptions(model.sites)).stretches
    output = ReferenceEngine(model).run(stretch.samples)
    swapped = ReferenceEngine(model).run(np.roll(stretch.samples, 6, axis=1))
    assert np.mean(output.freeze != swapped.freeze) < 0.002
    assert output.allowed.mean() > 0.9
