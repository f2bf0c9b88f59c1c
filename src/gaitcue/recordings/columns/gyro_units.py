"""The unit of a gyroscope, from what the source states and from how far the sensor tilts."""

import math
import re
from dataclasses import dataclass

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.columns import tilt
from gaitcue.recordings.columns.gravity import HUGE
from gaitcue.recordings.columns.names import SensorColumns
from gaitcue.recordings.columns.units import AccelerationUnit
from gaitcue.recordings.recording import NoGyroscopeError
from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.headings import plain

_HINT = "Pass --gyro-unit deg/s or rad/s, or the counts a degree a second, as in 16.4/dps."
_DPS_PER_UNIT = {"deg/s": 1.0, "rad/s": math.degrees(1)}
_A_SECOND = r" ?(/|per|p)? ?(s|sec|second)\b"
_SPELLINGS = {
    "1000/dps": rf"\b(mdps\b|m(illi)?deg(rees?)?{_A_SECOND})",
    "deg/s": rf"\bdps\b|(\bdeg(rees?)?|[°º]){_A_SECOND}",
    "rad/s": rf"\brad(ians?)?{_A_SECOND}",
}
_COUNTS = re.compile(r"(\d+(?:\.\d+)?) ?(?:counts?|lsb)? ?/ ?\(?(?:dps|deg/s|°/s)\)?", re.IGNORECASE)
# A unit is told from this many windows in which the sensor tilts.
_ENOUGH_WINDOWS = 3
# A live input is not held up for longer than this to check a unit that is stated. The timing stage goes on checking.
_CHECKED_WINDOWS = 5


@dataclass(frozen=True)
class GyroUnit:
    name: str  # deg/s, rad/s, or the counts a degree a second, as in 16.4/dps
    known_from: str

    @property
    def in_dps(self) -> float:
        return _DPS_PER_UNIT.get(self.name) or 1 / float(self.name.removesuffix("/dps"))


def gyro_unit_of(text: str) -> str | None:
    return next((unit for unit, pattern in _SPELLINGS.items() if re.search(pattern, plain(text))), None)


def unit_from_flag(text: str) -> GyroUnit:
    counts = _COUNTS.fullmatch(text.strip())
    if counts and float(counts[1]):
        return GyroUnit(f"{counts[1]}/dps", "--gyro-unit")
    for name, pattern in _SPELLINGS.items():
        if re.fullmatch(pattern, plain(text)):
            return GyroUnit(name, "--gyro-unit")
    raise InputError(f"{text!r} is not a known unit for a gyroscope. {_HINT}")


def unit_from_header(gyros: list[SensorColumns]) -> GyroUnit | None:
    stated = {gyro_unit_of(column.heading) for gyro in gyros for column in gyro.columns} - {None}
    if len(stated) > 1:
        raise NoGyroscopeError("its gyroscope's columns are in different units. Convert them to one.")
    name = stated.pop() if stated else None
    return GyroUnit(name, "the header") if name else None


def checked_unit(
    source: BufferedSource,
    sensor: SensorColumns,
    gyro: SensorColumns,
    unit: AccelerationUnit,
    rate_hz: float,
    stated: GyroUnit | None,
) -> GyroUnit:
    """The stated unit unless the movement contradicts it, or else the unit that the movement shows."""
    ratio = _typical_ratio(source, sensor, gyro, unit, rate_hz, is_stated=stated is not None)
    # The flag is the way out of a wrong verdict, so it gets a warning later, and no refusal.
    if stated and (ratio is None or stated.known_from == "--gyro-unit" or not tilt.contradicts(ratio / stated.in_dps)):
        return stated
    if ratio is None:
        raise NoGyroscopeError(f"its gyroscope states no unit, and it moves too little at first to show one. {_HINT}")
    shown = next((name for name, dps in _DPS_PER_UNIT.items() if tilt.agrees(ratio / dps)), None)
    if stated:
        way_out = f"It looks like {shown}: pass --gyro-unit {shown}." if shown else _HINT
        problem = f"{stated.known_from} says that its gyroscope is in {stated.name}, but the sensor's tilting does not."
        raise NoGyroscopeError(f"{problem} {way_out}")
    if shown is None:
        raise NoGyroscopeError(f"its gyroscope fits neither deg/s nor rad/s, so it may be in raw counts. {_HINT}")
    return GyroUnit(shown, "the movement")


def _typical_ratio(
    source: BufferedSource,
    sensor: SensorColumns,
    gyro: SensorColumns,
    unit: AccelerationUnit,
    rate_hz: float,
    *,
    is_stated: bool,
) -> float | None:
    """The degrees a second in one of the gyroscope's units, or None if the first rows do not show it."""
    ratios = []
    varies = False
    for count, rows in enumerate(source.head_windows(round(tilt.WINDOW_S * rate_hz)), 1):
        values = np.column_stack([rows.numbers_or_missing(column) for column in (*sensor.columns, *gyro.columns)])
        values = np.clip(values, -HUGE, HUGE)
        whole = values[~np.isnan(values).any(axis=1)]
        if not len(whole):
            continue
        varies |= bool(np.ptp(whole[:, 3:], axis=0).any())
        values = tilt.holding_last(values, whole[0])
        ratio = tilt.tilt_ratio(values[:, :3] * unit.in_mg, values[:, 3:], rate_hz)
        if ratio is not None:
            ratios.append(ratio)
        if _are_enough(ratios) or (is_stated and varies and count >= _CHECKED_WINDOWS):
            break
    typical = float(np.median(ratios)) if len(ratios) >= _ENOUGH_WINDOWS else None
    if not varies or typical == np.inf:
        raise NoGyroscopeError("its gyroscope is dead: its values do not change.")
    return typical


def _are_enough(ratios: list[float]) -> bool:
    """A few windows will do if they all show one usual unit. Otherwise the verdict waits for more."""
    if len(ratios) < _ENOUGH_WINDOWS:
        return False
    unanimous = any(all(tilt.agrees(ratio / dps) for ratio in ratios) for dps in _DPS_PER_UNIT.values())
    return unanimous or len(ratios) >= 3 * _ENOUGH_WINDOWS
