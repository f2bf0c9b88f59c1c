"""The examples that an assessor's network trains on, and drawing crops from them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gaitcue.model import band_energy, hindsight
from gaitcue.model.hindsight import WINDOW_STEPS, Sensors
from gaitcue.recordings import Stretch
from gaitcue.recordings.datasets.grouping import by_patient, trials
from gaitcue.runtime.assessing import at_steps, each_leg, sensors_in
from gaitcue.runtime.feature_cache import FeatureCache
from gaitcue.signals import FREEZE, UNLABELLED
from gaitcue.training.recipe import Recipe
from gaitcue.training.sampling import augmentation
from gaitcue.training.sampling.augmentation import Signal
from gaitcue.training.sampling.batches import Batch

# A network for both legs also learns from patients with one sensor, at this weight, so that it has seen their tasks.
_ONE_LEG_WEIGHT = 0.1
# The weight of recorded standing and of sensors at rest, as a share of the trials' weight.
_STANDING_SHARE = 0.02
# The same for ordinary walking that starts or stops.
_TRANSITION_SHARE = 0.02


class _Example(NamedTuple):
    features: np.ndarray
    label: np.ndarray  # of each step


class HindsightBatches:
    """Each data set counts the same, and so does each patient in it. Freezing counts by how much of it there is."""

    def __init__(
        self, stretches: Sequence[Stretch], sensors: Sensors, span: int, recipe: Recipe, seed: int, cache: FeatureCache
    ) -> None:
        self._sensors = sensors
        self._span = span
        self._recipe = recipe
        self._rng = np.random.default_rng(seed)
        self._cache = cache
        examples = []
        chances = []
        for weight, group in self._groups(stretches):
            labelled = [example.label != UNLABELLED for example in group]
            steps = max(1, sum(map(np.count_nonzero, labelled)))
            examples += group
            chances += [mask * weight / steps for mask in labelled]
        self._features = np.concatenate([example.features for example in examples])
        self._labels = np.concatenate([example.label for example in examples])
        self._chances = np.cumsum(np.concatenate(chances))
        lengths = np.array([len(example.label) for example in examples])
        self._ends = np.cumsum(lengths)
        self._starts = self._ends - lengths

    def _groups(self, stretches: Sequence[Stretch]) -> Iterator[tuple[float, list[_Example]]]:
        """The examples that share each weight."""
        patients = by_patient(trials(stretches)).values()
        patients_in_set = Counter(own[0].data_set for own in patients)
        total = 0.0
        for own in patients:
            has_enough_legs = any(sensors_in(stretch).legs >= self._sensors.legs for stretch in own)
            weight = (1 if has_enough_legs else _ONE_LEG_WEIGHT) / patients_in_set[own[0].data_set]
            total += weight
            yield weight, [example for stretch in own for example in self._at_each_tempo(stretch)]

        first_legs = [each_leg(stretch, self._sensors.gyroscope)[0] for stretch in stretches]
        stops = [signal for leg in trials(first_legs) for signal in augmentation.stops(leg, fidgeting=True)]
        yield total * self._recipe.augmentation.stop_share, [self._example([signal]) for signal in stops]
        transitions = [signal for leg in trials(first_legs) for signal in augmentation.starts_and_stops(leg)]
        yield total * _TRANSITION_SHARE, [self._example([signal]) for signal in transitions]
        still = [signal for leg in first_legs if leg.standing for signal in augmentation.swaying(leg)]
        still += augmentation.at_rest(augmentation.is_gyro_channel(first_legs[0]))
        yield total * _STANDING_SHARE, [self._example([signal]) for signal in still]

    def _at_each_tempo(self, stretch: Stretch) -> Iterator[_Example]:
        legs = each_leg(stretch, self._sensors.gyroscope)
        for signals in zip(*map(augmentation.at_each_tempo, legs), strict=True):
            if self._sensors.legs == 2:
                yield self._example(signals)
            else:
                yield from (self._example([signal]) for signal in signals)

    def _example(self, legs: Sequence[Signal]) -> _Example:
        energies = [self._cache.step_energies(leg.samples) for leg in legs]
        (features,) = hindsight.features([energies * (self._sensors.legs // len(legs))])
        return _Example(features, at_steps(legs[0].label))

    def draw(self, step: int) -> Batch:
        crops = self._recipe.crops
        scored_steps = self._recipe.crop_samples
        late = self._span // 2
        anchors = np.searchsorted(self._chances, self._rng.uniform(0, self._chances[-1], crops), "right")
        example = np.searchsorted(self._ends, anchors, "right")
        first = anchors - self._rng.integers(scored_steps, size=crops)
        wanted = first[:, None] + np.arange(-late, scored_steps + late)
        # Beyond either end of an example, its last step stands in, and is not scored.
        index = np.clip(wanted, self._starts[example, None], self._ends[example, None] - 1)
        middle = slice(late, late + scored_steps)
        labels = self._labels[index[:, middle]]
        weights = (index == wanted)[:, middle] & (labels != UNLABELLED)
        scored = np.tile(self._span + np.arange(scored_steps), (crops, 1))

        features = self._varied(self._features[index].astype(np.float32))
        inputs = features.reshape(*index.shape, -1) / 2**band_energy.FORMAT.fraction_bits
        return Batch(inputs, scored, (labels == FREEZE).astype(np.float32), weights.astype(np.float32), np.zeros(crops))

    def _varied(self, crops: np.ndarray) -> np.ndarray:
        """A gain adds to a logarithm. It leaves the features that are relative to the baseline as they were."""
        settings = self._recipe.augmentation
        octaves = self._rng.normal(0, settings.band_gain_octaves, (len(crops), 1, 1, 1, self._sensors.bands))
        octaves += self._rng.normal(0, settings.gain_octaves, (len(crops), 1, 1, 1, 1))
        crops[..., : len(WINDOW_STEPS), :] += np.rint(octaves * band_energy.STEPS_PER_OCTAVE).astype(np.float32)
        # A trial that is frozen throughout has no good gait to be compared with, so a network must not depend on that.
        withheld = self._rng.random(len(crops)) < settings.baseline_dropout
        crops[withheld, :, :, len(WINDOW_STEPS) :] = 0
        return np.clip(crops, band_energy.FORMAT.low, band_energy.FORMAT.high)
