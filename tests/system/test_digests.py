"""The key of a cache changes with the code, the data and the settings."""

import os
import shutil
import site
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gaitcue
from gaitcue.evaluation.protocols import PROTOCOLS
from gaitcue.methods import all_methods
from gaitcue.methods.freeze_index import FreezeIndex
from gaitcue.system.cache_files import read_cached, write_cached
from gaitcue.system.digests import code_digest, is_gaitcues_own, value_digest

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
    methods = list(all_methods().values())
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


def test_a_librarys_version_counts_and_a_folder_that_it_adds_to_the_path_does_not(tmp_path, monkeypatch):
    before = code_digest()
    (tmp_path / "library-2.0.dist-info").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    assert code_digest() == before is not None
    monkeypatch.setattr("site.getsitepackages", lambda installed=site.getsitepackages(): [*installed, tmp_path])  # noqa: B008
    assert code_digest() not in (before, None)


class Mine(FreezeIndex):
    pass


def test_only_gaitcues_own_classes_and_functions_are_covered():
    assert all(is_gaitcues_own(method) for method in all_methods().values())
    assert not is_gaitcues_own(Mine("mine"))
    assert not is_gaitcues_own(FreezeIndex(write_before_the_import))
    assert not is_gaitcues_own(FreezeIndex(lambda: 2))


def test_code_that_was_edited_after_the_import_has_no_hash(tmp_path):
    write_before_the_import(tmp_path / "module.py", "GAIN = 1")
    assert code_digest(tmp_path) is not None
    (tmp_path / "module.py").write_text("GAIN = 2")
    assert code_digest(tmp_path) is None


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
