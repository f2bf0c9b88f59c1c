"""The core for a clock above 100 MHz. The tests of random networks run one too."""

import json

import numpy as np
import pytest

from gaitcue import load_model
from gaitcue.core.choosing import config_for
from gaitcue.core.control import Control
from gaitcue_sim import bench
from gaitcue_sim.cocotb_runner import run_core_bench
from gaitcue_sim.harness import Harness
from gaitcue_sim.random_models import hard_samples, random_model
from support import slow


def test_only_a_clock_above_100_mhz_changes_the_core(default):
    network = default.network
    assert config_for(network, "tiny", clock_mhz=12) == config_for(network, "tiny")
    assert [config_for(network, "tiny", clock_mhz=clock).fast for clock in (100, 101, 300)] == [0, 1, 1]
    assert config_for(network, "tiny", clock_mhz=300).front_end_pipelined


@pytest.mark.parametrize(
    ("make", "size"),
    [(lambda: load_model("default"), "16x8"), (lambda: random_model(3, max_width=9, version=8), "4x4")],
    ids=["default", "strided"],
)
def test_on_the_axi_ports_under_stalls_and_resets(make, size):
    model = make()
    samples = hard_samples(np.random.default_rng(0), 60, 3)
    assert len(run_core_bench(model, samples, size, 300)) == 6


@pytest.mark.parametrize(
    ("name", "size", "expected"), [("paper", "medium", (411, 992)), slow("default", "auto", (200, 175))]
)
def test_it_takes_its_stated_cycles(name, size, expected):
    timing = bench.measure(load_model(name), size, 300)
    assert (timing["latency_cycles"], timing["interval_cycles"]) == expected


@pytest.mark.slow
def test_bench_says_that_its_clock_is_assumed(run):
    printed = run("bench", "--clock", 300).out
    assert "200 cycles, 0.67 us" in printed
    assert "300 MHz is assumed" in printed


def test_sim_runs_the_core_for_its_clock(run, monkeypatch):
    built = []
    build = Harness.for_model
    monkeypatch.setattr(Harness, "for_model", lambda *arguments: built.append(build(*arguments)) or built[-1])
    printed = run("sim", "--model", "paper", "--size", "medium", "--clock", 300, "--engines", "rtl", "--no-cocotb").out
    assert "equals the reference" in printed
    assert [Control(harness).config.fast for harness in built] == [1]


def test_hls_writes_the_core_and_the_driver_for_its_clock(run, tmp_path):
    result = json.loads(run("hls", "--clock", 300, "--out", tmp_path, "--json").out)
    assert (result["size"], result["latency_cycles"]) == ("medium", 200)
    assert "Fast = 1;" in (tmp_path / "rtl/gaitcue_pkg.sv").read_text()
    assert "GAITCUE_REG_FAST, 1u, false" in (tmp_path / "driver/gaitcue_model.c").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("hls", "--clock", 1000, "--out", "out"), "at most 645 MHz"),
        (("hls", "--clock", "nan", "--out", "out"), "at most 645 MHz"),
        (("hls", "--clock", 800, "--part", "xczu7ev-ffvc1156-2-e", "--out", "out"), "at most 775 MHz"),
        (("hls", "--clock", 1000, "--part", "xcvu9p-flga2104-2L-e", "--out", "out"), "at most 891 MHz"),
        (("bench", "--clock", 1000), "at most 645 MHz"),
        (("bench", "--clock", 200, "--engine", "pynq-sim"), "--clock are for rtl"),
        (("synth", "--clock", 400, "--target", "pynq-z2"), "at most 388 MHz"),
        (("synth", "--clock", 500, "--target", "ecp5"), "at most 400 MHz"),
        (("synth", "--clock", 48, "--target", "up5k"), "runs at 12 MHz"),
    ],
)
def test_a_clock_that_the_part_cannot_reach_is_refused_before_any_work(run, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert message in run(*arguments, code=2).err
    assert not list(tmp_path.iterdir())
