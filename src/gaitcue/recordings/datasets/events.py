"""Labels from the annotations that come with a recording: an EDF+ file's, or a BIDS table of events."""

import re

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.labels import words
from gaitcue.recordings.labels.labels import Labels
from gaitcue.recordings.recording import Note, ReadOptions, some_of
from gaitcue.recordings.sources.source import Event, Rows
from gaitcue.recordings.timing.clock import Clock, ClockReader

# A row on the edge of an episode must not fall to the other side by a rounding error.
_EDGE_S = 1e-6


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

    freezes = np.array([event[:2] for event in events if event.text in taken]).reshape(-1, 2)
    if not (np.isfinite(freezes).all() and (freezes[:, 1] > 0).all()):
        raise InputError("a freeze among its events has no onset or no duration. Give it both.")
    starts_s = np.sort(freezes[:, 0])
    ends_s = np.sort(freezes.sum(axis=1))
    times = ClockReader(clock)

    def read(rows: Rows) -> np.ndarray:
        time_s = times.seconds(rows) + _EDGE_S
        return np.searchsorted(starts_s, time_s) > np.searchsorted(ends_s, time_s)

    return Labels("its events", read, remarks=remarks, of_a_study=True)
