"""Turning a cue that is due into sound and events, as the operator's settings and the sound device allow."""

import logging
from collections.abc import Callable

from gaitcue.live.events import RunEvent
from gaitcue.live.speaker import Speaker
from gaitcue.model.cue import TEMPO_RANGE

_END_OF = {RunEvent.CUE_START: RunEvent.CUE_END, RunEvent.WITHHELD_START: RunEvent.WITHHELD_END}
# A cue's start is announced once the device has taken its first beat. If that takes longer, a later call sees it.
FIRST_BEAT_S = 0.05

log = logging.getLogger(__name__)


class Cueing:
    """`is_sham` withholds every cue, and no key undoes it."""

    def __init__(self, speaker: Speaker, announce: Callable[[RunEvent], None], *, is_sham: bool) -> None:
        self.metronome = speaker.metronome
        self.is_sham = is_sham
        self.is_muted = False
        self.has_lost_sound = False
        self._speaker = speaker
        self._announce = announce
        self._is_due = False
        self._started: RunEvent | None = None

    @property
    def is_sounding(self) -> bool:
        return self._started is RunEvent.CUE_START

    def follow(self, is_due: bool) -> None:
        self._is_due = is_due
        self.refresh()

    def refresh(self) -> None:
        """Call it often, since the sound device may stop or return at any time."""
        had_lost_sound = self.has_lost_sound
        self.has_lost_sound = not (self.is_sham or self._speaker.is_playing)
        # The sound comes first, since a marker or a file may be slow.
        state = self._steer()
        if self.has_lost_sound and not had_lost_sound:
            self._announce(RunEvent.SOUND_LOST)
            log.warning("The sound device has stopped. There will be no cues until it can be opened again.")
        elif had_lost_sound and not self.has_lost_sound:
            self._announce(RunEvent.SOUND_BACK)
            log.info("The sound is back.")
        if state is self._started:
            return
        ended = self._started
        self._started = state
        if ended:
            self._announce(_END_OF[ended])
        if state:
            self._announce(state)

    def toggle_mute(self) -> None:
        self.is_muted = not self.is_muted
        self.refresh()
        self._announce(RunEvent.MUTED if self.is_muted else RunEvent.UNMUTED)

    def change_tempo(self, step_bpm: int) -> None:
        slowest, fastest = TEMPO_RANGE
        self.metronome.tempo_bpm = min(max(self.metronome.tempo_bpm + step_bpm, slowest), fastest)
        self._announce(RunEvent.TEMPO)

    def _steer(self) -> RunEvent | None:
        """Starts or stops the metronome, and gives the event that begins what is now the case."""
        if not self._is_due or self.is_sham or self.is_muted or self.has_lost_sound:
            self.metronome.stop()
            return RunEvent.WITHHELD_START if self._is_due else None
        if not self.metronome.is_running:
            self.metronome.start()
            self.metronome.first_beat.wait(FIRST_BEAT_S)
        return RunEvent.CUE_START if self.metronome.first_beat.is_set() else None
