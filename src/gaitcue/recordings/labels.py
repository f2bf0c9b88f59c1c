"""Labels, from a column, from Kaggle's event columns, or from a table of start and end times."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings import cells, names
from gaitcue.recordings.layout import DAPHNET, KAGGLE, STANFORD
from gaitcue.recordings.recording import ReadOptions, Summary
from gaitcue.recordings.source import Rows, read_rows
from gaitcue.recordings.table import Column, Table
from gaitcue.signals import FREEZE, NO_FREEZE, UNLABELLED

# From rows and their times in seconds to labels.
Labeller = Callable[[Rows, np.ndarray], np.ndarray]

_BINARY = {0: NO_FREEZE, 1: FREEZE}
_CODES = {DAPHNET: {0: UNLABELLED, 1: NO_FREEZE, 2: FREEZE}, STANFORD: {**_BINARY, 2: FREEZE}}


def find_labels(table: Table, options: ReadOptions, summary: Summary) -> Labeller:
    codes = _CODES.get(summary.format, _BINARY)
    if options.label and Path(options.label).is_file():
        summary.label_column = options.label
        return _from_episodes(Path(options.label), summary)
    if options.label:
        name, _, value = options.label.partition("=")
        column = table.find(name, "--label is no file, and")
        if value:
            summary.label_column = options.label
            return lambda rows, _: _matching(rows, column, value)
    elif summary.format == KAGGLE:
        return _from_events(table, summary)
    else:
        found = table.columns[-1:] if summary.format == DAPHNET else list(filter(names.is_label, table.columns))
        if len(found) != 1 or not (summary.format == DAPHNET or _holds_numbers(table, found[0])):
            if found:
                summary.warn(f"{found[0]} may hold labels, but is not read as such. Pass --label COLUMN=VALUE.")
            return _unlabelled
        column = found[0]
        if names.plain(column.name).startswith("annotation") and table.width > 9:
            codes = _CODES[DAPHNET]
    summary.label_column = str(column)
    return lambda rows, _: _decode(table, rows, column, codes)


def _unlabelled(rows: Rows, time_s: np.ndarray) -> np.ndarray:
    return np.full(len(time_s), UNLABELLED)


def _holds_numbers(table: Table, column: Column) -> bool:
    try:
        table.read(table.head(1), column)
    except InputError:
        return False
    return True


def _decode(table: Table, rows: Rows, column: Column, codes: dict[int, int]) -> np.ndarray:
    values = table.read(rows, column)
    unknown = np.flatnonzero(~np.isin(values, list(codes)) & ~np.isnan(values))
    if len(unknown):
        raise InputError(
            f"line {rows.lines[unknown[0]]}, {column}: the label {values[unknown[0]]:g} is none of "
            f"{', '.join(map(str, codes))}. Say which value means a freeze with --label COLUMN=VALUE."
        )
    return np.select([values == code for code in codes], list(codes.values()), UNLABELLED)


def _matching(rows: Rows, column: Column, value: str) -> np.ndarray:
    def tidy(text: str) -> str:
        return re.sub(r"[.,]0+$", "", text.strip().casefold())

    texts = np.array([tidy(row[column.position]) for row in rows.cells])
    return np.where(texts == "", UNLABELLED, texts == tidy(value))


def _from_events(table: Table, summary: Summary) -> Labeller:
    def named(*wanted: str) -> list[Column]:
        return [column for column in table.columns if column.name.lower() in wanted]

    events, guards = named("starthesitation", "turn", "walking", "event"), named("valid", "task")
    if not events:
        return _unlabelled
    summary.label_column = ", ".join(map(str, events + guards))

    def label(rows: Rows, _: np.ndarray) -> np.ndarray:
        flags = np.array([_decode(table, rows, column, _BINARY) for column in events + guards])
        valid = (flags[len(events) :] == 1).all(axis=0)
        return np.where(valid, flags[: len(events)].max(axis=0), UNLABELLED)

    return label


def _from_episodes(path: Path, summary: Summary) -> Labeller:
    try:
        starts, ends = _read_episodes(path)
    except InputError as error:
        raise InputError(f"the episode table {path}: {error}") from None
    summary.episodes_listed = len(starts)

    def label(_: Rows, time_s: np.ndarray) -> np.ndarray:
        return np.searchsorted(starts, time_s, "right") > np.searchsorted(ends, time_s, "right")

    return label


def _read_episodes(path: Path) -> tuple[np.ndarray, np.ndarray]:
    with path.open("rb") as file:
        rows = [row for block in read_rows(file, 2) for row in zip(*block, strict=True)]

    columns, scale = [0, 1], 1.0
    for n, (row, _) in enumerate(rows):
        found = [
            [Column(i, cell, cell) for i, cell in enumerate(row) if re.search(words, names.plain(cell))]
            for words in (r"\b(start|begin|onset|init|from)", r"\b(end|stop|offset|completion|to\b)")
        ]
        if all(found) and found[0][0] != found[1][0]:
            columns = [matches[0].position for matches in found]
            scale, rows = names.seconds_per_tick(found[0][0]) or 1.0, rows[n + 1 :]
            break
    else:
        if not rows or any(len(row) != 2 for row, _ in rows):
            raise InputError("it needs two columns, or columns headed start and end.")

    texts = [row[column] if column < len(row) else "" for row, _ in rows for column in columns]
    try:
        dated = bool(texts) and cells.is_time(texts[0])
        comma = any("," in text for text in texts) and not any("." in text for text in texts)
        values = cells.times(texts) if dated else cells.numbers(texts, "," if comma else ".") * scale
    except cells.BadCell as bad:
        raise InputError(f"line {rows[bad.index // 2][1]}: {bad.cell[:40]!r} is not a time.") from None
    starts, ends = values[::2], values[1::2]
    if not np.all(ends > starts):
        raise InputError(f"line {rows[np.argmin(ends > starts)][1]}: the end must come after the start.")
    return np.sort(starts), np.sort(ends)
