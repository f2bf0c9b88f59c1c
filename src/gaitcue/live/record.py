"""The files of a run. Each row is written as it comes, so that a crash loses nothing. See docs/formats.md."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gaitcue.live.events import RunEvent
from gaitcue.live.pairing import PairedStretch
from gaitcue.live.reading import Revision
from gaitcue.recordings import Stretch
from gaitcue.runtime.detection import Episode
from gaitcue.runtime.engine import Output
from gaitcue.signals import GYRO_STEPS_PER_DPS, accelerometer_of, gyro_channels, is_gyro
from gaitcue.system.files import check_new_files, csv_text, naming_failures, whole_file, write_csv, write_json

FORMAT_VERSION = 2
SAMPLES = "samples.csv"
EPISODES = "episodes.csv"
EVENTS = "events.csv"
TRIALS = "trials.csv"
METADATA = "metadata.csv"
SETTINGS = "run.json"
# All that each source sent. With this ending, a study does not take them for more recordings.
RECEIVED = ("received-1.log", "received-2.log")
# `detected` is not called `freeze`, which the reader would take for a rater's label.
_DECISIONS = ("score", "detected", "cue", "sounded")
_EPISODE_COLUMNS = ("start_s", "end_s", "duration_s", "cue_s", "sounded_s")
_EVENT_COLUMNS = ("time_s", "clock", "event", "tempo_bpm")
_TRIAL_COLUMNS = ("recording", "start_s", "end_s", "trial", "cueing")
_RECORDING = Path(SAMPLES).stem


def _sample_columns(sites: tuple[str, ...]) -> list[str]:
    columns = ["time_s"]
    for site in sites:
        place = accelerometer_of(site).replace("-", "_")
        kind, unit = ("gyro", "dps") if is_gyro(site) else ("acc", "mg")
        columns += [f"{place}_{kind}_{axis}_{unit}" for axis in "xyz"]
    return [*columns, *_DECISIONS]


def _cells(samples: np.ndarray, sites: tuple[str, ...]) -> np.ndarray:
    steps = np.where(gyro_channels(sites, samples.shape[1]), GYRO_STEPS_PER_DPS, 1)
    return np.array([[f"{value:.9g}" for value in sample] for sample in (samples / steps).tolist()], object)


def _text(rows: Iterable[Iterable[object]]) -> bytes:
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


class RunRecord:
    """Nothing is written until something has come. `settings` go into run.json."""

    def __init__(self, folder: Path, patient: str | None, settings: Mapping[str, object]) -> None:
        names = (SAMPLES, EPISODES, EVENTS, TRIALS, METADATA, SETTINGS, *RECEIVED)
        check_new_files(folder, names, "a walk cannot be recorded twice")
        self.folder = folder
        self.trials = 0
        self._patient = patient
        self._settings = settings
        self._files: dict[str, BinaryIO] = {}

    @property
    def has_begun(self) -> bool:
        return SAMPLES in self._files

    def begin(self, sites: tuple[str, ...], stated_patient: str | None) -> None:
        for name, header in (SAMPLES, _sample_columns(sites)), (EPISODES, _EPISODE_COLUMNS), (EVENTS, _EVENT_COLUMNS):
            self._write(name, _text([header]))
        # `assess` refuses a recording that has a condition and no patient.
        if patient := self._patient or stated_patient:
            row = (_RECORDING, csv_text(patient), self._settings["cueing"])
            write_csv(self.folder / METADATA, ("Id", "Subject", "cueing"), [row])

    def note_model(self, name: str) -> None:
        write_json(self.folder / SETTINGS, {"format_version": FORMAT_VERSION, "model": name, **self._settings})

    def add_received(self, source: int, data: bytes) -> None:
        self._write(RECEIVED[source], data)

    def add_samples(self, stretch: Stretch, output: Output, sounded: np.ndarray) -> None:
        cells = _cells(stretch.samples, stretch.sites)
        if isinstance(stretch, PairedStretch) and stretch.is_silent is not None:
            cells[np.repeat(stretch.is_silent, cells.shape[1] // 2, axis=1)] = ""
        decisions = np.column_stack([output.score, output.freeze, output.cue, sounded]).tolist()
        rows = zip(stretch.time_s, cells, decisions, strict=True)
        self._write(SAMPLES, _text([f"{time_s:.6f}", *sample, *decision] for time_s, sample, decision in rows))

    def revise(self, revision: Revision) -> None:
        """The samples so far get their new columns. Their times and decisions stay as they were."""
        path = self.folder / SAMPLES
        old_rows = [line.split(",") for line in path.read_text("utf-8").splitlines()[1:]]
        pairs = zip(old_rows, _cells(revision.samples, revision.sites), strict=True)
        rows = [[old[0], *sample, *old[-len(_DECISIONS) :]] for old, sample in pairs]
        self._files[SAMPLES].close()
        try:
            with whole_file(path) as scratch:
                scratch.write_bytes(_text([_sample_columns(revision.sites), *rows]))
        finally:
            self._files[SAMPLES] = path.open("ab")

    def add_episode(self, episode: Episode, sounded_s: float) -> None:
        cue_s = "" if episode.cue_s is None else episode.cue_s
        duration_s = round(episode.end_s - episode.start_s, 4)
        self._write(EPISODES, _text([[episode.start_s, episode.end_s, duration_s, cue_s, round(sounded_s, 4)]]))

    def add_event(self, time_s: float, event: RunEvent, tempo_bpm: int) -> None:
        clock = datetime.now().astimezone().isoformat(timespec="milliseconds")
        self._write(EVENTS, _text([[f"{time_s:.4f}", clock, event.marker, tempo_bpm]]))

    def add_trial(self, start_s: float, end_s: float) -> None:
        header = [] if self.trials else [_TRIAL_COLUMNS]
        self.trials += 1
        row = [_RECORDING, f"{start_s:.4f}", f"{end_s:.4f}", self.trials, self._settings["cueing"]]
        self._write(TRIALS, _text([*header, row]))

    def close(self) -> None:
        """A run that never began leaves nothing, so that it can be tried again in the same folder."""
        for name, file in self._files.items():
            with naming_failures(self.folder / name), file:
                os.fsync(file.fileno())
        if self._files and not self.has_begun:
            for name in self._files:
                (self.folder / name).unlink()
            with suppress(OSError):
                self.folder.rmdir()

    def _write(self, name: str, data: bytes) -> None:
        with naming_failures(self.folder / name):
            if name not in self._files:
                self.folder.mkdir(parents=True, exist_ok=True)
                self._files[name] = (self.folder / name).open("xb")
            self._files[name].write(data)
            self._files[name].flush()
