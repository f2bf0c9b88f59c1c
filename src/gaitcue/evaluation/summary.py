"""Metrics for each patient, as the mean of patients, and pooled, with bootstrap confidence intervals.

A metric that is undefined for a patient is left out of the mean.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaitcue.evaluation.predictions import (
    Predictions,
    all_labels,
    all_scores,
    by_data_set,
    by_patient,
    by_recording,
    episode_counts,
    roc_curve,
)
from gaitcue.evaluation.records import GroupPerformance, Intervals, Performance, RecordingOutcomes
from gaitcue.metrics.agreement import Agreement, agreement
from gaitcue.metrics.curves import Curve, histogram
from gaitcue.metrics.episodes import EpisodeCounts, total_counts
from gaitcue.metrics.names import Aggregate, MetricName, Metrics
from gaitcue.metrics.outcomes import Outcomes
from gaitcue.signals import FREEZE, RATE_HZ, runs

_BOOTSTRAP_RESAMPLES = 1000
# The bootstrap bins the scores, to be fast. There are enough bins for every value of an integer score.
_MAX_SCORE_BINS = 2048
# These are totals, so they have no mean over patients and no interval.
_TOTALS = ("decisions", "episodes", "episodes_detected", "episodes_already_on", "false_cues")


class _Counts(NamedTuple):
    """What the metrics are computed from. The counts of several patients add up."""

    confusion: np.ndarray  # [label, decision]
    score_histogram: np.ndarray  # [label, score bin]
    episodes: EpisodeCounts | None  # None unless every sample was scored


def summarise(
    predictions: Sequence[Predictions], *, every_sample: bool, tolerance_s: float = 0, seed: int = 0
) -> Performance:
    """The metrics over everyone, and under `sets` the same for each data set."""
    overall = _summarise_patients(predictions, every_sample, tolerance_s, seed)
    data_sets = by_data_set(predictions)
    summaries = {}
    for name, parts in data_sets.items():
        if len(data_sets) == 1:
            summaries[name] = overall
        else:
            summaries[name] = _summarise_patients(parts, every_sample, tolerance_s, seed)
    return {**overall, "sets": summaries}


def agreement_over(recordings: Sequence[RecordingOutcomes], seed: int = 0) -> Agreement:
    labelled = [Outcomes(**each["labelled"]) for each in recordings]
    detected = [Outcomes(**each["detected"]) for each in recordings]
    return agreement(labelled, detected, [each["patient"] for each in recordings], seed)


def apply_tolerance(label: np.ndarray, freeze: np.ndarray, tolerance_s: float) -> np.ndarray:
    """The decisions, made correct for `tolerance_s` after the start and after the end of each episode."""
    frozen = label == FREEZE
    tolerance_samples = round(tolerance_s * RATE_HZ)
    corrected = freeze.copy()
    for edge in np.concatenate(runs(frozen)):
        tolerated = slice(edge, edge + tolerance_samples)
        corrected[tolerated] = frozen[tolerated]
    return corrected


def _summarise_patients(
    predictions: Sequence[Predictions], every_sample: bool, tolerance_s: float, seed: int
) -> GroupPerformance:
    bin_edges = _score_bin_edges(predictions)
    counts = []
    patients = {}
    for patient, parts in by_patient(predictions).items():
        patient_counts = _count(parts, bin_edges, every_sample, tolerance_s)
        counts.append(patient_counts)
        patients[patient] = _metrics(patient_counts, roc_curve(parts))
    rows = list(patients.values())
    summary: GroupPerformance = {
        "patients": patients,
        "mean": _mean(rows),
        "pooled": _metrics(_total(counts), roc_curve(predictions)),
        "intervals": _bootstrap(rows, counts, seed),
    }
    if every_sample:
        summary["outcomes"] = _outcomes_by_recording(predictions)
        summary["agreement"] = agreement_over(summary["outcomes"], seed)
    return summary


def _score_bin_edges(predictions: Sequence[Predictions]) -> np.ndarray:
    """The lower edges of bins that all patients share, so that their histograms can be added."""
    distinct_scores = np.unique(all_scores(predictions))
    step = math.ceil(len(distinct_scores) / _MAX_SCORE_BINS)
    # A view would keep every score in memory.
    return distinct_scores[::step].copy()


def _count(parts: Sequence[Predictions], bin_edges: np.ndarray, every_sample: bool, tolerance_s: float) -> _Counts:
    labels = all_labels(parts)
    decisions = np.concatenate([apply_tolerance(part.label, part.freeze, tolerance_s) for part in parts])
    bins = np.concatenate([_bins(part.score, bin_edges) for part in parts])
    return _Counts(
        confusion=histogram(labels, decisions.astype(np.int8), 2),
        score_histogram=histogram(labels, bins, len(bin_edges)),
        episodes=episode_counts(parts) if every_sample else None,
    )


def _bins(scores: np.ndarray, bin_edges: np.ndarray) -> np.ndarray:
    return np.searchsorted(bin_edges, scores, "right").astype(np.int16) - 1


def _total(counts: Sequence[_Counts]) -> _Counts:
    episodes = [each.episodes for each in counts if each.episodes is not None]
    return _Counts(
        confusion=np.sum([each.confusion for each in counts], axis=0),
        score_histogram=np.sum([each.score_histogram for each in counts], axis=0),
        episodes=total_counts(episodes) if episodes else None,
    )


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def _metrics(counts: _Counts, curve: Curve) -> Metrics:
    true_negative, false_positive, false_negative, true_positive = counts.confusion.ravel()
    total = counts.confusion.sum()
    frozen = true_positive + false_negative
    flagged = true_positive + false_positive
    metrics: Metrics = {
        "decisions": int(total),
        "sensitivity": _ratio(true_positive, frozen),
        "specificity": _ratio(true_negative, true_negative + false_positive),
        "precision": _ratio(true_positive, flagged) if frozen else None,
        "f1": _ratio(2 * true_positive, frozen + flagged) if frozen else None,
        "accuracy": _ratio(true_positive + true_negative, total),
        **curve.summary(),
        "percent_frozen_true": _ratio(100 * frozen, total),
        "percent_frozen_detected": _ratio(100 * flagged, total),
    }
    if counts.episodes is not None:
        metrics |= _episode_metrics(counts.episodes)
    return metrics


def _episode_metrics(counts: EpisodeCounts) -> Metrics:
    return {
        "episodes": counts.episodes,
        "episodes_detected": counts.detected,
        "episodes_already_on": counts.already_on,
        "false_cues": counts.false_cues,
        "share_detected": _ratio(counts.detected, counts.episodes),
        "median_delay_s": float(np.median(counts.delays_s)) if counts.delays_s else None,
        "false_cues_per_hour": _ratio(counts.false_cues, counts.nonfreeze_hours),
        "share_on_while_free": _ratio(counts.false_positive_samples, counts.nonfreeze_samples),
    }


def _defined_values(rows: Sequence[Metrics]) -> dict[MetricName, list[float]]:
    """For each metric that is not a total, its values in the rows where it is defined."""
    defined = {}
    for name in rows[0]:
        if name not in _TOTALS:
            values = [row[name] for row in rows]
            defined[name] = [value for value in values if value is not None]
    return defined


def _mean(rows: Sequence[Metrics]) -> Metrics:
    return {name: _ratio(sum(values), len(values)) for name, values in _defined_values(rows).items()}


def _bootstrap(rows: Sequence[Metrics], counts: Sequence[_Counts], seed: int) -> dict[Aggregate, Intervals]:
    """The 95 % intervals of the mean and the pooled metrics, from resampling patients with replacement."""
    patient_count = len(rows)
    if patient_count < 2:
        return {"mean": {}, "pooled": {}}
    resamples = np.random.default_rng(seed).integers(patient_count, size=(_BOOTSTRAP_RESAMPLES, patient_count))
    means = []
    pooled = []
    for resample in resamples:
        means.append(_mean([rows[patient] for patient in resample]))
        total = _total([counts[patient] for patient in resample])
        pooled.append(_metrics(total, Curve.from_histogram(total.score_histogram)))
    return {"mean": _middle_95_percent(means), "pooled": _middle_95_percent(pooled)}


def _middle_95_percent(rows: Sequence[Metrics]) -> Intervals:
    intervals = {}
    for name, values in _defined_values(rows).items():
        intervals[name] = np.quantile(values, [0.025, 0.975]).tolist() if values else None
    return intervals


def _outcomes_by_recording(predictions: Sequence[Predictions]) -> list[RecordingOutcomes]:
    rows = []
    for (patient, recording), parts in by_recording(predictions).items():
        labelled = Outcomes.of_stretches(part.label == FREEZE for part in parts).as_json()
        detected = Outcomes.of_stretches(part.freeze for part in parts).as_json()
        rows.append(RecordingOutcomes(recording=recording, patient=patient, labelled=labelled, detected=detected))
    return rows
