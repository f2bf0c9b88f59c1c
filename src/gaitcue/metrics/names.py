"""The metrics of a detector, by the names that metrics.json gives them. docs/evaluation.md defines each."""

from typing import Literal

MetricName = Literal[
    # From the decisions.
    "decisions",
    "sensitivity",
    "specificity",
    "precision",
    "f1",
    "accuracy",
    "percent_frozen_true",
    "percent_frozen_detected",
    # From the scores.
    "auc",
    "average_precision",
    "eer",
    # From the episodes, where every sample is scored.
    "episodes",
    "episodes_detected",
    "episodes_already_on",
    "false_cues",
    "share_detected",
    "median_delay_s",
    "false_cues_per_hour",
    "share_on_while_free",
]
# A metric that is undefined, such as the sensitivity for a patient who never freezes, is None.
Metrics = dict[MetricName, float | None]
# The two ways to get one figure for many patients: the mean of theirs, or one figure from all their decisions.
Aggregate = Literal["mean", "pooled"]
