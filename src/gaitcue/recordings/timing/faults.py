"""Watching one sensor's signal for faults that would make a detector confidently wrong."""

from dataclasses import dataclass

import numpy as np

from gaitcue.recordings.columns import gravity, tilt
from gaitcue.recordings.recording import Note, ReadWarning, Remark
from gaitcue.signals import GYRO_STEPS_PER_DPS, SAMPLE_LIMIT_MG, run_lengths

_DEAD_AFTER_S = 2
# A sensor clips if a peak of at least this size is repeated exactly, this many times.
_LOWEST_RANGE_MG = 1400
_LOWEST_RANGE_DPS = 240
_FLAT_TOPS = 3
# A gyroscope's unit is doubted once this many windows contradict it, if they are most of those that show one.
_CONTRARY_WINDOWS = 5


@dataclass(frozen=True)
class SensorHealth:
    mean_mg: list[int]  # empty for a gyroscope
    dead_s: float
    remarks: tuple[Remark, ...]


class _Peaks:
    """The largest value on each axis, and how often it was repeated exactly."""

    def __init__(self, lowest_range: float) -> None:
        self._lowest_range = lowest_range
        self._peaks = np.zeros(3)
        self._flat_tops = np.zeros(3, int)

    def watch(self, values: np.ndarray, repeated: np.ndarray) -> None:
        peaks = np.maximum(self._peaks, np.abs(values).max(axis=0))
        self._flat_tops[peaks > 1.01 * self._peaks] = 0
        self._flat_tops += np.sum(repeated & (np.abs(values) >= 0.99 * peaks), axis=0)
        self._peaks = peaks

    def clipping_level(self) -> float | None:
        """Where the sensor clips, or the 16 bits of a sample do."""
        flattened = (self._flat_tops >= _FLAT_TOPS) & (self._peaks >= self._lowest_range)
        clipped = flattened | (self._peaks > SAMPLE_LIMIT_MG)
        return min(self._peaks[clipped].min(), SAMPLE_LIMIT_MG) if clipped.any() else None


class FaultMonitor:
    def __init__(self, site: str, rate_hz: float, unit: str) -> None:
        self._sensor = f"the {site} sensor"
        self._unit = unit
        self._rows_a_second = round(rate_hz)
        self._rows = 0
        self._sum_mg = np.zeros(3)
        self._last_mg = np.full((1, 3), np.nan)
        self._changes = np.zeros(3, int)
        self._unchanged_rows = 0
        self._dead_rows = 0
        self._peaks = _Peaks(_LOWEST_RANGE_MG)
        self._partial_second = np.zeros((0, 3))
        self._seconds = 0
        self._seconds_with_gravity = 0

    def watch(self, mg: np.ndarray, time_s: np.ndarray) -> list[Remark]:
        """Takes the next rows. It gives a warning the first time that the sensor goes dead."""
        same = np.diff(mg, axis=0, prepend=self._last_mg) == 0
        unchanged_for = run_lengths(same.all(axis=1), self._unchanged_rows)
        self._rows += len(mg)
        self._sum_mg += mg.sum(axis=0)
        self._last_mg = mg[-1:]
        self._changes += np.sum(~same, axis=0)
        self._unchanged_rows = int(unchanged_for[-1])
        self._peaks.watch(mg, same & (unchanged_for < 4)[:, None])
        self._count_gravity(mg)
        return self._count_dead(unchanged_for, time_s)

    def health(self) -> SensorHealth:
        dead_s = self._dead_rows / self._rows_a_second
        remarks: list[Remark] = []
        if self._dead_rows:
            remarks.append(Note(f"Dead: {self._sensor} for {dead_s:.0f} s ({self._dead_rows / self._rows:.0%})."))
        elif self._rows > _DEAD_AFTER_S * self._rows_a_second and self._changes.min() <= 1:
            axis = self._changes.argmin() + 1
            remarks.append(ReadWarning(f"axis {axis} of {self._sensor} is dead: its value never changes."))

        level_mg = self._peaks.clipping_level()
        if level_mg:
            remarks.append(ReadWarning(f"{self._sensor} shows clipping at {level_mg / 1000:.1f} g."))

        if self._seconds_with_gravity < 0.8 * self._seconds:
            share = 1 - self._seconds_with_gravity / self._seconds
            problem = f"gravity is missing from {self._sensor} for {share:.0%} of the time."
            remarks.append(ReadWarning(f"{problem} Is it in {self._unit}?"))
        mean_mg = np.rint(self._sum_mg / self._rows).astype(int).tolist()
        return SensorHealth(mean_mg, dead_s, tuple(remarks))

    def _count_dead(self, unchanged_for: np.ndarray, time_s: np.ndarray) -> list[Remark]:
        limit = _DEAD_AFTER_S * self._rows_a_second
        was_alive = not self._dead_rows
        # The row that reaches the limit shows that those before it were dead too.
        self._dead_rows += int(np.sum(unchanged_for > limit) + limit * np.sum(unchanged_for == limit))
        if not (was_alive and self._dead_rows):
            return []
        since_s = time_s[np.argmax(unchanged_for >= limit)] - _DEAD_AFTER_S
        warning = ReadWarning(
            f"{self._sensor} is dead or stuck for {_DEAD_AFTER_S} s or more, first at {since_s:.0f} s. "
            "`gaitcue inspect` gives the total."
        )
        return [warning]

    def _count_gravity(self, mg: np.ndarray) -> None:
        mg = np.concatenate([self._partial_second, mg])
        whole = len(mg) // self._rows_a_second * self._rows_a_second
        self._partial_second = mg[whole:]
        seconds = mg[:whole].reshape(-1, self._rows_a_second, 3)
        sizes = np.linalg.norm(seconds.mean(axis=1), axis=1)
        # Gravity averages away in a sensor that is being turned over, but its magnitude then stays at 1 g.
        low = np.flatnonzero(sizes <= gravity.LOWEST_MG)
        turning = (np.abs(np.linalg.norm(seconds[low], axis=2) - 1000) < 200).all(axis=1)
        sizes[low[turning]] = 1000
        self._seconds += int(np.count_nonzero(sizes))
        self._seconds_with_gravity += int(np.sum((sizes > gravity.LOWEST_MG) & (sizes < gravity.HIGHEST_MG)))


class GyroMonitor:
    """A gyroscope at rest may read exactly zero, so it is judged only while its accelerometer shows that it tilts."""

    def __init__(self, site: str, rate_hz: float, unit: str) -> None:
        self._sensor = f"the {site} gyroscope"
        self._rate_hz = rate_hz
        self._unit = unit
        self._peaks = _Peaks(_LOWEST_RANGE_DPS * GYRO_STEPS_PER_DPS)
        self._partial_window = np.zeros((0, 6))
        self._working_windows = 0
        self._contrary_windows = 0
        self._dead_windows = 0
        self._axis_varies = np.zeros(3, bool)
        self._doubts_unit = False

    def watch(self, mg: np.ndarray, steps: np.ndarray, time_s: np.ndarray) -> list[Remark]:
        """Takes the next rows. It gives a warning the first time that the gyroscope is dead, or its unit in doubt."""
        length = round(tilt.WINDOW_S * self._rate_hz)
        first_row = -len(self._partial_window)
        rows = np.concatenate([self._partial_window, np.hstack([mg, steps])])
        whole = len(rows) // length * length
        self._partial_window = rows[whole:]
        if not whole:
            return []
        windows = rows[:whole].reshape(-1, length, 6)
        is_still = self._watch_values(windows[..., 3:])
        ratios = tilt.tilt_ratios(windows[..., :3], windows[..., 3:] / GYRO_STEPS_PER_DPS, self._rate_hz)
        remarks = []
        for number in np.flatnonzero(~np.isnan(ratios)):
            start_s = time_s[0] + (first_row + number * length) / self._rate_hz
            remarks += self._judge(float(ratios[number]), is_still[number], start_s)
        return remarks

    def health(self) -> SensorHealth:
        dead_s = self._dead_windows * tilt.WINDOW_S
        remarks: list[Remark] = []
        if dead_s:
            remarks.append(Note(f"Dead: {self._sensor} for {dead_s:.0f} s of movement."))
        if self._working_windows and not self._axis_varies.all():
            axis = self._axis_varies.argmin() + 1
            remarks.append(ReadWarning(f"axis {axis} of {self._sensor} is dead: its value never changes."))
        level = self._peaks.clipping_level()
        if level:
            remarks.append(ReadWarning(f"{self._sensor} shows clipping at {level / GYRO_STEPS_PER_DPS:.0f} deg/s."))
        return SensorHealth([], dead_s, tuple(remarks))

    def _watch_values(self, steps: np.ndarray) -> np.ndarray:
        """Takes [window, row, axis]. Returns whether nothing changes in each window."""
        same = steps[:, 1:] == steps[:, :-1]
        self._axis_varies |= ~same.all(axis=(0, 1))
        row_is_same = same.all(axis=2, keepdims=True)
        for window, repeated in zip(steps[:, 1:], same & ~row_is_same, strict=True):
            self._peaks.watch(window, repeated)
        return row_is_same.all(axis=(1, 2))

    def _judge(self, ratio: float, is_still: bool, start_s: float) -> list[Remark]:
        """One window in which the sensor tilts."""
        if is_still:
            self._dead_windows += 1
            problem = f"{self._sensor} is dead or stuck while the sensor moves, first at {start_s:.0f} s."
            return [ReadWarning(f"{problem} --model default needs no gyroscope.")] if self._dead_windows == 1 else []

        self._working_windows += 1
        self._contrary_windows += tilt.contradicts(ratio)
        if self._doubts_unit or self._contrary_windows < max(_CONTRARY_WINDOWS, self._working_windows / 2):
            return []
        self._doubts_unit = True
        problem = f"{self._sensor}, read in {self._unit}, does not agree with how far the sensor tilts."
        return [ReadWarning(f"{problem} Pass the right --gyro-unit, or use --model default, which needs none.")]
