"""The unit of acceleration, from what the source states and from gravity."""

import math
import re
from dataclasses import dataclass

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.columns import gravity, names
from gaitcue.recordings.columns.formats import DAPHNET
from gaitcue.recordings.columns.layout import ColumnLayout
from gaitcue.recordings.recording import ReadOptions
from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.source import Rows

_HINT = "Pass --unit g, mg or m/s2, or the counts a g, as in 8192/g."
_COUNTS = re.compile(r"(\d+(?:\.\d+)?) ?(?:counts?|lsb)? ?/ ?g", re.IGNORECASE)
# How far a calm sensor may read from 1 g, with the counts a g that were given.
_CALM_TOLERANCE = 0.25


@dataclass(frozen=True)
class AccelerationUnit:
    name: str  # g, mg, m/s2, or the counts a g, as in 8192/g
    known_from: str

    @property
    def in_mg(self) -> float:
        return gravity.MG_PER_UNIT.get(self.name) or 1000 / float(self.name.removesuffix("/g"))


def find_unit(source: BufferedSource, layout: ColumnLayout, options: ReadOptions) -> AccelerationUnit:
    stated = _from_header(source, layout) if options.unit is None else _from_flag(options.unit)
    if stated is None:
        return _from_gravity(source, layout)
    for rows in source.growing_heads():
        values = _acceleration(rows, layout)
        size = gravity.steady_size(values)
        if not _contradicts(values, size, stated):
            return stated
    shown = gravity.unit_for(size) or _likely_counts(values, size)
    if shown is None:
        raise InputError(f"{stated.known_from} says {stated.name}, but gravity is not 1 g in that unit. {_HINT}")
    raise InputError(f"{stated.known_from} says {stated.name}, but gravity shows {shown}. Pass --unit {shown}.")


def _from_flag(text: str) -> AccelerationUnit:
    counts = _COUNTS.fullmatch(text.strip())
    if counts and float(counts[1]):
        return AccelerationUnit(f"{counts[1]}/g", "--unit")
    name = names.unit_of(text)
    if name is None or re.search(r"/\s*g", text.lower()):
        raise InputError(f"{text!r} is not a known unit. {_HINT}")
    return AccelerationUnit(name, "--unit")


def _from_header(source: BufferedSource, layout: ColumnLayout) -> AccelerationUnit | None:
    in_headings = {names.unit_of(column.heading) for column in layout.acceleration} - {None}
    if len(in_headings) > 1:
        raise InputError("its acceleration columns are in different units. Convert them to one.")
    name = in_headings.pop() if in_headings else source.stated.unit
    return AccelerationUnit(name, "the header") if name else None


def _from_gravity(source: BufferedSource, layout: ColumnLayout) -> AccelerationUnit:
    for rows in source.growing_heads():
        values = _acceleration(rows, layout)
        size = gravity.steady_size(values)
        name = gravity.unit_for(size)
        if name:
            return AccelerationUnit(name, "gravity")
        if layout.format == DAPHNET and not np.nan_to_num(values).any():
            break
    if layout.format == DAPHNET:
        return AccelerationUnit("mg", "the format")
    raise InputError(_why_unknown(values, size))


def _acceleration(rows: Rows, layout: ColumnLayout) -> np.ndarray:
    """One sensor after another. Their gravities point different ways, and would cancel if their rows took turns."""
    return np.concatenate([rows.matrix(sensor.columns) for sensor in layout.sensors])


def _contradicts(values: np.ndarray, size: float | None, unit: AccelerationUnit) -> bool:
    """A steady part that is small, and fits no unit, may be the offset of a sensor whose gravity was taken out."""
    in_counts = unit.name not in gravity.MG_PER_UNIT
    calm = gravity.calm_size(values) if in_counts else None
    if calm:
        return abs(calm * unit.in_mg / 1000 - 1) > _CALM_TOLERANCE
    if size is None or gravity.is_gravity(size * unit.in_mg):
        return False
    return size * unit.in_mg > 1000 or gravity.unit_for(size) is not None or in_counts


def _likely_counts(values: np.ndarray, steady: float | None) -> str | None:
    """The counts a g, if the signal shows them. Most sensors count in powers of two."""
    size = gravity.calm_size(values)
    # Turning shrinks the steady part, and shaking swells the magnitude. Gravity is known only if they are close.
    if size is None and steady and _typical_magnitude(values) < 1.35 * steady:
        size = steady
    if size is None:
        return None
    power = 2 ** round(math.log2(size))
    rounded = float(f"{size:.3g}")
    counts = power if abs(size / power - 1) < 0.15 else rounded
    return f"{counts:g}/g"


def _typical_magnitude(values: np.ndarray) -> float:
    bounded = np.clip(np.nan_to_num(values), -gravity.HUGE, gravity.HUGE)
    return float(np.median(np.linalg.norm(bounded, axis=1)))


def _why_unknown(values: np.ndarray, size: float | None) -> str:
    values = np.nan_to_num(values)
    if (values == values[0]).all():
        return f"the sensor is dead (its values never change), and the unit is unknown. {_HINT}"
    size = gravity.calm_size(values) or size
    if size and size > 1:
        counts = _likely_counts(values, size)
        figure = f": probably --unit {counts}" if counts else " from its data sheet to --unit, as COUNTS/g"
        return (
            f"its magnitude is steady at about {size:.4g}, which fits no unit, so it may be in raw counts. "
            f"If so, pass the sensor's counts a g{figure}."
        )
    typical = _typical_magnitude(values)
    return f"the median acceleration is {typical:.3g}, so gravity is missing, and the unit is unknown. {_HINT}"
