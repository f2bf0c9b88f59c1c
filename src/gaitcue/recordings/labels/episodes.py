"""Labelling samples by their times, from episodes that each have a start and an end."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.labels import spans
from gaitcue.recordings.labels.annotations import Annotation
from gaitcue.recordings.labels.words import kind_of
from gaitcue.recordings.recording import Summary
from gaitcue.signals import FREEZE, NO_FREEZE, UNLABELLED

# A sample that lies on the edge of an episode must not fall to the other side by a rounding error.
EDGE_TOLERANCE_S = 1e-6
_ALWAYS = np.array([[-np.inf, np.inf]])


class Episodes:
    """Call it with each block's times in turn. With no offset, the episodes count from the first of those times.

    If there are `clips`, only those were rated. `described` are the annotations that may give a freeze's kind.
    """

    def __init__(
        self,
        freezes: Sequence[Annotation],
        unseen: Sequence[Annotation],
        offset_s: float | None,
        clips: Sequence[Annotation] | None = None,
        described: Sequence[Annotation] = (),
    ) -> None:
        watched_s = _ALWAYS if clips is None else spans_of(clips)
        self.freezes_s = spans.common(spans_of(freezes), watched_s)
        self.rated_s = spans.union([spans.without(watched_s, spans_of(unseen)), self.freezes_s])
        rows_of_kind: dict[str, list[Annotation]] = defaultdict(list)
        for row in described:
            for kind in filter(None, map(kind_of, row.values.values())):
                rows_of_kind[kind] += [row] if row.start_s < row.end_s else []
        self.kinds_s = {kind: spans.common(spans_of(rows), self.freezes_s) for kind, rows in rows_of_kind.items()}
        self._offset_s = offset_s
        # One inside another is ordinary. One that overlaps another in part may be a mistake.
        spans_s = sorted((row.start_s, row.end_s) for row in freezes)
        self.overlaps = sum(first[0] < then[0] < first[1] < then[1] for first, then in pairwise(spans_s))

    def start_at(self, first_s: float) -> float:
        """Returns the offset, which is this time unless it was known."""
        if self._offset_s is None:
            self._offset_s = first_s
        return self._offset_s

    def __call__(self, time_s: np.ndarray) -> np.ndarray:
        offset_s = self.start_at(float(time_s[0]))
        classes = [spans.holds(each + offset_s, time_s + EDGE_TOLERANCE_S) for each in (self.freezes_s, self.rated_s)]
        labels = np.select(classes, [FREEZE, NO_FREEZE], UNLABELLED)
        return labels.astype(np.int8)

    def outside(self, summary: Summary) -> str | None:
        """A warning if some freezes miss the recording, and a refusal if all do."""
        starts_s, ends_s = self.freezes_s.T + (self._offset_s or 0.0)
        if len(starts_s) and not summary.episodes:
            way_out = "Check that they are this recording's, their unit, and --label-offset."
            if starts_s[0] > summary.end_s:
                way_out = f"They come after its end. {way_out}"
            elif ends_s[-1] <= summary.start_s and not self._offset_s:
                way_out = f"If they count from its start, pass --label-offset {summary.start_s:.3f}."
            raise InputError(
                f"none of its labelled episodes, from {starts_s[0]:.1f} s to {ends_s[-1]:.1f} s, lies on its clock, "
                f"which runs from {summary.start_s:.1f} s to {summary.end_s:.1f} s. {way_out}"
            )
        count = np.sum((ends_s <= summary.start_s) | (starts_s > summary.end_s))
        return f"{count} listed episodes lie outside it. --label-offset moves them." if count else None


def spans_of(rows: Sequence[Annotation]) -> spans.Spans:
    """Those that touch are joined, since several tiers may describe one freeze."""
    for row in rows:
        if np.isnan(row.start_s + row.end_s):
            raise InputError(f"{row.place}: its start or its end is missing, or is not a time.")
        if row.end_s <= row.start_s:
            raise InputError(f"{row.place}: the end must come after the start.")
    return spans.joined([(row.start_s, row.end_s) for row in rows])
