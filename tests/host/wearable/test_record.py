"""`gaitcue record` through pyserial and a pseudo-terminal. The wearable's own frames are in its cocotb bench."""

import json
import os
import signal
import struct
import subprocess
import sys
import tty
from types import SimpleNamespace

import numpy as np
import pytest

from gaitcue import ReadOptions, ReferenceEngine, read_recording
from gaitcue.core.registers import CORE_ID
from gaitcue.recordings import write_synthetic_walk
from gaitcue.system.stopping import Stop
from gaitcue.wearable.records import FORMAT_VERSION, TAG_VERSION_SHIFT, TAG_WORD
from gaitcue_host import recorder
from gaitcue_host.frames import Frame, crc
from gaitcue_host.recorder import FrameTally

# The tests send their frames at once. To this command, each comes at the time that its number gives it.
RECORD = """
import sys
from gaitcue import cli
from gaitcue_host import recorder

received = recorder._received

def on_time(*arguments):
    count = number = None
    for frame, _ in received(*arguments):
        step = 0 if number is None else (frame.number - number) % 65_536
        count = (count or 0) + (step if step < 1000 else 64)
        number = frame.number
        yield frame, count / 64

recorder._received = on_time
sys.exit(cli.main(sys.argv[1:]))
"""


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
    command = [sys.executable, "-c", RECORD, "record", os.ttyname(theirs), "--out", tmp_path / "walk.csv", "--json"]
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


@pytest.mark.parametrize("rate_hz", [60.8, 64, 64.64, 67.2])
def test_the_times_keep_to_a_video_whatever_the_sensors_own_rate(samples, tmp_path, rate_hz):
    true_s = np.arange(round(600 * rate_hz)) / rate_hz
    # The USB chip hands over its bytes every 16 ms, and the computer once stalls for half a second.
    arrived_s = np.ceil(true_s / 0.016) * 0.016
    arrived_s[(arrived_s > 100) & (arrived_s < 100.5)] = 100.5
    tally = FrameTally()
    sent = np.resize(samples, (len(true_s), 3)).tolist()
    rows = [tally.row(Frame(n % 65_536, sent[n], 0, 0, 0), arrived_s[n]) for n in range(len(true_s))]
    assert np.abs([float(row.split(",")[0]) for row in rows] - true_s).max() < 0.1

    (tmp_path / "walk.csv").write_text("time_s,acc_x_mg,acc_y_mg,acc_z_mg,score,detected,cue\n" + "".join(rows))
    (tmp_path / "video.csv").write_text("start_s,end_s\n590,595\n")
    recording = read_recording(tmp_path / "walk.csv", ReadOptions(label=str(tmp_path / "video.csv")))
    (stretch,) = recording.stretches
    assert not recording.summary.repairs
    assert recording.summary.rate_hz == pytest.approx(rate_hz, rel=0.005)
    assert true_s[stretch.row[stretch.label == 1][[0, -1]]] == pytest.approx([590, 595], abs=0.05)


def test_frames_are_timed_by_when_they_arrive(frames, monkeypatch):
    clock = SimpleNamespace(perf_counter=lambda: 500 + 0.02 * (10 - len(unread)))
    monkeypatch.setattr(recorder, "time", clock)
    unread = frames[:10]
    port = SimpleNamespace(in_waiting=0, write=len, read=lambda _: unread.pop(0) if unread else b"")
    stop = Stop()
    stop.end()
    assert [arrived_s for _, arrived_s in recorder._received(port, stop)] == pytest.approx(0.02 * np.arange(10))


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
