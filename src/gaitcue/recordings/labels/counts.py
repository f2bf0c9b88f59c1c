"""Counting a recording's samples and labels as they stream past."""

from dataclasses import dataclass

import numpy as np

from gaitcue.recordings.recording import Stretch
from gaitcue.signals import FREEZE, UNLABELLED


@dataclass(frozen=True)
class SampleCounts:
    samples: int = 0
    stretches: int = 0
    start_s: float = 0.0
    end_s: float = 0.0
    labelled_samples: int = 0
    freeze_samples: int = 0
    episodes: int = 0
    ends_frozen: bool = False

    def including(self, stretch: Stretch, after_break: bool) -> "SampleCounts":
        freeze = stretch.label == FREEZE
        already_frozen = self.ends_frozen and not after_break
        onsets = np.diff(freeze.astype(int), prepend=int(already_frozen)) == 1
        return SampleCounts(
            samples=self.samples + len(stretch),
            stretches=self.stretches + after_break,
            start_s=self.start_s if self.samples else float(stretch.time_s[0]),
            end_s=float(stretch.time_s[-1]),
            labelled_samples=self.labelled_samples + int(np.sum(stretch.label != UNLABELLED)),
            freeze_samples=self.freeze_samples + int(freeze.sum()),
            episodes=self.episodes + int(onsets.sum()),
            ends_frozen=bool(freeze[-1]),
        )
