"""Samples at 64 Hz as they come, from a sensor's link or from a recording that is replayed."""

import io
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

from gaitcue.errors import InputError
from gaitcue.live import lsl
from gaitcue.live.lines import LineFilter
from gaitcue.live.links import Link, is_pipe, is_serial_port, pipe_link, serial_link
from gaitcue.recordings import ReadOptions, Summary, open_recording
from gaitcue.recordings.datasets.collection import open_stream
from gaitcue.recordings.datasets.discovery import STANDARD_INPUT, RecordingFile
from gaitcue.recordings.datasets.stream import RecordingIdentity
from gaitcue.recordings.recording import Chunk
from gaitcue.recordings.sources.files import InputFile
from gaitcue.signals import RATE_HZ
from gaitcue.system.stopping import Stop

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

log = logging.getLogger(__name__)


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


class _IntactLines(io.RawIOBase):
    """A link's titles and intact lines, as a file for the reader. Closing it leaves the link open."""

    def __init__(self, link: Link, lines: LineFilter) -> None:
        self._link = link
        self._lines = lines
        self._has_titles = False
        self._unread = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        while not self._unread:
            data = next(self._link, None)
            if data is None:
                return 0
            lines = self._lines.feed(data)
            if lines and not self._has_titles:
                lines = self._lines.titles + lines
                self._has_titles = True
            self._unread = "".join(f"{line}\n" for line in lines).encode()
        room = memoryview(buffer)
        size = min(len(room), len(self._unread))
        room[:size] = self._unread[:size]
        self._unread = self._unread[size:]
        return size


class SensorFeed(Feed):
    """If damage gets past the filter and stops the reader, the reader starts again on the lines that follow."""

    def __init__(self, name: str, link: Link, options: ReadOptions) -> None:
        self._name = name
        self._link = link
        self._options = options
        self._lines = LineFilter()
        self._restarts = 0

    @property
    def damaged_lines(self) -> int:
        return self._lines.damaged + self._restarts

    @property
    def shows_gaps(self) -> bool:
        return self.summary.time_column is not None

    def __iter__(self) -> Iterator[Chunk]:
        file = InputFile(
            PurePath(self._name), lambda: io.BufferedReader(_IntactLines(self._link, self._lines)), live=True
        )
        recording = RecordingFile(file, RecordingIdentity(self._name, "live"))
        with closing(self._link):
            while True:
                has_samples = False
                try:
                    with open_stream(recording, self._options) as stream:
                        self.summary = stream.summary
                        for chunk in stream:
                            has_samples = True
                            yield chunk
                    return
                except InputError as fault:
                    if not has_samples:
                        raise
                    self._restarts += 1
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
