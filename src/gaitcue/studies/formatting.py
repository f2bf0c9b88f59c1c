"""Taking values from an evaluation's metrics, and writing them in the studies' tables."""

from collections.abc import Sequence
from typing import Literal

from gaitcue.evaluation.records import ConvertedPerformance, Evaluation, GroupPerformance
from gaitcue.metrics.names import MetricName, Metrics
from gaitcue.report.tables import format_metric

_NumericFact = Literal["parameters", "operations_per_second", "bytes", "latency_us", "scoring_s", "signal_s"]


def patients_and_mean(metrics: GroupPerformance) -> dict[str, Metrics]:
    return {**metrics["patients"], "Mean": metrics["mean"]}


def mean_over_folds(metrics: Evaluation | ConvertedPerformance, fact: _NumericFact) -> float:
    values = [facts[fact] for facts in metrics["folds"].values()]
    return sum(values) / len(values)


def format_measured(values: Metrics, names: Sequence[MetricName]) -> str:
    """Several metrics as one entry, such as "0.852 / 0.896"."""
    return " / ".join(format_metric(values, name) for name in names)


def format_published(values: Sequence[float]) -> str:
    if not values:
        return "-"
    return " / ".join(f"{value:.3f}" for value in values)
