"""The Vitis project's stages: their rates, their cycles, and the kernel's windows."""

import re
import subprocess
from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from gaitcue import CueSettings, ReferenceEngine, VerificationError, load_model
from gaitcue.core.kernel import KernelControl
from gaitcue.model import Model
from gaitcue.model.fixed_point import Format
from gaitcue.model.layers import Conv, Maximum
from gaitcue.model.network import Network
from gaitcue.model.rates import Rate
from gaitcue.recordings import Stretch
from gaitcue.runtime.engine import check_equal, join_outputs
from gaitcue.runtime.verification import verified
from gaitcue_hls import convert
from gaitcue_hls.backends.vitis import functions, stages
from gaitcue_hls.backends.vitis.functions import TopFunction
from gaitcue_sim.random_models import hard_samples, random_model
from support import assert_exact, slow
from vitis_models import assert_layers_exact, side_by_side

VITIS = "GaitcueVitis"
# It stands in for AMD's streams, and logs their traffic. A `Turn` takes the place of each PIPELINE pragma.
LOGGING_STREAMS = """
#pragma once
#include <cassert>
#include <cstdio>
#include <deque>
struct Turn {
    static bool &is_open() { static bool open = false; return open; }
    Turn() { puts("turn -"); is_open() = true; }
    ~Turn() { is_open() = false; }
};
namespace hls {
template <class T> struct stream {
    const char *name;
    std::deque<T> words;
    stream(const char *name) : name(name) {}
    ~stream() { assert(words.empty()); }
    void write(const T &word) { if (Turn::is_open()) printf("write %s\\n", name); words.push_back(word); }
    T read() { if (Turn::is_open()) printf("read %s\\n", name); T word = words.at(0); words.pop_front(); return word; }
};
}
"""


def strided(seeds, answers):
    widths = [(8, 8), (8, 8), (12, 10)]
    models = [random_model(seed, max_width=6, max_dilation=3, version=8, widths=widths[seed % 3]) for seed in seeds]
    return side_by_side(models, answers)


def with_random_reuse(model, folder, seed):
    graph = convert(model, VITIS, folder)
    rng = np.random.default_rng(seed)
    for node in graph.get_layers():
        if node.class_name == "StreamingConv1D":
            node.set_attr("reuse_factor", int(2 ** rng.uniform(0, 7)))
    return graph


def pooling():
    """Three convolutions of 8 channels, each with a max pooling by two."""
    rng = np.random.default_rng(0)
    layers = []
    for stride, inputs in ((1, 3), (2, 8), (4, 8)):
        weights = rng.integers(-50, 50, (3, inputs, 8)).astype(np.int8)
        layers.append(Conv(f"conv{stride}", len(layers), weights, np.zeros(8, np.int32), stride, 7, Format(5)))
        layers.append(Maximum(f"pool{stride}", len(layers), stride, Format(5)))
    network = Network(3, Format(5), tuple(layers), answers=Rate(8, 7))
    return Model(network, cue=CueSettings(on=20, off=10, confirm_samples=3))


def top_of(graph):
    conversion = graph.conversion
    return TopFunction(conversion.model.network, conversion.tiles)


@pytest.fixture(scope="module")
def pooled(tmp_path_factory):
    graph = convert(pooling(), VITIS, tmp_path_factory.mktemp("pooled"))
    graph.compile()
    return graph


@pytest.mark.parametrize("first_seed", [0, *map(slow, range(4, 40, 4))])
def test_strided_networks_are_exact_at_any_reuse_layer_by_layer(tmp_path, first_seed):
    model = strided(range(first_seed, first_seed + 4), Rate.through(first_seed + 5, 12))
    graph = with_random_reuse(model, tmp_path, first_seed)
    graph.compile()
    samples = hard_samples(np.random.default_rng(first_seed), 400, 3)
    graph.engine.chunk_samples = 151
    assert_exact(graph.engine, samples)
    assert_exact(graph.engine, samples[:50])
    assert_layers_exact(graph.engine, samples)


def test_a_layer_after_a_stride_keeps_only_the_inputs_that_it_reads(pooled):
    rings = [memory for stage in top_of(pooled).stages for memory in stage.memories if memory.name.startswith("ring")]
    assert [ring.rows * ring.lanes for ring in rings] == [2 * 3, 8, 2 * 8, 8, 2 * 8, 8]


def test_a_layer_after_a_stride_multiplies_only_for_the_results_that_are_needed(tmp_path):
    graph = convert(pooling(), VITIS, tmp_path, hls_config={"Model": {"ReuseFactor": 24}})
    graph.config.config["InputData"] = np.zeros((1, 8, 3))
    graph.write()
    # Its newest tap takes 8 turns, and the two older ones 16 for the next result.
    assert [len(turns) for turns in logged_calls(tmp_path)["stage5"]] == [0, 0, 0, 24, 0, 0, 0, 24]


def test_a_trace_has_no_number_where_a_layer_did_not_run(pooled):
    _, layers = pooled.trace(np.random.default_rng(0).normal(size=(2, 16, 3)))
    assert np.flatnonzero(np.isfinite(layers["t5_conv4"][1, :, 0])).tolist() == [3, 7, 11, 15]


def test_the_first_layer_that_differs_is_named_among_strides(pooled, tmp_path, monkeypatch):
    engine = pooled.engine
    layers = list(engine.model.network.layers)
    layers[2] = replace(layers[2], weights=-layers[2].weights)
    monkeypatch.setattr(engine, "model", replace(engine.model, network=replace(engine.model.network, layers=layers)))
    samples = hard_samples(np.random.default_rng(0), 60, 3)
    stretch = Stretch(samples, np.arange(60) / 64, np.arange(60), np.zeros(60, np.int8))
    with pytest.raises(VerificationError, match="first layer that differs is 't3_conv2', at sample 1:"):
        list(verified([(True, stretch, engine.run_alone(samples))], engine, "hls", tmp_path / "waves.vcd"))


@pytest.mark.parametrize(
    ("restarts_at_last", "window", "lengths"),
    [(0, 0, [90]), (1, 0, [50, 40]), (0, 21, [21, 21, 21, 21, 6]), (1, 21, [21, 21, 8, 21, 19])],
)
def test_the_kernel_restarts_after_tlast_and_after_each_window(pooled, restarts_at_last, window, lengths, monkeypatch):
    engine = pooled.engine
    monkeypatch.setattr(engine, "chunk_samples", 50)
    control = KernelControl(engine.harness)
    control.write("restarts_at_last", restarts_at_last)
    control.write("window", window)
    samples = hard_samples(np.random.default_rng(0), 90, 3)
    try:
        engine.run(samples[:5])
        found = engine.run_alone(samples)
    finally:
        control.write("restarts_at_last", 0)
        control.write("window", 0)
    windows = [ReferenceEngine(engine.model).run(part) for part in np.split(samples, np.cumsum(lengths)[:-1])]
    check_equal(found, join_outputs(windows), "the kernel", "test")
    cues = sum(np.count_nonzero(np.diff(output.cue.astype(int), prepend=0) > 0) for output in windows)
    assert control.cues_started == cues > 0


@pytest.mark.parametrize(("name", "cycles", "dsps"), [("default", 250, 215), ("paper", 500, 164)])
def test_the_shipped_models_meet_their_latency(name, cycles, dsps):
    top = top_of(convert(load_model(name), VITIS))
    assert top.timing.latency_cycles <= cycles
    assert top.needs.dsps <= dsps


class Cycle(NamedTuple):
    reads: list
    writes: list


def logged_calls(folder):
    """By stage, each call's turns as the C++ took them. It fails if any other loop runs outside a pipeline."""
    firmware = folder / "firmware"
    (firmware / "ap_types/hls_stream.h").write_text(LOGGING_STREAMS)
    for name in ("stages.h", "nnet_utils/nnet_streaming_tcn.h", "nnet_utils/nnet_band_energy.h"):
        source = (firmware / name).read_text()
        source = source.replace("#pragma HLS PIPELINE II=1", "Turn open_turn;")
        source = source.replace("#pragma HLS INLINE off", 'printf("call %s\\n", __func__);')
        (firmware / name).write_text(re.sub(r"for \((?!int turn)", "if (assert(Turn::is_open()), true) for (", source))
    sources = ["gaitcue_tcn_test.cpp", "firmware/gaitcue_tcn.cpp"]
    flags = ["-std=c++11", "-Ifirmware/ap_types", '-DWEIGHTS_DIR="firmware/weights"']
    subprocess.run(["g++", *flags, *sources, "-o", "bench"], cwd=folder, check=True)
    log = subprocess.run(["./bench"], cwd=folder, capture_output=True, text=True, check=True).stdout
    calls = defaultdict(list)
    for event, name in map(str.split, log.splitlines()[:-1]):
        if event == "call":
            calls[name].append(turns := [])
        elif event == "turn":
            turns.append(Cycle([], []))
        else:
            getattr(turns[-1], f"{event}s").append(name)
    return calls


def cycles_of(turns, depth):
    """A turn reads in its first cycle, and writes in its last."""
    count = stages.ENTRY_CYCLES + (len(turns) + depth if turns else 0) + stages.EXIT_CYCLES
    cycles = [Cycle([], []) for _ in range(count)]
    for start, turn in enumerate(turns, stages.ENTRY_CYCLES):
        cycles[start].reads.extend(turn.reads)
        cycles[start + depth - 1].writes.extend(turn.writes)
    return cycles


def result_times(folder, calls, samples):
    """Plays those calls a cycle at a time, through streams as deep as their pragmas. An empty or full one stalls."""
    source = (folder / "firmware/stages.h").read_text() + (folder / "firmware/gaitcue_tcn.cpp").read_text()
    depths = {name: int(depth) for depth, name in re.findall(r"(\d+) cycles deep.\nstatic void (\w+)", source)}
    room = {name: int(depth) for name, depth in re.findall(r"STREAM variable=(\w+) depth=(\d+)", source)}
    room["out"] = len(samples)
    left = [
        [cycle for sample in samples for cycle in cycles_of(turns[sample], depths[name])][::-1]
        for name, turns in calls.items()
    ]
    held = Counter({"in": len(samples)})
    times = []
    now = 0
    while len(times) < len(samples):
        moving = [
            cycles.pop()
            for cycles in filter(None, left)
            if all(held[name] for name in cycles[-1].reads) and all(held[n] < room[n] for n in cycles[-1].writes)
        ]
        assert moving, "a deadlock"
        now += 1
        for cycle in moving:
            held.subtract(cycle.reads)
            held.update(cycle.writes)
            times += [now] * cycle.writes.count("out")
    return times


@pytest.mark.parametrize("name", ["default", "paper", "pooling", "strided", slow("wide")])
def test_the_counted_cycles_are_those_of_the_written_loops_and_pragmas(tmp_path, name):
    if name == "strided":
        graph = with_random_reuse(strided([4, 8, 9], Rate(4, 1)), tmp_path, 0)
    elif name == "wide":
        graph = with_random_reuse(wide(), tmp_path, 0)
    else:
        graph = convert(pooling() if name == "pooling" else load_model(name), VITIS, tmp_path)
    graph.config.config["InputData"] = np.zeros((1, 96, 3))
    graph.write()
    calls = logged_calls(tmp_path)
    timing = top_of(graph).timing
    answers = graph.conversion.model.network.answers

    latencies = [result_times(tmp_path, calls, [sample])[0] for sample in range(answers.phase, 24, answers.period)]
    assert timing.latency_cycles == functions.RECEIVE_CYCLES + max(latencies) + functions.SEND_CYCLES
    times = result_times(tmp_path, calls, range(96))
    cycles_per_sample = (times[-25] - times[-73]) / 48
    assert cycles_per_sample <= timing.cycles_per_sample <= cycles_per_sample * (1 if answers.period == 1 else 1.5)


def wide():
    """Its depthwise layer waits for a tensor that no one word can hold."""
    rng = np.random.default_rng(0)
    layers = []
    for shape, groups in (((1, 3, 515), 1), ((2, 1, 515), 515), ((1, 515, 2), 1)):
        weights = rng.integers(-30, 30, shape).astype(np.int8)
        layers.append(Conv("c", len(layers), weights, np.zeros(shape[2], np.int32), 1, 7, Format(4), groups=groups))
    return Model(Network(3, Format(5), tuple(layers)))
