"""A library that is missing from the base install, or fails as it is imported, is named in one line."""

import json
import subprocess
import sys

import pyarrow.parquet
import pytest

FAULTS = [
    "ImportError('no multiarray')",
    "ValueError('numpy.dtype\\nsize changed')",
    "OSError('no DLL')",
]
# Even a short recording then takes the fast paths.
MAIN = """
import sys
from gaitcue import cli
from gaitcue.system.compiled import Accelerator
Accelerator.are_awaited = True
sys.exit(cli.main(sys.argv[1:]))
"""


def run_with_broken(libraries, fault, folder, *arguments):
    for library in libraries:
        (folder / f"{library}.py").write_text(f"raise {fault}")
    command = [sys.executable, "-c", MAIN, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(
    ("library", "arguments"),
    [
        ("pyarrow", ["inspect", "walk.parquet"]),
        ("hls4ml", ["hls", "--out", "out"]),
        ("tensorflow", ["detect", "walk.txt", "--engine", "qkeras"]),
    ],
)
def test_a_command_that_needs_it_stops(tmp_path, walk, library, arguments, fault):
    pyarrow.parquet.write_table(pyarrow.table({"x": [0.0]}), tmp_path / "walk.parquet")
    (tmp_path / "walk.txt").write_bytes(walk.read_bytes())
    done = run_with_broken([library], fault, tmp_path, *arguments)
    (line,) = done.stderr.splitlines()
    assert line.startswith(f"error: {library} cannot be imported ({fault.partition('(')[0]}: ")
    assert done.returncode == 2


@pytest.mark.parametrize("library", ["typer", "tqdm", "safetensors", "jinja2", "pympi", "joblib"])
def test_a_base_library_that_is_missing_stops_the_command(tmp_path, walk, library):
    script = f"import runpy, sys; sys.modules[{library!r}] = None; runpy.run_module('gaitcue', run_name='__main__')"
    arguments = ["evaluate", walk, "--model", "default", "--out", tmp_path]
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert line.startswith(f"error: {library} cannot be imported (ModuleNotFoundError: ")
    assert done.returncode == 2


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fast_path_that_needs_it_says_so_once_and_the_result_is_the_same(run, tmp_path, walk, fault):
    done = run_with_broken(["numba", "pyarrow"], fault, tmp_path, "detect", walk, "--json")
    warnings = sorted(line.partition(" cannot be imported")[0] for line in done.stderr.splitlines())
    assert warnings == ["warning: numba", "warning: pyarrow"]
    assert json.loads(done.stdout) == json.loads(run("detect", walk, "--json").out)
