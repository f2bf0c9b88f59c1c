"""Sets of time, each as [span, (start, exclusive end)] in order and apart. The unit is seconds or samples."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from gaitcue.signals import runs

Spans = np.ndarray
NONE: Spans = np.zeros((0, 2), int)


def of_mask(mask: np.ndarray) -> Spans:
    return np.column_stack(runs(mask))


def joined(pairs: np.ndarray | Sequence[tuple[float, float]], gap: float = 0) -> Spans:
    """From spans in any order. Those that overlap, or are at most `gap` apart, become one."""
    if not len(pairs):
        return NONE
    starts, ends = np.array(pairs).T
    order = np.argsort(starts)
    starts = starts[order]
    ends = np.maximum.accumulate(ends[order])
    is_apart = starts[1:] - ends[:-1] > gap
    return np.column_stack([starts[np.append(True, is_apart)], ends[np.append(is_apart, True)]])


def union(sets: Iterable[Spans]) -> Spans:
    return joined(np.concatenate([NONE, *sets]))


def holds(spans: Spans, moments: np.ndarray) -> np.ndarray:
    return np.searchsorted(spans.ravel(), moments, "right") % 2 == 1


def common(one: Spans, other: Spans) -> Spans:
    return _where(one, other, np.logical_and)


def without(one: Spans, other: Spans) -> Spans:
    return _where(one, other, np.greater)


def _where(one: Spans, other: Spans, test: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Spans:
    edges = np.sort(np.concatenate([one, other]), axis=None)
    return edges[of_mask(test(holds(one, edges), holds(other, edges)))]


def lengths(spans: Spans) -> np.ndarray:
    return spans[:, 1] - spans[:, 0]


def total(spans: Spans) -> float:
    return float(lengths(spans).sum())


def overlaps(spans: Spans, others: np.ndarray) -> np.ndarray:
    """How much of each of the `others` lies in `spans`."""
    if not len(spans):
        return np.zeros(len(others))
    so_far = np.repeat(np.append(0, np.cumsum(lengths(spans))), 2)[1:-1]
    return lengths(np.interp(others, spans.ravel(), so_far))
