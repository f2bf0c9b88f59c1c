import json
import os
import signal
import subprocess
import sys
import time

import pytest

from gaitcue import read_recording

# Neither the search for streams nor their data leaves this computer.
LOOPBACK = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
SessionID = %s
"""
LSL_SENSOR = """
import sys, pylsl
info = pylsl.StreamInfo("Leg's IMU", "MoCap", 3, 64, pylsl.cf_int16, "")
channels = info.desc().append_child("channels")
for axis in "XYZ":
    channels.append_child("channel").append_child_value("label", "Acc" + axis).append_child_value("unit", "mg")
outlet = pylsl.StreamOutlet(info)
(found,) = pylsl.resolve_byprop("name", "gaitcue", timeout=60)
markers = pylsl.StreamInlet(found)
markers.open_stream(60)
assert outlet.wait_for_consumers(60)
for line in sys.stdin:
    time_ms, *sample = line.split(",")
    outlet.push_sample([int(value) for value in sample], 1000 + float(time_ms) / 1000)
print(markers.pull_sample(60)[0][0])
"""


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
        for awaited, key in [(b"100 bpm silent | link ok", b"+"), (b"105 bpm", b"q")]:
            while awaited not in shown:
                shown += os.read(master, 4096)
            os.write(master, key)
        assert json.loads(process.stdout.read())["samples"] > 0
    assert termios.tcgetattr(slave) == before


def test_samples_come_from_lsl_and_markers_go_to_it(sent, tmp_path):
    pytest.importorskip("pylsl")
    (tmp_path / "lsl.cfg").write_text(LOOPBACK % os.urandom(8).hex())
    environment = {**os.environ, "LSLAPICFG": str(tmp_path / "lsl.cfg")}
    out = tmp_path / "out"
    with start("lsl:Leg's IMU", out, "--markers", env=environment) as process:
        try:
            command = [sys.executable, "-c", LSL_SENSOR]
            sensor = subprocess.run(command, input=sent.text(0, sent.cued), stdout=subprocess.PIPE, env=environment)
            assert sensor.stdout == b"withheld_start\n"
            wait_for_samples(out, sent.cued)
        finally:
            process.terminate()
        assert json.loads(process.stdout.read())["samples"] == sent.cued
    (stretch,) = read_recording(out / "samples.csv").stretches
    assert (stretch.samples == sent.samples[: sent.cued]).all()
    assert stretch.time_s[0] == 1000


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
