"""The sound device, which is opened again whenever it stops.

miniaudio raises no error when a device stops, as it does when headphones connect. It drops the source of the sound,
and on some systems does not even tell of that. So the only proof of a sound is that the device takes its buffers.
"""

import math
import threading
import time
from collections.abc import Generator
from types import ModuleType
from typing import TYPE_CHECKING

from gaitcue.errors import InputError, require_extra
from gaitcue.live.metronome import SOUND_RATE_HZ, Metronome

if TYPE_CHECKING:
    from miniaudio import Backend, PlaybackDevice

# The device asks for this much at a time, so a first beat waits for no longer.
BUFFER_MS = 10
# A device that takes no buffer for this long has stopped. One that has just been opened may be slow to wake.
STALL_S = 0.3
_WAKING_S = 2
_OPENING_S = 10
_POLL_S = 0.02
_RETRY_S = 0.2


def _real_backends(miniaudio: ModuleType) -> list["Backend"]:
    """Left to choose, miniaudio would play into nothing where there is no sound card."""
    return [backend for backend in miniaudio.Backend if backend != miniaudio.Backend.NULL]


class Speaker:
    """Within a `with` block, the default sound device plays the metronome."""

    def __init__(self, metronome: Metronome) -> None:
        self.metronome = metronome
        self._device: PlaybackDevice | None = None
        self._taken_at_s = -math.inf
        self._has_tried = threading.Event()
        self._is_closed = threading.Event()

    @property
    def is_playing(self) -> bool:
        device = self._device
        return device is not None and device.running and time.monotonic() < self._taken_at_s + STALL_S

    def __enter__(self) -> "Speaker":
        require_extra("live")
        import miniaudio

        self._start_thread(miniaudio)
        self._has_tried.wait(_OPENING_S)
        if self._device is None:
            self._is_closed.set()
            raise InputError("No sound device can be opened. Connect one, or pass --silent to log without cueing.")
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closed.set()
        self._thread.join(_WAKING_S)

    def _start_thread(self, miniaudio: ModuleType) -> None:
        """Each device has a thread of its own, since closing one that has gone can hang."""
        thread = threading.Thread(target=self._play, args=[miniaudio], daemon=True)
        thread.start()
        self._thread = thread

    def _play(self, miniaudio: ModuleType) -> None:
        while not (device := self._opened(miniaudio)):
            self._has_tried.set()
            if self._is_closed.wait(_RETRY_S):
                return
        with device:
            self._device = device
            awake_at_s = time.monotonic() + _WAKING_S
            while not self._is_closed.wait(_POLL_S):
                if self.is_playing:
                    self._has_tried.set()
                    awake_at_s = 0
                elif not device.running or time.monotonic() > awake_at_s:
                    self._start_thread(miniaudio)
                    return

    def _opened(self, miniaudio: ModuleType) -> "PlaybackDevice | None":
        buffers = self._buffers()
        next(buffers)
        try:
            backends = _real_backends(miniaudio)
            device = miniaudio.PlaybackDevice(
                nchannels=1, sample_rate=SOUND_RATE_HZ, buffersize_msec=BUFFER_MS, backends=backends, app_name="gaitcue"
            )
            device.start(buffers)
        except miniaudio.MiniaudioError:
            return None
        return device

    def _buffers(self) -> Generator[bytes, int, None]:
        frames = yield b""
        while True:
            self._taken_at_s = time.monotonic()
            frames = yield self.metronome.render(frames).tobytes()
