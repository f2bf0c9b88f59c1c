"""The metronome's sound, and the device that plays it."""

import threading
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from gaitcue.errors import InputError, require_extra

if TYPE_CHECKING:
    from miniaudio import Backend

SOUND_RATE_HZ = 48_000
# The device asks for this much at a time, so a first beat waits for no longer.
BUFFER_MS = 10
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
        self._click = _click()
        self._lock = threading.Lock()
        # The frames since the last beat began, or None while it is stopped.
        self._since_beat: int | None = None

    def start(self) -> None:
        """The first beat opens the next buffer."""
        with self._lock:
            self._since_beat = 0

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
        place = (first + np.arange(frames)) % period
        in_click = place < len(self._click)
        sound[in_click] = self._click[place[in_click]]
        return sound


def _buffers(metronome: Metronome) -> Generator[bytes, int, None]:
    frames = yield b""
    while True:
        frames = yield metronome.render(frames).tobytes()


def _real_backends(miniaudio: ModuleType) -> list["Backend"]:
    """Left to choose, miniaudio would play into nothing where there is no sound card."""
    return [backend for backend in miniaudio.Backend if backend != miniaudio.Backend.NULL]


@contextmanager
def playing(metronome: Metronome) -> Iterator[None]:
    """Within the block, the default sound device plays the metronome."""
    require_extra("live")
    import miniaudio

    buffers = _buffers(metronome)
    next(buffers)
    try:
        backends = _real_backends(miniaudio)
        device = miniaudio.PlaybackDevice(
            nchannels=1, sample_rate=SOUND_RATE_HZ, buffersize_msec=BUFFER_MS, backends=backends, app_name="gaitcue"
        )
        device.start(buffers)
    except miniaudio.MiniaudioError:
        raise InputError(
            "No sound device can be opened. Connect one, or pass --silent to log without cueing."
        ) from None
    with device:
        yield
