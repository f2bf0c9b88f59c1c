"""A long recording, day by day: the time worn, the time walking, its bouts, and the freezes in it."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, timezone, tzinfo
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
_DAY_S = 24 * _HOUR_S
_LONG_S = 4 * _HOUR_S
# A clock that is past 1973 tells the date. Any other counts from an unknown moment.
_DATED_S = 1e8
# A sensor is taken to be off the body where its acceleration keeps within this range for an hour.
_STILL_MG = 50
# The context flickers while someone stands, and anything shorter than a stride is no walking.
_STRIDE_S = 1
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
        in_gait = STEP_SAMPLES * spans.of_mask(track.allowed)
        in_gait = in_gait[spans.lengths(in_gait) >= _STRIDE_S * RATE_HZ]
        walking = spans.common(spans.union([in_gait, frozen]), worn)
        bouts = spans.common(spans.joined(walking, _PAUSE_S * RATE_HZ), worn)
        bouts = bouts[spans.lengths(bouts) >= _SHORTEST_BOUT_S * RATE_HZ]

    parts = {"worn": worn, "walking": walking, "frozen": frozen}
    for name, start_s, end_s, own_zone in _calendar(track.times_s(trial.span), zone):
        span = spans.common(track.positions(np.array([[start_s, end_s]])), trial.span)
        if not len(span):
            continue
        own = {part: spans.common(each, span) for part, each in parts.items() if each is not None}
        seconds = {part: spans.total(each) / RATE_HZ for part, each in own.items()}
        episodes = int(spans.holds(span, frozen[:, 0]).sum())
        walking_s = seconds.get("walking")
        figures = DayFigures(
            recorded_s=spans.total(span) / RATE_HZ,
            worn_s=seconds["worn"],
            walking_s=walking_s,
            bouts=None if bouts is None else int(spans.holds(span, bouts[:, 0]).sum()),
            episodes=episodes,
            frozen_s=seconds["frozen"],
            episodes_per_walking_hour=episodes * _HOUR_S / walking_s if walking_s else None,
        )
        hours = {part: _on_the_clock(track.times_s(each), start_s, own_zone) for part, each in own.items()}
        yield Day(trial, name, figures, hours)


def _calendar(spans_s: Spans, zone: tzinfo) -> Iterator[tuple[str, float, float, tzinfo | None]]:
    """The name, the start and the end of each day that these touch, and its zone if the clock tells the date."""
    moments_s = [time_s for start_s, end_s in spans_s for time_s in (*np.arange(start_s, end_s, _HOUR_S), end_s)]
    if min(moments_s) > _DATED_S and max(moments_s) < 100 * _DATED_S:
        for day in sorted({datetime.fromtimestamp(time_s, zone).date() for time_s in moments_s}):
            yield day.isoformat(), _midnight_s(day, zone), _midnight_s(day + timedelta(1), zone), zone
        return
    numbers = sorted({int(time_s // _DAY_S) for time_s in moments_s})
    for number in numbers:
        yield f"day {number - numbers[0] + 1}", number * _DAY_S, (number + 1) * _DAY_S, None


def _midnight_s(day: date, zone: tzinfo) -> float:
    """It goes by way of UTC, since a zone from pytz gives a wrong offset to a local time that is combined with it."""
    midnight = datetime.combine(day, time(), timezone.utc)
    guess = midnight - (midnight.astimezone(zone).utcoffset() or timedelta())
    return (midnight - (guess.astimezone(zone).utcoffset() or timedelta())).timestamp()


def _on_the_clock(times_s: np.ndarray, midnight_s: float, zone: tzinfo | None) -> np.ndarray:
    """In hours. On a day when summer time begins or ends, the clock is not the time since midnight."""
    hours = ((times_s - midnight_s) / _HOUR_S).clip(0)
    if zone is None:
        return hours
    offsets = [datetime.fromtimestamp(midnight_s + _HOUR_S * hour, zone).utcoffset() for hour in range(26)]
    shifts = np.array([(offset or timedelta()) / timedelta(hours=1) for offset in offsets])
    return hours + (shifts - shifts[0])[hours.astype(int).clip(max=25)]
