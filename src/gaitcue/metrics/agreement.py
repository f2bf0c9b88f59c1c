"""How well a detector's outcomes agree with the raters', across recordings."""

from collections.abc import Sequence
from typing import NamedTuple, TypedDict

import numpy as np

from gaitcue.metrics.outcomes import OUTCOME_NAMES, OutcomeName, Outcomes

_RESAMPLES = 2000
# With fewer patients than this, resampling them gives no useful interval.
FEWEST_PATIENTS = 3
_NO_VARIANCE = 1e-9


class OutcomeAgreement(TypedDict):
    """A figure is None where there are too few recordings or patients for it, or where nothing varies."""

    icc: float | None
    # Bland and Altman's bias and 95 % limits, of the detected value less the labelled one.
    bias: float
    lower: float | None
    upper: float | None
    icc_interval: list[float] | None


Agreement = dict[OutcomeName, OutcomeAgreement]


class TimeAgreement(NamedTuple):
    """FOGtool's measures (Cockx and others, 2022). A share is None where neither side has any such time."""

    positive_agreement: float | None
    negative_agreement: float | None
    prevalence_index: float


def time_agreement(by_both: float, by_one: float, by_neither: float) -> TimeAgreement:
    """From the time that both sides, only one, and neither marked as frozen."""
    positive, negative = (2 * same / (2 * same + by_one) if same + by_one else None for same in (by_both, by_neither))
    return TimeAgreement(positive, negative, (by_both - by_neither) / (by_both + by_one + by_neither))


def student_t(share: float, freedom: int) -> float:
    """A quantile above the median. As a function of the angle arctan(t / √freedom), the density is a power of cos."""
    edges = np.linspace(0, np.pi / 2, 20_001)
    so_far = np.append(0, np.cumsum(np.cos((edges[1:] + edges[:-1]) / 2) ** (freedom - 1)))
    return float(np.sqrt(freedom) * np.tan(np.interp((2 * share - 1) * so_far[-1], so_far, edges)))


def icc(ratings: np.ndarray) -> float | None:
    """Shrout and Fleiss's ICC(2,1) of [recording, 2]: two-way random effects, absolute agreement, one rater."""
    if len(ratings) < 2:
        return None
    value = _icc_of_sums(_terms(ratings).sum(axis=0))
    return None if np.isnan(value) else float(value)


def icc_interval(ratings: np.ndarray, patients: Sequence[str], seed: int = 0) -> list[float] | None:
    """The 95 % interval from resampling whole patients, since one patient's recordings are much alike."""
    names, whose = np.unique(patients, return_inverse=True)
    if len(names) < FEWEST_PATIENTS:
        return None
    sums = np.eye(len(names))[whose].T @ _terms(ratings)
    times_drawn = np.random.default_rng(seed).multinomial(len(names), [1 / len(names)] * len(names), _RESAMPLES)
    values = _icc_of_sums((times_drawn @ sums).T)
    defined = values[~np.isnan(values)]
    return np.quantile(defined, [0.025, 0.975]).tolist() if len(defined) else None


def _terms(ratings: np.ndarray) -> np.ndarray:
    """For each recording, the terms whose sums are all that the ICC needs."""
    centred = ratings - ratings.mean()
    totals = centred.sum(axis=1)
    differences = centred[:, 1] - centred[:, 0]
    return np.column_stack([np.ones(len(ratings)), totals, totals**2, differences, differences**2])


def _icc_of_sums(sums: np.ndarray) -> np.ndarray:
    """For two raters, the mean squares of the analysis of variance follow from their totals and their differences."""
    count, totals, squared_totals, differences, squared_differences = sums
    between_recordings = (squared_totals - totals**2 / count) / (count - 1) / 2
    error = (squared_differences - differences**2 / count) / (count - 1) / 2
    between_raters = differences**2 / count / 2
    total = between_recordings + error + 2 * (between_raters - error) / count
    return (between_recordings - error) / np.where(total > _NO_VARIANCE, total, np.nan)


def agreement(
    labelled: Sequence[Outcomes], detected: Sequence[Outcomes], patients: Sequence[str] = (), seed: int = 0
) -> Agreement:
    """The ICC gets an interval if `patients` says whose each recording is."""
    figures = {}
    for name, truth, found in zip(OUTCOME_NAMES, np.transpose(labelled), np.transpose(detected), strict=True):
        ratings = np.column_stack([truth, found])
        bias = float(np.mean(found - truth))
        margin = 1.96 * float(np.std(found - truth, ddof=1)) if len(truth) > 1 else None
        figures[name] = OutcomeAgreement(
            icc=icc(ratings),
            bias=bias,
            lower=None if margin is None else bias - margin,
            upper=None if margin is None else bias + margin,
            icc_interval=icc_interval(ratings, patients, seed),
        )
    return figures
