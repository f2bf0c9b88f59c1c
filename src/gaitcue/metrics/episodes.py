"""Comparing runs of `freeze` with labelled episodes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import chain

import numpy as np

from gaitcue.signals import FREEZE, NO_FREEZE, RATE_HZ, runs


@dataclass(frozen=True)
class EpisodeCounts:
    """Adds up over stretches and patients."""

    episodes: int = 0
    already_on: int = 0  # detected, but by a run that began before the onset, so with no delay to measure
    delays_s: tuple[float, ...] = ()
    false_cues: int = 0
    nonfreeze_samples: int = 0
    false_positive_samples: int = 0

    def __add__(self, other: "EpisodeCounts") -> "EpisodeCounts":
        return EpisodeCounts(*(getattr(self, field.name) + getattr(other, field.name) for field in fields(self)))

    @property
    def detected(self) -> int:
        return self.already_on + len(self.delays_s)

    @property
    def nonfreeze_hours(self) -> float:
        return self.nonfreeze_samples / RATE_HZ / 3600


def count_episodes(label: np.ndarray, freeze: np.ndarray) -> EpisodeCounts:
    """For one stretch. A run that touches an unlabelled sample is not called false."""
    already_on = 0
    delays_s = []
    onsets, offsets = runs(label == FREEZE)
    for onset, offset in zip(onsets, offsets, strict=True):
        flagged = freeze[onset:offset]
        if onset > 0 and freeze[onset - 1] and flagged[0]:
            already_on += 1
        elif flagged.any():
            delays_s.append(int(flagged.argmax()) / RATE_HZ)

    nonfreeze = label == NO_FREEZE
    false_positive = freeze & nonfreeze
    # A run is false if it is also a whole run of false positives.
    starts, ends = runs(freeze)
    false_starts, false_ends = runs(false_positive)
    containing = np.searchsorted(starts, false_starts, "right") - 1
    is_whole = (starts[containing] == false_starts) & (ends[containing] == false_ends)
    return EpisodeCounts(
        episodes=len(onsets),
        already_on=already_on,
        delays_s=tuple(delays_s),
        false_cues=int(is_whole.sum()),
        nonfreeze_samples=int(np.count_nonzero(nonfreeze)),
        false_positive_samples=int(np.count_nonzero(false_positive)),
    )


def total_counts(counts: Sequence[EpisodeCounts]) -> EpisodeCounts:
    """Their sum. Adding them one by one would copy all the delays so far each time."""
    return EpisodeCounts(
        episodes=sum(each.episodes for each in counts),
        already_on=sum(each.already_on for each in counts),
        delays_s=tuple(chain.from_iterable(each.delays_s for each in counts)),
        false_cues=sum(each.false_cues for each in counts),
        nonfreeze_samples=sum(each.nonfreeze_samples for each in counts),
        false_positive_samples=sum(each.false_positive_samples for each in counts),
    )
