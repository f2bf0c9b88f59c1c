"""The fast way through text: a block of like rows is parsed at once, and is cut into cells only on demand."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import overload

import numpy as np

from gaitcue.system.compiled import Accelerator

# Before this version, `loadtxt` is slower than the careful way.
_HAS_FAST_PARSER = np.lib.NumpyVersion(np.__version__) >= "1.23.0"
# Fewer lines than this, as a live input gives, are not worth the parser's start.
_FEWEST_LINES = 16
# A quote, a comment, and what NumPy could take for a line's end.
_UNCLEAN = '"#\r'


class Lines(Sequence[str]):
    """One or more lines, split only on demand. A fast parser takes the text whole, and the reader just its two ends."""

    def __init__(self, text: str) -> None:
        """No line end follows the last line."""
        self.text = text
        self._count = text.count("\n") + 1

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, which: int) -> str: ...

    @overload
    def __getitem__(self, which: slice) -> list[str]: ...

    def __getitem__(self, which: int | slice) -> str | list[str]:
        if which == 0:
            return self.text.partition("\n")[0]
        if which == -1:
            return self.text.rpartition("\n")[2]
        return self._split[which]

    def __iter__(self) -> Iterator[str]:
        return iter(self._split)

    @cached_property
    def _split(self) -> list[str]:
        return self.text.split("\n")


@dataclass(frozen=True, eq=False)
class CleanCells(Sequence[list[str]]):
    """Rows of one length. In `numeric` columns, every cell is a plain number with a decimal point, if any."""

    texts: Sequence[str]
    separator: str | None  # None for any white space
    numeric: tuple[bool, ...]
    values: np.ndarray  # a record for each row, with a field for each column

    def __len__(self) -> int:
        return len(self.texts)

    @overload
    def __getitem__(self, which: int) -> list[str]: ...

    @overload
    def __getitem__(self, which: slice) -> "CleanCells": ...

    def __getitem__(self, which: int | slice) -> "list[str] | CleanCells":
        if isinstance(which, slice):
            return replace(self, texts=self.texts[which], values=self.values[which])
        return self.texts[which].split(self.separator)

    def __iter__(self) -> Iterator[list[str]]:
        return (text.split(self.separator) for text in self.texts)

    def numbers(self, position: int) -> np.ndarray:
        """NaN where a cell is missing."""
        values = self.values[f"f{position}"]
        return np.where(np.isfinite(values), values, np.nan)

    def column(self, position: int) -> list[str]:
        return [text.split(self.separator, position + 1)[position] for text in self.texts]

    def could_hold(self, row: list[str]) -> bool:
        return len(row) == len(self.numeric) and all(map(_is_float, np.compress(self.numeric, row)))


def clean_cells(lines: Sequence[str], separator: str | None) -> CleanCells | None:
    """None if any line needs care: a blank, a missing value, a title, or another number of cells."""
    if not _HAS_FAST_PARSER or len(lines) < _FEWEST_LINES:
        return None
    numeric = tuple(map(_is_float, lines[0].split(separator)))
    whole = lines.text if isinstance(lines, Lines) else "\n".join(lines)
    if not any(numeric) or any(character in whole for character in _UNCLEAN):
        return None
    record = np.dtype([(f"f{position}", float if is_number else "U1") for position, is_number in enumerate(numeric)])
    parse = _arrow_parser.for_samples(len(lines)) if all(numeric) else None
    # To Arrow, a second space makes an empty cell, which it refuses.
    values = parse(whole, separator or " ", record) if parse else None
    if values is None:
        try:
            values = np.loadtxt(list(lines), record, comments=None, delimiter=separator)
        except (ValueError, TypeError):
            return None
    return CleanCells(lines, separator, numeric, values) if len(values) == len(lines) else None


@Accelerator
def _arrow_parser() -> Callable[[str, str, np.dtype], np.ndarray | None]:
    """Both parsers round correctly, so they give the same numbers. What Arrow refuses is left to NumPy."""
    import pyarrow
    from pyarrow import csv

    def parse(text: str, separator: str, record: np.dtype) -> np.ndarray | None:
        names = list(record.names or ())
        # Arrow reads "nan(1)" as a number, which Python does not.
        if "(" in text or not separator.isascii():
            return None
        try:
            table = csv.read_csv(
                pyarrow.py_buffer(text.encode()),
                csv.ReadOptions(use_threads=False, column_names=names),
                csv.ParseOptions(delimiter=separator),
                csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.float64()), null_values=[]),
            )
        except ValueError:
            return None
        values = np.empty(len(table), record)
        for name in names:
            # Arrow's own conversion would import pandas.
            values[name] = np.frombuffer(table[name].combine_chunks().buffers()[1], float, len(table))
        return values

    return parse


def joined_cells(blocks: Sequence[Sequence[list[str]]]) -> Sequence[list[str]]:
    """They stay clean if all can be. The rows below the titles are, although they were read the careful way."""
    model = next((block for block in blocks if isinstance(block, CleanCells)), None)
    clean = [_like(model, block) for block in blocks] if model else []
    parts = list(filter(None, clean))
    if model is None or len(parts) < len(blocks):
        return list(chain.from_iterable(blocks))
    texts = list(chain.from_iterable(part.texts for part in parts))
    return replace(model, texts=texts, values=np.concatenate([part.values for part in parts]))


def _like(model: CleanCells, block: Sequence[list[str]]) -> CleanCells | None:
    if isinstance(block, CleanCells):
        return block if block.numeric == model.numeric else None
    clean = clean_cells([(model.separator or " ").join(row) for row in block], model.separator)
    return clean if clean and clean.numeric == model.numeric and list(clean) == block else None


def _is_float(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True
