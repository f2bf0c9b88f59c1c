"""Ending work at Ctrl-C, SIGTERM or SIGHUP. Live work writes what it has gathered, and other work tidies up."""

import io
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

# A dropped ssh link sends SIGHUP. Windows has no such signal.
_HANG_UP = getattr(signal, "SIGHUP", None)
_STANDARD_OUTPUTS = (1, 2)
# A shell and a wrapper may each pass on the same signal, so only one that comes this much later forces an exit.
_FORCE_AFTER_S = 2
_POLL_S = 0.1
_PEEK_EVERY_S = 0.002
# After a stop, at most this much more is read. It is more than a pipe holds.
_MAX_DRAINED_BYTES = 2**20


class Stop:
    """Records a request to stop. `ask` is the signal handler."""

    _asked_at: float | None = None

    @property
    def asked(self) -> bool:
        return self._asked_at is not None

    def ask(self, *_: object) -> None:
        if self._asked_at is not None and time.monotonic() > self._asked_at + _FORCE_AFTER_S:
            raise KeyboardInterrupt
        self.end()

    def end(self) -> None:
        """As `ask`, for the program's own use. It never forces an exit."""
        if self._asked_at is None:
            self._asked_at = time.monotonic()


@contextmanager
def stop_requests() -> Iterator[Stop]:
    """Within the block, SIGINT, SIGTERM and SIGHUP set the yielded `Stop`, and do not end the program."""
    stop = Stop()
    with _handling([signal.SIGINT, *_ending_signals()], stop.ask):
        yield stop


@contextmanager
def unwinding_on_signals() -> Iterator[None]:
    """Within the block, SIGTERM and SIGHUP raise SystemExit, so that scratch files and workers are cleared away."""

    def exit_as_a_shell_reports_it(number: int) -> None:
        raise SystemExit(128 + number)

    with _handling(_ending_signals(), exit_as_a_shell_reports_it):
        yield


def discard_output(descriptor: int) -> None:
    """Send what is written from now on to the null device."""
    with open(os.devnull, "wb") as null:  # noqa: PTH123
        os.dup2(null.fileno(), descriptor)


def _ending_signals() -> list[int]:
    """A program that was started with nohup is meant to outlive its terminal, so it goes on ignoring SIGHUP."""
    if _HANG_UP is None or signal.getsignal(_HANG_UP) == signal.SIG_IGN:
        return [signal.SIGTERM]
    return [signal.SIGTERM, _HANG_UP]


@contextmanager
def _handling(numbers: Iterable[int], act: Callable[[int], None]) -> Iterator[None]:
    def handle(number: int, _: object) -> None:
        if number == _HANG_UP:
            _discard_outputs_that_hung_up()
        act(number)

    previous_handlers = {}
    # Only the main thread may set signal handlers.
    if threading.current_thread() is threading.main_thread():
        for number in numbers:
            previous_handlers[number] = signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in previous_handlers.items():
            signal.signal(number, handler)


def _discard_outputs_that_hung_up() -> None:
    """Printing to a terminal or a pipe that has gone raises an error, which would cost the files being written."""
    outputs = select.poll()
    for descriptor in _STANDARD_OUTPUTS:
        outputs.register(descriptor, select.POLLHUP | select.POLLERR)
    for descriptor, events in outputs.poll(0):
        if events & (select.POLLHUP | select.POLLERR):
            discard_output(descriptor)


class _UntilStopped(io.RawIOBase):
    def __init__(self, file: BinaryIO, stop: Stop) -> None:
        self._file = file
        self._stop = stop
        self._bytes_left = _MAX_DRAINED_BYTES

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._has_input():
            if self._stop.asked:
                return 0
        if self._bytes_left <= 0:
            return 0
        data = os.read(self._file.fileno(), len(buffer))
        buffer[: len(data)] = data
        if self._stop.asked:
            self._bytes_left -= len(data)
        return len(data)

    def close(self) -> None:
        self._file.close()
        super().close()

    def _has_input(self) -> bool:
        if sys.platform == "win32":
            import _winapi
            import msvcrt

            # Windows cannot wait for a pipe with a time-out, and nothing would end a read of one that is silent.
            try:
                waiting_bytes = _winapi.PeekNamedPipe(msvcrt.get_osfhandle(self._file.fileno()))[0]
            except OSError:
                # It has been closed, or is no pipe.
                return not self._stop.asked
            if not waiting_bytes:
                time.sleep(_PEEK_EVERY_S)
            return bool(waiting_bytes)
        timeout_s = 0 if self._stop.asked else _POLL_S
        readable, _, _ = select.select([self._file], [], [], timeout_s)
        return bool(readable)


def until_stopped(file: BinaryIO, stop: Stop) -> io.BufferedReader:
    """Wrap a pipe or port. Once a stop is asked for, it gives what has already arrived, and then ends."""
    return io.BufferedReader(_UntilStopped(file, stop))
