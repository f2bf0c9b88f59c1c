"""A table of episodes, as ELAN, BORIS, BIDS or a spreadsheet has it: one recording's freezes, in seconds."""

from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.labels.fields import LabelField, says
from gaitcue.recordings.labels.tables import AnnotationTable
from gaitcue.recordings.labels.tiers import FreezeRows
from gaitcue.recordings.labels.time_fields import DURATION, seconds
from gaitcue.recordings.recording import Note, ReadWarning, Remark
from gaitcue.recordings.sources import cells, dates
from gaitcue.recordings.sources.files import naming_errors


@dataclass(frozen=True)
class EpisodeTable:
    """The rows of a table that are one recording's freezes, with their times still as they were written."""

    path: Path
    start: LabelField
    end: LabelField  # or the duration
    lines: list[int]
    date_order: dates.DateOrder
    remarks: tuple[Remark, ...]
    offset_s: float | None = None  # as the table itself states it
    model_labelled: bool = False


@dataclass(frozen=True, eq=False)
class EpisodeTimes:
    """Freezes on the recording's clock, in order and with no overlap."""

    starts_s: np.ndarray
    ends_s: np.ndarray
    remarks: tuple[Remark, ...] = ()


def episode_table(
    path: Path, annotations: AnnotationTable, own: np.ndarray, freezes: FreezeRows, date_order: str | None
) -> EpisodeTable:
    """The freezes among a recording's `own` rows. Both masks cover the whole table. `date_order` is the recording's."""
    mask = own & freezes.mask
    lines = list(compress(annotations.lines, mask))
    remarks = list(freezes.remarks)
    if annotations.others:
        taken = f"{len(lines)} of the {len(mask)} rows in {path.name}"
        remarks.insert(0, Note(f"Freezes are {taken}: {freezes.description}.", logged=True))
    order = dates.order_of(annotations.start.cells + annotations.end.cells)
    if order.known is None and date_order:
        order = dates.DateOrder(date_order)
    start = annotations.start.where(mask)
    end = annotations.end.where(mask)
    offset_s = _stated_offset_s(annotations, own)
    return EpisodeTable(path, start, end, lines, order, tuple(remarks), offset_s, freezes.model_labelled)


def no_episodes(path: Path) -> EpisodeTable:
    return EpisodeTable(path, LabelField("start", []), LabelField("end", []), [], dates.DateOrder(), ())


def _stated_offset_s(annotations: AnnotationTable, own: np.ndarray) -> float | None:
    """Beside an onset or a duration, a column that is called only `offset` holds the ends of the episodes."""
    if annotations.offsets is None:
        return annotations.stated_offset_s
    offsets = annotations.offsets.where(own)
    may_be_ends = says("onset", annotations.start.name) or says(DURATION, annotations.end.name)
    if not offsets.values or (may_be_ends and not says("video|sync|label", offsets.name)):
        return None
    line = annotations.lines[own.argmax()]
    values = set(seconds(offsets.name, offsets.values, [line] * len(offsets.values), dates.DateOrder()).tolist())
    if len(values) > 1:
        raise InputError(f"line {line}: this recording's rows differ in their {offsets.name}. Give them all the same.")
    return values.pop()


def episodes_in(table: EpisodeTable, offset_s: float) -> EpisodeTimes:
    with naming_errors(f"the episode table {table.path}"):
        starts = seconds(table.start.name, table.start.cells, table.lines, table.date_order)
        ends = seconds(table.end.name, table.end.cells, table.lines, table.date_order)
        if says(DURATION, table.end.name):
            ends = starts + ends
        if np.isnan(starts + ends).any():
            raise InputError(f"line {table.lines[np.isnan(starts + ends).argmax()]}: its start or its end is missing.")
        if not np.all(ends > starts):
            raise InputError(f"line {table.lines[np.argmin(ends > starts)]}: the end must come after the start.")
    if all(map(cells.could_be_serial_date, starts)) and np.all(ends - starts < 0.02):
        starts = starts * cells.DAY_S + cells.SERIAL_ORIGIN_S
        ends = ends * cells.DAY_S + cells.SERIAL_ORIGIN_S
    return _merged(starts + offset_s, ends + offset_s)


def _merged(starts: np.ndarray, ends: np.ndarray) -> EpisodeTimes:
    """Joins intervals that touch, since several tiers may describe one freeze or its parts."""
    if not len(starts):
        return EpisodeTimes(starts, ends)
    order = np.lexsort((-ends, starts))
    starts = starts[order]
    latest_ends = np.maximum.accumulate(ends[order])
    remarks = []
    # One interval inside another is ordinary. One that overlaps another in part may be a mistake.
    overlaps = np.sum((starts[1:] < latest_ends[:-1]) & (latest_ends[1:] > latest_ends[:-1]))
    if overlaps:
        remarks.append(ReadWarning(f"{overlaps} listed episodes overlap the one before, and are joined to it."))
    apart = np.flatnonzero(starts[1:] > latest_ends[:-1])
    return EpisodeTimes(starts[np.insert(apart + 1, 0, 0)], latest_ends[np.append(apart, -1)], tuple(remarks))
