"""Drawing balanced, augmented crops from examples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaitcue.model import band_energy
from gaitcue.model.band_energy import FrontEnd
from gaitcue.model.branches import larger_and_smaller
from gaitcue.model.network import Network
from gaitcue.runtime.feature_cache import FeatureCache
from gaitcue.signals import FREEZE, UNLABELLED
from gaitcue.training.recipe import Recipe
from gaitcue.training.sampling import augmentation
from gaitcue.training.sampling.examples import Example

_TILT_RADIANS = 0.2


class Batch(NamedTuple):
    """Time runs in steps of the network's stride."""

    inputs: np.ndarray  # [crop, time, channel], as Keras takes them after any front end
    scored: np.ndarray  # [crop, scored sample]: where in time each lies
    labels: np.ndarray  # [crop, scored sample]
    weights: np.ndarray
    patients: np.ndarray  # [crop]: a place in `by_patient`, or NO_PATIENT


class Batches:
    def __init__(
        self,
        examples: Sequence[Example],
        gyro: np.ndarray,
        network: Network,
        recipe: Recipe,
        seed: int,
        cache: FeatureCache,
    ) -> None:
        """`gyro` tells which channels are a gyroscope's."""
        self._network = network
        self._recipe = recipe
        self._rng = np.random.default_rng(seed)
        self._gyro = gyro
        inputs = [example.signal.samples for example in examples]
        if network.front_end:
            inputs = [cache.features(network.front_end, samples) for samples in inputs]
        self._inputs = np.concatenate(inputs)
        self._labels = np.concatenate([example.signal.label for example in examples])
        self._patients = np.array([example.patient for example in examples])
        lengths = np.array([len(each) for each in inputs])
        self._ends = np.cumsum(lengths)
        self._starts = self._ends - lengths
        importance = np.concatenate([example.weights for example in examples])
        labelled = self._labels != UNLABELLED
        if recipe.balance == "weights":
            self._chances = np.cumsum(labelled)
            self._weights = importance / importance[labelled].mean()
        else:
            self._chances = np.cumsum(importance)
            self._weights = labelled

    def favour(self, patient: int) -> None:
        """From now on, half of the crops are this patient's."""
        chances = np.diff(self._chances, prepend=0)
        own = np.repeat(self._patients == patient, self._ends - self._starts)
        if chances[own].any() and chances[~own].any():
            self._chances = np.cumsum(chances / np.where(own, chances[own].sum(), chances[~own].sum()))

    def draw(self) -> Batch:
        recipe = self._recipe
        rng = self._rng
        stride = self._network.stride
        anchors = np.searchsorted(self._chances, rng.uniform(0, self._chances[-1], recipe.crops), "right")
        example = np.searchsorted(self._ends, anchors, "right")
        # A crop never leaves its stretch. Near the start it has less history, and Keras pads it as the core does.
        before = (anchors - self._starts[example]) // stride
        scored_before = np.minimum(rng.integers(recipe.crop_samples, size=recipe.crops), before)
        history = np.minimum(self._network.span // stride, before - scored_before)
        first = anchors - stride * (scored_before + history)
        wanted = first[:, None] + stride * np.arange(self._network.span // stride + recipe.crop_samples)
        # Past the end, the last sample stands in, and is not scored.
        index = np.minimum(wanted, self._ends[example, None] - 1)
        scored = history[:, None] + np.arange(recipe.crop_samples)
        weights = np.take_along_axis(self._weights[index] * (index == wanted), scored, axis=1)
        labels = np.take_along_axis(self._labels[index] == FREEZE, scored, axis=1)

        inputs = self._as_keras_takes(self._inputs[index].astype(np.float32))
        patients = self._patients[example]
        return Batch(inputs.astype(np.float32), scored, labels.astype(np.float32), weights.astype(np.float32), patients)

    def _as_keras_takes(self, crops: np.ndarray) -> np.ndarray:
        front_end = self._network.front_end
        if front_end:
            if self._recipe.augment:
                crops = self._vary_features(crops, front_end)
            if self._recipe.sorts_legs:
                crops = larger_and_smaller(crops)
            return crops / 2**band_energy.FORMAT.fraction_bits
        if self._recipe.augment:
            octaves = self._recipe.augmentation.gain_octaves
            crops = augmentation.worn_differently(crops, _TILT_RADIANS, self._rng, octaves, self._gyro)
        return crops / 2**self._network.sample_fraction_bits

    def _vary_features(self, features: np.ndarray, front_end: FrontEnd) -> np.ndarray:
        """Random gains, applied under the logarithm and above its floor."""
        settings = self._recipe.augmentation
        crops, _, width = features.shape
        gains = augmentation.gains((crops, 1, 1), settings.gain_octaves, self._rng)
        if settings.band_gain_octaves:
            bands = width // front_end.windows
            band_gains = augmentation.gains((crops, 1, bands), settings.band_gain_octaves, self._rng)
            gains = gains * np.repeat(band_gains, front_end.windows, axis=2)
        level = np.exp2((features + band_energy.LOG_OFFSET) / band_energy.STEPS_PER_OCTAVE) - band_energy.LOG_FLOOR
        logarithm = np.log2(level * gains + band_energy.LOG_FLOOR) * band_energy.STEPS_PER_OCTAVE
        return np.clip(np.rint(logarithm - band_energy.LOG_OFFSET), band_energy.FORMAT.low, band_energy.FORMAT.high)
