"""A long recording, day by day: the time worn, the time walking, its bouts, and the freezes in it."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np
from dateutil import tz

from gaitcue.assessment.trials import Trial
from gaitcue.errors import InputError
from gaitcue.model.hindsight import STEP_SAMPLES
from gaitcue.recordings.labels import spans
from gaitcue.recordings.labels.spans import Spans
from gaitcue.signals import RATE_HZ, is_gyro

_HOUR_S = 3600
_LONG_S = 4 * _HOUR_S
# A clock that is past 1973 tells the date. Any other counts from an unknown moment.
_DATED_S = 1e8
# A sensor is taken to be off the body where its acceleration keeps within this range for an hour.
_STILL_MG = 50
# Walking is one bout across pauses up to the first of these, and counts as one if it lasts the second.
_PAUSE_S = 3
_SHORTEST_BOUT_S = 10


class DayFigures(NamedTuple):
    """Those about walking are None for a model with no context."""

    recorded_s: float
    worn_s: float
    walking_s: float | None
    bouts: int | None
    episodes: int
    frozen_s: float
    episodes_per_walking_hour: float | None


class Day(NamedTuple):
    trial: Trial
    name: str  # its date, or else its number
    figures: DayFigures
    # For the time worn, walking and frozen: spans in hours on the clock.
    hours: dict[str, Spans]


def time_zone(name: str | None) -> tzinfo:
    zone = tz.gettz(name) if name else timezone.utc
    if zone is None:
        raise InputError(f"--time-zone is {name}; it takes a name such as Europe/Berlin.")
    return zone


def is_long(trial: Trial) -> bool:
    return trial.duration_s >= _LONG_S


def days_of(trial: Trial, zone: tzinfo) -> Iterator[Day]:
    """A bout or an episode counts on the day on which it starts. Its time is shared between the days."""
    track = trial.track
    is_acceleration = [not is_gyro(site) for site in track.sites]
    is_still = np.diff(track.magnitudes[:, is_acceleration]).max(axis=(1, 2)) < _STILL_MG
    still = STEP_SAMPLES * spans.of_mask(is_still)
    worn = spans.without(trial.span, still[spans.lengths(still) >= _HOUR_S * RATE_HZ])
    frozen = trial.frozen
    walking = bouts = None
    if track.allowed is not None:
        walking = spans.common(spans.union([STEP_SAMPLES * spans.of_mask(track.allowed), frozen]), worn)
        bouts = spans.common(spans.joined(walking, _PAUSE_S * RATE_HZ), worn)
        bouts = bouts[spans.lengths(bouts) >= _SHORTEST_BOUT_S * RATE_HZ]

    edges_s = track.times_s(trial.span)
    is_dated = edges_s.min() > _DATED_S and edges_s.max() < 100 * _DATED_S
    zone = zone if is_dated else timezone.utc
    # Without dates, the days are counted from the clock's last midnight before the first sample.
    origin_s = 0 if is_dated else edges_s.min() // (24 * _HOUR_S) * 24 * _HOUR_S - _DATED_S // 86400 * 86400
    dates = {datetime.fromtimestamp(time_s - origin_s, zone).date() for time_s in _each_hour(edges_s)}
    for date in sorted(dates):
        limits_s = [datetime.combine(date + timedelta(n), time(), zone).timestamp() + origin_s for n in (0, 1)]
        span = spans.common(track.positions(np.array([limits_s])), trial.span)
        if not len(span):
            continue
        parts = {"Worn": worn, "Walking": walking, "Frozen": frozen}
        own = {name: spans.common(each, span) for name, each in parts.items() if each is not None}
        seconds = {name: spans.total(each) / RATE_HZ for name, each in own.items()}
        episodes = int(spans.holds(span, frozen[:, 0]).sum())
        walking_s = seconds.get("Walking")
        figures = DayFigures(
            recorded_s=spans.total(span) / RATE_HZ,
            worn_s=seconds["Worn"],
            walking_s=walking_s,
            bouts=None if bouts is None else int(spans.holds(span, bouts[:, 0]).sum()),
            episodes=episodes,
            frozen_s=seconds["Frozen"],
            episodes_per_walking_hour=episodes * _HOUR_S / walking_s if walking_s else None,
        )
        hours = {
            name: _on_the_clock(track.times_s(each) - origin_s, limits_s[0] - origin_s, zone)
            for name, each in own.items()
        }
        yield Day(trial, date.isoformat() if is_dated else f"day {(date - min(dates)).days + 1}", figures, hours)


def _each_hour(spans_s: Spans) -> list[float]:
    return [time_s for start_s, end_s in spans_s for time_s in (*np.arange(start_s, end_s, _HOUR_S), end_s)]


def _on_the_clock(times_s: np.ndarray, midnight_s: float, zone: tzinfo) -> np.ndarray:
    """In hours. On a day when summer time begins or ends, the clock is not the time since midnight."""
    hours = ((times_s - midnight_s) / _HOUR_S).clip(0)
    offsets = [datetime.fromtimestamp(midnight_s + _HOUR_S * hour, zone).utcoffset() for hour in range(26)]
    shifts = np.array([(offset or timedelta()) / timedelta(hours=1) for offset in offsets])
    return hours + (shifts - shifts[0])[hours.astype(int).clip(max=25)]
