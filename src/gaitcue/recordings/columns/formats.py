"""Recognising the published data sets, whose files leave their rate, unit, sites or label codes unstated."""

import numpy as np

from gaitcue.recordings.columns.names import SensorColumns
from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.headings import plain
from gaitcue.recordings.sources.source import Column
from gaitcue.signals import SITES

DAPHNET = "Daphnet"
KAGGLE = "Kaggle"
STANFORD = "Stanford"
RIBEIRO = "Ribeiro"
OTHER = "table"
LOCATIONS = {KAGGLE: "lower back", RIBEIRO: "ankle"}
# Daphnet's columns are the time, three sensors and the label. They count from the end, since a copy may add an index.
DAPHNET_TIME = -11


def recognise_format(source: BufferedSource, sensors: list[SensorColumns], time_columns: list[Column]) -> str:
    names = {plain(column.name) for column in source.columns}
    if {"accv", "accml", "accap"} <= names:
        return KAGGLE
    if {"subject id", "freeze label"} <= names:
        return STANFORD
    if {"frame #", "acc ml [g]", "acc ap [g]", "acc si [g]"} <= names:
        return RIBEIRO
    return DAPHNET if _is_daphnet(source, sensors, time_columns) else OTHER


def daphnet_sensors(source: BufferedSource) -> list[SensorColumns]:
    axes = source.columns[DAPHNET_TIME + 1 : -1]
    return [SensorColumns(tuple(axes[3 * n : 3 * n + 3]), site) for n, site in enumerate(SITES)]


def _is_daphnet(source: BufferedSource, sensors: list[SensorColumns], time_columns: list[Column]) -> bool:
    columns = source.columns
    if len(columns) == 12 and np.all(np.diff(source.first_values(columns[0])) == 1):
        columns = columns[1:]
    if len(columns) != 11:
        return False
    time = columns[DAPHNET_TIME]
    label = columns[-1]
    times_ms = source.first_values(time)
    if not label.name:
        # A column with a bad cell gives no values. It passes here, so that reading it names the cell.
        is_code = np.isin(source.first_values(label), (0, 1, 2))
        mostly_codes = 2 * int(is_code.sum()) >= len(is_code)
        return mostly_codes and (time in time_columns or len(times_ms) < 2)
    sites = [sensor.site for sensor in sensors if sensor.site]
    names_fit = "annot" in label.name.lower() or sites in ([], list(SITES))
    return names_fit and set(np.diff(times_ms)[:8]) == {15, 16}
