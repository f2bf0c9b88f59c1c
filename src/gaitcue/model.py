"""A model: the network, what it expects, and when it cues."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from gaitcue.cue import CueSettings
from gaitcue.errors import InputError
from gaitcue.network import Network
from gaitcue.signals import SIDED_SITES


class OperatingPoint(NamedTuple):
    """Thresholds, and the false cues an hour to expect of them, going by the training data."""

    on: float
    off: float
    false_cues_per_hour: float


def within_budget(points: tuple[OperatingPoint, ...], budget: float) -> OperatingPoint:
    """The most sensitive of the points, which run from the highest threshold down, that keeps to the budget."""
    if not budget >= 0:
        raise InputError(f"The budget is {budget:g} false cues an hour; it must be 0 or more.")
    return [points[0], *(point for point in points if point.false_cues_per_hour <= budget)][-1]


@dataclass(frozen=True, eq=False)
class Model:
    network: Network
    # The sensors it reads, three axes each. Empty for a network whose channels are something else.
    sites: tuple[str, ...] = ()
    cue: CueSettings = field(default_factory=CueSettings)
    operating_points: tuple[OperatingPoint, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.sites and (3 * len(self.sites) != self.network.channels or not set(self.sites) <= set(SIDED_SITES)):
            raise InputError(f"The sites {self.sites} do not match a network of {self.network.channels} channels.")

    def with_cue(self, **changes: int) -> "Model":
        return replace(self, cue=replace(self.cue, **changes))

    def with_budget(self, false_cues_per_hour: float) -> "Model":
        if not self.operating_points:
            raise InputError("This model holds no operating points. Fit some with `gaitcue personalise`.")
        point = within_budget(self.operating_points, false_cues_per_hour)
        return self.with_cue(on=int(point.on), off=int(point.off))
