"""The unrolled core against the reference."""

import json
from dataclasses import replace

import numpy as np
import pytest

from gaitcue import InputError, Model, ReferenceEngine, load_model
from gaitcue.core.choosing import config_for
from gaitcue.core.unrolled.adder_graph import AdderGraph
from gaitcue.core.unrolled.config import network_tag
from gaitcue.core.unrolled.netlist import LEVELS_IN_A_CYCLE, Adder, Narrow
from gaitcue.core.unrolled.unrolling import unroll
from gaitcue.errors import VerificationError
from gaitcue.model.band_energy import FIRST
from gaitcue.model.fixed_point import Format
from gaitcue.model.layers import Add, Conv, Lookup, Mask, Maximum
from gaitcue.model.network import Network
from gaitcue_sim import RtlEngine, bench
from gaitcue_sim.cocotb_runner import run_core_bench
from gaitcue_sim.random_models import hard_samples, random_model, with_other_weights
from support import FIXED_MODEL, STORED, assert_exact, slow

UNUSUAL = random_model(167, max_width=6, max_dilation=4, channels=18, version=5)
# The depth of an unrolled network depends on its weights.
FIXED = load_model(FIXED_MODEL)


def on_raw_input(network):
    return replace(network, channels=network.width(0), front_end=None)


@pytest.mark.slow
def test_default_takes_a_sample_every_cycle_and_is_exact(default, samples):
    result = bench.measure(default, "unrolled")
    assert result["interval_cycles"] == 1
    assert result["cycles"] == {
        "input_and_front_end": 23,
        "network": unroll(default.network).cycles,
        "cue_controller": 5,
    }
    engine = RtlEngine(default, "unrolled")
    assert_exact(engine, samples)
    assert engine.run_alone(samples).cue.any()
    assert_exact(engine, hard_samples(np.random.default_rng(0), 3000, 3))


def test_a_trained_network_on_raw_input_takes_its_stated_cycles():
    network = on_raw_input(FIXED.network)
    assert config_for(network, "unrolled").latency_cycles(network) == 18


def test_no_path_between_registers_is_longer_than_the_limit():
    cells = unroll(FIXED.network).cells
    assert max(cell.output.level for cell in cells if isinstance(cell, Adder | Narrow)) == LEVELS_IN_A_CYCLE


def test_tables_masks_and_several_outputs_on_the_axi_ports():
    assert UNUSUAL.network.lookups
    assert UNUSUAL.network.masks
    assert UNUSUAL.network.outputs > 1
    assert len(run_core_bench(UNUSUAL, hard_samples(np.random.default_rng(0), 100, 18), "unrolled")) == 6


@pytest.mark.parametrize("seed", [None, *map(slow, range(8))])
def test_wide_numbers_products_periods_and_interpolated_tables(seed):
    if seed is None:
        model = load_model(STORED / "model-7.gaitcue")
    else:
        model = random_model(seed, max_width=4, max_dilation=4, version=7, widths=(16 - seed, 9 + seed))
    assert_exact(RtlEngine(model, "unrolled"), hard_samples(np.random.default_rng(0), 300, 3))


@pytest.mark.parametrize(("seed", "widths"), [(21, (8, 8)), (7, (9, 12))])
def test_maxima_and_held_answers(seed, widths):
    model = random_model(seed, max_width=4, max_dilation=2, version=8, widths=widths)
    samples = hard_samples(np.random.default_rng(0), 300, 3)
    assert model.network.answers.phase
    assert any(isinstance(layer, Maximum) for layer in model.network.layers)
    assert len(np.unique(ReferenceEngine(model).run(samples).scores)) > 20
    engine = RtlEngine(model, "unrolled")
    # The second run shows that a restart clears the answer that is held.
    for _ in range(2):
        assert_exact(engine, samples)


def corner_cases():
    """Filters of zeros, single and negative weights, short and long delays, odd limits, and 40 outputs."""
    rng = np.random.default_rng(0)
    weights = rng.integers(-128, 128, (3, 3, 6)).astype(np.int8)
    weights[..., 0] = 0
    weights[..., 1] = [[0, 0, 0], [0, 0, 0], [0, -64, 0]]
    weights[..., 2] = [[0, 0, -1], [0, 0, 0], [0, 0, 0]]
    bias = np.array([300, 0, -7, 50, -2000, 1], np.int32)
    shifts = np.array([0, 0, 0, 1, 2, 0], np.int8)
    symmetric = Format(4, bits=6, symmetric=True)
    table = rng.integers(0, 101, len(symmetric.integers)).astype(np.int16)
    clipped = Format(4, signed=False, limit=100)

    def conv(source, shape, dilation, output, groups=1):
        values = rng.integers(-40, 40, shape).astype(np.int8)
        return Conv("c", source, values, np.zeros(shape[2], np.int32), dilation, 6, output, groups=groups)

    layers = (
        Conv("zeros", 0, weights, bias, 1, 7, symmetric, shifts),
        Lookup("table", 1, table, clipped),
        Mask("mask", 2, 3, 170, clipped),
        conv(3, (2, 1, 6), 2, clipped, groups=6),
        Add("sum", (1, 3, 4, 4), Format(2)),
        conv(5, (2, 6, 40), 70, Format(2)),
    )
    return Model(Network(3, Format(5), layers), cue_output=37).with_cue(on=5, off=-5, confirm_samples=1)


def test_corner_cases_are_exact_in_every_layer_and_any_output_can_cue():
    model = corner_cases()
    engine = RtlEngine(model, "unrolled")
    samples = hard_samples(np.random.default_rng(0), 300, 3)
    for followed in (37, 2):
        engine.load(replace(model, cue_output=followed))
        assert_exact(engine, samples)
        assert engine.run_alone(samples).freeze.any()
    # Forty outputs take two transfers.
    assert bench.measure(model, "unrolled")["interval_cycles"] == 2
    expected = ReferenceEngine(model).tensors(samples)
    found = engine.tensors(samples)
    assert sorted(found) == list(range(7))
    for tensor, values in found.items():
        assert np.array_equal(values, expected[tensor]), tensor


# Each network needs a build of its own. These few cover four widths of input, a front end and each kind of layer.
QUICK_SEEDS = (2, 4, 6, 10)


@pytest.mark.parametrize("seed", [seed if seed in QUICK_SEEDS else slow(seed) for seed in range(25)])
def test_random_networks(seed):
    channels = (6, 1, 3, 40, 17)[seed % 5]
    model = random_model(seed, max_width=9, channels=channels, front_end=FIRST if seed % 10 == 2 else None, version=5)
    engine = RtlEngine(model, "unrolled")
    assert_exact(engine, hard_samples(np.random.default_rng(seed), 300, channels))
    assert engine.control.read("latency") == engine.control.config.latency_cycles(model.network)


@pytest.mark.slow
def test_imu_is_exact_under_stalls_and_resets():
    assert len(run_core_bench(load_model("imu"), hard_samples(np.random.default_rng(0), 300, 6), "unrolled")) == 6


def test_other_weights_are_refused_before_any_write():
    engine = RtlEngine(corner_cases(), "unrolled")
    cycles = engine.harness.streams.cycles
    with pytest.raises(InputError, match="weights are built into it"):
        engine.load(with_other_weights(engine.model, seed=0))
    assert engine.harness.streams.cycles == cycles


def test_the_tag_ignores_names_and_sees_a_bias_a_dilation_or_a_gate(default):
    network = default.network

    def changed(**changes):
        layers = list(network.layers)
        layers[2] = replace(layers[2], **changes)
        return network_tag(replace(network, layers=tuple(layers)))

    assert changed(name="other") == network_tag(network)
    assert changed(bias=network.layers[2].bias + 1) != network_tag(network)
    assert changed(dilation=7) != network_tag(network)
    assert network_tag(replace(network, has_context=False)) != network_tag(network)


@pytest.mark.parametrize("command", [["bench"], ["synth"], ["sim", "--engines", "rtl"], ["hls", "--out", "projects"]])
def test_a_model_that_cannot_fit_is_refused_at_once(run, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    message = run(*command, "--model", "paper", "--size", "unrolled", code=2).err
    assert "LUTs" in message
    assert "--size auto" in message
    assert list(tmp_path.iterdir()) == []


def test_hls_writes_the_core_and_judges_its_logic_against_the_part(run, tmp_path):
    command = ("hls", "--model", FIXED_MODEL, "--size", "unrolled", "--out", tmp_path / "out")
    assert "does not fit the xc7z010" in run(*command, "--part", "xc7z010clg400-1", code=1).err
    result = json.loads(run(*command, "--json").out)
    assert (result["size"], result["latency_cycles"], result["interval_cycles"]) == ("unrolled", 39, 1)
    assert result["estimates"]["rtl"]["fits"]
    listed = (tmp_path / "out/rtl/gaitcue.f").read_text().split()
    assert "gaitcue_unrolled_network.sv" in listed
    assert "gaitcue_array.sv" not in listed


def test_a_wrong_adder_graph_is_caught(monkeypatch):
    import alkaid.cmvm

    solve = alkaid.cmvm.cmvm_solve
    monkeypatch.setattr(alkaid.cmvm, "cmvm_solve", lambda matrix, **options: solve(matrix + 1, **options))
    with pytest.raises(VerificationError, match="do not give the layer's weights"):
        AdderGraph(np.array([[3, 5], [7, -9]]), Format(5))
