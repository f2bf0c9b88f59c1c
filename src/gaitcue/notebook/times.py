"""Giving times back as a DataFrame had them: as dates in their zone, as durations, or as numbers in their unit."""

from collections.abc import Mapping
from datetime import tzinfo
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gaitcue.recordings import Summary

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_COLUMNS = {"time_s": "time", "start_s": "start", "end_s": "end"}


class GivenClock(NamedTuple):
    kind: str  # NumPy's letter for dates, durations or floats
    zone: tzinfo | None = None
    ticks_a_second: float = 1.0

    @classmethod
    def of(cls, table: Any, summary: Summary) -> "GivenClock | None":
        """None unless it is a DataFrame whose times are something other than seconds."""
        if not hasattr(table, "iloc") or summary.time_column is None:
            return None
        index = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
        series = [*(values for _, values in table.items()), *index]
        named = [values for values in series if str(values.name) == summary.time_column]
        times = next(iter(named + [values for values in series if values.dtype.kind in "Mm"] + index[-1:]))
        if times.dtype.kind in "Mm":
            return cls(times.dtype.kind, getattr(times.dtype, "tz", None))
        if times.dtype.kind not in "iuf" or summary.rate_from != "the time stamps":
            return None
        steps = np.diff(np.asarray(times[:1000], float))
        ticks_a_second = 10.0 ** np.round(np.log10(np.mean(steps[steps >= 0]) * summary.rate_hz))
        return cls("f", ticks_a_second=ticks_a_second) if ticks_a_second > 1 else None

    def times(self, seconds: "Series") -> "Series":
        import pandas

        if self.kind == "f":
            return seconds * self.ticks_a_second
        durations = pandas.to_timedelta((seconds.astype(float) * 1e6).round(), "us")
        if self.kind == "m":
            return durations
        dates = pandas.Timestamp(0, tz="UTC") + durations
        return dates.dt.tz_convert(self.zone)


def with_given_times(frame: "DataFrame", clocks: Mapping[str, GivenClock]) -> "DataFrame":
    """Beside each column of seconds, such as `start_s`, it puts one such as `start`. `clocks` are by recording."""
    import pandas

    for name, given in _COLUMNS.items():
        if clocks and name in frame and given not in frame:
            is_own = {each: frame["recording"] == each if "recording" in frame else slice(None) for each in clocks}
            frame[given] = pandas.concat([clock.times(frame[name][is_own[each]]) for each, clock in clocks.items()])
    return frame
