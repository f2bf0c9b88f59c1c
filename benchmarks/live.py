"""How soon `live` hands a cue's first beat to the sound device, and how soon a silent sensor ends the cue.

.venv/bin/python benchmarks/live.py

A synthetic walk goes down a pseudo-terminal in real time, at 64 Hz. The device is miniaudio's null device, which asks
for its buffers by the clock as a sound card does. A real device then adds its own delay.
"""

import os
import tempfile
import threading
import time
import tty
from pathlib import Path
from unittest.mock import patch

import miniaudio
import numpy as np

from gaitcue import ReadOptions, ReferenceEngine, load_model
from gaitcue.live.events import RunEvent
from gaitcue.live.feeds import open_feed
from gaitcue.live.links import DEFAULT_BAUD
from gaitcue.live.metronome import Metronome, playing
from gaitcue.live.run import LiveRun
from gaitcue.live.terminal import Terminal
from gaitcue.recordings.synthetic import synthetic_walk
from gaitcue.signals import RATE_HZ, runs
from gaitcue.system.stopping import Stop
from tables import write_table

# The reader holds back the first seconds, to learn their format.
START_UP_SAMPLES = 6 * RATE_HZ
WALKS = 2


class TimedMetronome(Metronome):
    def __init__(self) -> None:
        super().__init__(100)
        self.first_beats_s: list[float] = []
        self._is_new = False

    def start(self) -> None:
        self._is_new = True
        super().start()

    def render(self, frames: int) -> np.ndarray:
        sound = super().render(frames)
        if self._is_new and sound.any():
            self.first_beats_s.append(time.monotonic())
            self._is_new = False
        return sound


def send(port: int, samples: np.ndarray, sent_s: list[float], stop: Stop) -> None:
    time.sleep(1)
    os.write(port, b"time_ms,ax,ay,az\n")
    started = time.monotonic()
    for number, (x, y, z) in enumerate(samples.tolist()):
        time.sleep(max(0, started + number / RATE_HZ - time.monotonic()))
        sent_s.append(time.monotonic())
        os.write(port, f"{1000 * number / RATE_HZ},{x},{y},{z}\n".encode())
    time.sleep(2)
    stop.end()


def main(samples: np.ndarray) -> None:
    model = load_model("default")
    starts, _ = runs(ReferenceEngine(model).run(samples).cue)
    starts = starts[starts > START_UP_SAMPLES]
    master, slave = os.openpty()
    tty.setraw(slave)
    stop = Stop()
    metronome = TimedMetronome()
    sent_s: list[float] = []
    last_at_s: dict[RunEvent, float] = {}

    def note(event: RunEvent) -> None:
        last_at_s[event] = time.monotonic()

    feed = open_feed(os.ttyname(slave), ReadOptions(unit="mg"), DEFAULT_BAUD, stop)
    run = LiveRun(feed, stop, Terminal(lambda: "", lambda _: None), metronome, [note])
    # The sensor falls silent just after the last cue has begun.
    threading.Thread(target=send, args=[master, samples[: starts[-1] + 1], sent_s, stop], daemon=True).start()
    null_device = patch("gaitcue.live.metronome._real_backends", lambda _: [miniaudio.Backend.NULL])
    with null_device, playing(metronome), tempfile.TemporaryDirectory() as folder:
        run.run(lambda _: model, Path(folder))

    delays_ms = 1000 * (np.array(metronome.first_beats_s[-len(starts) :]) - np.array(sent_s)[starts])
    rows = [
        (f"From a sample to its cue's first beat, the worst of {len(starts)} cues", f"{delays_ms.max():.0f} ms"),
        ("From the last sample to the end of the cue", f"{last_at_s[RunEvent.CUE_END] - sent_s[-1]:.2f} s"),
    ]
    write_table("live.md", "delay", ("Delay", "Time"), rows)


if __name__ == "__main__":
    main(np.tile(synthetic_walk()[0][:, :3], (WALKS, 1)))
