"""Turning the cue controller's flag into sound and events, as the operator's settings allow."""

from collections.abc import Callable

from gaitcue.live.events import RunEvent
from gaitcue.live.metronome import Metronome
from gaitcue.model.cue import TEMPO_RANGE

_END_OF = {RunEvent.CUE_START: RunEvent.CUE_END, RunEvent.WITHHELD_START: RunEvent.WITHHELD_END}


class Cueing:
    """`is_sham` withholds every cue, and no key undoes it."""

    def __init__(self, metronome: Metronome, announce: Callable[[RunEvent], None], *, is_sham: bool) -> None:
        self.is_sham = is_sham
        self.is_muted = False
        self._metronome = metronome
        self._announce = announce
        self._is_due = False
        self._started: RunEvent | None = None

    @property
    def is_sounding(self) -> bool:
        return self._started is RunEvent.CUE_START

    @property
    def tempo_bpm(self) -> int:
        return self._metronome.tempo_bpm

    def follow(self, is_due: bool) -> None:
        self._is_due = is_due
        wanted = None
        if is_due:
            wanted = RunEvent.WITHHELD_START if self.is_sham or self.is_muted else RunEvent.CUE_START
        if wanted is self._started:
            return
        # The sound comes first, since a marker or a file may be slow.
        if wanted is RunEvent.CUE_START:
            self._metronome.start()
        else:
            self._metronome.stop()
        ended = self._started
        self._started = wanted
        if ended:
            self._announce(_END_OF[ended])
        if wanted:
            self._announce(wanted)

    def toggle_mute(self) -> None:
        self.is_muted = not self.is_muted
        self.follow(self._is_due)
        self._announce(RunEvent.MUTED if self.is_muted else RunEvent.UNMUTED)

    def change_tempo(self, step_bpm: int) -> None:
        slowest, fastest = TEMPO_RANGE
        self._metronome.tempo_bpm = min(max(self.tempo_bpm + step_bpm, slowest), fastest)
        self._announce(RunEvent.TEMPO)
