"""Long tables, which hold the rows of several patients, visits or sensors.

`split_table` sorts such a table into its recordings, and `select_rows` narrows a source to one. The rows of two
patients or two sensors are never read as one signal.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.columns import names
from gaitcue.recordings.columns.keys import (
    MAX_SENSORS,
    KeyColumns,
    KeyReader,
    find_keys,
    first_key,
    first_keys,
    rows_where,
    several_error,
    wanted_sensor,
)
from gaitcue.recordings.recording import Note, ReadOptions, Remark
from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.source import Column, Rows
from gaitcue.recordings.sources.spool import Spool

_MAX_PARTS = 1000


@dataclass(frozen=True)
class SelectedRows:
    """The rows of one patient's one sensor, and what the source says about them."""

    source: BufferedSource
    patient: str | None
    visit: str | None
    site: str | None
    side: str | None
    remarks: tuple[Remark, ...]


@dataclass(frozen=True)
class LongTable:
    """The recordings in a long table."""

    selections: dict[str, Callable[[], SelectedRows]]  # by the names that tell them apart
    one_patient: bool


def split_table(source: BufferedSource, options: ReadOptions, spool: Spool, *, by_visit: bool) -> LongTable | None:
    """Reads a long table to its end, into `spool`. Any other source gives None, and can still be read."""
    keys = find_keys(source, options)
    visit_column = keys.visit if by_visit else None
    if not (keys.patient or visit_column or keys.sensor or keys.asked):
        return None

    groups: dict[tuple[str, str], dict[str, list[int]]] = defaultdict(dict)
    for (patient, visit, sensor), blocks in _sort_rows(keys.source, [keys.patient, visit_column, keys.sensor], spool):
        groups[patient, visit].setdefault(sensor, []).extend(blocks)

    def select(patient: str, visit: str, sensor: str, blocks: list[int], *, one_of_several: bool) -> SelectedRows:
        rows = keys.source.with_rows(spool.replay(sorted(blocks)))
        first_visit = visit or first_key(rows, keys.visit)
        return _selection(rows, keys, patient, first_visit, sensor, one_of_several=one_of_several)

    varying = [n for n in (0, 1) if len({group[n] for group in groups}) > 1]
    selections: dict[str, Callable[[], SelectedRows]] = {}
    for group, blocks_of in groups.items():
        sensors = list(blocks_of)
        several = len(sensors) > 1
        sensor = wanted_sensor(keys.sensor, sensors, options) if keys.sensor and several else sensors[0]
        name = "_".join(group[n] for n in varying)
        if name in selections:
            raise InputError(f"two of its recordings would both be called {name}. Rename a patient or a visit.")
        selections[name] = partial(select, *group, sensor, blocks_of[sensor], one_of_several=several)
    return LongTable(selections, one_patient=0 not in varying)


def _sort_rows(
    source: BufferedSource, columns: list[Column | None], spool: Spool
) -> list[tuple[tuple[str, ...], list[int]]]:
    """Each combination of the columns' values, with the numbers of its blocks in the spool."""
    readers = [KeyReader(column) if column else None for column in columns]
    blocks_of: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for rows in source:
        values = [reader.read(rows) if reader else [""] * len(rows) for reader in readers]
        positions_of = defaultdict(list)
        for position, combination in enumerate(zip(*values, strict=True)):
            positions_of[combination].append(position)
        for combination, positions in positions_of.items():
            own_rows = rows if len(positions_of) == 1 else rows.take(np.array(positions))
            blocks_of[combination].append(spool.keep(own_rows))
        if len(blocks_of) > _MAX_PARTS:
            first = next(filter(None, columns))
            raise InputError(f"its {first} parts it into more than {_MAX_PARTS} recordings. Split the file.")

    # The rows above a column's first value belong with it.
    firsts = [next(filter(None, values), "") for values in zip(*blocks_of, strict=True)]
    sorted_rows = []
    for combination, blocks in blocks_of.items():
        filled = tuple(value or first for value, first in zip(combination, firsts, strict=True))
        sorted_rows.append((filled, blocks))
    return sorted_rows


def select_rows(source: BufferedSource, options: ReadOptions) -> SelectedRows:
    """Decides from the first rows. If another patient or sensor turns up later, as it may in a pipe, it is refused."""
    keys = find_keys(source, options)
    source = keys.source
    patient = first_key(source, keys.patient)
    visit = first_key(source, keys.visit)
    if keys.patient:
        source = _refusing_others(source, keys.patient, "patients")

    sensors = first_keys(source, keys.sensor) if keys.sensor else []
    if keys.sensor and len(sensors) > 1:
        source = rows_where(source, keys.sensor, wanted_sensor(keys.sensor, sensors, options))
    sensor = first_key(source, keys.sensor)
    if keys.sensor:
        source = _refusing_others(source, keys.sensor, "sensors")
        source.head()  # A second sensor among the first rows is refused before anything is made of them.
    return _selection(source, keys, patient, visit, sensor, one_of_several=len(sensors) > 1)


def _selection(
    source: BufferedSource,
    keys: KeyColumns,
    patient: str | None,
    visit: str | None,
    sensor: str | None,
    *,
    one_of_several: bool,
) -> SelectedRows:
    remarks = list(source.remarks)
    if one_of_several or keys.sensor in keys.asked:
        remarks.append(Note(f"Only the rows whose {keys.sensor} is {sensor} are read."))
    site = names.site_of(sensor or "") or names.site_of(source.stated.location or "")
    side = names.side_of(sensor or "") or names.side_of(source.stated.location or "")
    return SelectedRows(source, patient or source.stated.patient, visit, site, side, tuple(remarks))


def _refusing_others(source: BufferedSource, column: Column, what: str) -> BufferedSource:
    reader = KeyReader(column)
    seen: dict[str, None] = {}

    def checked(rows: Rows) -> Rows:
        seen.update(dict.fromkeys(filter(None, reader.read(rows))))
        if len(seen) > 1:
            raise several_error(column, list(seen), what)
        return rows

    return source.filtered(checked)


def refuse_interleaving(source: BufferedSource, acceleration: Sequence[Column]) -> None:
    """Whatever its name, a column tells sensors apart if the signal is far smoother within each of its values."""
    head = source.head()
    signal = np.nan_to_num(head.matrix(acceleration))
    for column in source.columns:
        values, groups, counts = np.unique(head.texts(column), return_inverse=True, return_counts=True)
        few_and_even = 1 < len(values) <= MAX_SENSORS and counts.min() >= max(8, counts.max() / 4)
        if few_and_even and column not in acceleration and _take_turns(signal, groups):
            raise several_error(column, values.tolist(), "sensors")


def _take_turns(signal: np.ndarray, groups: np.ndarray) -> bool:
    """Whether the groups of rows are different signals, which come a row or a packet at a time."""
    changes = np.diff(groups) != 0
    steps = _steps(signal)
    order = np.argsort(groups, kind="stable")
    grouped_steps = _steps(signal[order])
    if changes.mean() > 0.6:
        return bool(np.median(steps) > 2 * np.median(grouped_steps))
    # The signal jumps from one packet to the next, but each packet goes on from where its group's last one ended.
    resumes = (np.diff(order) > 1) & (np.diff(groups[order]) == 0)
    if resumes.sum() < 2:
        return False
    usual_step = max(np.median(grouped_steps[resumes]), np.median(steps[~changes]))
    return bool(np.median(steps[changes]) > 3 * usual_step)


def _steps(signal: np.ndarray) -> np.ndarray:
    return np.abs(np.diff(signal, axis=0)).max(axis=1)
