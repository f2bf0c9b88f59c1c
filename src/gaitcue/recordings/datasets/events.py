"""Labels from the annotations that come with a recording: an EDF+ file's, or a BIDS table of events."""

import math
import re

from gaitcue.errors import InputError
from gaitcue.recordings.labels import words
from gaitcue.recordings.labels.annotations import Annotation
from gaitcue.recordings.labels.episodes import Episodes
from gaitcue.recordings.labels.labels import Labels
from gaitcue.recordings.recording import Note, ReadOptions, some_of
from gaitcue.recordings.sources.source import Event
from gaitcue.recordings.timing.clock import Clock, ClockReader


def labels_from_events(events: tuple[Event, ...], clock: Clock, options: ReadOptions) -> Labels:
    """Events are mostly about other things. So a recording counts as rated only if it has a freeze, or by a flag."""
    asked = set(map(words.spelling, options.label_tier))
    texts = dict.fromkeys(event.text for event in events)
    taken = {text for text in texts if (asked & {words.spelling(text), "all"} if asked else words.is_freeze(text))}
    others = [repr(text) for text in texts if text not in taken]
    doubtful = [text for text in others if re.search("fog|freez", text, re.IGNORECASE)]
    if doubtful and not asked:
        raise InputError(f"its events {some_of(doubtful)} may be freezes. Name those that are with --label-tier.")
    remarks = (Note(f"These events are not counted as freezes: {some_of(others)}."),) if others else ()
    if not taken and not options.label_complete:
        return Labels(remarks=remarks)

    freezes = [event for event in events if event.text in taken]
    if not all(math.isfinite(event.start_s) and event.duration_s > 0 for event in freezes):
        raise InputError("a freeze among its events has no onset or no duration. Give it both.")
    episodes = Episodes([Annotation(text, start_s, start_s + span_s, {}) for start_s, span_s, text in freezes], [], 0.0)
    times = ClockReader(clock)
    return Labels("its events", lambda rows: episodes(times.seconds(rows)), remarks=remarks, of_a_study=True)
