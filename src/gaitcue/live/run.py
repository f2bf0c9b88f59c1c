"""One run: detecting in a feed's samples as they come, cueing, and keeping the record."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np

from gaitcue.errors import DeviceError, InputError
from gaitcue.live.arrivals import SILENCE_S, Arrivals
from gaitcue.live.cueing import Cueing
from gaitcue.live.events import RunEvent
from gaitcue.live.feeds import Feed
from gaitcue.live.metronome import Metronome
from gaitcue.live.record import RunRecord
from gaitcue.live.terminal import Terminal
from gaitcue.model import Model
from gaitcue.recordings import Stretch
from gaitcue.recordings.recording import Chunk
from gaitcue.runtime.detection import Detection, Episode, warn_if_turned
from gaitcue.runtime.engine import Output
from gaitcue.runtime.reference import ReferenceEngine
from gaitcue.signals import RATE_HZ
from gaitcue.system.compiled import without_accelerators
from gaitcue.system.stopping import Stop

KEYS_HELP = "m mutes the cue, + and - change its tempo, and q or Ctrl-C ends the run."
_TEMPO_STEP_BPM = 5
_TICK_S = 0.05
_STATUS_EVERY_S = 0.2

log = logging.getLogger(__name__)


class LiveRun:
    """`listeners` hear each event as it happens."""

    def __init__(
        self,
        feed: Feed,
        stop: Stop,
        terminal: Terminal,
        metronome: Metronome,
        listeners: Sequence[Callable[[RunEvent], None]] = (),
        *,
        is_sham: bool = False,
    ) -> None:
        self.episodes: list[Episode] = []
        self.samples = 0
        self.silences = 0
        self.sounded_cues = 0
        self._feed = feed
        self._stop = stop
        self._terminal = terminal
        self._metronome = metronome
        self._listeners = listeners
        self._cueing = Cueing(metronome, self._announce, is_sham=is_sham)
        self._record: RunRecord | None = None
        self._is_silent = False
        self._newest: Output | None = None
        self._shown_at_s = -np.inf
        self._ended: list[Episode] = []
        # The times of the samples that were sounded, since the last episode that was written.
        self._sounded_times_s: list[float] = []

    def run(self, model_for: Callable[[Stretch], Model], folder: Path) -> None:
        """Until the feed ends. `model_for` is given the first samples, which show what sensors there are."""
        with without_accelerators():
            self._arrivals = Arrivals(self._feed)
            chunks = self._chunks()
            first = next(chunks, None)
            if first is None:
                raise InputError("It ended before there were any samples, so nothing was written.")
            model = model_for(first[1])
            self._metronome.tempo_bpm = model.cue.tempo_bpm
            with closing(RunRecord(folder, first[1].sites)) as self._record:
                self._detect(chain([first], chunks), model, self._record)
        warn_if_turned(model, self._feed.summary)

    def _detect(self, chunks: Iterator[Chunk], model: Model, record: RunRecord) -> None:
        detection = Detection(chunks, ReferenceEngine(model), self._note_end)
        self.episodes = detection.episodes
        try:
            for _, stretch, output in detection:
                self._cueing.follow(bool(output.cue[-1]))
                self._newest = output.at(-1)
                sounded = output.cue & self._cueing.is_sounding
                record.add_samples(stretch, output, sounded)
                self.samples += len(stretch)
                self._sounded_times_s += stretch.time_s[sounded].tolist()
                self._write_ended(record)
        finally:
            self._cueing.follow(False)
            detection.close_episode()
            self._write_ended(record)

    def _note_end(self, what: str, episode: Episode) -> None:
        if what == "end":
            self._ended.append(episode)

    def _write_ended(self, record: RunRecord) -> None:
        while self._ended:
            episode = self._ended.pop(0)
            later = [time_s for time_s in self._sounded_times_s if time_s >= episode.end_s]
            record.add_episode(episode, (len(self._sounded_times_s) - len(later)) / RATE_HZ)
            self._sounded_times_s = later

    def _chunks(self) -> Iterator[Chunk]:
        """Between chunks, and while none comes, it attends to the sensor's silence and to the terminal."""
        sites = None
        while not self._arrivals.has_ended:
            chunk = self._arrivals.wait(_TICK_S)
            self._watch_for_silence()
            if chunk:
                sites = sites or chunk[1].sites
                if chunk[1].sites != sites:
                    raise DeviceError("The sensor has come back with other channels.")
                yield chunk
            self._obey(self._terminal.keys())
            self._show_status()

    def _watch_for_silence(self) -> None:
        is_silent = self._arrivals.silence_s > SILENCE_S and not self._arrivals.has_ended
        if is_silent == self._is_silent or self._stop.asked:
            return
        self._is_silent = is_silent
        if is_silent:
            self._cueing.follow(False)
            self.silences += 1
            self._announce(RunEvent.SENSOR_SILENT)
            log.warning("The sensor has fallen silent. There will be no cues until it returns.")
        elif not self._arrivals.has_ended:
            self._announce(RunEvent.SENSOR_BACK)
            log.info("The sensor is back.")

    def _obey(self, keys: str) -> None:
        for key in keys.lower():
            if key == "q":
                self._stop.ask()
            elif self._record is None:
                continue
            elif key in "m ":
                self._cueing.toggle_mute()
            elif key in "+=":
                self._cueing.change_tempo(_TEMPO_STEP_BPM)
            elif key in "-_":
                self._cueing.change_tempo(-_TEMPO_STEP_BPM)

    def _announce(self, event: RunEvent) -> None:
        self.sounded_cues += event is RunEvent.CUE_START
        for listener in self._listeners:
            listener(event)
        if self._record:
            self._record.add_event(self._arrivals.now_s, event, self._cueing.tempo_bpm)

    def _show_status(self) -> None:
        now_s = time.monotonic()
        if now_s >= self._shown_at_s + _STATUS_EVERY_S:
            self._shown_at_s = now_s
            self._terminal.show(self._status())

    def _status(self) -> str:
        damage = f"damaged lines {self._feed.damaged_lines}"
        if self._newest is None:
            return f"Waiting for the first seconds of samples | {damage}"
        state = "CUE" if self._cueing.is_sounding else "freeze" if self._newest.freeze else "clear"
        sound = "silent" if self._cueing.is_sham else "muted" if self._cueing.is_muted else "on"
        link = f"SILENT {self._arrivals.silence_s:.0f} s" if self._is_silent else "ok"
        minutes, seconds = divmod(self.samples // RATE_HZ, 60)
        parts = [
            f"{minutes}:{seconds:02} score {int(self._newest.score):4} {state:6}",
            f"freezes {len(self.episodes)}",
            f"{self._cueing.tempo_bpm} bpm {sound}",
            f"link {link}, {damage}",
        ]
        return " | ".join(parts)
