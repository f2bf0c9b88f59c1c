"""Keras 3's files are read as data, so each reading is held against Keras 3 itself, where that is installed."""

import json
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest

from gaitcue import InputError, ReferenceEngine
from gaitcue.runtime.prediction import predict
from gaitcue.training import frameworks  # noqa: F401 (TensorFlow must find Keras 2 chosen before Keras 3 loads it)
from gaitcue_hls import quantise
from gaitcue_hls.frontends.keras.activations import _FUNCTIONS
from gaitcue_hls.frontends.keras.files import open_keras_file
from gaitcue_hls.frontends.keras.saved import trace_file

keras = pytest.importorskip("keras")
L = keras.layers
X = np.random.default_rng(0).normal(0, 1, (16, 21, 3)).astype(np.float32)
STORED = Path(__file__).parent / "imitations/from_keras_3/ecg_tcn.keras"


def build(body, steps=21):
    keras.utils.set_random_seed(0)
    inputs = keras.Input((steps, 3))
    model = keras.Model(inputs, body(inputs))
    rng = np.random.default_rng(0)
    for weight in model.weights:
        if weight.name in ("gamma", "beta", "bias", "alpha", "moving_mean", "moving_variance"):
            weight.assign(rng.uniform(0.1, 0.6, weight.shape))
    return model


def nested(x):
    inner = keras.Input((None, 4))
    block = keras.Model(inner, inner + L.DepthwiseConv1D(2, padding="same")(inner))
    stem = keras.Sequential([L.Conv1D(4, 3, padding="same"), L.BatchNormalization(), L.PReLU(shared_axes=[1])])
    return block(block(stem(x)))


def operations(x):
    x = keras.activations.relu(keras.ops.tanh(L.Conv1D(4, 2)(x) * 2.0 - 0.1), max_value=0.9)
    x = keras.ops.transpose(keras.ops.reshape(x, (-1, 20, 1, 4)), (0, 2, 1, 3))[:, 0]
    return keras.ops.concatenate([x[:, -1, ...], keras.ops.mean(x, axis=1), keras.ops.max(x[:, 2::3], 1)], axis=-1)


def adapted(x):
    layer = L.Normalization()
    layer.adapt(3 * X + 1)
    return L.Dense(2)(L.Rescaling(0.5, 0.1)(L.Normalization(mean=[1, 2, 3], variance=[1, 2, 3])(layer(x))))


def many_layers(x):
    for _ in range(12):
        x = L.BatchNormalization(scale=False)(L.Conv1D(3, 1, use_bias=False)(x))
    return x


def every_activation(x):
    names = [name for name in dir(keras.activations) if name.replace("_", "") in _FUNCTIONS]
    assert len(names) >= 15
    layers = [L.ReLU(2.0, 0.1, 0.5), L.LeakyReLU(0.4), L.ELU(0.7), *map(L.Activation, names)]
    return L.Concatenate()([layer(x) for layer in layers])


TRAITS = {
    "nested": nested,
    "operations": operations,
    "adapted": adapted,
    "many_layers": many_layers,
    "every_activation": every_activation,
    "separable": lambda x: L.SeparableConv1D(4, 3, 2, "same", depth_multiplier=2, activation=L.LeakyReLU(0.1))(x),
    "grouped": lambda x: L.TimeDistributed(L.Dense(2, "log_softmax"))(L.Conv1D(6, 2, groups=3, dilation_rate=2)(x)),
    "pooled": lambda x: L.GlobalMaxPooling1D()(L.AveragePooling1D(3, 2, "same")(L.MaxPooling1D(2, padding="same")(x))),
    "padded": lambda x: L.Average()([L.Cropping1D((1, 2))(L.Conv1D(3, 2)(L.ZeroPadding1D((3, 1))(x))), x]),
    "gated": lambda x: L.Multiply()([L.Conv1D(4, 2, activation="tanh")(x), L.Conv1D(4, 2, activation="sigmoid")(x)]),
    "upsampled": lambda x: L.UpSampling1D(3)(L.MaxPooling1D(3)(x)),
    "reshaped": lambda x: L.Dense(2)(L.Flatten()(L.Permute((2, 1))(L.Reshape((7, 9))(x)))),
}


@pytest.mark.parametrize("suffix", [".keras", ".h5"])
@pytest.mark.parametrize("trait", TRAITS)
def test_a_file_is_read_as_keras_runs_it(tmp_path, trait, suffix):
    model = build(TRAITS[trait])
    model.save(tmp_path / f"m{suffix}")
    trace = trace_file(open_keras_file(tmp_path / f"m{suffix}"), X)
    np.testing.assert_allclose(trace.answers(X), model(X), rtol=1e-4, atol=1e-4)


def test_a_model_in_memory_converts_at_the_length_of_its_examples():
    layers = [keras.Input((None, 3)), L.Conv1D(4, 3, activation="relu"), L.GlobalAveragePooling1D(), L.Dense(3)]
    model = keras.Sequential(layers)
    found = predict(ReferenceEngine(quantise(model, X)), X)
    assert np.std(found - model(X)) < 0.05 * np.std(found)


def test_a_long_window_of_one_channel_converts():
    model = keras.Sequential([keras.Input((9000, 1)), L.Conv1D(2, 3, padding="causal"), L.Conv1D(1, 1)])
    x = np.random.default_rng(0).normal(0, 1, (3, 9000, 1)).astype(np.float32)
    assert np.std(predict(ReferenceEngine(quantise(model, x, max_error=0.01)), x) - model(x)) < 0.01 * np.std(model(x))


def test_every_layer_that_cannot_be_read_is_named():
    class Mine(L.Layer):
        def call(self, x):
            return x

    def body(x):
        x = L.Conv1D(2, 2)(L.LayerNormalization(name="norm")(L.Lambda(lambda t: t, name="code")(x)))
        return L.GRU(2, name="gru")(Mine(name="mine")(L.Dropout(0.1, name="drop")(x, training=True)))

    with pytest.raises(InputError) as refusal:
        quantise(build(body), X)
    assert [line.split("'")[1] for line in str(refusal.value).splitlines()[1:]] == [
        "code",
        "norm",
        "drop",
        "mine",
        "gru",
    ]


def with_member(path, name, content):
    with zipfile.ZipFile(STORED) as whole, zipfile.ZipFile(path, "w") as changed:
        for member in whole.namelist():
            changed.writestr(member, content if member == name else whole.read(member))
    return path


def test_code_that_a_file_names_is_not_imported(run, tmp_path, capfd):
    description = json.loads(zipfile.ZipFile(STORED).read("config.json"))
    description["config"]["layers"][1] |= {"module": "this"}
    path = with_member(tmp_path / "m.keras", "config.json", json.dumps(description))
    printed = run("hls", "--model", path, "--out", tmp_path, code=2)
    assert "never run from a file" in printed.err
    assert not printed.out


def test_weights_that_point_into_another_file_are_not_read(run, tmp_path):
    zipfile.ZipFile(STORED).extract("model.weights.h5", tmp_path)
    np.ones(2, np.float32).tofile(tmp_path / "elsewhere")
    with h5py.File(tmp_path / "model.weights.h5", "a") as file:
        del file["layers/conv1d/vars/1"]
        file.create_dataset("layers/conv1d/vars/1", (2,), np.float32, external=str(tmp_path / "elsewhere"))
    path = with_member(tmp_path / "m.keras", "model.weights.h5", (tmp_path / "model.weights.h5").read_bytes())
    assert "other weights" in run("hls", "--model", path, "--out", tmp_path / "out", code=2).err


def test_only_the_arrays_that_layers_ask_for_are_read_and_those_within_a_limit(run, tmp_path):
    """An array that was never written takes no room in a file."""
    zipfile.ZipFile(STORED).extract("model.weights.h5", tmp_path)
    weights = tmp_path / "model.weights.h5"
    with h5py.File(weights, "a") as file:
        file.create_dataset("optimizer/vars/999", (2**40,), np.float32, chunks=True)
    path = with_member(tmp_path / "m.keras", weights.name, weights.read_bytes())
    assert "not quantised" in run("hls", "--model", path, "--out", tmp_path / "out", code=2).err
    with h5py.File(weights, "a") as file:
        file["layers/conv1d/vars"].pop("1")
        file.move("optimizer/vars/999", "layers/conv1d/vars/1")
    with_member(path, weights.name, weights.read_bytes())
    assert "limit of 64 MiB" in run("hls", "--model", path, "--out", tmp_path / "out", code=2).err


@pytest.mark.parametrize("policy", ["bfloat16", "float16", "mixed_float16"])
def test_a_model_in_half_precision_converts(policy):
    model = build(lambda x: L.Conv1D(4, 3, dtype=policy)(x))
    in_full = build(L.Conv1D(4, 3))
    in_full.set_weights([weight.astype(np.float32) for weight in model.get_weights()])
    assert np.std(predict(ReferenceEngine(quantise(model, X)), X) - in_full(X)) < 0.03 * np.std(in_full(X))


@pytest.mark.parametrize(
    ("name", "content"),
    [("model.weights.h5", "text"), ("config.json", "[]"), ("config.json", '{"class_name": "Functional"}')],
)
def test_a_damaged_file_gets_one_message(run, tmp_path, name, content):
    path = with_member(tmp_path / "m.keras", name, content)
    assert "not a whole Keras model" in run("hls", "--model", path, "--out", tmp_path, code=2).err
