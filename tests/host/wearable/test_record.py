"""`gaitcue record` through pyserial and a pseudo-terminal. The wearable's own frames are in its cocotb bench."""

import json
import os
import signal
import struct
import subprocess
import sys
import tty

import numpy as np
import pytest

from gaitcue import ReadOptions, ReferenceEngine, read_recording
from gaitcue.core.registers import CORE_ID
from gaitcue.recordings import write_synthetic_walk
from gaitcue.wearable.records import FORMAT_VERSION, TAG_VERSION_SHIFT, TAG_WORD
from gaitcue_host.frames import crc


@pytest.fixture
def frames(default, samples):
    output = ReferenceEngine(default).run(samples[:2000])
    frames = []
    for n, sample in enumerate(samples[:2000].tolist()):
        number = (65_000 + n) % 65_536
        result = int(output.score[n]) % 512 | int(output.freeze[n]) << 9 | int(output.cue[n]) << 10
        body = struct.pack("<BH3hH", 0xA5, number, *sample, result)
        frames.append(body + bytes([crc(body)]))
    return frames


def answer_until_recording(line):
    registers = {0: CORE_ID, TAG_WORD: FORMAT_VERSION << TAG_VERSION_SHIFT}
    while True:
        command = line.read(1)[0]
        if command == 0x41:
            return
        if command != 0x40:
            line.write(registers.get(command, 0).to_bytes(4, "little"))


@pytest.fixture
def recording_from(tmp_path):
    """The command, and the far end of its port, once it has asked for samples."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    command = [sys.executable, "-m", "gaitcue", "record", os.ttyname(theirs), "--out", tmp_path / "walk.csv", "--json"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process,
        os.fdopen(ours, "r+b", buffering=0) as line,
    ):
        answer_until_recording(line)
        yield process, line
        process.kill()
    os.close(theirs)


def send(line, frames):
    for frame in frames:
        line.write(frame)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_every_sample_is_kept_at_a_signal_and_none_is_taken_for_a_label(
    recording_from, frames, default, samples, tmp_path, number
):
    process, line = recording_from
    send(line, frames)
    process.send_signal(number)
    assert json.loads(process.communicate(timeout=60)[0])["samples"] == 2000
    assert line.read(1) == b"\x40"
    recording = read_recording(tmp_path / "walk.csv")
    assert np.array_equal(recording.stretches[0].samples, samples[:2000])
    assert recording.summary.label_column is None
    assert not recording.summary.warnings
    expected = np.array(ReferenceEngine(default).run(samples[:2000]))[:3]
    columns = np.loadtxt(tmp_path / "walk.csv", delimiter=",", skiprows=1).T
    assert np.array_equal(columns[4:], expected)
    assert expected[2].any(), "the samples must hold a cue"


def test_a_gyroscopes_samples_are_read_back_exactly(recording_from, tmp_path):
    process, line = recording_from
    sites = ("ankle", "ankle-gyro")
    walk = read_recording(write_synthetic_walk(tmp_path / "made.txt", sites=sites), ReadOptions(sites))
    samples = walk.stretches[0].samples[:1000]
    bodies = [struct.pack("<BH6hH", 0xA6, number, *sample, 0) for number, sample in enumerate(samples.tolist())]
    send(line, [body + bytes([crc(body)]) for body in bodies])
    process.send_signal(signal.SIGINT)
    process.communicate(timeout=60)
    assert np.array_equal(read_recording(tmp_path / "walk.csv", ReadOptions(sites)).stretches[0].samples, samples)


def test_damage_and_a_restart_show_in_the_times(recording_from, frames, tmp_path):
    process, line = recording_from
    cut_short = frames[300][:7]
    corrupted = frames[301][:3] + b"\xa5\xa5" + frames[301][5:]
    send(line, [*frames[:300], cut_short, corrupted, *frames[302:900]])
    # Frame 536 has the number 0, as the first after a restart has.
    send(line, frames[536:900])
    process.send_signal(signal.SIGINT)
    printed = json.loads(process.communicate(timeout=60)[0])
    assert (printed["samples"], printed["lost"], printed["restarts"]) == (1262, 2, 1)
    assert read_recording(tmp_path / "walk.csv").summary.repairs == {"lost samples filled": 2, "gaps": 1}


def test_an_unplugged_cable_leaves_what_came_before(recording_from, frames, tmp_path):
    process, line = recording_from
    send(line, frames[:100])
    # It asks again only after a silence, so by then it has read everything.
    assert line.read(1) == b"\x41"
    line.close()
    assert "holds the 100 samples" in process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert len((tmp_path / "walk.csv").read_text().splitlines()) == 101


def test_a_wearable_that_sends_nothing_leaves_no_file(recording_from, tmp_path):
    process, _ = recording_from
    assert "sent no samples" in process.communicate(timeout=60)[1]
    assert not list(tmp_path.iterdir())


def test_an_earlier_walk_is_never_written_over(run, walk):
    assert "exists" in run("record", "port", "--out", walk, code=2).err


def test_the_check_is_crc_8_maxim():
    assert crc(b"123456789") == 0xA1
