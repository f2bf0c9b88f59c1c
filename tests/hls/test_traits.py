"""Each way of writing a TCN is either exact or refused by name."""

import numpy as np
import pytest

from gaitcue import InputError, ReferenceEngine, load_model, save_model
from gaitcue.runtime.prediction import predict
from gaitcue.training.frameworks import keras, qkeras, tf
from gaitcue.training.keras_layers import FineQuantiser
from gaitcue_hls import convert, model_of
from gaitcue_sim import RtlEngine
from gaitcue_sim.harness import Harness
from keras_models import SIGNED, WEIGHTS, L, act, build, conv, converted, dense, inputs_for, score, unit
from support import wide_config

WIDE = "quantized_bits(8,4,alpha=1)"
DEPTHWISE = {"depthwise_quantizer": WEIGHTS, "bias_quantizer": WEIGHTS}


def users_tcn(x):
    skip = act("quantized_bits(7,2,1,alpha=1)")(conv(7, 1, padding="valid", use_bias=False)(x))
    x = conv(7, dilation_rate=2, activation=qkeras.quantized_relu(6, 2))(x)
    x = act()(conv(7, 2, dilation_rate=32, kernel_quantizer="quantized_bits(4,0)")(L.Dropout(0.1)(x)))
    x = act("quantized_bits(8,2,alpha=1)")(L.Activation("relu")(L.Add()([skip, x])))
    x = act("quantized_relu(5,1)")(act("quantized_relu(8,3)")(L.Add()([x, x])))
    return act()(qkeras.QDense(5, kernel_quantizer="quantized_bits(6,0,alpha=1)", use_bias=False)(x))


def uneven_channels(x):
    """QKeras's default quantiser, with filters of such different sizes that no one scale holds them."""

    def start(shape, dtype=None):
        return np.random.default_rng(0).uniform(-1, 1, shape) * [0.9, 0.3, 0.1, 0.02]

    return unit(x, kernel_quantizer="quantized_bits(8,0)", kernel_initializer=start)


def clipped_relus(x):
    def relu(x):
        return keras.backend.relu(x, max_value=1.3)

    x = act()(L.ReLU(max_value=2.01)(conv()(x)))
    x = L.ReLU(1.5)(act(SIGNED)(conv(activation=relu)(x)))
    return act()(tf.clip_by_value(conv()(L.ReLU()(x)), 0, 0.7))


def noise_everywhere(x):
    x = L.GaussianDropout(0.1)(L.Dropout(0.1)(L.GaussianNoise(0.1)(x)))
    return act()(L.AlphaDropout(0.1)(x + L.SpatialDropout1D(0.1)(unit(x, 3))))


def long_sums(x):
    a = unit(x)
    b = act("quantized_bits(6,3,alpha=1)")(conv(dilation_rate=2)(x))
    return act("quantized_relu(8,4)")(L.Add()([a, b, a]) + unit(b) + tf.add(a, b))


def nine_branches(x):
    return act("quantized_relu(8,5)")(L.Add()([unit(x, dilation_rate=n) for n in range(1, 10)]))


def nested(x):
    inner = keras.Input((None, 4))
    block = keras.Model(inner, act()(inner + unit(inner, dilation_rate=2)), name="block")
    return block(block(keras.Sequential([conv(), act()], name="stem")(x)))


def odd_names(x):
    x = act(name="c_relu")(conv(name="c", activation="relu")(x))
    return act(name="sample")(conv(name="tensor1/int.x->a")(x))


BODIES = {
    "users_tcn": users_tcn,
    "uneven_channels": uneven_channels,
    "clipped_relus": clipped_relus,
    "noise_everywhere": noise_everywhere,
    "long_sums": long_sums,
    "nine_branches": nine_branches,
    "nested": nested,
    "odd_names": odd_names,
    "padding_first": lambda x: unit(L.ZeroPadding1D((4, 0))(x), dilation_rate=2, padding="valid"),
    "concatenated": lambda x: L.Concatenate()([unit(x), unit(x, 2, dilation_rate=3)]),
    "grouped": lambda x: unit(unit(x, 6), 4, groups=2, dilation_rate=2),
    "some_channels": lambda x: unit(unit(x, 6)[..., 1:5:2]),
    "tanh_table": lambda x: act("quantized_bits(8,0,alpha=1)")(L.Activation("tanh")(act(SIGNED)(conv()(x)))),
    "gelu_table": lambda x: act(SIGNED)(keras.activations.gelu(act(SIGNED)(x + unit(x, 3)))),
    "quantised_tanh": lambda x: act("quantized_tanh(6)")(act(SIGNED)(conv()(x))),
    "fine_steps": lambda x: FineQuantiser(8, 9, True, False)(conv(kernel_initializer="random_uniform")(x)),
    "gated": lambda x: act(SIGNED)(L.Multiply()([act("quantized_tanh(8)")(act(SIGNED)(conv()(x))), unit(x)])),
    "gated_by_one_channel": lambda x: act(WIDE)(unit(x) * unit(x, 1)),
    "twelve_bit_weights": lambda x: unit(x, kernel_quantizer="quantized_bits(12,0,alpha=1)"),
    "twelve_bit_activation": lambda x: act("quantized_relu(12,2)")(conv()(x)),
    "binary_weights": lambda x: unit(x, kernel_quantizer="binary(alpha=1)"),
}
RESIZING_BODIES = {
    "valid": lambda x: unit(unit(x, padding="valid", dilation_rate=3), padding="valid"),
    "same_at_first": lambda x: unit(unit(x, kernel=6, padding="same"), padding="valid"),
    "strided": lambda x: unit(unit(x, strides=2), padding="valid", strides=3),
    "max_pooled": lambda x: L.MaxPooling1D(5, 2)(act(SIGNED)(conv()(L.MaxPooling1D()(x)))),
    "average_pooled": lambda x: unit(act()(L.AveragePooling1D(4)(unit(x))), padding="valid"),
    "cropped_skip": lambda x: act()(unit(x, 3, 5, padding="valid") + L.Cropping1D((1, 3))(x)),
    "upsampled": lambda x: L.UpSampling1D(3)(unit(L.MaxPooling1D(6)(unit(x)))),
    "u_net": lambda x: act()(L.UpSampling1D()(unit(x, 3, strides=2)) + x),
    "over_a_column": lambda x: act()(qkeras.QDepthwiseConv2D((4, 1), **DEPTHWISE)(x[:, :, None]))[:, :, 0],
}
HEADS = {
    "flattened": lambda x: act(WIDE)(dense(3)(L.Flatten()(L.MaxPooling1D(8)(x)))),
    "mean_over_time": lambda x: score(act()(L.GlobalAveragePooling1D()(x[:, 16:])), 5),
    "max_over_time": lambda x: L.GlobalMaxPooling1D()(act(WIDE)(conv()(x))),
    "tanh": lambda x: L.Activation("tanh")(score(x, 2)),
    "log_softmax": lambda x: tf.nn.log_softmax(score(x[:, -1], 5)),
    "sixteen_outputs": lambda x: score(x, 16),
    "time_distributed": lambda x: act(SIGNED)(L.TimeDistributed(dense(2))(x)),
    "slice": lambda x: score(x[:, -1, :], 3),
    "lambda": lambda x: L.Dropout(0.1)(score(L.Lambda(lambda t: t[:, -1])(x))),
    "cropping": lambda x: score(L.Cropping1D((79, 0))(x)),
    "flattened_last_step": lambda x: score(L.Flatten()(x[:, -1:]), 2),
    "sigmoid": lambda x: L.Activation("sigmoid")(score(x)),
    "last_step_of_sigmoid": lambda x: L.Activation("sigmoid")(score(x, 5))[:, -1],
    "last_step_of_softmax": lambda x: L.Softmax()(score(x, 5))[:, -1],
    "softmax_of_last_step": lambda x: L.Softmax()(score(x[:, -1], 5)),
}
TRAITS = {
    **{name: {"middle": body} for name, body in BODIES.items()},
    **{name: {"head": head} for name, head in HEADS.items()},
    **{name: {"middle": body} for name, body in RESIZING_BODIES.items()},
    "sixty_four_channels": {"channels": 64, "head": lambda x: score(x, 64)},
    "free_length_with_a_stride": {"time": None, "middle": RESIZING_BODIES["strided"]},
    "free_length": {"time": None, "head": HEADS["slice"]},
}


@pytest.mark.parametrize("trait", TRAITS)
def test_each_trait_equals_keras_in_the_model_file_and_the_rtl(tmp_path, trait):
    keras_model = build(**TRAITS[trait])
    graph = converted(keras_model, tmp_path)
    x = inputs_for(keras_model)
    save_model(model_of(graph), tmp_path / "m")
    model = load_model(tmp_path / "m")
    expected = keras_model(x).numpy()
    # One build serves them all; the next test lets the graph compile its own.
    for graph.engine in (ReferenceEngine(model), RtlEngine(model, harness=Harness(wide_config("6x3")))):
        assert np.array_equal(graph.predict(x), expected)
    assert len(np.unique(expected)) > min(8, expected.size // 2)
    assert np.allclose(predict(ReferenceEngine(model), x), expected, rtol=1e-6, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["GaitcueRTL", "GaitcueVitis"])
def test_all_the_traits_together_are_exact_in_each_back_end_layer_by_layer(tmp_path, backend):
    def everything(x):
        return L.Concatenate()([act(SIGNED, f"end{n}")(body(x)) for n, body in enumerate(BODIES.values())])

    model = build(everything, HEADS["last_step_of_softmax"], time=None)
    graph = convert(model, backend, tmp_path, **({"size": "4x2"} if backend == "GaitcueRTL" else {}))
    x = inputs_for(model)
    graph.compile()
    assert np.array_equal(graph.predict(x), model(x))
    assert np.array_equal(graph.predict(x[0]), model(x[:1])[0])
    if backend == "GaitcueVitis":
        prediction, layers = graph.trace(x)
        assert np.array_equal(prediction, model(x))
        # These two end in a sum and a table, which take the quantiser over and keep their own names.
        merged = ("concatenated", "quantised_tanh")
        for name in (f"end{n}" for n, body in enumerate(BODIES) if body not in merged):
            assert np.array_equal(layers[name], keras.Model(model.input, model.get_layer(name).output)(x))


def test_the_traits_need_what_they_are_meant_to_test(tmp_path):
    uneven, clipped, summed = (
        model_of(converted(build(body), tmp_path)).network for body in (uneven_channels, clipped_relus, long_sums)
    )
    assert np.ptp(uneven.convs[0].channel_shifts) >= 4
    assert [layer.output.limit for layer in clipped.layers if layer.output.limit] == [129, 42, 42, 45]
    assert len(summed.layers[-2].sources) == 6


def test_a_clip_that_only_a_matched_signal_reaches_is_kept(tmp_path):
    def relu(x):
        return keras.backend.relu(x, max_value=6)

    tone = np.sin(np.arange(128) * np.pi / 6, dtype=np.float32)
    start = keras.initializers.Constant(0.08 * tone[:64].reshape(64, 1, 1))
    wide = "quantized_relu(8,4)"
    model = build(lambda x: conv(1, 64, kernel_initializer=start, activation=relu)(x), act(wide), time=128, channels=1)
    graph = converted(model, tmp_path)
    x = 3.5 * tone.reshape(1, 128, 1)
    graph.engine = ReferenceEngine(model_of(graph))
    assert np.array_equal(graph.predict(x), model(x))
    assert np.max(model(x)) == 6


def test_to_samples_rounds_once_where_rounding_to_1024ths_would_round_twice(tmp_path):
    keras_model = build(time=1)
    model = model_of(converted(keras_model, tmp_path))
    x = np.full((1, 3), 16.3 / 1024, np.float32)
    once = model.to_samples(x)
    twice = np.rint(x * 1024).astype(np.int16)
    assert [ReferenceEngine(model).tensors(samples)[0][0, 0] for samples in (once, twice)] == [1, 0]
    assert np.array_equal(model.to_answers(ReferenceEngine(model).run(once).scores), keras_model(x[None])[0])


def test_an_input_of_whole_numbers_gets_samples_to_match(tmp_path):
    with pytest.warns(UserWarning, match="sample_fraction_bits is 0"):
        model = model_of(converted(build(first="quantized_bits(8,7,alpha=1)"), tmp_path))
    assert model.to_samples([[100, -3, 0]]).tolist() == [[100, -3, 0]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda x: unit(x, name="odd", dilation_rate=16384), "'odd'.*reaches back 32,768"),
        (lambda x: unit(unit(x, strides=8), name="odd", dilation_rate=2048), "'odd'.*reaches back 32,768"),
        (lambda x: L.ZeroPadding1D(2, name="odd")(x), "'odd'.*before the first input"),
        (lambda x: unit(x[:, -1:], name="odd"), "'odd'.*after the last step"),
        (lambda x: L.Lambda(lambda t: t[:, :, ::-1], name="odd")(x), "'odd'.*reorders"),
        (lambda x: L.Add(name="odd")([x[:, ::2], x[:, :40]]), "'odd'.*different strides"),
        (lambda x: L.Concatenate(1, name="odd")([x, x]), "'odd'.*along their channels"),
        (lambda x: L.UpSampling1D(name="odd")(x), r"'odd' \(UpSampling1D\).*after strides of 1"),
        (lambda x: L.PReLU("random_uniform", name="odd")(x), "'odd'.*share them over time"),
        (lambda x: act()(L.AveragePooling1D(3, name="odd")(x)), "'odd'.*not quantised"),
        (lambda x: act()(L.Conv1D(4, 3, padding="causal", name="odd")(x)), "'odd'.*not quantised.*quantise"),
        (lambda x: unit(x, name="odd", kernel_quantizer="quantized_bits(18,0,alpha=1)"), "'odd'.*16-bit"),
        (lambda x: unit(x, name="odd", bias_quantizer=None), "'odd'.*biases"),
        (lambda x: conv(name="odd")(x), "'odd'.*output is not quantised"),
        (lambda x: act("quantized_relu(17,2)", "odd")(conv()(x)), "'odd'.*17 bits"),
        (lambda x: act()(L.ELU(name="odd")(act("quantized_bits(12,2,alpha=1)")(conv()(x)))), "'odd'.*exact only"),
        (lambda x: L.Attention(name="odd")([x, x]), "'odd'.*no attention"),
        (lambda x: act("quantized_tanh(8)")(conv(name="odd")(x)), "'odd'.*output is not quantised"),
        (lambda x: act("quantized_po2(4)", "odd")(conv()(x)), "'odd'.*no quantized_po2"),
        (lambda x: act("quantized_bits(8,2,alpha='auto')", "odd")(conv()(x)), "'odd'.*alpha"),
        (lambda x: act()(L.Softmax(name="odd")(x)), "'odd'.*only end the model"),
        (lambda x: L.Dropout(0.1, name="odd")(x, training=True), "'odd'.*training mode"),
        (lambda x: L.LSTM(4, return_sequences=True, name="odd")(x), r"'odd' \(LSTM\).*no recurrence"),
        (lambda x: act()(L.Maximum(name="odd")([x, unit(x, 3)])), "'odd'.*only add and multiply"),
        ({"head": lambda x: L.Flatten()(unit(x))}, "mixes time steps and channels"),
        ({"head": lambda x: score(x, 257)}, "257 outputs"),
        ({"head": lambda x: [score(x), act(name="odd")(x)]}, "'odd'.*second output"),
        ({"first": None}, "'in'.*output is not quantised"),
        ({"channels": 257}, "'in'.*257 channels"),
    ],
)
def test_what_the_core_cannot_run_is_refused_by_name(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        converted(build(**options) if isinstance(options, dict) else build(options), tmp_path)


def test_every_offending_layer_is_named_at_once_and_no_other(tmp_path):
    def many(x):
        x = L.MaxPooling1D()(unit(L.UpSampling1D(name="up")(x), strides=2))
        x = L.LayerNormalization(name="norm")(unit(L.Maximum(name="larger")([x, unit(x)]), padding="same"))
        return act("quantized_relu(20,2)", "wide")(conv()(x))

    with pytest.raises(InputError) as refusal:
        converted(build(many, lambda x: score(L.GRU(2, name="gru")(x))), tmp_path)
    named = [line.split("'")[1] for line in str(refusal.value).splitlines()[1:]]
    assert named == ["up", "larger", "norm", "wide", "gru"]


@pytest.mark.parametrize("name", ["filter", "quantiser"])
def test_a_layer_that_strays_only_where_noise_never_goes_is_caught(tmp_path, name):
    model = build(lambda x: act("quantized_relu(8,7)", "quantiser")(conv(name="filter")(unit(x))))
    layer = model.get_layer(name)
    layer.call = lambda inputs, real=layer.call: tf.minimum(real(inputs), 100)
    with pytest.raises(InputError, match=f"'{name}'.*does not equal Keras"):
        converted(model, tmp_path)
