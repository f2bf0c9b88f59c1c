"""One run: detecting in the samples as they come, cueing, and keeping the record."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import chain

import numpy as np

from gaitcue.errors import InputError
from gaitcue.live.arrivals import Arrivals
from gaitcue.live.conditions import Condition, Plan
from gaitcue.live.cueing import Cueing
from gaitcue.live.events import RunEvent
from gaitcue.live.feeds import Feed
from gaitcue.live.reading import Revision
from gaitcue.live.record import RunRecord
from gaitcue.live.speaker import Speaker
from gaitcue.live.terminal import Terminal
from gaitcue.recordings import Stretch, Summary
from gaitcue.recordings.recording import Chunk
from gaitcue.runtime.detection import Detection, Episode, warn_if_turned
from gaitcue.runtime.engine import Engine, Output
from gaitcue.runtime.fallback import Fallback
from gaitcue.runtime.site_check import SiteCheck
from gaitcue.signals import RATE_HZ, SIDES
from gaitcue.system.compiled import without_accelerators
from gaitcue.system.stopping import Stop

# After this long with no samples, the log says what the run is waiting for.
PATIENCE_S = 2.8
_TEMPO_STEP_BPM = 5
_SHORTEST_TRIAL_S = 1
_TICK_S = 0.05
_STATUS_EVERY_S = 0.2
# A model that takes over in mid-run is first given this many of the samples before.
_WARM_UP_SAMPLES = 60 * RATE_HZ
# For each thing that can fall silent: the events at which it does and returns, and what follows from its silence.
_SILENCES = {
    "sensor": (RunEvent.SENSOR_SILENT, RunEvent.SENSOR_BACK, "No freeze will be found until it returns."),
    "left sensor": (RunEvent.LEFT_SILENT, RunEvent.LEFT_BACK, "The right one carries on."),
    "right sensor": (RunEvent.RIGHT_SILENT, RunEvent.RIGHT_BACK, "The left one carries on."),
}

# From the sites that are read, and the summary that is to note the choice.
DetectorFor = Callable[[tuple[str, ...], Summary], tuple[Engine, Fallback | None]]

log = logging.getLogger(__name__)


class LiveRun:
    """`feeds` are one sensor, or a left and a right leg's. `listeners` hear each event as it happens."""

    def __init__(
        self,
        feeds: Sequence[Feed],
        record: RunRecord,
        plan: Plan,
        speaker: Speaker,
        stop: Stop,
        terminal: Terminal,
        listeners: Sequence[Callable[[RunEvent], None]] = (),
    ) -> None:
        self.episodes: list[Episode] = []
        self.samples = 0
        self.sounded_samples = 0
        self.events: Counter[RunEvent] = Counter()
        self._feeds = feeds
        self._record = record
        self._plan = plan
        self._stop = stop
        self._terminal = terminal
        self._listeners = listeners
        self._cueing = Cueing(speaker, self._announce, is_sham=plan.condition is Condition.NEVER)
        self._silent: set[str] = set()
        self._said: set[str] = set()
        self._pressed: list[str] = []
        self._newest: Output | None = None
        self._since_break = 0
        self._trial_start_s: float | None = None
        self._shown_at_s = -np.inf
        self._written_episodes = 0
        # The times of the samples that were sounded in a freeze, since the last episode that was written.
        self._sounded_times_s: list[float] = []

    @property
    def damaged_lines(self) -> int:
        return sum(feed.damaged_lines for feed in self._feeds)

    def run(self, detector_for: DetectorFor) -> None:
        """Until the feeds end."""
        with without_accelerators(), closing(self._record):
            self._started_at_s = time.monotonic()
            self._arrivals = Arrivals(self._feeds, self._record.add_received)
            arrived = self._arrived()
            first = next(arrived, None)
            if first is None or isinstance(first, Revision):
                raise InputError("It ended before there were any samples, so nothing was written.")
            summary = self._feeds[0].summary
            if len(self._feeds) == 2:
                summary = Summary("both legs", legs=list(SIDES), stated_sites=["ankle", "ankle"])
            self._record.begin(first[1].sites, self._feeds[0].summary.patient)
            engine, fallback = detector_for(first[1].sites, summary)
            self._cueing.metronome.tempo_bpm = self._plan.tempo_bpm or engine.model.cue.tempo_bpm
            chunks = self._chunks(chain([first], arrived), summary, detector_for)
            self._detection = Detection(chunks, engine, fallback=fallback)
            self.episodes = self._detection.episodes
            self._detect()
        for feed in self._feeds:
            warn_if_turned(engine.model, feed.summary)

    def _arrived(self) -> Iterator[Chunk | Revision]:
        """Between chunks, and while none comes, it attends to the sensors, the sound device and the terminal."""
        while not self._arrivals.has_ended:
            for item in self._arrivals.wait(_TICK_S):
                self._watch_for_silence()
                yield item
            self._watch_for_silence()
            if self._record.has_begun:
                self._cueing.refresh()
            self._obey(self._terminal.keys().lower())
            self._show_status()

    def _chunks(self, arrived: Iterator[Chunk | Revision], summary: Summary, choose: DetectorFor) -> Iterator[Chunk]:
        """The samples, while their site is checked. If the sensors are revised, another model takes over."""
        revisions = []

        def until_revised() -> Iterator[Chunk]:
            for item in arrived:
                if isinstance(item, Revision):
                    revisions.append(item)
                    return
                yield item

        check = SiteCheck()
        yield from check.watch(until_revised(), summary, live=True)
        for revision in revisions:
            self._record.revise(revision)
            past = revision.samples[-min(self._since_break, _WARM_UP_SAMPLES) :]
            self._detection.switch(*choose(revision.sites, summary), past)
            yield from check.watch(until_revised(), summary, live=True)
        check.finish()

    def _detect(self) -> None:
        try:
            for after_break, stretch, output in self._detection:
                self._cue_and_record(stretch, output)
                if after_break and self._since_break:
                    self._announce(RunEvent.GAP)
                    log.warning("Samples were lost before %.1f s, so the detector starts afresh.", stretch.time_s[0])
                self._since_break = len(stretch) + (0 if after_break else self._since_break)
                self._write_episodes(self.episodes[:-1] if output.freeze[-1] else self.episodes)
        finally:
            self._cueing.follow(False)
            self._write_episodes(self.episodes)
            if self._trial_start_s is not None:
                self._mark_trial()

    def _cue_and_record(self, stretch: Stretch, output: Output) -> None:
        # Only the newest sample steers the sound, so those that came with it passed with the sound as it was.
        sounded = np.full(len(stretch), self._cueing.is_sounding)
        if "sensor" not in self._silent:
            self._cueing.follow(self._plan.is_due(bool(output.cue[-1]), self.samples + len(stretch) - 1))
        sounded[-1] = self._cueing.is_sounding
        self._record.add_samples(stretch, output, sounded)
        self._newest = output.at(-1)
        self._sounded_times_s += stretch.time_s[sounded & output.freeze].tolist()
        self.sounded_samples += int(sounded.sum())
        self.samples += len(stretch)

    def _write_episodes(self, ended: list[Episode]) -> None:
        for episode in ended[self._written_episodes :]:
            self._written_episodes += 1
            later = [time_s for time_s in self._sounded_times_s if time_s >= episode.end_s]
            self._record.add_episode(episode, (len(self._sounded_times_s) - len(later)) / RATE_HZ)
            self._sounded_times_s = later

    def _watch_for_silence(self) -> None:
        if self._stop.asked or self._arrivals.has_ended or not self._record.has_begun:
            return
        is_silent = [quiet or feed.is_stuck for quiet, feed in zip(self._arrivals.is_silent, self._feeds, strict=True)]
        silent = {f"{side} sensor" for side, is_so in zip(SIDES, is_silent, strict=False) if is_so}
        silent = {"sensor"} if all(is_silent) else silent
        if "sensor" in silent - self._silent:
            self._cueing.follow(self._plan.condition is Condition.ALWAYS)
        if "sensor" in silent:
            # A leg that had fallen silent first has not come back.
            silent |= self._silent
        for name in sorted(self._silent - silent):
            self._announce(_SILENCES[name][1])
            log.info("The %s is back.", name)
        for name in sorted(silent - self._silent):
            event, _, consequence = _SILENCES[name]
            self._announce(event)
            log.warning("The %s has fallen silent. %s", name, consequence)
        self._silent = silent

    def _obey(self, keys: str) -> None:
        """All but `q` are kept until the run has begun. A lost `t` would turn every rest into a trial."""
        if "q" in keys:
            self._stop.ask()
        self._pressed += keys
        while self._pressed and self._record.has_begun:
            key = self._pressed.pop(0)
            if key in "m ":
                self._cueing.toggle_mute()
            elif key in "+=":
                self._cueing.change_tempo(_TEMPO_STEP_BPM)
            elif key in "-_":
                self._cueing.change_tempo(-_TEMPO_STEP_BPM)
            elif key == "t":
                self._mark_trial()

    def _mark_trial(self) -> None:
        now_s = self._arrivals.now_s
        if self._trial_start_s is None:
            self._trial_start_s = now_s
            self._announce(RunEvent.TRIAL_START)
            return
        # A key that bounces leaves no trial.
        if now_s > self._trial_start_s + _SHORTEST_TRIAL_S:
            self._record.add_trial(self._trial_start_s, now_s)
        self._trial_start_s = None
        self._announce(RunEvent.TRIAL_END)

    def _announce(self, event: RunEvent) -> None:
        self.events[event] += 1
        for listener in self._listeners:
            listener(event)
        self._record.add_event(self._arrivals.now_s, event, self._cueing.metronome.tempo_bpm)

    def _show_status(self) -> None:
        now_s = time.monotonic()
        if now_s < self._shown_at_s + _STATUS_EVERY_S:
            return
        self._shown_at_s = now_s
        waits = [f"{feed.summary.source}: waiting for {feed.waiting_for}." for feed in self._arrivals.unheard]
        if now_s > self._started_at_s + PATIENCE_S:
            for wait in sorted(set(waits) - self._said):
                self._said.add(wait)
                log.info("%s", wait)
        self._terminal.show(" ".join(waits) if self._newest is None else self._status(self._newest))

    def _status(self, newest: Output) -> str:
        cueing = self._cueing
        state = "CUE" if cueing.is_sounding else "freeze" if newest.freeze else "clear"
        sound = "silent" if cueing.is_sham else "muted" if cueing.is_muted else "on"
        link = "ok"
        if "sensor" in self._silent:
            link = f"SILENT {min(self._arrivals.silences_s):.0f} s" if all(self._arrivals.is_silent) else "STUCK"
        elif self._silent:
            link = f"{min(self._silent).upper()} SILENT"
        minutes, seconds = divmod(self.samples // RATE_HZ, 60)
        parts = [
            f"{minutes}:{seconds:02} score {int(newest.score):4} {state:6}",
            f"freezes {len(self.episodes)}",
            "NO SOUND" if cueing.has_lost_sound else f"{cueing.metronome.tempo_bpm} bpm {sound}",
            f"link {link}, damaged lines {self.damaged_lines}",
        ]
        if self._trial_start_s is not None:
            parts.insert(1, f"trial {self._record.trials + 1}")
        return " | ".join(parts)
