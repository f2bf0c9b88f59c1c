"""`predict` never gives saturated answers in silence. The originals run in ONNX Runtime."""

import json
import re

import numpy as np
import pytest

from gaitcue import ReferenceEngine, VerificationError, load_model
from gaitcue.runtime.prediction import predict
from gaitcue.runtime.reference_plan import tensors_to_watch
from gaitcue_hls import convert, quantise
from onnx_graphs import (
    FRESH,
    STEPS,
    X,
    answers_of,
    averaging,
    errors_of,
    hidden,
    model_from,
)


@pytest.mark.parametrize(
    ("build", "beyond"),
    [
        (hidden, 4 * FRESH),
        (averaging, np.ones_like(X)),
        (lambda g: g("Softplus", g("Conv", "x", np.full((2, 3, 25), 0.1))), np.ones_like(X)),
    ],
    ids=["the input", "an inner layer", "a table"],
)
@pytest.mark.parametrize("max_error", ["10%", "0.5%"])
def test_predict_never_gives_saturated_answers_in_silence(hls, run, tmp_path, build, beyond, max_error):
    hls(model_from(build), "--max-error", max_error)
    arguments = ["predict", tmp_path / "x.npy", "--model", tmp_path / "out/model.gaitcue", "--out", tmp_path / "y.npy"]
    assert json.loads(run(*arguments, "--json").out)["saturated_inputs"] == 0
    (tmp_path / "y.npy").unlink()
    np.save(tmp_path / "x.npy", np.concatenate([X[:3], 2 * beyond[:5]]))
    assert "5 of 8 inputs saturate" in run(*arguments, code=1).err
    assert not (tmp_path / "y.npy").exists()
    assert json.loads(run(*arguments, "--force", "--json").out)["saturated_inputs"] == 5
    with pytest.raises(VerificationError, match="inputs saturate"):
        predict(ReferenceEngine(load_model(tmp_path / "out/model.gaitcue")), 2 * beyond)


def test_a_graph_refuses_saturated_answers_unless_it_is_forced(tmp_path):
    graph = convert(quantise(model_from(hidden), X), "GaitcueVitis", tmp_path)
    graph.compile()
    for method in (graph.predict, graph.trace):
        with pytest.raises(VerificationError, match="force=True"):
            method(8 * FRESH)
    with pytest.warns(UserWarning, match="inputs saturate"):
        assert np.array_equal(graph.predict(8 * FRESH, force=True), graph.trace(8 * FRESH, force=True)[0])


def test_saturation_that_the_original_has_too_is_no_fault(hls, tmp_path):
    steady = np.ones_like(X) * np.linspace(-3, 3, len(X), dtype=np.float32)[:, None, None]
    model = model_from(lambda g: g.conv(g("Tanh", g("Conv", "x", np.full((2, 3, 25), 0.5))), 2, taps=1))
    hls(model)
    assert errors_of(tmp_path, model, steady).max() < 0.03


@pytest.mark.parametrize("function", ["Sigmoid", "Tanh", "Softsign"])
@pytest.mark.parametrize("gain", [0.3, 1, 10])
@pytest.mark.parametrize("max_error", [0.1, 0.03, 0.01])
def test_a_gate_is_cut_off_in_silence_only_by_about_a_step(function, gain, max_error):
    """A large signal magnifies the little that is left of the function's rise."""
    weights = np.full((1, 3, 1), 3**-0.5)

    def gated(g):
        return g("Mul", g("Conv", "x", weights), g(function, g("Conv", "x", gain * weights)))

    original = model_from(gated)
    model = quantise(original, X, max_error=max_error)
    predict(ReferenceEngine(model), X)
    (table,) = [layer for layer in model.network.layers if layer.kind == "lookup"]
    before = model.network.format(table.source)
    ends = np.float32([before.high / 2**before.fraction_bits, 1e6])[:, None, None]
    at_the_limit, far_beyond = answers_of(model_from(lambda g: g(function, "x"), ("batch", 1, 1)), ends).ravel()
    is_watched = table.source in tensors_to_watch(model.network)
    assert is_watched or far_beyond - at_the_limit < min(0.002, 2 / 2**table.output.fraction_bits)


@pytest.mark.parametrize(("function", "offset"), [("Tanh", -3), ("Tanh", 12), ("Sigmoid", 3)])
def test_a_mean_cannot_magnify_a_little_saturation_in_silence(function, offset):
    """The means vary so little over the examples that the last thousandth of the function's rise matters."""

    def classifier(g):
        means = g("ReduceMean", g(function, g.conv("x", outputs=8)), axes=[2], keepdims=0)
        return g("Softmax", g.dense(means, 8, 4), axis=1)

    x = np.random.default_rng(0).normal(0, 1, (190, 3, 128)).astype(np.float32)
    engine = ReferenceEngine(quantise(model_from(classifier, ("batch", 3, 128)), x[:150], max_error=0.003))
    predict(engine, x[150:])
    with pytest.raises(VerificationError, match="inputs saturate"):
        predict(engine, x[150:] + offset)


@pytest.mark.parametrize("function", ["Sigmoid", "Softplus", "Exp", "HardSigmoid", "Erf"])
@pytest.mark.parametrize("gain", [4, 16, 200])
def test_a_function_that_the_examples_never_woke_is_refused_once_it_matters(function, gain):
    """The refusal states the true error, however steeply the function rises beyond its table or its format."""
    gain = min(gain, 16) if function == "Exp" else gain

    def waking(g):
        asleep = g(function, g("Conv", "x", np.full((1, 1, 1), float(gain)), np.float32([-1.2 * gain - 5])))
        return g("Add", "x", g("Conv", asleep, np.full((1, 1, 1), 5.0)))

    original = model_from(waking, ("batch", 1, STEPS))
    x = np.random.default_rng(0).uniform(-1.1, 1.1, (100, 1, STEPS)).astype(np.float32)
    engine = ReferenceEngine(quantise(original, x))
    assert_refused_with_the_true_error(engine, original, x, x * (1.2 + 7 / gain) / 1.1)


def assert_refused_with_the_true_error(engine, original, examples, beyond):
    with pytest.raises(VerificationError, match="inputs saturate") as refusal:
        predict(engine, beyond)
    with pytest.warns(UserWarning, match="inputs saturate"):
        differences = predict(engine, beyond, force=True) - answers_of(original, beyond)
    true_error = np.sqrt(np.mean(differences**2)) / answers_of(original, examples).std()
    stated_error = float(re.search(r"by ([\d.]+)%", str(refusal.value))[1]) / 100
    assert stated_error == pytest.approx(true_error, rel=0.3)


UNBOUNDED = {
    **{kind: lambda g, values, kind=kind: g(kind, values) for kind in ("Elu", "Selu", "Softplus", "LeakyRelu", "Abs")},
    "swish": lambda g, values: g("Mul", values, g("Sigmoid", values)),
}
READERS = {
    "nothing": lambda g, values: values,
    "a pool": lambda g, values: g("MaxPool", values, kernel_shape=[2], strides=[2]),
    "a maximum": lambda g, values: g("ReduceMax", values, axes=[2]),
    "a mean": lambda g, values: g("ReduceMean", values, axes=[2]),
    "a join": lambda g, values: g("Slice", g("Concat", values, values, axis=1), [0], [4], [1], [3]),
}


@pytest.mark.filterwarnings("ignore:.*(sample_fraction_bits|must scale each):UserWarning")
@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("function", UNBOUNDED)
def test_a_function_that_keeps_rising_beyond_its_table_is_refused_whatever_reads_it(function, reader):
    """The input and the output stay within their ranges."""
    filters = np.full((2, 3, 9), 27**-0.5) * [[[1], [1], [1]], [[2], [0], [1]]]

    def opposed(g):
        values = READERS[reader](g, UNBOUNDED[function](g, g("Conv", "x", filters)))
        return g("Conv", values, [[[1], [-0.9]]])

    original = model_from(opposed)
    examples = np.concatenate([X, -X, X[:, ::-1]])
    engine = ReferenceEngine(quantise(original, examples))
    assert_refused_with_the_true_error(engine, original, examples, 5 + FRESH / 2)


@pytest.mark.filterwarnings("ignore:.*(sample_fraction_bits|must scale each):UserWarning")
@pytest.mark.parametrize("size", [0, 1e-3])
@pytest.mark.parametrize("channel", [1, 2])
def test_a_channel_that_was_quiet_in_every_example_is_refused_once_it_matters(channel, size):
    sizes = np.float32([[100], [1], [1]])
    sizes[channel] = size
    engine = ReferenceEngine(quantise(model_from(lambda g: g.conv(hidden(g), 8, 2)), X * sizes))
    sizes[channel] = 100
    with pytest.raises(VerificationError, match="inputs saturate"):
        predict(engine, FRESH * sizes)
