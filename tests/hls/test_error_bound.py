"""A converted model keeps to the error that is allowed, or says why not. The originals run in ONNX Runtime."""

import json

import numpy as np
import pytest

from gaitcue import InputError, ReferenceEngine, VerificationError, load_model
from gaitcue.runtime.prediction import predict
from gaitcue_hls import convert, quantise
from onnx_graphs import (
    FRESH,
    STEPS,
    X,
    answers_of,
    averaging,
    errors_by_output,
    errors_of,
    hidden,
    model_from,
    three_summaries,
)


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


@pytest.mark.parametrize("offset", [-12, -16, -30])
def test_the_bound_holds_for_probabilities_that_are_all_tiny(offset):
    def logits(g):
        return g("Add", g("ReduceMax", g.conv(hidden(g), 8, 1), axes=[2], keepdims=0), float(offset))

    x = np.random.default_rng(0).uniform(-2, 2, (600, 3, STEPS)).astype(np.float32)
    model = quantise(model_from(lambda g: g("Sigmoid", logits(g))), x[:300], max_error=0.01)
    expected = 1 / (1 + np.exp(-answers_of(model_from(logits), x[300:]).astype(float)))
    assert errors_by_output(predict(ReferenceEngine(model), x[300:]), expected).max() < 0.01


@pytest.mark.parametrize("kind", ["Softmax", "LogSoftmax"])
def test_a_class_that_is_certain_to_the_last_bit_converts(kind):
    model = model_from(lambda g: g(kind, g("Add", g.conv(hidden(g), 8, 2), [[16.0], [0.0]]), axis=1))
    found = predict(ReferenceEngine(quantise(model, X)), X)
    assert errors_by_output(found, answers_of(model, X))[1] < 0.03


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
