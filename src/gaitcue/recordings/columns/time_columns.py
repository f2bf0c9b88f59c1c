"""Which columns may hold the time. The timing stage measures them, and chooses one."""

import re
from collections.abc import Sequence

import numpy as np

from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.headings import names_time, plain
from gaitcue.recordings.sources.source import Column

_COUNTER = re.compile(r"packet|count|frame|index|seq|number|\b(samples?|row|n|nr|no|id|idx)\b")
_SECONDS_SINCE_1970 = 1e9


def find_time_columns(source: BufferedSource) -> list[Column]:
    """Those named for time, or else those of the first three whose values look like it."""
    named = [column for column in source.columns if names_time(column.name)]
    return named or [column for column in source.columns[:3] if _looks_like_time(source, column)]


def _looks_like_time(source: BufferedSource, column: Column) -> bool:
    if source.holds_dates(column):
        return True
    steps = np.diff(source.first_values(column))
    if not len(steps):
        return False
    return bool(np.mean(steps < 0) < 0.02 and np.sum(steps > 0) >= min(2, len(steps)))


def own_time(source: BufferedSource, channels: Sequence[Column], time_columns: list[Column]) -> list[Column]:
    """Delsys gives each channel a time column of its own, just before it. Other channels may run at other rates."""
    before = [source.columns[channel.position - 1] for channel in channels]
    return before[:1] if all(column in time_columns for column in before) else []


def is_counter(column: Column, ticks: np.ndarray) -> bool:
    """Whether a column that states no unit of time numbers the rows or the packets. Its name or its steps show it."""
    steps = np.diff(ticks)
    steps = steps[~np.isnan(steps)]
    if np.any(steps % 1):
        return False
    if names_time(column.name) or np.nanmin(ticks) > _SECONDS_SINCE_1970:
        return counts_rows(ticks)
    return bool(_COUNTER.search(plain(column.name)) or np.median(steps) <= 2)


def counts_rows(ticks: np.ndarray) -> bool:
    return bool(np.mean(np.diff(ticks) == 1) > 0.85)
