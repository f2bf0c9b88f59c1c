"""Checking a sensor's clock against the computer's, and mending one that jumps or stops."""

import logging
from collections import deque
from dataclasses import replace

import numpy as np

from gaitcue.live.links import SILENCE_S
from gaitcue.recordings.recording import Chunk, Stretch
from gaitcue.recordings.sources.source import Rows
from gaitcue.recordings.timing.sampler import Sampler
from gaitcue.signals import RATE_HZ

_LAG_WINDOW_S = 3
# Lags that spread further come from a stall, or from a file that is being poured down a pipe.
_LAG_SPREAD_S = 0.75
# No sample can come this much sooner after its stamp than all those before it did.
_TOO_SOON_S = 1
# The least gap that is left in the times at a break, so that the reader finds it again.
_SHORTEST_GAP_S = 0.25
_PACE_WINDOW_S = 15
_LEAST_PACE = 0.9

log = logging.getLogger(__name__)


class Lags:
    """A lag is a sample's arrival less its stamp. The lowest of late places a sensor's clock on the computer's."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, float]] = deque()  # each arrival, and its lag

    @property
    def lowest_s(self) -> float:
        return min(lag_s for _, lag_s in self._recent)

    @property
    def are_steady(self) -> bool:
        arrivals_s, lags_s = zip(*self._recent, strict=True)
        return arrivals_s[-1] - arrivals_s[0] > _LAG_WINDOW_S / 2 and max(lags_s) - min(lags_s) < _LAG_SPREAD_S

    def add(self, chunk: Chunk, arrived_s: float) -> None:
        after_break, stretch = chunk
        while self._recent and (after_break or self._recent[0][0] < arrived_s - _LAG_WINDOW_S):
            self._recent.popleft()
        self._recent.append((arrived_s, arrived_s - float(stretch.time_s[-1])))


class SteadyClock:
    """The times are the sensor's own. They are moved if its clock jumps, or if they would hide that it was silent.

    A replay's arrivals say nothing about its clock.
    """

    def __init__(self, name: str, *, is_replay: bool) -> None:
        self._name = name
        self._is_replay = is_replay
        self._lags = Lags()
        self._offset_s = 0.0
        self._newest_s: float | None = None
        self._waited_s = 0.0
        self._received_s = 0.0
        self._has_warned = False

    def moved(self, chunk: Chunk, arrived_s: float, waited_s: float, *, has_stamps: bool) -> Chunk:
        """`waited_s` is how long the sensor took to send it."""
        after_break, stretch = chunk
        if self._newest_s is not None:
            self._check_pace(len(stretch), waited_s)
            hides_gap = waited_s > SILENCE_S and not has_stamps
            if hides_gap or (after_break and self._has_jumped(stretch, arrived_s, self._newest_s)):
                lost_s = waited_s - len(stretch) / RATE_HZ
                # A clock that wraps or is set costs no samples, and must not restart the detector in mid-freeze.
                after_break = lost_s > _SHORTEST_GAP_S or not self._is_in_real_time
                step_s = max(_SHORTEST_GAP_S, lost_s) if after_break else 1 / RATE_HZ
                self._offset_s = self._newest_s + step_s - stretch.time_s[0]
        stretch = replace(stretch, time_s=stretch.time_s + self._offset_s)
        self._newest_s = stretch.time_s[-1]
        self._lags.add((after_break, stretch), arrived_s)
        return after_break, stretch

    @property
    def _is_in_real_time(self) -> bool:
        return not self._is_replay and self._lags.are_steady

    def _has_jumped(self, stretch: Stretch, arrived_s: float, newest_s: float) -> bool:
        time_s = stretch.time_s + self._offset_s
        is_too_soon = arrived_s - time_s[-1] < self._lags.lowest_s - _TOO_SOON_S
        return bool(time_s[0] <= newest_s or (is_too_soon and self._is_in_real_time))

    def _check_pace(self, samples: int, waited_s: float) -> None:
        """A silence is reported elsewhere."""
        if self._has_warned or waited_s > SILENCE_S:
            return
        self._waited_s += waited_s
        self._received_s += samples / RATE_HZ
        if self._waited_s < _PACE_WINDOW_S:
            return
        if self._received_s < _LEAST_PACE * self._waited_s:
            self._has_warned = True
            problem = f"only {self._received_s:.1f} s of samples came in {self._waited_s:.1f} s"
            log.warning("%s: %s, so cues may be late or wrong. Check its rate and its link.", self._name, problem)
        self._waited_s = self._received_s = 0.0


class StoppedClock:
    """Blanks the stamps of a clock that stands still while new values come. The reader then counts periods."""

    def __init__(self, sampler: Sampler) -> None:
        self._clock = sampler.clock
        self._axes = sampler.layout.acceleration
        self._stamp_s = np.nan
        self._values: list[float] = []
        # How much longer the stamp may repeat. Rows that were held up share a late one, until they have caught up.
        self._spare_s = 0.0

    def blanked(self, rows: Rows) -> Rows:
        clock = self._clock
        if clock.column is None:
            return rows
        stamps_s = rows.times(clock.column, dates=clock.dates) * clock.seconds_per_tick
        has_stopped = list(map(self._has_stopped, stamps_s.tolist(), rows.matrix(self._axes, lenient=True).tolist()))
        if not any(has_stopped):
            return rows
        arrays = list(rows.arrays)
        arrays[clock.column.position] = np.where(has_stopped, "", rows.texts(clock.column)).astype(object)
        return replace(rows, arrays=arrays)

    def _has_stopped(self, stamp_s: float, values: list[float]) -> bool:
        spacing = self._clock.spacing
        step_s = stamp_s - self._stamp_s
        is_duplicate = step_s == 0 and values == self._values
        self._stamp_s = stamp_s
        self._values = values
        if is_duplicate:
            return False
        if step_s == 0:
            self._spare_s -= spacing.period_s
        elif step_s > 0 and abs(step_s / spacing.period_s - 1) > 0.5:
            self._spare_s = max(self._spare_s, spacing.wait_s / 2) + step_s - spacing.period_s
        else:
            self._spare_s = spacing.wait_s / 2
        return self._spare_s < 0
