"""Asking for --site where no site is stated, and the sensor walks as a lower back does: in step, but with no swing.

The signal is enough to ask, and not enough to guess. Rest, tremor, vehicles and chores have no step's rhythm, and
so say nothing either way.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings import Recording, Stretch, Summary
from gaitcue.recordings.recording import Chunk, some_of
from gaitcue.signals import RATE_HZ, body_part, gyro_channels

_WINDOW = 4 * RATE_HZ
_HERTZ = np.fft.rfftfreq(2 * _WINDOW, 1 / RATE_HZ)
_STRIDE_HZ = (0.5, 1.2)
_STEP_HZ = (1.2, 3)
_SWING_HZ = (0.7, 3)
_RHYTHM_HZ = (0.7, 8)
_STRIDE_LAGS = np.arange(3 * RATE_HZ // 4, 2 * RATE_HZ)
# Root mean squares: of the bounce along gravity, and of the movement across it.
_LEAST_BOUNCE_MG = 25
_HOPPING_MG = 400
_LEAST_SWING_MG = 160
_STRIDE_SHARE = 0.15
# The correlation of a window with itself one stride later. Bending or turning over moves a back as much as a swing
# does, but only once.
_STEADY_RHYTHM = 0.5
_SOME_RHYTHM = 0.3
# In windows. A stream is stopped on more evidence than a whole recording needs, since a swing may be yet to come.
_FEWEST_STEPPING = 3
_FEWEST_STEPPING_SO_FAR = 6
_STEPPING_FOR_EACH_SWING = 4
_SWINGS_OF_A_LEG = 8


@dataclass
class _Evidence:
    """Counts of windows."""

    swinging: int = 0
    stepping: int = 0  # without a swing

    @property
    def shows_leg(self) -> bool:
        return self.swinging >= max(_SWINGS_OF_A_LEG, self.stepping)

    def doubts_leg(self, fewest_stepping: int) -> bool:
        return self.stepping >= fewest_stepping + _STEPPING_FOR_EACH_SWING * self.swinging


def is_assumed_leg(summary: Summary, sites: Iterable[str]) -> bool:
    """Whether these sites, which were read, are lower legs only because nothing says otherwise."""
    return not any(summary.stated_sites) and all(body_part(site) == "ankle" for site in sites)


class SiteCheck:
    """Judges all of a patient's recordings together. Pass each through `watch`, and then call `finish`."""

    def __init__(self) -> None:
        self._evidence: dict[str, _Evidence] = defaultdict(_Evidence)

    def watch(
        self, chunks: Iterable[Chunk], summary: Summary, *, patient: str = "", live: bool = False
    ) -> Iterator[Chunk]:
        """A `live` input cannot wait for its end, so it is refused as soon as the evidence is strong."""
        patient = patient or summary.patient or summary.recording
        held: list[np.ndarray] = []
        for after_break, stretch in chunks:
            yield after_break, stretch
            if not is_assumed_leg(summary, stretch.sites) or self._evidence[patient].shows_leg:
                continue
            mg = np.concatenate([*([] if after_break else held), _accelerations(stretch)])
            whole = len(mg) // _WINDOW * _WINDOW
            held = [mg[whole:]]
            if whole:
                self._count(mg[:whole], patient, live)

    def add(self, other: "SiteCheck") -> None:
        """What another process has watched."""
        for patient, evidence in other._evidence.items():
            self._evidence[patient].swinging += evidence.swinging
            self._evidence[patient].stepping += evidence.stepping

    def finish(self) -> None:
        doubted = [patient for patient, evidence in self._evidence.items() if evidence.doubts_leg(_FEWEST_STEPPING)]
        if doubted:
            raise _question(some_of(doubted, 3))

    def _count(self, mg: np.ndarray, patient: str, live: bool) -> None:
        evidence = self._evidence[patient]
        for swings, steps in zip(*_swings_and_steps(mg), strict=True):
            evidence.swinging += int(swings)
            evidence.stepping += int(steps and not swings)
            if evidence.shows_leg:
                return
            if live and evidence.doubts_leg(_FEWEST_STEPPING_SO_FAR):
                raise _question(patient)


def site_checked(chunks: Iterable[Chunk], summary: Summary, *, live: bool = False) -> Iterator[Chunk]:
    """For a recording that is judged alone."""
    check = SiteCheck()
    yield from check.watch(chunks, summary, live=live)
    check.finish()


def check_sites(recordings: Iterable[Recording]) -> None:
    """For recordings that are in memory."""
    check = SiteCheck()
    for recording in recordings:
        for _ in check.watch(recording.chunks(64 * _WINDOW), recording.summary, patient=recording.patient):
            pass
    check.finish()


def _question(whose: str) -> InputError:
    return InputError(
        f"{whose}: no body site is stated, and the sensor shows steps but no leg's swing. "
        "Pass --site trunk if it was worn on the lower back, or --site ankle if it was on the lower leg."
    )


def _accelerations(stretch: Stretch) -> np.ndarray:
    """[sample, channel], with the other leg's too."""
    is_acceleration = ~gyro_channels(stretch.sites, stretch.samples.shape[1])
    return np.hstack([side.samples[:, is_acceleration] for side in stretch.sides])


def _swings_and_steps(mg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each window, whether any of the sensors swings, and whether any bounces with a step's rhythm."""
    windows = mg.reshape(len(mg) // _WINDOW, _WINDOW, -1, 3).transpose(0, 2, 3, 1).astype(float)
    gravity = windows.mean(axis=-1, keepdims=True)
    up = gravity / np.maximum(np.linalg.norm(gravity, axis=2, keepdims=True), 1)
    spectra = np.fft.rfft(windows - gravity, 2 * _WINDOW) / _WINDOW
    power = np.square(np.abs(spectra)).sum(axis=2)
    vertical_power = np.square(np.abs((spectra * up).sum(axis=2)))

    bounce_mg = np.sqrt(_in_band(vertical_power, _STEP_HZ).sum(axis=-1))
    swing_mg = np.sqrt(np.abs(_in_band(power - vertical_power, _SWING_HZ).sum(axis=-1)))
    covariance = np.fft.irfft(_in_band(power, _RHYTHM_HZ))
    at_stride = (covariance[..., _STRIDE_LAGS] / (1 - _STRIDE_LAGS / _WINDOW)).max(axis=-1)
    variance = covariance[..., 0]
    # A brisk walk shakes a back across gravity too. But its bounce is larger still, and is the same at every step.
    stride_mg = np.sqrt(_in_band(vertical_power, _STRIDE_HZ).sum(axis=-1))
    only_bounces = (bounce_mg > swing_mg) & (stride_mg < _STRIDE_SHARE * bounce_mg)
    swings = (swing_mg > _LEAST_SWING_MG) & ~only_bounces & (at_stride > _SOME_RHYTHM * variance)
    steps = (bounce_mg > _LEAST_BOUNCE_MG) & (bounce_mg < _HOPPING_MG) & (at_stride > _STEADY_RHYTHM * variance)
    return swings.any(axis=1), steps.any(axis=1)


def _in_band(power: np.ndarray, band_hz: tuple[float, float]) -> np.ndarray:
    low, high = band_hz
    return power * ((low <= _HERTZ) & (high >= _HERTZ))
