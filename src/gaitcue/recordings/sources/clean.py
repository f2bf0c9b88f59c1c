"""The fast way through text: a block of like rows is parsed at once."""

from collections.abc import Callable, Collection

import numpy as np

from gaitcue.system.compiled import Accelerator

# Before this version, `loadtxt` is slower than the careful way.
_HAS_FAST_PARSER = np.lib.NumpyVersion(np.__version__) >= "1.23.0"
# Fewer lines than this, as a live input gives, are not worth the parser's start.
_FEWEST_LINES = 16
# A quote, a comment, and what NumPy could take for a line's end.
_UNCLEAN = '"#\r'

Columns = list[np.ndarray]


def clean_columns(text: str, line_count: int, separator: str | None, as_text: Collection[int] = ()) -> Columns | None:
    """None if any line needs care: a blank, a missing value, a title, or another number of cells.

    A column comes as numbers if its first cell is one, unless its position is in `as_text`.
    """
    if not _HAS_FAST_PARSER or line_count < _FEWEST_LINES or any(character in text for character in _UNCLEAN):
        return None
    first_row = text.partition("\n")[0].split(separator)
    numeric = [_is_float(cell) and position not in as_text for position, cell in enumerate(first_row)]
    if not any(numeric):
        return None
    parse = _arrow_parser.for_samples(line_count)
    columns = (parse and parse(text, separator, numeric)) or _parse_in_numpy(text, separator, numeric)
    return columns if columns and len(columns[0]) == line_count else None


def _parse_in_numpy(text: str, separator: str | None, numeric: list[bool]) -> Columns | None:
    fields = [(f"f{position}", float if is_number else object) for position, is_number in enumerate(numeric)]
    try:
        values = np.loadtxt(text.split("\n"), fields, comments=None, delimiter=separator, ndmin=1)
    except (ValueError, TypeError):
        return None
    return [values[name] for name, _ in fields]


@Accelerator
def _arrow_parser() -> Callable[[str, str | None, list[bool]], Columns | None]:
    """Both parsers round correctly, so they give the same numbers. What Arrow refuses is left to NumPy."""
    import pyarrow
    from pyarrow import csv

    def parse(text: str, separator: str | None, numeric: list[bool]) -> Columns | None:
        # Arrow reads "nan(1)" as a number, which Python does not. To Arrow, a second space makes an empty cell.
        if "(" in text or not (separator.isascii() if separator else all(numeric)):
            return None
        types = {f"f{n}": pyarrow.float64() if is_number else pyarrow.string() for n, is_number in enumerate(numeric)}
        try:
            table = csv.read_csv(
                pyarrow.py_buffer(text.encode()),
                csv.ReadOptions(use_threads=False, column_names=list(types)),
                csv.ParseOptions(delimiter=separator or " "),
                csv.ConvertOptions(column_types=types, null_values=[]),
            )
        except ValueError:
            return None
        return [as_array(column.combine_chunks()) for column in table.columns]

    def as_array(column: "pyarrow.Array") -> np.ndarray:
        """Arrow's own conversion would import pandas."""
        if column.type == pyarrow.string():
            return np.array(column.to_pylist(), object)
        return np.frombuffer(column.buffers()[1], float, len(column))

    return parse


def _is_float(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True
