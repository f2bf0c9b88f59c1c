"""ONNX graphs that are built by hand, one trait each, against ONNX Runtime."""

import hls4ml
import numpy as np
import onnx
import pytest
from onnx import helper

from gaitcue import InputError, ReferenceEngine
from gaitcue.runtime.prediction import predict
from gaitcue_hls import convert, model_of, quantise
from onnx_graphs import FRESH, STEPS, X, answers_of, errors_by_output, gelu_by_erf, hidden, model_from, three_summaries


def gate_of_two_halves(g):
    both = g.conv("x", outputs=8)
    return g("Mul", g("Tanh", g("Slice", both, [0], [4], [1])), g("Sigmoid", g("Slice", both, [4], [8], [1])))


def film(g):
    """Its last channel is the condition."""
    condition = g("Slice", "x", [2], [3], [1])
    gain, offset = (g.conv(condition, 1, taps=1) for _ in range(2))
    return g("Add", g("Mul", g.conv("x", pads=[2, 0]), gain), offset)


def autoencoder(g):
    code = g("AveragePool", g("Relu", g.conv("x")), kernel_shape=[6], strides=[6])
    doubled = g.conv(g("Resize", code, "", [1.0, 1.0, 2.0], mode="nearest"), 4, taps=2)
    return g.conv(g("Resize", doubled, "", [1.0, 1.0, 3.0], mode="nearest"), 4)


def stacked_skips(g):
    parts = [g("Unsqueeze", g("Relu", g.conv("x")), [0]) for _ in range(3)]
    return g("ReduceSum", g("Concat", *parts, axis=0), [0], keepdims=0)


def reshaped_by_its_own_shape(g):
    hidden = g("AveragePool", g.conv("x"), kernel_shape=[7], strides=[7])
    batch = g("Slice", g("Shape", hidden), [0], [1])
    return g("Log", g("Softmax", g.dense(g("Reshape", hidden, g("Concat", batch, [-1], axis=0)), 20)))


def over_a_row(g):
    hidden = g("Conv", g("Unsqueeze", "x", [2]), g.weights(4, 3, 1, 5), strides=[1, 2])
    return g("Flatten", g("GlobalMaxPool", g("MaxPool", hidden, kernel_shape=[1, 2], dilations=[1, 3])))


TRAITS = {
    "gate_of_two_halves": gate_of_two_halves,
    "film": film,
    "autoencoder": autoencoder,
    "quotient": lambda g: g("Div", g.conv("x"), g("Add", g("Abs", g.conv("x")), 1.0)),
    "stacked_skips": stacked_skips,
    "three_summaries": three_summaries,
    "gelu_by_erf": gelu_by_erf,
    "reshaped_by_its_own_shape": reshaped_by_its_own_shape,
    "over_a_row": over_a_row,
    "same_lower": lambda g: g.conv("x", taps=4, auto_pad="SAME_LOWER", strides=[3]),
    "cropped_by_a_pad": lambda g: g("Pad", g.conv("x"), [0, 0, -2, 0, 0, -3]),
    "every_third_step": lambda g: g.conv(g("Slice", g.conv("x"), [1], [99], [2], [3]), 4, dilations=[2]),
    "leaky_by_channel": lambda g: g("PRelu", g.conv("x"), [[0.1], [0.5], [-0.3], [0.0]]),
    "clipped_on_both_sides": lambda g: g.conv(g("Clip", g.conv("x"), -0.5, 0.7), 4),
    "difference": lambda g: g("Sub", g.conv("x"), g("Tanh", g.conv("x"))),
    "normalised_after_relu": lambda g: g.conv(
        g("BatchNormalization", g("Relu", g.conv("x")), *np.abs(g.weights(4, 4)) + 0.5), 4
    ),
}


@pytest.mark.parametrize("trait", TRAITS)
def test_each_trait_is_close_to_onnx_runtime(trait):
    model = model_from(TRAITS[trait])
    expected = answers_of(model, X)
    found = predict(ReferenceEngine(quantise(model, X)), X)
    assert found.shape == expected.shape
    assert errors_by_output(found, expected).max() < 0.03


def test_a_free_length_stays_free_unless_the_layers_fix_it():
    free = ("batch", 3, "time")
    strided = model_from(lambda g: g.conv(g.conv("x", strides=[2]), 4, strides=[3]), free)
    engine = ReferenceEngine(quantise(strided, X))
    for length in range(7, 20):
        expected = answers_of(strided, X[..., :length])
        assert np.abs(predict(engine, X[..., :length]) - expected).max() < 0.2
    with pytest.raises(InputError, match="has 6 time steps, and this model needs 7"):
        predict(engine, X[..., :6])

    pooled = ReferenceEngine(quantise(model_from(three_summaries, free), X))
    with pytest.raises(InputError, match=r"the model takes \(batch, 3, 37\)"):
        predict(pooled, X[..., :30])


def test_same_padding_with_a_dilation_converts_although_onnx_runtime_cannot_run_it():
    same = model_from(lambda g: g.conv("x", taps=4, dilations=[3], auto_pad="SAME_UPPER"))
    spelt_out = model_from(lambda g: g.conv("x", taps=4, dilations=[3], pads=[4, 5]))
    assert np.abs(predict(ReferenceEngine(quantise(same, X)), X) - answers_of(spelt_out, X)).max() < 0.15


def test_hls4mls_own_entry_point_reaches_our_back_ends(tmp_path):
    model = model_from(gelu_by_erf)
    graph = hls4ml.converters.convert_from_onnx_model(model, str(tmp_path), backend="GaitcueRTL", examples=X)
    graph.engine = ReferenceEngine(model_of(graph))
    assert np.abs(graph.predict(X) - answers_of(model, X)).max() < 0.15
    assert np.array_equal(graph.predict(X[0]), graph.predict(X)[0])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda g: g("Mul", "x", g("GlobalMaxPool", "x"), name="odd"), r"'odd' \(Mul\).*same time steps"),
        (lambda g: g("MatMul", "x", g("Transpose", "x", perm=[0, 2, 1]), name="odd"), "'odd'.*no attention"),
        (lambda g: g("Resize", "x", "", [1.0, 1.0, 2.0], mode="linear", name="odd"), "'odd'.*nearest neighbour"),
        (lambda g: g("Resize", "x", "", [1.0, 1.0, 1.5], name="odd"), "'odd'.*whole factor"),
        (lambda g: g("Resize", g.conv("x"), "", [1.0, 2.0, 1.0], name="odd"), "'odd'.*only time"),
        (lambda g: g("ConvTranspose", "x", g.weights(3, 3, 2), strides=[2], name="odd"), "'odd'.*upsample"),
        (lambda g: g("InstanceNormalization", "x", [1.0] * 3, [0.0] * 3, name="odd"), "'odd'.*own statistics"),
        (lambda g: g("Softmax", g.conv("x"), axis=2, name="odd"), "'odd'.*over the channels"),
        (lambda g: g("Add", g.conv("x"), g.weights(4, STEPS - 2), name="odd"), "'odd'.*one time step to the next"),
        (lambda g: g("Conv", "x", np.full((4, 3, 3), np.nan), name="odd"), "'odd'.*NaN"),
        (lambda g: g("Concat", g.conv("x"), g.conv("x"), axis=2, name="odd"), "'odd'.*along their channels"),
        (lambda g: g("Relu", g.conv("x"), domain="com.example", name="odd"), "'odd'"),
        (lambda g: g.conv("x", dilations=[0], name="odd"), "'odd'.*1 or more"),
        (lambda g: g("Concat", g.conv("x"), g.conv("x", taps=2), axis=1, name="odd"), "'odd'.*along their channels"),
        (lambda g: g.conv("x", outputs=257), "257 outputs"),
        (lambda g: g("Relu", [1.0]), "does not depend on its input"),
        (lambda g: g("Relu", "nothing"), "not a whole ONNX model"),
    ],
)
def test_what_the_core_cannot_run_is_refused_by_name(build, message):
    with pytest.raises(InputError, match=message):
        quantise(model_from(build), X)


def test_a_model_with_two_inputs_or_without_examples_is_told_what_to_do():
    with pytest.raises(InputError, match=r"inputs 'x', 'cache', and the core takes one stream.*any cache"):
        quantise(model_from(lambda g: g("Add", "x", "cache"), inputs=("x", "cache")), X)
    with pytest.raises(InputError, match=r"not quantised.*--examples"):
        convert(model_from(gelu_by_erf))


def test_weights_keep_their_bits_however_long_the_sum():
    model = model_from(lambda g: g.dense(g("Flatten", g("Relu", g.conv("x", outputs=64))), 64 * 256), ("batch", 3, 258))
    x = np.random.default_rng(0).normal(0, 1, (90, 3, 258)).astype(np.float32)
    network = quantise(model, x, max_error=0.1).network
    assert not network.is_wide
    assert not network.is_exact_in_float32
    assert np.abs(network.convs[-1].weights.astype(int)).max(axis=(0, 1)).min() >= 63


def test_a_sigmoid_that_is_near_0_converts():
    model = model_from(lambda g: g("Sigmoid", g("Add", g("Mul", g.conv("x", outputs=1), 0.5), -12.0)))
    assert np.abs(predict(ReferenceEngine(quantise(model, X)), X) - answers_of(model, X)).max() < 1e-6


@pytest.mark.parametrize("kind", [onnx.TensorProto.FLOAT16, onnx.TensorProto.BFLOAT16])
def test_a_model_in_half_precision_converts(kind):
    model = model_from(hidden)
    halves = onnx.ModelProto.FromString(model.SerializeToString())
    halves.graph.input[0].type.tensor_type.elem_type = kind
    for whole, half in zip(model.graph.initializer, halves.graph.initializer, strict=True):
        rounded = onnx.numpy_helper.to_array(whole).astype(helper.tensor_dtype_to_np_dtype(kind))
        half.CopyFrom(onnx.numpy_helper.from_array(rounded, whole.name))
        whole.CopyFrom(onnx.numpy_helper.from_array(rounded.astype(np.float32), whole.name))
    assert errors_by_output(predict(ReferenceEngine(quantise(halves, X)), X), answers_of(model, X)).max() < 0.03


@pytest.mark.parametrize("channels", [88, 256, 257])
def test_many_channels_convert_up_to_the_limit_which_is_then_the_reason(channels):
    model = model_from(lambda g: g.conv(g("Transpose", "x", perm=[0, 2, 1]), channels, 256), ("batch", 32, channels))
    x = np.random.default_rng(0).normal(0, 1, (9, 32, channels)).astype(np.float32)
    if channels > 256:
        with pytest.raises(InputError, match=r"^[^\n]*\n- Layer 'x' \(input\): it has 257 channels[^\n]*$"):
            quantise(model, x)
    else:
        assert errors_by_output(predict(ReferenceEngine(quantise(model, x)), x), answers_of(model, x)).max() < 0.03


def test_quantisers_on_other_scales_keep_their_own_steps():
    """With 4 bits, any other steps would be far off."""

    def build(g, *, in_qonnx):
        def quantised(values, scale, signed):
            if in_qonnx:
                settings = {"signed": signed, "narrow": 0, "domain": "qonnx.custom_op.general"}
                return g("Quant", values, scale, 0.0, 4.0, **settings)
            return g("Mul", g("Clip", g("Round", g("Div", values, scale)), -8.0 * signed, 15.0 - 8 * signed), scale)

        first = quantised(g("Relu", g.conv(quantised("x", 0.37, 1))), 0.21, 0)
        return g.conv(g("MaxPool", first, kernel_shape=[2], strides=[2]), 4)

    with pytest.warns(UserWarning, match="quantised again|must scale each"):
        model = quantise(model_from(lambda g: build(g, in_qonnx=True)), X)
    expected = answers_of(model_from(lambda g: build(g, in_qonnx=False)), FRESH)
    assert errors_by_output(predict(ReferenceEngine(model), FRESH), expected).max() < 0.03
    assert [layer.kind for layer in model.network.layers] == ["conv", "maximum", "conv"], (
        "the scales cost no layers of their own"
    )


def test_a_model_that_neither_project_can_fit_in_the_part_fails(hls, tmp_path):
    wide = model_from(lambda g: g.conv(g.conv(g.conv("x", 3, 330), 330, 330), 330, 2))
    assert "Neither project fits the xc7a35t" in hls(wide, "--part", "xc7a35tcpg236-1", code=1).err
    printed = hls(model_from(gelu_by_erf), "--part", "xcvu9p-flga2104-2L-e", "--clock", "200")
    assert "unknown for xcvu9p" in printed.out
    assert "us at 200 MHz" in printed.out
    assert "set clock_period 5\n" in (tmp_path / "out/vitis/project.tcl").read_text()
    assert "part is 'x[puts ZZ]'" in hls(model_from(gelu_by_erf), "--part", "x[puts ZZ]", code=2).err


def test_a_pickle_is_refused_unread_and_a_damaged_file_gets_one_message(run, tmp_path):
    assert "torch.onnx.export(" in run("hls", "--model", tmp_path / "m.pt", "--out", tmp_path, code=2).err
    assert "TensorFlow Lite file" in run("hls", "--model", tmp_path / "m.tflite", "--out", tmp_path, code=2).err
    whole = model_from(gelu_by_erf).SerializeToString()
    for content in (b"", b"text", whole[: len(whole) // 2]):
        (tmp_path / "m.onnx").write_bytes(content)
        assert "not a whole ONNX model" in run("hls", "--model", tmp_path / "m.onnx", "--out", tmp_path, code=2).err

    np.save(tmp_path / "x.npy", np.array([{}]), allow_pickle=True)
    message = run(
        "hls", "--model", tmp_path / "m.onnx", "--examples", tmp_path / "x.npy", "--out", tmp_path, code=2
    ).err
    assert "not a whole .npy file of numbers" in message


@pytest.mark.parametrize("location", ["absent.data", "../outside.data"])
def test_weights_in_another_file_must_lie_beside_the_model(run, tmp_path, location):
    model = model_from(gelu_by_erf)
    weights = model.graph.initializer[0]
    (tmp_path / "outside.data").write_bytes(weights.raw_data)
    onnx.external_data_helper.set_external_data(weights, location)
    weights.ClearField("raw_data")
    (tmp_path / "in").mkdir()
    (tmp_path / "in/m.onnx").write_bytes(model.SerializeToString())
    assert "must lie beside it" in run("hls", "--model", tmp_path / "in/m.onnx", "--out", tmp_path / "out", code=2).err


def test_predict_refuses_a_wrong_shape_and_its_own_input_as_its_output(hls, run, tmp_path):
    hls(model_from(three_summaries))
    arguments = ["--model", tmp_path / "out/model.gaitcue", "--out"]
    run("predict", tmp_path / "x.npy", *arguments, tmp_path / "x.npy", code=2)
    np.save(tmp_path / "turned.npy", X.transpose(0, 2, 1))
    assert "takes (batch, 3, 37)" in run("predict", tmp_path / "turned.npy", *arguments, tmp_path / "y.npy", code=2).err
    np.save(tmp_path / "one.npy", X[0])
    run("predict", tmp_path / "one.npy", *arguments, tmp_path / "y.npy")
    assert np.load(tmp_path / "y.npy").shape == (3,)
    message = run(
        "predict", tmp_path / "x.npy", "--model", tmp_path / "m.onnx", "--out", tmp_path / "y.npy", code=2
    ).err
    assert "convert it with `gaitcue hls`" in message


def test_a_pytorch_module_converts_and_is_left_as_it_was():
    torch = pytest.importorskip("torch")
    torch.manual_seed(0)
    layers = torch.nn
    module = layers.Sequential(layers.Conv1d(3, 4, 3), layers.Dropout(), layers.GELU(), layers.Conv1d(4, 2, 1))
    found = predict(ReferenceEngine(quantise(module, torch.tensor(X))), X)
    assert module.training
    expected = module.eval()(torch.tensor(X)).detach().numpy()
    assert np.std(found - expected) < 0.05 * np.std(expected)
