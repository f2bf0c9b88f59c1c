"""ONNX graphs that are built by hand, one trait each, against ONNX Runtime."""

import itertools

import hls4ml
import numpy as np
import onnx
import onnxruntime
import pytest
from onnx import helper

from gaitcue import InputError, ReferenceEngine, load_model
from gaitcue.runtime.prediction import predict
from gaitcue_hls import convert, model_of, quantise

STEPS = 37
X = np.random.default_rng(0).normal(0, 1, (32, 3, STEPS)).astype(np.float32)


class Graph:
    def __init__(self):
        self.nodes = []
        self.constants = []
        self._numbers = itertools.count()
        self._rng = np.random.default_rng(0)

    def __call__(self, kind, *inputs, name=None, **attributes):
        output = f"t{next(self._numbers)}"
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        self.nodes.append(helper.make_node(kind, names, [output], name, **attributes))
        return output

    def _constant(self, values):
        values = np.asarray(values)
        values = values.astype(np.float32 if values.dtype.kind == "f" else np.int64)
        self.constants.append(onnx.numpy_helper.from_array(values, f"c{next(self._numbers)}"))
        return self.constants[-1].name

    def weights(self, *shape):
        return self._rng.normal(0, 1 / np.sqrt(np.prod(shape[1:])), shape)

    def conv(self, x, inputs=3, outputs=4, taps=3, **attributes):
        return self(
            "Conv", x, self.weights(outputs, inputs, taps), self.weights(outputs), kernel_shape=[taps], **attributes
        )

    def dense(self, x, inputs, outputs=3):
        return self("Gemm", x, self.weights(outputs, inputs), self.weights(outputs), transB=1)


def model_from(build, shape=("batch", 3, STEPS), inputs=("x",)):
    graph = Graph()
    output = helper.make_empty_tensor_value_info(build(graph))
    given = [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape) for name in inputs]
    whole = helper.make_graph(graph.nodes, "mine", given, [output], graph.constants)
    return helper.make_model(whole, ir_version=9, opset_imports=[helper.make_opsetid("", 17)])


def answers_of(model, x):
    return onnxruntime.InferenceSession(model.SerializeToString()).run(None, {"x": x})[0]


def stacked_skips(g):
    parts = [g("Unsqueeze", g("Relu", g.conv("x")), [0]) for _ in range(3)]
    return g("ReduceSum", g("Concat", *parts, axis=0), [0], keepdims=0)


def three_summaries(g):
    hidden = g("Relu", g.conv("x"))
    summaries = [g(kind, hidden, axes=[2], keepdims=0) for kind in ("ReduceMean", "ReduceMax")]
    return g.dense(g("Concat", *summaries, g("Gather", hidden, -1, axis=2), axis=1), 12)


def gelu_by_erf(g):
    hidden = g.conv("x")
    return g("Mul", g("Mul", hidden, g("Add", g("Erf", g("Div", hidden, 2**0.5)), 1.0)), 0.5)


def reshaped_by_its_own_shape(g):
    hidden = g("AveragePool", g.conv("x"), kernel_shape=[7], strides=[7])
    batch = g("Slice", g("Shape", hidden), [0], [1])
    return g("Log", g("Softmax", g.dense(g("Reshape", hidden, g("Concat", batch, [-1], axis=0)), 20)))


def over_a_row(g):
    hidden = g("Conv", g("Unsqueeze", "x", [2]), g.weights(4, 3, 1, 5), strides=[1, 2])
    return g("Flatten", g("GlobalMaxPool", g("MaxPool", hidden, kernel_shape=[1, 2], dilations=[1, 3])))


TRAITS = {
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
    assert np.std(found - expected) < 0.05 * np.std(expected)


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
        (lambda g: g("Mul", g.conv("x"), g("Sigmoid", g.conv("x")), name="odd"), r"'odd' \(Mul\).*no gates"),
        (lambda g: g("ConvTranspose", "x", g.weights(3, 3, 2), strides=[2], name="odd"), "'odd'.*upsample"),
        (lambda g: g("InstanceNormalization", "x", [1.0] * 3, [0.0] * 3, name="odd"), "'odd'.*own statistics"),
        (lambda g: g("Softmax", g.conv("x"), axis=2, name="odd"), "'odd'.*over the channels"),
        (lambda g: g("Add", g.conv("x"), g.weights(4, STEPS - 2), name="odd"), "'odd'.*one time step to the next"),
        (lambda g: g("Conv", "x", np.full((4, 3, 3), np.nan), name="odd"), "'odd'.*NaN"),
        (lambda g: g("Concat", g.conv("x"), g.conv("x"), axis=2, name="odd"), "'odd'.*along their channels"),
        (lambda g: g("Relu", g.conv("x"), domain="com.example", name="odd"), "'odd'"),
        (lambda g: g.conv("x", dilations=[0], name="odd"), "'odd'.*1 or more"),
        (lambda g: g("Concat", g.conv("x"), g.conv("x", taps=2), axis=1, name="odd"), "'odd'.*along their channels"),
        (lambda g: g.conv("x", outputs=65), "65 outputs"),
        (lambda g: g("Relu", [1.0]), "does not depend on its input"),
        (lambda g: g("Relu", "nothing"), "not a whole ONNX model"),
    ],
)
def test_what_the_core_cannot_run_is_refused_by_name(build, message):
    with pytest.raises(InputError, match=message):
        quantise(model_from(build), X)


def test_a_model_with_a_cache_or_without_examples_is_told_what_to_do():
    with pytest.raises(InputError, match="without any cache"):
        quantise(model_from(lambda g: g("Add", "x", "cache"), inputs=("x", "cache")), X)
    with pytest.raises(InputError, match=r"not quantised.*--examples"):
        convert(model_from(gelu_by_erf))


@pytest.fixture
def hls(run, tmp_path):
    """Saves a model and its examples, and converts it from the command line."""

    def convert_file(model, *flags, x=X, code=0):
        onnx.save(model, tmp_path / "m.onnx")
        np.save(tmp_path / "x.npy", x)
        arguments = ["--model", tmp_path / "m.onnx", "--examples", tmp_path / "x.npy", "--out", tmp_path / "out"]
        return run("hls", *arguments, *flags, code=code)

    return convert_file


def normalised_classifier(sizes):
    return model_from(lambda g: g.dense(g("Flatten", g.conv(g("Div", "x", sizes), strides=[9])), 16))


@pytest.mark.filterwarnings("default:.*(sample_fraction_bits|must scale each):UserWarning")
@pytest.mark.parametrize("sizes", [[[1e-2]], [[1e-3]], [[1e-6]], [[1e4]], [[1e3], [1.0], [1e-3]]])
def test_inputs_of_any_size_keep_their_accuracy(hls, tmp_path, sizes):
    model = normalised_classifier(sizes)
    x = X * np.float32(sizes)
    hls(model, x=x)
    found = predict(ReferenceEngine(load_model(tmp_path / "out/model.gaitcue")), x)
    assert np.std(found - answers_of(model, x)) < 0.05 * np.std(found)


@pytest.mark.parametrize(("mean", "is_lost"), [(0.0, None), (20.0, False), (1000.0, True)])
def test_the_verdict_says_when_a_large_mean_swamps_the_outputs(hls, mean, is_lost):
    printed = hls(model_from(lambda g: g("Add", g.conv("x", outputs=1), mean))).out
    assert ("hardly vary" in printed) == (is_lost is not None)
    assert ("IT IS LOST" in printed) == bool(is_lost)


def test_a_model_that_quantising_destroys_fails_unless_it_is_forced(hls, tmp_path):
    """Its signal is a thousandth of an offset that a later layer takes away."""

    def build(g):
        buried = g("Relu", g("Add", g.conv("x"), 1000.0))
        return g.conv(g("Sub", buried, 1000.0), 4, taps=1)

    message = hls(model_from(build), code=1).err
    assert "Quantising has destroyed the model" in message
    assert not (tmp_path / "out").exists()
    assert "destroyed" in hls(model_from(build), "--force").err
    assert (tmp_path / "out/model.gaitcue").is_file()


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
