"""The cue controller: from scores to `freeze`, `cue` and the metronome's `beat`."""

from dataclasses import dataclass

import numpy as np

from gaitcue.errors import InputError
from gaitcue.signals import RATE_HZ, run_lengths, runs

# The metronome's phase grows by the tempo each sample, so that a minute's samples make one beat per bpm.
BEAT_PERIOD = 60 * RATE_HZ
# A model narrows this to the width of its activations.
_THRESHOLD_RANGE = (-(2**15), 2**15 - 1)
TEMPO_RANGE = (20, 255)
_RANGES = {
    "on": _THRESHOLD_RANGE,
    "off": _THRESHOLD_RANGE,
    "confirm_samples": (0, 65535),
    "release_samples": (0, 65535),
    "pause_samples": (0, 65535),
    "tempo_bpm": TEMPO_RANGE,
}


@dataclass(frozen=True)
class CueSettings:
    """`freeze` rises when the score reaches `on` and stays there for `confirm_samples` more (the minimum
    duration), with the context allowing it throughout. It falls when the score drops below `off` and stays there for
    `release_samples` more, whatever the context.
    `cue` follows `freeze`, but starts no sooner than `pause_samples` after the last cue ended.
    """

    on: int = 0
    off: int = 0
    confirm_samples: int = 8
    release_samples: int = 16
    pause_samples: int = RATE_HZ
    tempo_bpm: int = 100

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or not low <= value <= high:
                raise InputError(f"The cue setting {name} is {value}; it takes whole numbers, {low} to {high}.")
            object.__setattr__(self, name, int(value))
        if self.off > self.on:
            raise InputError(f"The off threshold ({self.off}) must not lie above the on threshold ({self.on}).")


class FreezeDecision:
    """Thresholds and durations, with state carried from one call to the next. Takes scores of any scale."""

    def __init__(self, on: float, off: float, timing: CueSettings) -> None:
        self._on = on
        self._off = off
        self._timing = timing
        self._above = 0
        self._below = 0
        self._frozen = False

    def __call__(self, scores: np.ndarray, allowed: np.ndarray | None = None) -> np.ndarray:
        """`allowed` is whether the context lets a freeze begin at each sample."""
        may_rise = scores >= self._on
        if allowed is not None:
            may_rise &= allowed
        rises, self._above = _moments_held(may_rise, self._timing.confirm_samples, self._above)
        falls, self._below = _moments_held(scores < self._off, self._timing.release_samples, self._below)
        # Each moment sets the state, which then lasts until the next.
        moments = np.concatenate([[0], rises, falls])
        states = np.repeat([self._frozen, True, False], [1, len(rises), len(falls)])
        order = np.argsort(moments, kind="stable")
        freeze = np.repeat(states[order], np.diff(moments[order], append=len(scores)))
        self._frozen = bool(freeze[-1])
        return freeze


def _moments_held(condition: np.ndarray, further_samples: int, carried: int) -> tuple[np.ndarray, int]:
    """When each run of a condition has lasted for `further_samples` after its first, and the length of an open run.

    `carried` is the length of the run that was open when the last call ended.
    """
    starts, ends = runs(condition)
    if not len(starts):
        return starts, 0
    if starts[0] == 0:
        starts[0] = -carried
    moments = np.maximum(starts + further_samples, 0)
    still_open = int(ends[-1] - starts[-1]) if condition[-1] else 0
    return moments[moments < ends], still_open


class CueController:
    def __init__(self, settings: CueSettings) -> None:
        self._settings = settings
        self._decide = FreezeDecision(settings.on, settings.off, settings)
        self._cued_for = 0
        self._pause_ends = 0  # counted from the start of the next call

    def __call__(self, scores: np.ndarray, allowed: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
        """Returns `freeze`, `cue` and `beat`."""
        freeze = self._decide(scores, allowed)
        cue, pause_ends = _with_pauses(freeze, self._settings.pause_samples, self._pause_ends, self._cued_for > 0)
        self._pause_ends = pause_ends - len(scores)

        cued_for = run_lengths(cue, self._cued_for)
        self._cued_for = int(cued_for[-1])
        phase = (cued_for.astype(np.int64) - 1) * self._settings.tempo_bpm % BEAT_PERIOD
        beat = cue & (phase < BEAT_PERIOD // 4)
        return freeze, cue, beat


def decide(
    scores: np.ndarray, on: float, off: float, timing: CueSettings, allowed: np.ndarray | None = None
) -> np.ndarray:
    """Whether `freeze` is on at each sample of one whole stretch."""
    return FreezeDecision(on, off, timing)(scores, allowed)


def cues(freeze: np.ndarray, pause_samples: int) -> np.ndarray:
    """Whether `cue` is on at each sample of one whole stretch, from decisions that are already made."""
    cue, _ = _with_pauses(freeze, pause_samples, pause_ends=0, is_cueing=False)
    return cue


def _with_pauses(freeze: np.ndarray, pause_samples: int, pause_ends: int, is_cueing: bool) -> tuple[np.ndarray, int]:
    """Also returns the sample at which the last pause ends."""
    cue = np.zeros_like(freeze)
    for start, end in zip(*runs(freeze), strict=True):
        continues = start == 0 and is_cueing
        first = start if continues else max(start, pause_ends)
        if first < end:
            cue[first:end] = True
            pause_ends = end + pause_samples
    return cue, pause_ends
