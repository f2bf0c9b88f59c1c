"""The recording's clock: which column it is, its unit and origin, and the sampling rate."""

from dataclasses import dataclass, replace

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.columns import names
from gaitcue.recordings.columns.formats import DAPHNET, KAGGLE
from gaitcue.recordings.columns.layout import ColumnLayout
from gaitcue.recordings.columns.units import AccelerationUnit
from gaitcue.recordings.recording import MAX_RATE_HZ, ReadOptions, ReadWarning, Remark
from gaitcue.recordings.sources import cells, dates
from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.source import Column
from gaitcue.recordings.timing.stamps import Spacing, measure_spacing, rough_period
from gaitcue.signals import RATE_HZ

_MIN_RATE_HZ = 20
_FULL_BAND_RATE_HZ = 50
# How much of the recording the rate is measured on.
_STEADY_HEAD_S = 3
_JITTERY_HEAD_S = 16
# Only the unit tells Kaggle's tdcsfog from its defog.
_KAGGLE_RATE_HZ = {"m/s2": 128.0, "g": 100.0}


@dataclass(frozen=True)
class Clock:
    rate_hz: float
    spacing: Spacing
    column: Column | None = None  # None where the time is the row's number over the rate
    seconds_per_tick: float = 1.0
    origin_s: float = 0.0
    dates: bool = False
    counts_rows: bool = False
    rate_from: str = "the time stamps"
    remarks: tuple[Remark, ...] = ()


def find_clock(source: BufferedSource, layout: ColumnLayout, unit: AccelerationUnit, options: ReadOptions) -> Clock:
    stated_hz, stated_by = _stated_rate(source, layout, unit, options)
    measured = _measure_each(source, layout.time_columns, stated_hz)
    # The finest clock wins, so that a column of whole seconds yields to one of milliseconds.
    clock = min(measured, key=lambda clock: (not clock.spacing.regular, clock.counts_rows), default=None)

    remarks = []
    if clock and stated_hz and abs(clock.rate_hz / stated_hz - 1) > 0.05:
        shown = f"its time stamps show {clock.rate_hz:g} Hz"
        if options.rate:
            remarks.append(ReadWarning(f"{shown}; they are ignored in favour of --rate."))
            clock = None
        elif stated_by == "the header":
            remarks.append(ReadWarning(f"its header states {stated_hz:g} Hz, but {shown}."))
    if clock is None:
        if stated_hz is None:
            raise InputError("it has no time stamps that show the sampling rate. Pass --rate in Hz.")
        clock = Clock(stated_hz, Spacing(1 / stated_hz), origin_s=source.stated.start_s, counts_rows=True)
    if options.rate or clock.counts_rows:
        clock = replace(clock, rate_hz=options.rate or clock.rate_hz, rate_from=stated_by)
    return replace(clock, remarks=tuple(remarks))


def check_clock(source: BufferedSource, clock: Clock) -> list[Remark]:
    """Refuses a rate that cannot show a freeze, and warns of a clock that is only doubtful."""
    if clock.rate_hz < _MIN_RATE_HZ:
        raise InputError(
            f"its rate of {clock.rate_hz:g} Hz is too low for the 3-8 Hz freeze band, which needs "
            f"{_MIN_RATE_HZ} Hz. If that rate is wrong, pass --rate."
        )
    remarks: list[Remark] = []
    if clock.rate_hz < _FULL_BAND_RATE_HZ:
        remarks.append(
            ReadWarning(f"its rate of {clock.rate_hz:g} Hz is too low for the upper bands that models read.")
        )
    order_unknown = clock.dates and source.stated.date_order is None
    if clock.column and order_unknown and dates.is_ambiguous(source.head(1).texts(clock.column)[0]):
        remarks.append(ReadWarning("its dates are read day first. If the month is first, times are off by whole days."))
    return remarks


def _stated_rate(
    source: BufferedSource, layout: ColumnLayout, unit: AccelerationUnit, options: ReadOptions
) -> tuple[float | None, str]:
    """The rate that is known without timestamps, and what states it."""
    if options.rate:
        return options.rate, "--rate"
    rates = {column.rate_hz for column in layout.acceleration if column.rate_hz}
    in_header = max(rates, default=source.stated.rate_hz)
    if in_header and len(rates) <= 1 and in_header <= MAX_RATE_HZ:
        return in_header, "the header"
    by_format = {DAPHNET: RATE_HZ, KAGGLE: _KAGGLE_RATE_HZ.get(unit.name)}
    return by_format.get(layout.format), "the format"


def _measure_each(source: BufferedSource, columns: list[Column], stated_hz: float | None) -> list[Clock]:
    """A column that holds no times may only have a word for time in its name. That is a fault if no other will do."""
    clocks = []
    faults = []
    for column in columns:
        try:
            clock = _measure(source, column, stated_hz)
        except InputError as fault:
            faults.append(fault)
            continue
        if clock:
            clocks.append(clock)
    if faults and not clocks:
        raise faults[0]
    return clocks


def _measure(source: BufferedSource, column: Column, stated_hz: float | None) -> Clock | None:
    """The clock that a column gives, if it gives one."""
    has_dates = source.holds_dates(column)
    clock = None
    for rows in source.growing_heads():
        ticks = rows.times(column, dates=has_dates)
        if np.isnan(ticks).all():
            return None
        steps = np.diff(ticks)
        steps = steps[np.abs(steps) < 1e30]
        if np.sum(steps > 0) < min(3, max(1, len(steps))):
            continue
        period = rough_period(steps)
        tick_s = 1.0 if has_dates else names.seconds_per_tick(column.heading)
        counts_rows = tick_s is None and np.mean(steps == 1) > 0.85 and np.all(steps % 1 == 0)
        if counts_rows:
            if stated_hz is None:
                return None
            return Clock(stated_hz, Spacing(1 / stated_hz), column, 1 / stated_hz, counts_rows=True)
        tick_s = tick_s or _guess_tick(period, np.nanmin(ticks), stated_hz)
        if tick_s is None or not 1 / MAX_RATE_HZ <= period * tick_s < cells.DAY_S:
            return None
        spacing = measure_spacing(steps * tick_s, period * tick_s)
        origin_s = cells.SERIAL_ORIGIN_S if tick_s == cells.DAY_S else 0.0
        clock = Clock(_rounded(1 / spacing.period_s), spacing, column, tick_s, origin_s, has_dates)
        steady = spacing.jitter_s < 0.1 * spacing.period_s
        enough_s = _STEADY_HEAD_S if steady else _JITTERY_HEAD_S
        if len(steps) * spacing.period_s >= enough_s:
            break
    return clock


def _guess_tick(period: float, start: float, stated_hz: float | None) -> float | None:
    """The usual units lie a thousandfold apart, so only one gives a rate that a wearable could have."""
    if cells.could_be_serial_date(start) and period < 1e-5:
        return cells.DAY_S
    lowest_hz = 0.99
    highest_hz = 990.0
    if stated_hz:
        # Xsens counts tenths of a millisecond.
        nearest = 10.0 ** round(-np.log10(period * stated_hz))
        if abs(period * nearest * stated_hz - 1) < 0.05 and nearest <= 1:
            return nearest
        lowest_hz = stated_hz / 30
        highest_hz = stated_hz * 30
    return next((tick_s for tick_s in (1.0, 1e-3, 1e-6, 1e-9) if lowest_hz <= 1 / (period * tick_s) < highest_hz), None)


def _rounded(rate_hz: float) -> float:
    """To a whole number if it is very near one, and otherwise to a tenth."""
    if abs(rate_hz - round(rate_hz)) < 0.003 * rate_hz:
        return float(round(rate_hz))
    return max(0.1, round(rate_hz, 1))
