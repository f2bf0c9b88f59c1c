"""Finding the gyroscope that belongs to each accelerometer."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.columns import gyro_units, names
from gaitcue.recordings.columns.formats import STANFORD
from gaitcue.recordings.columns.gyro_units import GyroUnit
from gaitcue.recordings.columns.layout import ColumnLayout
from gaitcue.recordings.columns.names import SensorColumns, columns_of
from gaitcue.recordings.columns.time_columns import find_time_columns, times_for, without_channel_times
from gaitcue.recordings.columns.units import AccelerationUnit
from gaitcue.recordings.recording import NoGyroscopeError, Note, ReadOptions, Remark
from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.headings import plain, words_of
from gaitcue.recordings.sources.source import Column
from gaitcue.signals import accelerometer_of, accelerometers, body_part, is_gyro, with_gyros

_GYROSCOPE = re.compile(
    r"gyro?(scope)?|ang(ular)? ?(vel(ocity)?|rate|speed)|rot(ation)? ?rate|omega|\b[gw](?=[xyz]\d*\b)"
)
_UNIT_WORDS = {"dps", "mdps", "deg", "degs", "rad", "rads", "per", "s", "sec"}
# These formats do not state their unit in the header.
_UNIT_OF_FORMAT = {STANFORD: GyroUnit("rad/s", "the format")}
_NAME_THEM = "--columns takes a gyroscope's three columns after its accelerometer's."


@dataclass(frozen=True)
class Gyroscopes:
    sites: tuple[str, ...]  # everything that is read, accelerometers included, in the order of the channels
    sensors: dict[str, SensorColumns] = field(default_factory=dict)  # by their names in `sites`
    unit: GyroUnit | None = None
    optional: bool = False  # whether the recording must be read whatever becomes of them
    remarks: tuple[Remark, ...] = ()

    @property
    def columns(self) -> list[Column]:
        return columns_of(list(self.sensors.values()))


def without_gyroscopes(options: ReadOptions) -> ReadOptions:
    """The options as they concern the accelerometers."""
    columns, _ = _split_columns_flag(options)
    return replace(options, sites=accelerometers(options.sites), site=accelerometers(options.site), columns=columns)


def find_gyroscopes(
    source: BufferedSource, layout: ColumnLayout, unit: AccelerationUnit, rate_hz: float, options: ReadOptions
) -> Gyroscopes:
    flagged = gyro_units.unit_from_flag(options.gyro_unit) if options.gyro_unit else None
    optional = not any(map(is_gyro, options.sites))
    if optional:
        worn_there = all(body_part(site) in options.optional_gyro for site in layout.sites)
        _, named = _split_columns_flag(options)
        if not worn_there or not (named or _named_gyros(source, layout)):
            return Gyroscopes(options.sites)

    sites = _sites_to_try(options)
    sensor_at = dict(zip(accelerometers(sites), layout.sensors, strict=True))
    try:
        gyros = _from_flag(source, layout, options)
        for site in filter(is_gyro, sites):
            sensor = sensor_at[accelerometer_of(site)]
            gyros[site] = gyros.get(site) or _beside(sensor, source, layout)
            _check_in_step(source, sensor, gyros[site])
        stated = flagged or gyro_units.unit_from_header(list(gyros.values())) or _UNIT_OF_FORMAT.get(layout.format)
        units = set()
        for site, gyro in gyros.items():
            units.add(gyro_units.checked_unit(source, sensor_at[accelerometer_of(site)], gyro, unit, rate_hz, stated))
        if len(units) > 1:
            raise NoGyroscopeError("its gyroscopes seem to be in different units. Convert them to one.")
    except NoGyroscopeError as why:
        if optional:
            return Gyroscopes(options.sites, remarks=(Note(f"The gyroscope is left out, because {why}", logged=True),))
        raise NoGyroscopeError(f"a gyroscope is needed, but {why} --model default needs none.") from None
    return Gyroscopes(sites, gyros, units.pop(), optional)


def _sites_to_try(options: ReadOptions) -> tuple[str, ...]:
    if options.optional_gyro and not any(map(is_gyro, options.sites)):
        return with_gyros(options.sites)
    return options.sites


def _split_columns_flag(options: ReadOptions) -> tuple[tuple[str, ...], dict[str, tuple[str, ...]]]:
    """What --columns names of the time and the accelerometers, and what it names for each gyroscope."""
    sites = _sites_to_try(options)
    first_axis = len(options.columns) - 3 * len(sites)
    if first_axis not in (0, 1):
        return options.columns, {}
    others = options.columns[:first_axis]
    gyros = {}
    for n, site in enumerate(sites):
        triple = options.columns[first_axis + 3 * n :][:3]
        if is_gyro(site):
            gyros[site] = triple
        else:
            others += triple
    return others, gyros


def _from_flag(source: BufferedSource, layout: ColumnLayout, options: ReadOptions) -> dict[str, SensorColumns]:
    _, named = _split_columns_flag(options)
    gyros = {}
    for site, triple in named.items():
        gyros[site] = SensorColumns(tuple(source.find_column(name, "--columns") for name in triple))
    columns = layout.acceleration + columns_of(list(gyros.values()))
    if len(set(columns)) < len(columns):
        raise InputError("--columns names a column twice. A gyroscope needs three of its own.")
    return gyros


def _named_gyros(source: BufferedSource, layout: ColumnLayout) -> list[SensorColumns]:
    words_of_column = {}
    for column in without_channel_times(source):
        rest, is_named = _GYROSCOPE.subn(" ", plain(names.without_unit(column.name)))
        if (is_named or gyro_units.gyro_unit_of(column.heading)) and column not in layout.acceleration:
            words_of_column[column] = [word for word in words_of(rest) if word not in _UNIT_WORDS]
    gyros = names.find_triples(words_of_column)
    # A name such as gx may also stand for gravity, and then its unit says so.
    return [gyro for gyro in gyros if not names.unit_of(gyro.columns[0].heading)]


def _beside(sensor: SensorColumns, source: BufferedSource, layout: ColumnLayout) -> SensorColumns:
    """The gyroscope that is named like this accelerometer, with its axes in the same order."""
    gyros = _named_gyros(source, layout)
    if not gyros:
        raise NoGyroscopeError(f"no columns are named as one. {_NAME_THEM}")
    # --columns may have put the accelerometer's axes in any order.
    words_of_column = {column: words_of(names.without_unit(column.name)) for column in sensor.columns}
    by_name = names.find_triples(words_of_column)
    others = names.find_sensors(without_channel_times(source))
    fitting = _fitting(by_name[0], gyros, others) if by_name else []
    if len(fitting) != 1:
        listed = "; ".join(map(str, gyros[:4]))
        raise NoGyroscopeError(f"no gyroscope ({listed}) clearly belongs to {sensor}. {_NAME_THEM}")
    axes = [by_name[0].columns.index(column) for column in sensor.columns]
    return SensorColumns(tuple(fitting[0].columns[axis] for axis in axes))


def _fitting(sensor: SensorColumns, gyros: list[SensorColumns], others: list[SensorColumns]) -> list[SensorColumns]:
    """By the first rule that any meets: the same name, a name that is part of this one's alone, or the only pair."""
    same_name = [gyro for gyro in gyros if gyro.words == sensor.device]
    if same_name:
        return same_name
    rivals = [other for other in others if other.device != sensor.device]
    alike = [gyro for gyro in gyros if _is_part_of(gyro, sensor)]
    if rivals:
        return [gyro for gyro in alike if not any(_is_part_of(gyro, rival) for rival in rivals)]
    return alike or [gyro for gyro in gyros if gyro.site in (None, sensor.site) and gyro.side in (None, sensor.side)]


def _is_part_of(gyro: SensorColumns, sensor: SensorColumns) -> bool:
    return set(gyro.words) <= set(sensor.device)


def _check_in_step(source: BufferedSource, sensor: SensorColumns, gyro: SensorColumns) -> None:
    """A gyroscope shares its accelerometer's clock, so it must have been sampled in the same rows."""
    time_columns = find_time_columns(source)
    clocks = [times_for(list(each.columns), time_columns, source)[:1] for each in (sensor, gyro)]
    same_times = True
    if all(clocks) and clocks[0] != clocks[1]:
        same_times = np.array_equal(source.first_values(clocks[0][0]), source.first_values(clocks[1][0]))
    if not same_times or sensor.columns[0].rate_hz != gyro.columns[0].rate_hz:
        raise NoGyroscopeError("its gyroscope is not sampled in step with its accelerometer. Export both at one rate.")

    head = source.head()
    accelerations = np.sum(~np.isnan(head.numbers_or_missing(sensor.columns[0])))
    for column in gyro.columns:
        if np.sum(~np.isnan(head.numbers_or_missing(column))) < 0.4 * accelerations:
            raise NoGyroscopeError(f"its gyroscope's {column} holds no number in most of the first rows.")
