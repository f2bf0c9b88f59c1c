"""Waiting for each feed in a thread of its own, so that a silent sensor holds nothing up."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence

from gaitcue.errors import GaitcueError
from gaitcue.live.clocks import SteadyClock
from gaitcue.live.feeds import Feed, ReplayFeed
from gaitcue.live.links import SILENCE_S
from gaitcue.live.pairing import Pair
from gaitcue.live.reading import Revision
from gaitcue.recordings.recording import Chunk, concatenate

# A feed that is faster than the detector, such as a file in a pipe, waits once this many items are queued.
_MAX_QUEUED = 64

# None is the end of a feed.
_Item = Chunk | Revision | bytes | Exception | None

log = logging.getLogger(__name__)


class Arrivals:
    """Of one feed, or of a left and a right leg's. `keep` is given each feed's number, and the bytes that it got."""

    def __init__(self, feeds: Sequence[Feed], keep: Callable[[int, bytes], None]) -> None:
        self._feeds = feeds
        self._keep = keep
        self._pair = Pair() if len(feeds) == 2 else None
        self._queue: queue.Queue[tuple[int, float, _Item]] = queue.Queue(_MAX_QUEUED)
        self._has_ended = [False] * len(feeds)
        self._heard_at_s: dict[int, float] = {}
        self._first_heard_at_s: float | None = None
        self._newest_s = 0.0
        self._newest_at_s = self._looked_at_s = time.monotonic()
        for number, feed in enumerate(feeds):
            threading.Thread(target=self._gather, args=[number, feed], daemon=True).start()

    @property
    def has_ended(self) -> bool:
        return all(self._has_ended)

    @property
    def unheard(self) -> list[Feed]:
        """The feeds that have given no sample yet."""
        return [feed for number, feed in enumerate(self._feeds) if number not in self._heard_at_s]

    @property
    def silences_s(self) -> list[float]:
        """For each feed, the time since its last sample, or else since the other's first.

        It runs only to the last `wait`, since samples may have come while the caller was busy.
        """
        first_s = self._first_heard_at_s or self._looked_at_s
        return [self._looked_at_s - self._heard_at_s.get(number, first_s) for number in range(len(self._feeds))]

    @property
    def is_silent(self) -> list[bool]:
        return [silence_s > SILENCE_S for silence_s in self.silences_s]

    @property
    def now_s(self) -> float:
        """On the samples' clock."""
        return self._newest_s + time.monotonic() - self._newest_at_s

    def wait(self, timeout_s: float) -> Iterator[Chunk | Revision]:
        """All that has come, or that comes in time. A fault of a feed is raised here, after the samples before it.

        Many samples take the detector hardly longer than one, so it catches up by taking them as one chunk.
        """
        ready: list[Chunk | Revision] = []
        faults: dict[int, Exception] = {}
        queued = self._queued(timeout_s)
        now_s = time.monotonic()
        for number, arrived_s, item in queued:
            if isinstance(item, bytes):
                self._keep(number, item)
            elif isinstance(item, Revision):
                ready.append(item)
            elif isinstance(item, tuple):
                self._heard_at_s[number] = now_s
                self._first_heard_at_s = self._first_heard_at_s or now_s
                if self._pair:
                    self._pair.add(number, item, arrived_s)
                else:
                    _append_joined(ready, item)
            else:
                self._has_ended[number] = True
                if item:
                    faults[number] = item
        self._looked_at_s = now_s
        if self._pair:
            is_gone = [ended or silent for ended, silent in zip(self._has_ended, self.is_silent, strict=True)]
            ready += self._pair.take(is_gone)
        for item in ready:
            if isinstance(item, tuple):
                self._newest_s = float(item[1].time_s[-1])
                self._newest_at_s = now_s
            yield item
        for number, fault in faults.items():
            if self.has_ended or number not in self._heard_at_s or not isinstance(fault, GaitcueError):
                raise fault
            log.warning("%s The other sensor carries on.", fault)

    def _queued(self, timeout_s: float) -> list[tuple[int, float, _Item]]:
        try:
            first = self._queue.get(timeout=timeout_s)
        except queue.Empty:
            return []
        return [first, *(self._queue.get() for _ in range(self._queue.qsize()))]

    def _gather(self, number: int, feed: Feed) -> None:
        clock = SteadyClock(feed.summary.source, is_replay=isinstance(feed, ReplayFeed))
        waiting_since_s = time.monotonic()

        def give(item: _Item) -> None:
            nonlocal waiting_since_s
            arrived_s = time.monotonic()
            if isinstance(item, tuple):
                item = clock.moved(item, arrived_s, arrived_s - waiting_since_s, has_stamps=feed.has_stamps)
                waiting_since_s = arrived_s
            self._queue.put((number, arrived_s, item))
            # Time spent waiting for the detector is no silence of the sensor's.
            waiting_since_s += time.monotonic() - arrived_s

        try:
            feed.read(give)
            give(None)
        except Exception as fault:
            give(fault)


def _append_joined(ready: list[Chunk | Revision], chunk: Chunk) -> None:
    after_break, stretch = chunk
    last = ready[-1] if ready else None
    if isinstance(last, tuple) and not after_break:
        ready[-1] = (last[0], concatenate([last[1], stretch]))
    else:
        ready.append(chunk)
