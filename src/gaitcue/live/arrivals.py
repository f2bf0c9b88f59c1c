"""Waiting for a feed in another thread, so that a silent sensor holds nothing up."""

import queue
import threading
import time
from collections.abc import Iterator
from dataclasses import replace

from gaitcue.live.feeds import Feed
from gaitcue.recordings.recording import Chunk, concatenate
from gaitcue.signals import RATE_HZ

# A sensor that has sent no sample for this long is silent.
SILENCE_S = 0.5
# The least gap that is left in the times at a break, so that the reader finds it again.
_SHORTEST_GAP_S = 0.25
# A feed that is faster than the detector, such as a file in a pipe, waits once this many chunks are queued.
_MAX_QUEUED = 256


class Arrivals:
    def __init__(self, feed: Feed) -> None:
        self.has_ended = False
        self._queue: queue.Queue[Chunk | Exception | None] = queue.Queue(_MAX_QUEUED)
        self._heard_at: float | None = None
        self._newest_s = 0.0
        threading.Thread(target=self._gather, args=[feed], daemon=True).start()

    @property
    def silence_s(self) -> float:
        return 0.0 if self._heard_at is None else time.monotonic() - self._heard_at

    @property
    def now_s(self) -> float:
        """On the samples' clock."""
        return self._newest_s + self.silence_s

    def wait(self, timeout_s: float) -> Chunk | None:
        """The next samples, if any come in time. A fault of the feed is raised here, after the samples before it."""
        try:
            item = self._queue.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if not isinstance(item, tuple):
            self.has_ended = True
            if item:
                raise item
            return None
        after_break, stretch = self._with_backlog(item)
        self._heard_at = time.monotonic()
        self._newest_s = float(stretch.time_s[-1])
        return after_break, stretch

    def _gather(self, feed: Feed) -> None:
        try:
            for chunk in _on_a_steady_clock(feed):
                self._queue.put(chunk)
            self._queue.put(None)
        except Exception as fault:
            self._queue.put(fault)

    def _with_backlog(self, chunk: Chunk) -> Chunk:
        """Many samples take the detector hardly longer than one, so it catches up by taking all that are waiting."""
        after_break, stretch = chunk
        parts = [stretch]
        for _ in range(self._queue.qsize()):
            waiting = self._queue.queue[0]
            if not isinstance(waiting, tuple) or waiting[0]:
                break
            parts.append(waiting[1])
            self._queue.get()
        return after_break, concatenate(parts)


def _on_a_steady_clock(feed: Feed) -> Iterator[Chunk]:
    """The times are the sensor's own. They are moved on if it restarts, or if they would hide that it was silent."""
    offset_s = 0.0
    newest_s = None
    waiting_since = time.monotonic()
    for after_break, stretch in feed:
        waited_s = time.monotonic() - waiting_since
        if newest_s is not None:
            hides_gap = waited_s > SILENCE_S and not feed.shows_gaps
            goes_back = after_break and stretch.time_s[0] + offset_s <= newest_s
            if hides_gap or goes_back:
                gap_s = max(_SHORTEST_GAP_S, waited_s - len(stretch) / RATE_HZ)
                offset_s = newest_s + gap_s - stretch.time_s[0]
                after_break = True
        newest_s = stretch.time_s[-1] + offset_s
        yield after_break, replace(stretch, time_s=stretch.time_s + offset_s)
        waiting_since = time.monotonic()
