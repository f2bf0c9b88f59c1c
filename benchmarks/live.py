"""How soon `live` hands a cue's first beat to the sound device, and how soon it answers a failure.

.venv/bin/python benchmarks/live.py

A synthetic walk goes down one pseudo-terminal, and then two, in real time at 64 Hz. The device is miniaudio's null
device, which asks for its buffers by the clock as a sound card does. A real device then adds its own delay.
"""

import os
import tempfile
import threading
import time
import tty
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import miniaudio
import numpy as np

from gaitcue import ReadOptions, ReferenceEngine, load_model
from gaitcue.live.conditions import Plan
from gaitcue.live.events import RunEvent
from gaitcue.live.feeds import open_feed
from gaitcue.live.links import DEFAULT_BAUD
from gaitcue.live.metronome import Metronome
from gaitcue.live.record import RunRecord
from gaitcue.live.run import LiveRun
from gaitcue.live.speaker import Speaker
from gaitcue.live.terminal import Terminal
from gaitcue.recordings.synthetic import synthetic_imu
from gaitcue.runtime.fallback import Fallback
from gaitcue.signals import ONE_LEG, RATE_HZ, runs
from gaitcue.system.stopping import Stop
from tables import write_table

WALKS = 2


class Delays(NamedTuple):
    first_beats_s: np.ndarray
    cue_end_s: float


class TimedMetronome(Metronome):
    def __init__(self) -> None:
        super().__init__(100)
        self.first_beats_s: list[float] = []

    def render(self, frames: int) -> np.ndarray:
        had_beaten = self.first_beat.is_set()
        sound = super().render(frames)
        if sound.any() and not had_beaten:
            self.first_beats_s.append(time.monotonic())
        return sound


def send(ports: list[int], samples: np.ndarray, sent_s: list[float], stop: Stop) -> None:
    time.sleep(1)
    for port in ports:
        os.write(port, b"time_ms,ax,ay,az,gx,gy,gz\n")
    started = time.monotonic()
    for number, sample in enumerate(samples):
        time.sleep(max(0, started + number / RATE_HZ - time.monotonic()))
        sent_s.append(time.monotonic())
        for port, values in zip(ports, np.split(sample, len(ports)), strict=True):
            os.write(port, f"{1000 * number / RATE_HZ},{','.join(map(str, values))}\n".encode())
    time.sleep(2)
    stop.end()


def cueing_delays(model_name: str, legs: list[np.ndarray]) -> Delays:
    model = load_model(model_name)
    samples = np.hstack(legs)
    starts, _ = runs(ReferenceEngine(model).run(samples).cue)
    terminals = [os.openpty() for _ in legs]
    for _, slave in terminals:
        tty.setraw(slave)
    stop = Stop()
    metronome = TimedMetronome()
    sent_s: list[float] = []
    last_at_s: dict[RunEvent, float] = {}

    def note(event: RunEvent) -> None:
        last_at_s[event] = time.monotonic()

    options = ReadOptions(ONE_LEG, site=("ankle",), unit="mg", gyro_unit="16/dps")
    feeds = [open_feed(os.ttyname(slave), options, DEFAULT_BAUD, stop) for _, slave in terminals]
    # The sensors fall silent just after the last cue has begun.
    sending = [[master for master, _ in terminals], samples[: starts[-1] + 1], sent_s, stop]
    with Speaker(metronome) as speaker, tempfile.TemporaryDirectory() as folder:
        threading.Thread(target=send, args=sending, daemon=True).start()
        record = RunRecord(Path(folder), None, {"cueing": "freeze"})
        run = LiveRun(feeds, record, Plan(), speaker, stop, Terminal(lambda: "", lambda _: None), [note])
        run.run(lambda _, summary: (ReferenceEngine(model), Fallback.of(model, summary)))
    if len(metronome.first_beats_s) != len(starts):
        raise SystemExit(f"{len(metronome.first_beats_s)} cues began, and not {len(starts)}. Is the machine busy?")
    return Delays(
        np.array(metronome.first_beats_s) - np.array(sent_s)[starts], last_at_s[RunEvent.CUE_END] - sent_s[-1]
    )


def restart_delay_s() -> float:
    metronome = TimedMetronome()
    with Speaker(metronome) as speaker:
        assert speaker._device
        miniaudio.lib.ma_device_stop(speaker._device._device)
        stopped_s = time.monotonic()
        metronome.start()
        metronome.first_beat.wait()
        return time.monotonic() - stopped_s


def main() -> None:
    leg = np.tile(synthetic_imu(0), (WALKS, 1))
    with patch("gaitcue.live.speaker._real_backends", lambda _: [miniaudio.Backend.NULL]):
        one = cueing_delays("imu", [leg])
        two = cueing_delays("imu-both", [leg, np.roll(leg, RATE_HZ // 2, axis=0)])
        restart_s = restart_delay_s()
    rows = []
    for sensors, (first_beats_s, _) in ("one sensor", one), ("two sensors", two):
        what = f"From a sample to its cue's first beat, with {sensors}: the worst of {len(first_beats_s)} cues"
        rows.append((what, f"{1000 * first_beats_s.max():.0f} ms"))
    rows.append(("From the last sample to the end of the cue", f"{one.cue_end_s:.2f} s"))
    rows.append(("From a stop of the sound device to the next beat", f"{1000 * restart_s:.0f} ms"))
    write_table("live.md", "delay", ("Delay", "Time"), rows)


if __name__ == "__main__":
    main()
