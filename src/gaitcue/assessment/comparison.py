"""The paired difference in percent time frozen between the levels of one condition."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gaitcue.assessment.estimates import Estimates, estimate
from gaitcue.assessment.trials import Trial, condition_names, natural_order, without_standing
from gaitcue.errors import InputError
from gaitcue.metrics.agreement import student_t
from gaitcue.recordings.recording import log, some_of

_VISIT = "visit"
# For each patient, their trials at the two levels, for each combination of the other conditions that has both.
_Pairs = dict[str, list[tuple[list[Trial], list[Trial]]]]


class Comparison(NamedTuple):
    column: str
    reference: str
    level: str
    matched_on: list[str]  # the other conditions, which are the same within each pair
    percents: Mapping[str, tuple[float, float]]  # each patient's, at the reference and at the level
    # The mean of the level less the reference, in points. Its 95 % interval needs two patients.
    difference: float
    low: float | None
    high: float | None
    rated: bool  # otherwise it is the model's alone


def _value(trial: Trial, column: str) -> str:
    return (trial.visit if column == _VISIT else trial.conditions.get(column)) or ""


def compare(trials: Sequence[Trial], asked: str) -> list[Comparison]:
    """Each level with the first. `asked` is COLUMN, or COLUMN=LEVEL to choose that one."""
    trials = without_standing(trials)
    columns = condition_names(trials)
    if any(trial.visit for trial in trials):
        columns.insert(0, _VISIT)
    name, _, wanted = asked.partition("=")
    column = next((each for each in columns if each.casefold() == name.strip().casefold()), None)
    if column is None:
        raise InputError(
            f"--compare names {name!r}, and the study's conditions are: {some_of(columns, 12) or 'none'}. "
            "Each further column of metadata.csv or trials.csv is one."
        )
    levels = sorted({_value(trial, column) for trial in trials} - {""}, key=natural_order)
    reference = next((level for level in levels if level.casefold() == wanted.strip().casefold()), levels[0])
    if len(levels) < 2 or wanted.strip().casefold() not in ("", reference.casefold()):
        raise InputError(f"--compare {asked} needs two levels, and {column} has: {some_of(levels)}.")
    at_level = {level: [trial for trial in trials if _value(trial, column) == level] for level in levels}
    # One fit to all levels would pull them toward each other, and so shrink the difference.
    fits = {level: estimate(own) for level, own in at_level.items()}
    is_rated = [any(trial.ratings for trial in own) for own in at_level.values()]
    if any(is_rated) and not all(is_rated):
        unrated = levels[is_rated.index(False)]
        raise InputError(f"Nothing with {column} {unrated} is rated, so it cannot be compared with what is. Rate some.")

    comparisons = []
    for level in (level for level in levels if level != reference):
        sides = (at_level[reference], at_level[level])
        matched_on, pairs = _matched(*sides, [each for each in columns if each != column])
        if pairs:
            figures = _paired_figures(pairs, (fits[reference], fits[level]))
            comparisons.append(Comparison(column, reference, level, matched_on, *figures, rated=all(is_rated)))
    if not comparisons:
        raise InputError(f"No patient has trials with both {column} {reference} and another, so none can be paired.")
    return comparisons


def _matched(first: Sequence[Trial], second: Sequence[Trial], others: Sequence[str]) -> tuple[list[str], _Pairs]:
    """The other conditions that pairs must share, and those pairs.

    A column such as the date or a clinical score differs between the levels in all but a few patients. To match on it
    would leave only those few.
    """
    with_both = _pairs(first, second, [])
    matched_on: list[str] = []
    pairs = with_both
    for other in others:
        closer = _pairs(first, second, [*matched_on, other])
        if 2 * len(closer) >= len(with_both):
            matched_on.append(other)
            pairs = closer
    if left_out := [patient for patient in with_both if patient not in pairs]:
        shared = " and ".join(matched_on)
        log.warning("The comparison leaves out %s, for want of a pair with the same %s.", some_of(left_out), shared)
    return matched_on, pairs


def _pairs(first: Sequence[Trial], second: Sequence[Trial], matched_on: Sequence[str]) -> _Pairs:
    sides: dict[tuple[str, ...], tuple[list[Trial], list[Trial]]] = {}
    for side, trials in enumerate((first, second)):
        for trial in trials:
            key = (trial.patient, *(_value(trial, column) for column in matched_on))
            sides.setdefault(key, ([], []))[side].append(trial)
    pairs: _Pairs = {}
    for key in sorted(sides, key=lambda key: natural_order(key[0])):
        if all(sides[key]):
            pairs.setdefault(key[0], []).append(sides[key])
    return pairs


def _paired_figures(
    pairs: _Pairs, fits: tuple[Estimates, Estimates]
) -> tuple[dict[str, tuple[float, float]], float, float | None, float | None]:
    """A paired t interval. By Rubin's rules, it also holds the doubt about the time that was not rated."""
    percents = {}
    drawn = []
    for patient, own in pairs.items():
        before, after = (float(np.mean([fit.percent(pair[n]) for pair in own])) for n, fit in enumerate(fits))
        percents[patient] = (before, after)
        drawn.append(np.mean([fits[1].draws(second) - fits[0].draws(first) for first, second in own], axis=0))
    difference = float(np.mean([after - before for before, after in percents.values()]))
    if len(pairs) < 2:
        return percents, difference, None, None
    variance = np.var(drawn, axis=0, ddof=1).mean() / len(pairs) + np.mean(drawn, axis=0).var()
    margin = student_t(0.975, len(pairs) - 1) * float(np.sqrt(variance))
    return percents, difference, difference - margin, difference + margin
