"""The time on each recording's clock at which its video starts, from --label-offset."""

import math
from pathlib import Path

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.labels.fields import LabelField, says
from gaitcue.recordings.labels.matching import ListedAs, RowKeys
from gaitcue.recordings.labels.tables import read_fields
from gaitcue.recordings.labels.time_fields import is_moment, seconds
from gaitcue.recordings.recording import ReadOptions
from gaitcue.recordings.sources.dates import order_of
from gaitcue.recordings.sources.files import naming_errors

_OFFSET = "offset|sync|delay|video ?start"


def number_or_table(offset: object) -> tuple[float, str | None]:
    """--label-offset as the two fields of `ReadOptions`."""
    try:
        return float(str(offset or 0)), None
    except ValueError:
        return 0.0, str(offset)


class Offsets:
    """One number for all the recordings, or a table with a row for each."""

    def __init__(self, options: ReadOptions, recordings: list[str]) -> None:
        self._for_all = options.label_offset
        self.table = Path(options.label_offsets) if options.label_offsets else None
        if self.table is None:
            return
        if not self.table.is_file():
            raise InputError(f"--label-offset is {self.table}, which is neither a number of seconds nor a file.")
        with naming_errors(f"the table of offsets {self.table}"):
            fields, self._lines = read_fields(self.table, _OFFSET)
            column = _offset_column(fields)
            has_offset = np.array(list(map(is_moment, column.cells)), bool)
            self._keys = RowKeys([field for field in fields if field is not column], recordings, has_offset)
            self._offsets_s = seconds(column.name, column.cells, self._lines, order_of(column.cells))

    def of(self, listed_as: ListedAs) -> float | None:
        """None if the flag gives none for this recording."""
        if self.table is None:
            return self._for_all or None
        if not self._keys.fields:
            raise InputError(f"no column of {self.table} names the recordings. Give it a column `recording` that does.")
        rows = self._keys.rows_of(listed_as)
        offsets_s = {offset for offset in self._offsets_s[rows].tolist() if math.isfinite(offset)}
        if len(offsets_s) > 1:
            lines = " and ".join(str(self._lines[row]) for row in rows)
            raise InputError(f"lines {lines} of {self.table} give it different offsets. Keep one.")
        return offsets_s.pop() if offsets_s else None


def _offset_column(fields: list[LabelField]) -> LabelField:
    named = [field for field in fields if says(_OFFSET, field.name)]
    if len(named) != 1:
        raise InputError("it needs a header, with a column `recording` and one column `offset`, in seconds.")
    return named[0]
