"""The settings of a training run, apart from the network's shape."""

from dataclasses import dataclass, field
from typing import Literal, get_args

from gaitcue.errors import InputError, choose

Balance = Literal["oversample", "weights", "none"]


@dataclass(frozen=True)
class Augmentation:
    """How strongly the training data is varied. A share is a synthetic signal's weight beside the recordings'."""

    # The standard deviations of a random gain on a whole crop, and of a further gain on each of its bands.
    gain_octaves: float = 0.6
    band_gain_octaves: float = 0.0
    # Walks that end in standing, and whether that standing keeps a little of the movement, as a person who fidgets.
    stop_share: float = 0.01
    fidgeting: bool = False
    # The recordings' ordinary walking, made as vigorous as a healthy person's.
    brisk_share: float = 0.0
    # Recordings of everyday life, where they are given. The context cannot bar healthy walking, so the score must.
    everyday_share: float = 0.0
    # For a network of both legs: patients who wore one sensor, with a second leg made from the first.
    lone_leg_share: float = 0.0


@dataclass(frozen=True)
class HeadPenalties:
    """How far the heads of `group_heads` may differ from the one that ships."""

    # The L2 penalties on a data set's and on a patient's head, as multiples of the network's own.
    data_set: float = 1.0
    patient: float = 10.0
    # The L2 penalty that those multiples apply to a head's bias.
    bias_decay: float = 0.0
    # The share of the loss that is taken with the shipped head alone.
    shared_loss: float = 0.03


@dataclass(frozen=True)
class Recipe:
    steps: int = 1000
    crops: int = 64  # in a step
    crop_samples: int = 64  # scored in a crop, after the history that they need, and `Network.stride` apart
    learning_rate: float = 3e-3
    # The L2 penalties, on the convolutions and on the linear path.
    weight_decay: float = 0.0
    linear_decay: float = 0.0
    # Labels are uncertain near the edges of an episode, and some patients' are less like the rest.
    label_smoothing: float = 0.0
    # Both ways of balancing give the same weight to each data set, each patient in it, and both their classes.
    balance: Balance = "oversample"
    augment: bool = False
    # Adds an output head for each data set and each patient while training; see `group_heads`.
    group_heads: bool = False
    # The network reads the larger and the smaller of each feature of two legs, so either leg may be the one to freeze.
    sorts_legs: bool = False
    # Each data set's freezes count by how well they stand out by trembling, which is all that an accelerometer shows.
    favours_trembling: bool = False
    augmentation: Augmentation = field(default_factory=Augmentation)
    head_penalties: HeadPenalties = field(default_factory=HeadPenalties)

    def __post_init__(self) -> None:
        if min(self.steps, self.crops, self.crop_samples) < 1:
            raise InputError("Training needs at least one step.")
        choose("balance", self.balance, dict.fromkeys(get_args(Balance)))
