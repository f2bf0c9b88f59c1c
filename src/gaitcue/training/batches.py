"""Drawing balanced, augmented crops from labelled stretches."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.signal import resample_poly
from scipy.spatial.transform import Rotation

from gaitcue import band_energy
from gaitcue.network import Network
from gaitcue.recordings import Stretch
from gaitcue.signals import FREEZE, NO_FREEZE, RATE_HZ, UNLABELLED, to_mg
from gaitcue.training.architecture import Recipe

# Samples out for 20 in: gait as recorded, about 15 % slower and 15 % faster.
_TEMPOS = (20, 23, 17)
_GAIN_OCTAVES = 0.6
_TILT_RADIANS = 0.2
# Sensors at rest, from noiseless to noisy, so that a quieter sensor than the training set's is no surprise.
_REST_NOISE_MG = (0, 1, 3, 8, 16)
_REST_SHARE = 0.02
# A patient with a few seconds of freezing does not get a whole patient's say about it.
_LEAST_SAMPLES = 30 * RATE_HZ


class Batch(NamedTuple):
    inputs: np.ndarray  # [crop, history + scored samples, channel], as Keras takes them after any front end
    labels: np.ndarray  # [crop, scored samples]
    weights: np.ndarray


@lru_cache(maxsize=96)
def _features(samples: bytes, channels: int) -> np.ndarray:
    """Remembered, because the folds of an evaluation share most of their stretches."""
    signal = np.frombuffer(samples, np.int16).reshape(-1, channels)
    front_end = band_energy.BandEnergy(channels)
    return np.concatenate([front_end(signal[start : start + 4096]) for start in range(0, len(signal), 4096)])


def _at_tempo(stretch: Stretch, tempo: int) -> tuple[np.ndarray, np.ndarray]:
    if tempo == _TEMPOS[0] or len(stretch) < RATE_HZ:
        return stretch.samples, stretch.label
    samples = to_mg(resample_poly(stretch.samples.astype(float), tempo, _TEMPOS[0], padtype="edge"))
    return samples, stretch.label[np.arange(len(samples)) * _TEMPOS[0] // tempo]


def _importance(stretches: Sequence[Stretch], balanced: bool) -> dict[str, np.ndarray]:
    """For each patient, the weight of a sample, indexed by its label."""
    weights = {}
    for patient in {stretch.patient for stretch in stretches}:
        labels = np.concatenate([stretch.label for stretch in stretches if stretch.patient == patient])
        sizes = [max(int(np.sum(labels == kind)), _LEAST_SAMPLES) if balanced else 1 for kind in (NO_FREEZE, FREEZE)]
        weights[patient] = np.array([1 / sizes[0], 1 / sizes[1], 0])
    return weights


class Batches:
    def __init__(self, stretches: Sequence[Stretch], network: Network, recipe: Recipe, seed: int) -> None:
        self._network, self._recipe = network, recipe
        self._rng = np.random.default_rng(seed)
        importance = _importance(stretches, recipe.balance != "none")
        signals, labels, weights = [], [], []
        for stretch in stretches:
            for tempo in _TEMPOS if recipe.augment else _TEMPOS[:1]:
                samples, label = _at_tempo(stretch, tempo)
                signals.append(samples)
                labels.append(label)
                weights.append(importance[stretch.patient][label])
        if recipe.augment:
            length = 60 * RATE_HZ
            weight = _REST_SHARE * sum(map(np.sum, weights)) / length / len(_REST_NOISE_MG)
            for noise in _REST_NOISE_MG:
                gravity = np.resize([0, 1000, 0], network.channels)
                signals.append(to_mg(self._rng.normal(gravity, noise, (length, network.channels))))
                labels.append(np.full(length, NO_FREEZE))
                weights.append(np.full(length, weight))

        if network.front_end:
            signals = [_features(signal.tobytes(), network.channels) for signal in signals]
        self._inputs, self._labels = np.concatenate(signals), np.concatenate(labels)
        lengths = np.array([len(signal) for signal in signals])
        self._ends = np.cumsum(lengths)
        self._starts = self._ends - lengths
        weight_of, known = np.concatenate(weights), self._labels != UNLABELLED
        if recipe.balance == "weights":
            self._chances, self._weights = np.cumsum(known), weight_of / weight_of[known].mean()
        else:
            self._chances, self._weights = np.cumsum(weight_of), known

    def draw(self) -> Batch:
        recipe, rng = self._recipe, self._rng
        anchors = np.searchsorted(self._chances, rng.uniform(0, self._chances[-1], recipe.crops), "right")
        signal = np.searchsorted(self._ends, anchors, "right")
        first = anchors - rng.integers(recipe.crop_samples, size=recipe.crops)
        wanted = first[:, None] + np.arange(-self._network.span, recipe.crop_samples)
        # A crop never leaves its stretch: the edge sample stands in, and is not scored.
        index = np.clip(wanted, self._starts[signal, None], self._ends[signal, None] - 1)
        scored = index[:, -recipe.crop_samples :]
        weights = self._weights[scored] * (index == wanted)[:, -recipe.crop_samples :]

        inputs = self._inputs[index].astype(np.float32)
        if self._network.front_end:
            inputs = (self._vary_features(inputs) if recipe.augment else inputs) / 2**band_energy.FORMAT.fraction_bits
        else:
            inputs = (self._vary_samples(inputs) if recipe.augment else inputs) / 2**self._network.sample_fraction_bits
        labels = self._labels[scored] == FREEZE
        return Batch(inputs.astype(np.float32), labels.astype(np.float32), weights.astype(np.float32))

    def _gains(self) -> np.ndarray:
        return 2 ** self._rng.normal(0, _GAIN_OCTAVES, (self._recipe.crops, 1, 1)).astype(np.float32)

    def _vary_features(self, features: np.ndarray) -> np.ndarray:
        """A gain, applied under the logarithm and above its floor."""
        level = np.exp2((features + band_energy.LOG_OFFSET) / band_energy.STEPS_PER_OCTAVE) - band_energy.LOG_FLOOR
        logarithm = np.log2(level * self._gains() + band_energy.LOG_FLOOR) * band_energy.STEPS_PER_OCTAVE
        return np.clip(np.rint(logarithm - band_energy.LOG_OFFSET), band_energy.FORMAT.low, band_energy.FORMAT.high)

    def _vary_samples(self, samples: np.ndarray) -> np.ndarray:
        """A gain on the movement but not on gravity, and a tilt of the sensor."""
        steady = samples.mean(axis=1, keepdims=True)
        moved = steady + (samples - steady) * np.sqrt(self._gains())
        tilts = Rotation.from_rotvec(self._rng.normal(0, _TILT_RADIANS, (len(samples), 3))).as_matrix()
        return (moved.reshape(len(samples), -1, 3) @ tilts).reshape(samples.shape)
