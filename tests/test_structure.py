import os
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from gaitcue.errors import MODULES_OF_EXTRA

ROOT = Path(__file__).parents[1]
SOURCES = ("src", "hls", "sim", "host")


def lint_imports(root):
    program = Path(sys.executable).with_name("lint-imports")
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(str(root / folder) for folder in SOURCES)}
    return subprocess.run([program, "--no-cache"], cwd=root, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("module", "imported"),
    [
        ("gaitcue.model.network", "gaitcue.training.fit"),
        ("gaitcue.evaluation.results", "gaitcue_sim.board"),
        ("gaitcue_hls.frontends.trace", "gaitcue_hls.quantiser.stream"),
    ],
)
def test_the_import_linter_fails_on_an_upward_import(tmp_path, module, imported):
    for folder in SOURCES:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    assert lint_imports(tmp_path).returncode == 0

    (path,) = tmp_path.glob(f"*/{module.replace('.', '/')}.py")
    path.write_text(f"import {imported}\n{path.read_text(encoding='utf-8')}", encoding="utf-8")
    result = lint_imports(tmp_path)
    assert result.returncode == 1
    assert f"{module} -> {imported}" in " ".join(result.stdout.split())


def test_constraints_pins_every_package_that_is_needed():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    pinned = {canonicalize_name(pin.name): pin.specifier for pin in pins if not pin.marker or pin.marker.evaluate()}
    for requirement in map(Requirement, metadata.requires("gaitcue")):
        (pin,) = pinned[canonicalize_name(requirement.name)]
        assert pin.operator == "=="
        assert pin.version in requirement.specifier, "run make constraints"


def test_the_command_line_and_the_list_of_methods_import_no_extra():
    """A board has the base install alone."""
    script = "import sys, gaitcue.cli, gaitcue.methods; gaitcue.methods.all_methods(); print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "gaitcue.methods.lstm" in imported
    assert not {module for modules in MODULES_OF_EXTRA.values() for module in modules} & set(imported)
