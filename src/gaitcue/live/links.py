"""Links to a sensor. Each gives its samples as lines of text, in whatever pieces they arrive."""

import logging
import os
import re
import sys
import time
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING

from gaitcue.errors import InputError, require_extra
from gaitcue.recordings.datasets.discovery import STANDARD_INPUT
from gaitcue.system.stopping import Stop, until_stopped

if TYPE_CHECKING:
    from serial import Serial

# Each ends once a stop has been asked for, after giving what had already arrived.
Link = Generator[bytes, None, None]

DEFAULT_BAUD = 115_200
# A sensor that has sent no sample for this long is silent.
SILENCE_S = 0.5
_POLL_S = 0.1
_READ_BYTES = 2**16
# Opened in the usual way, a named pipe would wait for a writer, and could not be stopped. On Windows it never waits.
_NO_WAITING = getattr(os, "O_NONBLOCK", 0)

log = logging.getLogger(__name__)


def is_serial_port(name: str) -> bool:
    return bool(re.fullmatch(r"COM\d+", name, re.IGNORECASE)) or Path(name).is_char_device()


def is_pipe(name: str) -> bool:
    return name == STANDARD_INPUT or Path(name).is_fifo()


def open_port(name: str, baud: int) -> "Serial":
    require_extra("live")
    import serial

    try:
        return serial.Serial(name, baud, timeout=_POLL_S, write_timeout=_POLL_S)
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(f"{name} cannot be opened: {error}") from None


def serial_link(name: str, baud: int, stop: Stop) -> Link:
    """A port that is unplugged is opened again when it comes back."""
    port: Serial | None = open_port(name, baud)
    while port:
        try:
            with port:
                while not stop.asked:
                    yield port.read(max(1, port.in_waiting))
                yield port.read(port.in_waiting)
                return
        except OSError:
            log.warning("%s has gone. It will be opened again when it comes back.", name)
        # The line that was cut off must not join the next.
        yield b"\0\n"
        port = _reopened(name, baud, stop)


def _reopened(name: str, baud: int, stop: Stop) -> "Serial | None":
    while not stop.asked:
        try:
            return open_port(name, baud)
        except InputError:
            time.sleep(_POLL_S)
    return None


def pipe_link(name: str, stop: Stop) -> Link:
    """It also ends when its writer closes it."""
    descriptor = os.dup(sys.stdin.fileno()) if name == STANDARD_INPUT else os.open(name, os.O_RDONLY | _NO_WAITING)
    with until_stopped(os.fdopen(descriptor, "rb"), stop) as pipe:
        while data := pipe.read1(_READ_BYTES):
            yield data
    # A file's last line may have no end. One that a stop has cut short is not used.
    if not stop.asked:
        yield b"\n"
