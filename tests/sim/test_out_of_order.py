"""Cores that overlap samples, or run layers at their own rates, against the reference."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from gaitcue import InputError, Model, ReferenceEngine, save_model
from gaitcue.core.array.planning import plan_in_order
from gaitcue.core.choosing import config_for
from gaitcue.core.pipeline import USUAL
from gaitcue.core.sizes import every_size
from gaitcue.model.fixed_point import Format
from gaitcue.model.framing import Framing
from gaitcue.model.layers import Add, Conv, Lookup, Mask, Maximum
from gaitcue.model.network import Network
from gaitcue.model.rates import Rate
from gaitcue.runtime.engine import check_equal, join_outputs
from gaitcue.synthesis import vivado
from gaitcue.synthesis.boards import load_board
from gaitcue.synthesis.estimates import size_for_rate
from gaitcue_host import PynqEngine, measure_latency
from gaitcue_sim import RtlEngine, bench, simulated_board
from gaitcue_sim.cocotb_runner import run_core_bench
from gaitcue_sim.harness import Harness
from gaitcue_sim.random_models import hard_samples, random_model
from support import assert_exact, wide_config

FORM = Format(5)


def out_of_order(size, widths=(8, 8), **changes):
    config = replace(wide_config(size, widths, pipelined=0), has_front_end=0, has_swing=0)
    return replace(config, **{"flight_bits": 3, "delay_bits": 16, "has_maximum": 1, "program_bits": 15, **changes})


def conv(rng, source, taps, inputs, outputs, dilation=1):
    weights = rng.integers(-100, 100, (taps, inputs, outputs)).astype(np.int8)
    bits = 6 + (taps * inputs).bit_length() // 2
    return Conv("conv", source, weights, rng.integers(-99, 99, outputs).astype(np.int32), dilation, bits, FORM)


def deep_and_narrow(blocks=8, width=4):
    rng = np.random.default_rng(0)
    layers = [conv(rng, 0, 1, 3, width)]
    for block in range(blocks):
        source = len(layers)
        layers += [conv(rng, source, 2, width, width, 2 ** (block % 3)), Add("sum", (source, source + 1), FORM)]
    return Model(Network(3, FORM, (*layers, conv(rng, len(layers), 1, width, 1))))


def pooled(levels=3, width=8, window=None):
    """As VGG10 is: a convolution and a pool of 2 at each level, and then a dense layer."""
    rng = np.random.default_rng(0)
    layers = []
    for level in range(levels):
        layers.append(conv(rng, len(layers), 3, width if level else 3, width, 2**level))
        layers.append(Maximum("pool", len(layers), 2**level, FORM))
        if window:
            layers.append(Mask("edges", len(layers), level, window, FORM))
    layers.append(conv(rng, len(layers), 2, width, 3, 2**levels))
    network = Network(3, FORM, tuple(layers), answers=Rate(2**levels, 2**levels - 1))
    return Model(
        network, framing=Framing("btc", "bc", 2**levels - 1, 2**levels, 0, True, window) if window else Framing()
    )


@pytest.mark.parametrize(
    "config",
    [
        out_of_order("6x3", (11, 10)),
        out_of_order("8x8", context_bits=2, flight_bits=2),
        wide_config("4x2", (8, 8)),
        out_of_order("4x2", context_bits=3, fast=1),
    ],
    ids=["6x3", "few contexts", "in order", "fast"],
)
def test_random_networks_with_strides_and_maxima_in_bursts_of_any_length(config):
    engine = RtlEngine(random_model(0), harness=Harness(config))
    seen = Counter()
    for seed in range(90):
        rng = np.random.default_rng(seed)
        widths = (config.weight_width, config.activation_bits - 1) if seed % 2 else (8, 8)
        model = random_model(
            seed,
            max_width=9,
            max_dilation=4,
            channels=(3, 17)[seed % 5 == 0],
            version=(8, 8, 7, 5)[seed % 4],
            widths=widths if seed % 4 < 3 else (8, 8),
        )
        engine.load(model)
        samples = hard_samples(rng, 240, model.network.channels)
        assert_exact(engine, samples)
        engine.restart()
        bursts = [engine.run(burst) for burst in np.split(samples, np.sort(rng.choice(240, 60, replace=False)))]
        expected = ReferenceEngine(model).run(samples)
        check_equal(join_outputs(bursts), expected, "rtl", f"seed {seed}")
        program = config.plan(model.network)
        stages = program.layout.stages
        if len(np.unique(expected.scores)) > 20:
            seen.update(folded=program.last_age > 0, strided=any(program.turn_ends.values()))
            seen.update(maxima=any(stage.takes_maximum for stage in stages), holds=stages[-1].holds)
            seen.update(both=any(stage.skip and stage.lookup for stage in stages))
    assert min(seen.values() if config.flight_bits else [seen["holds"]]) >= 6, seen


@pytest.mark.parametrize("model", [deep_and_narrow(), pooled(), pooled(window=40)], ids=["deep", "pooled", "windows"])
def test_on_the_axi_ports_under_stalls_and_resets(model):
    assert config_for(model.network, "4x4").flight_bits
    assert len(run_core_bench(model, hard_samples(np.random.default_rng(0), 100, 3), "4x4")) == 6


def test_a_deep_network_keeps_the_array_busy_and_a_lone_sample_is_no_slower():
    model = deep_and_narrow()
    in_order = plan_in_order(model.network, 4, 4, USUAL, 6, False)
    timing = bench.measure(model, "4x4")
    config = config_for(model.network, "4x4")
    assert timing["interval_cycles"] == config.interval_cycles(model.network) < len(in_order.cycles) / 4
    assert timing["latency_cycles"] == config.latency_cycles(model.network) <= 1 + in_order.last_word + 4


def test_layers_after_a_pool_run_at_their_own_rate_and_keep_only_what_is_read():
    model = pooled(levels=6, width=16)
    config = config_for(model.network, "8x4")
    program = config.plan(model.network)
    assert [stage.rate.period for stage in program.layout.stages] == [1, 2, 4, 8, 16, 32, 64]
    assert max(ring.length for ring in program.rings) == 4
    timing = bench.measure(model, "8x4")
    assert timing["cycles_per_answer"] == len(program.cycles) < 64 * 40
    assert timing["latency_cycles"] == config.latency_cycles(model.network)
    # The count of samples wraps around many times.
    assert_exact(RtlEngine(model, "8x4"), hard_samples(np.random.default_rng(0), 5 * 2**config.time_bits, 3))


def test_the_probe_shows_each_layer_at_the_samples_that_need_it():
    model = pooled()
    samples = hard_samples(np.random.default_rng(0), 29, 3)
    found = RtlEngine(model, "4x4").tensors(samples)
    expected = ReferenceEngine(model).tensors(samples)
    assert len(found) == 5
    for tensor, values in found.items():
        due = model.network.rates()[tensor].within(0)
        assert np.array_equal(values[due], expected[tensor][due]), tensor


def test_windows_follow_each_other_in_one_transfer(monkeypatch):
    model = pooled(window=40)
    windows = hard_samples(np.random.default_rng(0), 5 * 40, 3).reshape(5, 40, 3)
    engine = RtlEngine(model, "4x4")
    sent = []
    monkeypatch.setattr(engine.harness, "send", lambda samples, send=engine.harness.send: sent.append(send(samples)))
    assert np.array_equal(engine.run_windows(windows), ReferenceEngine(model).run_windows(windows))
    assert len(sent) == 1
    assert_exact(engine, np.concatenate(windows))


def with_every_answer(model):
    """Its windows are followed by 3 zeros, and have 5 answers."""
    return replace(model, framing=replace(model.framing, output_axes="btc", lag=3, last_only=False))


@pytest.mark.parametrize("size", ["4x4", "unrolled"])
@pytest.mark.parametrize(
    "model",
    [pooled(window=40), pooled(window=43), with_every_answer(pooled(window=40)), pooled(window=1200)],
    ids=["ends with its answer", "ends later", "several answers", "longer than a chunk"],
)
def test_the_cycles_for_a_window_that_are_worked_out_are_those_that_are_simulated(model, size):
    worked_out = config_for(model.network, size).cycles_per_answer(model)
    assert bench.measure(model, size)["cycles_per_answer"] == math.ceil(worked_out)


def test_a_rate_of_samples_chooses_the_smallest_array_that_keeps_up():
    model = deep_and_narrow(width=4)
    configs = {size: config_for(model.network, size) for size in ("tiny", "4x2", "4x4")}
    for config in configs.values():
        size = size_for_rate(model, "auto", None, config.inputs_per_second(model, 100), 100)
        assert config_for(model.network, size).multipliers == config.multipliers
    fastest = max(config_for(model.network, size).inputs_per_second(model, 100) for size in every_size(1))
    with pytest.raises(
        InputError, match=f"100,000,000 samples a second at 100 MHz. The fastest takes {int(fastest):,}"
    ):
        size_for_rate(model, "auto", None, 1e8, 100)


def test_the_rate_that_a_core_keeps_up_with_allows_for_each_windows_zeros_and_restart():
    model = with_every_answer(pooled(window=40))
    engine = RtlEngine(model, "4x4")
    before = engine.harness.streams.cycles
    engine.run_windows(np.zeros((200, 43, 3), np.int16))
    seconds = (engine.harness.streams.cycles - before) / 100e6
    assert engine.control.config.inputs_per_second(model, 100) == pytest.approx(200 * 40 / seconds, rel=0.005)


def test_a_board_gives_the_latency_of_an_answer_and_vivado_the_energy_of_one(tmp_path):
    model = pooled(window=43)
    simulated = bench.measure(model, "4x4")
    with PynqEngine(model, simulated_board(model, "4x4")) as engine:
        assert measure_latency(engine, 10)["latency_cycles"] == simulated["latency_cycles"]
    vivado.write_project(vivado.Design(model, load_board("kv260"), 100, "4x4"), tmp_path)
    assert f'set cycles_per_answer "{simulated["cycles_per_answer"]}"' in (tmp_path / "settings.tcl").read_text()


def test_the_verdict_and_the_c_header_say_which_results_are_the_answers(run, tmp_path):
    save_model(with_every_answer(pooled(window=40)), tmp_path / "m")
    printed = run("hls", "--model", tmp_path / "m", "--out", tmp_path / "out").out
    assert "a window is 43 samples with its zeros; counted from 0, 7 to 39 are the answers, 8 apart" in printed
    header = (tmp_path / "out/driver/gaitcue_model.h").read_text()
    for name, value in {"FIRST": 7, "STRIDE": 8, "LAG": 3, "WINDOW": 40}.items():
        assert f"#define GAITCUE_{name} {value}\n" in header


def test_wide_outputs_alone_leave_two_products_in_each_multiplier():
    *hidden, last = pooled().network.layers
    network = replace(pooled().network, layers=(*hidden, replace(last, output=Format(9, bits=12))))
    engine = RtlEngine(Model(network), "4x4")
    assert engine.control.config.dsps == 8
    samples = hard_samples(np.random.default_rng(0), 300, 3)
    assert_exact(engine, samples)
    assert np.abs(engine.run(samples).scores).max() > 512


def test_equal_activations_share_a_table():
    rng = np.random.default_rng(0)
    tables = [rng.permutation(FORM.integers).astype(np.int16) for _ in range(2)]
    layers = []
    for block in range(20):
        layers.append(conv(rng, len(layers), 2, 3, 3))
        layers.append(Lookup("table", len(layers), tables[block % 3 == 0], FORM))
    engine = RtlEngine(Model(Network(3, FORM, tuple(layers))), "4x4")
    assert engine.control.config.lookup_bits == 3 + 8
    assert_exact(engine, hard_samples(rng, 200, 3))
