"""The core against the reference, through the fast harness."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gaitcue import InputError, Model, ReferenceEngine, load_model
from gaitcue.band_energy import FIRST, SWING
from gaitcue.cli import engines
from gaitcue.core import registers
from gaitcue.core.config import CoreConfig, array_shape
from gaitcue.core.control import Control
from gaitcue.core.image import pack
from gaitcue.fixed_point import Format
from gaitcue.network import Conv, Network
from gaitcue_sim import RtlEngine, bench
from gaitcue_sim.harness import Harness
from gaitcue_sim.random_models import hard_samples, random_model
from support import assert_exact


def roomy_engine(size, model):
    """One build for many networks, as one bitstream would hold them."""
    return RtlEngine(model, harness=Harness(CoreConfig(*array_shape(size), 16, 1, 5, 13, 15, 9, 25, 1)))


@pytest.mark.parametrize("size", ["2x1", "4x4", "6x3", "20x5"])
def test_random_networks_on_arrays_of_any_shape(size):
    engine, lively = roomy_engine(size, random_model(0)), 0
    for seed in range(40):
        channels = (3, 1, 6, 16, 9)[seed % 5]
        front_end = (FIRST, None, SWING, None)[seed % 4] if channels % 3 == 0 else None
        engine.load(random_model(seed, channels=channels, front_end=front_end))
        samples = hard_samples(np.random.default_rng(seed), 150, channels)
        assert_exact(engine, samples)
        lively += len(np.unique(ReferenceEngine(engine.model).run(samples).score)) > 20
    assert lively >= 30, "networks that always saturate would prove little"


@pytest.mark.parametrize("weight", [-128, 127])
def test_the_worst_case_sum_does_not_overflow_and_time_wraps_around(weight):
    def conv(source, shape, value, bias, bits, output):
        return Conv("c", source, np.full(shape, value, np.int8), np.full(shape[2], bias, np.int32), 1, bits, output)

    layers = (conv(0, (1, 3, 8), 127, 0, 3, Format(5, signed=False)), conv(1, (4, 8, 1), weight, 5, 13, Format(4)))
    engine = RtlEngine(Model(Network(3, Format(5), layers)), "4x2")
    samples = np.repeat(hard_samples(np.random.default_rng(0), 300, 1), 3, axis=1)
    assert_exact(engine, samples)
    assert np.abs(engine.run(samples).score).max() >= 63 and len(samples) > 2**engine.control.config.history_bits


@pytest.mark.parametrize("name", ["default", "paper"])
def test_the_shipped_models_are_exact(request, name, samples):
    engine = RtlEngine(request.getfixturevalue(name))
    assert_exact(engine, samples)
    assert_exact(engine, hard_samples(np.random.default_rng(0), 600, 3))


def test_a_core_built_for_default_runs_the_other_models_with_a_front_end(default, samples):
    engine = RtlEngine(default, "tiny")
    for name in ("default-1", "trunk", "default"):
        engine.load(load_model(name))
        assert_exact(engine, samples[:300])


def test_a_core_built_for_the_first_default_names_the_model_that_it_runs(default):
    with pytest.raises(InputError, match=r"newer front end.*default-1"):
        pack(default, CoreConfig.for_network(load_model("default-1").network))


def flip_one_bit(conv):
    weights = conv.weights.copy()
    weights[2, 1, 7] ^= 1
    return replace(conv, weights=weights)


@pytest.mark.parametrize("spoil", [flip_one_bit, lambda conv: replace(conv, dilation=conv.dilation + 1)])
def test_sim_catches_one_flipped_weight_bit_and_a_wrong_dilation(run, monkeypatch, spoil):
    def spoiled(model, **_):
        layers = tuple(spoil(layer) if layer.name == "block1_conv1" else layer for layer in model.network.layers)
        engine = RtlEngine(model)
        engine.control.load(replace(model, network=replace(model.network, layers=layers)))
        return engine

    monkeypatch.setitem(engines._ENGINES, "rtl", spoiled)
    assert "synthetic-walk, sample " in run("sim", "--model", "paper", "--engines", "rtl", "--no-cocotb", code=1).err


def test_the_paper_network_takes_its_stated_cycles(run):
    result = json.loads(run("bench", "--model", "paper", "--json").out)
    assert (result["latency_cycles"], result["interval_cycles"], result["multipliers"]) == (176, 177, 512)
    assert result["window_cycles"] == 63 * 177 + 176 and sum(result["cycles"].values()) == 176
    assert result["macs_per_sample"] == 62_272 and result["tflite_int8"]["latency_us"] > 0
    assert result["stock_hls4ml"]["macs_per_decision"] == 64 * (4096 * (3 + 2 * 5 + 2 * 9) + 4 * 192 + 64)


def test_256_multipliers_stay_within_600_cycles(paper):
    result = bench.measure(paper, "large")
    assert result["multipliers"] == 256 and result["latency_cycles"] <= 600


def test_a_model_that_does_not_fit_is_refused_before_any_write(paper):
    engine = roomy_engine("2x1", random_model(0))
    cycles = engine.harness.streams.cycles
    with pytest.raises(InputError, match="no room for its weights"):
        engine.load(paper)
    assert engine.harness.streams.cycles == cycles


def test_every_register_has_the_width_and_access_that_the_map_states():
    config = CoreConfig(2, 1, 16, 1, 5, 13, 15, 9, 25, 1)
    control = Control(Harness(config))
    assert control.config == config
    for name, register in reversed(registers.REGISTERS.items()):
        if register.is_stored:
            control.write(name, 0xFFFFFFFF)
            assert control.read(name) == 2**register.bits - 1, name


def test_the_docs_hold_the_register_map():
    assert registers.markdown_table() in (Path(__file__).parents[2] / "docs/core.md").read_text()


@pytest.mark.parametrize("size", ["3x1", "8x3", "0x0", "huge", "64x64"])
def test_impossible_arrays_are_refused(size):
    with pytest.raises(InputError):
        array_shape(size)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["default", "paper"])
def test_all_engines_agree_on_all_of_daphnet(run, daphnet, name):
    assert json.loads(run("sim", daphnet, "--model", name, "--json").out)["samples"] >= 482_259
