import json
from dataclasses import replace

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions, ReferenceEngine, VerificationError, load_model, read_recordings
from gaitcue.core.choosing import config_for
from gaitcue.metrics.curves import Curve
from gaitcue.model.model_file import model_bytes
from gaitcue.recordings.datasets.grouping import labelled_stretches
from gaitcue.recordings.synthetic import write_synthetic_walk
from gaitcue.runtime.feature_cache import FeatureCache
from gaitcue.training import ARCHITECTURES, Architecture, Recipe, fit, train, workflows
from gaitcue.training.keras_model import quantise_after_training, to_keras
from gaitcue.training.sampling.batches import Batches
from gaitcue.training.sampling.examples import training_examples

SMALL = Architecture(filters=5, kernel=2, dilations=(1, 3), recipe=Recipe(steps=5, augment=True))


def auc(model, path):
    stretch = labelled_stretches(read_recordings(path))[0]
    return Curve.of(stretch.label, ReferenceEngine(model).run(stretch.samples).score).summary()["auc"]


@pytest.mark.parametrize("flags", [(), ("--float",), ("--balance", "weights")])
def test_training_learns(run, clinic, walk, tmp_path, flags):
    printed = run("train", clinic, "--out", tmp_path / "m", "--steps", 40, "--json", *flags)
    assert json.loads(printed.out)["model"] == str(tmp_path / "m")
    assert "equals the Keras model" in printed.err
    assert auc(load_model(tmp_path / "m"), walk) > 0.9


@pytest.mark.parametrize("first_gain", [0.25, 1, 16])
def test_quantising_after_training_keeps_the_scores_and_needs_no_other_core(first_gain):
    rng = np.random.default_rng(0)
    start = replace(SMALL, filters=16).random_network(3, rng)
    in_float = to_keras(start, quantised=False)
    weights = [each + rng.normal(0, 0.05, each.shape) for each in in_float.get_weights()]
    in_float.set_weights([first_gain * weights[0], *weights[1:]])
    inputs = rng.integers(-40, 40, (8, 200, 3)).astype(np.float32) / 2**start.input.fraction_bits
    network = quantise_after_training(start, in_float, inputs)
    wanted = in_float(inputs).numpy()
    assert np.std(to_keras(network)(inputs).numpy() - wanted) < 0.05 * wanted.std()
    assert config_for(start).shortfall(network) == []


def test_shape_and_sites_follow_the_options(run, walk, tmp_path):
    shape = ("--filters", 5, "--kernel", 2, "--dilations", "2,7", "--site", "ankle,trunk")
    run("train", walk, "--arch", "paper", "--out", tmp_path / "m", "--steps", 2, *shape)
    model = load_model(tmp_path / "m")
    assert model.sites == ("ankle", "trunk")
    assert model.network.span == 2 * 2 + 2 * 7
    assert model.network.convs[1].weights.shape == (2, 6, 5)


@pytest.mark.slow
def test_a_seed_fixes_the_model(walk, tmp_path):
    first, again, other = (model_bytes(train(read_recordings(walk), tmp_path / "m", SMALL, seed=n)) for n in (1, 1, 2))
    assert first == again != other


def test_a_file_that_differs_from_keras_is_never_written(walk, tmp_path, monkeypatch):
    def off_by_a_little(network, keras_model, honest=fit.with_keras_weights):
        *layers, last = honest(network, keras_model).layers
        return replace(network, layers=(*layers, replace(last, bias=last.bias + np.int32(64))))

    monkeypatch.setattr(fit, "with_keras_weights", off_by_a_little)
    with pytest.raises(VerificationError, match="the trained Keras model"):
        train(read_recordings(walk), tmp_path / "m", SMALL)
    assert list(tmp_path.iterdir()) == []


def test_a_file_that_reads_back_as_another_model_is_never_written(walk, tmp_path, monkeypatch):
    monkeypatch.setattr(workflows, "load_model", lambda path: load_model("paper"))
    with pytest.raises(VerificationError, match="in the Keras model"):
        train(read_recordings(walk), tmp_path / "m", SMALL)
    assert list(tmp_path.iterdir()) == []


def test_training_without_freezes_is_refused(walk, tmp_path):
    (tmp_path / "calm.txt").write_text("".join(walk.read_text().splitlines(keepends=True)[:1000]))
    with pytest.raises(InputError, match="with and without freezing"):
        train(read_recordings(tmp_path / "calm.txt"), tmp_path / "m", SMALL)


def batches_of(stretches, network, recipe):
    return Batches(training_examples(stretches, recipe), np.zeros(3, bool), network, recipe, 0, FeatureCache())


@pytest.mark.parametrize("balance", ["oversample", "weights"])
def test_crops_stay_in_their_stretch_skip_held_out_labels_and_balance_the_classes(clinic, balance):
    stretches = []
    for n, stretch in enumerate(labelled_stretches(read_recordings(clinic))):
        held_out = np.arange(len(stretch)) % 10 == 0
        samples = np.column_stack([np.full(len(stretch), n), held_out, stretch.label]).astype(np.int16)
        stretches.append(replace(stretch, samples=samples, label=np.where(held_out, -1, stretch.label)))
    network = ARCHITECTURES["paper"].random_network(3, np.random.default_rng(0))
    inputs, places, labels, weights, _ = batches_of(stretches, network, Recipe(crops=4000, balance=balance)).draw()
    assert (inputs[:, :, 0] == inputs[:, :1, 0]).all()
    scored = np.take_along_axis(inputs, places[..., None], axis=1) * 1024
    assert not scored[weights > 0, 1].any()
    assert np.array_equal(scored[weights > 0, 2], labels[weights > 0])
    assert np.average(labels, weights=weights) == pytest.approx(0.45, abs=0.06)


@pytest.mark.parametrize("balance", ["oversample", "weights", "none"])
def test_a_favoured_patient_gets_half_of_the_crops(clinic, balance):
    network = ARCHITECTURES["paper"].random_network(3, np.random.default_rng(0))
    batches = batches_of(labelled_stretches(read_recordings(clinic)), network, Recipe(crops=4000, balance=balance))
    batches.favour(1)
    assert np.bincount(batches.draw().patients) / 4000 == pytest.approx([0.25, 0.5, 0.25], abs=0.03)


def test_training_on_every_eighth_sample_sees_the_scores_that_the_engine_gives(default, walk):
    """From a stretch's very first sample, where the history is the core's zeros."""
    stretch = read_recordings(walk)[0].stretches[0][900:1500]
    stretch = replace(stretch, label=np.zeros(len(stretch), np.int8))
    batch = batches_of([stretch], default.network, Recipe(crops=64, crop_samples=3)).draw()
    features = FeatureCache().features(default.network.front_end, stretch.samples)
    scores = ReferenceEngine(default).run(stretch.samples).score
    thinned = to_keras(fit._strided(default.network), front_end=False)(batch.inputs).numpy()[..., 0] * 16
    assert default.network.stride == 8
    assert {0, default.network.span // 8} <= set(batch.scored[:, 0])
    for inputs, outputs, places in zip(batch.inputs * 32, thinned, batch.scored, strict=True):
        assert outputs[places[0]] in scores[(features == inputs[places[0]]).all(axis=1)]


@pytest.mark.slow
def test_imu_trains_on_the_gyroscope_and_its_file_says_so(run, tmp_path):
    sites = ("ankle", "ankle-gyro")
    path = write_synthetic_walk(tmp_path / "walk.txt", repeats=2, sites=sites)
    run("train", path, "--arch", "imu", "--out", tmp_path / "m", "--steps", 40)
    model = load_model(tmp_path / "m")
    assert model.sites == sites
    stretch = labelled_stretches(read_recordings(path, ReadOptions(sites)))[0]
    assert Curve.of(stretch.label, ReferenceEngine(model).run(stretch.samples).score).summary()["auc"] > 0.9


def test_imu_is_not_trained_without_a_gyroscope(run, walk, tmp_path):
    assert "a gyroscope is needed" in run("train", walk, "--arch", "imu", "--out", tmp_path / "m", code=2).err
    with pytest.raises(InputError, match="reads gyroscopes"):
        train(read_recordings(walk), tmp_path / "m", ARCHITECTURES["imu"])
