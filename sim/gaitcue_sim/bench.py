"""The core's speed in exact simulated cycles."""

import math
import sys
from typing import TypedDict

import numpy as np

from gaitcue.core.choosing import chosen_size
from gaitcue.core.config import CoreConfig
from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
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
    # The one that the core was built for. A simulation cannot say whether it is met.
    clock_mhz: float
    macs_per_sample: int
    # With each layer at its own rate.
    macs_per_answer: int
    latency_cycles: int
    # The mean, rounded up, if a stride makes it vary.
    interval_cycles: int
    # The mean between answers, rounded up. A model's windows each count with the restart after them.
    cycles_per_answer: int
    window_cycles: int
    # The parts of the latency.
    cycles: dict[str, int]


class CoreTiming(_Figures, total=False):
    """As `bench --json` prints it. Only a core with an array has these two."""

    steps_per_sample: int
    # The share of the multipliers' time that goes to products that an answer needs.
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


def measure(
    model: Model, size: str = DEFAULT_SIZE, clock_mhz: float = USUAL_CLOCK_MHZ, *, harness: Harness | None = None
) -> CoreTiming:
    """Time one sample and a window of them on the RTL, and say where the one sample's cycles go."""
    network = model.network
    size = chosen_size(network, size, clock_mhz=clock_mhz)
    engine = RtlEngine(model, size, clock_mhz, harness=harness)
    # Each run must be one transfer, since the core empties between two.
    engine.chunk_samples = sys.maxsize
    config = engine.control.config
    turns = 1 if isinstance(config, UnrolledConfig) else config.plan(network).turns
    # After one pass of the program, and a window, the queue of results is as full as it gets.
    passes = math.ceil(WINDOW / turns)
    samples = synthetic_samples(max(2 * passes * turns, WINDOW, network.answers.phase + 1), network.channels)
    latency = _latency(engine, samples[: network.answers.phase + 1])
    window = _cycles_for(engine, samples[:WINDOW])
    cycles_for_passes = _cycles_for(engine, samples[: 2 * passes * turns]) - _cycles_for(
        engine, samples[: passes * turns]
    )
    interval = cycles_for_passes / (passes * turns)
    per_answer = interval * model.samples_per_answer
    if model.window_samples:
        per_answer = _cycles_for_a_window(engine, model.window_samples) / model.answers_per_window

    timing = CoreTiming(
        status="simulated",
        size=size,
        multipliers=config.multipliers,
        clock_mhz=clock_mhz,
        macs_per_sample=network.macs_per_sample,
        macs_per_answer=round(model.macs_per_answer),
        latency_cycles=latency,
        interval_cycles=math.ceil(interval),
        cycles_per_answer=math.ceil(per_answer),
        window_cycles=window,
        cycles=_parts_of_latency(config, network, latency),
    )
    if not isinstance(config, UnrolledConfig):
        timing["steps_per_sample"] = math.ceil(len(config.plan(network).steps) / turns)
        timing["multiplier_use"] = config.multiplier_use(model, per_answer)
    return timing


def _parts_of_latency(config: CoreConfig, network: Network, latency: int) -> dict[str, int]:
    if isinstance(config, UnrolledConfig):
        return {
            "input_and_front_end": config.input_cycles,
            "network": latency - config.input_cycles - config.decision_cycles,
            "cue_controller": config.decision_cycles,
        }
    critical_steps = sum(len(group.critical) for group in config.plan(network).groups)
    # The older taps are done in the waits, and add nothing to the latency.
    newest_tap_products = sum(conv.weights[-1].size for conv in network.convs)
    full_steps = math.ceil(newest_tap_products / config.multipliers)
    return {
        "multiplying": full_steps,
        "array_partly_filled": critical_steps - full_steps,
        "waiting_for_input_and_pipeline": latency - critical_steps - config.decision_cycles,
        "cue_controller": config.decision_cycles,
    }


def _latency(engine: RtlEngine, samples: np.ndarray) -> int:
    """Of the last sample, when it comes to an idle core."""
    engine.run_alone(samples[:-1])
    engine.harness.run(engine.control.config.cycle_limit if len(samples) > 1 else _SETTLING_CYCLES)
    engine.run(samples[-1:])
    return engine.control.read("latency")


def _cycles_for_a_window(engine: RtlEngine, samples: int) -> int:
    """When windows follow each other in one stream."""
    window = synthetic_samples(samples, engine.model.network.channels)
    engine.control.set_window(len(window))
    ends = []
    for count in (1, 2):
        engine.restart()
        engine.harness.run(_SETTLING_CYCLES)
        before = engine.harness.streams.cycles
        engine.run(np.tile(window, (count, 1)))
        ends.append(engine.harness.streams.cycles - before)
    engine.control.set_window(0)
    return int(ends[1] - ends[0])


def _cycles_for(engine: RtlEngine, samples: np.ndarray) -> int:
    """The cycles from the first sample in to the first transfer of the last sample's result."""
    engine.restart()
    engine.harness.run(_SETTLING_CYCLES)
    before = engine.harness.streams.cycles
    check_equal(engine.run(samples), ReferenceEngine(engine.model).run(samples), "rtl", "the timing run")
    config = engine.control.config
    transfers = config.result_words(engine.model.network) // config.result_lanes
    return int(engine.harness.streams.cycles - before - transfers)
