import ast
import subprocess
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

from gaitcue.errors import _MODULES_OF_EXTRA

ROOT = Path(__file__).parents[1]


def part_of(name):
    """A module or package of gaitcue's own, or one of the three packages beside it."""
    words = name.split(".")
    return ".".join(words[:2]) if words[0] == "gaitcue" else words[0]


def imports():
    """What each part imports, inside functions too."""
    found = defaultdict(set)
    for folder in ("src", "hls", "sim", "host"):
        for path in (ROOT / folder).rglob("*.py"):
            part = part_of(".".join(path.relative_to(ROOT / folder).with_suffix("").parts))
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                    found[part] |= {part_of(prefix + alias.name) for alias in node.names} - {part}
    return found


def test_imports_run_one_way():
    found = imports()
    order = list(TopologicalSorter(found).static_order())
    assert order.index("gaitcue.methods") < order.index("gaitcue.evaluation") > order.index("gaitcue.report")
    found["gaitcue.report"].add("gaitcue.evaluation")
    with pytest.raises(CycleError):
        TopologicalSorter(found).prepare()


def test_only_the_command_line_reaches_the_other_packages():
    others = {"gaitcue_hls", "gaitcue_sim", "gaitcue_host"}
    assert {part for part, used in imports().items() if used & others} - others == {"gaitcue.cli"}


def test_the_command_line_and_the_list_of_methods_import_no_extra():
    """A board has the base install alone."""
    script = "import sys, gaitcue.cli, gaitcue.methods; gaitcue.methods.all_methods(); print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "gaitcue.methods.lstm" in imported
    assert not {module for modules in _MODULES_OF_EXTRA.values() for module in modules} & set(imported)
