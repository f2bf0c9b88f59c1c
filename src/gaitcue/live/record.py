"""The files of a run. Each row is written as it comes, so that a crash loses nothing. See docs/formats.md."""

import os
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import TextIO

import numpy as np

from gaitcue.live.events import RunEvent
from gaitcue.recordings import Stretch
from gaitcue.runtime.detection import Episode
from gaitcue.runtime.engine import Output
from gaitcue.signals import GYRO_STEPS_PER_DPS, accelerometer_of, gyro_channels, is_gyro
from gaitcue.system.files import check_new_files, naming_failures

SAMPLES = "samples.csv"
EPISODES = "episodes.csv"
EVENTS = "events.csv"
# `detected` is not called `freeze`, which the reader would take for a rater's label.
_DECISIONS = ("score", "detected", "cue", "sounded")
_EPISODE_COLUMNS = ("start_s", "end_s", "duration_s", "cue_s", "sounded_s")
_EVENT_COLUMNS = ("time_s", "clock", "event", "tempo_bpm")


def check_folder(folder: Path) -> None:
    check_new_files(folder, (SAMPLES, EPISODES, EVENTS), "a walk cannot be recorded twice")


def _sensor_columns(site: str) -> list[str]:
    place = accelerometer_of(site).replace("-", "_")
    kind, unit = ("gyro", "dps") if is_gyro(site) else ("acc", "mg")
    return [f"{place}_{kind}_{axis}_{unit}" for axis in "xyz"]


class RunRecord:
    def __init__(self, folder: Path, sites: tuple[str, ...]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._steps = np.where(gyro_channels(sites, 3 * len(sites)), GYRO_STEPS_PER_DPS, 1)
        self._files: dict[str, TextIO] = {}
        sensors = [column for site in sites for column in _sensor_columns(site)]
        headers = {SAMPLES: ("time_s", *sensors, *_DECISIONS), EPISODES: _EPISODE_COLUMNS, EVENTS: _EVENT_COLUMNS}
        for name, header in headers.items():
            self._files[name] = (folder / name).open("x", encoding="utf-8", newline="")
            self._write(name, [header])

    def add_samples(self, stretch: Stretch, output: Output, sounded: np.ndarray) -> None:
        values = (stretch.samples / self._steps).tolist()
        decisions = np.column_stack([output.score, output.freeze, output.cue, sounded]).tolist()
        rows = []
        for time_s, sample, decision in zip(stretch.time_s, values, decisions, strict=True):
            rows.append([f"{time_s:.6f}", *(f"{value:.9g}" for value in sample), *decision])
        self._write(SAMPLES, rows)

    def add_episode(self, episode: Episode, sounded_s: float) -> None:
        cue_s = "" if episode.cue_s is None else episode.cue_s
        duration_s = round(episode.end_s - episode.start_s, 4)
        self._write(EPISODES, [[episode.start_s, episode.end_s, duration_s, cue_s, round(sounded_s, 4)]])

    def add_event(self, time_s: float, event: RunEvent, tempo_bpm: int) -> None:
        clock = datetime.now().astimezone().isoformat(timespec="milliseconds")
        self._write(EVENTS, [[f"{time_s:.4f}", clock, event.marker, tempo_bpm]])

    def close(self) -> None:
        for name, file in self._files.items():
            with naming_failures(self._folder / name), file:
                os.fsync(file.fileno())

    def _write(self, name: str, rows: Iterable[Iterable[object]]) -> None:
        with naming_failures(self._folder / name):
            self._files[name].write("".join(",".join(map(str, row)) + "\n" for row in rows))
            self._files[name].flush()
