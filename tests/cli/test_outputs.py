"""No output is lost, and no limit of the machine ends in a crash. These need only the base install."""

import errno
import json
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from support import movement, write_table

GAITCUE = [sys.executable, "-m", "gaitcue"]
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def start_live_detect(walk, tmp_path, prefix=(), **streams):
    """A `detect -` that has taken in 25 s, and waits for more."""
    outputs = ["--scores", "s.csv", "--report", "r.html", "--outcomes", "o.csv", "--json"]
    process = subprocess.Popen([*prefix, *GAITCUE, "detect", "-", *outputs], cwd=tmp_path, **PIPES | streams)
    rows = walk.read_bytes().splitlines(keepends=True)[:1600]
    # These are more than a pipe holds, so once they are written, the rows before them have been read.
    blank_lines = (b" " * 1023 + b"\n") * 1024
    process.stdin.write(b"".join(rows) + blank_lines)
    process.stdin.flush()
    return process


def assert_written(process, tmp_path):
    assert json.loads(process.stdout.read())["samples"] == 1600
    assert len((tmp_path / "s.csv").read_text().splitlines()) == 1601
    assert sorted(path.name for path in tmp_path.iterdir()) == ["o.csv", "r.html", "s.csv"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_a_live_input_and_what_was_seen_is_written(walk, tmp_path, number):
    with start_live_detect(walk, tmp_path) as process:
        process.send_signal(number)
        process.send_signal(number)
        assert process.wait(120) == 0
        assert_written(process, tmp_path)


def test_a_terminal_that_hangs_up_loses_nothing_that_was_seen(walk, tmp_path):
    link, terminal = os.openpty()
    with start_live_detect(walk, tmp_path, stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        os.close(link)
        process.send_signal(signal.SIGHUP)
        assert process.wait(120) == 0
    assert len((tmp_path / "s.csv").read_text().splitlines()) == 1601
    assert sorted(path.name for path in tmp_path.iterdir()) == ["o.csv", "r.html", "s.csv"]


def test_under_nohup_a_live_input_goes_on_after_a_hang_up(walk, tmp_path):
    with start_live_detect(walk, tmp_path, prefix=["nohup"]) as process:
        process.send_signal(signal.SIGHUP)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(1)
        printed, _ = process.communicate(b"".join(walk.read_bytes().splitlines(keepends=True)[1600:2000]))
    assert json.loads(printed)["samples"] == 2000


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_during_other_work_leaves_no_scratch_file(run, walk, tmp_path, monkeypatch, number):
    monkeypatch.setattr("gaitcue.runtime.engine.Engine.run", lambda *_: signal.raise_signal(number))
    run("detect", walk, "--scores", tmp_path / "s.csv", code=128 + number)
    assert not list(tmp_path.iterdir())


def test_a_garbled_line_in_a_live_input_loses_nothing_before_it(walk, tmp_path):
    with start_live_detect(walk, tmp_path) as process:
        process.stdin.write(b"0 0 0 0 0 0 0 0 0 0 0 0\n")
        process.stdin.close()
        assert process.wait(120) == 2
        assert b"The outputs hold the 1,600 samples" in process.stderr.read()
        assert_written(process, tmp_path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("detect data/walk.txt --scores a --report ./a", "two outputs"),
        ("detect data/walk.txt --outcomes linked.txt", "one of the inputs"),
        ("detect data/walk.txt --label labels.csv --scores labels.csv", "one of the inputs"),
        ("detect data/walk.txt --model mine --report mine", "one of the inputs"),
        ("detect data/walk.txt --scores kept.csv", "read-only"),
        ("train data --out data/walk.txt", "one of the inputs"),
        ("train data/walk.txt --label labels.csv --out labels.csv", "one of the inputs"),
        ("personalise data --model mine --out mine", "one of the inputs"),
        ("sim data --waves data/walk.txt", "one of the inputs"),
        ("cue --tempo 90 --out kept.csv", "read-only"),
        ("evaluate data --model default --out .", "metrics.json is read-only"),
        ("detect data/walk.txt --model data", "cannot be read: Is a directory"),
    ],
)
def test_an_output_that_would_destroy_something_is_refused(run, walk, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    (tmp_path / "data/walk.txt").write_bytes(walk.read_bytes())
    os.link("data/walk.txt", "linked.txt")
    run("cue", "--out", "mine")
    for name, mode in (("labels.csv", 0o644), ("kept.csv", 0o444), ("metrics.json", 0o444)):
        (tmp_path / name).write_text("3,5\n")
        (tmp_path / name).chmod(mode)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert message in run(*arguments.split(), code=2).err
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_a_model_that_may_not_be_read_is_not_called_missing(run, tmp_path, monkeypatch):
    def forbidden(*_, **__):
        raise PermissionError(13, "Permission denied")

    run("cue", "--out", tmp_path / "m")
    monkeypatch.setattr(type(tmp_path), "open", forbidden)  # root may read any file
    assert "cannot be read: Permission denied" in run("cue", "--model", tmp_path / "m", code=2).err


@pytest.mark.parametrize(("encoding", "printed"), [("", "Fé中".encode()), ("latin-1", b"F\xe9\\u4e2d")])
def test_names_print_in_any_locale(tmp_path, encoding, printed):
    time_s = np.arange(640) / 64
    write_table(tmp_path / "Müller.csv", "t,x,y,z,subject", time_s, *movement(time_s).T, ["Fé中"] * 640)
    ascii_only = {
        **os.environ,
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
        "PYTHONIOENCODING": encoding,
    }

    def output_of(*arguments):
        done = subprocess.run([*GAITCUE, *arguments], cwd=tmp_path, env=ascii_only, capture_output=True, check=True)
        return done.stdout

    assert printed in output_of("inspect", "Müller.csv", "--rows", "subject=Fé中")
    output_of("detect", "Müller.csv", "--outcomes", "o.csv", "--report", "r.html")
    assert "Müller,Fé中" in (tmp_path / "o.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "name"),
    [("detect --scores s.csv", "s.csv"), ("evaluate --model default --out out", "out/predictions.csv")],
)
def test_a_failed_write_names_its_file_and_leaves_nothing(run, walk, tmp_path, monkeypatch, arguments, name):
    monkeypatch.chdir(tmp_path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        printed = run(*arguments.split(), walk, code=2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert printed.err.endswith(f"error: {name}: File too large.\n")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_standard_output_is_named_too(walk):
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*GAITCUE, "inspect", walk], stdout=full, stderr=subprocess.PIPE, env=buffered)
    assert done.stderr == b"error: standard output: No space left on device.\n"
    assert done.returncode == 2


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOMEM, "Cannot allocate memory"),
        ImportError("libtensorflow.so: failed to map segment from shared object"),
        RuntimeError("A worker process was unexpectedly terminated. The exit codes of the workers are {SIGKILL(-9)}"),
    ],
)
def test_running_out_of_memory_gets_one_line(run, walk, monkeypatch, error):
    monkeypatch.setattr("gaitcue.runtime.engine.Engine.run", Mock(side_effect=error))
    (line,) = run("detect", walk, "--model", "default", code=2).err.splitlines()
    assert line.startswith("error: out of memory.")


def under_two_gigabytes(path):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2_048_000_000,) * 2)

    return subprocess.run([*GAITCUE, "inspect", path], preexec_fn=cap, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.parametrize(("sheets", "message"), [(2, "two sheets hold data"), (1, "no row of three")])
def test_a_small_workbook_of_tall_sheets_does_not_take_all_the_memory(tmp_path, sheets, message):
    book = pytest.importorskip("openpyxl").Workbook()
    for _ in range(sheets - 1):
        book.create_sheet()
    for sheet in book.worksheets:
        sheet["A1"] = 1
        sheet["AF1000000"] = 1
    book.save(tmp_path / "a.xlsx")
    done = under_two_gigabytes(tmp_path / "a.xlsx")
    assert done.returncode == 2
    assert message in done.stderr
    assert done.stderr.count("\n") == 1


def test_a_wide_table_with_a_dead_sensor_is_refused_in_bounded_memory(tmp_path):
    with (tmp_path / "a.csv").open("w") as file:
        file.write("t,acc_x,acc_y,acc_z," + ",".join(f"c{n}" for n in range(1020)) + "\n")
        file.writelines(f"{n / 64},0,0,0{',10' * 1020}\n" for n in range(66_000))
    done = under_two_gigabytes(tmp_path / "a.csv")
    (tmp_path / "a.csv").unlink()
    assert done.returncode == 2
    assert "the sensor is dead" in done.stderr
