"""How evenly a logger stamps its rows, and which of its long steps lost time.

A sensor samples evenly, but a logger stamps each row when it gets it: late, and often in bursts. So a row's *lag*, its
stamp less its place in an even series, rises at a stall and falls back as the rows catch up. Only a rise that stays
is lost time, and the true period is the one at which the lowest lags are level.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gaitcue.signals import runs

# A step of more periods than this may have lost samples.
_LONG_STEP = 1.75
_LONGEST_WAIT_S = 2.0


@dataclass(frozen=True)
class Spacing:
    period_s: float
    regular: bool = True  # few rows come close behind another
    lateness_s: float = 0.0  # how late its stamps often are. A smaller loss cannot be told.
    jitter_s: float = 0.0

    @property
    def wait_s(self) -> float:
        """How long rows get, at least, to catch up."""
        return max(0.1 if self.regular else 0.5, 3 * self.lateness_s)

    def jumps_back(self, steps: np.ndarray) -> np.ndarray:
        return steps < -max(0.1, 3 * self.lateness_s)


class LostTime(NamedTuple):
    seconds: np.ndarray  # for each step
    settled: int  # how many of the first steps no later stamp could change


def rough_period(steps: np.ndarray) -> float:
    """In the steps' own unit."""
    typical = np.median(steps[steps > 0])
    usual = (steps > 0.6 * typical) & (steps < _LONG_STEP * typical)
    # Rows may spend most of their number, and little of their time, in catching up.
    if usual.mean() > 0.85 and np.sort(steps)[:-3].sum() < 1.5 * steps[usual].sum():
        return float(steps[usual].mean())
    # Over spans that hold several bursts, and mostly no gap.
    span = max(1, len(steps) // 8)
    elapsed = np.cumsum([0, *steps])
    periods = (elapsed[span:] - elapsed[:-span]) / span
    middle = np.median(periods[periods > 0]) if np.any(periods > 0) else typical
    near = periods[(periods >= 0) & (periods <= 2 * middle)]
    return float(near.mean() if np.any(near > 0) else typical)


def measure_spacing(steps: np.ndarray, period_s: float) -> Spacing:
    """From steps in seconds, and a rough period."""
    regular = bool(np.mean(steps < 0.6 * period_s) < 0.05)
    steps = steps[steps >= -max(0.1, 4 * np.quantile(np.abs(steps), 0.9))]
    for _ in range(4):
        spacing = Spacing(period_s, regular, _lateness(_lags(steps, period_s)))
        lost = find_losses(steps, spacing).seconds
        period_s = max(_refined_period(steps, lost, spacing), period_s / 2)
        if period_s == spacing.period_s:
            break
    kept = steps[lost == 0]
    jitter_s = float(kept.std()) if len(kept) else 0.0
    return Spacing(period_s, regular, spacing.lateness_s, jitter_s)


def find_losses(steps: np.ndarray, spacing: Spacing) -> LostTime:
    period_s = spacing.period_s
    steps = np.where(spacing.jumps_back(steps), period_s, steps)
    long = np.flatnonzero(steps > _LONG_STEP * period_s)
    seconds = np.zeros(len(steps))
    if not len(long):
        return LostTime(seconds, len(steps))
    # Step n leads from row n to row n + 1.
    lags = _lags(steps, period_s)
    arrivals = np.maximum.accumulate(_sums(steps))
    # Steady stamps that go on at their usual pace are not catching up, and a live cue should not wait for them.
    next_steps = np.append(steps, 0)[long + 1]
    goes_on = spacing.regular & (np.abs(next_steps / period_s - 1) < 0.4)
    waits = np.where(goes_on, spacing.wait_s, max(spacing.wait_s, _LONGEST_WAIT_S))
    ends = np.searchsorted(arrivals, arrivals[long + 1] + waits, "right")
    after = _lowest(lags, long + 1, ends)
    # The row just before may have a stale stamp, and so a lag that is too low.
    starts = np.searchsorted(arrivals, arrivals[long] - spacing.wait_s)
    stops = np.searchsorted(arrivals, arrivals[long] - period_s / 2)
    earlier = np.where(stops > starts, _lowest(lags, starts, stops), -np.inf)
    before = np.maximum(lags[long], earlier)

    lasting = after - before > max((_LONG_STEP - 1) * period_s, spacing.lateness_s)
    seconds[long[lasting]] = (after - before)[lasting]
    undecided = long[lasting & (ends == len(lags))]
    settled = int(undecided[0]) if len(undecided) else len(steps)
    return LostTime(seconds, settled)


def _lags(steps: np.ndarray, period_s: float) -> np.ndarray:
    return _sums(steps - period_s)


def _sums(values: np.ndarray) -> np.ndarray:
    """Of the first none, one, two and so on."""
    return np.concatenate([[0], values]).cumsum()


def _lowest(values: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The minimum of the values from each start up to its end."""
    edges = np.column_stack([starts, ends]).ravel()
    return np.minimum.reduceat(np.append(values, np.inf), edges)[::2]


def _lateness(lags: np.ndarray) -> float:
    """How late stamps often are. Each is held against the lowest lag after it, which a loss cannot change."""
    parts = np.array_split(lags, min(8, len(lags)))
    late = np.concatenate([part - np.minimum.accumulate(part[::-1])[::-1] for part in parts])
    return float(np.quantile(late, 0.95))


def _refined_period(steps: np.ndarray, lost: np.ndarray, spacing: Spacing) -> float:
    """The period that levels the lowest lags of the first and last thirds, between gaps."""
    period_s = spacing.period_s
    # A short loss among steady stamps is a whole number of samples. Any other is of uncertain length.
    gaps = (lost > 0) & ((lost > 8 * period_s) | (not spacing.regular))
    periods = 1 + np.rint(lost / period_s)
    rise = 0.0
    run = 0.0
    for start, end in zip(*runs(~gaps), strict=True):
        places = _sums(periods[start:end])
        lags = _sums(steps[start:end]) - places * period_s
        third = len(lags) // 3
        if third >= 4:
            first = lags[:third].argmin()
            last = len(lags) - third + lags[-third:].argmin()
            rise += third * (lags[last] - lags[first])
            run += third * (places[last] - places[first])
    return period_s + rise / run if run else period_s
