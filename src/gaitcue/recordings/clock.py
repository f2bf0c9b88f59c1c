"""The recording's clock: which column it is, its unit, the sampling rate, and how regular it is."""

from dataclasses import dataclass, replace

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings import cells, names
from gaitcue.recordings.layout import DAPHNET, KAGGLE, Layout
from gaitcue.recordings.recording import MAX_RATE_HZ, ReadOptions, Summary
from gaitcue.recordings.table import Column, Table
from gaitcue.signals import RATE_HZ

MIN_RATE_HZ = 20
_FULL_BAND_RATE_HZ = 50
# A longer step than this many periods means that samples were lost.
_LONG_STEP = 1.75


@dataclass(frozen=True)
class Clock:
    rate_hz: float
    column: Column | None = None  # None where the time is the row's number over the rate
    seconds_per_tick: float = 1.0
    dates: bool = False
    # Stamps that come in bursts, or jitter widely, cannot show a single lost sample.
    regular: bool = True
    longest_step_s: float = 0.0
    jitter_s: float = 0.0


def find_clock(table: Table, layout: Layout, options: ReadOptions, summary: Summary) -> Clock:
    known_rate = options.rate or _rate_of_format(summary)
    measured = [clock for column in layout.clocks if (clock := _measure(table, column, known_rate))]
    # The finest clock wins, so that a column of whole seconds yields to one of milliseconds.
    clock = min(measured, key=lambda clock: (not clock.regular, _counts_rows(clock)), default=None)
    summary.rate_from = "the time stamps"
    if clock and options.rate and abs(clock.rate_hz / options.rate - 1) > 0.05:
        summary.warn(f"its time stamps show {clock.rate_hz:g} Hz; they are ignored in favour of --rate.")
        clock = None
    if clock is None or _counts_rows(clock):
        if known_rate is None:
            raise InputError("it has no time stamps that show the sampling rate. Pass --rate in Hz.")
        summary.rate_from = "the format"
    if options.rate:
        summary.rate_from = "--rate"
    clock = replace(clock, rate_hz=options.rate or clock.rate_hz) if clock else Clock(known_rate or 0)

    if clock.rate_hz < MIN_RATE_HZ:
        raise InputError(
            f"its rate of {clock.rate_hz:g} Hz is too low for the 3-8 Hz freeze band, which needs "
            f"{MIN_RATE_HZ} Hz. If that rate is wrong, pass --rate."
        )
    if clock.rate_hz < _FULL_BAND_RATE_HZ:
        summary.warn(f"its rate of {clock.rate_hz:g} Hz is too low for the upper bands that models read.")
    if clock.column and clock.dates and cells.date_is_ambiguous(table.head().cells[0][clock.column.position]):
        summary.warn("its dates are read day first. If the month is first, times are off by whole days.")
    summary.rate_hz, summary.jitter_ms = clock.rate_hz, round(1000 * clock.jitter_s, 2)
    summary.time_column = str(clock.column) if clock.column else None
    return clock


def _rate_of_format(summary: Summary) -> float | None:
    if summary.format == KAGGLE:  # tdcsfog is in m/s2 and defog in g
        return {"m/s2": 128.0, "g": 100.0}.get(summary.unit)
    return RATE_HZ if summary.format == DAPHNET else None


def _counts_rows(clock: Clock) -> bool:
    return not clock.dates and clock.seconds_per_tick == 1 / clock.rate_hz


def _measure(table: Table, column: Column, known_rate: float | None) -> Clock | None:
    dates, clock = table.holds_times(column), None
    for rows in table.growing_heads():
        ticks = table.read(rows, column, as_time=dates)
        steps = np.diff(ticks)
        steps = steps[~np.isnan(steps)]
        if np.sum(steps > 0) < min(3, max(1, len(steps))):
            continue
        period, longest, regular = _spacing(steps)
        tick = 1.0 if dates else names.seconds_per_tick(column)
        if tick is None and regular and period == 1 and np.all(steps % 1 == 0):
            return Clock(known_rate, column, 1 / known_rate, False, True, longest / known_rate) if known_rate else None
        tick = tick or _guess_tick(period, np.nanmin(ticks), known_rate)
        if tick is None or not 0 < 1 / (period * tick) <= MAX_RATE_HZ:
            return None
        jitter = float(np.std(steps[np.abs(steps) <= longest])) * tick
        clock = Clock(_tidy(1 / (period * tick)), column, tick, dates, regular, longest * tick, jitter)
        if len(steps) * period * tick >= (3 if jitter < 0.1 * period * tick else 16):
            break
    return clock


def _spacing(steps: np.ndarray) -> tuple[float, float, bool]:
    """The period, the longest step that is no gap, and whether the steps are regular."""
    forward = steps[steps > 0]
    typical = np.median(forward)
    if len(forward) > 0.8 * len(steps) and np.quantile(forward, 0.05) > 0.6 * typical:
        period = float(forward[(forward > typical / 2) & (forward < _LONG_STEP * typical)].mean())
        return period, _LONG_STEP * period, True
    longest = 2.5 * float(np.quantile(forward, 0.9))
    changes = np.flatnonzero(steps > 0)
    bursts = steps[changes[0] + 1 : changes[-1] + 1] if len(changes) > 1 else steps
    return max(float(bursts[np.abs(bursts) <= longest].mean()), 1e-12), longest, False


def _guess_tick(period: float, start: float, known_rate: float | None) -> float | None:
    """The units lie a thousandfold apart, so only one gives a rate that a wearable could have."""
    if 20_000 < start < 80_000 and period < 1e-5:
        return cells.DAY_S  # a spreadsheet's serial dates
    low, high = (known_rate / 30, known_rate * 30) if known_rate else (0.99, 990)
    return next((tick for tick in (1.0, 1e-3, 1e-6, 1e-9) if low <= 1 / (period * tick) < high), None)


def _tidy(rate_hz: float) -> float:
    return float(round(rate_hz)) if abs(rate_hz - round(rate_hz)) < 0.003 * rate_hz else max(0.1, round(rate_hz, 1))
