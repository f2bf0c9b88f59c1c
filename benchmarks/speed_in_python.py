"""The rows of speed.py that are timed inside Python, without the start-up. Each runs in a process of its own."""

import resource
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import gaitcue
from gaitcue.recordings.synthetic import synthetic_walk
from gaitcue.runtime.prediction import predict
from gaitcue.signals import RATE_HZ
from speed_inputs import Files

PEER_RUNS = 3
# ONNX Runtime is timed with each of these numbers of windows at once, and its best counts.
PEER_BATCHES = (1, 8, 64)
REFERENCE_SAMPLES = 1_000_000


class Cost(NamedTuple):
    processor_s: float
    memory_mb: float


class Core(NamedTuple):
    multipliers: int
    cycles: int


class Comparison(NamedTuple):
    ours_s: float
    peer: str
    peers_s: float
    core: Core | None = None


def seconds(call: Callable[[], object], runs: int = 1) -> float:
    """The least processor time of some runs."""
    found = []
    for _ in range(runs):
        started_s = time.process_time()
        call()
        found.append(time.process_time() - started_s)
    return min(found)


def costs(call: Callable[[Any], object], inputs: Mapping[str, object]) -> dict[str, Cost]:
    # This loads the libraries.
    call(next(iter(inputs.values())))
    times_s = {name: seconds(partial(call, value)) for name, value in inputs.items()}
    memory_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {name: Cost(time_s, memory_mb) for name, time_s in times_s.items()}


def walk(samples: int) -> np.ndarray:
    return np.resize(synthetic_walk()[0][:, :3], (samples, 3))


def time_reading(files: Files) -> dict[str, Cost]:
    return costs(gaitcue.read_recordings, {"1 patient": files["patient"], "Daphnet": files["daphnet"]})


def time_detecting(files: Files) -> dict[str, Cost]:
    arrays = {"15 min": walk(900 * RATE_HZ), "24 h": walk(86_400 * RATE_HZ)}
    return costs(partial(gaitcue.detect, rate=RATE_HZ, unit="mg"), arrays)


def time_assessing(files: Files) -> dict[str, Cost]:
    return costs(partial(gaitcue.assess, jobs=1), {"1 patient": files["patient"], "Daphnet": files["daphnet"]})


def time_model_files(files: Files) -> dict[str, Cost]:
    def copy(source: str) -> None:
        gaitcue.save_model(gaitcue.load_model(source), files["out"])

    return costs(copy, {"`default`": "default", "VGG10": files["vgg10"]})


def time_quantising(files: Files) -> dict[str, Cost]:
    networks = {"The gait network": "gait_network", "The amplifier": "amplifier"}
    for network in networks.values():
        files.batches(network)
    return costs(files.convert, networks)


def time_converting(files: Files) -> dict[str, Cost]:
    from gaitcue_hls import convert, model_of

    models = {"`default`": gaitcue.load_model("default"), "The amplifier": gaitcue.load_model(files["amplifier"])}
    return costs(lambda model: model_of(convert(model, output_dir=files["out"])), models)


def time_writing(files: Files) -> dict[str, Cost]:
    from gaitcue_hls import write_projects

    models = {f"`{name}`": gaitcue.load_model(name) for name in ("default", "paper")}
    return costs(lambda model: write_projects(model, files["out"]), models)


def beside_pandas(files: Files) -> Comparison:
    import pandas as pd

    day = files["day"]
    ours_s = seconds(partial(gaitcue.detect, day), 2)
    return Comparison(ours_s, "`pandas.read_csv`, which only reads", seconds(partial(pd.read_csv, day), 2))


def beside_lite(files: Files) -> Comparison:
    from gaitcue_sim.baselines import baselines

    model = gaitcue.load_model("default")
    ours_s = seconds(partial(gaitcue.ReferenceEngine(model).run, walk(REFERENCE_SAMPLES)), PEER_RUNS)
    lite = baselines(model)["tflite_int8"]
    if lite is None:
        raise SystemExit("This needs the train extra, for TensorFlow Lite.")
    return Comparison(ours_s / REFERENCE_SAMPLES, "A step of TensorFlow Lite", lite["step_latency_us"] / 1e6)


def beside_onnx_runtime(network: str, count: int, files: Files, *, on_the_core: bool = False) -> Comparison:
    """For one answer: a window, or a sample if the network answers at each."""
    from gaitcue.training.frameworks import keras
    from gaitcue_sim.bench import measure
    from onnx_peer import session_for

    model = gaitcue.load_model(files[network])
    _, others = files.batches(network)
    batch = np.resize(others, (count, *others.shape[1:]))
    original = keras.models.load_model(files.imitations / f"{network}.keras", compile=False)
    session = session_for(original)
    channels_first = np.ascontiguousarray(batch.transpose(0, 2, 1))

    def peer(at_once: int) -> list[np.ndarray]:
        return [session.run(None, {"x": x})[0] for x in np.split(channels_first, range(at_once, count, at_once))]

    if not np.allclose(peer(1)[0].ravel(), np.ravel(original(batch[:1])), atol=1e-4):
        raise SystemExit(f"ONNX Runtime does not give what Keras does for {network}.")
    peers_s = min(seconds(partial(peer, at_once), PEER_RUNS) for at_once in PEER_BATCHES)
    ours_s = seconds(partial(predict, gaitcue.ReferenceEngine(model), batch), PEER_RUNS)

    answers = model.framing.answer_count(batch.shape[1])
    core = None
    if on_the_core:
        timing = measure(model)
        core = Core(timing["multipliers"], timing["cycles_per_answer"])
    return Comparison(ours_s / count / answers, "ONNX Runtime", peers_s / count / answers, core)


class Peer(NamedTuple):
    job: str
    compare: Callable[[Files], Comparison]


CALLS = {
    "read_recordings()": time_reading,
    "detect()": time_detecting,
    "assess()": time_assessing,
    "load_model(), save_model()": time_model_files,
    "quantise()": time_quantising,
    "convert(), model_of()": time_converting,
    "write_projects()": time_writing,
}
PEERS = {
    "pandas": Peer("`detect()` on 24 h of CSV", beside_pandas),
    "tflite": Peer("A sample of `default`", beside_lite),
    "amplifier": Peer("A sample of the amplifier", partial(beside_onnx_runtime, "amplifier", 24, on_the_core=True)),
    "vgg10": Peer("A frame of VGG10", partial(beside_onnx_runtime, "vgg10", 300, on_the_core=True)),
    "windows": Peer("One of 10,000 windows of the gait network", partial(beside_onnx_runtime, "gait_network", 10_000)),
}
