"""The key of a cache changes with the code, the data and the settings."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gaitcue
from gaitcue.evaluation.protocols import PROTOCOLS
from gaitcue.methods import all_methods
from gaitcue.system.cache_files import read_cached, write_cached
from gaitcue.system.digests import code_digest, is_from_files, value_digest

EVERY_SETTING = """
from gaitcue.evaluation.protocols import PROTOCOLS
from gaitcue.methods import all_methods
from gaitcue.system.digests import value_digest
for each in (*all_methods().values(), *PROTOCOLS):
    print(value_digest(each))
"""


def write_before_the_import(path, text):
    path.write_text(text)
    os.utime(path, (0, 0))


def test_each_method_and_protocol_has_its_own_hash_and_the_same_in_another_process():
    methods = [method.for_evaluation() for method in all_methods().values()]
    digests = [value_digest(each) for each in (*methods, *PROTOCOLS)]
    assert len(set(digests)) == len(digests)
    assert subprocess.check_output([sys.executable, "-c", EVERY_SETTING], text=True).split() == digests


def test_a_setting_deep_inside_a_method_counts():
    method = all_methods()["default"]
    recipe = replace(method.architecture.recipe, steps=7)
    changed = replace(method, architecture=replace(method.architecture, recipe=recipe))
    assert value_digest(changed) != value_digest(method)


def test_arrays_with_the_same_bytes_differ_by_shape_and_type():
    zeros = np.zeros(6, np.int16)
    assert len({value_digest(each) for each in (zeros, zeros.reshape(2, 3), zeros.view(np.uint16))}) == 3


def test_an_edit_to_gaitcue_counts(tmp_path):
    shutil.copytree(Path(gaitcue.__file__).parent, tmp_path / "gaitcue")
    command = [sys.executable, "-c", "from gaitcue.system.digests import code_digest; print(code_digest())"]
    before = subprocess.check_output(command, cwd=tmp_path)
    assert subprocess.check_output(command, cwd=tmp_path) == before
    with (tmp_path / "gaitcue/model/cue.py").open("a") as file:
        file.write("X = 1\n")
    assert subprocess.check_output(command, cwd=tmp_path) not in (before, b"None\n")


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    write_before_the_import(tmp_path / "my_method.py", "import my_helper")
    write_before_the_import(tmp_path / "my_helper.py", "GAIN = 1")
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def test_a_users_helper_module_and_a_librarys_version_count(users_folder, monkeypatch):
    monkeypatch.setattr("site.getsitepackages", lambda: [users_folder])
    digests = {code_digest("my_method")}
    write_before_the_import(users_folder / "my_helper.py", "GAIN = 2")
    digests.add(code_digest("my_method"))
    (users_folder / "library-2.0.dist-info").mkdir()
    digests.add(code_digest("my_method"))
    assert len(digests - {None}) == 3


def test_a_folder_that_a_library_adds_to_the_path_does_not_count(users_folder):
    before = code_digest()
    (users_folder / "vendored-1.0.dist-info").mkdir()
    assert code_digest() == before is not None


def test_a_function_from_a_notebook_or_a_lambda_is_not_from_a_file(monkeypatch):
    cell = {"__name__": "__main__"}
    exec("def gain(): return 2", cell)
    monkeypatch.setattr(sys.modules["__main__"], "gain", cell["gain"], raising=False)
    assert not is_from_files([cell["gain"]])
    assert not is_from_files([lambda: 2])
    assert all(map(is_from_files, all_methods().values()))


def test_code_that_was_edited_after_the_import_has_no_hash(users_folder):
    (users_folder / "my_helper.py").write_text("GAIN = 2")
    assert code_digest("my_method") is None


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
