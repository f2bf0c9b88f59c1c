"""What clinics publish for each recording."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, TypedDict, get_args

import numpy as np

from gaitcue.signals import RATE_HZ, runs

OutcomeName = Literal["percent_frozen", "episodes", "longest_episode_s"]
OUTCOME_NAMES: tuple[OutcomeName, ...] = get_args(OutcomeName)


class OutcomesJson(TypedDict):
    percent_frozen: float
    episodes: int
    longest_episode_s: float


class Outcomes(NamedTuple):
    percent_frozen: float
    episodes: int
    longest_episode_s: float

    def as_json(self) -> OutcomesJson:
        return OutcomesJson(
            percent_frozen=self.percent_frozen, episodes=self.episodes, longest_episode_s=self.longest_episode_s
        )

    @classmethod
    def of(cls, episode_samples: Sequence[int], samples: int) -> "Outcomes":
        """From each episode's length, and the recording's."""
        longest = max(episode_samples, default=0)
        return cls(100 * sum(episode_samples) / samples, len(episode_samples), longest / RATE_HZ)

    @classmethod
    def of_stretches(cls, frozen: Iterable[np.ndarray]) -> "Outcomes":
        """No episode runs on from one stretch into the next."""
        lengths = []
        samples = 0
        for mask in frozen:
            starts, ends = runs(mask)
            lengths += (ends - starts).tolist()
            samples += len(mask)
        return cls.of(lengths, samples)
