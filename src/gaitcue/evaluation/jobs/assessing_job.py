"""The work on a fold for `assess`, which scores whole recordings and decides their episodes by its own rule."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gaitcue.evaluation.jobs.job import UNCONVERTED, FoldResult
from gaitcue.evaluation.protocols import Protocol
from gaitcue.evaluation.protocols.folds import Fold
from gaitcue.methods.assess import Assess
from gaitcue.methods.base import FoldFacts
from gaitcue.model.assessor_file import assessor_bytes
from gaitcue.recordings import Stretch
from gaitcue.recordings.datasets.grouping import by_recording
from gaitcue.runtime.assessing import ScoredStretch, scored_stretches, sensors_in
from gaitcue.signals import RATE_HZ, UNLABELLED


def without_labels(stretch: Stretch) -> Stretch:
    return replace(stretch, label=np.full(len(stretch), UNLABELLED, np.int8))


@dataclass(frozen=True)
class AssessingJob:
    method: Assess
    protocol: Protocol
    folds: Sequence[Fold]
    # The tested stretches, by index, without their labels.
    tested: Mapping[int, Stretch]
    seed: int

    def __call__(self) -> list[FoldResult]:
        return [self._train_and_test(fold) for fold in self.folds]

    def _train_and_test(self, fold: Fold) -> FoldResult:
        recordings = by_recording([self.tested[points.stretch_index] for points in fold.test]).values()
        wanted = sorted({sensors_in(stretches[0]) for stretches in recordings})
        assessor = self.method.train(fold.training, wanted, self.seed)

        started = time.process_time()
        part_of: dict[Stretch, ScoredStretch] = {}
        for stretches in recordings:
            sensors = assessor.sensors_for(sensors_in(stretches[0]))
            parts = scored_stretches(stretches, sensors, assessor)
            part_of |= zip(stretches, parts, strict=True)
        scores = []
        decisions = []
        contexts = []
        for index, positions, _ in fold.nonempty_test:
            part = part_of[self.tested[index]]
            scores.append(part.score[positions])
            decisions.append(part.freeze[positions])
            if part.allowed is not None:
                contexts.append(part.allowed[positions])

        facts: FoldFacts = {
            "parameters": sum(scorer.parameters for scorer in assessor.scorers.values()),
            "thresholds": {str(sensors): scorer.rule.threshold for sensors, scorer in assessor.scorers.items()},
            "scoring_s": time.process_time() - started,
            "signal_s": sum(map(len, part_of)) / RATE_HZ,
        }
        if not set(wanted) <= set(assessor.scorers):
            facts["cautions"] = ["Where a fold's training data had no gyroscope, its test data's was not used."]
        origin = {**assessor.provenance, "patients": [], "recordings": [], "protocol": self.protocol.stored_name}
        model = assessor_bytes(replace(assessor, provenance=origin))
        score = np.concatenate(scores)
        allowed = np.concatenate(contexts) if contexts else None
        return FoldResult(fold.name, UNCONVERTED, score, np.concatenate(decisions), facts, {}, model, allowed)
