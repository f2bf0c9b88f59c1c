"""The reference skips what no answer needs, and takes windows together, and neither changes a result."""

from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

from gaitcue import Engine, InputError, Model, ReferenceEngine, Stretch, VerificationError
from gaitcue.model.band_energy import FIRST
from gaitcue.model.fixed_point import Format
from gaitcue.model.framing import Framing
from gaitcue.model.host import ErrorBound
from gaitcue.model.layers import Conv, Maximum
from gaitcue.model.network import Network
from gaitcue.model.rates import Rate
from gaitcue.runtime import reference_plan
from gaitcue.runtime.engine import join_outputs
from gaitcue.runtime.prediction import checked_scores
from gaitcue.runtime.verification import verified
from gaitcue_sim.random_models import hard_samples, random_model

WHOLE = Format(0)
CALIBRATED = Format(0, calibrated=True)


def summing(source, taps, dilation, output=WHOLE):
    weights = np.ones((taps, 1, 1), np.int8)
    return Conv(f"sum{source}", source, weights, np.zeros(1, np.int32), dilation, 0, output)


def model_of(*layers, period=1, phase=0, **options):
    return Model(Network(1, WHOLE, layers, sample_fraction_bits=0, answers=Rate(period, phase)), **options)


def at_full_rate(model, samples):
    network = model.network
    outputs = ReferenceEngine(model).tensors(samples)[len(network.layers)]
    return network.answers.held(outputs, 0, np.zeros(network.outputs))


class OneAtATime(ReferenceEngine):
    """As an engine is that knows nothing of windows."""

    _run_windows = Engine._run_windows
    may_have_saturated = Engine.may_have_saturated


@pytest.mark.parametrize("seed", range(40))
def test_chunks_pieces_and_windows_change_nothing(monkeypatch, seed):
    front_end = FIRST if seed % 10 == 0 else None
    widths = (8, 8) if seed % 3 else (11, 14)
    model = random_model(seed, max_width=5, max_dilation=3, front_end=front_end, version=8, widths=widths)
    rng = np.random.default_rng(seed)
    windows = hard_samples(rng, 5 * 150, 3).reshape(5, 150, 3)
    expected = np.array([at_full_rate(model, samples) for samples in windows])
    monkeypatch.setattr(reference_plan, "_PIECE_VALUES", int(rng.choice([500, 5000, 2**19])))

    engine = ReferenceEngine(model)
    chunks = np.split(windows[0], np.sort([1, 2, *rng.integers(150, size=4)]))
    assert np.array_equal(join_outputs([engine.run(chunk) for chunk in chunks]).scores, expected[0])
    period, phase = model.network.answers
    first, last, step = rng.integers([0, 90, 1], [60, 150, 9]).tolist()
    for steps in np.s_[:, :1, -1:, last : last + 1, first:last:step, phase::period, first :: 2 * period, 5:5]:
        assert np.array_equal(engine.run_windows(windows, steps), expected[:, steps]), steps
    assert np.array_equal(OneAtATime(model).run_windows(windows[:2], np.s_[first::step]), expected[:2, first::step])


@pytest.mark.parametrize("kind", [ReferenceEngine, OneAtATime])
def test_windows_neither_see_nor_leave_a_history(kind):
    engine = kind(model_of(summing(0, 2, 1)))
    engine.run([[50]])
    assert engine.run_windows([[[1], [2]], [[10], [20]]])[..., 0].tolist() == [[1, 3], [10, 30]]
    assert engine.run([[7]]).score.tolist() == [7]


@pytest.mark.parametrize(
    ("windows", "steps"),
    [
        (np.zeros((4, 1), int), slice(None)),
        (np.zeros((2, 4, 3), int), slice(None)),
        (np.full((2, 4, 1), 0.5), slice(None)),
        (np.full((2, 4, 1), 40_000), slice(None)),
        (np.zeros((2, 4, 1), int), slice(None, None, -1)),
    ],
)
def test_bad_windows_are_refused(windows, steps):
    with pytest.raises(InputError):
        ReferenceEngine(model_of(summing(0, 2, 1))).run_windows(windows, steps)


@pytest.fixture
def computed(monkeypatch):
    """The samples at which each convolution runs, by its name."""
    found = {}
    arithmetic = Conv.arithmetic

    def counting(conv, operands):
        def convolve(inputs, samples):
            found.setdefault(conv.name, []).extend(samples)
            return arithmetic(conv, operands)(inputs, samples)

        return convolve

    monkeypatch.setattr(Conv, "arithmetic", counting)
    return found


def test_a_stream_runs_each_layer_at_its_own_rate(computed):
    model = model_of(summing(0, 2, 1), summing(1, 2, 2), period=4, phase=3)
    ReferenceEngine(model).run(np.ones((12, 1), int))
    assert computed == {"sum0": [1, 3, 5, 7, 9, 11], "sum1": [3, 7, 11]}


def test_the_last_step_needs_only_what_it_reads(computed):
    model = model_of(summing(0, 2, 1), summing(1, 2, 2), summing(2, 2, 4))
    assert ReferenceEngine(model).run_windows(np.ones((1, 100, 1), int), np.s_[-1:]).tolist() == [[[8]]]
    assert computed == {"sum0": [93, 95, 97, 99], "sum1": [95, 99], "sum2": [99]}


def test_the_layers_use_one_thread_and_leave_the_callers_setting(monkeypatch):
    blas = ThreadpoolController().select(user_api="blas")
    if not blas.info():
        pytest.skip("needs a NumPy whose BLAS has threads")
    seen = set()

    def convolve(inputs, samples):
        seen.add(min(library["num_threads"] for library in blas.info()))
        return inputs[0].copy()

    monkeypatch.setattr(Conv, "arithmetic", lambda conv, operands: convolve)
    with blas.limit(limits=2):
        ReferenceEngine(model_of(summing(0, 2, 1))).run([[1]])
        assert {library["num_threads"] for library in blas.info()} == {2}
    assert seen == {1}


@pytest.mark.parametrize("kind", [ReferenceEngine, OneAtATime])
def test_only_saturation_that_reaches_an_answer_counts(kind):
    framing = Framing(first=1, stride=2)
    model = model_of(
        summing(0, 2, 1, CALIBRATED), period=2, phase=1, framing=framing, error_bound=ErrorBound(0.1, (10,))
    )
    batch = np.array([[1, 2, 3, 4], [0, 100, 100, 0], [0, 0, 100, 67], [-100, -58, 0, 0]])[..., None]
    engine = kind(model)
    engine.batch_samples = 12
    # Two of the eight answers are off, by 4 and by 3 deviations.
    fault = f"2 of 4 inputs saturate .* by {(25 / 8) ** 0.5:.1%} of"
    with pytest.raises(VerificationError, match=fault):
        checked_scores(engine, batch, force=False)
    with pytest.warns(UserWarning, match=fault):
        scores, saturated = checked_scores(engine, batch, force=True)
    assert scores[..., 0].tolist() == [[3, 7], [100, 100], [0, 127], [-128, 0]]
    assert saturated == 2


def test_the_reference_knows_which_windows_reached_a_limit():
    engine = ReferenceEngine(model_of(summing(0, 2, 1, CALIBRATED), period=2, phase=1))
    engine.run_windows(np.array([[0, 100, 100, 0], [0, 0, 100, 27], [-100, -28, 0, 0], [1, 2, 3, 4]])[..., None])
    assert engine.may_have_saturated.tolist() == [False, True, True, False]


def test_a_mismatch_is_traced_only_at_the_samples_that_answers_need(tmp_path):
    model = model_of(summing(0, 2, 1), Maximum("pool", 1, 2, WHOLE), period=4, phase=3)
    faulty = replace(model, network=replace(model.network, layers=(summing(0, 2, 1), Maximum("pool", 1, 2, Format(1)))))

    class Skipping(ReferenceEngine):
        def tensors(self, samples):
            found = ReferenceEngine(faulty).tensors(samples)
            for tensor, rate in model.network.rates().items():
                found[tensor][[not rate.is_due(sample) for sample in range(len(samples))]] = -99
            return found

    samples = np.array([[0], [0], [0], [0], [1], [2], [3], [4]], np.int16)
    rows = np.arange(len(samples))
    chunk = True, Stretch(samples, rows / 64, rows, np.zeros(len(rows)), "walk"), ReferenceEngine(faulty).run(samples)
    with pytest.raises(VerificationError, match="differs is 'pool', at sample 7: its channel 0 is 14, not 7"):
        list(verified([chunk], Skipping(model), "it", tmp_path / "waves.vcd"))
