"""Conversion through hls4ml, of our models and of users' own."""

import hls4ml
import numpy as np
import pytest

from gaitcue import InputError, ReferenceEngine, load_model
from gaitcue.band_energy import FIRST, SWING
from gaitcue.core.config import CoreConfig
from gaitcue.core.image import pack
from gaitcue.training.frameworks import keras, qkeras
from gaitcue.training.keras_engine import QKerasEngine
from gaitcue_hls import HlsEngine, model_of
from gaitcue_hls.project import convert
from gaitcue_sim.random_models import hard_samples, random_model
from support import assert_exact

L = keras.layers


def conv(filters=4, kernel=3, name=None, **options):
    quantisers = {"kernel_quantizer": "quantized_bits(8,0,alpha=1)", "bias_quantizer": "quantized_bits(8,0,alpha=1)"}
    options = {"padding": "causal", "bias_initializer": "random_uniform", **quantisers, **options}
    return qkeras.QConv1D(filters, kernel, name=name, **options)


def act(quantiser="quantized_relu(8,2)", name=None):
    return qkeras.QActivation(quantiser, name=name)


def build(middle, first="quantized_bits(8,2,alpha=1)", filters=1):
    keras.utils.set_random_seed(0)
    inputs = keras.Input((80, 3))
    hidden = middle(act(first)(inputs) if first else inputs)
    return keras.Model(inputs, act("quantized_bits(8,1,alpha=1)")(conv(filters, 1, "last")(hidden)))


def users_tcn(x):
    skip = act("quantized_bits(7,2,1,alpha=1)")(conv(7, 1, padding="valid", use_bias=False)(x))
    x = conv(7, dilation_rate=2, activation=qkeras.quantized_relu(6, 2))(x)
    x = act()(conv(7, 2, dilation_rate=32, kernel_quantizer="quantized_bits(4,0)")(L.Dropout(0.1)(x)))
    x = act("quantized_bits(8,2,alpha=1)")(L.Activation("relu")(L.Add()([skip, x])))
    x = act("quantized_relu(5,1)")(act("quantized_relu(8,3)")(L.Add()([x, x])))
    return act()(qkeras.QDense(5, kernel_quantizer="quantized_bits(6,0,alpha=1)", use_bias=False)(x))


def converted(model, folder, backend="GaitcueRTL", **options):
    return hls4ml.converters.convert_from_keras_model(model, output_dir=str(folder), backend=backend, **options)


@pytest.mark.parametrize("backend", ["GaitcueRTL", "GaitcueVitis"])
def test_a_users_own_tcn_predicts_exactly_as_keras_does(tmp_path, backend):
    model = build(users_tcn)
    graph = converted(model, tmp_path, backend, size="4x2")
    graph.compile()
    x = np.random.default_rng(0).normal(0, 2, (6, 80, 3)).astype(np.float32)
    assert np.array_equal(graph.predict(x), model(x).numpy()) and len(np.unique(model(x))) > 30
    assert model_of(graph).network.span == 36


@pytest.mark.parametrize(
    ("middle", "options", "message"),
    [
        (lambda x: act()(conv(name="odd", padding="same")(x)), {}, "'odd'.*needs 'causal'"),
        (lambda x: act()(conv(name="odd", strides=2)(x)), {}, "'odd'.*strides"),
        (lambda x: act()(conv(3, name="odd", groups=3)(x)), {}, "'odd'.*groups"),
        (lambda x: act()(L.Conv1D(4, 3, padding="causal", name="odd")(x)), {}, "'odd'.*not quantised"),
        (lambda x: act()(conv(name="odd", kernel_quantizer="quantized_bits(12,0,alpha=1)")(x)), {}, "'odd'.*8-bit"),
        (lambda x: act()(conv(name="odd", bias_quantizer=None)(x)), {}, "'odd'.*biases"),
        (lambda x: conv(name="odd")(x), {}, "'odd'.*output is not quantised"),
        (lambda x: act("quantized_relu(10,2)", "odd")(conv()(x)), {}, "'odd'.*10 bits"),
        (lambda x: act("quantized_tanh(8)", "odd")(conv()(x)), {}, "'odd'.*no HardActivation"),
        (lambda x: act("quantized_bits(8,2,alpha='auto')", "odd")(conv()(x)), {}, "'odd'.*alpha"),
        (lambda x: act("quantized_relu(8,2,negative_slope=0.25)", "odd")(conv()(x)), {}, "'odd'"),
        (lambda x: act()(L.BatchNormalization(name="odd")(conv()(x))), {}, "'odd'.*no BatchNormalization"),
        (lambda x: act()(L.Multiply(name="odd")([x, x])), {}, "'odd'.*not multiply"),
        (lambda x: L.MaxPooling1D(name="odd")(x), {}, "'odd'.*no Pooling1D"),
        (lambda x: (twice := act(name="odd"))(conv()(twice(x))), {}, "'odd'.*more than once"),
        (lambda x: x, {"first": None}, "output is not quantised"),
        (lambda x: x, {"first": "quantized_bits(8,7,alpha=1)"}, "sample_fraction_bits"),
        (lambda x: x, {"filters": 2}, "'last'.*one channel"),
    ],
)
def test_what_the_core_cannot_run_is_refused_by_name(tmp_path, middle, options, message):
    with pytest.raises(InputError, match=message):
        converted(build(middle, **options), tmp_path)


def test_an_option_that_the_importer_cannot_see_is_caught_by_running_keras(tmp_path):
    model = build(lambda x: act(name="odd")(conv()(x)))
    layer = model.get_layer("odd")
    layer.call = lambda inputs: layer.quantizer(inputs * 2)
    with pytest.raises(InputError, match="does not equal Keras"):
        converted(model, tmp_path)


def test_the_stock_back_end_refuses_a_dilation_that_it_would_ignore(tmp_path):
    with pytest.raises(InputError, match="'odd' is dilated"):
        converted(build(lambda x: act()(conv(name="odd", dilation_rate=2)(x))), tmp_path, "Vitis")
    assert converted(build(lambda x: act()(conv()(x))), tmp_path, "Vitis").get_output_variables()[0].shape == [80, 1]


@pytest.mark.parametrize("seed", range(8))
def test_random_networks_come_back_from_qkeras_and_hls4ml_unchanged(tmp_path, seed):
    model = random_model(seed, front_end={0: FIRST, 1: SWING}.get(seed), channels=6)
    samples = hard_samples(np.random.default_rng(seed), 400, 6)
    engine = QKerasEngine(model)
    engine.chunk_samples = 150
    assert_exact(engine, samples)
    back = model_of(convert(model, "GaitcueRTL", str(tmp_path)), sites=())
    assert np.array_equal(ReferenceEngine(back).run(samples).score, ReferenceEngine(model).run(samples).score)


@pytest.mark.parametrize("name", ["default", "default-1", "paper"])
def test_the_shipped_models_are_exact_in_qkeras_and_in_c_simulation(name, samples, tmp_path):
    model = load_model(name)
    for engine in (QKerasEngine(model), HlsEngine(model)):
        with engine:
            assert_exact(engine, samples)
            assert_exact(engine, hard_samples(np.random.default_rng(0), 900, 3))
    back, config = model_of(convert(model, "GaitcueRTL", str(tmp_path))), CoreConfig.for_network(model.network)
    assert pack(back, config).rows == pack(model, config).rows


def test_hls_writes_a_streaming_vitis_project_and_the_rtl(run, tmp_path):
    out = tmp_path / "a folder"
    run("hls", "--model", "paper", "--out", out)
    assert "xczu3eg-sfva625-1-i" in (out / "vitis/project.tcl").read_text()
    assert (out / "vitis/firmware/gaitcue_tcn.cpp").read_text().count("nnet::causal_conv<") == 8
    sizes = [len(path.read_text().split(",")) for path in (out / "vitis/firmware/weights").glob("w*.txt")]
    assert sum(sizes) == 62_272, "no kernel is stuffed with zeros"
    assert all((out / "rtl" / name).is_file() for name in (out / "rtl/gaitcue.f").read_text().split())


def test_build_runs_vitis_where_it_is_installed(run, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}:/usr/bin:/bin")
    assert "vitis-run" in run("hls", "--out", tmp_path / "out", "--build", code=2).err
    (tmp_path / "vitis-run").write_text('#!/bin/sh\necho "$@" > called\nexit 3\n')
    (tmp_path / "vitis-run").chmod(0o755)
    assert "Vitis failed" in run("hls", "--out", tmp_path / "out", "--build", code=1).err
    assert "build_prj.tcl" in (tmp_path / "out/vitis/called").read_text()
