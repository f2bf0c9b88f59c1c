"""A converted model keeps to the error that is allowed, or says why not. The originals run in ONNX Runtime."""

import json
import re

import numpy as np
import pytest

from gaitcue import InputError, ReferenceEngine, VerificationError, load_model
from gaitcue.runtime.prediction import predict
from gaitcue_hls import convert, quantise
from onnx_graphs import FRESH, STEPS, X, answers_of, errors_by_output, errors_of, hidden, model_from, three_summaries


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


@pytest.mark.filterwarnings("default:.*(sample_fraction_bits|must scale each):UserWarning")
def test_a_normalisation_in_several_steps_goes_to_the_host_whole(hls, tmp_path):
    means = np.float32([[1], [0], [1e5]])
    sizes = np.float32([[1e-3], [1], [1e3]])
    model = model_from(lambda g: g.conv(g("Div", g("Sub", "x", means), sizes)))
    hls(model, x=X * sizes + means)
    assert errors_of(tmp_path, model, FRESH * sizes + means).max() < 0.03


def test_no_warning_states_the_scale_of_widths_that_were_not_taken(recwarn):
    model = quantise(model_from(hidden), 40 * X, max_error=0.001)
    assert model.network.sample_fraction_bits > 0
    assert not [each for each in recwarn if "sample_fraction_bits" in str(each.message)]


def in_units(g, values):
    return g("Add", g("Mul", values, [[1e-3], [1.0], [40.0]]), [[0.0], [1013.0], [-5.0]])


UNEVEN_OUTPUTS = {
    "after_a_convolution": lambda g: in_units(g, g.conv(hidden(g), 8, 3)),
    "after_a_sigmoid": lambda g: in_units(g, g("Sigmoid", g.conv(hidden(g), 8, 3))),
    "before_a_relu": lambda g: g("Relu", g("Mul", g.conv("x", outputs=2), [[1e-3], [50.0]])),
    "joined": lambda g: g("Concat", g("Add", g.conv("x", outputs=1), 300.0), g("Mul", g.conv("x"), 1e-2), axis=1),
    "before_a_mean": lambda g: g("ReduceMean", in_units(g, g.conv(hidden(g), 8, 3)), axes=[2], keepdims=0),
    "before_two_pools": lambda g: g(
        "GlobalMaxPool", g("AveragePool", in_units(g, g.conv(hidden(g), 8, 3)), kernel_shape=[2], strides=[2])
    ),
    "one_with_a_large_mean": lambda g: g("Add", g("Tanh", g.conv("x", outputs=1)), 1000.0),
}


@pytest.mark.parametrize("case", UNEVEN_OUTPUTS)
def test_a_large_mean_or_a_small_neighbour_costs_an_output_nothing(hls, tmp_path, case):
    model = model_from(UNEVEN_OUTPUTS[case])
    verdict = json.loads(hls(model, "--json").out)
    assert errors_of(tmp_path, model, FRESH).max() < 0.03
    assert max(verdict["weight_bits"], verdict["activation_bits"]) <= 12


def test_the_widths_are_the_narrowest_that_meet_the_error_for_every_output(hls, tmp_path):
    model = model_from(lambda g: g.conv(g("Tanh", g.conv(hidden(g), 8, 8)), 8, 3))
    widths = []
    for percentage in (10, 1, 0.2, 0.05):
        verdict = json.loads(hls(model, "--max-error", f"{percentage}%", "--json").out)
        assert percentage / 10 < 100 * errors_of(tmp_path, model, FRESH).max() < percentage
        widths.append((verdict["weight_bits"], verdict["activation_bits"]))
    assert widths[0] == (8, 8)
    assert widths == sorted(set(widths))
    assert "Even with 16 bits" in hls(model, "--max-error", "0.001%", code=1).err


@pytest.mark.parametrize("value", ["3", "0.03", "0%", "100%", "-1%", "nan%", "%"])
def test_an_error_that_is_not_plainly_a_percentage_is_refused(hls, value):
    assert "takes a percentage" in hls(model_from(hidden), f"--max-error={value}", code=2).err


def buried(g):
    """Its signal is tiny beside an offset that a later layer takes away."""
    offset = g("Relu", g("Add", g.conv(hidden(g), 8, name="buried"), 1e4))
    return g.conv(g("Sub", offset, 1e4), 4, taps=1)


def test_a_model_that_no_width_holds_fails_with_the_layer_at_fault_unless_it_is_forced(hls, tmp_path):
    assert "layer 'buried' is" in hls(model_from(buried), code=1).err
    assert not (tmp_path / "out").exists()
    assert "layer 'buried' is" in hls(model_from(buried), "--force").err
    assert (tmp_path / "out/model.gaitcue").is_file()
    for convert_it in (quantise, lambda model, x: convert(model, examples=x)):
        with pytest.raises(VerificationError, match="layer 'buried' is"):
            convert_it(model_from(buried), X)


def test_a_function_that_is_too_sharp_for_a_table_is_named_as_the_cause(hls):
    model = model_from(lambda g: g.conv(g("Log", g("Add", g("Abs", g.conv("x"), name="sharp"), 1e-3)), 4))
    message = hls(model, code=1).err
    assert "layer 'sharp' is" in message
    assert "bends too sharply" in message


def with_glitches(size, examples):
    x = np.concatenate([X, -X, X[:, ::-1]])
    x[examples, 0, 15] = size
    return x


@pytest.mark.filterwarnings("ignore:.*must scale each:UserWarning")
@pytest.mark.parametrize("examples", [slice(7, 8), slice(0, None, 8)], ids=["one", "several"])
@pytest.mark.parametrize("is_joined", [False, True])
def test_glitches_in_the_examples_hide_no_error_on_ordinary_inputs(examples, is_joined):
    model = model_from(lambda g: g.conv(hidden(g), 8, 2), ("batch", 3, "time"))
    x = with_glitches(200, examples)
    converted = quantise(model, np.concatenate(x, axis=1)[None] if is_joined else x)
    assert errors_by_output(predict(ReferenceEngine(converted), FRESH), answers_of(model, FRESH)).max() < 0.03


def test_a_glitch_that_no_width_holds_is_named_as_the_cause(hls):
    assert "Example 7 holds a value" in hls(model_from(hidden), x=with_glitches(1e5, 7), code=1).err


@pytest.mark.filterwarnings("ignore:.*inputs saturate:UserWarning")
def test_a_few_answers_that_are_close_by_luck_do_not_choose_the_widths():
    model = model_from(lambda g: g("ReduceMax", g.conv(hidden(g), 8, 1), axes=[2], keepdims=0))
    x = np.random.default_rng(2).uniform(-1, 1, (200, 3, STEPS)).astype(np.float32)
    expected = answers_of(model, x)
    for examples in x[:120].reshape(20, 6, 3, STEPS):
        assert errors_by_output(predict(ReferenceEngine(quantise(model, examples)), x), expected).max() < 0.03


def averaging(g):
    """Noise never takes its first layer near where a steady input does."""
    return g.conv(g("Relu", g("Conv", "x", np.full((2, 3, 25), 0.1))), 2)


def in_thirds(x, count):
    return np.concatenate(x, axis=1)[None] if count == 1 else x


@pytest.mark.parametrize("count", [1, 3])
def test_the_error_is_measured_on_inputs_that_calibration_did_not_see(count):
    """Whichever part is kept aside, one of these has its only steady input there."""
    failures = 0
    for third in range(3):
        x = np.random.default_rng(0).normal(0, 1, (3, 3, 400)).astype(np.float32)
        x[third, :, 100:300] = 2
        x[0, 0, 50] = 7
        try:
            quantise(model_from(averaging, ("batch", 3, "time")), in_thirds(x, count))
        except VerificationError:
            failures += 1
    assert failures == 1


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("third", range(3))
def test_calibration_always_sees_the_loudest_input(count, third):
    x = np.random.default_rng(0).normal(0, 0.1, (3, 3, 400)).astype(np.float32)
    x[third, :, 100:300] *= 20
    x = in_thirds(x, count)
    model = model_from(hidden, ("batch", 3, "time"))
    assert errors_by_output(predict(ReferenceEngine(quantise(model, x)), x), answers_of(model, x)).max() < 0.03


def test_one_example_with_one_answer_is_too_few():
    with pytest.raises(InputError, match="Give more examples"):
        quantise(model_from(three_summaries), X[:1])


def centred(g):
    values = "x"
    for dilation in (1, 4, 8):
        values = g(
            "Relu", g.conv(values, outputs=3, dilations=[dilation], pads=[dilation, dilation], name=f"d{dilation}")
        )
    return g.conv(values, taps=1)


@pytest.mark.filterwarnings("default:.*masks them:UserWarning")
def test_the_edges_count_so_they_are_masked_by_default_or_else_fail_by_name(hls, tmp_path):
    assert "Layer 'd4' (Conv) differs at the edges" in hls(model_from(centred), "--edges", "stream", code=1).err
    hls(model_from(centred))
    assert errors_of(tmp_path, model_from(centred), FRESH).max() < 0.03

    overhanging = model_from(
        lambda g: g("AveragePool", hidden(g), kernel_shape=[4], strides=[4], ceil_mode=1, name="odd")
    )
    for edges in ("auto", "window"):
        message = hls(overhanging, "--edges", edges, code=1).err
        assert "Layer 'odd' (AveragePool) differs at the edges" in message
        assert "--edges window" not in message


@pytest.mark.filterwarnings("default:A stream cannot equal:UserWarning", "ignore:.*inputs saturate:UserWarning")
def test_predict_refuses_inputs_so_short_that_their_edges_pass_the_error(hls, run, tmp_path):
    original = model_from(centred, ("batch", 3, "time"))
    rng = np.random.default_rng(0)
    hls(original, "--max-error", "10%", x=rng.normal(0, 1, (3, 3, 60_000)).astype(np.float32))
    model = load_model(tmp_path / "out/model.gaitcue")
    assert not model.network.masks
    shortest = model.error_bound.shortest_input

    just_enough = rng.normal(0, 1, (40, 3, shortest)).astype(np.float32)
    found = predict(ReferenceEngine(model), just_enough)
    assert errors_by_output(found, answers_of(original, just_enough)).max() == pytest.approx(0.1, rel=0.25)
    with pytest.raises(VerificationError, match=f"only from {shortest:,} steps"):
        predict(ReferenceEngine(model), FRESH)
    with pytest.warns(UserWarning, match=f"only from {shortest:,} steps"):
        assert len(predict(ReferenceEngine(model), FRESH, force=True)) == len(FRESH)
    np.save(tmp_path / "x.npy", FRESH)
    arguments = ["predict", tmp_path / "x.npy", "--model", tmp_path / "out/model.gaitcue", "--out", tmp_path / "y.npy"]
    assert "The inputs have 37 time steps" in run(*arguments, code=1).err
    assert not (tmp_path / "y.npy").exists()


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
def test_a_gate_is_cut_off_in_silence_only_by_less_than_it_is_rounded(function, gain, max_error):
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
    assert before.calibrated or far_beyond - at_the_limit <= 0.5 / 2**table.output.fraction_bits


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
    louder = x * (1.2 + 7 / gain) / 1.1
    with pytest.raises(VerificationError, match="inputs saturate") as refusal:
        predict(engine, louder)
    with pytest.warns(UserWarning, match="inputs saturate"):
        differences = predict(engine, louder, force=True) - answers_of(original, louder)
    true_error = np.sqrt(np.mean(differences**2)) / answers_of(original, x).std()
    stated_error = float(re.search(r"by ([\d.]+)%", str(refusal.value))[1]) / 100
    assert stated_error == pytest.approx(true_error, rel=0.3)


@pytest.mark.filterwarnings("ignore:.*(pads its inner layers|A stream cannot equal):UserWarning")
@pytest.mark.parametrize(("chosen", "other"), [("window", "stream"), ("stream", "window")])
def test_convert_refuses_settings_that_quantise_has_chosen_otherwise(tmp_path, chosen, other):
    model = quantise(model_from(centred), X, edges=chosen, max_error=0.95)
    convert(model, output_dir=tmp_path)
    convert(model, output_dir=tmp_path, edges=chosen, max_error=0.95)
    with pytest.raises(InputError, match=f"edges='{other}'"):
        convert(model, output_dir=tmp_path, edges=other)
    with pytest.raises(InputError, match="For 1%, quantise the original"):
        convert(model, output_dir=tmp_path, max_error=0.01)
