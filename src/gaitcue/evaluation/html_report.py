"""The HTML report on an evaluation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gaitcue.evaluation.predictions import Predictions, by_data_set, by_patient, episode_counts, roc_curve
from gaitcue.evaluation.protocols import protocol_stored_as
from gaitcue.evaluation.records import Evaluation
from gaitcue.evaluation.tables import (
    EPISODE_METRICS,
    SAMPLE_METRICS,
    agreement_table,
    patient_table,
    recordings_table,
)
from gaitcue.evaluation.timelines import timeline_sections
from gaitcue.metrics.episodes import EpisodeCounts
from gaitcue.metrics.outcomes import Outcomes
from gaitcue.report.pages import Drawings, Picture, Section, write_page
from gaitcue.report.plots import performance
from gaitcue.report.plots.bland_altman import BLAND_ALTMAN_NOTE, RatedRecording, bland_altman_svg
from gaitcue.training.calibration import DEFAULT_TIMING, PatientScores, sweep

# A threshold sweep stops at this false positive rate. Beyond it false cues merge, so that their count falls.
_MAX_SWEPT_FALSE_POSITIVE_RATE = 0.25
_DETECTOR = "this detector"
_BASELINE = "freeze index"

_SAMPLE_NOTE = (
    "A dash marks a metric that is undefined, such as the sensitivity for a patient who never freezes. "
    "The 95 % intervals come from a bootstrap over patients."
)
_EPISODE_NOTE = (
    "An episode that was already flagged before its onset counts as detected, but is left out of the delay. "
    "A false cue is a detection that overlaps no labelled episode."
)


def write_report(
    path: Path, metrics: Evaluation, predictions: Sequence[Predictions], baseline: Sequence[Predictions]
) -> None:
    every_sample = "episodes" in metrics["pooled"]
    is_causal = metrics["causal"]
    sample_table = patient_table(metrics, SAMPLE_METRICS, "Classification, by patient")
    sections: list[Section] = [replace(sample_table, note=_SAMPLE_NOTE)]
    if every_sample:
        episode_table = patient_table(metrics, EPISODE_METRICS, "Episodes, by patient")
        sections.append(replace(episode_table, note=_EPISODE_NOTE))
        sections.append(agreement_table(metrics))
        sections.append(_bland_altman(metrics))

    data_sets = by_data_set(predictions)
    baseline_sets = by_data_set(baseline)
    for name, parts in data_sets.items():
        title_suffix = f", {name}" if len(data_sets) > 1 else ""
        compared = {_DETECTOR: parts, _BASELINE: baseline_sets[name]}
        sections += _curves(compared, title_suffix, every_sample and is_causal)

    if every_sample:
        sections.append(recordings_table(metrics))
    sections += timeline_sections(predictions, every_sample and is_causal, path.parent)
    cautions = [*metrics["cautions"], *metrics["data"]["warnings"]]
    write_page(path, f"Evaluation of {metrics['method']}", _facts(metrics), cautions, sections)


def _facts(metrics: Evaluation) -> dict[str, str]:
    protocol_name = protocol_stored_as(metrics["protocol"]).name if metrics["protocol"] else "None"
    tolerance = "No tolerance is allowed at the edges of an episode."
    if metrics["tolerance_s"]:
        tolerance = f"Decisions count as correct for {metrics['tolerance_s']:g} s after an episode starts or ends."
    timing = "No decision uses a later sample."
    sensors = ", ".join(metrics["sites"])
    if not metrics["causal"]:
        timing = "Each decision uses the whole recording, so this is no cue. The freeze index is causal, on one leg."
        sensors = "Whatever each recording has on its lower legs; outcomes.csv says which."
    facts = {
        "Data": metrics["data"]["description"],
        "Sensors": sensors,
        "Protocol": f"{protocol_name}. {metrics['protocol_description']}",
        "Scoring": f"{timing} {tolerance}",
        "Engine": metrics["engine"],
        "Seed": str(metrics["seed"]),
    }
    if metrics["budget"] is not None:
        facts["Thresholds"] = f"Chosen on training data for a budget of {metrics['budget']:g} false cues an hour."
    binding_limit = metrics.get("binding_limit")
    if binding_limit:
        facts["Binding limit"] = binding_limit
    if metrics["data"]["notes"]:
        facts["Notes"] = "\n".join(metrics["data"]["notes"])
    return facts


def _bland_altman(metrics: Evaluation) -> Drawings:
    recordings = []
    for data_set, summary in metrics["sets"].items():
        for row in summary["outcomes"]:
            labelled = Outcomes(**row["labelled"])
            detected = Outcomes(**row["detected"])
            recordings.append(RatedRecording(labelled, detected, row["patient"], row["recording"], data_set))
    drawings = [bland_altman_svg(outcome, recordings, figures) for outcome, figures in metrics["agreement"].items()]
    return Drawings("Bland-Altman plots", drawings, BLAND_ALTMAN_NOTE)


def _curves(compared: Mapping[str, Sequence[Predictions]], title_suffix: str, with_cues: bool) -> list[Picture]:
    pooled = {name: roc_curve(predictions) for name, predictions in compared.items()}
    if not all(curve.defined for curve in pooled.values()):
        return []
    patients = [roc_curve(parts) for parts in by_patient(compared[_DETECTOR]).values()]
    figure = performance.roc_and_precision_recall(pooled, patients)
    pictures = [Picture.of_figure(f"ROC and precision-recall curves{title_suffix}", figure)]
    if with_cues:
        pictures.append(_cueing_trade_off(compared, title_suffix))
    return pictures


def _cueing_trade_off(compared: Mapping[str, Sequence[Predictions]], title_suffix: str) -> Picture:
    sweeps = {name: _threshold_sweep(predictions) for name, predictions in compared.items()}
    counts = {name: episode_counts(predictions) for name, predictions in compared.items()}
    points = [_trade_off_point(each) for each in counts.values()]
    figure = performance.trade_off(sweeps, points, counts[_DETECTOR].delays_s, counts[_DETECTOR].already_on)
    note = (
        "Each line shows what every threshold would have given on the test data. "
        "Each dot shows what the thresholds that were used gave."
    )
    return Picture.of_figure(f"False cues and detection delay{title_suffix}", figure, note)


def _threshold_sweep(predictions: Sequence[Predictions]) -> np.ndarray:
    stretches = [part.stretch for part in predictions]
    scores = [part.score for part in predictions]
    allowed = [part.allowed for part in predictions]
    points = []
    for _, _, (counts,) in sweep([PatientScores(stretches, scores, allowed)], DEFAULT_TIMING):
        if counts.false_positive_samples > _MAX_SWEPT_FALSE_POSITIVE_RATE * counts.nonfreeze_samples:
            break
        points.append(_trade_off_point(counts))
    return np.array(points)


def _trade_off_point(counts: EpisodeCounts) -> tuple[float, float]:
    false_cues_per_hour = counts.false_cues / counts.nonfreeze_hours
    share_detected = counts.detected / counts.episodes
    return false_cues_per_hour, share_detected
