"""Labels from the annotations that come with a recording: an EDF+ file's, or a BIDS table of events."""

from collections.abc import Sequence

from gaitcue.recordings.labels import contract
from gaitcue.recordings.labels.annotations import Annotation, Annotations
from gaitcue.recordings.labels.episodes import Episodes
from gaitcue.recordings.labels.labels import Labels
from gaitcue.recordings.labels.tables import ANNOTATOR
from gaitcue.recordings.labels.time_fields import says
from gaitcue.recordings.labels.words import spelling
from gaitcue.recordings.recording import Note, ReadOptions
from gaitcue.recordings.sources.source import Event


def labels_from_events(events: Sequence[Event], options: ReadOptions) -> Labels:
    """Events are mostly about other things. So a recording counts as rated only if it has a freeze, or by a flag."""
    on_raters = [term for term in options.label_tier if says(ANNOTATOR, term.rpartition("=")[0])]
    raters = {spelling(term.rpartition("=")[2]) for term in on_raters}
    rows = [row for row in map(_annotation, events) if not raters or spelling(row.annotator) in raters]
    table = Annotations(sorted({tier for row in rows for tier in row.values}), rows)
    choice = contract.choose(table, [term for term in options.label_tier if term not in on_raters], lambda: True)
    if choice is None or not (choice.freezes or options.label_complete):
        return Labels(remarks=(Note(f"Its events are not counted as freezes: {table.listing()}."),) if rows else ())
    episodes = Episodes(choice.freezes, contract.not_visible(table, choice), 0.0)
    note = Note(f"Freezes among its events are {contract.description(table, choice)}")
    return Labels("its events", remarks=(note,), at_times=episodes, of_a_study=True)


def _annotation(event: Event) -> Annotation:
    values = {column: value for column, value in event.values.items() if not says(ANNOTATOR, column)}
    annotator = "".join(value for column, value in event.values.items() if column not in values)
    end_s = event.start_s + event.duration_s
    return Annotation(f"its event at {event.start_s:.10g} s", event.start_s, end_s, values or {"event": ""}, annotator)
