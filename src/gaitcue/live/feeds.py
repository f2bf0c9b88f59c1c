"""Samples at 64 Hz as they come, from a sensor's link or from a recording that is replayed."""

import io
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

from gaitcue.errors import InputError
from gaitcue.live import lsl
from gaitcue.live.links import Link, is_pipe, is_serial_port, pipe_link, serial_link
from gaitcue.recordings import ReadOptions, Summary, open_recording
from gaitcue.recordings.datasets.collection import open_stream
from gaitcue.recordings.datasets.discovery import STANDARD_INPUT
from gaitcue.recordings.datasets.identity import RecordingFile, RecordingIdentity
from gaitcue.recordings.recording import Chunk
from gaitcue.recordings.sources.files import InputFile, open_source
from gaitcue.recordings.sources.table import DAMAGED_LINES
from gaitcue.recordings.timing.sampler import MISSING_RATES
from gaitcue.recordings.timing.timeline import MISSING_CELLS, MISSING_STAMPS, STRAY_STAMPS
from gaitcue.signals import RATE_HZ
from gaitcue.system.stopping import Stop

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

log = logging.getLogger(__name__)
_REPAIRS_OF_DAMAGE = (MISSING_CELLS, MISSING_RATES, MISSING_STAMPS, STRAY_STAMPS)


class Feed(ABC):
    """Iterating waits for the samples, and ends at a stop. `summary` is there from the first chunk."""

    summary: Summary

    @abstractmethod
    def __iter__(self) -> Iterator[Chunk]: ...

    @property
    def damaged_lines(self) -> int:
        return 0

    @property
    def shows_gaps(self) -> bool:
        """Whether the samples' times show how long the sensor was silent."""
        return True


class ReplayFeed(Feed):
    """Any recording, at the pace at which it was made. Its gaps are not waited for."""

    def __init__(self, path: Path, options: ReadOptions, stop: Stop, speed: float = 1) -> None:
        self._path = path
        self._options = options
        self._stop = stop
        self._rate_hz = speed * RATE_HZ

    def __iter__(self) -> Iterator[Chunk]:
        due_s = None
        with open_recording(self._path, self._options) as stream:
            self.summary = stream.summary
            for after_break, stretch in stream:
                for is_first, sample in stretch.chunks(1):
                    due_s = time.monotonic() if due_s is None else due_s + 1 / self._rate_hz
                    time.sleep(max(0, due_s - time.monotonic()))
                    if self._stop.asked:
                        return
                    yield after_break and is_first, sample


class _LinkFile(io.RawIOBase):
    """A link as a file for the reader."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._unread = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        self._unread = self._unread or next(filter(None, self._link), b"")
        room = memoryview(buffer)
        size = min(len(room), len(self._unread))
        room[:size] = self._unread[:size]
        self._unread = self._unread[size:]
        return size


class SensorFeed(Feed):
    """The reader skips damaged lines. If other damage stops it, it starts again on the rows that follow."""

    def __init__(self, name: str, link: Link, options: ReadOptions) -> None:
        self._name = name
        self._link = link
        self._options = replace(options, live=True)
        self._earlier_damage = 0
        self.summary = Summary(name)

    @property
    def damaged_lines(self) -> int:
        return self._earlier_damage + self.summary.repairs[DAMAGED_LINES] + self._damaged_rows

    @property
    def _damaged_rows(self) -> int:
        """Since the reader last started."""
        return sum(self.summary.repairs[repair] for repair in _REPAIRS_OF_DAMAGE)

    @property
    def shows_gaps(self) -> bool:
        return self.summary.time_column is not None

    def __iter__(self) -> Iterator[Chunk]:
        file = InputFile(PurePath(self._name), lambda: io.BufferedReader(_LinkFile(self._link)), live=True)
        with closing(self._link), open_source(file, live=True) as source:
            recording = RecordingFile(file, RecordingIdentity(self._name, "live"), source=source)
            while True:
                stream = None
                try:
                    with open_stream(recording, self._options) as stream:
                        self._earlier_damage += self._damaged_rows
                        self.summary = stream.summary
                        yield from stream
                    return
                except InputError as fault:
                    if not (stream and stream.summary.samples):
                        raise
                    self._earlier_damage += 1
                    log.warning("%s Detection starts again in a few seconds.", fault)


def open_feed(source: str, options: ReadOptions, baud: int, stop: Stop) -> Feed:
    if source.lower().startswith(lsl.PREFIX):
        return SensorFeed(source, lsl.lsl_link(source[len(lsl.PREFIX) :], stop), options)
    # This comes first, since Windows would open a COM port to see whether it is a pipe.
    if is_serial_port(source):
        return SensorFeed(source, serial_link(source, baud, stop), options)
    if is_pipe(source):
        return SensorFeed("stdin" if source == STANDARD_INPUT else source, pipe_link(source, stop), options)
    if not Path(source).exists():
        raise InputError(f"{source}: no such port, pipe or recording. For an LSL stream, write {lsl.PREFIX}NAME.")
    return ReplayFeed(Path(source), options, stop)
