"""Choosing among the triples of columns that could be an accelerometer."""

from dataclasses import dataclass

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.columns import gravity, keys, names
from gaitcue.recordings.columns.names import SensorColumns
from gaitcue.recordings.recording import Note, ReadOptions, ReadWarning, Remark
from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.cells import is_number
from gaitcue.recordings.sources.source import Column
from gaitcue.signals import SIDES

BOTH_SIDES = "Both sides have a sensor"


@dataclass(frozen=True)
class SensorChoice:
    sensors: list[SensorColumns]
    other_side: list[SensorColumns]
    remarks: tuple[Remark, ...] = ()


def with_gravity(source: BufferedSource, sensors: list[SensorColumns]) -> list[SensorColumns]:
    """Of several readings of one device, those from which gravity has not been taken out."""
    if len(sensors) < 2 or len({sensor.device for sensor in sensors}) > 1:
        return sensors
    for rows in source.growing_heads():
        sizes = [gravity.steady_size(rows.matrix(sensor.columns)) for sensor in sensors]
        kept = [sensor for sensor, size in zip(sensors, sizes, strict=True) if gravity.unit_for(size)]
        if kept:
            return kept
    return sensors


def sensor_by_position(source: BufferedSource, time_columns: list[Column]) -> tuple[SensorColumns, list[Remark]]:
    """Where no names tell, the first three columns of numbers that have no other meaning."""
    head = source.head()
    rest = [column for column in source.columns if column not in time_columns]
    rest = [column for column in rest if not names.is_label(column) and not keys.is_key(column)]
    rest = [column for column in rest if any(map(is_number, head.texts(column)))]
    has_header = any(column.name for column in source.columns)
    has_other_sensor = any(names.is_other_sensor(column.heading) for column in rest)
    if len(rest) < 3 or (has_header and len(rest) > 3) or has_other_sensor:
        raise InputError("it is not clear which three columns hold the acceleration. Name them with --columns.")
    sensor = SensorColumns(tuple(rest[:3]))
    if len(rest) == 3:
        return sensor, []
    _refuse_if_ambiguous(source, sensor, rest[3:])
    guess = ReadWarning(f"it has no header, so columns {sensor} are taken as acceleration; --columns picks others.")
    return sensor, [guess]


def _refuse_if_ambiguous(source: BufferedSource, first: SensorColumns, later: list[Column]) -> None:
    """Any signal may happen to be as large as gravity. If others are steady too, the first must rest at 1 g."""
    signals = [source.first_values(column) for column in later]
    starts = [n for n in range(len(later) - 2) if _could_be_accelerometer(signals[n : n + 3])]
    if not starts:
        return
    if any(gravity.rests_at_one_g(rows.matrix(first.columns)) for rows in source.growing_heads()):
        return
    others = [SensorColumns(tuple(later[n : n + 3])) for n in starts[:4]]
    listed = " or ".join(map(str, [first, *others]))
    raise InputError(
        f"it has no header, and columns {listed} could be its accelerometer. Name them with --columns, "
        "and any labels with --label."
    )


def _could_be_accelerometer(axes: list[np.ndarray]) -> bool:
    if len(set(map(len, axes))) > 1 or len(axes[0]) < 2:
        return False
    all_vary = all(np.mean(np.diff(axis) != 0) > 0.25 for axis in axes)
    return all_vary and bool(gravity.steady_size(np.column_stack(axes)))


def choose_sensors(sensors: list[SensorColumns], options: ReadOptions) -> SensorChoice:
    """One for each site. Of a left and a right one, the first in the file is read."""
    wanted = options.site or options.sites
    candidates = [_sensors_at(site, sensors, options) for site in wanted]
    chosen = [found[0] for found in candidates]
    if len(set(chosen)) < len(chosen):
        raise InputError(f"it has no separate sensors for {' and '.join(wanted)}. Name their columns with --columns.")
    others = [found[-1] for found in candidates]
    if others == chosen or len(set(others)) < len(others):
        return SensorChoice(chosen, other_side=[])

    other_sites = []
    for site, found in zip(wanted, candidates, strict=True):
        other = found[-1]
        other_sites.append(f"{other.site}-{other.side}" if len(found) > 1 else site)
    note = Note(f"{BOTH_SIDES}; --site {','.join(other_sites)} reads the other.")
    return SensorChoice(chosen, others, (note,))


def _sensors_at(site: str, sensors: list[SensorColumns], options: ReadOptions) -> list[SensorColumns]:
    """One sensor, or one on each side in the file's order."""
    side = names.side_of(site)
    found = [sensor for sensor in sensors if sensor.site == (names.site_of(site) or site)]
    one_or_a_pair = len(sensors) == 1 or all(sensor.side and not sensor.site for sensor in sensors)
    if not found and one_or_a_pair and (len(options.sites) == 1 or side):
        if options.site and sensors[0].site:
            raise InputError(f"--site says {site}, but its only sensor is on the {sensors[0].site}.")
        found = sensors
    if side:
        on_that_side = [sensor for sensor in found if sensor.side == side]
        found = on_that_side or [sensor for sensor in found if not sensor.side]
    # The names of a left and a right sensor may also differ in their serial numbers.
    a_pair = sorted(str(sensor.side) for sensor in found if sensor.site) == list(SIDES)
    if len({sensor.words_without_side for sensor in found}) != 1 and not a_pair:
        listed = "; ".join(map(str, (found or sensors)[:4]))
        raise InputError(f"no one sensor is clearly the {site}'s ({listed}). Choose with --columns or --site.")
    return found
