"""The examples that the context trains on. Their label is 1 where a freeze may begin, and 0 where none may.

Each share is the weight of one kind of example.
"""

import functools
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage, signal

from gaitcue.recordings import Stretch
from gaitcue.recordings.datasets.grouping import by_patient, trials
from gaitcue.recordings.synthetic import synthetic_imu
from gaitcue.signals import FREEZE, NO_FREEZE, RATE_HZ, UNLABELLED, run_lengths, to_mg
from gaitcue.training.sampling import augmentation, not_gait
from gaitcue.training.sampling.augmentation import Signal
from gaitcue.training.sampling.examples import NO_PATIENT, Example, sharing
from gaitcue.training.supplement import Activity

ALLOWED = 1
BARRED = 0

# Less than all the barred time together. A stricter context would begin to bar real freezes.
_PATIENTS_SHARE = 0.55
# Of each patient's weight. The rest goes to their walking and turning.
_FROZEN_SHARE = 0.7
_LEAST_FROZEN_SAMPLES = 120 * RATE_HZ
_AROUND_FREEZE = RATE_HZ // 2
# After this long, a freeze counts for so much less.
_EARLY_SAMPLES = 6 * RATE_HZ
_LATE_WEIGHT = 0.15
_EVERYDAY_SHARE = 0.35
_EVERYDAY_GAIT_SHARE = 0.04
_STANDING_SHARE = 0.02
_AFTER_WALKING_SHARE = 0.15
_TREMBLING_SHARE = 0.08
_BUSY_SHARE = 0.12
_SYNTHETIC_SHARES = {
    not_gait.tremor: 0.1,
    not_gait.vehicle: 0.12,
    not_gait.restless: 0.1,
    not_gait.cycling: 0.12,
    not_gait.chores: 0.1,
    not_gait.running: 0.02,
    not_gait.rest: 0.02,
}

# The size of a leg's movement from one sample to the next, in mg, above which it is stirring, stepping or striding.
_STIRRING_MG = 6
_STEPPING_MG = 25
_STRIDING_MG = 60
# Stillness is easy, and most of everyday life, so it counts for this much beside movement.
_STILL_WEIGHT = 0.13
# The public sets of everyday life were sampled this slowly, which a network could learn in place of the activity.
_LOW_RATES_HZ = (20, 25)

_WALK_SAMPLES = 8 * RATE_HZ
_SEQUEL_SAMPLES = 10 * RATE_HZ
# For this long after the last step, either answer is right.
_GRACE_SAMPLES = RATE_HZ
_FADE_SAMPLES = RATE_HZ // 2
_BUSY_SAMPLES = 24 * RATE_HZ
_BUSY_SIGNALS = 150
_TRANSITIONS = 400
_ONSET_SAMPLES = 4 * RATE_HZ
_MADE_UP_SEEDS = range(1000, 1008)


def context_examples(legs: Sequence[Stretch], everyday: Sequence[Activity]) -> list[Example]:
    """Each of `legs` is one sensor: an accelerometer, and perhaps its gyroscope."""
    channels = legs[0].samples.shape[1]
    examples = _from_patients(trials(legs))
    standing = [each for leg in legs if leg.standing for each in augmentation.swaying(leg)]
    examples += sharing(_STANDING_SHARE, standing)
    examples += _from_everyday_life(everyday, channels)

    sequels = []
    for kind, share in _SYNTHETIC_SHARES.items():
        synthetic = [samples[:, :channels] for samples in not_gait.signals_of(kind)]
        examples += sharing(share, [_barred(samples) for samples in synthetic])
        if kind not in (not_gait.tremor, not_gait.restless):
            sequels.append(synthetic)
    bursts = [burst for each in everyday if not each.is_gait for burst in _bursts(each.samples[:, :channels])]
    if bursts:
        examples += sharing(_BUSY_SHARE, list(_one_after_another(bursts)))
        sequels += [bursts] * (len(sequels) // 2)
    walks = _plain_walks(trials(legs))
    examples += sharing(_AFTER_WALKING_SHARE, list(_after_walking(walks, sequels)))
    return examples + sharing(_TREMBLING_SHARE, list(_trembling_after_walking(walks, channels)))


def _movement_mg(samples: np.ndarray) -> np.ndarray:
    acceleration = ndimage.uniform_filter1d(samples[:, :3].astype(np.float32), 4, axis=0)
    changes = np.abs(np.diff(acceleration, axis=0, prepend=acceleration[:1])).sum(axis=1)
    return ndimage.uniform_filter1d(changes, RATE_HZ)


def _barred(samples: np.ndarray) -> Signal:
    return Signal(samples, np.full(len(samples), BARRED, np.int8))


def _where_allowed(samples: np.ndarray, allowed: np.ndarray) -> Signal:
    return Signal(samples, np.where(allowed, ALLOWED, UNLABELLED).astype(np.int8))


def _from_patients(legs: Sequence[Stretch]) -> list[Example]:
    """Their freezes, and their time in motion. Their stillness may come just before a freeze, and so has no label."""
    examples = []
    patients = by_patient(legs).values()
    patients_in_set = Counter(own[0].data_set for own in patients)
    for own in patients:
        signals = [each for leg in own for each in (*augmentation.at_each_tempo(leg), _at_a_low_rate(leg))]
        frozen = [_worth_beginning(label) for _, label in signals]
        moving = [(label == NO_FREEZE) & (_movement_mg(samples) > _STEPPING_MG) for samples, label in signals]
        weight = _PATIENTS_SHARE / len(patients_in_set) / patients_in_set[own[0].data_set]
        frozen_weight = weight * _FROZEN_SHARE / max(sum(map(np.sum, frozen)), _LEAST_FROZEN_SAMPLES)
        moving_weight = weight * (1 - _FROZEN_SHARE) / max(sum(map(np.sum, moving)), 1)
        for (samples, _), worth, is_moving in zip(signals, frozen, moving, strict=True):
            weights = np.where(worth > 0, frozen_weight * worth, moving_weight * is_moving)
            examples.append(Example(_where_allowed(samples, weights > 0), weights, NO_PATIENT))
    return examples


def _worth_beginning(label: np.ndarray) -> np.ndarray:
    """A weight for each sample. Deep in a freeze no step is in view, so the leg looks much as it does in a tremor."""
    is_frozen = ndimage.maximum_filter1d(label == FREEZE, 2 * _AROUND_FREEZE + 1)
    return is_frozen * np.where(run_lengths(is_frozen) > _EARLY_SAMPLES, _LATE_WEIGHT, 1)


def _at_a_low_rate(leg: Stretch) -> Signal:
    rate_hz = _LOW_RATES_HZ[len(leg) % len(_LOW_RATES_HZ)]
    slow = signal.resample_poly(leg.samples.astype(float), rate_hz, RATE_HZ, padtype="edge")
    restored = signal.resample_poly(slow, RATE_HZ, rate_hz, padtype="edge")
    return Signal(to_mg(restored[: len(leg)]), leg.label)


def _from_everyday_life(everyday: Sequence[Activity], channels: int) -> list[Example]:
    """Each data set counts the same."""
    gait = [each.samples[:, :channels] for each in everyday if each.is_gait]
    examples = sharing(_EVERYDAY_GAIT_SHARE, [_where_allowed(each, _movement_mg(each) > _STRIDING_MG) for each in gait])
    data_sets = sorted({each.data_set for each in everyday if not each.is_gait})
    for data_set in data_sets:
        others = [each.samples[:, :channels] for each in everyday if each.data_set == data_set and not each.is_gait]
        weights = [np.where(_movement_mg(samples) > _STIRRING_MG, 1, _STILL_WEIGHT) for samples in others]
        scale = _EVERYDAY_SHARE / len(data_sets) / sum(map(np.sum, weights))
        examples += [Example(_barred(x), scale * each, NO_PATIENT) for x, each in zip(others, weights, strict=True)]
    return examples


def _bursts(samples: np.ndarray) -> Iterator[np.ndarray]:
    """The movement in a short trial, such as rising from a chair, without the stillness around it."""
    if len(samples) <= _BUSY_SAMPLES:
        stirring = np.flatnonzero(_movement_mg(samples) > _STIRRING_MG)
        if len(stirring) > _GRACE_SAMPLES + _FADE_SAMPLES:
            yield samples[max(0, stirring[0] - _FADE_SAMPLES) : stirring[-1]]


def _one_after_another(bursts: Sequence[np.ndarray]) -> Iterator[Signal]:
    """A trial has one movement. Without these, small movements that go on for long would pass for a freeze."""
    rng = np.random.default_rng(0)
    for _ in range(_BUSY_SIGNALS):
        samples = _one_of(bursts, rng)
        while len(samples) < _BUSY_SAMPLES:
            samples = _joined(samples, _one_of(bursts, rng))
        yield _barred(samples)


def _plain_walks(legs: Sequence[Stretch]) -> list[np.ndarray]:
    walks = []
    for leg in legs:
        is_walking = (leg.label == NO_FREEZE) & (_movement_mg(leg.samples) > _STEPPING_MG)
        starts = range(0, len(leg) - _WALK_SAMPLES, _WALK_SAMPLES)
        walks += [leg.samples[at : at + _WALK_SAMPLES] for at in starts if is_walking[at : at + _WALK_SAMPLES].all()]
    return walks


def _trembling_after_walking(walks: Sequence[np.ndarray], channels: int) -> Iterator[Signal]:
    """Trembling that takes over from walking is a freeze, however much it is like a tremor in a chair."""
    rng = np.random.default_rng(0)
    for tremor in not_gait.signals_of(not_gait.tremor) if walks else ():
        samples = _joined(_one_of(walks, rng), tremor[:_ONSET_SAMPLES, :channels])
        is_trembling = np.arange(len(samples)) >= _WALK_SAMPLES
        yield _where_allowed(samples, is_trembling & (_movement_mg(samples) > _STEPPING_MG))
    # These walk unlike any of the patients, which keeps the context from knowing only their gait.
    for samples in _made_up_walks():
        yield _where_allowed(samples[:, :channels], _movement_mg(samples) > _STEPPING_MG)


@functools.cache
def _made_up_walks() -> list[np.ndarray]:
    return [synthetic_imu(seed) for seed in _MADE_UP_SEEDS]


def _after_walking(walks: Sequence[np.ndarray], sequels: Sequence[Sequence[np.ndarray]]) -> Iterator[Signal]:
    """A patient walks, and then does something else."""
    rng = np.random.default_rng(0)
    for number in range(_TRANSITIONS if walks else 0):
        choices = sequels[number % len(sequels)]
        sequel = _one_of(choices, rng)[:_SEQUEL_SAMPLES]
        samples, label = _barred(_joined(_one_of(walks, rng), sequel))
        label[: _WALK_SAMPLES + _GRACE_SAMPLES] = UNLABELLED
        yield Signal(samples, label)


def _one_of(signals: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    return signals[int(rng.integers(len(signals)))]


def _joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The second is moved to the first's resting reading, and fades in, so that the signal has no step."""
    moved = second.astype(float)
    moved[:, :3] += first[-2 * RATE_HZ :, :3].mean(axis=0) - moved[: 2 * RATE_HZ, :3].mean(axis=0)
    fade = np.linspace(0, 1, _FADE_SAMPLES)[:, None]
    overlap = (1 - fade) * first[-_FADE_SAMPLES:] + fade * moved[:_FADE_SAMPLES]
    return to_mg(np.concatenate([first[:-_FADE_SAMPLES], overlap, moved[_FADE_SAMPLES:]]))
