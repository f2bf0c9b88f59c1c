"""Choosing the clips of a spot check.

Each trial gets its share of them. They are a systematic sample of its time in the order of the score, with a random
start. So they span its range of scores, and all of its time is equally likely to be rated.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from gaitcue.assessment.tracks import Track
from gaitcue.assessment.trials import Trial
from gaitcue.errors import InputError
from gaitcue.model.hindsight import STEP_SAMPLES
from gaitcue.recordings.labels import spans
from gaitcue.recordings.labels.spans import Spans
from gaitcue.signals import RATE_HZ

CLIP_S = 3
_CLIP_SAMPLES = CLIP_S * RATE_HZ
# A rater cannot judge a sliver.
_SHORTEST_SAMPLES = RATE_HZ // 2
# Its multiples spread the trials' starts evenly, so that their clips are not all at the same ranks of the score.
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def share_in(text: object) -> float:
    """--review, as a number from 0 to 1."""
    percent = re.fullmatch(r"(\d*\.?\d+) *%", str(text).strip())
    if not percent or not 0 < float(percent[1]) <= 100:
        raise InputError(f"--review is {text}; it takes the share of the time to rate, as in 10%.")
    return float(percent[1]) / 100


def choose_clips(
    trials: Sequence[Trial], available: Sequence[Spans], share: float, rng: np.random.Generator
) -> list[np.ndarray]:
    """Each trial's new clips, as [clip, (start, end)]. They bring the time that is not `available` up to `share`."""
    cells = [_cells(span, trial.track) for trial, span in zip(trials, available, strict=True)]
    durations = np.array([spans.total(trial.span) for trial in trials])
    left = np.array([spans.total(each) for each in cells])
    counts = np.array([len(each) for each in cells])
    wanted = (left - (1 - share) * durations) * counts / np.maximum(left, 1)
    # An earlier draw gave each trial a whole number of clips, so its excess is set against the others' lack.
    count = round(np.sum(np.maximum(wanted, -1)))
    if not count and np.array_equal(left, durations):
        count = 1
    weights = np.maximum(wanted, 0)
    allotted = np.zeros(len(trials), int)
    if count > 0 and weights.any():
        # A patient's trials are shuffled, or short ones that alternate between two conditions could get clips in turn.
        order = np.lexsort(
            [rng.random(len(trials)), np.unique([trial.patient for trial in trials], return_inverse=True)[1]]
        )
        so_far = np.cumsum(weights[order])
        allotted[order] = np.diff(np.floor(so_far / so_far[-1] * count + rng.random()), prepend=0)
    starts = (rng.random() + _GOLDEN_RATIO * np.arange(len(trials))) % 1
    chosen = []
    for own, number, start in zip(cells, np.minimum(allotted, counts), starts, strict=True):
        clips = own[((start + np.arange(number)) * len(own) / max(1, number)).astype(int)]
        chosen.append(clips[np.argsort(clips[:, 0])])
    return chosen


def _cells(available: Spans, track: Track) -> np.ndarray:
    """The time, in equal parts that are each about a clip long, from the lowest mean score to the highest."""
    parts = [spans.NONE]
    for start, end in available[spans.lengths(available) >= _SHORTEST_SAMPLES]:
        edges = np.linspace(start, end, max(1, round((end - start) / _CLIP_SAMPLES)) + 1).astype(int)
        parts.append(np.column_stack([edges[:-1], edges[1:]]))
    cells = np.concatenate(parts)
    steps = cells // STEP_SAMPLES
    so_far = np.append(0, np.cumsum(track.score, dtype=np.int64))
    return cells[np.argsort(spans.lengths(so_far[steps]) / spans.lengths(steps), kind="stable")]
