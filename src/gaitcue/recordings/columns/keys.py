"""The key columns of a long table, which give each row's patient, visit or sensor."""

import re
from dataclasses import dataclass

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.columns import names
from gaitcue.recordings.recording import ReadOptions
from gaitcue.recordings.sources import cells
from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.headings import PATIENT, plain
from gaitcue.recordings.sources.source import Column, Rows

_PATIENT = re.compile(rf"{PATIENT}|(subj|sub|participant|person|user|pat|pt) ?(id|code|number|no|nr)?|pid")
_VISIT = re.compile(r"(visit|session)( ?id)?")
_SENSOR = re.compile(
    r"(sensor|device|imu|node|tag|mac) ?(id|name|type|number|no|nr|location|position|address)?|id|address"
)
MAX_SENSORS = 16
_LISTED = 6


@dataclass(frozen=True)
class KeyColumns:
    """The rows that --rows leaves, and their key columns."""

    source: BufferedSource
    asked: list[Column]  # those that --rows names
    patient: Column | None
    visit: Column | None
    sensor: Column | None


class KeyReader:
    """Reads a key column, block after block. An empty cell stands for the value above it."""

    def __init__(self, column: Column) -> None:
        self._column = column
        self._last = ""

    def read(self, rows: Rows) -> list[str]:
        texts = rows.texts(self._column)
        tidied = {text: "" if cells.is_missing(text) else cells.as_name(text) for text in set(texts)}
        values = [tidied[text] for text in texts]
        if "" in tidied.values():
            above = self._last or next(filter(None, values), "")
            for n, value in enumerate(values):
                above = value or above
                values[n] = above
        if values:
            self._last = values[-1]
        return values


def is_key(column: Column) -> bool:
    return any(pattern.fullmatch(plain(column.name)) for pattern in (_PATIENT, _VISIT, _SENSOR))


def is_patient(column: Column) -> bool:
    return _PATIENT.fullmatch(plain(column.name)) is not None


def find_keys(source: BufferedSource, options: ReadOptions) -> KeyColumns:
    asked = []
    for condition in options.rows:
        name, _, value = condition.partition("=")
        column = source.find_column(name, "--rows")
        source = rows_where(source, column, value)
        asked.append(column)
    return KeyColumns(source, asked, _last_named(source, _PATIENT), _last_named(source, _VISIT), _sensor_column(source))


def _last_named(source: BufferedSource, pattern: re.Pattern[str]) -> Column | None:
    named = [column for column in source.columns if pattern.fullmatch(plain(column.name))]
    return named[-1] if named else None


def _sensor_column(source: BufferedSource) -> Column | None:
    """By its name, or by values that all name a place on the body or a kind of sensor."""
    head = source.head()
    for column in source.columns:
        if _SENSOR.fullmatch(plain(column.name)):
            if 0 < len(first_keys(source, column)) <= min(MAX_SENSORS, len(head) / 2):
                return column
        elif len(head) and all(map(_names_a_sensor, head.texts(column))):
            return column
    return None


def _names_a_sensor(value: str) -> bool:
    return len(value) < 32 and (names.is_site(value) or names.is_kind_of_sensor(value))


def wanted_sensor(column: Column, sensors: list[str], options: ReadOptions) -> str:
    """As among columns, the first of a left and a right one is read."""
    wanted = (options.site or options.sites)[0]
    site = names.site_of(wanted)
    side = names.side_of(wanted)
    fitting = [sensor for sensor in sensors if not names.is_other_sensor(sensor)]
    if len(fitting) > 1:
        fitting = [sensor for sensor in fitting if site and names.site_of(sensor) == site]
        fitting = [sensor for sensor in fitting if side in (None, names.side_of(sensor))]
    sides = {names.side_of(sensor) for sensor in fitting}
    if not fitting or len(sides) < len(fitting):
        raise several_error(column, sensors, "sensors")
    return fitting[0]


def first_keys(source: BufferedSource, column: Column) -> list[str]:
    """The different values of a key column among the first rows."""
    values = KeyReader(column).read(source.head())
    return [value for value in dict.fromkeys(values) if value]


def first_key(source: BufferedSource, column: Column | None) -> str | None:
    values = first_keys(source, column) if column else []
    return values[0] if values else None


def rows_where(source: BufferedSource, column: Column, value: str) -> BufferedSource:
    reader = KeyReader(column)
    wanted = cells.as_name(value)
    listed = ", ".join(first_keys(source, column)[:_LISTED])

    def matching(rows: Rows) -> Rows:
        matches = [key == wanted for key in reader.read(rows)]
        return rows.take(np.array(matches, bool))

    narrowed = source.filtered(matching)
    if not len(narrowed.head()):
        raise InputError(f"no row's {column} is {value!r}. The first rows have {listed}.")
    return narrowed


def several_error(column: Column, values: list[str], what: str) -> InputError:
    example = f"{column.name or column.position + 1}={values[0].strip()}"
    return InputError(
        f"it holds the rows of several {what}: {column} has {', '.join(values[:_LISTED])}. "
        f"Choose one, as in --rows {example}."
    )
