import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitcue import ReadOptions, ReferenceEngine, load_model, read_recordings
from gaitcue.metrics.curves import Curve
from gaitcue.recordings.datasets.grouping import labelled_stretches
from gaitcue.signals import GYRO_STEPS_PER_DPS, RATE_HZ, to_mg


@pytest.mark.parametrize("noise_mg", [0, 2, 10, 25])
def test_the_default_model_is_quiet_when_the_wearer_is_still(default, samples, noise_mg):
    rng = np.random.default_rng(noise_mg)
    for gravity in ([0, 1000, 0], [-700, 100, 700]):
        still = to_mg(rng.normal(gravity, noise_mg, (7680, 3)))
        assert not ReferenceEngine(default).run(still).freeze.any()
        assert not ReferenceEngine(default).run(np.concatenate([samples, still])).freeze[len(samples) + 320 :].any()


def test_turning_the_sensor_barely_moves_the_auc(default, recording):
    stretch = labelled_stretches(read_recordings(recording))[0]
    turns = [np.eye(3), *Rotation.random(4, 0).as_matrix()]
    scores = [ReferenceEngine(default).run(to_mg(stretch.samples @ turn)).score for turn in turns]
    assert np.ptp([Curve.of(stretch.label, score).summary()["auc"] for score in scores]) < 0.002


@pytest.mark.parametrize(("gain", "offset_mg"), [(1.03, 0), (0.97, 0), (1, [0, 50, 0]), (1, [-50, 0, 50])])
def test_a_sensors_calibration_barely_moves_the_auc(default, recording, gain, offset_mg):
    stretch = labelled_stretches(read_recordings(recording))[0]
    signals = (stretch.samples, to_mg(stretch.samples * gain + np.array(offset_mg)))
    scores = [ReferenceEngine(default).run(each).score for each in signals]
    assert np.ptp([Curve.of(stretch.label, score).summary()["auc"] for score in scores]) < 0.005


def test_half_a_minute_after_a_start_the_scores_have_all_but_caught_up(default, samples):
    warm = ReferenceEngine(default).run(samples).score[1280:]
    cold = ReferenceEngine(default).run(samples[1280:]).score
    assert np.abs(warm - cold)[1920:2048].mean() < 4 < np.std(warm) / 2


def test_a_smaller_budget_raises_the_threshold(default):
    thresholds = [default.with_budget(budget).cue.on for budget in (0, 10, 30, 60)]
    assert thresholds == sorted(set(thresholds), reverse=True)
    assert thresholds[-1] == default.cue.on


def test_the_shipped_models_have_their_promised_shapes(default, paper):
    assert default.network.front_end
    assert default.network.parameters < 10_000
    blocks = [conv for conv in paper.network.convs if conv.weights.shape[::2] == (3, 64)]
    assert [conv.dilation for conv in blocks] == [1, 1, 2, 2, 4, 4]
    assert paper.network.macs_per_sample == 62_272


@pytest.fixture(scope="module")
def imu():
    return load_model("imu")


@pytest.fixture(scope="module")
def turning(ribeiro, imu):
    """A run with several freezes, from a six-axis sensor."""
    return labelled_stretches(read_recordings(ribeiro / "SUB27_1.txt", ReadOptions(imu.sites)))[0]


def auc(model, samples, label):
    return Curve.of(label, ReferenceEngine(model).run(to_mg(samples)).score).summary()["auc"]


def test_imu_may_be_worn_any_way_round(imu, turning):
    triples = turning.samples.reshape(-1, 2, 3)
    turns = [np.eye(3), *Rotation.random(4, 0).as_matrix()]
    aucs = [auc(imu, (triples @ turn).reshape(-1, 6), turning.label) for turn in turns]
    assert min(aucs) > 0.75
    assert np.ptp(aucs) < 0.005


@pytest.mark.parametrize(("gain", "bias_dps"), [(1.03, 0), (0.97, 0), (1, 3), (1, -3)])
def test_a_gyroscopes_calibration_barely_moves_the_auc(imu, turning, gain, bias_dps):
    changed = turning.samples.astype(float)
    changed[:, 3:] = changed[:, 3:] * gain + bias_dps * GYRO_STEPS_PER_DPS
    assert auc(imu, changed, turning.label) == pytest.approx(auc(imu, turning.samples, turning.label), abs=0.01)


@pytest.mark.parametrize("noise", [0, 2, 10])
def test_imu_is_quiet_at_rest_and_soon_after_a_stop(imu, turning, noise):
    still = to_mg(np.random.default_rng(noise).normal([-700, 100, 700, 30, -20, 0], noise, (60 * RATE_HZ, 6)))
    assert not ReferenceEngine(imu).run(still).freeze.any()
    after_stop = ReferenceEngine(imu).run(np.concatenate([turning.samples, still])).freeze[len(turning) :]
    assert not after_stop[6 * RATE_HZ :].any()


@pytest.mark.parametrize(("name", "limit"), [("imu", 0.035), ("default", 0.08)])
def test_healthy_walkers_are_seldom_cued(walkers, name, limit):
    model = load_model(name)
    recordings = read_recordings(walkers, ReadOptions(model.sites))
    stretches = [stretch for recording in recordings for stretch in recording.stretches]
    freeze = np.concatenate([ReferenceEngine(model).run(stretch.samples).freeze for stretch in stretches])
    assert len(freeze) > 100 * 60 * RATE_HZ
    assert freeze.mean() <= limit
