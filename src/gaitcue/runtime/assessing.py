"""Running an assessor over a whole recording, in the integers of the reference."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gaitcue.model import hindsight
from gaitcue.model.assessor import Scorer
from gaitcue.model.hindsight import STEP_SAMPLES, Sensors
from gaitcue.model.network import Network
from gaitcue.recordings import Stretch
from gaitcue.runtime.reference import NetworkRunner
from gaitcue.signals import GYRO_SUFFIX, accelerometers, is_gyro

Energies = Callable[[np.ndarray], np.ndarray]
_STEPS_PER_CHUNK = 4096


class Part(NamedTuple):
    """A stretch, with a score and a decision for each of its samples."""

    stretch: Stretch
    score: np.ndarray
    freeze: np.ndarray


def sensors_in(stretch: Stretch) -> Sensors:
    """Both legs may be two sites, or one site and its other side."""
    has_both = len(accelerometers(stretch.sites)) > 1 or stretch.other_side is not None
    return Sensors(2 if has_both else 1, any(map(is_gyro, stretch.sites)))


def each_leg(stretch: Stretch, gyroscope: bool) -> list[Stretch]:
    """Each as a stretch of its own, with the accelerometer's channels and then, if wanted, the gyroscope's."""
    all_sites = stretch.sites or ("ankle",)
    worn_at = accelerometers(all_sites)
    sides = stretch.sides if len(worn_at) == 1 else [stretch]
    legs = []
    for side in sides:
        for site in worn_at:
            sites = (site, site + GYRO_SUFFIX) if gyroscope else (site,)
            channels = [3 * all_sites.index(name) + axis for name in sites for axis in range(3)]
            legs.append(replace(side, samples=side.samples[:, channels], sites=sites, other_side=None))
    return legs


def features_of(
    stretches: Sequence[Stretch], sensors: Sensors, energies: Energies = hindsight.step_energies
) -> list[np.ndarray]:
    """For each stretch of one recording. A network for two legs takes a lone leg twice."""
    of_stretches = []
    for stretch in stretches:
        legs = each_leg(stretch, sensors.gyroscope)[: sensors.legs]
        of_legs = [energies(leg.samples) for leg in legs]
        of_stretches.append(of_legs * (sensors.legs // len(legs)))
    return hindsight.features(of_stretches)


def centred_inputs(network: Network, features: np.ndarray) -> np.ndarray:
    """With its ends repeated, so that after the network's span, each output is that of the step in its middle."""
    late = network.span // 2
    return np.pad(features.reshape(len(features), -1), ((late, late), (0, 0)), "edge")


def step_scores(network: Network, features: np.ndarray) -> np.ndarray:
    inputs = centred_inputs(network, features)
    layers = NetworkRunner(network)
    scores = [layers(inputs[start : start + _STEPS_PER_CHUNK]) for start in range(0, len(inputs), _STEPS_PER_CHUNK)]
    return np.concatenate(scores)[network.span :, 0]


def at_steps(values: np.ndarray) -> np.ndarray:
    """The value of the sample in the middle of each step."""
    middles = np.arange(0, len(values), STEP_SAMPLES) + STEP_SAMPLES // 2
    return values[np.minimum(middles, len(values) - 1)]


def scored_parts(
    stretches: Sequence[Stretch], sensors: Sensors, scorer: Scorer, energies: Energies = hindsight.step_energies
) -> list[Part]:
    """For the stretches of one recording. Each step's score and decision hold for all of its samples."""
    parts = []
    for stretch, features in zip(stretches, features_of(stretches, sensors, energies), strict=True):
        scores = step_scores(scorer.network, features)
        score = np.repeat(scores, STEP_SAMPLES)[: len(stretch)]
        freeze = np.repeat(scorer.rule.frozen(scores), STEP_SAMPLES)[: len(stretch)]
        parts.append(Part(stretch, score, freeze))
    return parts
