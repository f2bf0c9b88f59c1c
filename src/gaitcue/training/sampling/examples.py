"""The training examples: recorded and synthetic signals, with a weight for each sample."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.signal import butter, sosfilt

from gaitcue.metrics.curves import Curve
from gaitcue.recordings import Stretch
from gaitcue.recordings.datasets.grouping import by_patient, has_both_classes, trials
from gaitcue.signals import FREEZE, NO_FREEZE, ONE_LEG, RATE_HZ, UNLABELLED
from gaitcue.training.recipe import Recipe
from gaitcue.training.sampling import augmentation
from gaitcue.training.sampling.augmentation import Signal
from gaitcue.training.supplement import NO_SUPPLEMENT, Supplement

NO_PATIENT = -1
# The weight of recorded standing, as a share of the trials' weight.
_STANDING_SHARE = 0.01
# A patient with a few seconds of freezing is weighted as if they had this much.
_LEAST_SAMPLES = 30 * RATE_HZ
_TREMBLING_AND_WALKING_HZ = ((3, 8), (0.5, 3))
_STILL_MG = 50
_LEAST_RANKING_ERROR = 0.05


class Example(NamedTuple):
    signal: Signal
    weights: np.ndarray
    patient: int  # a place in `by_patient`, or NO_PATIENT for a signal that is not from a trial


def training_examples(
    stretches: Sequence[Stretch], recipe: Recipe, supplement: Supplement = NO_SUPPLEMENT
) -> list[Example]:
    examples = _from_trials(stretches, recipe)
    total = sum(example.weights.sum() for example in examples)
    standing = [stretch for stretch in stretches if stretch.standing]
    if not recipe.augment:
        recorded = [Signal(stretch.samples, stretch.label) for stretch in standing]
        return examples + sharing(_STANDING_SHARE * total, recorded)

    settings = recipe.augmentation
    stops = [signal for stretch in trials(stretches) for signal in augmentation.stops(stretch, settings.fidgeting)]
    stops += augmentation.at_rest(augmentation.is_gyro_channel(stretches[0]))
    examples += sharing(settings.stop_share * total, stops)
    swaying = [signal for stretch in standing for signal in augmentation.swaying(stretch)]
    examples += sharing(_STANDING_SHARE * total, swaying)
    if settings.brisk_share:
        brisk = [signal for stretch in trials(stretches) for signal in augmentation.brisk_walks(stretch)]
        examples += sharing(settings.brisk_share * total, brisk)
    sites = stretches[0].sites
    if settings.everyday_share and sites == ONE_LEG[: len(sites)]:
        channels = stretches[0].samples.shape[1]
        everyday = [each.samples for each in supplement.everyday]
        examples += sharing(settings.everyday_share * total, augmentation.never_frozen(everyday, channels))
    if settings.lone_leg_share and trials(supplement.lone_legs):
        lone = _from_trials([augmentation.with_a_second_leg(leg) for leg in trials(supplement.lone_legs)], recipe)
        scale = settings.lone_leg_share * total / sum(example.weights.sum() for example in lone)
        examples += [Example(example.signal, scale * example.weights, NO_PATIENT) for example in lone]
    return examples


def _from_trials(stretches: Sequence[Stretch], recipe: Recipe) -> list[Example]:
    examples = []
    patients = by_patient(stretches).values()
    patients_in_set = Counter(own[0].data_set for own in patients)
    freeze_weights = _by_trembling(trials(stretches)) if recipe.favours_trembling else {}
    for patient, own in enumerate(patients):
        # Indexed by label, so the last is for unlabelled samples.
        weight_of = np.array([1.0, 1.0, 0])
        if recipe.balance != "none":
            weight_of = _balanced(trials(own)) / patients_in_set[own[0].data_set]
            weight_of[FREEZE] *= freeze_weights.get(own[0].data_set, 1)
        for stretch in trials(own):
            signals = [Signal(stretch.samples, stretch.label)]
            if recipe.augment:
                signals = list(augmentation.at_each_tempo(stretch))
            examples += [Example(signal, weight_of[signal.label], patient) for signal in signals]
    return examples


def _by_trembling(stretches: Sequence[Stretch]) -> dict[str, float]:
    """For each data set, a weight of 1 at most. It is inverse to the share of pairs that trembling ranks wrongly."""
    errors = defaultdict(list)
    for own in by_patient(stretches).values():
        if has_both_classes(own):
            labels = np.concatenate([stretch.label for stretch in own])
            trembling = np.concatenate([_trembling(stretch.samples) for stretch in own])
            curve = Curve.of(labels[labels != UNLABELLED], trembling[labels != UNLABELLED])
            errors[own[0].data_set].append(1 - (curve.summary()["auc"] or 0))
    means = {name: max(float(np.mean(values)), _LEAST_RANKING_ERROR) for name, values in errors.items()}
    return {name: min(means.values()) / mean for name, mean in means.items()}


def _trembling(samples: np.ndarray) -> np.ndarray:
    """The first sensor's power in the band of freezing, over that in the band of walking, as in the freeze index."""
    powers = []
    for band_hz in _TREMBLING_AND_WALKING_HZ:
        sections = butter(2, band_hz, "bandpass", fs=RATE_HZ, output="sos")
        filtered = sosfilt(sections, samples[:, :3] - samples[0, :3].astype(float), axis=0)
        powers.append(ndimage.uniform_filter1d(np.square(filtered).sum(axis=1), 2 * RATE_HZ))
    return powers[0] / (powers[1] + _STILL_MG**2)


def _balanced(own: Sequence[Stretch]) -> np.ndarray:
    """Weights under which one patient's two classes count the same."""
    weights = np.zeros(3)
    for kind in (NO_FREEZE, FREEZE):
        count = sum(int(np.sum(stretch.label == kind)) for stretch in own)
        weights[kind] = 1 / max(count, _LEAST_SAMPLES)
    return weights


def sharing(total_weight: float, signals: Sequence[Signal]) -> list[Example]:
    """The signals' labelled samples share this weight evenly."""
    labelled = [signal.label != UNLABELLED for signal in signals]
    weight = total_weight / max(1, sum(map(np.sum, labelled)))
    return [Example(signal, weight * mask, NO_PATIENT) for signal, mask in zip(signals, labelled, strict=True)]
