"""The metronome's sound."""

import threading

import numpy as np

SOUND_RATE_HZ = 48_000
_PITCH_HZ = 1000
_CLICK_S = 0.08
_ATTACK_S = 0.002
_DECAY_S = 0.02
_PEAK = 0.8 * np.iinfo(np.int16).max


def _click() -> np.ndarray:
    time_s = np.arange(1, round(_CLICK_S * SOUND_RATE_HZ) + 1) / SOUND_RATE_HZ
    envelope = np.minimum(time_s / _ATTACK_S, 1) * np.exp(-time_s / _DECAY_S)
    return (_PEAK * envelope * np.sin(2 * np.pi * _PITCH_HZ * time_s)).astype(np.int16)


class Metronome:
    """The sound device's thread calls `render`, so the beats keep its time however unevenly the samples come."""

    def __init__(self, tempo_bpm: int) -> None:
        self.tempo_bpm = tempo_bpm
        # It is set once the device has taken the first beat since `start`.
        self.first_beat = threading.Event()
        self._click = _click()
        self._lock = threading.Lock()
        # The frames since the last beat began, or None while it is stopped.
        self._since_beat: int | None = None

    @property
    def is_running(self) -> bool:
        return self._since_beat is not None

    def start(self) -> None:
        """The first beat opens the next buffer."""
        with self._lock:
            self._since_beat = 0
            self.first_beat.clear()

    def stop(self) -> None:
        with self._lock:
            self._since_beat = None

    def render(self, frames: int) -> np.ndarray:
        sound = np.zeros(frames, np.int16)
        with self._lock:
            if self._since_beat is None:
                return sound
            period = round(60 * SOUND_RATE_HZ / self.tempo_bpm)
            # A beat that a faster tempo has made overdue comes at once.
            first = min(self._since_beat, period)
            self._since_beat = (first + frames) % period
            self.first_beat.set()
        place = (first + np.arange(frames)) % period
        in_click = place < len(self._click)
        sound[in_click] = self._click[place[in_click]]
        return sound
