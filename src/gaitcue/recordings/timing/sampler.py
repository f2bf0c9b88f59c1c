"""The timing stage as a whole: from blocks of rows, as they arrive, to samples at 64 Hz."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from gaitcue.recordings.columns.formats import DAPHNET
from gaitcue.recordings.columns.gravity import HUGE
from gaitcue.recordings.columns.gyroscopes import Gyroscopes
from gaitcue.recordings.columns.layout import ColumnLayout
from gaitcue.recordings.columns.tilt import holding_last
from gaitcue.recordings.columns.units import AccelerationUnit
from gaitcue.recordings.recording import Chunk, Note, Remark
from gaitcue.recordings.sources.cells import DAY_S
from gaitcue.recordings.sources.source import Rows
from gaitcue.recordings.timing.clock import Clock
from gaitcue.recordings.timing.faults import FaultMonitor, GyroMonitor, SensorHealth
from gaitcue.recordings.timing.resample import DELAY_S, Resampler, needs_resampling
from gaitcue.recordings.timing.timeline import TimedRows, Timeline
from gaitcue.signals import GYRO_STEPS_PER_DPS, RATE_HZ, UNLABELLED, accelerometer_of, accelerometers, gyro_channels


class Sampler:
    """Pass each block to `read` and the result to `push`. After the last block, call `finish`."""

    def __init__(self, layout: ColumnLayout, unit: AccelerationUnit, clock: Clock, gyros: Gyroscopes) -> None:
        self._columns = layout.acceleration
        self._unit = unit
        self._clock = clock
        self._gyros = gyros
        self._last_rates = np.zeros(len(gyros.columns))
        # Daphnet's own rule is that any lost sample ends a stretch.
        self._timeline = Timeline(clock, fills_lost_samples=layout.format != DAPHNET)
        worn_at = dict(zip(accelerometers(gyros.sites), layout.sites, strict=True))
        self._monitors = {name: FaultMonitor(site, clock.rate_hz, unit.name) for name, site in worn_at.items()}
        self._gyro_monitors: dict[str, GyroMonitor] = {}
        if gyros.unit:
            for name in gyros.sensors:
                self._gyro_monitors[name] = GyroMonitor(worn_at[accelerometer_of(name)], clock.rate_hz, gyros.unit.name)
        self._resampler = Resampler(clock.rate_hz)
        self._last_time_of_day_s: float | None = None
        self._remarks: list[Remark] = []
        self.row_count = 0
        if needs_resampling(clock.rate_hz):
            self._remarks.append(Note(f"Resampling to {RATE_HZ} Hz delays the signal by {DELAY_S:g} s."))

    @property
    def repairs(self) -> Counter[str]:
        return self._timeline.repairs

    def read(self, rows: Rows) -> TimedRows:
        """The rows in the samples' units and in seconds, with no labels yet."""
        values = np.clip(rows.matrix(self._columns), -HUGE, HUGE) * self._unit.in_mg
        if self._gyros.unit:
            values = self._with_gyros(values, rows, self._gyros.unit.in_dps)
        time_s = self._seconds(rows)
        self.row_count += len(rows)
        return TimedRows(values, time_s, rows.index, np.full(len(rows), UNLABELLED, np.int8))

    def push(self, rows: TimedRows) -> Iterator[Chunk]:
        """The samples that are now settled. Rows near a gap may be held back until a later call."""
        return self._samples(self._timeline.push(rows))

    def finish(self) -> Iterator[Chunk]:
        """The samples that were still held back."""
        pieces = self._timeline.finish()
        self._remarks += self._timeline.drift.remarks()
        return self._samples(pieces)

    def take_remarks(self) -> list[Remark]:
        """Those that have come up since the last call. Someone who is wearing the sensor needs them at once."""
        remarks = self._remarks
        self._remarks = []
        return remarks

    def final_repairs(self) -> Counter[str]:
        """The part of `repairs` that is only the empty rows at the very end."""
        return self._timeline.final_repairs()

    def health(self) -> list[SensorHealth]:
        """Of each accelerometer and then each gyroscope, once there are samples."""
        of_accelerometers = [monitor.health() for monitor in self._monitors.values()]
        return of_accelerometers + [monitor.health() for monitor in self._gyro_monitors.values()]

    def _samples(self, pieces: Iterable[tuple[bool, TimedRows]]) -> Iterator[Chunk]:
        for after_break, rows in pieces:
            self._watch(rows)
            if after_break:
                self._resampler.restart()
            stretch = self._resampler.resample(rows)
            if len(stretch):
                yield after_break, stretch

    def _watch(self, rows: TimedRows) -> None:
        axes = {name: rows.values[:, 3 * n : 3 * n + 3] for n, name in enumerate(self._gyros.sites)}
        for name, monitor in self._monitors.items():
            self._remarks += monitor.watch(axes[name], rows.time_s)
        for name, gyro_monitor in self._gyro_monitors.items():
            self._remarks += gyro_monitor.watch(axes[accelerometer_of(name)], axes[name], rows.time_s)

    def _with_gyros(self, mg: np.ndarray, rows: Rows, dps_per_unit: float) -> np.ndarray:
        rates = self._optional_rates(mg, rows) if self._gyros.optional else rows.matrix(self._gyros.columns)
        values = np.empty((len(rows), 3 * len(self._gyros.sites)))
        is_gyro = gyro_channels(self._gyros.sites, values.shape[1])
        values[:, ~is_gyro] = mg
        values[:, is_gyro] = np.clip(rates, -HUGE, HUGE) * dps_per_unit * GYRO_STEPS_PER_DPS
        return values

    def _optional_rates(self, mg: np.ndarray, rows: Rows) -> np.ndarray:
        """A gyroscope that the caller can do without keeps its last value through any hole, and so costs no row."""
        rates = np.column_stack([rows.numbers_or_missing(column) for column in self._gyros.columns])
        lacking = np.isnan(rates).any(axis=1) & ~np.isnan(mg).any(axis=1)
        if lacking.any():
            self.repairs["rows with missing gyroscope values filled"] += int(lacking.sum())
        rates = holding_last(rates, self._last_rates)
        self._last_rates = rates[-1]
        return rates

    def _seconds(self, rows: Rows) -> np.ndarray:
        clock = self._clock
        if clock.column is None:
            return (self.row_count + np.arange(len(rows))) / clock.rate_hz + clock.origin_s
        ticks = rows.times(clock.column, dates=clock.dates)
        time_s = np.clip(ticks, -1e30, 1e30) * clock.seconds_per_tick
        return self._past_midnight(time_s) if clock.dates else time_s + clock.origin_s

    def _past_midnight(self, time_s: np.ndarray) -> np.ndarray:
        """A time of day without a date counts on past midnight, instead of starting again."""
        undated = np.flatnonzero(time_s < DAY_S)
        if len(undated):
            before = time_s[undated[0]] if self._last_time_of_day_s is None else self._last_time_of_day_s
            time_s[undated] = np.unwrap([before, *time_s[undated]], period=DAY_S)[1:]
            self._last_time_of_day_s = time_s[undated[-1]]
        return time_s
