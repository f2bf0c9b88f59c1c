"""The demo, `sim` and the notebooks, as users run them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


def test_the_demo_labels_its_walk_synthetic(run, tmp_path):
    printed = run("demo", "--out", tmp_path).out
    assert "synthetic" in printed and "2 found" in printed and "equals the reference on all 4,864" in printed
    assert "caught" not in printed, "no figure of quality may come from the synthetic walk"
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG") and (tmp_path / "rtl/gaitcue_top.sv").exists()


def test_sim_holds_every_engine_and_the_cocotb_bench_against_the_reference(run, recording):
    result = json.loads(run("sim", recording, "--size", "tiny", "--json").out)
    assert result["engines"] == ["qkeras", "hls", "rtl"] and len(result["cocotb_tests"]) == 6


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
def test_each_notebook_runs_without_a_board_or_data(notebook, tmp_path):
    (tmp_path / notebook.name).write_bytes(notebook.read_bytes())
    command = [sys.executable, "-m", "pytest", "--nbmake", "--overwrite", "-p", "no:cacheprovider", notebook.name]
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]
    printed = json.dumps([cell.get("outputs") for cell in json.loads((tmp_path / notebook.name).read_text())["cells"]])
    assert ("simulated board" if notebook.name.startswith("board") else "synthetic") in printed
