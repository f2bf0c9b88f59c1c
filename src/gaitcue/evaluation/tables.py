"""The tables of one evaluation, made from what its metrics.json holds."""

from collections.abc import Sequence
from typing import NamedTuple

from gaitcue.evaluation.records import Evaluation, GroupPerformance, Intervals
from gaitcue.metrics.names import Aggregate, MetricName, Metrics
from gaitcue.metrics.outcomes import Outcomes
from gaitcue.report.tables import (
    AGREEMENT_HEADINGS,
    OUTCOME_HEADINGS,
    ReportTable,
    agreement_cells,
    format_metric,
    format_number,
    format_value,
    metric_heading,
    outcome_cells,
)

SAMPLE_METRICS: Sequence[MetricName] = (
    "auc",
    "average_precision",
    "eer",
    "sensitivity",
    "specificity",
    "precision",
    "f1",
)
EPISODE_METRICS: Sequence[MetricName] = (
    "episodes",
    "share_detected",
    "episodes_already_on",
    "median_delay_s",
    "false_cues_per_hour",
    "share_on_while_free",
    "percent_frozen_true",
    "percent_frozen_detected",
)
MAIN_METRICS: Sequence[MetricName] = (
    "auc",
    "eer",
    "sensitivity",
    "specificity",
    "share_detected",
    "median_delay_s",
    "false_cues_per_hour",
)
_AGGREGATE_LABELS: dict[Aggregate, str] = {"mean": "Mean of patients", "pooled": "Pooled"}


class _Group(NamedTuple):
    """One data set, or all of them together."""

    label_prefix: str
    detector: GroupPerformance
    freeze_index: GroupPerformance
    lists_patients: bool = True


def _groups(metrics: Evaluation) -> list[_Group]:
    freeze_index = metrics["freeze_index"]
    if len(metrics["sets"]) == 1:
        return [_Group("", metrics, freeze_index)]
    groups = [_Group(f"{name}: ", summary, freeze_index["sets"][name]) for name, summary in metrics["sets"].items()]
    groups.append(_Group("All sets: ", metrics, freeze_index, lists_patients=False))
    return groups


def patient_table(
    metrics: Evaluation, names: Sequence[MetricName], title: str = "", *, with_intervals: bool = True
) -> ReportTable:
    """Each data set's patients and their summary, and then the summary of all the sets."""
    names = [name for name in names if name in metrics["pooled"]]

    def row(label: str, values: Metrics) -> list[str]:
        return [label, *(format_metric(values, name) for name in names)]

    rows = []
    for group in _groups(metrics):
        if group.lists_patients:
            rows += [row(patient, values) for patient, values in group.detector["patients"].items()]
        for kind, label in _AGGREGATE_LABELS.items():
            rows.append(row(group.label_prefix + label, group.detector[kind]))
            intervals = group.detector["intervals"][kind]
            if intervals and with_intervals:
                rows.append(["95 % interval", *(_format_interval(intervals, name) for name in names)])
        for kind in _AGGREGATE_LABELS:
            rows.append(row(f"{group.label_prefix}Freeze index, {kind}", group.freeze_index[kind]))
    return ReportTable(title, ["Patient", *map(metric_heading, names)], rows)


def _format_interval(intervals: Intervals, name: MetricName) -> str:
    interval = intervals.get(name)
    if not interval:
        return "-"
    low, high = interval
    return f"{format_value(low, name)} to {format_value(high, name)}"


def agreement_table(metrics: Evaluation) -> ReportTable:
    rows = []
    for group in _groups(metrics):
        for outcome, heading in OUTCOME_HEADINGS.items():
            cells = agreement_cells(group.detector["agreement"][outcome])
            freeze_index_icc = format_number(group.freeze_index["agreement"][outcome]["icc"], ".2f")
            rows.append([group.label_prefix + heading, *cells, freeze_index_icc])
    header = ["Outcome", *AGREEMENT_HEADINGS, "ICC of the freeze index"]
    note = "Agreement is measured across recordings. The bias is the mean of the detected value minus the labelled one."
    return ReportTable("Agreement with the labels", header, rows, note)


def recordings_table(metrics: Evaluation) -> ReportTable:
    rows = []
    for outcomes in metrics["outcomes"]:
        labelled = outcome_cells(Outcomes(**outcomes["labelled"]))
        detected = outcome_cells(Outcomes(**outcomes["detected"]))
        values = [" / ".join(pair) for pair in zip(labelled, detected, strict=True)]
        rows.append([outcomes["recording"], outcomes["patient"], *values])
    header = ["Recording", "Patient", *OUTCOME_HEADINGS.values()]
    note = "Each entry is the labelled value and then the detected one. Unlabelled time is left out of both."
    return ReportTable("Clinical outcomes, by recording", header, rows, note)
