"""Reading a file of annotations as columns: delimited text, a workbook, or ELAN's own .eaf."""

import unicodedata
from itertools import chain, takewhile
from pathlib import Path
from typing import NamedTuple

from gaitcue.errors import InputError
from gaitcue.recordings.labels import elan
from gaitcue.recordings.labels.fields import REMARKS, LabelField, says
from gaitcue.recordings.labels.time_fields import is_header, named_times, names_the_offset, unnamed_times
from gaitcue.recordings.sources import binary, cells
from gaitcue.recordings.sources.cells import CellRows
from gaitcue.recordings.sources.headings import names_time, plain
from gaitcue.recordings.sources.text import read_all_rows

_MARKS = ("start", "stop", "point")


class AnnotationTable(NamedTuple):
    """A row for each annotation, with its times still as they were written."""

    start: LabelField
    end: LabelField  # or the duration
    others: list[LabelField]
    lines: list[int]
    offsets: LabelField | None = None  # a column with the video's offset, in a table for several recordings
    stated_offset_s: float | None = None  # of the whole file


def read_annotations(path: Path) -> AnnotationTable:
    if path.suffix.lower() == elan.SUFFIX:
        return _read_eaf(path)
    if path.suffix.lower() == ".mat":
        binary.refuse_by_name(path.name)
    with path.open("rb") as file:
        table = read_all_rows(file, values_a_row=2)
    header = next(filter(is_header, table.cells), [])
    if not header and len(table.cells) < 2 and not any(map(cells.is_value, chain(*table.cells))):
        return AnnotationTable(LabelField("start", []), LabelField("end", []), [], [])
    if not header:
        events = _read_events(table)
        if events:
            return events
    fields, lines = _fields_under(header, table)
    if len(fields) < 2:
        raise InputError("it needs columns headed start and end, or onset and duration.")
    start, end, others = named_times(fields) if header else unnamed_times(fields)
    offsets = [field for field in fields if names_the_offset(field.name) and field is not end]
    return AnnotationTable(start, end, others, lines, offsets[0] if offsets else None)


def read_fields(path: Path, heading: str) -> tuple[list[LabelField], list[int]]:
    """The columns under the last row of words that has a `heading` like this, and the line of each row below it."""
    with path.open("rb") as file:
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
        if row != header and not row[0].startswith("#"):
            rows.append(row)
            lines.append(line)

    fields = []
    for position in range(max(map(len, [header, *rows]))):
        name = _cell(header, position) or f"column {position + 1}"
        fields.append(LabelField(name, [_cell(row, position) for row in rows], bool(header)))
    return fields, lines


def _cell(row: list[str], position: int) -> str:
    """In one spelling, however its accents or its wide letters were typed."""
    return unicodedata.normalize("NFKC", row[position]) if position < len(row) else ""


def _read_events(table: CellRows) -> AnnotationTable | None:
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

    def at(field: LabelField, rows: list[int]) -> LabelField:
        return field._replace(cells=[field.cells[row] for row in rows])

    start_lines = [lines[row] for row in starts]
    return AnnotationTable(at(time, starts), at(time, ends), [at(field, starts) for field in others], start_lines)


def _paired(marks: LabelField, others: list[LabelField], lines: list[int]) -> tuple[list[int], list[int]]:
    """The row of each start, and that of its stop, which is the next that has the same words."""
    words = [field for field in others if not says(REMARKS, field.name) and not any(map(cells.is_value, field.values))]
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


def _read_eaf(path: Path) -> AnnotationTable:
    """With a column for each tier, as in ELAN's own export. The annotations' numbers stand in for lines."""
    tier_names, rows, offset_s = elan.read_eaf(path)
    tiers = []
    for name in tier_names:
        tiers.append(LabelField(name, [_on_tier(row, name) for row in rows]))
    start = LabelField("start (ms)", [_time_cell(row.start_ms) for row in rows])
    end = LabelField("end (ms)", [_time_cell(row.end_ms) for row in rows])
    return AnnotationTable(start, end, tiers, list(range(1, len(rows) + 1)), stated_offset_s=offset_s)


def _time_cell(time_ms: int | None) -> str:
    return "" if time_ms is None else str(time_ms)


def _on_tier(annotation: elan.Annotation, tier: str) -> str:
    """An annotation with no value takes its tier's name."""
    if annotation.tier != tier:
        return ""
    return annotation.value or tier
