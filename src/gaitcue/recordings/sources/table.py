"""The source for delimited text and workbooks, whose cells are all text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.recording import Note
from gaitcue.recordings.sources import cells
from gaitcue.recordings.sources.cells import CellRows
from gaitcue.recordings.sources.clean import CleanCells, joined_cells
from gaitcue.recordings.sources.dates import DateOrder, order_of
from gaitcue.recordings.sources.header import filled_width, read_header
from gaitcue.recordings.sources.headings import names_time, plain
from gaitcue.recordings.sources.limits import HEAD_ROWS, MAX_TITLE_LINES
from gaitcue.recordings.sources.source import Column, Rows, Source

# Enough for the most titles that are allowed, and a few rows of data.
_TOP_ROWS = MAX_TITLE_LINES + 8
_BYTES_A_CELL = 60  # beside its text


@dataclass(frozen=True, eq=False)
class TextRows(Rows):
    cells: Sequence[list[str]]
    lines: Sequence[int]  # where each row stands in the file, from 1
    index: np.ndarray
    decimal_mark: str
    date_order: DateOrder

    def numbers(self, column: Column) -> np.ndarray:
        if isinstance(self.cells, CleanCells) and self._is_parsed(column):
            return self.cells.numbers(column.position)
        return self._convert(self.texts(column), column, dates=False)

    def texts(self, column: Column) -> list[str]:
        position = column.position
        if isinstance(self.cells, CleanCells):
            return self.cells.column(position)
        return [row[position] for row in self.cells]

    def take(self, which: slice | np.ndarray) -> "TextRows":
        if isinstance(which, slice):
            return replace(self, cells=self.cells[which], lines=self.lines[which], index=self.index[which])
        positions = np.arange(len(self))[which].tolist()
        rows = [self.cells[position] for position in positions]
        lines = [self.lines[position] for position in positions]
        return replace(self, cells=rows, lines=lines, index=self.index[which])

    def followed_by(self, later: Sequence["TextRows"]) -> "TextRows":
        if not later:
            return self
        blocks = [self, *later]
        rows = joined_cells([block.cells for block in blocks])
        lines = list(chain.from_iterable(block.lines for block in blocks))
        index = np.concatenate([block.index for block in blocks])
        return replace(self, cells=rows, lines=lines, index=index)

    def holds_dates(self, column: Column) -> bool:
        return any(map(cells.is_time, self.texts(column)))

    def times(self, column: Column, *, dates: bool) -> np.ndarray:
        if not dates and self._is_parsed(column):
            return self.numbers(column)
        texts = self.texts(column)
        try:
            return self._convert(texts, column, dates=dates)
        except InputError:
            # A logger that fails to stamp a row may write the word "Time" there.
            texts = ["" if text.strip().isalpha() and names_time(text) else text for text in texts]
            return self._convert(texts, column, dates=dates)

    def place(self, position: int) -> str:
        return f"line {self.lines[position]}"

    def size_bytes(self) -> int:
        if isinstance(self.cells, CleanCells):
            return _BYTES_A_CELL * len(self.cells.numeric) * len(self) + sum(map(len, self.cells.texts))
        return sum(_BYTES_A_CELL * len(row) + len("".join(row)) for row in self.cells)

    def _is_parsed(self, column: Column) -> bool:
        return isinstance(self.cells, CleanCells) and self.cells.numeric[column.position] and self.decimal_mark == "."

    def _convert(self, texts: list[str], column: Column, *, dates: bool) -> np.ndarray:
        try:
            return cells.times(texts, self.date_order) if dates else cells.numbers(texts, self.decimal_mark)
        except cells.BadCell as bad:
            raise self.bad_cell(bad.index, column, bad.cell, as_dates=dates) from None


class _WrongLength(InputError):
    def __init__(self, line: int, columns: int, usual: int) -> None:
        super().__init__(f"line {line} has {columns} columns, and the others have {usual}.")
        self.line = line


class TextSource(Source):
    def __init__(self, blocks: Iterator[CellRows]) -> None:
        top = _at_least(_TOP_ROWS, blocks)
        self._header = read_header(list(top.cells[:_TOP_ROWS]))
        super().__init__(self._header.columns, self._header.stated)

        start = len(self._header.titles)
        below_titles = CellRows(top.cells[start:], top.lines[start:])
        data = self._checked(chain([below_titles], blocks))
        head = _at_least(HEAD_ROWS, data)
        head_cells = chain.from_iterable(row[:64] for row in head.cells[:HEAD_ROWS])
        self._decimal_mark = cells.decimal_mark(head_cells)
        self._date_order = _date_order(head.cells, self.stated.date_order)
        self.stated = replace(self.stated, date_order=self._date_order.known)
        self._data = chain([head], data)
        if self._header.unused_names:
            unused = ", ".join(self._header.unused_names)
            self.remarks.append(
                Note(f"The header is longer than the rows, which are taken to lack its last: {unused}.")
            )

    def blocks(self) -> Iterator[TextRows]:
        count = 0
        for block in self._data:
            index = count + np.arange(len(block.cells))
            count += len(index)
            yield TextRows(block.cells, block.lines, index, self._decimal_mark, self._date_order)

    def _checked(self, blocks: Iterator[CellRows]) -> Iterator[CellRows]:
        """A row of the wrong length is refused, after the rows before it have been passed on."""
        fault = None
        for block in blocks:
            if fault:
                raise fault
            data, fault = self._data_rows(block)
            yield data
            # A short row is forgiven if it is the file's last, which only the next block can tell.
            if fault and (fault.line < block.lines[-1] or len(block.cells[-1]) >= len(self.columns)):
                raise fault
        if fault:
            self.repairs["unfinished last row dropped"] += 1

    def _data_rows(self, block: CellRows) -> tuple[CellRows, _WrongLength | None]:
        """The rows that hold data, as far as the first that has the wrong length."""
        width = len(self.columns)
        titles = self._header.titles
        if isinstance(block.cells, CleanCells):
            repeats_titles = any(map(block.cells.could_hold, titles))
            lengths = {len(block.cells.numeric)}
        else:
            repeats_titles = any(title in block.cells for title in titles[-4:])
            lengths = set(map(len, block.cells))
        # Totals stand at the end of the file, and so at the end of a block.
        if not repeats_titles and lengths == {width} and not _is_total(block.cells[-1]):
            return block, None

        rows: list[list[str]] = []
        lines: list[int] = []
        longest = max(width, self._header.row_length)
        for row, line in zip(block.cells, block.lines, strict=True):
            if _is_total(row):
                self.repairs["rows of totals skipped"] += 1
            elif row in titles or _is_comment(row):
                self.repairs["repeated titles and comments skipped"] += 1
            elif len(row) < width or "".join(row[longest:]).strip():
                return CellRows(rows, lines), _WrongLength(line, filled_width(row), width)
            else:
                rows.append(row)
                lines.append(line)
        return CellRows(rows, lines), None


def _at_least(count: int, blocks: Iterator[CellRows]) -> CellRows:
    """Joins the next blocks until they hold `count` rows, or end."""
    rows: list[list[str]] = []
    lines: list[int] = []
    for block in blocks:
        rows += block.cells
        lines += block.lines
        if len(rows) >= count:
            break
    return CellRows(rows, lines)


def _date_order(rows: Sequence[list[str]], stated: str | None) -> DateOrder:
    """From the first column that holds times. Another column, such as a date of birth, may be written otherwise."""
    for row in rows[:8]:
        dated = [n for n, cell in enumerate(row) if cells.is_time(cell)]
        if dated:
            return order_of((each[dated[0]] for each in rows if dated[0] < len(each)), stated)
    return DateOrder(stated)


def _is_total(row: list[str]) -> bool:
    return plain(row[0]).rstrip(":") in ("total", "totals", "sum", "mean", "average")


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith("#") and not cells.is_missing(row[0])
