"""A table: where its data starts, what its columns are called, and its rows as columns of numbers."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings import cells
from gaitcue.recordings.recording import Summary
from gaitcue.recordings.source import MAX_TITLE_LINES, Rows

# Everything is decided from the first rows, so that a pipe and a file are read alike.
HEAD_ROWS = 256
MAX_HEAD_ROWS = 65_536


class Column(NamedTuple):
    position: int
    name: str  # empty without a header
    heading: str  # the name and any rows below it, such as a unit

    def __str__(self) -> str:
        return self.name or f"column {self.position + 1}"


def _filled_width(row: list[str]) -> int:
    return max((n for n, cell in enumerate(row, 1) if cell.strip()), default=0)


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_time(cell)


def _is_data(row: list[str]) -> bool:
    filled = [cell.strip() for cell in row if cell.strip()]
    numbered_header = len(filled) > 3 and filled == [str(n) for n in range(len(filled))]
    return not numbered_header and sum(map(_is_value, filled)) >= max(3, len(filled) / 2)


class Table:
    def __init__(self, blocks: Iterator[Rows], summary: Summary) -> None:
        self._blocks, self._summary = blocks, summary
        self._waiting = Rows([], [])
        self._decimal = "."
        rows = self._fill(MAX_TITLE_LINES + 8).cells
        if not rows:
            raise InputError("the file is empty.")
        starts = [n for n, row in enumerate(rows[:MAX_TITLE_LINES]) if _is_data(row)]
        if not starts:
            raise InputError(f"no row of three or more numbers stands in its first {MAX_TITLE_LINES} lines.")
        self._row_length = int(np.median([len(rows[n]) for n in starts]))
        self.width = int(np.quantile([_filled_width(rows[n]) for n in starts], 0.9))
        start = starts[0]
        while start and self._is_data_with_holes(rows[start - 1]):
            start -= 1
        self._titles = rows[:start]
        self.columns = self._name_columns()
        self._waiting = Rows(rows[start:], self._waiting.lines[start:])
        self._decimal = cells.decimal_mark(cell for row in self.head().cells for cell in row[:64])

    def find(self, name: str, flag: str) -> Column:
        """A column by its name, or by its number from 1."""
        named = [column for column in self.columns if column.name.casefold() == name.strip().casefold()]
        if len(named) == 1:
            return named[0]
        if name.strip().isdecimal() and 1 <= int(name) <= self.width:
            return self.columns[int(name) - 1]
        names = ", ".join(map(str, self.columns[:20]))
        raise InputError(f"{flag} names {name!r}, which is not exactly one of the columns: {names}.")

    def head(self, count: int = HEAD_ROWS) -> Rows:
        waiting = self._fill(count)
        return self._whole_rows(Rows(waiting.cells[:count], waiting.lines[:count]), counting=False)

    def growing_heads(self) -> Iterator[Rows]:
        """Ever more of the first rows, for a decision that the first few seconds leave open."""
        count = HEAD_ROWS
        while True:
            yield self.head(count)
            if len(self._waiting.cells) < count or count >= MAX_HEAD_ROWS:
                return
            count *= 2

    def __iter__(self) -> Iterator[Rows]:
        rows: Rows | None = self._waiting
        self._waiting = Rows([], [])
        while rows is not None:
            if rows.cells and len(rows.cells[-1]) < self.width:
                # Only the next block can tell whether this is the file's last row.
                self._waiting = rows
                rows, self._waiting = self._fill(len(rows.cells) + 1), Rows([], [])
            whole = self._whole_rows(rows, counting=True)
            if whole.cells:
                yield whole
            rows = next(self._blocks, None)

    def holds_times(self, column: Column) -> bool:
        return any(cells.is_time(row[column.position]) for row in self.head().cells[:8])

    def read(self, rows: Rows, column: Column, *, as_time: bool = False) -> np.ndarray:
        texts = [row[column.position] for row in rows.cells]
        try:
            return cells.times(texts) if as_time else cells.numbers(texts, self._decimal)
        except cells.BadCell as bad:
            raise InputError(
                f"line {rows.lines[bad.index]}, {column}: {bad.cell[:40]!r} is not a {'time' if as_time else 'number'}."
            ) from None

    def _fill(self, count: int) -> Rows:
        while len(self._waiting.cells) < count and (rows := next(self._blocks, None)):
            self._waiting.cells.extend(rows.cells)
            self._waiting.lines.extend(rows.lines)
        return self._waiting

    def _is_data_with_holes(self, row: list[str]) -> bool:
        present = [cell for cell in row if not cells.is_missing(cell)]
        return len(row) >= self.width and len(present) < 3 and all(map(_is_value, present))

    def _name_columns(self) -> list[Column]:
        rows = [[cell.strip().lstrip("#% ") for cell in row] for row in self._titles[-4:]]
        rows = [row[1:] if len(row) > self._row_length and not row[0] else row for row in rows]
        # Names may be missing at the end, but a title's words must not pass for them.
        rows = [row for row in rows if len(row) >= self.width and _filled_width(row) <= self._row_length]
        rows = [row for row in rows if sum(cell != "" and not cells.is_number(cell) for cell in row) >= 3]
        if not rows:
            return [Column(n, "", "") for n in range(self.width)]
        names = max(rows, key=lambda row: len(set(row)))
        self.width = max(self.width, _filled_width(names))
        below = rows[rows.index(names) :]
        return [
            Column(n, names[n], re.sub(r"\s+", " ", " ".join(row[n] for row in below if n < len(row))))
            for n in range(self.width)
        ]

    def _whole_rows(self, rows: Rows, *, counting: bool) -> Rows:
        titled = self._titles and any(title in rows.cells for title in self._titles[-4:])
        if not titled and set(map(len, rows.cells)) == {self.width}:
            return rows
        whole = Rows([], [])
        for row, line in zip(*rows, strict=True):
            if row in self._titles or (row[0].startswith("#") and not cells.is_missing(row[0])):
                self._summary.count("repeated titles and comments skipped", counting)
            elif len(row) >= self.width and not "".join(row[max(self.width, self._row_length) :]).strip():
                whole.cells.append(row)
                whole.lines.append(line)
            elif line == rows.lines[-1] and len(row) < self.width:
                self._summary.count("unfinished last row dropped", counting)
            else:
                raise InputError(f"line {line} has {_filled_width(row)} columns, and the others have {self.width}.")
        return whole
