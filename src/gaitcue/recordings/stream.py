"""Reading one recording from start to end in bounded memory."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings import names
from gaitcue.recordings.cells import DAY_S, is_missing
from gaitcue.recordings.clock import find_clock
from gaitcue.recordings.faults import FaultMonitor
from gaitcue.recordings.labels import find_labels
from gaitcue.recordings.layout import DAPHNET, find_layout
from gaitcue.recordings.recording import ReadOptions, Stretch, Summary
from gaitcue.recordings.resample import DELAY_S, Resampler, needs_resampling
from gaitcue.recordings.source import ZIP_ERRORS, Rows, read_rows
from gaitcue.recordings.table import Table
from gaitcue.recordings.timeline import Block, Timeline
from gaitcue.recordings.units import find_unit
from gaitcue.signals import FREEZE, RATE_HZ, UNLABELLED

_SHORT_S = 4
# Far beyond any sensor's range, and small enough to square.
_HUGE = 1e18


@contextmanager
def blaming(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except ZIP_ERRORS:
        raise InputError(f"{source}: the zip is damaged or incomplete.") from None


def _first_value(table: Table, headings: tuple[str, ...]) -> str | None:
    for column in reversed(table.columns):
        if names.plain(column.name) in headings:
            values = (row[column.position] for row in table.head().cells)
            return next((value.strip().removesuffix(".0") for value in values if not is_missing(value)), None)
    return None


class RecordingStream:
    """Iterates over (whether a break in time comes first, the next samples)."""

    def __init__(self, file: io.BufferedIOBase, source: str, options: ReadOptions) -> None:
        self.summary = summary = Summary(source)
        self._time_of_day: float | None = None
        with blaming(source):
            self._table = table = Table(read_rows(file), summary)
            self._layout = find_layout(table, options, summary)
            self._mg_per_unit = find_unit(table, self._layout, options, summary)
            self._clock = find_clock(table, self._layout, options, summary)
            self._label = find_labels(table, options, summary)
        summary.patient = _first_value(table, ("subject", "subject id", "patient", "patient id"))
        summary.visit = _first_value(table, ("visit", "visit id", "session", "session id"))
        if needs_resampling(summary.rate_hz):
            summary.notes.append(f"Resampling to {RATE_HZ} Hz delays the signal by {DELAY_S:g} s.")

    def __iter__(self) -> Iterator[tuple[bool, Stretch]]:
        summary = self.summary
        timeline, resample = Timeline(self._clock, summary), Resampler(summary.rate_hz)
        monitors = [FaultMonitor(site, summary.rate_hz, summary) for site in summary.sites]
        frozen = False
        with blaming(summary.source):
            for rows in self._table:
                for after_break, block in timeline(self._parse(rows)):
                    for n, monitor in enumerate(monitors):
                        monitor(block.values[:, 3 * n : 3 * n + 3], block.time_s)
                    if after_break:
                        resample.restart()
                    if len(stretch := resample(block)):
                        self._count(stretch, after_break, frozen and not after_break)
                        frozen = stretch.label[-1] == FREEZE
                        yield after_break, stretch
            if not summary.samples:
                raise InputError("no row holds all of its acceleration values.")
            for monitor in monitors:
                monitor.finish()
            self._finish()

    def _parse(self, rows: Rows) -> Block:
        table, clock = self._table, self._clock
        values = np.stack([table.read(rows, column) for column in self._layout.acceleration], axis=1)
        row = self.summary.rows + np.arange(len(values))
        self.summary.rows += len(values)
        if clock.column is None:
            time_s = row / clock.rate_hz
        else:
            time_s = table.read(rows, clock.column, as_time=clock.dates) * clock.seconds_per_tick
        if clock.dates:
            time_s = self._past_midnight(time_s)
        mg = np.clip(values, -_HUGE, _HUGE) * self._mg_per_unit
        return Block(mg, time_s, row, self._label(rows, time_s).astype(np.int8))

    def _past_midnight(self, time_s: np.ndarray) -> np.ndarray:
        """A time of day without a date counts on, instead of starting again."""
        known = np.flatnonzero(time_s < DAY_S)
        if len(known):
            before = time_s[known[0]] if self._time_of_day is None else self._time_of_day
            time_s[known] = np.unwrap([before, *time_s[known]], period=DAY_S)[1:]
            self._time_of_day = time_s[known[-1]]
        return time_s

    def _count(self, stretch: Stretch, after_break: bool, frozen: bool) -> None:
        summary, freeze = self.summary, stretch.label == FREEZE
        if not summary.samples:
            summary.start_s = float(stretch.time_s[0])
        summary.end_s = float(stretch.time_s[-1])
        summary.samples += len(stretch)
        summary.stretches += after_break
        summary.labelled_samples += int(np.sum(stretch.label != UNLABELLED))
        summary.freeze_samples += int(freeze.sum())
        summary.episodes += int(np.sum(np.diff(freeze.astype(int), prepend=int(frozen)) == 1))

    def _finish(self) -> None:
        summary = self.summary
        if summary.episodes_listed and not summary.episodes:
            raise InputError(
                f"none of the episodes in {summary.label_column} lies on its clock, which runs from "
                f"{summary.start_s:.1f} s to {summary.end_s:.1f} s. Give --label times on that clock."
            )
        if summary.episodes_listed and summary.episodes < summary.episodes_listed:
            summary.warn(f"{summary.episodes_listed - summary.episodes} listed episodes overlap or lie outside it.")
        renamed = not re.match("column|annot", summary.label_column or "column", re.IGNORECASE)
        if summary.format == DAPHNET and (renamed or summary.rate_hz != RATE_HZ) and not summary.episodes:
            summary.warn(
                f"{summary.label_column} is read in Daphnet's codes and holds no 2. If 1 is a freeze, use --label."
            )
        # Gaps between its tasks are an ordinary part of a Daphnet file.
        if set(summary.repairs) - {"gaps"} or (summary.repairs and summary.format != DAPHNET):
            summary.warn("; ".join(f"{what}: {number}" for what, number in summary.repairs.items()) + ".")
        if summary.samples / summary.stretches < _SHORT_S * RATE_HZ:
            seconds = summary.samples / summary.stretches / RATE_HZ
            summary.warn(f"it runs for only {seconds:.1f} s at a time, which is too short to show a freeze.")
