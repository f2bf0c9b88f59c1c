"""Scoring one leg alone while the other's sensor is dead. Every decision uses only the samples up to it."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gaitcue.model import Model
from gaitcue.model.model_file import load_model
from gaitcue.recordings import Summary
from gaitcue.recordings.recording import Note
from gaitcue.runtime.engine import Output
from gaitcue.runtime.reference import ReferenceEngine
from gaitcue.signals import BOTH_LEGS, GYRO_STEPS_PER_DPS, RATE_HZ, SIDES, run_lengths

ONE_LEG_MODEL = "imu"
# In place of a leg's number, where both are sound.
BOTH = -1

# Movement is a sensor's change over this many samples, summed over its axes, and averaged over a window.
_LAG = 8
_SHORT_WINDOW = 24
_LONG_WINDOW = RATE_HZ
_LEAST_GRAVITY_MG = 300
_NOISE_MG = 8
_MOVING_MG = 100
# A foot that is planted in a freeze still rocks with the other leg. In Stanford's walks it never meets all three.
_STILL_GYRO = 4 * GYRO_STEPS_PER_DPS
_WALKING_GYRO = 25 * GYRO_STEPS_PER_DPS
_TIMES_STILLER = 20
# A model of both legs remembers a dead sensor for about this long.
_RECOVERY_SAMPLES = 10 * RATE_HZ
# The model of one leg starts this long before it is needed, so that its filters and layers have settled.
_WARM_UP_SAMPLES = 30 * RATE_HZ


class _Signs(NamedTuple):
    """Each is [leg, sample]."""

    of_death: np.ndarray
    of_life: np.ndarray


class LegWatch:
    """Follows one unbroken stretch of `BOTH_LEGS`. A sensor that has been found dead stays so until it moves."""

    def __init__(self) -> None:
        self._past: np.ndarray | None = None
        self._samples = 0
        self._is_dead = [False, False]
        self._alive_for = [_RECOVERY_SAMPLES, _RECOVERY_SAMPLES]

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """For each sample, the number of the only leg that can be scored, or `BOTH`."""
        signs = self._signs(samples)
        alive_for = []
        for leg in range(2):
            since_death = run_lengths(~signs.of_death[leg], int(not self._is_dead[leg]))
            since_life = run_lengths(~signs.of_life[leg], int(self._is_dead[leg]))
            is_dead = since_death <= since_life
            self._is_dead[leg] = bool(is_dead[-1])
            alive_for.append(np.minimum(run_lengths(~is_dead, self._alive_for[leg]), _RECOVERY_SAMPLES))
            self._alive_for[leg] = int(alive_for[leg][-1])
        return np.where(np.minimum(*alive_for) == _RECOVERY_SAMPLES, BOTH, alive_for[1] > alive_for[0])

    def _signs(self, samples: np.ndarray) -> _Signs:
        count = len(samples)
        channels = samples.T.astype(np.int32, order="C")
        if self._past is None:
            self._past = np.repeat(channels[:, :1], _LONG_WINDOW + _LAG, axis=1)
        padded = np.hstack([self._past, channels])
        self._past = padded[:, count:]
        window_is_full = self._samples + np.arange(count) >= _LONG_WINDOW + _LAG
        self._samples += count
        accelerometer, gyro = padded.reshape(2, 2, 3, -1).swapaxes(0, 1)

        def mean(totals: np.ndarray, window: int, ago: int = 0) -> np.ndarray:
            end = totals.shape[1] - ago
            return (totals[:, end - count : end] - totals[:, end - count - window : end - window]) / window

        moved = _running_totals(accelerometer[..., _LAG:] - accelerometer[..., :-_LAG])
        turned = _running_totals(gyro[..., _LAG:] - gyro[..., :-_LAG])
        moving_mg = mean(moved, _SHORT_WINDOW)
        turning_now = mean(turned, _SHORT_WINDOW)
        turning_before = mean(turned, _SHORT_WINDOW, ago=_LONG_WINDOW - _SHORT_WINDOW)
        turning = mean(turned, _LONG_WINDOW)

        has_no_gravity = mean(_running_totals(accelerometer), _SHORT_WINDOW) < _LEAST_GRAVITY_MG
        is_stuck = (moving_mg == 0) & (moving_mg[::-1] > _NOISE_MG)
        gyro_is_stuck = (turning_now == 0) & (moving_mg > _MOVING_MG)
        is_still = turning < _STILL_GYRO
        # At both ends of the window, since one leg starts and stops a step before the other.
        walks = window_is_full & (np.minimum(turning_before, turning_now) > _WALKING_GYRO)
        lies_still = is_still & walks[::-1] & (turning[::-1] > _TIMES_STILLER * turning)
        return _Signs(has_no_gravity | is_stuck | gyro_is_stuck | lies_still, ~is_still)


def _running_totals(values: np.ndarray) -> np.ndarray:
    """From [leg, axis, sample] to [leg, sample], of the absolute values."""
    return np.abs(values).sum(axis=1, dtype=np.int32).cumsum(axis=1, dtype=np.int64)


class Fallback:
    """Replaces the output of a model of both legs with `imu`'s on the live leg, wherever only one can be scored."""

    def __init__(self, model: Model, summary: Summary, budget: float | None) -> None:
        one_leg = load_model(ONE_LEG_MODEL)
        one_leg = one_leg.with_cue(pause_samples=model.cue.pause_samples, tempo_bpm=model.cue.tempo_bpm)
        self._engine = ReferenceEngine(one_leg if budget is None else one_leg.with_budget(budget))
        self._summary = summary
        self._samples_alone = [0, 0]
        self._restart()

    @classmethod
    def of(cls, model: Model, summary: Summary, budget: float | None = None) -> "Fallback | None":
        """For one recording. A model that does not read both legs has none."""
        return cls(model, summary, budget) if model.sites == BOTH_LEGS else None

    def _restart(self) -> None:
        self._watch = LegWatch()
        self._past = np.zeros((0, 3 * len(BOTH_LEGS)), np.int16)
        self._last_leg = BOTH

    def mend(self, after_break: bool, samples: np.ndarray, output: Output) -> None:
        """`output` is that of the model of both legs for these samples, and is changed in place."""
        if after_break:
            self._restart()
        legs = self._watch(samples)
        before = len(self._past)
        known = np.concatenate([self._past, samples])
        self._past = known[-_WARM_UP_SAMPLES:]
        switches = 1 + np.flatnonzero(np.diff(legs))
        for start, end in pairwise([0, *switches, len(legs)]):
            leg = int(legs[start])
            if leg != BOTH:
                of_leg = np.hsplit(known, 2)[leg]
                if leg != self._last_leg:
                    self._engine.run_alone(of_leg[: before + start][-_WARM_UP_SAMPLES:])
                alone = self._engine.run(of_leg[before + start : before + end])
                _overwrite(output, slice(start, end), alone)
                self._samples_alone[leg] += end - start
            self._last_leg = leg

    def finish(self) -> None:
        """Notes what was used."""
        sides = [leg or side for leg, side in zip(self._summary.legs, SIDES, strict=True)]
        for live, dead, count in zip(sides, reversed(sides), self._samples_alone, strict=True):
            if count:
                used = f"The model {ONE_LEG_MODEL} scored the {live} leg alone for {count / RATE_HZ:.0f} s"
                self._summary.add([Note(f"{used}, because the {dead} sensor was dead or lay still.", logged=True)])


def _overwrite(output: Output, part: slice, alone: Output) -> None:
    for column, values in zip(output, alone, strict=True):
        column[part] = values
    if output.allowed is not None:
        output.allowed[part] = alone.allowed
    if output.scores.shape[1] == alone.scores.shape[1]:
        output.scores[part] = alone.scores
