"""Reading a table of episodes, as ELAN, BORIS, BIDS, Audacity or a spreadsheet has it."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import chain, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.columns.names import seconds_per_tick, without_unit
from gaitcue.recordings.labels import time_fields
from gaitcue.recordings.labels.annotations import Annotation, Annotations
from gaitcue.recordings.labels.matching import identifies_recordings
from gaitcue.recordings.labels.time_fields import DURATION, LabelField, is_moment, says, seconds
from gaitcue.recordings.labels.words import is_blank, is_freeze, label_of
from gaitcue.recordings.sources import binary, cells, dates
from gaitcue.recordings.sources.cells import CellRows
from gaitcue.recordings.sources.files import InputFile
from gaitcue.recordings.sources.headings import names_time, plain
from gaitcue.recordings.sources.text import read_all_rows
from gaitcue.signals import NO_FREEZE, UNLABELLED

ANNOTATOR = re.compile(r"^(rater|annotator|reviewer|observer|coder)( ?(id|name))?$")
_MARKS = ("start", "stop", "point")
# BORIS's `Time offset` is not among these: it is already in that program's times.
_OFFSET = re.compile(r"((video|sync|label) ?)?offset( (s|sec|seconds|ms))?")
_NUMBERING = re.compile(r"^(episode|sample|frame|row|index|id|no|nr|number|#|column 1|unnamed: 0)$|image index")
# What a column of times may be named for, besides freezing, in a table whose every row is a freeze.
_ANY_EPISODE = re.compile(r"|column|episode|event|label|annotation|video|relative|absolute|date|utc")
_FOR_EVER_S = 1e12
# In the tables that `assess` and `live` write.
_COLUMNS_OF_OUR_EPISODES = ("rater_overlap_s", "sounded_s")


class _Columns(NamedTuple):
    start: LabelField
    end: LabelField  # or the duration
    others: list[LabelField]
    lines: list[int]
    offsets: LabelField | None = None


class EpisodeTable:
    """It may cover several recordings. `fields` are the columns that hold neither times nor the rows' numbers."""

    def __init__(self, path: Path) -> None:
        if path.suffix.lower() == ".mat":
            binary.refuse_by_name(path.name)
        with path.open("rb") as file:
            table = read_all_rows(file, values_a_row=2)
        self.is_unicode = table.is_unicode
        self._columns = _read_columns(table)
        start, end, others, self.lines, _ = self._columns
        self.fields = [_filled_down(field) for field in others if not _counts_or_measures(field)]
        pairs = list(zip(start.cells, end.cells, strict=True))
        self.timed_rows = [row for row, pair in enumerate(pairs) if any(map(is_moment, pair))]
        self._is_untimed = [all(map(cells.is_missing, pair)) and "?" not in pair for pair in pairs]
        self._date_order = dates.order_of(start.cells + end.cells)

    def annotations(self, rows: Sequence[int], fields: Sequence[LabelField], date_order: str | None) -> Annotations:
        """Of these rows, with these columns as their tiers. `date_order` is the recording's."""
        start, _, others, _, _ = self._columns
        headings = {plain(field.name): field for field in fields}
        tier = headings.get("tier")
        text = tier and (headings.get("annotation") or headings.get("value"))
        annotator = next((field for field in self.fields if says(ANNOTATOR, field.name)), None)
        # A rater's name is the same in any case.
        spellings = {name.casefold(): name for name in reversed(annotator.cells)} if annotator else {}
        columns = [field for field in fields if field not in (tier, text, annotator)]
        # Headings such as fog_start say what every row is.
        subject = time_fields.subject_of(start)
        stated = {"FOG": ""} if is_freeze(subject) else {}
        if not (stated or columns or tier or _ANY_EPISODE.fullmatch(subject)):
            stated = {subject: ""}

        annotations: dict[object, Annotation] = {}
        found_nothing = []
        for row, start_s, end_s in zip(rows, *self._times_s(rows, date_order), strict=True):
            values = {field.name: field.cells[row] for field in columns if not is_blank(field.cells[row])} | stated
            if tier and tier.cells[row]:
                values[tier.cells[row]] = text.cells[row] if text else ""
            name = spellings[annotator.cells[row].casefold()] if annotator else ""
            # A row with no times says only that its recording was rated, or that none of it could be seen.
            if self._is_untimed[row] and UNLABELLED in map(label_of, values.values()):
                start_s, end_s = -_FOR_EVER_S, _FOR_EVER_S
            elif self._is_untimed[row] and not any(map(is_freeze, values.values())):
                _refuse_remarks(values, self.lines[row])
                found_nothing.append(name)
                continue
            # ELAN exports a child tier's annotation as a row with its parent's times.
            key = (start_s, end_s, name) if text else row
            annotations.setdefault(key, Annotation(f"line {self.lines[row]}", start_s, end_s, {}, name))
            annotations[key].values.update(values)
        is_bids = plain(start.name) == "onset" and "trial type" in headings
        return Annotations(
            tiers=[*stated, *(field.name for field in columns), *(tier.values if tier else ())],
            rows=list(annotations.values()),
            offset_s=self._offset_s(rows),
            from_first_sample=is_bids or plain(start.name).startswith("begin time") or text is not None,
            hides_empty_tiers=tier is not None,
            model_labelled=any(field.name in _COLUMNS_OF_OUR_EPISODES for field in others),
            found_nothing=found_nothing,
        )

    def _times_s(self, rows: Sequence[int], date_order: str | None) -> tuple[list[float], list[float]]:
        order = self._date_order if self._date_order.known or not date_order else dates.DateOrder(date_order)
        starts = seconds(self._columns.start.at(rows), order)
        ends = seconds(self._columns.end.at(rows), order)
        if says(DURATION, self._columns.end.name):
            ends = starts + ends
        known = ~np.isnan(starts + ends)
        if all(map(cells.could_be_serial_date, starts[known])) and np.all((ends - starts)[known] < 0.02):
            starts = starts * cells.DAY_S + cells.SERIAL_ORIGIN_S
            ends = ends * cells.DAY_S + cells.SERIAL_ORIGIN_S
        return starts.tolist(), ends.tolist()

    def _offset_s(self, rows: Sequence[int]) -> float | None:
        column = self._columns.offsets
        if column is None or not column.at(rows).values:
            return None
        offsets_s = seconds(LabelField(column.name, column.at(rows).values), dates.DateOrder())
        if np.any(offsets_s != offsets_s[0]):
            raise InputError(f"line {self.lines[rows[0]]}: this recording's rows need one number as {column.name}.")
        return float(offsets_s[0])


def _refuse_remarks(values: dict[str, str], line: int) -> None:
    for column, value in values.items():
        if says("note|comment|remark", column) and label_of(value) != NO_FREEZE:
            raise InputError(f"line {line} has no times, and says {value[:40]!r}. Make that `none` or `not visible`.")


def _counts_or_measures(field: LabelField) -> bool:
    is_named_so = says(_NUMBERING, field.name) or seconds_per_tick(field.name) or says("offset", field.name)
    return bool(is_named_so) and all(map(is_moment, field.values))


def _filled_down(field: LabelField) -> LabelField:
    """A spreadsheet's merged cells name a recording or a patient only in the first of their rows."""
    if not identifies_recordings(field):
        return field
    filled: list[str] = []
    for cell in field.cells:
        filled.append(cell or (filled[-1] if filled else ""))
    return LabelField(field.name, filled)


def _read_columns(table: CellRows) -> _Columns:
    header = next(filter(time_fields.is_header, table.cells), [])
    if not header and len(table.cells) < 2 and not any(map(cells.is_value, chain(*table.cells))):
        return _Columns(LabelField("start", []), LabelField("end", []), [], [])
    if not header and (events := _read_events(table)):
        return events
    fields, lines = _fields_under(header, table)
    if len(fields) < 2:
        raise InputError("it needs columns headed start and end, or onset and duration.")
    start, end, others = time_fields.named_times(fields) if header else time_fields.unnamed_times(fields)
    offsets = [field for field in fields if _OFFSET.fullmatch(plain(without_unit(field.name))) and field is not end]
    if says("onset", start.name) or says(DURATION, end.name):
        # Here a column that is called only `offset` holds the ends of the episodes.
        offsets = [field for field in offsets if says("video|sync|label", field.name)]
    return _Columns(start, end, others, lines, offsets[0] if offsets else None)


def read_fields(source: InputFile, heading: str) -> tuple[list[LabelField], list[int]]:
    """The columns under the last row of words that has a `heading` like this, and the line of each row below it."""
    with source.open() as file:
        table = read_all_rows(file, values_a_row=1)
    worded = [row for row in table.cells if not any(map(cells.is_value, row))]
    headers = [row for row in worded if any(says(heading, cell) for cell in row)]
    return _fields_under(headers[-1] if headers else [], table)


def _fields_under(header: list[str], table: CellRows) -> tuple[list[LabelField], list[int]]:
    """The table's columns, and the line on which each of its rows stands."""
    first = table.cells.index(header) + 1 if header else 0
    rows = []
    lines = []
    for row, line in zip(table.cells[first:], table.lines[first:], strict=True):
        # A spreadsheet's error, such as #REF!, starts as a comment does.
        is_comment = row[0].startswith("#") and not any(map(cells.is_value, row))
        if row != header and not is_comment:
            rows.append(row)
            lines.append(line)

    fields = []
    for position in range(max(map(len, [header, *rows]))):
        name = _cell(header, position) or f"column {position + 1}"
        fields.append(LabelField(name, [_cell(row, position) for row in rows]))
    return fields, lines


def _cell(row: list[str], position: int) -> str:
    """In one spelling, however its accents or its wide letters were typed."""
    return unicodedata.normalize("NFKC", row[position]) if position < len(row) else ""


def _read_events(table: CellRows) -> _Columns | None:
    """A table with one time in each row, and START or STOP beside it, as BORIS writes. Any other gives None."""
    above = takewhile(lambda row: not any(plain(cell) in _MARKS for cell in row), table.cells)
    headers = [row for row in above if any(map(names_time, row)) and not any(map(cells.is_value, row))]
    if not headers:
        return None
    fields, lines = _fields_under(headers[-1], table)
    marks = [field for field in fields if {"start", "stop"} & set(map(plain, field.cells))]
    times = [field for field in fields if names_time(field.name) and any(map(cells.is_value, field.cells))]
    if not marks or not times:
        return None
    time = min(times, key=lambda field: not plain(field.name).startswith("time") or says("offset", field.name))
    others = [field for field in fields if field not in (*times, *marks)]
    starts, ends = _paired(marks[0], others, lines)
    start_lines = [lines[row] for row in starts]
    return _Columns(time.at(starts), time.at(ends), [field.at(starts) for field in others], start_lines)


def _paired(marks: LabelField, others: list[LabelField], lines: list[int]) -> tuple[list[int], list[int]]:
    """The row of each start, and that of its stop, which is the next that has the same words."""
    words = [
        field for field in others if not says("comment", field.name) and not any(map(cells.is_value, field.values))
    ]
    open_since: dict[tuple[str, ...], int] = {}
    end_of = {}
    for row, mark in enumerate(map(plain, marks.cells)):
        key = tuple(plain(field.cells[row]) for field in words)
        if mark not in _MARKS:
            raise InputError(f"line {lines[row]}, {marks.name}: {mark[:40]!r} is none of START, STOP and POINT.")
        if mark == "point":
            end_of[row] = row
        elif (mark == "stop") != (key in open_since):
            raise InputError(
                f"line {lines[row]}: this {mark.upper()} is out of turn. Each START needs one STOP that is named alike."
            )
        elif mark == "stop":
            end_of[open_since.pop(key)] = row
        else:
            open_since[key] = row
    if open_since:
        raise InputError(f"line {lines[min(open_since.values())]}: this START has no STOP. Add one.")
    starts = sorted(end_of)
    return starts, [end_of[row] for row in starts]
