"""Float models, and models in files."""

import json
import zipfile

import numpy as np
import pytest

from gaitcue import InputError, ReferenceEngine, VerificationError, load_model
from gaitcue.runtime.prediction import predict
from gaitcue.training.frameworks import keras, qkeras
from gaitcue_hls import convert, model_of, quantise
from keras_models import L, act, build, conv, inputs_for, score, unit

TCN = pytest.importorskip("tcn").TCN


def normalised(x):
    x = L.Normalization(mean=[1, 0, -1], variance=[2, 1, 3])(x)
    hidden = L.ReLU()(L.BatchNormalization()(L.Conv1D(8, 3, padding="causal", name="stem")(x)))
    branch = L.Conv1D(8, 2, padding="causal", dilation_rate=4, activation="relu")(L.BatchNormalization()(hidden))
    return L.Concatenate()([hidden + branch + L.Conv1D(8, 1)(x), L.ReLU(1.0)(hidden)])


def pooled(x):
    x = L.MaxPooling1D()(L.SeparableConv1D(6, 3, strides=2, activation="relu")(x))
    return L.GlobalAveragePooling1D()(L.Conv1D(4, 2, groups=2)(L.AveragePooling1D(3, 1)(x)))


def curved(x):
    x = L.PReLU("random_uniform", shared_axes=[1])(L.Conv1D(6, 3, activation="swish", padding="same")(x))
    return L.Flatten()(L.LeakyReLU()(L.Conv1D(4, 2, strides=8, activation="elu")(x)))


def gated(x):
    x = L.UpSampling1D()(L.Conv1D(4, 2, strides=2)(x))
    return L.Conv1D(4, 2, activation="tanh")(x) * L.Conv1D(4, 2, activation="sigmoid")(x)


FLOATS = {
    "normalised": (normalised, L.Dense(3)),
    "packaged": (lambda x: TCN(8, 2, dilations=(1, 2, 4), use_batch_norm=True)(x), L.Dense(5, "softmax")),
    "packaged_sequences": (
        lambda x: TCN(6, 3, dilations=(1, 2), use_skip_connections=False, return_sequences=True)(x),
        L.Dense(1, "sigmoid"),
    ),
    "pooled": (pooled, L.Dense(3, "tanh")),
    "curved": (curved, L.Dense(2)),
    "gated": (gated, L.Dense(2)),
    "too_wide": (lambda x: act("quantized_relu(20,4)")(conv(kernel_quantizer="quantized_bits(20,2)")(x)), L.Dense(2)),
}


def float_model(name):
    middle, head = FLOATS[name]
    model = build(middle, type(head).from_config(head.get_config()), first=None, time=40)
    rng = np.random.default_rng(0)
    for weight in model.weights:
        if any(part in weight.name for part in ("gamma", "moving_variance")):
            weight.assign(rng.uniform(0.5, 2, weight.shape))
        elif any(part in weight.name for part in ("beta", "moving_mean", "bias")):
            weight.assign(rng.normal(0, 0.3, weight.shape))
    return model


def answers(model, x):
    return np.array([model.to_answers(ReferenceEngine(model).run(each).scores) for each in model.to_samples(x)])


@pytest.mark.parametrize("name", FLOATS)
def test_a_float_model_becomes_one_that_is_close_to_it_and_converts_exactly(tmp_path, capsys, name):
    model = float_model(name)
    examples, x = np.split(inputs_for(model, 96), 2)
    quantised = quantise(model, examples)
    assert np.std(quantised(x) - model(x)) < 0.08 * np.std(model(x))
    graph = convert(quantised, output_dir=tmp_path)
    graph.engine = ReferenceEngine(model_of(graph))
    assert np.array_equal(graph.predict(x), quantised(x))
    errors = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()[1:]]
    assert len(errors) >= 2
    assert 0 < max(errors) < 6


@pytest.mark.parametrize("name", ["curved", "gated", "pooled"])
def test_a_wide_model_in_qkeras_can_be_fine_tuned_saved_and_converted_exactly(run, tmp_path, name):
    model = float_model(name)
    x = inputs_for(model, 96)
    quantised = quantise(model, x, max_error=0.003)
    assert np.std(quantised(x) - model(x)) < 0.003 * np.std(model(x))
    quantised.compile(keras.optimizers.legacy.Adam(1e-3), "mse")
    losses = quantised.fit(x, np.zeros_like(model(x)), epochs=8, verbose=0).history["loss"]
    assert losses[-1] < 0.9 * losses[0]

    quantised.save(tmp_path / "m.keras")
    run("hls", "--model", tmp_path / "m.keras", "--out", tmp_path)
    converted = load_model(tmp_path / "model.gaitcue")
    assert not converted.network.is_exact_in_float32
    assert np.allclose(predict(ReferenceEngine(converted), x), quantised(x), rtol=0, atol=2e-7)
    with pytest.raises(VerificationError, match="inputs saturate"):
        predict(ReferenceEngine(converted), 10 * x)


def test_normalisation_after_a_convolution_costs_no_layer_and_fine_tuning_stays_exact(tmp_path):
    model = float_model("packaged")
    x = inputs_for(model, 64)
    quantised = quantise(model, x)
    labels = np.arange(64) % 5
    quantised.compile(keras.optimizers.legacy.Adam(1e-2), "sparse_categorical_crossentropy")
    losses = quantised.fit(x, labels, epochs=8, verbose=0).history["loss"]
    network = model_of(convert(quantised, output_dir=tmp_path)).network
    assert losses[-1] < 0.8 * losses[0]
    assert len(network.convs) == 3 * 2 + 1 + 1


def centred(x):
    for _ in range(3):
        x = L.Conv1D(6, 5, padding="same", dilation_rate=2, activation="tanh", groups=3)(x)
    return L.Flatten()(x)


@pytest.mark.filterwarnings("ignore:.*(masks them|must scale each|sample_fraction_bits):UserWarning")
def test_masks_tables_groups_and_scaled_inputs_can_be_fine_tuned_saved_and_converted_exactly(run, tmp_path):
    sizes = np.float32([1e-3, 1, 1e3])
    model = build(lambda x: centred(L.Rescaling(1 / sizes)(x)), L.Dense(3), first=None, time=12)
    x = inputs_for(model, 64) * sizes
    quantised = quantise(model, x)
    assert np.std(quantised(x) - model(x)) < 0.08 * np.std(model(x))
    quantised.compile(keras.optimizers.legacy.Adam(1e-2), "mse")
    losses = quantised.fit(x, np.ones((64, 3)), epochs=8, verbose=0).history["loss"]
    assert losses[-1] < 0.8 * losses[0]

    quantised.save(tmp_path / "m.keras")
    run("hls", "--model", tmp_path / "m.keras", "--out", tmp_path)
    converted = load_model(tmp_path / "model.gaitcue")
    assert np.array_equal(predict(ReferenceEngine(converted), x), quantised(x))
    network = converted.network
    assert (len(network.masks), len(network.lookups), network.convs[1].groups) == (2, 3, 3)
    assert converted.input_scaling
    assert not converted.sites


@pytest.mark.parametrize("normalisation", [L.BatchNormalization, qkeras.QBatchNormalization])
def test_batch_normalisation_in_a_qkeras_model_is_folded_and_the_change_is_stated(tmp_path, normalisation):
    layer = normalisation()
    model = build(lambda x: act()(layer(conv()(x))))
    layer.set_weights(np.random.default_rng(0).uniform(0.3, 1.2, (4, 4)))
    with pytest.warns(UserWarning, match=r"quantised again.*change by \d"):
        converted = model_of(convert(model, output_dir=tmp_path))
    x = inputs_for(model)
    assert len(converted.network.layers) == 2
    assert np.std(answers(converted, x) - model(x)) < 0.03 * np.std(model(x))


def test_a_qkeras_model_with_centred_padding_is_exact_inside_its_window_and_with_masks_everywhere(tmp_path):
    model = build(lambda x: unit(unit(x, padding="same"), padding="same", dilation_rate=2))
    x = inputs_for(model)
    with pytest.warns(UserWarning, match="cannot equal .* at the edges"):
        stream = predict(
            ReferenceEngine(model_of(convert(model, output_dir=tmp_path, edges="stream", max_error=0.5))), x
        )
    assert np.array_equal(stream[:, 2:-2], model(x)[:, 2:-2])
    assert not np.array_equal(stream, model(x))
    with pytest.warns(UserWarning, match="restarted for each window"):
        masked = model_of(convert(model, output_dir=tmp_path))
    assert np.array_equal(predict(ReferenceEngine(masked), x), model(x))


def test_inputs_in_mg_need_no_setting(tmp_path):
    model = build(lambda x: L.Conv1D(4, 3, padding="causal")(L.Rescaling(1e-3)(x)), L.Dense(1), first=None)
    x = 1000 * inputs_for(model)
    converted = model_of(convert(quantise(model, x), output_dir=tmp_path))
    assert converted.network.sample_fraction_bits == 0
    assert np.std(answers(converted, x) - model(x)) < 0.05 * np.std(model(x))


@pytest.mark.parametrize(
    ("examples", "message"),
    [
        (np.zeros((4, 40, 2)), "shape"),
        (np.zeros((0, 40, 3)), "shape"),
        (np.full((1, 40, 3), np.nan), "NaN"),
        (np.zeros((4, 40, 3)), "all 0, so they show no range"),
        ("x", "numbers"),
    ],
)
def test_bad_examples_are_refused(examples, message):
    with pytest.raises(InputError, match=message):
        quantise(float_model("too_wide"), examples)


def test_what_no_quantiser_can_mend_is_refused_inside_the_package_too():
    model = build(lambda x: TCN(4, 2, dilations=(1,), use_layer_norm=True, name="t")(x), L.Dense(1), first=None)
    with pytest.raises(InputError, match=r"'t/residual_block_0/layer_norm.*\(LayerNormalization\)"):
        quantise(model, inputs_for(model))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".keras", ".h5"])
def test_hls_takes_a_saved_qkeras_model_and_a_float_one_with_examples(run, tmp_path, suffix):
    exact = build(lambda x: act(qkeras.quantized_relu(7, 2))(x + unit(x, 3)), lambda x: score(x[:, -1], 4))
    in_float = float_model("packaged")
    x = inputs_for(exact)
    exact.save(tmp_path / f"q{suffix}")
    run("hls", "--model", tmp_path / f"q{suffix}", "--out", tmp_path / "q")
    assert np.array_equal(answers(load_model(tmp_path / "q/model.gaitcue"), x)[:, -1], exact(x))

    in_float.save(tmp_path / f"f{suffix}")
    np.save(tmp_path / "x.npy", x[:, :40])
    assert "not quantised" in run("hls", "--model", tmp_path / f"f{suffix}", "--out", tmp_path / "f", code=2).err
    printed = run(
        "hls", "--model", tmp_path / f"f{suffix}", "--examples", tmp_path / "x.npy", "--out", tmp_path / "f", "--json"
    )
    found = answers(load_model(json.loads(printed.out)["model"]), x[:, :40])[:, -1]
    assert np.abs(found - in_float(x[:, :40])).max() < 0.1
    assert "Error" in printed.err

    quantise(in_float, x[:, :40]).save(tmp_path / f"again{suffix}")
    run("hls", "--model", tmp_path / f"again{suffix}", "--out", tmp_path / "again")
    assert np.array_equal(answers(load_model(tmp_path / "again/model.gaitcue"), x[:, :40])[:, -1], found)


@pytest.mark.parametrize("suffix", [".keras", ".h5"])
def test_a_lambda_in_a_file_is_not_run(run, tmp_path, monkeypatch, suffix):
    def leaves_a_mark(x):
        open("mark", "w").close()  # noqa: PTH123 (a Lambda sees no imports)
        return x

    monkeypatch.chdir(tmp_path)
    build(lambda x: unit(L.Lambda(leaves_a_mark)(x))).save(f"m{suffix}")
    (tmp_path / "mark").unlink()
    assert "'Lambda'" in run("hls", "--model", f"m{suffix}", "--out", "out", code=2).err
    assert not (tmp_path / "mark").exists()


@pytest.mark.parametrize(
    "entry",
    [
        {"module": "os", "class_name": "function", "config": "getcwd"},
        {"module": "this", "class_name": "Dense", "config": {}},
        {"module": "keras.layers", "class_name": "TFOpLambda", "config": {"function": "io.write_file"}},
        {"class_name": "TimeDistributed", "config": {"layer": {"class_name": "Mine", "config": {}}}},
    ],
)
def test_a_file_that_names_other_code_is_refused_unloaded(run, tmp_path, monkeypatch, entry):
    with zipfile.ZipFile(tmp_path / "m.keras", "w") as archive:
        archive.writestr("metadata.json", '{"keras_version": "2.14.0"}')
        archive.writestr("config.json", json.dumps({"class_name": "Sequential", "config": {"layers": [entry]}}))
    monkeypatch.setattr(keras.models, "load_model", lambda *_, **__: pytest.fail("it was loaded"))
    assert "without running its code" in run("hls", "--model", tmp_path / "m.keras", "--out", tmp_path, code=2).err


def test_a_damaged_or_missing_file_gets_one_message(run, tmp_path):
    (tmp_path / "m.h5").write_text("not a model")
    assert "not a whole Keras model" in run("hls", "--model", tmp_path / "m.h5", "--out", tmp_path, code=2).err
    assert "no such file" in run("hls", "--model", tmp_path / "absent.keras", "--out", tmp_path, code=2).err
    (tmp_path / "saved_model.pb").touch()
    assert "is a SavedModel" in run("hls", "--model", tmp_path, "--out", tmp_path / "out", code=2).err


def from_file(run, model, path, x):
    model.save(path)
    run("hls", "--model", path, "--out", path.parent)
    return answers(load_model(path.parent / "model.gaitcue"), x)


@pytest.mark.parametrize("optimiser", ["Adam", "SGD"])
def test_a_model_that_was_saved_with_its_optimiser_converts(run, tmp_path, optimiser):
    model = build()
    x = inputs_for(model)
    model.compile(getattr(keras.optimizers, optimiser)(3e-3), keras.losses.Huber(), [keras.metrics.MeanSquaredError()])
    model.train_on_batch(x, x[..., :1])
    assert np.array_equal(from_file(run, model, tmp_path / "m.keras", x), model(x))


@pytest.mark.parametrize("suffix", [".keras", ".h5"])
def test_a_bound_that_qkeras_loses_on_saving_is_refused(run, tmp_path, suffix):
    bounded = qkeras.quantized_relu(8, 2, relu_upper_bound=1.0, is_quantized_clip=False)
    build(lambda x: act(bounded)(conv()(x))).save(tmp_path / f"m{suffix}")
    assert "relu_upper_bound" in run("hls", "--model", tmp_path / f"m{suffix}", "--out", tmp_path, code=2).err


def test_a_pruned_model_converts_with_its_mask(run, tmp_path):
    pruning = pytest.importorskip("tensorflow_model_optimization").sparsity.keras
    pruned = pruning.prune_low_magnitude(conv(name="sparse"))
    model = build(lambda x: act()(pruned(x)))
    ((_, mask, _),) = pruned.pruning_vars
    mask.assign(np.arange(36).reshape(3, 3, 4) % 2)
    x = inputs_for(model)
    assert np.array_equal(from_file(run, model, tmp_path / "m.h5", x), model(x))
    assert not load_model(tmp_path / "model.gaitcue").network.convs[0].weights[..., ::2].any()


@pytest.mark.filterwarnings("ignore:A stream cannot equal:UserWarning")
@pytest.mark.parametrize(("padding", "stride"), [("same", 1), ("valid", 1), ("valid", 3), ("causal", 2)])
def test_a_model_of_free_length_keeps_it_through_qkeras(tmp_path, padding, stride):
    keras.utils.set_random_seed(0)
    layers = [L.Conv1D(3, 3, stride, padding, activation="relu"), L.Conv1D(2, 3, padding=padding)]
    model = keras.Sequential([keras.Input((None, 2)), *layers])
    x = np.random.default_rng(0).normal(0, 1, (9, 6000, 2)).astype(np.float32)
    quantised = quantise(model, x)
    converted = model_of(convert(quantised, output_dir=tmp_path))
    for length in (6000, 5999, 5998):
        assert np.array_equal(predict(ReferenceEngine(converted), x[:, :length]), quantised(x[:, :length]))


def test_a_gate_that_the_examples_never_opened_is_still_watched_after_qkeras(run, tmp_path):
    inputs = keras.Input((None, 1))
    sixteen, shut = keras.initializers.Constant(16), keras.initializers.Constant(-24)
    gate = L.Conv1D(1, 1, activation="sigmoid", kernel_initializer=sixteen, bias_initializer=shut)(inputs)
    model = keras.Model(inputs, L.Add()([inputs, gate]))
    x = np.random.default_rng(0).uniform(-1.1, 1.1, (30, 64, 1)).astype(np.float32)
    quantise(model, x).save(tmp_path / "m.keras")
    run("hls", "--model", tmp_path / "m.keras", "--out", tmp_path)
    engine = ReferenceEngine(load_model(tmp_path / "model.gaitcue"))
    assert np.std(predict(engine, x) - model(x)) < 0.03 * np.std(model(x))
    with pytest.raises(VerificationError, match="inputs saturate"):
        predict(engine, 1.5 * x)
