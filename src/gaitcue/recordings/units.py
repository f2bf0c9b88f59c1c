"""The unit of acceleration, from what the file says and from gravity."""

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings import names
from gaitcue.recordings.layout import DAPHNET, Layout
from gaitcue.recordings.recording import ReadOptions, Summary
from gaitcue.recordings.table import Table

MG_PER_UNIT = {"g": 1000.0, "mg": 1.0, "m/s2": 1000 / 9.80665}
GRAVITY_RANGE_MG = (600, 1500)
_HINT = "Pass --unit g, mg or m/s2."
_BLOCK_ROWS = 64


def unit_from_gravity(values: np.ndarray) -> str | None:
    """Gravity is what survives averaging. Movement alone can be as large, but averages away."""
    values = values[~np.isnan(values).any(axis=1) & values.any(axis=1)]
    if not len(values):
        return None
    blocks = np.array_split(values, max(1, len(values) // _BLOCK_ROWS))
    steady = np.array([np.linalg.norm(block.mean(axis=0)) for block in blocks])
    total = np.array([np.linalg.norm(block, axis=1).mean() for block in blocks])
    low, high = GRAVITY_RANGE_MG
    for unit, mg in MG_PER_UNIT.items():
        if np.mean((steady * mg > low) & (steady * mg < high) & (steady > total / 2)) > 0.6:
            return unit
    return None


def find_unit(table: Table, layout: Layout, options: ReadOptions, summary: Summary) -> float:
    """How many mg one of the file's units is."""
    headed = {names.unit_of(column.heading) for column in layout.acceleration} - {None}
    if options.unit is not None:
        stated, summary.unit_from = names.unit_of(options.unit), "--unit"
        if stated is None:
            raise InputError(f"{options.unit!r} is not a known unit. {_HINT}")
    elif len(headed) > 1:
        raise InputError("its acceleration columns are in different units. Convert them to one.")
    else:
        stated, summary.unit_from = next(iter(headed), None), "the header"

    for rows in table.growing_heads():
        # One sensor after another: their gravities point different ways, and would cancel if they took turns.
        values = np.concatenate(
            [np.column_stack([table.read(rows, column) for column in sensor.columns]) for sensor in layout.sensors]
        )
        measured = unit_from_gravity(values)
        if (stated or measured) and (measured in (stated, None) or not stated):
            break
        if not stated and summary.format == DAPHNET and not np.nan_to_num(values).any():
            break

    if stated and measured not in (stated, None):
        raise InputError(f"{summary.unit_from} says {stated}, but gravity shows {measured}. Pass --unit {measured}.")
    if not stated:
        stated, summary.unit_from = (measured, "gravity") if measured else ("mg", "the format")
        if not measured and summary.format != DAPHNET:
            raise InputError(f"{_why_no_gravity(values)}, and the unit is unknown. {_HINT}")
    summary.unit = stated
    return MG_PER_UNIT[stated]


def _why_no_gravity(values: np.ndarray) -> str:
    values = np.nan_to_num(values)
    if (values == values[0]).all():
        return "the sensor is dead (its values never change)"
    return f"the median acceleration is {np.median(np.linalg.norm(values, axis=1)):.3g}, so gravity is missing"
