"""Two legs' sensors as one stream of samples. Either may start late, fall silent or come back."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gaitcue.live.clocks import Lags
from gaitcue.recordings import Stretch
from gaitcue.recordings.recording import Chunk
from gaitcue.signals import BOTH_LEGS, ONE_LEG, RATE_HZ, UNLABELLED

_PERIOD_S = 1 / RATE_HZ
# The legs are kept this closely in step. Stamps jitter by less, so that does not shuffle the samples.
_TOLERANCE_S = 0.1
# The times that come out are evenly spaced, to within this share of a period.
_SLEW = 0.1
# A leg whose newest sample is older than this is not waited for.
_STALE_S = 0.5
# Sensors that start together, with stamps further apart than this, do not share a clock.
_UNRELATED_S = 2


@dataclass(frozen=True, eq=False)
class PairedStretch(Stretch):
    # [sample, leg]. A silent leg keeps its last values, or zeros, as it does when a recording of both is read.
    is_silent: np.ndarray | None = None


class _Leg:
    def __init__(self) -> None:
        self.queue: deque[tuple[float, bool, np.ndarray]] = deque()  # each stamp, whether a break is before it, sample
        self.offset_s = 0.0  # from its stamps to the pair's times
        self.first_s: float | None = None
        self.newest_s = np.inf
        self.values = np.zeros(3 * len(ONE_LEG), np.int16)
        # Whether its next sample follows on from the pair's last.
        self.is_in_step = False
        self.lags = Lags()

    @property
    def next_s(self) -> float:
        return self.queue[0][0] + self.offset_s if self.queue else np.inf

    @property
    def lowest_lag_s(self) -> float:
        return self.lags.lowest_s - self.offset_s

    def add(self, chunk: Chunk, arrived_s: float) -> None:
        after_break, stretch = chunk
        stamps = stretch.time_s.tolist()
        self.queue += zip(stamps, [after_break, *[False] * (len(stamps) - 1)], stretch.samples, strict=True)
        self.first_s = stamps[0] if self.first_s is None else self.first_s
        self.newest_s = stamps[-1]
        self.lags.add(chunk, arrived_s)


class Pair:
    """`add` each leg's chunks as they arrive, and `take` what is ready. The left leg is 0, and the right is 1."""

    def __init__(self) -> None:
        self._legs = (_Leg(), _Leg())
        self._time_s = -np.inf
        # The leg whose clock is fitted to the other's: the one that was last away.
        self._fitted = 1
        self._has_paired = False

    def add(self, leg: int, chunk: Chunk, arrived_s: float) -> None:
        self._legs[leg].add(chunk, arrived_s)
        if chunk[0] and self._legs[1 - leg].is_in_step:
            self._fitted = leg
        self._align_clocks()

    def take(self, is_silent: Sequence[bool]) -> list[Chunk]:
        """It waits for the later leg, unless that is silent."""
        runs: list[list[tuple[float, np.ndarray, list[bool]]]] = [[]]
        while self._is_ready(is_silent):
            follows_on = any(leg.is_in_step for leg in self._legs)
            next_s = min(leg.next_s for leg in self._legs)
            for leg in self._legs:
                if leg.next_s - next_s < (_TOLERANCE_S if leg.is_in_step else _PERIOD_S / 2):
                    leg.values = leg.queue.popleft()[2]
                    leg.is_in_step = True
            if follows_on:
                expected_s = self._time_s + _PERIOD_S
                next_s = min(max(next_s, expected_s - _SLEW * _PERIOD_S), expected_s + _SLEW * _PERIOD_S)
            else:
                runs.append([])
            self._time_s = next_s
            is_absent = [not leg.is_in_step for leg in self._legs]
            self._has_paired |= not any(is_absent)
            runs[-1].append((next_s, np.concatenate([leg.values for leg in self._legs]), is_absent))
        return [(number > 0, _stretch_of(run)) for number, run in enumerate(runs) if run]

    def _is_ready(self, is_silent: Sequence[bool]) -> bool:
        """Whether the next sample can be made. It also notes which legs have dropped out."""
        if not any(leg.queue for leg in self._legs):
            return False
        for leg, is_quiet in zip(self._legs, is_silent, strict=True):
            if leg.queue and leg.queue[0][1]:
                leg.is_in_step = False
            # What a leg sends late, after the pair has gone on without it, is of no use.
            while not leg.is_in_step and leg.next_s < self._time_s + _PERIOD_S / 2:
                leg.queue.popleft()
            if not leg.queue:
                if not is_quiet and leg.newest_s + leg.offset_s > self._time_s - _STALE_S:
                    return False
                leg.is_in_step = False
        return any(leg.queue for leg in self._legs)

    def _align_clocks(self) -> None:
        """Clocks that agree are left alone, since they are more exact than the arrivals."""
        fitted = self._legs[self._fitted]
        other = self._legs[1 - self._fitted]
        if fitted.first_s is None or other.first_s is None:
            return
        error_s = fitted.lowest_lag_s - other.lowest_lag_s
        are_unrelated = not self._has_paired and abs(fitted.first_s - other.first_s) > _UNRELATED_S
        if abs(error_s) > _TOLERANCE_S and (are_unrelated or (fitted.lags.are_steady and other.lags.are_steady)):
            fitted.offset_s += error_s
            fitted.is_in_step = fitted.is_in_step and not other.is_in_step


def _stretch_of(run: list[tuple[float, np.ndarray, list[bool]]]) -> PairedStretch:
    time_s, samples, is_silent = map(np.array, zip(*run, strict=True))
    no_labels = np.full(len(run), UNLABELLED, np.int8)
    return PairedStretch(samples, time_s, np.zeros(len(run), int), no_labels, sites=BOTH_LEGS, is_silent=is_silent)
