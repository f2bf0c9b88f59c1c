"""Training an assessor, quantisation-aware, with a network for each set of sensors."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gaitcue.errors import InputError, VerificationError, require_extra
from gaitcue.model.assessor import Assessor, Scorer
from gaitcue.model.hindsight import HindsightFrontEnd, Sensors
from gaitcue.model.layers import Conv
from gaitcue.model.network import Network
from gaitcue.recordings import Stretch
from gaitcue.recordings.datasets.grouping import has_both_classes, trials
from gaitcue.runtime.assessing import centred_inputs, sensors_in, step_scores
from gaitcue.runtime.feature_cache import FeatureCache
from gaitcue.training.architecture import LINEAR_PATH, SCORE, Architecture
from gaitcue.training.assessing.rules import Rated, choose_rule, rated_recordings
from gaitcue.training.recipe import Augmentation, Recipe

if TYPE_CHECKING:
    from gaitcue.training.frameworks import KerasModel
from gaitcue.training.workflows import provenance, require_both_classes

ALL_SENSORS = (Sensors(2, True), Sensors(1, True), Sensors(2, False), Sensors(1, False))
STEPS = 1500
_BOTH_LEGS = Recipe(
    steps=STEPS,
    crops=64,
    crop_samples=4,
    learning_rate=1e-2,
    weight_decay=5e-4,
    linear_decay=5e-4,
    label_smoothing=0.05,
    augment=True,
    augmentation=Augmentation(gain_octaves=0.3, band_gain_octaves=0.15, stop_share=0.01, fidgeting=True),
)
# One leg is all that turning on the spot was recorded with, and there some trials are frozen throughout.
_ONE_LEG = replace(
    _BOTH_LEGS,
    weight_decay=2e-4,
    linear_decay=2e-4,
    augmentation=replace(_BOTH_LEGS.augmentation, baseline_dropout=0.5),
)
_FILTERS = 16
_DILATIONS = (1, 2)
# The linear path has many features, and so small weights.
_LINEAR_FRACTION_BITS = 7


def train_assessor(
    stretches: Sequence[Stretch],
    seed: int,
    cache: FeatureCache,
    wanted: Iterable[Sensors] = ALL_SENSORS,
    steps: int = STEPS,
    *,
    checked: bool = False,
) -> Assessor:
    """Where no recording has a gyroscope, the network for the same legs without one takes its place.

    With `checked`, it shows its progress, and proves that each integer network is the one that was trained.
    """
    require_both_classes(stretches)
    with_gyroscopes = [stretch for stretch in stretches if sensors_in(stretch).gyroscope]
    scorers = {}
    for sensors in wanted:
        if not has_both_classes(with_gyroscopes):
            sensors = sensors._replace(gyroscope=False)
        if sensors not in scorers:
            usable = with_gyroscopes if sensors.gyroscope else stretches
            recipe = replace(_BOTH_LEGS if sensors.legs == 2 else _ONE_LEG, steps=steps)
            scorers[sensors] = _train_scorer(usable, sensors, recipe, seed, cache, checked)
    return Assessor(scorers, provenance(stretches, seed))


def _train_scorer(
    stretches: Sequence[Stretch], sensors: Sensors, recipe: Recipe, seed: int, cache: FeatureCache, checked: bool
) -> Scorer:
    if not trials(stretches):
        raise InputError("Training needs trials of walking, and these are all of quiet standing.")
    require_extra("train")
    from gaitcue.training.assessing.batches import HindsightBatches
    from gaitcue.training.fit import optimise

    start = _random_network(sensors, np.random.default_rng(seed))
    batches = HindsightBatches(stretches, sensors, start.span, recipe, seed, cache)
    network, build_keras_model = optimise(start, batches.draw, recipe, progress=checked)

    with_enough_legs = [stretch for stretch in trials(stretches) if sensors_in(stretch).legs >= sensors.legs]
    recordings = rated_recordings(with_enough_legs or trials(stretches), sensors, cache)
    if checked:
        _check_against_keras(network, build_keras_model(), recordings)
    return Scorer(network, choose_rule(network, recordings))


def _random_network(sensors: Sensors, rng: np.random.Generator) -> Network:
    front_end = HindsightFrontEnd.of(sensors)
    shape = Architecture(_FILTERS, kernel=3, dilations=_DILATIONS, convs_per_block=1, front_end=front_end)
    network = shape.random_network(sensors.channels, rng)
    layers = []
    for layer in network.layers:
        if isinstance(layer, Conv) and layer.name == LINEAR_PATH:
            layer = replace(layer, weight_fraction_bits=_LINEAR_FRACTION_BITS)
        layers.append(layer)
    return replace(network, layers=tuple(layers))


def _check_against_keras(network: Network, keras_model: "KerasModel", recordings: Sequence[Rated]) -> None:
    features = np.concatenate([part for recording in recordings for part in recording.features])
    inputs = centred_inputs(network, features) / 2**network.input.fraction_bits
    answers = keras_model(inputs[None].astype(np.float32)).numpy()[0, network.span :, 0]
    differing = np.count_nonzero(answers * 2**SCORE.fraction_bits != step_scores(network, features))
    if differing:
        raise VerificationError(f"The integer network differs from the trained Keras model at {differing} steps.")
