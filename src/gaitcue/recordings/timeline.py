"""From rows as they were logged to evenly spaced rows: repeated stamps, lost samples, gaps and missing cells.

Samples between gaps are taken as evenly spaced, because a sensor's own clock is steadier than the stamps that
its logger adds.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.clock import Clock
from gaitcue.recordings.layout import DAPHNET
from gaitcue.recordings.recording import Summary
from gaitcue.signals import run_lengths, runs

# The longest hole that is filled with the value before it. Anything longer is a break in time.
BRIDGE_S = 0.1
_RATE_CHECK_ROWS = 2048


class Block(NamedTuple):
    values: np.ndarray  # mg, NaN where missing
    time_s: np.ndarray
    row: np.ndarray
    label: np.ndarray

    def take(self, which: np.ndarray | slice) -> "Block":
        return Block(*(array[which] for array in self))


class Timeline:
    def __init__(self, clock: Clock, summary: Summary) -> None:
        self._clock, self._summary = clock, summary
        self._period = 1 / clock.rate_hz
        self._longest = clock.longest_step_s or 1.5 * self._period
        # Daphnet's own rule: any longer step ends a stretch.
        self._bridged = self._longest if summary.format == DAPHNET else max(self._longest, BRIDGE_S + self._period)
        self._last: Block | None = None
        self._last_step = self._period
        self._held: np.ndarray | None = None
        self._holes = 0
        self._broken = True
        self._unchecked_steps = np.zeros(0)

    def __call__(self, block: Block) -> list[tuple[bool, Block]]:
        """Evenly spaced blocks, each with whether a break in time comes before it."""
        block, breaks, inserted = self._space_evenly(self._fill_stamps(block))
        block, usable = self._fill_holes(block, breaks)
        self._summary.count("rows without values dropped", np.sum(~usable & ~inserted))

        pieces = []
        for start, end in zip(*runs(usable), strict=True):
            cuts = [start, *(start + 1 + np.flatnonzero(breaks[start + 1 : end])), end]
            for first, stop in pairwise(cuts):
                pieces.append((bool(first > 0 or breaks[0] or self._broken), block.take(slice(first, stop))))
        if len(usable):
            self._broken = not usable[-1]
        return pieces

    def _fill_stamps(self, block: Block) -> Block:
        missing = np.isnan(block.time_s)
        if not missing.any():
            return block
        self._summary.count("missing time stamps filled", missing.sum())
        if self._last is None:
            first = missing.argmin()
            before = np.nan_to_num(block.time_s[first]) - (first + 1) * self._period
        else:
            before = self._last.time_s[0]
        since = run_lengths(missing)
        known = np.concatenate([[before], block.time_s])[np.arange(len(missing)) + 1 - since]
        return block._replace(time_s=known + since * self._period)

    def _space_evenly(self, block: Block) -> tuple[Block, np.ndarray, np.ndarray]:
        count, regular = self._summary.count, self._clock.regular
        last = self._last or block.take(slice(1))._replace(time_s=block.time_s[:1] - self._period)
        steps = np.diff(block.time_s, prepend=last.time_s)
        steps_before = np.concatenate([[self._last_step], steps[:-1]])
        self._last, self._last_step = block.take(slice(-1, None)), steps[-1]

        twin = regular & (steps == 0) & (np.diff(block.values, axis=0, prepend=last.values) == 0).all(axis=1)
        breaks = (steps > self._bridged) | (steps < -max(self._longest, BRIDGE_S))
        # After a stale stamp, the long step only catches up.
        dropout = regular & (steps > self._longest) & ~breaks & (steps_before > 0)
        lost = np.where(dropout, np.rint(np.where(dropout, steps, 0) / self._period) - 1, 0).astype(int)
        count("duplicate rows dropped", twin.sum())
        count("repeated or late time stamps", np.sum((steps <= 0) & ~twin & ~breaks))
        count("lost samples filled", lost.sum())
        count("gaps", np.sum(breaks & (steps > 0)))
        count("jumps back in time", np.sum(breaks & (steps < 0)))
        count("rows with missing cells", np.isnan(block.values).any(axis=1).sum())
        self._check_rate(steps[~twin & ~breaks & ~dropout], block.time_s[-1])

        copies = lost + ~twin
        source = np.repeat(np.arange(len(steps)), copies)
        early = np.cumsum(copies)[source] - 1 - np.arange(len(source))
        spaced = block.take(source)
        spaced.values[early > 0] = np.nan
        spaced.time_s[:] -= early * self._period
        return spaced, breaks[source], early > 0

    def _check_rate(self, steps: np.ndarray, now_s: float) -> None:
        steps = self._unchecked_steps = np.concatenate([self._unchecked_steps, steps])
        size = max(_RATE_CHECK_ROWS, round(40 * self._longest / self._period))
        whole = len(steps) // size * size
        self._unchecked_steps = steps[whole:]
        for period in steps[:whole].reshape(-1, size).mean(axis=1):
            if abs(period / self._period - 1) > 0.1:
                raise InputError(
                    f"its rate changes from {self._clock.rate_hz:g} Hz to {1 / max(period, 1e-9):.3g} Hz before "
                    f"{now_s:.0f} s. Split the file there, or remove its time column and pass --rate."
                )

    def _fill_holes(self, block: Block, breaks: np.ndarray) -> tuple[Block, np.ndarray]:
        holes = np.isnan(block.values).any(axis=1)
        if not len(holes):
            return block, holes
        if self._held is None:
            self._held = np.full(block.values.shape[1], np.nan)
        since = run_lengths(holes, self._holes)
        index = np.arange(len(holes))
        source = np.maximum(index - since, -1)
        held = np.vstack([block.values, self._held])[source]
        # A value is never carried over a break.
        held[source < np.maximum.accumulate(np.where(breaks, index, -1))] = np.nan
        self._held, self._holes = held[-1], int(since[-1])
        usable = (since <= BRIDGE_S / self._period + 0.5) & ~np.isnan(held).any(axis=1)
        return block._replace(values=np.where(np.isnan(block.values), held, block.values)), usable
