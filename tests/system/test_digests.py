"""The key of a cache follows all the code and values that matter, and nothing else."""

import importlib
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import gaitcue
from gaitcue.system import libraries
from gaitcue.system.cache_files import read_cached, write_cached
from gaitcue.system.source_digest import Reference, source_digest
from gaitcue.system.value_digest import ValueDigests

NOTEBOOK = '''
from dataclasses import dataclass
from functools import lru_cache
import numpy as np
from gaitcue.methods import Method

GAIN = 2
WEIGHTS = np.zeros(5000)

@lru_cache
def gain():
    return GAIN

@dataclass(frozen=True)
class Mine(Method):
    """A method."""

    def fit(self, stretches, seed):
        """It fits."""
        return [np.abs(each) * gain() + WEIGHTS for each in stretches if seed in {"a", "b"}]

method = Mine("mine")
'''


def notebook_digest(cells):
    names = {"__name__": "__main__"}
    exec(cells, names)
    return ValueDigests().of(names["method"]).hex()


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("It fits.", "It\n        trains.", False),
        ("GAIN = 2", "# A comment.\nOTHER = 1\nGAIN = 2", False),
        ("GAIN = 2", "GAIN = 3", True),
        ("return GAIN", "return -GAIN", True),
        ("np.abs", "np.square", True),
        ("zeros(5000)", "zeros(5000); WEIGHTS[2500] = 1", True),
    ],
)
def test_a_method_in_a_notebook_is_hashed_by_what_it_does(old, new, matters):
    assert (notebook_digest(NOTEBOOK.replace(old, new)) != notebook_digest(NOTEBOOK)) == matters


def test_a_method_in_a_notebook_has_the_same_hash_in_another_process():
    script = f"{NOTEBOOK}\nfrom {ValueDigests.__module__} import *\nprint(ValueDigests().of(method).hex())"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == notebook_digest(NOTEBOOK)


def test_a_value_that_cannot_be_examined_never_counts_as_unchanged():
    lock = threading.Lock()
    assert ValueDigests().of([lock]) != ValueDigests().of([lock])


def test_arrays_with_the_same_bytes_differ_by_shape_and_type():
    zeros = np.zeros(6, np.int16)
    assert len({ValueDigests().of(each) for each in (zeros, zeros.reshape(2, 3), zeros.view(np.uint16))}) == 3


EDITS = """
import sys
from pathlib import Path
from gaitcue.evaluation.jobs.job import Job
from gaitcue.system.source_digest import Reference, _first_sources, source_digest

def digest(method):
    _first_sources.clear()
    return source_digest([Reference(Job.__module__, "Job"), Reference(f"gaitcue.methods.{method}")])

for method, name, old, new in zip(*[iter(sys.argv[1:])] * 4):
    before = digest(method)
    path = Path("gaitcue", name)
    assert old in path.read_text(), old
    path.write_text(path.read_text().replace(old, new))
    print(digest(method) != before)
assert "tensorflow" not in sys.modules
"""


def test_an_edit_to_gaitcue_discards_only_the_folds_that_it_can_affect(tmp_path):
    edits = {
        ("freeze_index", "model/cue.py", "scores >= self._on", "scores > self._on"): True,
        ("freeze_index", "training/calibration.py", "_HYSTERESIS = ", "_HYSTERESIS = 1 + "): True,
        ("freeze_index", "signals.py", "RATE_HZ = 64", "RATE_HZ = 65"): True,
        ("lstm", "methods/lstm/trainer.py", "class Trainer", "X = 1\nclass Trainer"): True,
        ("tcn", "training/fit.py", "def fit(", "def fit(first, "): True,
        ("tcn", "model/cue.py", "The cue controller:", "A new docstring:"): False,
        ("tcn", "model/cue.py", "# The metronome's", "# A new comment."): False,
        ("tcn", "cli/evaluating.py", "def evaluate(", "def evaluate(first, "): False,
        ("tcn", "report/tables.py", '"AUC"', '"Area"'): False,
        ("tcn", "evaluation/summary.py", "= 1000", "= 2000"): False,
        ("tcn", "recordings/recording.py", "class Summary:", "class Summary(object):"): False,
        ("tcn", "recordings/datasets/collection.py", "def read_recordings(", "def read_recordings(first, "): False,
        ("lstm", "training/sampling/batches.py", "import numpy", "print()\nimport numpy"): False,
    }
    shutil.copytree(Path(gaitcue.__file__).parent, tmp_path / "gaitcue")
    arguments = [part for edit in edits for part in edit]
    printed = subprocess.check_output([sys.executable, "-c", EDITS, *arguments], cwd=tmp_path, text=True)
    assert dict(zip(edits, printed.split(), strict=True)) == {edit: str(matters) for edit, matters in edits.items()}


@pytest.fixture
def users_module(tmp_path, monkeypatch):
    """It imports a helper of the user's and a library, and both only when it runs."""
    (tmp_path / "my_method.py").write_text("def fit():\n    import my_helper\n    import sklearn.tree\n")
    (tmp_path / "my_helper.py").write_text("GAIN = 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield [Reference("my_method", "fit")]
    sys.modules.pop("my_helper", None)


def test_a_users_helper_module_counts(users_module, tmp_path):
    before = source_digest(users_module)
    (tmp_path / "my_helper.py").write_text("GAIN = 20\n")
    assert source_digest(users_module) != before


def test_code_that_was_edited_after_its_import_passes_for_neither_form(users_module, tmp_path):
    helper = importlib.import_module("my_helper")
    old = source_digest(users_module)
    (tmp_path / "my_helper.py").write_text("GAIN = 20\n")
    stale = source_digest(users_module)
    importlib.reload(helper)
    assert len({old, stale, source_digest(users_module)}) == 3


@pytest.mark.parametrize(("library", "matters"), [("scikit-learn", True), ("scipy", True), ("matplotlib", False)])
def test_the_version_of_a_library_counts_if_it_is_used(users_module, monkeypatch, library, matters):
    before = source_digest(users_module)
    installed = libraries._version_and_requirements

    def upgraded(name):
        version, requirements = installed(name)
        return (f"{version}.1" if name == library else version), requirements

    monkeypatch.setattr(libraries, "_version_and_requirements", upgraded)
    assert (source_digest(users_module) != before) == matters


@pytest.mark.parametrize(
    "damage", [lambda old: old[:50], lambda old: b"", lambda old: bytes(50) + old[50:], lambda old: old + b"\0"]
)
def test_a_damaged_cache_file_counts_as_missing(tmp_path, damage):
    write_cached(tmp_path / "entry", b"content" * 20)
    assert read_cached(tmp_path / "entry") == b"content" * 20
    (tmp_path / "entry").write_bytes(damage((tmp_path / "entry").read_bytes()))
    assert read_cached(tmp_path / "entry") is None


def test_one_cache_file_cannot_stand_in_for_another(tmp_path):
    write_cached(tmp_path / "one", b"content")
    assert read_cached((tmp_path / "one").rename(tmp_path / "two")) is None
