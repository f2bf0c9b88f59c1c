"""Imitations of public TCNs, as their own frameworks saved them, from the command line to every engine."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from gaitcue import ReferenceEngine, load_model
from gaitcue.core.choosing import config_for
from gaitcue.runtime.prediction import predict, streams_of
from gaitcue_hls import HlsEngine
from gaitcue_sim import RtlEngine
from gaitcue_sim.harness import Harness
from support import assert_exact, wide_config

pytestmark = pytest.mark.filterwarnings(
    "default:.*(masks them|cannot equal|quantised again|must scale each):UserWarning"
)

IMITATIONS = Path(__file__).parent / "imitations"
# The error that each may have against its framework, in any output, as a share of that one's standard deviation.
ERRORS = {
    "from_pytorch/original_tcn-legacy.onnx": 0.03,
    "from_pytorch/original_tcn-dynamo.onnx": 0.03,
    "from_pytorch/temponet-legacy.onnx": 0.03,
    "from_pytorch/ds_tcn-dynamo.onnx": 0.03,
    "from_pytorch/activity-legacy.onnx": 0.03,
    "from_pytorch/many_activations-legacy.onnx": 0.03,
    "from_pytorch/many_activations-dynamo.onnx": 0.03,
    "from_pytorch/powers_of_two-qonnx.onnx": 0,
    "from_pytorch/other_scales-qonnx.onnx": 0.03,
    "from_keras_3/packaged.keras": 0.03,
    "from_keras_3/packaged.h5": 0.03,
    "from_keras_3/ecg_tcn.keras": 0.03,
    "from_keras_3/wake_word.keras": 0.03,
}
# The C simulation takes long to compile, so the others meet it only in the slow test.
ALWAYS_IN_C = ("from_pytorch/temponet-legacy.onnx", "from_pytorch/many_activations-dynamo.onnx")
# The tests' own Keras is chosen as TensorFlow loads. It must not be, when a model of another framework is converted.
WITHOUT_TENSORFLOW = "import sys, gaitcue.cli; assert not gaitcue.cli.main(); assert 'tensorflow' not in sys.modules"


def frameworks_own(path):
    """The inputs, and the framework's answers."""
    stored = np.load(path.with_name(f"{path.stem.partition('-')[0]}.npz"))
    return stored["x"].astype(np.float32), stored["y"]


def converted(run, path, folder, *flags):
    """The model, and what `hls` printed."""
    np.save(folder / "x.npy", frameworks_own(path)[0])
    printed = run("hls", "--model", path, "--examples", folder / "x.npy", "--out", folder, *flags)
    return load_model(folder / "model.gaitcue"), printed


def check_against_its_framework(run, path, folder, most_error):
    model, printed = converted(run, path, folder, "--json")
    run("predict", folder / "x.npy", "--model", folder / "model.gaitcue", "--out", folder / "y.npy")
    x, expected = frameworks_own(path)
    found = np.load(folder / "y.npy")
    assert found.shape == expected.shape
    others = tuple(axis for axis, letter in enumerate(model.framing.output_axes) if letter != "c")
    error = np.max(np.sqrt(np.mean((found - expected) ** 2, others)) / expected.std(others))
    assert error <= most_error
    verdict = json.loads(printed.out)
    assert error - 1e-4 <= verdict["fidelity"]["relative_error"] <= max(most_error, 1e-4)
    return model, streams_of(model, x)[:3], verdict


@pytest.fixture(scope="module")
def core():
    return Harness(wide_config("6x3"))


@pytest.mark.parametrize("name", ERRORS)
def test_each_converts_close_to_its_framework_and_is_exact_in_hardware(run, tmp_path, core, name):
    model, streams, _ = check_against_its_framework(run, IMITATIONS / name, tmp_path, ERRORS[name])
    engines = [RtlEngine(model, harness=core)]
    if name in ALWAYS_IN_C:
        engines.append(HlsEngine(model))
    for engine in engines:
        for samples in streams:
            assert_exact(engine, samples)


@pytest.mark.slow
def test_a_core_of_its_own_takes_the_cycles_that_the_verdict_states(run, tmp_path):
    name = "from_pytorch/many_activations-legacy.onnx"
    model, _, verdict = check_against_its_framework(run, IMITATIONS / name, tmp_path, ERRORS[name])
    arguments = ["--model", tmp_path / "model.gaitcue"]
    run("predict", tmp_path / "x.npy", *arguments, "--engine", "rtl", "--out", tmp_path / "rtl.npy")
    assert np.array_equal(np.load(tmp_path / "rtl.npy"), np.load(tmp_path / "y.npy"))
    printed = run("sim", tmp_path / "x.npy", *arguments, "--engines", "qkeras,rtl", "--no-cocotb", "--json")
    assert json.loads(printed.out)["samples"] == 24 * 48
    measured = json.loads(run("bench", *arguments, "--json").out)
    for figure in ("latency_cycles", "interval_cycles", "cycles_per_answer"):
        assert verdict[figure] == measured[figure]
    config = config_for(model.network)
    # Its only mask counts to its stride of 4, to hold the outputs between answers.
    assert (config.lookup_bits, config.mask_bits) == (10, 2)


def test_centred_padding_is_masked_for_a_window_or_else_measured(run, tmp_path):
    path = IMITATIONS / "from_pytorch/temponet-legacy.onnx"
    masked, printed = converted(run, path, tmp_path)
    assert masked.network.masks
    assert "masked, for windows of 128 samples" in printed.out

    stream, printed = converted(run, path, tmp_path, "--edges", "stream", "--force", "--json")
    assert not stream.network.masks
    assert "differs at the edges of the window" in printed.err
    assert json.loads(printed.out)["fidelity"]["edge_error"] > 1


def test_a_small_difference_at_the_edges_leaves_a_stream_unless_a_window_is_asked_for(run, tmp_path):
    path = IMITATIONS / "from_keras_3/ecg_tcn.keras"
    stream, printed = converted(run, path, tmp_path)
    assert not stream.network.masks
    assert "from the edges of the window" in printed.out
    _, printed = converted(run, path, tmp_path, "--edges", "window", "--json")
    assert json.loads(printed.out)["fidelity"]["edge_error"] < 1e-4


def test_qonnx_needs_no_examples_and_says_when_it_is_quantised_again(run, tmp_path):
    exact = IMITATIONS / "from_pytorch/powers_of_two-qonnx.onnx"
    printed = run("hls", "--model", exact, "--out", tmp_path)
    x, expected = frameworks_own(exact)
    assert np.array_equal(predict(ReferenceEngine(load_model(tmp_path / "model.gaitcue")), x), expected)
    assert "quantised again" not in printed.err
    other = IMITATIONS / "from_pytorch/other_scales-qonnx.onnx"
    assert "quantised again" in run("hls", "--model", other, "--out", tmp_path).err


@pytest.mark.parametrize("name", ["from_pytorch/activity-legacy.onnx", "from_keras_3/wake_word.keras"])
def test_neither_front_end_loads_tensorflow(tmp_path, name):
    np.save(tmp_path / "x.npy", frameworks_own(IMITATIONS / name)[0])
    arguments = ["hls", "--model", IMITATIONS / name, "--examples", tmp_path / "x.npy", "--out", tmp_path]
    subprocess.run([sys.executable, "-c", WITHOUT_TENSORFLOW, *arguments], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ERRORS)
def test_each_is_exact_in_a_core_and_a_project_of_its_own(run, tmp_path, name):
    converted(run, IMITATIONS / name, tmp_path)
    run("sim", tmp_path / "x.npy", "--model", tmp_path / "model.gaitcue", "--no-cocotb")


@pytest.mark.slow
@pytest.mark.parametrize(("script", "needs"), [("pytorch_models.py", "brevitas"), ("keras_3_models.py", "tf_keras")])
def test_each_still_converts_when_it_is_made_again(run, tmp_path, script, needs):
    if find_spec(needs) is None:
        pytest.skip(f"needs {needs}")
    environment = os.environ | {"TF_USE_LEGACY_KERAS": "0"}
    subprocess.run([sys.executable, IMITATIONS / script, tmp_path], env=environment, check=True)
    made = {
        tmp_path / Path(name).name: error for name, error in ERRORS.items() if (tmp_path / Path(name).name).exists()
    }
    assert len(made) >= 4
    for path, error in made.items():
        (tmp_path / f"{path.name}.out").mkdir()
        check_against_its_framework(run, path, tmp_path / f"{path.name}.out", error)
