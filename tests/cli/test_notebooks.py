import json
import os
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from support import slow

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize(
    "path", [path if "latency" in path.name else slow(path) for path in NOTEBOOKS], ids=lambda path: path.stem
)
def test_each_cell_runs_twice_without_a_board_or_data(path, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    sources = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    notebook = nbformat.v4.new_notebook()
    for source in sources:
        notebook.cells += [nbformat.v4.new_code_cell(source), nbformat.v4.new_code_cell(source)]
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    printed = json.dumps([cell.outputs for cell in notebook.cells])
    expected = "simulated board" if path.name.startswith("board") else "synthetic"
    assert expected in printed
