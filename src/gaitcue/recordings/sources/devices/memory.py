"""A table that is already in memory: an array, a DataFrame, or a dictionary of columns."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.sources.limits import check_width
from gaitcue.recordings.sources.source import TIME, Piece, Source, StatedFacts, columns_named

_ROWS_A_BLOCK = 2**15
_MOST_LIKELY_COLUMNS = 64
_ACCELEROMETER = ["acc_x", "acc_y", "acc_z"]
_GYROSCOPE = ["gyro_x", "gyro_y", "gyro_z"]
_KINDS = "It takes a path, an array with a row for each sample, a DataFrame, or a dictionary of columns."

# These come from NumPy, pandas, Polars or Arrow, which are known only by their attributes and are never imported.
_Table = Any
_Series = Any
_NamedSeries = list[tuple[str, _Series]]


class MemorySource(Source):
    def __init__(self, data: object) -> None:
        named = _columns_of(data)
        check_width(len(named))
        self._arrays = [array_of(values) for _, values in named]
        shapes = {values.shape for values in self._arrays}
        if len(shapes) != 1 or len(min(shapes)) != 1:
            raise InputError(f"its columns must each be one series of values, all of the same length. {_KINDS}")
        if not len(self._arrays[0]):
            raise InputError("it has no rows.")
        # Durations have their unit in their type.
        names = [TIME if _kind_of(values) == "m" else name for name, values in named]
        super().__init__(columns_named(names), StatedFacts())

    def pieces(self) -> Iterator[Piece]:
        for start in range(0, len(self._arrays[0]), _ROWS_A_BLOCK):
            yield Piece([values[start : start + _ROWS_A_BLOCK] for values in self._arrays])


def _columns_of(data: _Table) -> _NamedSeries:
    if hasattr(data, "columns") and hasattr(data, "index"):
        return _of_pandas(data)
    if hasattr(data, "columns"):
        return [(str(name), data[name]) for name in getattr(data, "column_names", data.columns)]
    if hasattr(data, "keys") and not hasattr(data, "shape"):
        return [(str(name), values) for name, values in data.items()]
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError(f"its rows differ in length. {_KINDS}") from None
    if array.dtype.names:
        return [(name, array[name]) for name in array.dtype.names]
    if array.ndim != 2:
        raise InputError(f"it is a {type(data).__name__} of the shape {array.shape}. {_KINDS}")
    if len(array) <= _MOST_LIKELY_COLUMNS < array.shape[1]:
        raise InputError(f"its shape is {array.shape}, and it needs a row for each sample. Transpose it.")
    return _by_position(list(array.T))


def _of_pandas(frame: _Table) -> _NamedSeries:
    """An index counts as columns if it has names, or holds times."""
    if frame.columns.dtype.kind == "i":
        named = _by_position([values for _, values in frame.items()])
    else:
        named = [(_joined(name), values) for name, values in frame.items()]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is None and values.dtype.kind in "Mmf":
            name = "time"
        if name is not None and name not in frame.columns:
            named.append((str(name), values))
    return named


def _joined(name: object) -> str:
    """A column may have a name on each of several levels, such as the sensor and the axis."""
    return "_".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _by_position(columns: list[_Series]) -> _NamedSeries:
    """An accelerometer, which a time may precede and a gyroscope may follow. Other layouts get no names."""
    first = array_of(columns[0]) if columns else np.zeros(0)
    has_time = first.dtype.kind != "O" and len(first) > 1 and first[-1] > first[0] and np.all(first[1:] >= first[:-1])
    time = ["time"] if has_time else []
    for names in (time + _ACCELEROMETER, time + _ACCELEROMETER + _GYROSCOPE):
        if len(names) == len(columns):
            return list(zip(names, columns, strict=True))
    return [("", values) for values in columns]


def _kind_of(values: _Series) -> str:
    dtype = getattr(values, "dtype", None)
    return getattr(dtype, "kind", None) or np.asarray(values).dtype.kind


def array_of(values: _Series) -> np.ndarray:
    """Numbers, dates, or strings as objects."""
    kind = _kind_of(values)
    is_pandas = hasattr(values, "isna")
    if kind == "M":
        if is_pandas and getattr(values.dtype, "tz", None):
            values = values.array.tz_convert(None)
        return np.asarray(values)
    if kind == "m":
        return np.asarray(values) / np.timedelta64(1, "s")
    if kind in "biuf":
        return values.to_numpy(float, na_value=np.nan) if is_pandas else np.asarray(values, float)
    objects = np.atleast_1d(np.asarray(values, object))
    texts = np.array(["" if value is None else str(value) for value in objects], object)
    if is_pandas:
        texts[np.asarray(values.isna())] = ""
    return texts
