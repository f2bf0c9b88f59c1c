"""Parquet, through pyarrow."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.sources.devices.memory import array_of
from gaitcue.recordings.sources.limits import check_width
from gaitcue.recordings.sources.source import PIECE_BYTES, TIME, Piece, Source, StatedFacts, columns_named

if TYPE_CHECKING:
    import pyarrow

_CELLS_A_BLOCK = 2**18


class ParquetSource(Source):
    """Columns of lists and other nested values are left out."""

    def __init__(self, stream: BinaryIO) -> None:
        import pyarrow
        import pyarrow.parquet

        if not stream.seekable():
            raise InputError("a Parquet file keeps its index at its end, so it cannot come from a pipe. Name the file.")
        try:
            # With a buffer, a row group of any size is read a page at a time.
            self._file = pyarrow.parquet.ParquetFile(
                stream, buffer_size=PIECE_BYTES, pre_buffer=False, page_checksum_verification=True
            )
            fields = list(self._file.schema_arrow)
        except (pyarrow.ArrowException, OSError, ValueError):
            raise InputError(
                "this Parquet file is damaged or cut short: its index is unreadable. Write it again."
            ) from None
        self._positions = [n for n, field in enumerate(fields) if not pyarrow.types.is_nested(field.type)]
        check_width(len(fields))
        if not self._positions:
            raise InputError("all of its columns hold nested values. Give each axis a column of its own.")
        names = [_name_of(fields[position]) for position in self._positions]
        super().__init__(columns_named(names), StatedFacts())

    def pieces(self) -> Iterator[Piece]:
        """It ends at the first damage, since the rows after it may have no timestamps to show the gap."""
        import pyarrow

        done = 0
        for group in range(self._file.num_row_groups):
            batches = self._file.iter_batches(_CELLS_A_BLOCK // len(self.columns), [group], use_threads=False)
            try:
                for batch in batches:
                    yield Piece([_array_of(batch.column(position)) for position in self._positions])
                    done += batch.num_rows
            except (pyarrow.ArrowException, OSError, UnicodeError):
                break
        self.count_loss("rows lost from the first damage onward", self._file.metadata.num_rows - done)


def _name_of(field: "pyarrow.Field") -> str:
    """pandas gives an index with no name one of its own, and a duration has its unit in its type."""
    import pyarrow

    if field.name.startswith("__index_level_") and pyarrow.types.is_temporal(field.type):
        return TIME
    return f"{field.name} (s)" if pyarrow.types.is_duration(field.type) else field.name


def _array_of(values: "pyarrow.Array") -> np.ndarray:
    import pyarrow

    # NumPy would make objects of decimals, and of Booleans beside a missing value.
    if pyarrow.types.is_decimal(values.type) or pyarrow.types.is_boolean(values.type):
        values = values.cast(pyarrow.float64(), safe=False)
    return array_of(np.asarray(values))
