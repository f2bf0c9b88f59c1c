"""The core against the reference, through the fast harness."""

import ctypes
import itertools
import json
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from gaitcue import CueSettings, InputError, Model, ReferenceEngine, load_model
from gaitcue.cli import engines
from gaitcue.core import registers
from gaitcue.core.choosing import config_for
from gaitcue.core.control import Control
from gaitcue.core.image import cue_registers, pack
from gaitcue.core.sources import write_rtl
from gaitcue.model.band_energy import FIRST, SLOW, SWING
from gaitcue.model.fixed_point import Format
from gaitcue.model.layers import Add, Conv, Product
from gaitcue.model.network import Network
from gaitcue.recordings.synthetic import synthetic_samples
from gaitcue_sim import RtlEngine, bench
from gaitcue_sim.harness import Harness, build_library
from gaitcue_sim.random_models import hard_samples, random_model
from support import (
    FIXED_MODEL,
    SMALL_MODEL,
    STORED,
    assert_exact,
    gate_matters,
    roomy_config,
    slow,
    wide_config,
    widest_config,
    without_gate,
)

FAST_CORE = replace(wide_config("6x3", (11, 10)), fast=1)
on_the_widest_cores = pytest.mark.parametrize(
    "config",
    [widest_config("6x3"), widest_config("4x1", context_bits=0, pipelined=0, lean=1)],
    ids=["6x3", "lean"],
)


def harness_for(config, folder):
    """A lean core is built as the wearable's is, with one product in each multiplier."""
    return Harness(config, build_library(write_rtl(folder, config, pack_products=not config.lean)))


@pytest.mark.parametrize(
    "config",
    [
        roomy_config("4x1", context_bits=0, pipelined=0, lean=1),
        roomy_config("4x4", context_bits=2),
        roomy_config("6x3"),
        roomy_config("18x5", pipelined=0),
        replace(roomy_config("4x1", context_bits=0), fast=1),
    ],
    ids=lambda config: f"{config.rows}x{config.columns}{' fast' * config.fast}",
)
def test_random_networks_on_arrays_of_any_shape(config, tmp_path):
    engine = RtlEngine(random_model(0), harness=harness_for(config, tmp_path))
    unsaturated = 0
    for seed in range(60):
        channels = (3, 1, 6, 16, 9)[seed % 5]
        front_end = (FIRST, SLOW, SWING, None)[seed % 4] if channels % 3 == 0 else None
        engine.load(random_model(seed, channels=channels, front_end=front_end, version=2 if seed % 3 else 1))
        samples = hard_samples(np.random.default_rng(seed), 150, channels)
        assert_exact(engine, samples)
        scores = ReferenceEngine(engine.model).run(samples).scores
        if len(np.unique(scores)) > 20:
            unsaturated += 1
    assert unsaturated >= 45, "networks that always saturate would prove little"


@on_the_widest_cores
def test_random_networks_with_groups_tables_masks_and_many_channels(config, tmp_path):
    engine = RtlEngine(random_model(0), harness=harness_for(config, tmp_path))
    seen = Counter()
    for seed in range(60):
        channels = (3, 64, 6, 40, 17)[seed % 5]
        model = random_model(seed, channels=channels, front_end={0: SWING, 10: SLOW}.get(seed % 20), version=5)
        engine.load(model)
        # More samples than the masks' counter can hold.
        samples = hard_samples(np.random.default_rng(seed), 150 if seed % 10 else 1100, channels)
        assert_exact(engine, samples)
        assert_exact(engine, samples[:30])
        network = model.network
        if len(np.unique(ReferenceEngine(model).run(samples).scores)) > 20:
            seen.update(lookups=bool(network.lookups), masks=bool(network.masks), outputs=network.outputs > 16)
            seen.update(groups=any(conv.groups > 1 for conv in network.convs))
    assert min(seen.values()) >= 15, seen


@pytest.mark.parametrize(
    "config",
    [
        wide_config("6x3"),
        wide_config("4x1", (11, 9), context_bits=0, pipelined=0, lean=1),
        wide_config("4x2", (8, 8), pipelined=0),
        FAST_CORE,
    ],
    ids=["16 bits", "lean", "8 bits", "fast"],
)
def test_random_networks_with_products_and_periods_at_every_width_that_a_core_holds(config, tmp_path):
    engine = RtlEngine(random_model(0), harness=harness_for(config, tmp_path))
    every_width = list(itertools.product(range(8, config.weight_width + 1), range(8, config.activation_bits)))
    seen = Counter()
    for seed, widths in zip(range(81), itertools.cycle(every_width)):
        model = random_model(seed, max_width=9, front_end=SWING if seed % 10 == 0 else None, version=7, widths=widths)
        engine.load(model)
        samples = hard_samples(np.random.default_rng(seed), 150 if seed % 10 else 1100, 3)
        assert_exact(engine, samples)
        assert_exact(engine, samples[:30])
        network = model.network
        if len(np.unique(ReferenceEngine(model).run(samples).scores)) > 20:
            seen.update(lookups=bool(network.lookups), periods=any(mask.period > 1 for mask in network.masks))
            seen.update(products=any(isinstance(layer, Product) for layer in network.layers))
    assert min(seen.values()) >= 12, seen


def test_the_most_channels_the_longest_reach_and_the_largest_sums_in_a_core_of_their_own():
    form = Format(10, bits=16)
    rng = np.random.default_rng(0)
    extreme = np.full((2, 1, 256), -(2**15), np.int16)
    mixing = rng.integers(-(2**15), 2**15, (1, 256, 256)).astype(np.int16)
    mixing[..., 0] = -(2**15)
    bias = np.full(256, -(2**39), np.int64)
    far = Conv("far", 0, extreme, 0 * bias, 32_767, 15, form, groups=256, weight_bits=16)
    mix = Conv("mix", 1, mixing, bias, 1, 15, Format(0, bits=16), weight_bits=16)
    model = Model(Network(256, form, (far, mix)), cue=CueSettings(on=-16_000, off=-17_000), cue_output=255)
    samples = hard_samples(rng, 12, 256)
    samples[-1] = -(2**15)
    assert_exact(RtlEngine(model, "2x2"), samples)

    far = replace(far, weights=extreme[..., :1], bias=far.bias[:1], groups=1)
    model = Model(Network(1, form, (far,)))
    assert_exact(RtlEngine(model, "2x1"), hard_samples(rng, 70_000, 1))


def test_an_8_bit_core_refuses_a_wide_model_and_a_threshold_that_it_cannot_hold(default):
    config = config_for(default.network)
    assert (config.activation_bits, config.weight_width, config.dsps) == (9, 8, 64 + config.front_end_multipliers)
    with pytest.raises(
        InputError,
        match="wide activations, wide inputs to its layers, wide weights, products of tensors, strides or upsampling",
    ):
        pack(load_model(STORED / "model-7.gaitcue"), config)
    with pytest.raises(InputError, match="-256 to 255"):
        cue_registers(CueSettings(on=256), config.activation_bits)
    with pytest.raises(InputError, match="-256 to 255"):
        default.with_cue(on=256)


@on_the_widest_cores
def test_a_context_holds_freezes_back_and_the_next_model_is_free_of_it(config, tmp_path):
    engine = RtlEngine(random_model(0), harness=harness_for(config, tmp_path))
    gated = 0
    for seed in range(20):
        model = random_model(seed, max_width=9, front_end=(None, SLOW, None, SWING)[seed % 4], version=6)
        samples = hard_samples(np.random.default_rng(seed), 150, 3)
        for each in (model, without_gate(model)):
            engine.load(each)
            assert_exact(engine, samples)
        gated += gate_matters(model, samples)
    assert gated >= 10


@pytest.mark.parametrize(
    "config", [roomy_config("6x3"), roomy_config("18x5", pipelined=0), FAST_CORE], ids=["pipelined", "serial", "fast"]
)
@pytest.mark.parametrize("front_end", [None, FIRST, SWING, SLOW])
def test_the_latency_that_is_worked_out_is_the_one_that_the_core_counts(front_end, config):
    for channels in (3, 6, 9):
        model = random_model(1, channels=channels, front_end=front_end)
        engine = RtlEngine(model, harness=Harness(config))
        engine.harness.run(8)
        engine.run(np.zeros((1, channels), np.int16))
        assert engine.control.read("latency") == config.latency_cycles(model.network)


def test_a_core_holds_only_what_its_model_uses(default):
    config = config_for(default.network)
    assert (config.lookup_bits, config.mask_bits) == (0, 0)
    with pytest.raises(InputError, match=r"tables of activations, masks"):
        pack(load_model(STORED / "model-5.gaitcue"), config)


def test_an_array_with_gaps_between_its_groups_refuses_more_outputs_than_rows():
    wide = Conv("c", 0, np.ones((1, 3, 19), np.int8), np.zeros(19, np.int32), 1, 7, Format(5))
    with pytest.raises(InputError, match="18x5 gives 18 outputs at most"):
        config_for(Network(3, Format(5), (wide,)), "18x5")


@pytest.mark.parametrize("front_end", [None, FIRST])
def test_the_smallest_networks_and_a_sum_with_the_input_survive_back_to_back_samples(front_end):
    """Their programs are shorter than the pipeline, so one sample's tail meets the next one's start."""
    rng = np.random.default_rng(0)
    width = front_end.width(3) if front_end else 3

    def conv(source, taps, outputs):
        weights = rng.integers(-60, 60, (taps, width, outputs)).astype(np.int8)
        return Conv("c", source, weights, np.zeros(outputs, np.int32), 1, 8, Format(5))

    shapes = [(conv(0, 1, 1),), (conv(0, 2, 16),), (conv(0, 2, width), Add("a", (0, 1), Format(5)), conv(2, 1, 1))]
    if not front_end:
        shapes += [(conv(0, 2, 3), Add("a", (0, 1), Format(5))), (Add("a", (0, 0), Format(4)),)]
    for config in (roomy_config("4x4", context_bits=2), roomy_config("18x5", pipelined=0), FAST_CORE):
        for layers in shapes:
            model = Model(Network(3, Format(5), layers, front_end))
            assert_exact(RtlEngine(model, harness=Harness(config)), hard_samples(rng, 60, 3))


def test_a_sum_of_the_input_waits_until_all_the_input_is_written():
    model = Model(Network(16, Format(5), (Add("a", (0, 0, 0), Format(3)), Add("b", (1, 1), Format(2)))))
    assert_exact(RtlEngine(model, "2x1"), hard_samples(np.random.default_rng(0), 60, 16))


@pytest.mark.parametrize("size", ["tiny", "medium", "zu3eg"])
def test_a_depthwise_layer_takes_one_step_for_each_word_of_each_tap(size):
    """That is the fewest possible, since the array reads a word a cycle. A dense layer takes that for each group."""
    rng = np.random.default_rng(0)
    steps = {}
    for groups in (1, 128):
        wide = Conv("wide", 0, np.ones((1, 3, 128), np.int8), np.zeros(128, np.int32), 1, 7, Format(5))
        weights = rng.integers(-9, 9, (5, 128 // groups, 128)).astype(np.int8)
        layer = Conv("layer", 1, weights, np.zeros(128, np.int32), 1, 7, Format(5), groups=groups)
        last = Conv("last", 2, np.ones((1, 128, 1), np.int8), np.zeros(1, np.int32), 1, 7, Format(5))
        network = Network(3, Format(5), (wide, layer, last))
        config = config_for(network, size)
        steps[groups] = sum(tile.stage == 1 for tile in config.plan(network).tiles)
    assert steps[128] == 5 * 128 // config.columns
    assert steps[1] == steps[128] * 128 // config.rows


@pytest.mark.parametrize("weight", [-128, 127])
def test_the_worst_case_sum_does_not_overflow_and_time_wraps_around(weight):
    def conv(source, shape, value, bias, bits, output):
        return Conv("c", source, np.full(shape, value, np.int8), np.full(shape[2], bias, np.int32), 1, bits, output)

    layers = (conv(0, (1, 3, 8), 127, 0, 3, Format(5, signed=False)), conv(1, (4, 8, 1), weight, 5, 13, Format(4)))
    engine = RtlEngine(Model(Network(3, Format(5), layers)), "4x2")
    samples = np.repeat(hard_samples(np.random.default_rng(0), 300, 1), 3, axis=1)
    assert_exact(engine, samples)
    assert np.abs(engine.run(samples).score).max() >= 63
    assert len(samples) > 2**engine.control.config.history_bits


@pytest.mark.parametrize("name", ["default", slow("paper")])
def test_the_shipped_models_are_exact(request, name, samples):
    engine = RtlEngine(request.getfixturevalue(name))
    assert_exact(engine, samples)
    assert_exact(engine, hard_samples(np.random.default_rng(0), 600, 3))


def test_a_core_built_for_default_runs_the_other_models_with_a_front_end(default, samples):
    engine = RtlEngine(default, "tiny")
    for name in ("trunk", "default"):
        engine.load(load_model(name))
        assert_exact(engine, samples[:300])


@pytest.mark.parametrize(("built_for", "size"), [("imu", "auto"), slow("imu-both", "auto"), slow("imu-both", "tiny")])
def test_a_core_for_more_sensors_runs_its_model_and_those_of_one_accelerometer(built_for, size):
    engine = RtlEngine(load_model(built_for), size)
    for name in (built_for, "default", "trunk"):
        engine.load(load_model(name))
        channels = engine.model.network.channels
        assert_exact(engine, synthetic_samples(600, channels))
        assert_exact(engine, hard_samples(np.random.default_rng(0), 300, channels))


def test_a_stored_model_with_the_first_front_end_is_exact_on_its_own_core(samples):
    model = load_model(SMALL_MODEL)
    assert model.network.front_end == FIRST
    assert_exact(RtlEngine(model, "tiny"), samples[:600])


def test_a_cores_library_shares_none_of_its_own_names_with_another():
    library = ctypes.CDLL(str(Harness(roomy_config("6x3")).path))
    assert hasattr(library, "harness_open")
    # Vtop::eval_step(), as C++ spells it.
    assert not hasattr(library, "_ZN4Vtop9eval_stepEv")


def flip_one_bit(conv):
    weights = conv.weights.copy()
    weights[2, 1, 7] ^= 1
    return replace(conv, weights=weights)


@pytest.mark.parametrize("mutate", [flip_one_bit, lambda conv: replace(conv, dilation=conv.dilation + 1)])
def test_sim_catches_a_flipped_bit_and_a_wrong_dilation_and_shows_where(run, monkeypatch, tmp_path, mutate):
    def faulty(model, **_):
        layers = tuple(mutate(layer) if layer.name == "block2_conv1" else layer for layer in model.network.layers)
        engine = RtlEngine(model, "tiny")
        engine.control.load(replace(model, network=replace(model.network, layers=layers)))
        return engine

    monkeypatch.setitem(engines._ENGINES, "rtl", faulty)
    options = ("--model", FIXED_MODEL, "--engines", "rtl", "--no-cocotb")
    message = run("sim", *options, "--waves", tmp_path / "w.vcd", code=1).err
    # The core adds the skip connection as it goes, so the sum is the first thing that it stores.
    assert "synthetic-walk, sample " in message
    assert "first layer that differs is 'block2_sum'" in message
    assert "m_axis_tdata" in (tmp_path / "w.vcd").read_text()


def test_the_probe_shows_every_stored_layer_and_the_waveform_holds_the_results(tmp_path):
    model = random_model(4, version=2)
    engine = RtlEngine(model, "6x3")
    samples = hard_samples(np.random.default_rng(0), 12, 3)
    found = engine.tensors(samples)
    expected = ReferenceEngine(model).tensors(samples)
    assert len(found) > 3
    for tensor, values in found.items():
        assert np.array_equal(values, expected[tensor]), tensor
    engine.write_waves(tmp_path / "w.vcd", samples, 9)
    waves = (tmp_path / "w.vcd").read_text()
    code = re.search(r"\$var wire 32 (\S+) m_axis_tdata", waves)[1]
    shown = {int(bits, 2) & 0xFFFF for bits in re.findall(rf"(?m)^b([01]+) {re.escape(code)}$", waves)}
    assert set(expected[len(model.network.layers)][9:].astype(int).ravel() & 0xFFFF) <= shown


@pytest.mark.slow
def test_the_paper_network_takes_its_stated_cycles(run):
    result = json.loads(run("bench", "--model", "paper", "--json").out)
    assert [result[key] for key in ("size", "latency_cycles", "interval_cycles")] == ["zu3eg", 121, 132]
    assert result["window_cycles"] == 63 * 132 + 121
    assert sum(result["cycles"].values()) == 121
    assert result["macs_per_sample"] == 62_272
    assert min(result["tflite_int8"].values()) > 0
    assert result["stock_hls4ml"]["macs_per_decision"] == 64 * (4096 * (3 + 2 * 5 + 2 * 9) + 4 * 192 + 64)


@pytest.mark.parametrize(
    ("name", "size", "expected"),
    [
        slow("paper", "max", (704, 116, 100, 6416)),
        ("imu", "auto", (128, 130, 111, 7123)),
        ("default", "auto", (128, 125, 107, 6866)),
        slow("imu-both", "auto", (256, 203, 185, 11858)),
    ],
)
def test_the_other_headline_cores_take_theirs(name, size, expected):
    model = load_model(name)
    result = bench.measure(model, size)
    keys = ("multipliers", "latency_cycles", "interval_cycles", "window_cycles")
    assert tuple(result[key] for key in keys) == expected
    config = config_for(model.network, size)
    assert config.interval_cycles(model.network) == result["interval_cycles"]


def test_a_model_that_does_not_fit_is_refused_before_any_write(paper):
    engine = RtlEngine(load_model("default"), "tiny")
    cycles = engine.harness.streams.cycles
    with pytest.raises(InputError, match=r"no room for its .*weights"):
        engine.load(paper)
    assert engine.harness.streams.cycles == cycles


@pytest.mark.parametrize("config", [roomy_config("6x3"), widest_config("6x3")], ids=["roomy", "widest"])
def test_every_register_has_the_width_and_access_that_the_map_states(config):
    control = Control(Harness(config))
    assert control.config == config
    stored = {name: register for name, register in registers.REGISTERS.items() if register.is_stored}
    expected = dict.fromkeys(stored, 0)
    # `enable` comes last, since it locks the model's registers.
    for name, register in reversed(stored.items()):
        control.write(name, 0xFFFFFFFF)
        expected[name] = 2**register.bits - 1
        assert {each: control.read(each) for each in stored} == expected
    for name, register in reversed(stored.items()):
        control.write(name, 0)
        assert control.read(name) == (expected[name] if register.access == "model" else 0), name
    for name, register in registers.REGISTERS.items():
        if register.access == "read" and name != "cycles":
            before = control.read(name)
            control.write(name, before ^ 1)
            assert control.read(name) == before, name
    control.write("table_select", 0xFFFFFFFF)
    assert control.read("table_select") == 2 ** registers.REGISTERS["table_select"].bits - 1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["default", "paper"])
def test_all_engines_agree_on_all_of_daphnet(run, daphnet, name):
    assert json.loads(run("sim", daphnet, "--model", name, "--json").out)["samples"] >= 482_259
