import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from gaitcue import read_recording
from gaitcue.recordings.synthetic import synthetic_imu


def start(source, out, *flags, **settings):
    command = [sys.executable, "-m", "gaitcue", "live", source, "--out", out, "--silent", "--json", *flags]
    return subprocess.Popen(command, stdout=subprocess.PIPE, **settings)


def wait_for_samples(out, count):
    for _ in range(1200):
        if (out / "samples.csv").exists() and (out / "samples.csv").read_text().count("\n") > count:
            return
        time.sleep(0.05)
    raise TimeoutError


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_in_mid_freeze_loses_nothing(sent, tmp_path, number):
    with start("-", tmp_path, stdin=subprocess.PIPE) as process:
        process.stdin.write(sent.header + sent.text(0, sent.cued - 4))
        process.stdin.flush()
        wait_for_samples(tmp_path, sent.cued - 4)
        process.stdin.write(sent.text(sent.cued - 4, sent.cued))
        process.stdin.flush()
        process.send_signal(number)
        result = json.loads(process.stdout.read())
    assert process.returncode == 0
    assert result["samples"] == read_recording(tmp_path / "samples.csv").summary.samples == sent.cued
    (episode,) = result["episodes"]
    assert (
        (tmp_path / "episodes.csv").read_text().splitlines()[1].startswith(f"{episode['start_s']},{episode['end_s']},")
    )


def test_a_terminal_shows_the_status_takes_keys_and_is_left_as_it_was(walk, tmp_path):
    import fcntl
    import termios

    master, slave = os.openpty()
    fcntl.ioctl(slave, termios.TIOCSWINSZ, bytes([24, 0, 100, 0, 0, 0, 0, 0]))
    before = termios.tcgetattr(slave)

    def take_terminal():
        fcntl.ioctl(2, termios.TIOCSCTTY, 0)

    with start(walk, tmp_path, stderr=slave, start_new_session=True, preexec_fn=take_terminal) as process:
        shown = b""
        for awaited, key in [(b"m mutes the cue", b""), (b"100 bpm silent | link ok", b"+"), (b"105 bpm", b"q")]:
            while awaited not in shown:
                shown += os.read(master, 4096)
            os.write(master, key)
        assert json.loads(process.stdout.read())["samples"] > 0
    assert termios.tcgetattr(slave) == before


def headerless(path):
    imu = synthetic_imu(0)[4 * 64 :] / [1, 1, 1, 16, 16, 16]
    np.savetxt(path, np.column_stack([np.arange(len(imu)) * 15.625, imu]), "%.9g", ",")
    return path


def test_a_stream_with_no_header_never_loses_its_gyroscope_unasked(tmp_path, run):
    walk = headerless(tmp_path / "walk.csv")
    out = tmp_path / "out"
    with walk.open() as lines, start("-", out, stdin=lines, stderr=subprocess.PIPE) as process:
        assert b"pass --columns 1,2,3,4,5,6,7. If it has none, pass --columns 1,2,3,4." in process.stderr.read()
    assert process.returncode == 2
    assert not out.exists()

    with walk.open() as lines, start("-", out, "--columns", "1,2,3,4,5,6,7", stdin=lines) as process:
        result = json.loads(process.stdout.read())
    assert result["model"] == "imu"
    assert result["episodes"] == json.loads(run("detect", walk, "--columns", "1,2,3,4,5,6,7", "--json").out)["episodes"]
    assert (out / "received-1.log").read_bytes().strip() == walk.read_bytes().strip()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--cueing", "random"], "--baseline"),
        (["--tempo", "110%"], "--baseline"),
        (["--tempo", "110%", "--baseline", "."], "is not one"),
        (["--tempo", "fast"], "as in 110%"),
        (["--tempo", "300"], "20 to 255"),
        (["--silent", "--cueing", "always"], "one or the other"),
        (["right", "--model", "imu"], "left and the right"),
        (["right", "--site", "trunk"], "left and the right"),
        (["right", "third"], "two different"),
        (["left"], "two different"),
    ],
)
def test_flags_that_cannot_be_obeyed_are_refused(tmp_path, run, flags, message):
    assert message in run("live", "left", *flags, "--out", tmp_path / "out", code=2).err


def test_an_earlier_record_is_never_written_over(walk, tmp_path, run):
    (tmp_path / "episodes.csv").write_text("mine")
    assert "Choose another --out" in run("live", walk, "--out", tmp_path, "--silent", code=2).err
    assert (tmp_path / "episodes.csv").read_text() == "mine"


@pytest.mark.parametrize(("content", "message"), [(None, "no such port, pipe or recording"), ("a,b\n", "walk.csv")])
def test_a_bad_source_leaves_no_folder(tmp_path, run, content, message):
    if content:
        (tmp_path / "walk.csv").write_text(content)
    assert message in run("live", tmp_path / "walk.csv", "--out", tmp_path / "out", "--silent", code=2).err
    assert not (tmp_path / "out").exists()
