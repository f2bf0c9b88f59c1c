"""Assembling the public `Summary` from what the stages return."""

from collections import Counter
from collections.abc import Iterable

from gaitcue.recordings.columns.formats import DAPHNET
from gaitcue.recordings.columns.gyroscopes import Gyroscopes
from gaitcue.recordings.columns.layout import ColumnLayout
from gaitcue.recordings.columns.names import columns_of
from gaitcue.recordings.columns.units import AccelerationUnit
from gaitcue.recordings.labels.counts import SampleCounts
from gaitcue.recordings.labels.labels import Labels
from gaitcue.recordings.recording import ReadWarning, Remark, Summary, log
from gaitcue.recordings.timing.clock import Clock
from gaitcue.recordings.timing.faults import SensorHealth
from gaitcue.signals import RATE_HZ

_SHORT_STRETCH_S = 4


class SummaryBuilder:
    """Fills in one `Summary` as the reading goes on, since a caller may look at it between chunks."""

    def __init__(self, path: str, name: str) -> None:
        self.summary = Summary(path, recording=name)

    def add_remarks(self, remarks: Iterable[Remark]) -> None:
        """Warnings are logged at once, since they may explain a refusal that follows."""
        for remark in remarks:
            if isinstance(remark, ReadWarning):
                self.summary.warn(remark.text)
                continue
            self.summary.notes.append(remark.text)
            if remark.logged:
                log.info("%s", remark.text)

    def add_decisions(
        self,
        patient: str | None,
        visit: str | None,
        layout: ColumnLayout,
        unit: AccelerationUnit,
        clock: Clock,
        labels: Labels,
    ) -> None:
        summary = self.summary
        summary.patient = patient
        summary.visit = visit
        summary.format = layout.format
        summary.columns = [str(column) for column in layout.acceleration]
        summary.other_side_columns = [str(column.position + 1) for column in columns_of(layout.other_side)]
        summary.sites = list(layout.sites)
        summary.legs = list(layout.legs)
        summary.unit = unit.name
        summary.unit_from = unit.known_from
        summary.time_column = str(clock.column) if clock.column else None
        summary.rate_hz = clock.rate_hz
        summary.rate_from = clock.rate_from
        summary.jitter_ms = round(1000 * clock.spacing.jitter_s, 2)
        summary.label_column = labels.name
        summary.episodes_listed = labels.episodes_listed
        summary.label_offset_s = labels.offset_s
        summary.model_labelled = labels.model_labelled

    def add_gyroscopes(self, gyros: Gyroscopes) -> None:
        if gyros.unit:
            self.summary.gyro_columns = [str(column) for column in gyros.columns]
            self.summary.gyro_unit = gyros.unit.name
            self.summary.gyro_unit_from = gyros.unit.known_from

    def add_progress(self, rows: int, counts: SampleCounts, repairs: Iterable[Counter[str]]) -> None:
        """Every argument is a total so far."""
        summary = self.summary
        summary.rows = rows
        summary.samples = counts.samples
        summary.stretches = counts.stretches
        summary.start_s = counts.start_s
        summary.end_s = counts.end_s
        summary.labelled_samples = counts.labelled_samples
        summary.freeze_samples = counts.freeze_samples
        summary.episodes = counts.episodes
        for totals in repairs:
            # A union keeps the larger count, and lists the repairs in the order in which they first came up.
            summary.repairs |= totals

    def discount(self, repairs: Counter[str]) -> None:
        self.summary.repairs -= repairs

    def add_health(self, sensors: Iterable[SensorHealth]) -> None:
        for health in sensors:
            self.summary.gravity_mg += health.mean_mg
            self.summary.dead_s += health.dead_s
            self.add_remarks(health.remarks)

    def add_closing_warnings(self) -> None:
        summary = self.summary
        # Gaps between its tasks are an ordinary part of a Daphnet file.
        expected = {"gaps"} if summary.format == DAPHNET else set()
        if set(summary.repairs) - expected:
            summary.warn("; ".join(f"{repair}: {count}" for repair, count in summary.repairs.items()) + ".")
        stretch_s = summary.samples / summary.stretches / RATE_HZ
        if stretch_s < _SHORT_STRETCH_S:
            summary.warn(f"it runs for only {stretch_s:.1f} s at a time, which is too short to show a freeze.")
