"""The model of `gaitcue assess`, as a method to evaluate.

It looks ahead and reads both legs, so it is no cue. `all_methods` and `compare` therefore leave it out.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from gaitcue.errors import InputError
from gaitcue.methods.base import Detector, Method
from gaitcue.model.assessor import Assessor
from gaitcue.model.hindsight import Sensors
from gaitcue.model.model_file import SHIPPED_ASSESSOR
from gaitcue.recordings import Stretch
from gaitcue.runtime.feature_cache import FeatureCache
from gaitcue.training.assessing.networks import STEPS, train_assessor
from gaitcue.training.supplement import Activity


@dataclass(frozen=True)
class Assess(Method):
    name: str = SHIPPED_ASSESSOR
    steps: int = STEPS
    everyday: Sequence[Activity] = field(default=(), repr=False)
    cache: FeatureCache = field(default_factory=FeatureCache, repr=False, compare=False)

    extra: ClassVar[str] = "train"

    def fit(self, stretches: Sequence[Stretch], seed: int) -> Detector:
        raise InputError(f"{self.name} gives no causal detector. Evaluate it with evaluate_method.")

    def train(self, stretches: Sequence[Stretch], wanted: Iterable[Sensors], seed: int) -> Assessor:
        return train_assessor(stretches, seed, self.cache, wanted, self.steps, self.everyday)
