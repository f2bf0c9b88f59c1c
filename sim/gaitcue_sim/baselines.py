"""The cost of other ways to run the same network, which `gaitcue bench` prints beside the core's."""

import logging
from importlib.util import find_spec
from typing import TypedDict

import numpy as np
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from gaitcue.model import Model
from gaitcue.model.network import Network
from gaitcue_sim.bench import WINDOW

_CALIBRATION_EXAMPLES = 16


class StockWork(TypedDict):
    window_samples: int
    macs_per_decision: int
    times_ours: float


class TfliteTimes(TypedDict):
    window_samples: int
    latency_us: float
    step_latency_us: float


class Baselines(TypedDict):
    """As `bench --json` prints them."""

    stock_hls4ml: StockWork
    tflite_int8: TfliteTimes | None


def baselines(model: Model) -> Baselines:
    """TensorFlow Lite is timed only if the `train` extra is installed."""
    network = model.network
    window = max(WINDOW, network.span + 1)
    tflite = _tflite_apart(network, window) if find_spec("qkeras") else None
    return {"stock_hls4ml": _stock_hls4ml(network, window), "tflite_int8": tflite}


def _stock_hls4ml(network: Network, window: int) -> StockWork:
    # Without dilation, a kernel must be as long as its span, and a windowed design computes every time step anew.
    macs_per_time_step = sum((conv.span + 1) * conv.weights[0].size for conv in network.convs)
    macs = window * macs_per_time_step
    return {"window_samples": window, "macs_per_decision": macs, "times_ours": macs / network.macs_per_sample}


def _tflite_apart(network: Network, window: int) -> TfliteTimes | None:
    """In a process of its own, because TensorFlow Lite aborts on scales that it cannot handle."""
    with ProcessPoolExecutor(1) as pool:
        try:
            return pool.submit(_tflite, network, window).result()
        except BrokenProcessPool:
            logging.getLogger("gaitcue").warning("TensorFlow Lite crashed on this model, so it was not timed.")
            return None


def _tflite(network: Network, window: int) -> TfliteTimes:
    from gaitcue.training.keras_model import to_keras
    from gaitcue.training.lite import Lite, time_step

    rng = np.random.default_rng(0)
    window_model = to_keras(network, length=window, quantised=False, front_end=False)
    window_examples = rng.normal(0, 1, (_CALIBRATION_EXAMPLES, window, network.width(0)))
    window_lite = Lite(window_model, "int8", window_examples)

    step_model = time_step(network)
    step_examples = rng.normal(0, 1, (_CALIBRATION_EXAMPLES, *step_model.input_shape[1:]))
    step_lite = Lite(step_model, "int8", step_examples)
    return {"window_samples": window, "latency_us": window_lite.latency_us(), "step_latency_us": step_lite.latency_us()}
