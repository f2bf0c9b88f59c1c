"""Parts of recordings, from a table or from a tier of ELAN: the trials in them, or the time that was rated."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import NamedTuple

import numpy as np

from gaitcue.assessment.scoring import Scored
from gaitcue.assessment.tracks import Track
from gaitcue.assessment.trials import Trial, ratings_within
from gaitcue.errors import InputError
from gaitcue.recordings import Summary
from gaitcue.recordings.datasets.discovery import folder_of
from gaitcue.recordings.datasets.metadata import is_trials_table
from gaitcue.recordings.labels.annotations import Annotations
from gaitcue.recordings.labels.episodes import spans_of
from gaitcue.recordings.labels.matching import NameIndex
from gaitcue.recordings.labels.spans import Spans
from gaitcue.recordings.labels.tables import read_fields
from gaitcue.recordings.labels.time_fields import LabelField, seconds
from gaitcue.recordings.labels.words import NOT_VISIBLE, TO_DO, is_blank, spelling
from gaitcue.recordings.sources import cells
from gaitcue.recordings.sources.dates import order_of
from gaitcue.recordings.sources.files import InputFile, absolute, file_on_disk, list_files, naming_errors
from gaitcue.recordings.sources.headings import plain
from gaitcue.signals import RATE_HZ

_TIME = r"( time)?( ?\(?(s|ms)\)?)?"
_HEADINGS = {"recording": "recording|id|file", "start_s": "start" + _TIME, "end_s": "end" + _TIME, "trial": "trial"}
_PROGRESS = re.compile(r"\b(done|rated|reviewed|watched|checked|finished|completed?|status|visible)\b")


class Window(NamedTuple):
    """Its times are on the recording's clock."""

    place: str  # as messages name it
    start_s: float
    end_s: float
    name: str
    conditions: Mapping[str, str]


def trials_tables(paths: Sequence[Path]) -> list[InputFile]:
    """Each trials.csv in these folders and zips, or beside these files."""
    files = {file.path: file for path in paths if folder_of(path) == absolute(path) for file in list_files(path)}
    for folder in {path.parent for path in paths if folder_of(path) != absolute(path)}:
        files |= {path: file_on_disk(path) for path in folder.glob("[Tt]*") if path.is_file()}
    return list(filter(is_trials_table, files.values()))


def listed_windows(
    tables: Sequence[InputFile], recordings: Sequence[Scored], *, are_beside: bool
) -> list[list[Window]]:
    """Each recording's. Tables that `are_beside` them are about their own folders, whose other files they may list."""
    windows: list[list[Window]] = [[] for _ in recordings]
    paths = [[absolute(PurePath(file)) for file in each.files] for each in recordings]
    for table in tables:
        folder = absolute(table.path).parent
        covered = [number for number, own in enumerate(paths) if not are_beside or folder in own[0].parents]
        by_name = NameIndex([recordings[number].summary.recording for number in covered])
        by_file = NameIndex([paths[number][0].stem for number in covered])
        not_assessed = NameIndex([path.name for path in folder.glob("*")] if are_beside else [])
        with naming_errors(table.path):
            for name, data_set, window in _rows(table):
                found = [covered[position] for position in by_name.find(name) or by_file.find(name)]
                found = [number for number in found if recordings[number].data_set == data_set] or found
                if len(found) > 1 or not (found or not_assessed.find(name)):
                    problem = "several recordings have" if found else "no recording has"
                    raise InputError(f"{window.place} is about {name!r}, and {problem} that name.")
                for number in found:
                    windows[number].append(window._replace(place=f"{table.path}, {window.place}"))
    return windows


def refuse_progress_columns(rated: Sequence[Window]) -> None:
    """Every row of --rated counts, so a column in which a rater ticks off the clips must not go unheeded."""
    for heading in dict.fromkeys(heading for window in rated for heading in window.conditions):
        values = {spelling(window.conditions.get(heading, "")) for window in rated}
        if values & {TO_DO, NOT_VISIBLE} or (_PROGRESS.search(plain(heading)) and len(values) > 1):
            raise InputError(
                f"--rated has a column {heading}, which seems to say that some of its rows were not rated. "
                "Delete those rows, and then that column."
            )


def _rows(table: InputFile) -> Iterator[tuple[str, str, Window]]:
    """Each with the names of its recording and of that one's data set."""
    fields, lines = read_fields(table, "^start")
    named: dict[str, LabelField] = {}
    for heading, pattern in _HEADINGS.items():
        if found := [field for field in fields if re.fullmatch(pattern, plain(field.name))]:
            named[heading] = found[0]
    if not {"recording", "start_s", "end_s"} <= named.keys():
        raise InputError("it needs the columns recording, start_s and end_s.")
    order = order_of(named["start_s"].cells + named["end_s"].cells)
    starts_s, ends_s = (seconds(named[heading], order).tolist() for heading in ("start_s", "end_s"))
    others = [field for field in fields if field not in named.values()]
    for row, line in enumerate(lines):
        if not starts_s[row] < ends_s[row]:
            raise InputError(f"line {line} needs a start and a later end, in seconds.")
        values = {field.name: cells.as_name(field.cells[row]) for field in others if not is_blank(field.cells[row])}
        name = cells.as_name(named["trial"].cells[row]) if "trial" in named else ""
        window = Window(f"line {line}", starts_s[row], ends_s[row], name, values)
        yield cells.as_name(named["recording"].cells[row]), values.get("data_set", ""), window


def windows_on_tier(table: Annotations | None, names: Sequence[str], offset_s: float) -> list[Window]:
    """An annotation's text is a condition that is named for the tier. On the tier Trial, it is the trial's name."""
    windows = []
    for row in table.rows if table else ():
        for tier, text in row.values.items():
            if spelling(tier) in map(spelling, names):
                ((start_s, end_s),) = (spans_of([row]) + offset_s).tolist()
                is_name = spelling(tier).removesuffix("s") == "trial"
                conditions = {tier: text} if text and not is_name else {}
                windows.append(Window(row.place, start_s, end_s, text if is_name else "", conditions))
    return windows


def span_of(window: Window, track: Track, summary: Summary) -> Spans:
    span = track.positions(np.array([[window.start_s, window.end_s]]))
    if not len(span):
        raise InputError(
            f"{window.place}: the recording has no samples from {window.start_s:.1f} s to {window.end_s:.1f} s. "
            f"Its clock runs from {summary.start_s:.1f} s to {summary.end_s:.1f} s."
        )
    return span


def cut(whole: Trial, windows: Sequence[Window], summary: Summary) -> Iterator[Trial]:
    windows = sorted(windows, key=lambda window: window.start_s)
    for number, window in enumerate(windows):
        if number and window.start_s < windows[number - 1].end_s - 1 / RATE_HZ:
            raise InputError(f"{window.place}: this trial overlaps the one before it.")
        span = span_of(window, whole.track, summary)
        yield replace(
            whole,
            span=span,
            ratings=ratings_within(whole.ratings, span),
            conditions={**whole.conditions, **window.conditions},
            window=window.name or str(number + 1),
        )
