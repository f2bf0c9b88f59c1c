"""Which columns hold the acceleration, and where on the body it was measured."""

from dataclasses import dataclass, replace

from gaitcue.errors import InputError
from gaitcue.recordings.columns import names
from gaitcue.recordings.columns.formats import DAPHNET, DAPHNET_TIME, KAGGLE, RIBEIRO, daphnet_sensors, recognise_format
from gaitcue.recordings.columns.names import SensorColumns, columns_of
from gaitcue.recordings.columns.sensors import SensorChoice, choose_sensors, sensor_by_position, with_gravity
from gaitcue.recordings.columns.time_columns import find_time_columns, times_for, without_channel_times
from gaitcue.recordings.recording import Note, ReadOptions, ReadWarning, Remark
from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.source import Column
from gaitcue.signals import body_part

_MODEL_FOR_SITE = {"ankle": "default", "trunk": "trunk"}


@dataclass(frozen=True)
class ColumnLayout:
    format: str
    sensors: list[SensorColumns]  # one for each site that was asked for
    sites: list[str]  # where each of them was worn, as far as is known
    legs: list[str | None]  # and on which side
    other_side: list[SensorColumns]  # the same on the other leg, if there is one
    time_columns: list[Column]  # those that may hold the time, the likeliest first
    remarks: tuple[Remark, ...]

    @property
    def acceleration(self) -> list[Column]:
        return columns_of(self.sensors)


def find_layout(
    source: BufferedSource, options: ReadOptions, worn_at: str | None = None, worn_on: str | None = None
) -> ColumnLayout:
    """`worn_at` and `worn_on` are the site and side that the source gives elsewhere than in its columns' names."""
    named = names.find_sensors(without_channel_times(source))
    candidates = with_gravity(source, named)
    time_columns = find_time_columns(source)
    file_format = recognise_format(source, named, time_columns)
    if file_format == DAPHNET:
        time_columns = [source.columns[DAPHNET_TIME]]
        if not any(sensor.site for sensor in candidates):
            candidates = daphnet_sensors(source)
    if file_format == RIBEIRO:
        worn_at = worn_at or "ankle"

    remarks: list[Remark] = []
    asked_times: list[Column] = []
    if options.columns:
        asked_times, choice = _from_flag(source, options)
        time_columns = [column for column in time_columns if column not in columns_of(choice.sensors)]
    else:
        if file_format == KAGGLE:
            candidates = [SensorColumns(candidates[0].columns, "trunk")]
        if not candidates:
            sensor, remarks = sensor_by_position(source, time_columns)
            candidates = [sensor]
        if len(candidates) == 1 and not candidates[0].site:
            candidates = [replace(candidates[0], site=worn_at)]
        choice = choose_sensors(candidates, options)
    time_columns = asked_times or times_for(columns_of(choice.sensors), time_columns, source)

    sites, about_sites = _sites_of(choice.sensors, options)
    remarks = [*remarks, *choice.remarks, *about_sites]
    legs = _legs_of(choice.sensors, options, worn_on)
    return ColumnLayout(file_format, choice.sensors, sites, legs, choice.other_side, time_columns, tuple(remarks))


def _from_flag(source: BufferedSource, options: ReadOptions) -> tuple[list[Column], SensorChoice]:
    """The time column that --columns names, if any, and its sensors."""
    columns = [source.find_column(name, "--columns") for name in options.columns]
    axes = 3 * len(options.sites)
    if len(columns) not in (axes, axes + 1) or len(set(columns)) < len(columns):
        raise InputError(
            f"--columns takes {axes} different acceleration columns, after the time column if any. "
            "Where a gyroscope is read, its three may follow its accelerometer's."
        )
    acceleration = columns[-axes:]
    triples = [tuple(acceleration[first : first + 3]) for first in range(0, axes, 3)]
    sensors = [SensorColumns(triple, names.site_of(triple[0].name)) for triple in triples]
    return columns[:-axes], SensorChoice(sensors, other_side=[])


def _legs_of(sensors: list[SensorColumns], options: ReadOptions, worn_on: str | None) -> list[str | None]:
    """The file's word comes first, and then --site. The side that a model asks for shows nothing about the file."""
    legs = []
    for n, sensor in enumerate(sensors):
        flag = options.site[n] if options.site else ""
        legs.append(names.side_of(sensor.columns[0].name) or worn_on or names.side_of(flag))
    return legs


def _sites_of(sensors: list[SensorColumns], options: ReadOptions) -> tuple[list[str], list[Remark]]:
    """Where each sensor was worn: --site comes first, then the file, then the site that the model reads."""
    sites = []
    remarks: list[Remark] = []
    for n, (sensor, wanted) in enumerate(zip(sensors, options.sites, strict=True)):
        flag = options.site[n] if options.site else ""
        site = names.site_of(flag) or flag or sensor.site
        if site is None:
            sites.append(wanted)
            remarks.append(Note(f"The file names no body site, so {wanted} is assumed; --site says otherwise."))
            continue
        side = names.side_of(flag or wanted)
        sites.append(f"{site}-{side}" if side else site)
        if site != body_part(wanted):
            problem = f"the sensor's body site is {site}, but the model's is {wanted}: its scores may mislead."
            way_out = f" Use --model {_MODEL_FOR_SITE[site]}." if site in _MODEL_FOR_SITE else ""
            remarks.append(ReadWarning(problem + way_out))
    return sites, remarks
