"""How well raters agree with each other, and the model with each, over the time that both raters rated."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from gaitcue.assessment.trials import Trial, outcomes_of
from gaitcue.metrics.agreement import Agreement, TimeAgreement, agreement, time_agreement
from gaitcue.recordings.labels import spans
from gaitcue.recordings.labels.spans import Spans
from gaitcue.signals import RATE_HZ

MODEL = "the model"


class PairAgreement(NamedTuple):
    first: str
    second: str
    trials: int
    rated_s: float
    in_time: TimeAgreement
    outcomes: Agreement


class _Both(NamedTuple):
    patient: str
    rated: Spans
    first: Spans
    second: Spans


def pair_agreements(trials: Sequence[Trial]) -> list[PairAgreement]:
    """There are none unless some time was rated twice."""
    marks: dict[tuple[str, str], list[_Both]] = defaultdict(list)
    for trial in trials:
        for names in combinations(trial.ratings, 2):
            rated = spans.common(*(trial.ratings[name].rated for name in names))
            if not len(rated):
                continue
            frozen = {name: trial.ratings[name].frozen for name in names} | {MODEL: trial.frozen}
            for first, second in combinations(frozen, 2):
                both = _Both(trial.patient, rated, *(spans.common(frozen[name], rated) for name in (first, second)))
                marks[first, second].append(both)
    return [_agreement(first, second, own) for (first, second), own in marks.items()]


def _agreement(first: str, second: str, marks: Sequence[_Both]) -> PairAgreement:
    rated = sum(spans.total(each.rated) for each in marks)
    by_both = sum(spans.total(spans.common(each.first, each.second)) for each in marks)
    by_either = sum(spans.total(spans.union([each.first, each.second])) for each in marks)
    firsts = [outcomes_of([each.first], [each.rated]) for each in marks]
    seconds = [outcomes_of([each.second], [each.rated]) for each in marks]
    outcomes = agreement(firsts, seconds, [each.patient for each in marks])
    in_time = time_agreement(by_both, by_either - by_both, rated - by_either)
    return PairAgreement(first, second, len(marks), rated / RATE_HZ, in_time, outcomes)
