"""The energy of a decision, from the sensors that some boards have on their power rails."""

import time
import warnings
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TypedDict

import numpy as np

from gaitcue.recordings.synthetic import synthetic_samples
from gaitcue_host.engine import PynqEngine
from gaitcue_host.library import pynq

_READINGS = 40
_READING_INTERVAL_S = 0.05


class RailEnergy(TypedDict):
    idle_w: float
    busy_w: float
    # For each decision: all that the rail gave, and the part that is above its idle power.
    microjoules: float
    added_microjoules: float


def measure_energy(engine: PynqEngine) -> dict[str, RailEnergy]:
    """Read each rail at rest, and while samples stream through the core. One rail may feed others, so none add up."""
    if engine.overlay.simulated:
        return {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an image without libsensors simply has no rails
        sensors = {name: rail.power for name, rail in pynq.get_rails().items() if rail.power}
    if not sensors:
        return {}

    model = engine.model
    length = model.window_samples or engine.chunk_samples
    count = max(1, engine.chunk_samples // length)
    windows = synthetic_samples(count * length, model.network.channels).reshape(count, length, -1)
    idle = _mean_watts(sensors)
    decisions = 0.0
    with ThreadPoolExecutor(1) as pool:
        started = time.perf_counter()
        busy = pool.submit(_mean_watts, sensors)
        while not (decisions and busy.done()):
            engine.run_windows(windows)
            decisions += count * length / model.samples_per_answer
        decision_us = (time.perf_counter() - started) * 1e6 / decisions

    rails = {}
    for name, busy_w in busy.result().items():
        total = busy_w * decision_us
        added = total - idle[name] * decision_us
        rails[name] = RailEnergy(idle_w=idle[name], busy_w=busy_w, microjoules=total, added_microjoules=added)
    return rails


def _mean_watts(sensors: Mapping[str, "pynq.pmbus.Sensor"]) -> dict[str, float]:
    readings = []
    for _ in range(_READINGS):
        time.sleep(_READING_INTERVAL_S)
        readings.append([sensor.value for sensor in sensors.values()])
    return dict(zip(sensors, np.mean(readings, axis=0).tolist(), strict=True))
