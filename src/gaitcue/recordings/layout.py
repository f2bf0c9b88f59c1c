"""Which columns hold the acceleration and the time."""

from dataclasses import dataclass

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings import names
from gaitcue.recordings.cells import is_number
from gaitcue.recordings.names import Sensor
from gaitcue.recordings.recording import ReadOptions, Summary
from gaitcue.recordings.table import Column, Table
from gaitcue.signals import SITES

DAPHNET, KAGGLE, STANFORD = "Daphnet", "Kaggle", "Stanford"
_DAPHNET_COLUMNS = 11


@dataclass(frozen=True)
class Layout:
    sensors: list[Sensor]
    clocks: list[Column]  # the columns that may hold the time, the likeliest first

    @property
    def acceleration(self) -> list[Column]:
        return [column for sensor in self.sensors for column in sensor.columns]


def find_layout(table: Table, options: ReadOptions, summary: Summary) -> Layout:
    named = names.find_sensors(table.columns)
    clocks = [column for column in table.columns if names.is_time(column)]
    clocks = clocks or [column for column in table.columns[:3] if _looks_like_time(table, column)]
    summary.format = _format(table, clocks)
    if summary.format == DAPHNET:
        clocks = [table.columns[-_DAPHNET_COLUMNS]]

    if options.columns:
        layout = _from_flag(table, options, clocks)
    else:
        if summary.format == DAPHNET and not any(sensor.site for sensor in named):
            axes = table.columns[-10:-1]
            named = [Sensor(tuple(axes[3 * n : 3 * n + 3]), site) for n, site in enumerate(SITES)]
        elif summary.format == KAGGLE:
            named = [Sensor(named[0].columns, "trunk")]
        layout = Layout(_choose(named or _by_position(table, clocks, summary), options, summary), clocks)

    for n, (sensor, wanted) in enumerate(zip(layout.sensors, options.sites, strict=True)):
        site = (names.site_of(options.site[n]) or options.site[n]) if options.site else sensor.site
        summary.sites.append(site or wanted)
        if site is None:
            summary.notes.append(f"The file names no body site, so {wanted} is assumed; --site says otherwise.")
        elif site != wanted:
            summary.warn(f"the sensor's body site is {site}, but the model's is {wanted}: its scores may mislead.")
    summary.columns = [str(column) for column in layout.acceleration]
    return layout


def _values(table: Table, column: Column) -> np.ndarray:
    """The head's numbers, or none if it holds text."""
    try:
        values = table.read(table.head(), column, as_time=table.holds_times(column))
    except InputError:
        return np.zeros(0)
    return values[~np.isnan(values)]


def _looks_like_time(table: Table, column: Column) -> bool:
    if table.holds_times(column):
        return True
    steps = np.diff(_values(table, column))
    return bool(len(steps) and np.mean(steps < 0) < 0.02 and np.sum(steps > 0) >= min(2, len(steps)))


def _format(table: Table, clocks: list[Column]) -> str:
    headings = {names.plain(column.name) for column in table.columns}
    if {"accv", "accml", "accap"} <= headings:
        return KAGGLE
    if {"subject id", "freeze label"} <= headings:
        return STANFORD
    indexed = table.width == _DAPHNET_COLUMNS + 1 and np.all(np.diff(_values(table, table.columns[0])) == 1)
    if table.width == _DAPHNET_COLUMNS + indexed:
        time, annotation = table.columns[-_DAPHNET_COLUMNS], table.columns[-1]
        sites = [sensor.site for sensor in names.find_sensors(table.columns) if sensor.site]
        if not annotation.name:
            # A column with a bad cell gives no values. It passes here, so that reading it names the cell.
            codes = np.isin(_values(table, annotation), (0, 1, 2))
            if (time in clocks or len(_values(table, time)) < 2) and 2 * codes.sum() >= len(codes):
                return DAPHNET
        elif "annot" in annotation.name.lower() or sites in ([], list(SITES)):
            return DAPHNET if set(np.diff(_values(table, time))[:8]) == {15, 16} else "table"
    return "table"


def _from_flag(table: Table, options: ReadOptions, clocks: list[Column]) -> Layout:
    columns = [table.find(name, "--columns") for name in options.columns]
    axes = 3 * len(options.sites)
    if len(columns) not in (axes, axes + 1) or len(set(columns)) < len(columns):
        raise InputError(f"--columns takes {axes} different acceleration columns, after the time column if any.")
    triples = [tuple(columns[-axes:][first : first + 3]) for first in range(0, axes, 3)]
    sensors = [Sensor(triple, names.site_of(triple[0].name)) for triple in triples]
    return Layout(sensors, columns[:-axes] or [clock for clock in clocks if clock not in columns])


def _by_position(table: Table, clocks: list[Column], summary: Summary) -> list[Sensor]:
    rest = [column for column in table.columns if column not in clocks and not names.is_label(column)]
    rest = [column for column in rest if any(is_number(row[column.position]) for row in table.head().cells)]
    headed = any(column.name for column in table.columns)
    if len(rest) < 3 or (headed and len(rest) > 3):
        raise InputError("it is not clear which three columns hold the acceleration. Name them with --columns.")
    sensor = Sensor(tuple(rest[:3]))
    if len(rest) > 3:
        summary.warn(f"it has no header, so columns {sensor} are taken as acceleration; --columns picks others.")
    return [sensor]


def _choose(sensors: list[Sensor], options: ReadOptions, summary: Summary) -> list[Sensor]:
    chosen = []
    for site in options.site or options.sites:
        found = [sensor for sensor in sensors if sensor.site == (names.site_of(site) or site)]
        if not found and len(sensors) == len(options.sites) == 1:
            if options.site and sensors[0].site:
                raise InputError(f"--site says {site}, but its only sensor is on the {sensors[0].site}.")
            found = sensors
        sides = {"l", "r", "left", "right"}
        if len({tuple(word for word in sensor.words if word not in sides) for sensor in found}) != 1:
            listed = "; ".join(map(str, (found or sensors)[:4]))
            raise InputError(f"no one sensor is clearly the {site}'s ({listed}). Choose with --columns or --site.")
        if len(found) > 1:
            summary.notes.append(f"Both sides have a sensor; --columns {found[1]} reads the other.")
        chosen.append(found[0])
    return chosen
