"""Timing a board: the core's cycles and the host's round trip, kept apart."""

import time
from typing import TypedDict

import numpy as np

from gaitcue.recordings.synthetic import synthetic_samples
from gaitcue.runtime.engine import check_equal, join_outputs
from gaitcue.runtime.reference import ReferenceEngine
from gaitcue_host.core_ip import GaitcueCore
from gaitcue_host.energy import RailEnergy, measure_energy
from gaitcue_host.engine import PynqEngine

_LIMIT_US = 1000


class BoardTiming(TypedDict):
    """As `bench --json` prints it."""

    status: str
    clock_mhz: float
    latency_cycles: int
    latency_source: str
    latency_us: float
    interval_cycles: int
    macs_per_sample: int
    multipliers: int
    # Its `median`, `p99` and `worst`.
    round_trip_us: dict[str, float]
    # None on a simulated board.
    meets_1_ms: bool | None
    verdict: str
    # By the name of each power rail that PYNQ can read.
    rails: dict[str, RailEnergy]


def measure_latency(engine: PynqEngine, count: int = 2000) -> BoardTiming:
    """Run `count` samples one at a time, and check what comes back. The core's time does not depend on the data."""
    overlay = engine.overlay
    network = engine.model.network
    count = max(count, network.answers.phase + 1)
    samples = synthetic_samples(count, network.channels)
    engine.restart()
    outputs = []
    trips_us = []
    for n in range(count):
        started = time.perf_counter()
        outputs.append(engine.run(samples[n : n + 1]))
        trips_us.append((time.perf_counter() - started) * 1e6)
        # After a stride, most samples only repeat the last answer, which is quicker.
        if n == network.answers.phase:
            cycles = overlay.core.latency_cycles
    engine.restart()
    check_equal(join_outputs(outputs), ReferenceEngine(engine.model).run(samples), "the board", "the timing run")

    round_trip_us = {
        "median": float(np.median(trips_us)),
        "p99": float(np.quantile(trips_us, 0.99)),
        "worst": max(trips_us),
    }
    core_us = cycles / overlay.clock_mhz
    late = sum(trip_us >= _LIMIT_US for trip_us in trips_us)
    meets, misses = ("meets", "misses") if isinstance(overlay.core, GaitcueCore) else ("should meet", "should miss")
    verdict = f"the core {meets if core_us < _LIMIT_US else misses} it; "
    if overlay.simulated:
        verdict += "the round trip is the simulator's, and says nothing of a board"
    elif late:
        verdict += f"{late} of {count} round trips miss it"
    else:
        verdict += "so does every round trip"
    return {
        "status": "simulated" if overlay.simulated else "measured on a board",
        "clock_mhz": overlay.clock_mhz,
        "latency_cycles": cycles,
        "latency_source": overlay.core.latency_source,
        "latency_us": core_us,
        "interval_cycles": overlay.core.config.interval_cycles(network),
        "macs_per_sample": network.macs_per_sample,
        "multipliers": overlay.core.config.multipliers,
        "round_trip_us": round_trip_us,
        "meets_1_ms": None if overlay.simulated else not late,
        "verdict": verdict,
        "rails": measure_energy(engine),
    }
