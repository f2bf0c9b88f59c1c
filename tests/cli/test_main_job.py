"""The demo and `sim`, as users run them."""

import json

import pytest

from gaitcue import load_model
from gaitcue.recordings import write_synthetic_walk


def test_the_demo_labels_its_walk_synthetic(run, tmp_path):
    printed = run("demo", "--out", tmp_path).out
    assert "synthetic" in printed
    assert "2 found" in printed
    assert "equals the reference on all 4,864" in printed
    assert "caught" not in printed, "no figure of quality may come from the synthetic walk"
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "rtl/gaitcue_top.sv").exists()


def test_sim_holds_every_engine_and_the_cocotb_bench_against_the_reference(run, recording):
    result = json.loads(run("sim", recording, "--size", "tiny", "--json").out)
    assert result["engines"] == ["qkeras", "hls", "rtl"]
    assert len(result["cocotb_tests"]) == 6


@pytest.mark.slow
@pytest.mark.parametrize("name", ["imu", "imu-both"])
def test_every_engine_gives_the_models_with_gyroscopes_the_references_integers(run, name):
    result = json.loads(run("sim", "--model", name, "--no-cocotb", "--json").out)
    assert result["engines"] == ["qkeras", "hls", "rtl"]


def test_the_demo_uses_imu_for_a_recording_with_a_gyroscope_and_says_so(run, tmp_path):
    path = write_synthetic_walk(tmp_path / "walk.txt", sites=("ankle", "ankle-gyro"))
    printed = run("demo", path, "--out", tmp_path / "demo")
    assert "The model imu is used" in printed.err
    assert "equals the reference on all 4,864" in printed.out
    assert load_model(tmp_path / "demo/model.gaitcue").sites == ("ankle", "ankle-gyro")
