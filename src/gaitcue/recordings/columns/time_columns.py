"""Which columns may hold the time. The timing stage measures them, and chooses one."""

import re
from collections.abc import Sequence

import numpy as np

from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.cells import is_missing
from gaitcue.recordings.sources.headings import names_time, plain
from gaitcue.recordings.sources.source import Column

_COUNTER = re.compile(r"packet|count|frame|index|seq|number|tick|\b(samples?|row|n|nr|no|id|idx)\b")
_OF_TICKS = re.compile(r"\b(ticks?|counter|counts|samples|frames)\b")
_SECONDS_SINCE_1970 = 1e9


def find_time_columns(source: BufferedSource) -> list[Column]:
    """Those named for time, or else those of the first three whose values look like it."""
    named = [column for column in source.columns if names_time(column.name)]
    # Xsens leaves its clocks empty, and then only its counter shows lost rows.
    named = [column for column in named if not _is_empty(source, column)]
    return named or [column for column in source.columns[:3] if _looks_like_time(source, column)]


def _is_empty(source: BufferedSource, column: Column) -> bool:
    return all(is_missing(str(cell)) for cell in source.head().arrays[column.position].tolist())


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


def is_counter(column: Column, ticks: np.ndarray, *, fits_rate: bool) -> bool:
    """Whether a column that states no unit of time may number the rows or the packets, and so is no clock.

    `fits_rate` is whether its steps are those of a stated rate, in some unit of time.
    """
    steps = np.diff(ticks)
    steps = steps[~np.isnan(steps)]
    if np.any(steps % 1):
        return False
    if counts_rows(ticks):
        return True
    if np.nanmin(ticks) > _SECONDS_SINCE_1970:
        return False
    if names_time(column.name):
        return _OF_TICKS.search(plain(column.heading)) is not None and not fits_rate
    is_in_doubt = column.name and (_COUNTER.search(plain(column.name)) or not fits_rate)
    return bool(is_in_doubt or np.median(steps) <= 2)


def counts_rows(ticks: np.ndarray) -> bool:
    return bool(np.mean(np.diff(ticks) == 1) > 0.85)
