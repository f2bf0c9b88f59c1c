"""What metrics.json holds. These records are dictionaries, since users index them as they would the file."""

from typing import TypedDict

from gaitcue.methods.base import FoldFacts
from gaitcue.metrics.agreement import Agreement
from gaitcue.metrics.names import Aggregate, MetricName, Metrics
from gaitcue.metrics.outcomes import OutcomesJson

# The two ends of each metric's 95 % interval. It is empty for a lone patient.
Intervals = dict[MetricName, list[float] | None]


class RecordingOutcomes(TypedDict):
    recording: str
    patient: str
    labelled: OutcomesJson
    detected: OutcomesJson


class _ClinicalOutcomes(TypedDict, total=False):
    """These are present where every sample was scored."""

    outcomes: list[RecordingOutcomes]
    agreement: Agreement


class GroupPerformance(_ClinicalOutcomes):
    """How a detector did on one group of patients."""

    patients: dict[str, Metrics]
    mean: Metrics
    pooled: Metrics
    intervals: dict[Aggregate, Intervals]


class Performance(GroupPerformance):
    """How it did on everyone, and on each data set."""

    sets: dict[str, GroupPerformance]


class ConvertedPerformance(Performance):
    """How it did in another number format."""

    folds: dict[str, FoldFacts]


class DataDescription(TypedDict):
    description: str
    recordings: list[str]
    labelled_samples: int
    warnings: list[str]
    notes: list[str]
    # For each data set, the number of recordings that were scored on each leg.
    legs: dict[str, dict[str, int]]
    standing_not_scored: list[str]


class Measurements(Performance):
    """What is measured alike for a method and for trained models."""

    engine: str
    seed: int
    tolerance_s: float
    data: DataDescription
    freeze_index: Performance


class _Training(TypedDict, total=False):
    """These are present where a method was trained."""

    settings: str
    binding_limit: str | None
    folds: dict[str, FoldFacts]
    conversions: dict[str, ConvertedPerformance]


class Evaluation(Measurements, _Training):
    method: str
    sites: tuple[str, ...] | list[str]
    causal: bool
    protocol: str | None  # its stored name
    protocol_description: str
    cautions: list[str]
    budget: float | None


class StoredEvaluation(Evaluation):
    format_version: int
    predictions_sha256: str
