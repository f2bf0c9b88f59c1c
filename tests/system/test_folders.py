"""A folder that is used again holds one run's files, and all of the user's."""

import itertools
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import pytest

from gaitcue import InputError
from gaitcue.system.files import names_in
from gaitcue.system.folders import RECORD, OutputFolder

KIND = "first"
OTHER_KIND = "second"


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def write_run(folder, files, kind=KIND, inputs=()):
    with OutputFolder(folder, kind, inputs).replacing() as scratch:
        put(scratch, files)


def contents(folder):
    return {name: (folder / name).read_text() for name in names_in(folder) if name != RECORD}


def test_a_run_replaces_the_last_one_whole_and_keeps_the_users_files(tmp_path):
    write_run(tmp_path, {"a": "1", "sub/b": "1", "gone/deep/c": "1"})
    put(tmp_path, {"mine": "user", "sub/mine": "user"})
    write_run(tmp_path, {"a": "2"})
    assert contents(tmp_path) == {"a": "2", "mine": "user", "sub/mine": "user"}
    assert not (tmp_path / "gone").exists()


def test_a_failed_run_changes_nothing(tmp_path):
    write_run(tmp_path / "old", {"a": "1"})
    for name in ("old", "new"):
        with pytest.raises(RuntimeError), OutputFolder(tmp_path / name, KIND).replacing() as scratch:
            put(scratch, {"a": "2"})
            raise RuntimeError
    assert contents(tmp_path / "old") == {"a": "1"}
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("failing_move", range(6))
def test_if_any_file_cannot_be_moved_the_last_run_is_put_back(tmp_path, monkeypatch, failing_move):
    write_run(tmp_path, {"a": "1", "b": "1", "gone/c": "1"})
    put(tmp_path, {"b": "edited"})
    before = contents(tmp_path), (tmp_path / RECORD).read_bytes()
    moves = itertools.count()

    def move(*arguments, real_move=shutil.move):
        if next(moves) == failing_move:
            raise PermissionError
        real_move(*arguments)

    monkeypatch.setattr(shutil, "move", move)
    with pytest.raises(PermissionError):
        write_run(tmp_path, {"a": "2", "b": "2", "new/d": "2"})
    assert (contents(tmp_path), (tmp_path / RECORD).read_bytes()) == before


def test_a_users_file_with_the_name_of_an_output_is_refused_before_anything_changes(tmp_path):
    write_run(tmp_path, {"a": "1"})
    put(tmp_path, {"b": "user"})
    with pytest.raises(InputError, match="b is not the output of an earlier run"):
        write_run(tmp_path, {"a": "2", "b": "2"})
    assert contents(tmp_path) == {"a": "1", "b": "user"}


def test_a_users_file_that_equals_an_output_stays_the_users(tmp_path):
    put(tmp_path, {"b": "same"})
    write_run(tmp_path, {"a": "1", "b": "same"})
    write_run(tmp_path, {"a": "2"})
    assert contents(tmp_path) == {"a": "2", "b": "same"}


def test_outputs_that_the_user_has_edited_are_not_lost(tmp_path):
    write_run(tmp_path, {"a": "1", "b": "1"})
    put(tmp_path, {"a": "edited a", "b": "edited b"})
    write_run(tmp_path, {"a": "2"})
    assert contents(tmp_path) == {"a": "2", "a.1.bak": "edited a", "b": "edited b"}
    write_run(tmp_path, {"b": "3"})
    assert contents(tmp_path) == {"a.1.bak": "edited a", "b": "3", "b.1.bak": "edited b"}


def test_the_first_version_of_the_record_is_still_read(tmp_path):
    out = shutil.copytree(Path(__file__).parents[1] / "stored/results-3", tmp_path / "out")
    write_run(out, {"a": "1"}, "results")
    assert contents(out) == {"a": "1"}


def test_an_input_stays_for_its_run_and_goes_with_the_next(tmp_path):
    write_run(tmp_path, {"model": "1", "a": "1"})
    with pytest.raises(InputError, match="one of the inputs"):
        write_run(tmp_path, {"model": "2"}, inputs=[tmp_path / "model"])
    write_run(tmp_path, {"a": "2"}, inputs=[tmp_path / "model"])
    assert contents(tmp_path) == {"model": "1", "a": "2"}
    write_run(tmp_path, {"a": "3"})
    assert contents(tmp_path) == {"a": "3"}


def test_another_kind_of_run_stays_until_one_of_its_files_would_change(tmp_path):
    write_run(tmp_path, {"model": "1", "bitstream": "1"}, OTHER_KIND)
    write_run(tmp_path, {"model": "1", "rtl": "1"})
    assert contents(tmp_path) == {"model": "1", "bitstream": "1", "rtl": "1"}
    write_run(tmp_path, {"model": "2", "rtl": "2"})
    assert contents(tmp_path) == {"model": "2", "rtl": "2"}


def test_what_a_failed_tool_wrote_in_place_goes_with_its_run(tmp_path):
    write_run(tmp_path, {"project/options": "1"})
    put(tmp_path, {"project/mine": "user"})
    with pytest.raises(RuntimeError), OutputFolder(tmp_path, KIND).claiming("project/**/*"):
        put(tmp_path, {"project/reports/timing": "1"})
        raise RuntimeError
    write_run(tmp_path, {"project/options": "2"})
    assert contents(tmp_path) == {"project/options": "2", "project/mine": "user"}


def test_the_scratch_folder_of_a_killed_run_is_cleared_away(tmp_path):
    put(tmp_path, {".first-0123456789ab.partial/a": "1"})
    write_run(tmp_path, {"a": "2"})
    assert contents(tmp_path) == {"a": "2"}


def test_a_record_cannot_reach_outside_its_folder(tmp_path):
    put(tmp_path, {"outside": "1"})
    write_run(tmp_path / "out", {"a": "1"})
    record = json.loads((tmp_path / "out" / RECORD).read_text())
    files = record["runs"]["first"]
    files |= {"../outside": files["a"], str(tmp_path / "outside"): files["a"]}
    (tmp_path / "out" / RECORD).write_text(json.dumps(record))
    write_run(tmp_path / "out", {"a": "2"})
    assert (tmp_path / "outside").read_text() == "1"


def test_nothing_is_written_in_the_parent_which_may_be_read_only(tmp_path):
    (tmp_path / "out").mkdir()
    tmp_path.chmod(0o555)
    try:
        with OutputFolder(tmp_path / "out", KIND).replacing() as scratch:
            put(scratch, {"a": "1"})
            # Root may write anywhere, so the permission alone would prove nothing.
            assert [path.name for path in tmp_path.iterdir()] == ["out"]
    finally:
        tmp_path.chmod(0o755)
    assert contents(tmp_path / "out") == {"a": "1"}


def test_a_second_run_waits_for_the_first_and_then_replaces_it_whole(tmp_path):
    def second_run():
        with OutputFolder(tmp_path, "run").replacing() as scratch:
            (scratch / "b.csv").write_text("second")

    with ThreadPoolExecutor(1) as pool:
        with OutputFolder(tmp_path, "run").replacing() as scratch:
            (scratch / "a.csv").write_text("first")
            second = pool.submit(second_run)
            assert not wait([second], timeout=0.5).done
        second.result()
    assert sorted(path.name for path in tmp_path.iterdir()) == [RECORD, "b.csv"]


def test_the_lock_of_a_run_that_was_killed_holds_nobody_up(tmp_path, monkeypatch):
    script = (
        "import os, pathlib, sys; from gaitcue.system.folders import OutputFolder\n"
        "with OutputFolder(pathlib.Path(sys.argv[1]), 'run').replacing(): os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
    assert (tmp_path / ".gaitcue-lock").exists()
    monkeypatch.setattr("gaitcue.system.folders._LONGEST_WAIT_S", 10)
    with OutputFolder(tmp_path, "run").replacing() as scratch:
        (scratch / "a.csv").write_text("new")
    assert sorted(path.name for path in tmp_path.iterdir()) == [RECORD, "a.csv"]
