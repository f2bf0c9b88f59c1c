"""The two kinds of dynamic time warping that no library offers, compiled with Numba.

A cost is a sum of squared differences, and a distance is its square root, as in dtaidistance. The compiled code is
not cached on disk, because Numba does not check its cache for damage.
"""

import numba
import numpy as np


@numba.njit(inline="always")
def _cost(first: np.ndarray, i: int, second: np.ndarray, j: int) -> float:
    total = 0.0
    for channel in range(first.shape[1]):
        total += (first[i, channel] - second[j, channel]) ** 2
    return total


@numba.njit
def spring(signal: np.ndarray, template: np.ndarray, epsilon: float) -> np.ndarray:
    """Xu's algorithm 1, which is SPRING: it finds the template in a stream, from any start.

    It reports the disjoint matches that are within `epsilon`. Returns a distance for each sample, which is the least
    of three: the match that ends at this sample, the best match that is not yet reported, and the last reported match
    if it ended less than one template's length ago.
    """
    length = len(template)
    # Entry k is the best path that ends at the newest sample and covers the template's first k samples.
    costs = np.full(length + 1, np.inf)
    starts = np.zeros(length + 1, np.int64)
    distances = np.empty(len(signal))
    best_cost = np.inf
    best_end = 0
    reported_cost = np.inf
    reported_end = 0
    for now in range(len(signal)):
        _extend_paths(costs, starts, signal, now, template)
        ending_cost = costs[length]

        if best_cost < np.inf and not _can_improve(costs, starts, best_cost, best_end):
            reported_cost = best_cost
            reported_end = best_end
            best_cost = np.inf
            # Paths that overlap the reported match are dropped.
            for k in range(1, length + 1):
                if starts[k] <= best_end:
                    costs[k] = np.inf
        if costs[length] <= epsilon**2 and costs[length] < best_cost:
            best_cost = costs[length]
            best_end = now

        least_cost = min(ending_cost, best_cost)
        if now - reported_end < length:
            least_cost = min(least_cost, reported_cost)
        distances[now] = np.sqrt(least_cost)
    return distances


@numba.njit(inline="always")
def _extend_paths(costs: np.ndarray, starts: np.ndarray, signal: np.ndarray, now: int, template: np.ndarray) -> None:
    """Advance every path by one sample of the signal, in place. A new path may start here at no cost."""
    costs[0] = 0.0
    starts[0] = now
    diagonal_cost = 0.0
    diagonal_start = now
    for k in range(1, len(costs)):
        least_cost = diagonal_cost
        start = diagonal_start
        if costs[k] < least_cost:
            least_cost = costs[k]
            start = starts[k]
        if costs[k - 1] < least_cost:
            least_cost = costs[k - 1]
            start = starts[k - 1]
        diagonal_cost = costs[k]
        diagonal_start = starts[k]
        costs[k] = least_cost + _cost(signal, now, template, k - 1)
        starts[k] = start


@numba.njit
def _can_improve(costs: np.ndarray, starts: np.ndarray, best_cost: float, best_end: int) -> bool:
    """Whether a path that overlaps the best match is still cheaper than it."""
    for k in range(1, len(costs)):  # noqa: SIM110, because Numba cannot compile any() over a generator
        if costs[k] < best_cost and starts[k] <= best_end:
            return True
    return False


@numba.njit
def segmental(windows: np.ndarray, template: np.ndarray, radius: int, min_steps: int) -> np.ndarray:
    """Segmental DTW: warp inside each diagonal band, and take the least mean cost of any long enough part of a path."""
    length = len(template)
    mean_costs = np.full(len(windows), np.inf)
    totals = np.empty((length + 1, length + 1))
    path = np.zeros(2 * length + 1)
    for index in range(len(windows)):
        for offset in range(0, windows.shape[1] - length + 1, 2 * radius):
            _accumulate_costs(totals, windows[index, offset : offset + length], template, radius)
            steps = _trace_back(totals, path)
            for size in range(min_steps, steps + 1):
                for first in range(steps - size + 1):
                    mean_cost = (path[first] - path[first + size]) / size
                    mean_costs[index] = min(mean_costs[index], mean_cost)
    return np.sqrt(mean_costs)


@numba.njit
def _accumulate_costs(totals: np.ndarray, piece: np.ndarray, template: np.ndarray, radius: int) -> None:
    """Fill `totals` with the cost of the best path to each pair of samples within `radius` of the diagonal."""
    length = len(template)
    totals[:] = np.inf
    totals[0, 0] = 0.0
    for i in range(length):
        for j in range(max(0, i - radius), min(length, i + radius + 1)):
            before = min(totals[i, j], totals[i, j + 1], totals[i + 1, j])
            totals[i + 1, j + 1] = before + _cost(piece, i, template, j)


@numba.njit
def _trace_back(totals: np.ndarray, path: np.ndarray) -> int:
    """Fill `path` with the accumulated costs along the best path, from its end back to 0. Returns its steps."""
    i = len(totals) - 1
    j = i
    steps = 0
    while i > 0:
        path[steps] = totals[i, j]
        steps += 1
        before = min(totals[i - 1, j - 1], totals[i - 1, j], totals[i, j - 1])
        if before == totals[i - 1, j - 1]:
            i -= 1
            j -= 1
        elif before == totals[i - 1, j]:
            i -= 1
        else:
            j -= 1
    path[steps] = 0.0
    return steps
