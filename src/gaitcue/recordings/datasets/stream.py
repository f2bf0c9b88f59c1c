"""The pipeline: one recording, from its source to labelled samples, in bounded memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.columns.gyroscopes import find_gyroscopes, without_gyroscopes
from gaitcue.recordings.columns.layout import find_layout
from gaitcue.recordings.columns.parts import SelectedRows, refuse_interleaving, select_rows
from gaitcue.recordings.columns.units import find_unit
from gaitcue.recordings.datasets.file_names import facts_in
from gaitcue.recordings.datasets.summary import SummaryBuilder
from gaitcue.recordings.labels.counts import SampleCounts
from gaitcue.recordings.labels.label_files import LabelFiles
from gaitcue.recordings.labels.labels import check_labels, labels_from_columns, labels_of_standing
from gaitcue.recordings.labels.matching import ListedAs
from gaitcue.recordings.recording import Chunk, ReadOptions
from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.files import naming_errors
from gaitcue.recordings.sources.source import Rows
from gaitcue.recordings.timing.clock import check_clock, find_clock
from gaitcue.recordings.timing.sampler import Sampler


@dataclass(frozen=True)
class RecordingIdentity:
    """What is known about a recording before its source is read."""

    path: str  # as messages name it
    stem: str
    part: str = ""  # what tells it from the other recordings in a long table
    # From a table of metadata.
    patient: str | None = None
    visit: str | None = None

    @property
    def name(self) -> str:
        return f"{self.stem}_{self.part}" if self.part else self.stem


class RecordingStream:
    """Iterates over (whether a break in time comes first, the next samples).

    Making one takes every decision, from the source's first rows. Iterating then applies them to each block.
    `sites` says what its samples will be.
    """

    def __init__(
        self,
        source: BufferedSource | SelectedRows,
        identity: RecordingIdentity,
        options: ReadOptions,
        label_files: LabelFiles | None = None,
    ) -> None:
        builder = SummaryBuilder(identity.path, identity.name)
        with naming_errors(identity.path):
            # Columns.
            for_accelerometers = without_gyroscopes(options)
            selection = source if isinstance(source, SelectedRows) else select_rows(source, for_accelerometers)
            builder.add_remarks(selection.remarks)
            source = selection.source
            layout = find_layout(source, for_accelerometers, selection.site, selection.side)
            builder.add_remarks(layout.remarks)
            refuse_interleaving(source, layout.acceleration)
            unit = find_unit(source, layout, options)

            # Timing.
            clock = find_clock(source, layout, unit, options)
            builder.add_remarks(clock.remarks)
            builder.add_remarks(check_clock(source, clock))
            # A gyroscope's unit shows in how far it turns, which cannot be known before the rate is.
            gyros = find_gyroscopes(source, layout, unit, clock.rate_hz, options)
            builder.add_remarks(gyros.remarks)
            sampler = Sampler(layout, unit, clock, gyros)

            # Labels.
            named = facts_in(identity.stem, layout.format, as_study=options.as_study)
            patient = identity.patient or selection.patient or named.patient
            visit = identity.visit or selection.visit or named.visit
            if label_files and not label_files.yields_to(source.columns):
                listed_as = ListedAs(identity.name, patient, visit)
                labels = label_files.labels_for(listed_as, identity.path, source.stated.date_order)
            else:
                labels = labels_from_columns(source, layout.format, options)
            if named.standing and labels.name is None:
                labels = labels_of_standing()
            builder.add_remarks(labels.remarks)

        builder.add_decisions(patient, visit, layout, unit, clock, labels)
        builder.add_gyroscopes(gyros)
        self.summary = builder.summary
        self.sites = gyros.sites
        self.source = source
        self._builder = builder
        self._options = options
        self._standing = named.standing
        self._format = layout.format
        self._rate_hz = clock.rate_hz
        self._sampler = sampler
        self._labels = labels
        self._counts = SampleCounts()
        self._update_summary()

    def __iter__(self) -> Iterator[Chunk]:
        return self.chunks()

    def chunks(self, also_read: Callable[[Rows], None] | None = None) -> Iterator[Chunk]:
        """`also_read` is given each block of rows too, so that other columns need no pass of their own."""
        with naming_errors(self.summary.source):
            for rows in self.source:
                timed = self._sampler.read(rows)
                label = self._labels.read(rows).astype(np.int8)
                yield from self._counted(self._sampler.push(timed._replace(label=label)))
                if also_read:
                    also_read(rows)
            yield from self._counted(self._sampler.finish())
            self._finish()

    def _counted(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        for after_break, stretch in chunks:
            if self._labels.at_times:
                stretch = replace(stretch, label=self._labels.at_times(stretch.time_s))
            self._counts = self._counts.including(stretch, after_break)
            self._update_summary()
            yield after_break, replace(stretch, sites=self.sites, standing=self._standing)
        self._update_summary()

    def _update_summary(self) -> None:
        self._builder.add_remarks(self._sampler.take_remarks())
        self._builder.add_progress(self._sampler.row_count, self._counts, [self.source.repairs, self._sampler.repairs])

    def _finish(self) -> None:
        if len({column.rate_hz for column in self.source.columns if column.rate_hz}) > 1:
            # Each column has its own rate, so a slower one ends sooner. Its empty cells are no fault.
            self._builder.discount(self._sampler.final_repairs())
        if not self._counts.samples:
            raise InputError("no row holds all of its acceleration values.")
        self._builder.add_health(self._sampler.health())
        self._builder.add_remarks(check_labels(self._labels, self._counts, self._format, self._rate_hz, self._options))
        self._builder.add_closing_warnings()
