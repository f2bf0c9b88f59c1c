"""The core's speed in exact simulated cycles."""

import math
from typing import TypedDict

import numpy as np

from gaitcue.core.config import CoreConfig, chosen_size
from gaitcue.core.sizes import DEFAULT_SIZE
from gaitcue.core.unrolled.config import UnrolledConfig
from gaitcue.model import Model
from gaitcue.model.network import Network
from gaitcue.recordings.synthetic import synthetic_samples
from gaitcue.runtime.engine import check_equal
from gaitcue.runtime.reference import ReferenceEngine
from gaitcue_sim.harness import Harness
from gaitcue_sim.rtl_engine import RtlEngine

WINDOW = 64
# Long enough for the sequencer to fill its prefetch queue after a restart.
_SETTLING_CYCLES = 8


class _Figures(TypedDict):
    status: str
    size: str
    multipliers: int
    macs_per_sample: int
    latency_cycles: int
    interval_cycles: int
    window_cycles: int
    # The parts of the latency.
    cycles: dict[str, int]


class CoreTiming(_Figures, total=False):
    """As `bench --json` prints it. Only a core with an array has these two."""

    steps_per_sample: int
    multiplier_use: float


class SizeFigures(TypedDict):
    """One of the `sizes` that `bench --sweep` adds."""

    size: str
    multipliers: int
    latency_cycles: int
    luts: int
    ffs: int
    dsps: int
    brams: float


def measure(model: Model, size: str = DEFAULT_SIZE, *, harness: Harness | None = None) -> CoreTiming:
    """Time one sample and a window of them on the RTL, and say where the one sample's cycles go."""
    network = model.network
    size = chosen_size(network, size)
    engine = RtlEngine(model, size, harness=harness)
    config = engine.control.config
    samples = synthetic_samples(WINDOW, network.channels)
    latency = _cycles_for(engine, samples[:1])
    window = _cycles_for(engine, samples)
    interval = (window - latency) // (WINDOW - 1)

    timing = CoreTiming(
        status="simulated",
        size=size,
        multipliers=config.multipliers,
        macs_per_sample=network.macs_per_sample,
        latency_cycles=latency,
        interval_cycles=interval,
        window_cycles=window,
        cycles=_parts_of_latency(config, network, latency),
    )
    if not isinstance(config, UnrolledConfig):
        _, schedule = config.plan(network)
        timing["steps_per_sample"] = len(schedule.steps)
        timing["multiplier_use"] = network.macs_per_sample / config.multipliers / interval
    return timing


def _parts_of_latency(config: CoreConfig, network: Network, latency: int) -> dict[str, int]:
    if isinstance(config, UnrolledConfig):
        return {
            "input_and_front_end": config.input_cycles,
            "network": latency - config.input_cycles - config.decision_cycles,
            "cue_controller": config.decision_cycles,
        }
    _, schedule = config.plan(network)
    # The older taps are done in the waits, and add nothing to the latency.
    newest_tap_products = sum(conv.weights[-1].size for conv in network.convs)
    full_steps = math.ceil(newest_tap_products / config.multipliers)
    return {
        "multiplying": full_steps,
        "array_partly_filled": schedule.critical_steps - full_steps,
        "waiting_for_input_and_pipeline": latency - schedule.critical_steps - config.decision_cycles,
        "cue_controller": config.decision_cycles,
    }


def _cycles_for(engine: RtlEngine, samples: np.ndarray) -> int:
    """The cycles from the first sample in to the first transfer of the last sample's result."""
    engine.restart()
    engine.harness.run(_SETTLING_CYCLES)
    before = engine.harness.streams.cycles
    check_equal(engine.run(samples), ReferenceEngine(engine.model).run(samples), "rtl", "the timing run")
    config = engine.control.config
    transfers = config.result_words(engine.model.network) // config.result_lanes
    return int(engine.harness.streams.cycles - before - transfers)
