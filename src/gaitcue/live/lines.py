"""Leaving out the lines that a link has damaged, so that the reader sees only intact ones.

The first lines show what a line should look like. Damage that leaves a value a number cannot be seen.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from gaitcue.errors import InputError

_LEARNING_LINES = 48
_MAX_LINE_BYTES = 4096
# After this much with no lines of numbers, the link is sending something else.
_MAX_LEARNING_BYTES = 2**15
_USUAL_SHARE = 0.7
_MIN_VALUES = 3
# A timestamp that leaps by more steps than this is believed only if the next one bears it out.
_LEAP_STEPS = 8
_LINE_END = re.compile(rb"[\r\n]+")
_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:e[-+]?\d+)?|\bnan\b)", re.IGNORECASE | re.ASCII)


def _shape(cell: str) -> str:
    """The cell with a # for each number, as in ax:#."""
    return _NUMBER.sub("#", cell.replace("#", "?")).replace(" ", "")


def _number(cell: str) -> float:
    found = _NUMBER.search(cell)
    return float(found[0].replace(",", ".")) if found else float("nan")


def _most_common(values: Sequence[str]) -> str | None:
    """None if no value is usual."""
    value, count = Counter(values).most_common(1)[0]
    return value if count >= _USUAL_SHARE * len(values) else None


class LineFormat:
    """What most of some lines have in common: their delimiter, the shape of each cell, and a timestamp."""

    def __init__(self, lines: Sequence[str]) -> None:
        usual_marks = (mark for mark in "\t;|," if 2 * sum(mark in line for line in lines) > len(lines))
        self._delimiter = next(usual_marks, None)
        rows = [line.split(self._delimiter) for line in lines]
        width, _ = Counter(map(len, rows)).most_common(1)[0]
        rows = [row for row in rows if len(row) == width]
        shapes = [_most_common([_shape(cell) for cell in column]) for column in zip(*rows, strict=True)]
        # A cell without numbers, such as a label, may hold anything.
        self._shapes = [shape if shape and "#" in shape else None for shape in shapes]
        intact = [line for line in lines if self.fits(line)]
        values = sum(shape.count("#") for shape in self._shapes if shape)
        self.is_known = values >= _MIN_VALUES and len(intact) >= _USUAL_SHARE * len(lines)
        self._time_column: int | None = None
        self._longest_step = 0.0
        if self.is_known:
            self._find_timestamp([line.split(self._delimiter) for line in intact])

    def fits(self, line: str) -> bool:
        cells = line.split(self._delimiter)
        if len(cells) != len(self._shapes):
            return False
        pairs = zip(cells, self._shapes, strict=True)
        return all(shape is None or _shape(cell) in (shape, "") for cell, shape in pairs) and "#" in _shape(line)

    def follows(self, earlier: str, later: str) -> bool:
        """Whether the timestamp moves on by an ordinary step."""
        if self._time_column is None:
            return True
        before, after = (_number(line.split(self._delimiter)[self._time_column]) for line in (earlier, later))
        return 0 <= after - before <= self._longest_step

    def _find_timestamp(self, rows: Sequence[Sequence[str]]) -> None:
        """Only a first cell is taken for one, since acceleration can rise for a while too."""
        if (self._shapes[0] or "").count("#") != 1:
            return
        steps = [_number(later[0]) - _number(earlier[0]) for earlier, later in pairwise(rows)]
        if steps and sum(step > 0 for step in steps) >= 0.9 * len(steps):
            self._time_column = 0
            self._longest_step = _LEAP_STEPS * median(step for step in steps if step > 0)


class LineFilter:
    """Pass it bytes as they arrive. `titles` are the lines above the data, and `damaged` counts those left out."""

    def __init__(self) -> None:
        self.titles: list[str] = []
        self.damaged = 0
        self._unfinished = b""
        self._format: LineFormat | None = None
        self._first_lines: list[str] = []
        self._learning_bytes = 0
        self._last: str | None = None
        self._doubted: str | None = None

    def feed(self, data: bytes) -> list[str]:
        """The lines of data that these bytes complete."""
        *lines, unfinished = _LINE_END.split(self._unfinished + data)
        self._unfinished = unfinished[: _MAX_LINE_BYTES + 1]
        texts = [text for line in lines if (text := self._text(line))]
        if self._format is None:
            self._learning_bytes += len(data)
            texts = self._learn(texts)
        return [intact for text in texts for intact in self._checked(text)]

    def _text(self, line: bytes) -> str | None:
        text = line.decode("utf-8-sig", "replace")
        is_whole = len(line) <= _MAX_LINE_BYTES and text.replace("\t", " ").isprintable()
        if not is_whole:
            self.damaged += 1
        return text if is_whole and text.strip() else None

    def _learn(self, texts: list[str]) -> list[str]:
        """Holds the first lines back until they show the format. Then it gives all of them but the titles."""
        lines = self._first_lines
        lines += texts
        if len(lines) >= _LEARNING_LINES and texts:
            line_format = LineFormat(lines[-_LEARNING_LINES:])
            if line_format.is_known:
                self._format = line_format
                first = next(n for n, line in enumerate(lines) if line_format.fits(line))
                # A port that is opened in mid-line gives the end of that line first.
                self.titles = [line for line in lines[:first] if _is_title(line, lines[first])]
                return lines[first:]
        if self._learning_bytes > _MAX_LEARNING_BYTES:
            raise InputError("it does not send lines of numbers. If it is a serial port, check --baud.")
        return []

    def _checked(self, line: str) -> list[str]:
        assert self._format
        if not self._format.fits(line):
            # A sensor that restarts sends its titles again.
            self.damaged += line not in self.titles
            return []
        passed = [line]
        if self._doubted is not None and self._format.follows(self._doubted, line):
            passed.insert(0, self._doubted)
        elif self._doubted is not None:
            self.damaged += 1
        self._doubted = None
        if len(passed) == 1 and self._last is not None and not self._format.follows(self._last, line):
            self._doubted = line
            return []
        self._last = line
        return passed


def _is_title(line: str, data_line: str) -> bool:
    shape = _shape(line)
    return any(map(str.isalpha, shape)) and not _shape(data_line).endswith(shape)
