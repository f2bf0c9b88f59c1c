"""Carrying the raters' judgement from the time that they rated over the rest.

The chance that the raters would call a moment frozen is a logistic function of the model's score, with a penalty where
the context allows no freeze, and with an offset. The offset takes a random step from the data set to each patient, from
there to each group of pooled trials, and from there to each trial. The rated time decides how far the score counts and
how large those steps are, so where the model is poor, the estimate rests on the clips alone.

The offsets form a tree, so their posterior is found exactly on a grid, and is then sampled from the top down. An
approximation by a Gaussian, as in libraries for mixed models, fails for a patient whose clips hold no freeze.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from gaitcue.assessment.clips import CLIP_S
from gaitcue.assessment.tracks import steps_in
from gaitcue.assessment.trials import Trial
from gaitcue.recordings.labels import spans
from gaitcue.recordings.labels.spans import Spans
from gaitcue.signals import RATE_HZ

_DRAWS = 1000
# All of these are in logits. A score counts sixteenths of one.
_SCORE_STEPS = 16
_SCORES = np.arange(-7, 7.1, 0.5)
_OFFSETS = np.arange(-12, 12.1, 0.25)
_SET_SPREAD = 3
# Beforehand, each combination of these is as likely as any other.
_SLOPES = (0, 0.25, 0.5, 0.75, 1, 1.4, 2)
_PENALTIES = (0, 1.5, 3)
_TRIAL_SPREADS = (0.3, 0.8, 1.6)
_GROUP_SPREADS = (0.3, 0.8, 1.6)
_PATIENT_SPREADS = (0.5, 1, 2)
_SHORTEST_FREEZE_S = 0.5


class Estimate(NamedTuple):
    """Of percent time frozen, with its 95 % interval."""

    percent_frozen: float
    low: float
    high: float


@dataclass(frozen=True)
class Estimates:
    # For each trial, the time that the raters would call frozen: its mean, and draws from its posterior.
    # Where nothing was rated there are no draws, and the means are the model's.
    mean_s: Mapping[Trial, float]
    draws_s: Mapping[Trial, np.ndarray]

    def percent(self, trials: Sequence[Trial]) -> float:
        return 100 * sum(self.mean_s[trial] for trial in trials) / sum(trial.duration_s for trial in trials)

    def draws(self, trials: Sequence[Trial]) -> np.ndarray:
        if not all(trial in self.draws_s for trial in trials):
            return np.full(_DRAWS, self.percent(trials))
        return 100 * np.sum([self.draws_s[trial] for trial in trials], axis=0) / sum(t.duration_s for t in trials)

    def over(self, trials: Sequence[Trial]) -> Estimate:
        percent = self.percent(trials)
        if not all(trial in self.draws_s for trial in trials):
            return Estimate(percent, 0.0, 100.0)
        low, high = np.quantile(self.draws(trials), [0.025, 0.975]).tolist()
        return Estimate(percent, min(low, percent), max(high, percent))


def estimate(trials: Sequence[Trial], *, with_model: bool = True) -> Estimates:
    """Without the model, it rests on the rated time alone."""
    mean_s = {trial: spans.total(trial.frozen) / RATE_HZ for trial in trials}
    draws_s = {}
    for trial in trials:
        if trial.rated_s == trial.duration_s:
            mean_s[trial] = spans.total(trial.rating.frozen) / RATE_HZ
            draws_s[trial] = np.full(_DRAWS, mean_s[trial])
    fitted = [trial for trial in trials if not trial.quiet_standing]
    if len(draws_s) < len(trials) and any(trial.ratings for trial in fitted):
        unrated = _unrated_frozen_s(fitted, list(product(_SLOPES, _PENALTIES)) if with_model else [(0, 0)])
        for trial, expected_s, drawn_s in zip(fitted, *unrated, strict=True):
            rated_frozen_s = spans.total(trial.rating.frozen) / RATE_HZ
            mean_s[trial] = rated_frozen_s + float(expected_s.mean())
            draws_s[trial] = rated_frozen_s + drawn_s
    return Estimates(mean_s, draws_s)


def _seconds_by_score(trial: Trial, span: Spans) -> np.ndarray:
    """For each of `_SCORES` where the context allows a freeze, and then for each where it does not."""
    track = trial.track
    steps, samples = steps_in(span)
    logits = (track.score[steps] - track.threshold) / _SCORE_STEPS
    bins = np.searchsorted((_SCORES[1:] + _SCORES[:-1]) / 2, logits)
    if track.allowed is not None:
        bins += len(_SCORES) * ~track.allowed[steps]
    return np.bincount(bins, samples, 2 * len(_SCORES)) / RATE_HZ


def _observations_a_second(trial: Trial) -> float:
    """A clip counts as one observation, since a freeze may fill it.

    A long block of rated time is no random sample of its trial, so unless it is most of that, it counts as two.
    """
    if not trial.ratings:
        return 0.0
    mean_block_s = trial.rated_s / len(trial.rating.rated)
    return min(1, max(trial.rated_s / trial.duration_s, 2 * CLIP_S / mean_block_s)) / CLIP_S


def _chances(slope: float, penalty: float) -> np.ndarray:
    """[score's bin, offset]"""
    logits = np.concatenate([slope * _SCORES, slope * _SCORES - penalty])
    return 1 / (1 + np.exp(-logits[:, None] - _OFFSETS))


def _step(spread: float) -> np.ndarray:
    """[parent's offset, child's]. It is Student's t with four degrees of freedom, since a few are far from the rest."""
    density = (1 + ((_OFFSETS[:, None] - _OFFSETS) / spread) ** 2 / 4) ** -2.5
    return density / density.sum(axis=1, keepdims=True)


_STEPS = {spread: _step(spread) for spread in {*_TRIAL_SPREADS, *_GROUP_SPREADS, *_PATIENT_SPREADS, _SET_SPREAD}}
_SPREADS = (_TRIAL_SPREADS, _GROUP_SPREADS, _PATIENT_SPREADS, (_SET_SPREAD,))


def _parents(trials: Sequence[Trial]) -> list[np.ndarray]:
    """The number of each trial's group, each group's patient, each patient's data set, and each set's root."""
    keys: Iterable[tuple[Hashable, ...]]
    keys = [(each.data_set, each.patient, (each.visit, frozenset(each.conditions.items())), each) for each in trials]
    parents = []
    for _ in _SPREADS:
        number_of: dict[tuple[Hashable, ...], int] = {}
        parents.append(np.array([number_of.setdefault(key[:-1], len(number_of)) for key in keys]))
        keys = list(number_of)
    return parents


def _passed_up(log_likelihoods: np.ndarray, parents: np.ndarray, spread: float) -> np.ndarray:
    """From each node's log likelihood of its own offset to each parent's."""
    peaks = log_likelihoods.max(axis=1, keepdims=True)
    messages = np.log(np.exp(log_likelihoods - peaks) @ _STEPS[spread].T) + peaks
    order = np.argsort(parents, kind="stable")
    return np.add.reduceat(messages[order], np.flatnonzero(np.diff(parents[order], prepend=-1)))


def _evidence(log_likelihoods: np.ndarray, parents: Sequence[np.ndarray], level: int = 0) -> list[float]:
    """The log likelihood of each combination of `_SPREADS`, in the order of their product."""
    if level == len(parents):
        return [log_likelihoods[0, len(_OFFSETS) // 2]]
    above = (_passed_up(log_likelihoods, parents[level], spread) for spread in _SPREADS[level])
    return [value for each in above for value in _evidence(each, parents, level + 1)]


def _drawn_offsets(
    log_likelihoods: np.ndarray,
    parents: Sequence[np.ndarray],
    spreads: Sequence[float],
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """[node, draw] of positions in `_OFFSETS`."""
    if not parents:
        return np.full((1, count), len(_OFFSETS) // 2)
    above = _drawn_offsets(_passed_up(log_likelihoods, parents[0], spreads[0]), parents[1:], spreads[1:], count, rng)
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    so_far = np.cumsum(_STEPS[spreads[0]][above[parents[0]]] * likelihoods[:, None], axis=2)
    return np.sum(so_far < so_far[..., -1:] * rng.random((len(so_far), count, 1)), axis=2)


def _unrated_frozen_s(trials: Sequence[Trial], curves: Sequence[tuple[float, float]]) -> tuple[np.ndarray, np.ndarray]:
    """[trial, draw], of the time frozen that each draw of the offsets leads one to expect, and of that time itself."""
    weights = np.array([[_observations_a_second(trial)] for trial in trials])
    frozen = weights * [_seconds_by_score(trial, trial.rating.frozen) for trial in trials]
    free = weights * [_seconds_by_score(trial, trial.rating.rated) for trial in trials] - frozen
    unrated_s = np.array([_seconds_by_score(each, spans.without(each.span, each.rating.rated)) for each in trials])
    chances = [_chances(*curve) for curve in curves]
    log_likelihoods = [frozen @ np.log(each) + free @ np.log1p(-each) for each in chances]
    parents = _parents(trials)
    evidence = np.array([_evidence(each, parents) for each in log_likelihoods])
    posterior = np.exp(evidence - evidence.max())
    rng = np.random.default_rng(0)
    counts = rng.multinomial(_DRAWS, posterior.ravel() / posterior.sum()).reshape(posterior.shape)

    moments = []
    for chance, own, own_counts in zip(chances, log_likelihoods, counts, strict=True):
        # The sums of p and of p (1 - p) over the unrated time, as [sum, trial, offset].
        sums_s = unrated_s @ np.array([chance, chance * (1 - chance)])
        for spreads, count in zip(product(*_SPREADS), own_counts, strict=True):
            if count:
                drawn = _drawn_offsets(own, parents, spreads, count, rng)
                moments.append(_at(sums_s, drawn + rng.uniform(-0.5, 0.5, drawn.shape)))
    expected_s, spread_s = np.concatenate(moments, axis=2)[..., rng.permutation(_DRAWS)]
    return expected_s, _drawn_about(expected_s, CLIP_S * spread_s, unrated_s.sum(axis=1, keepdims=True), rng)


def _at(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Between the points of the grid, since a long trial's offset is known more finely than that."""
    below = np.clip(np.floor(positions).astype(int), 0, len(_OFFSETS) - 2)
    low, high = (np.take_along_axis(values, each[None], axis=2) for each in (below, below + 1))
    return low + np.clip(positions - below, 0, 1) * (high - low)


def _drawn_about(mean_s: np.ndarray, variance: np.ndarray, most_s: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """From the beta distribution of that mean and variance. A trace of a freeze is none, and so is a trace of gait."""
    tiny = 1e-9
    share = np.clip(mean_s / (most_s + tiny), tiny, 1 - tiny)
    size = np.maximum(share * (1 - share) * most_s**2 / (variance + tiny) - 1, 0.1)
    drawn_s = most_s * rng.beta(size * share, size * (1 - share))
    is_trace = np.minimum(drawn_s, most_s - drawn_s) < _SHORTEST_FREEZE_S
    return np.where(is_trace, most_s * (drawn_s > most_s / 2), drawn_s)
