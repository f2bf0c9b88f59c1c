"""Network shapes, and the recipes that the shipped models are trained with."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gaitcue.errors import InputError, choose
from gaitcue.model import band_energy
from gaitcue.model.fixed_point import Format
from gaitcue.model.layers import Add, Conv, Layer
from gaitcue.model.layers.conv import MAX_WIDTH
from gaitcue.model.network import Network
from gaitcue.signals import BOTH_LEGS, with_gyros
from gaitcue.training.recipe import Augmentation, HeadPenalties, Recipe

# Raw samples: 32 mg a step, to 4 g. The score is a logit in sixteenths.
_RAW = Format(fraction_bits=5)
_HIDDEN = Format(fraction_bits=5, signed=False)
_SKIP = Format(fraction_bits=4)
SCORE = Format(fraction_bits=4)
LINEAR_PATH = "linear"
HEAD = "head"


def _for_raw_samples(size: tuple[int, int, int], rng: np.random.Generator, reads_input: bool) -> np.ndarray:
    """Initial weights under which a tremble of a few input steps is neither drowned by gravity nor rounded away."""
    limit = 0.7 * np.sqrt(6 / (size[0] * size[1]))
    weights = rng.uniform(-limit, limit, size)
    return weights - weights.mean(axis=0) if reads_input else weights


@dataclass(frozen=True)
class Architecture:
    """One residual block for each dilation."""

    filters: int = 64
    kernel: int = 3
    dilations: tuple[int, ...] = (1, 2, 4)
    convs_per_block: int = 2
    # Band energies, a 1x1 convolution to mix them, and a linear path from them straight to the score. It takes a
    # front end or its name, or True for the first.
    front_end: bool | str | band_energy.FrontEnd = False
    recipe: Recipe = field(default_factory=Recipe)
    gyroscope: bool = False  # whether it reads each sensor's gyroscope too
    linear_path: bool = True  # only beside a front end
    context: bool = False  # whether a sensor on the lower leg also gives the context
    shared_budget: bool = False  # whether the budget holds for the mean of the data sets, and not for each

    def __post_init__(self) -> None:
        if min(self.filters, self.kernel, self.convs_per_block, *self.dilations) < 1:
            raise InputError("Filters, kernel and dilations must all be 1 or more.")
        if self.filters > MAX_WIDTH or self.kernel * self.filters**2 > 2**24:
            raise InputError("That network is far too large for the core. Use fewer filters or a smaller kernel.")

    def sites_for(self, sites: Sequence[str]) -> tuple[str, ...]:
        """What it reads from sensors worn at these sites."""
        if self.recipe.sorts_legs:
            return BOTH_LEGS
        return with_gyros(sites) if self.gyroscope else tuple(sites)

    def random_network(self, channels: int, rng: np.random.Generator) -> Network:
        layers: list[Layer] = []
        front_end = band_energy.FIRST if self.front_end else None
        if isinstance(self.front_end, str):
            front_end = choose("front end", self.front_end, band_energy.FRONT_ENDS)
        elif isinstance(self.front_end, band_energy.FrontEnd):
            front_end = self.front_end
        widths = [front_end.width(channels) if front_end else channels]

        def conv(name: str, source: int, shape: tuple[int, int, int], output: Format, bits: int = 7) -> int:
            filters, kernel, dilation = shape
            size = (kernel, widths[source], filters)
            if front_end is None and kernel > 1:
                weights = _for_raw_samples(size, rng, reads_input=source == 0)
            else:
                limit = 0 if name == LINEAR_PATH else np.sqrt(6 / (kernel * (widths[source] + filters)))
                weights = rng.uniform(-limit, limit, size)
            integers = np.clip(np.rint(weights * 2**bits), -127, 127).astype(np.int8)
            layers.append(Conv(name, source, integers, np.zeros(filters, np.int32), dilation, bits, output))
            widths.append(filters)
            return len(layers)

        def add(name: str, first: int, second: int, output: Format) -> int:
            layers.append(Add(name, (first, second), output))
            widths.append(widths[first])
            return len(layers)

        pointwise = (self.filters, 1, 1)
        one = (1, 1, 1)
        tensor = conv("mix", 0, pointwise, _HIDDEN) if self.front_end else 0
        for block, dilation in enumerate(self.dilations, 1):
            skip = tensor if widths[tensor] == self.filters else conv(f"block{block}_skip", tensor, pointwise, _SKIP)
            for n in range(1, self.convs_per_block + 1):
                tensor = conv(f"block{block}_conv{n}", tensor, (self.filters, self.kernel, dilation), _HIDDEN)
            tensor = add(f"block{block}_sum", tensor, skip, _HIDDEN)
        if front_end and self.linear_path:
            linear = conv(LINEAR_PATH, 0, one, SCORE, bits=5)
            add("score", conv(HEAD, tensor, one, SCORE), linear, SCORE)
        else:
            conv("score", tensor, one, SCORE)
        return Network(channels, band_energy.FORMAT if front_end else _RAW, tuple(layers), front_end)


_BAND_TCN = Architecture(
    filters=16,
    kernel=3,
    dilations=(8, 16, 32, 64),
    convs_per_block=1,
    front_end=band_energy.SWING.name,
    recipe=Recipe(
        steps=1000,
        crops=48,
        crop_samples=16,
        learning_rate=1e-2,
        weight_decay=1e-3,
        linear_decay=1e-3,
        label_smoothing=0.05,
        augment=True,
        group_heads=True,
    ),
)
# To an accelerometer, turning on the spot looks like another task's freeze. The slow means tell the tasks apart, and
# the heads are held together so that the network must use them. Turning still gives more false cues than walking does,
# and a budget that held for turning alone would leave half of the other tasks' freezes uncued.
# A large random gain teaches a network to ignore amplitude, and a healthy heel strike then passes for trembling.
_DEFAULT = replace(
    _BAND_TCN,
    front_end=band_energy.SLOW.name,
    context=True,
    shared_budget=True,
    recipe=replace(
        _BAND_TCN.recipe,
        favours_trembling=True,
        augmentation=Augmentation(gain_octaves=0.3, brisk_share=0.02, everyday_share=0.025),
        head_penalties=HeadPenalties(data_set=300, patient=30, bias_decay=1e-2, shared_loss=0.3),
    ),
)
# A gyroscope's scores carry over between patients and clinics, so its heads are held close together.
_IMU = replace(
    _BAND_TCN,
    gyroscope=True,
    context=True,
    recipe=replace(
        _BAND_TCN.recipe,
        augmentation=Augmentation(gain_octaves=0.3, band_gain_octaves=0.25, stop_share=0.035, fidgeting=True),
        head_penalties=HeadPenalties(data_set=3, patient=100, bias_decay=1e-2, shared_loss=0.15),
    ),
)
# Only Stanford has both legs, so the patients who turned on the spot with one sensor take part too.
_IMU_BOTH = replace(
    _IMU,
    recipe=replace(_IMU.recipe, sorts_legs=True, augmentation=replace(_IMU.recipe.augmentation, lone_leg_share=0.2)),
)
# It looks 7.5 s back, twice as far as the score, with half the filters, so that both fit the wearable.
CONTEXT = replace(
    _BAND_TCN,
    filters=8,
    dilations=(16, 32, 64, 128),
    linear_path=False,
    recipe=Recipe(
        crop_samples=8,
        learning_rate=1e-2,
        weight_decay=2e-4,
        label_smoothing=0.02,
        augment=True,
        augmentation=Augmentation(gain_octaves=0.3, band_gain_octaves=0.25),
    ),
)
_LANGER = Architecture(recipe=Recipe(steps=4000, crops=128, crop_samples=16, weight_decay=3e-5, label_smoothing=0.05))

ARCHITECTURES = {"default": _DEFAULT, "imu": _IMU, "imu-both": _IMU_BOTH, "paper": _LANGER}

# With both legs in view, a shorter history and one head for everyone do better.
_BOTH_ANKLES = replace(
    _BAND_TCN, context=True, dilations=(8, 16), recipe=replace(_BAND_TCN.recipe, steps=2000, group_heads=False)
)


def suited_to(architecture: Architecture, sites: Sequence[str]) -> Architecture:
    """`default` has forms of its own for a sensor on each ankle, and for one on the trunk."""
    if architecture != _DEFAULT:
        return architecture
    if sorted(sites) == ["ankle-left", "ankle-right"]:
        return _BOTH_ANKLES
    if list(sites) == ["trunk"]:
        return _BAND_TCN
    return architecture
