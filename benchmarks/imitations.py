"""What conversion costs five kinds of public network, each imitated in its shape and trained briefly.

.venv/bin/python benchmarks/imitations.py DAPHNET build/imitations [--hardware]

The gait network and the regression learn from Daphnet. The others learn from signals that are made here. Each error is
measured on inputs that the converter never saw. Trained networks are kept in the folder, and used again.
With --hardware, the C simulation, and the RTL under stalls, are also held against the reference.
"""

import contextlib
import io
import json
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
from scipy import signal

from gaitcue import ReadOptions, ReferenceEngine, cli, load_model, read_recordings
from gaitcue.kit import write_kit
from gaitcue.runtime.engine import check_equal
from gaitcue.runtime.prediction import predict, streams_of
from gaitcue.signals import FREEZE, UNLABELLED
from gaitcue.training.frameworks import KerasModel, Tensor, keras
from gaitcue_hls import HlsEngine
from gaitcue_sim import toolchain
from tables import write_table

L = keras.layers
DILATIONS = [2**n for n in range(10)]
AUDIO_HZ = 48_000
# Inputs, and what the network is to give for them.
Task = tuple[np.ndarray, np.ndarray]


def windows(daphnet: str) -> tuple[np.ndarray, np.ndarray]:
    """Two seconds each of the ankle, the thigh and the trunk in mg, and whether most of that is a freeze."""
    samples, labels = [], []
    for recording in read_recordings(daphnet, ReadOptions(("ankle", "thigh", "trunk"))):
        for stretch in recording.stretches:
            count = len(stretch) // 128
            samples += list(stretch.samples[: 128 * count].reshape(count, 128, 9))
            labels += list(stretch.label[: 128 * count].reshape(count, 128))
    kept = np.random.default_rng(0).permutation(np.flatnonzero(np.all(np.not_equal(labels, UNLABELLED), axis=1)))
    return np.array(samples, np.float32)[kept], np.equal(labels, FREEZE).mean(axis=1)[kept] > 0.5


def gait_task(daphnet: str) -> Task:
    samples, is_frozen = windows(daphnet)
    return samples[..., :3] / 1000, is_frozen


def regression_task(daphnet: str) -> Task:
    """From the ankle in mg: the trunk's mean pull in mg, the thigh's unrest in g, and the trunk's in m/s2."""
    samples, _ = windows(daphnet)
    trunk = np.linalg.norm(samples[..., 6:], axis=2)
    thigh = np.linalg.norm(samples[..., 3:6], axis=2)
    return samples[..., :3], np.column_stack([trunk.mean(axis=1), thigh.std(axis=1) / 1000, trunk.std(axis=1) / 102])


def guitar_task(_: str) -> Task:
    """Plucked strings through a clipping stage between two filters."""
    rng = np.random.default_rng(0)
    seconds = np.arange(8192)[:, None] / AUDIO_HZ
    harmonics = np.arange(1, 13)
    clips = np.zeros((120, len(seconds)))
    for clip in clips:
        for start in rng.integers(-4000, 7000, 3):
            since = np.maximum(seconds - start / AUDIO_HZ, 0)
            partials = np.sin(2 * np.pi * rng.uniform(82, 660) * harmonics * since) * np.exp(-4 * harmonics * since)
            clip += 10 ** rng.uniform(-1.5, -0.7) * partials @ (rng.uniform(0.3, 1, 12) / harmonics)
    driven = np.tanh(15 * signal.lfilter(*signal.butter(1, 150, "high", fs=AUDIO_HZ), clips) + 0.3) - np.tanh(0.3)
    played = 0.3 * signal.lfilter(*signal.butter(2, 4000, fs=AUDIO_HZ), driven)
    return clips[..., None].astype(np.float32), played[..., None]


def radio_task(_: str) -> Task:
    """Frames of I and Q, in 24 classes: four constellations, at six rates of symbols."""
    rng = np.random.default_rng(0)
    classes = rng.integers(24, size=4000)
    frames = []
    for number in classes:
        points, length = 2 ** (1 + number % 4), 4 + 2 * (number // 4)
        symbols = np.exp(2j * np.pi * (rng.integers(points, size=1024 // length + 2) / points + rng.random()))
        frame = np.convolve(np.repeat(symbols, length), np.ones(3) / 3)[3:1027]
        frames.append(np.column_stack([frame.real, frame.imag]) + rng.normal(0, rng.uniform(0.05, 0.4), (1024, 2)))
    return np.array(frames, np.float32), classes


def gait_network(x: Tensor, _: Task) -> Tensor:
    x = L.MaxPooling1D(4)(L.Conv1D(24, 7, padding="causal", activation="relu")(x))
    x = L.MaxPooling1D(3)(L.Conv1D(32, 5, padding="causal", activation="relu")(x))
    x = L.GlobalAveragePooling1D()(L.Conv1D(32, 3, padding="causal", activation="relu")(x))
    return L.Dense(1, "sigmoid")(L.Dense(24, "relu")(x))


def regression(x: Tensor, task: Task) -> Tensor:
    inputs, targets = task
    x = L.Normalization(mean=inputs.mean(axis=(0, 1)), variance=inputs.var(axis=(0, 1)))(x)
    for dilation in DILATIONS[:4]:
        x = L.Conv1D(16, 3, dilation_rate=dilation, activation="relu")(x)
    x = L.Dense(3)(L.GlobalAveragePooling1D()(x))
    return L.Rescaling(targets.std(axis=0).tolist(), targets.mean(axis=0).tolist())(x)


def amplifier(audio: Tensor, _: Task) -> Tensor:
    x = audio
    head = []
    for channels, head_channels in ((16, 8), (8, 1)):
        x = L.Conv1D(channels, 1, use_bias=False)(x)
        for dilation in DILATIONS:
            convolved = L.Conv1D(channels, 3, padding="causal", dilation_rate=dilation)(x)
            head.append(L.Activation("tanh")(convolved + L.Conv1D(channels, 1, use_bias=False)(audio)))
            x = x + L.Conv1D(channels, 1)(head[-1])
        head = [L.Conv1D(head_channels, 1, use_bias=head_channels == 1)(L.Add()(head))]
    return L.Rescaling(0.02)(head[0])


def gated_wavenet(x: Tensor, _: Task) -> Tensor:
    x = L.Conv1D(12, 1)(x)
    skips = []
    for dilation in DILATIONS:
        both = L.Conv1D(24, 3, padding="causal", dilation_rate=dilation)(x)
        skips.append(L.Activation("tanh")(both[:, :, :12]) * L.Activation("sigmoid")(both[:, :, 12:]))
        x = x + L.Conv1D(12, 1)(skips[-1])
    return L.Conv1D(1, 1)(L.Concatenate()(skips))


def vgg10(x: Tensor, _: Task) -> Tensor:
    for _layer in range(7):
        x = L.BatchNormalization(momentum=0.9)(L.Conv1D(64, 3, padding="same", use_bias=False)(x))
        x = L.MaxPooling1D()(L.ReLU()(x))
    x = L.Flatten()(x)
    for _layer in range(2):
        x = L.ReLU()(L.BatchNormalization(momentum=0.9)(L.Dense(128, use_bias=False)(x)))
    return L.Dense(24)(x)


def as_brevitas_exports(model: KerasModel, examples: np.ndarray, *, in_qonnx: bool) -> onnx.ModelProto:
    """VGG10 with 8-bit quantisers, whose scales are not powers of two. Without `in_qonnx`, ONNX Runtime can run it."""
    nodes: list[onnx.NodeProto] = []
    constants: list[onnx.TensorProto] = []

    def node(kind: str, *inputs: str | np.ndarray | float, **attributes: object) -> str:
        names = []
        for each in inputs:
            if not isinstance(each, str):
                constants.append(onnx.numpy_helper.from_array(np.array(each, np.float32), f"c{len(constants)}"))
            names.append(each if isinstance(each, str) else constants[-1].name)
        nodes.append(onnx.helper.make_node(kind, names, [f"t{len(nodes)}"], **attributes))  # type: ignore[arg-type]
        return nodes[-1].output[0]

    def quantised(values: str | np.ndarray, peak: float, *, signed: bool) -> str:
        scale = peak / (127 if signed else 255)
        if in_qonnx:
            return node("Quant", values, scale, 0, 8, signed=signed, narrow=signed, domain="qonnx.custom_op.general")
        steps = node("Clip", node("Round", node("Div", values, scale)), -127 * signed, 127 if signed else 255)
        return node("Mul", steps, scale)

    x = node("Transpose", quantised("x", 2.1, signed=True), perm=[0, 2, 1])
    values = examples
    for layer in model.layers[1:]:
        values = layer(values)
        weights = layer.get_weights()
        if isinstance(layer, L.Conv1D):
            x = node("Conv", x, quantised(weights[0].T, np.abs(weights[0]).max(), signed=True), pads=[1, 1])
        elif isinstance(layer, L.Dense):
            x = node("Gemm", x, quantised(weights[0], np.abs(weights[0]).max(), signed=True), *weights[1:])
        elif isinstance(layer, L.BatchNormalization):
            x = node("BatchNormalization", x, *weights, epsilon=layer.epsilon)
        elif isinstance(layer, L.ReLU):
            x = quantised(node("Relu", x), np.quantile(values, 0.99999), signed=False)
        elif isinstance(layer, L.MaxPooling1D):
            x = node("MaxPool", x, kernel_shape=[2], strides=[2])
        else:
            x = node("Flatten", node("Transpose", x, perm=[0, 2, 1]))
    given = onnx.helper.make_tensor_value_info("x", onnx.TensorProto.FLOAT, ["batch", *examples.shape[1:]])
    graph = onnx.helper.make_graph(nodes, "vgg10", [given], [onnx.helper.make_empty_tensor_value_info(x)], constants)
    return onnx.helper.make_model(graph, ir_version=9, opset_imports=[onnx.helper.make_opsetid("", 17)])


def trained(network: Callable[[Tensor, Task], Tensor], task: Task, batch: int, steps: int) -> KerasModel:
    inputs, targets = task
    keras.utils.set_random_seed(0)
    x = keras.Input(inputs.shape[1:])
    model = keras.Model(x, network(x, task))
    loss: object = keras.losses.SparseCategoricalCrossentropy(from_logits=True)
    if targets.dtype.kind != "i":
        spread = np.float32(targets.std(axis=tuple(range(targets.ndim - 1))))
        loss = "bce" if targets.dtype == bool else lambda wanted, found: ((wanted - found) / spread) ** 2
    model.compile(keras.optimizers.legacy.Adam(keras.optimizers.schedules.CosineDecay(4e-3, steps)), loss)
    order = np.resize(np.arange(len(inputs)), steps * batch)
    model.fit(inputs[order], np.float32(targets[order]), batch, verbose=0, shuffle=False)
    print(f"{network.__name__}: {model.count_params():,} weights, loss {model.history.history['loss'][0]:.3f}")
    return keras.Model(model.input, model.output)


def check_hardware(folder: Path, inputs: np.ndarray, size: str) -> None:
    model = load_model(folder / "model.gaitcue")
    samples = streams_of(model, inputs[:1])[0][: model.network.span + 400]
    check_equal(HlsEngine(model).run(samples), ReferenceEngine(model).run(samples), "the C simulation", folder.name)
    write_kit(folder, model, size, "gaitcue", samples)
    environment = toolchain.environment() | {"MAKEFLAGS": " ".join([*toolchain.MAKE_VARIABLES, "OPT_FAST=-O1"])}
    command = ["fusesoc", "--cores-root", ".", "run", "--target", "sim", "gaitcue"]
    printed = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True).stdout
    assert "PASSED" in printed
    print(f"{folder.name}: the C simulation, and the RTL under stalls, equal the reference on {len(samples):,} samples")


def errors(folder: Path, original: Callable[[np.ndarray], np.ndarray], inputs: np.ndarray) -> np.ndarray:
    found = predict(ReferenceEngine(load_model(folder / "model.gaitcue")), inputs)
    expected = np.array(original(inputs), float).reshape(-1, found.shape[-1])
    return np.sqrt(np.mean((found.reshape(expected.shape) - expected) ** 2, axis=0)) / expected.std(axis=0)


# Each network's task, the examples and fresh inputs that are kept from training, its batch and steps, and its errors.
IMITATIONS = {
    "Gait network": (gait_network, gait_task, 300, 32, 1500, ["3%"]),
    "Regression in physical units": (regression, regression_task, 300, 32, 1000, ["3%"]),
    "Amplifier": (amplifier, guitar_task, 24, 1, 600, ["3%", "0.3%"]),
    "Gated WaveNet": (gated_wavenet, guitar_task, 24, 1, 400, ["3%"]),
    "VGG10, in 8-bit QONNX": (vgg10, radio_task, 120, 16, 400, ["3%"]),
}


def measure(name: str, daphnet: str, folder: Path, *, in_hardware: bool) -> list[list[str]]:
    network, make_task, count, batch, steps, allowed = IMITATIONS[name]
    inputs, targets = make_task(daphnet)
    examples, fresh = inputs[:count], inputs[count : 2 * count]
    path = folder / f"{network.__name__}.keras"
    if not path.exists():
        trained(network, (inputs[2 * count :], targets[2 * count :]), batch, steps).save(path)
    original = model = keras.models.load_model(path, compile=False)
    if network is vgg10:
        path = path.with_suffix(".onnx")
        onnx.save(as_brevitas_exports(model, examples, in_qonnx=True), path)
        plain = onnxruntime.InferenceSession(as_brevitas_exports(model, examples, in_qonnx=False).SerializeToString())
        original = partial(lambda session, x: session.run(None, {"x": x})[0], plain)
    np.save(folder / "examples.npy", examples)

    rows = []
    for max_error in allowed:
        out = folder / f"{network.__name__}-{max_error[:-1]}"
        arguments = ["hls", "--model", path, "--examples", folder / "examples.npy", "--out", out, "--json"]
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert not cli.main([*map(str, arguments), *([] if max_error == "3%" else ["--max-error", max_error])])
        verdict = json.loads(printed.getvalue())
        worst = errors(out, original, fresh).max()
        noise = ""
        if make_task is guitar_task:
            noise = f"{-20 * np.log10(worst):.0f} dB; {-20 * np.log10(errors(out, original, fresh / 10)[0]):.0f} dB"
        widths = f"{verdict['weight_bits']}, {verdict['activation_bits']}"
        rows.append([name, max_error.replace("%", " %"), widths, f"{100 * worst:.2f} %", noise])
        print(*rows[-1], verdict["size"], verdict["interval_cycles"], verdict["estimates"], flush=True)
        if in_hardware:
            check_hardware(out, fresh, verdict["size"])
    return rows


if __name__ == "__main__":
    work = Path(sys.argv[2])
    work.mkdir(parents=True, exist_ok=True)
    table = [
        row for name in IMITATIONS for row in measure(name, sys.argv[1], work, in_hardware="--hardware" in sys.argv)
    ]
    header = ["Network", "Allowed", "Bits of weights, activations", "Worst output", "Signal to noise; 20 dB quieter"]
    write_table("converting.md", "imitations", header, table)
