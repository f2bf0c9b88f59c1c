"""Esfahani's tables: the ways of padding from 2021, and the TensorFlow Lite conversions from 2024."""

from collections.abc import Mapping, Sequence

from gaitcue.evaluation.records import Evaluation
from gaitcue.methods import all_methods
from gaitcue.methods.lstm import Lstm
from gaitcue.methods.lstm.padding import padding_amount
from gaitcue.metrics.curves import LearningCurve
from gaitcue.metrics.names import MetricName
from gaitcue.recordings.datasets.grouping import labelled_stretches
from gaitcue.report.pages import Picture
from gaitcue.report.plots.performance import learning_curves
from gaitcue.report.tables import ReportTable
from gaitcue.studies.formatting import format_measured, format_published, mean_over_folds, patients_and_mean
from gaitcue.studies.runner import StudyRunner
from gaitcue.studies.study_report import StudyReport

# The samples of padding that the paper adds, by the number of regions in a mini-batch. One region is region padding.
_PUBLISHED_PADDING = {10: 206_113, 20: 389_153, 50: 1_086_753, 100: 3_006_753, 1: 16_097}
_METRICS: Sequence[MetricName] = ("sensitivity", "specificity", "auc")
_PUBLISHED_REGION_PADDING = {
    "S01": (0.925, 0.959, 0.980),
    "S02": (0.936, 0.943, 0.984),
    "S03": (0.924, 0.937, 0.971),
    "S05": (0.941, 0.933, 0.973),
    "S06": (0.889, 0.977, 0.980),
    "S07": (0.901, 0.947, 0.974),
    "S08": (0.949, 0.930, 0.970),
    "S09": (0.941, 0.936, 0.978),
    "Mean": (0.9257, 0.9562, 0.9762),
}
_PUBLISHED_SEQUENCE_SPLITTING = (0, 1, 0.56)
_PADDING_NOTE = (
    "Each entry is sensitivity / specificity / AUC under within-subject-50-50. "
    "As in the paper, each window is given the more probable class."
)


def paddings(runner: StudyRunner) -> StudyReport:
    amounts = _padding_amounts_table(runner)
    evaluations = {}
    for regions_per_batch in _PUBLISHED_PADDING:
        method = Lstm("lstm", regions_per_batch=regions_per_batch)
        evaluations[regions_per_batch] = runner.evaluate(method, "within-subject-50-50").metrics
    tables = [amounts, _sequence_splitting_table(evaluations), _region_padding_table(evaluations[1])]
    by_title = {_padding_name(regions_per_batch): metrics for regions_per_batch, metrics in evaluations.items()}
    return StudyReport("Esfahani 2021", tables, [_learning_curves(by_title)])


def conversions(runner: StudyRunner) -> StudyReport:
    method = all_methods()["lstm-small"]
    keras = runner.evaluate(method, "within-subject-80-20", keep_models=True).metrics
    keras_sensitivity = keras["mean"]["sensitivity"] or 0
    rows = [["Keras float32", format_measured(keras["mean"], _METRICS), "-", "-", "-"]]
    for name, lite in keras["conversions"].items():
        measured = format_measured(lite["mean"], _METRICS)
        lite_sensitivity = lite["mean"]["sensitivity"] or 0
        lost = keras_sensitivity - lite_sensitivity
        size_bytes = mean_over_folds(lite, "bytes")
        latency_us = mean_over_folds(lite, "latency_us")
        rows.append([f"TFLite {name}", measured, f"{lost:+.3f}", f"{size_bytes:,.0f}", f"{latency_us:,.0f}"])
    header = ["Form", "Sensitivity / specificity / AUC", "Sensitivity lost", "Bytes", "Latency, us"]
    note = (
        "The values are means over patients under within-subject-80-20. "
        "The latency is for one window, on one thread of this processor."
    )
    table = ReportTable("The small LSTM, converted", header, rows, note)
    return StudyReport("Esfahani 2024", [table], [_learning_curves({"lstm-small": keras})])


def _padding_name(regions_per_batch: int) -> str:
    return "Region padding" if regions_per_batch == 1 else f"Sequence splitting, {regions_per_batch}"


def _padding_amounts_table(runner: StudyRunner) -> ReportTable:
    stretches = labelled_stretches(runner.recordings())
    sample_count = sum(len(stretch) for stretch in stretches)
    rows = []
    for regions_per_batch, published in _PUBLISHED_PADDING.items():
        added = padding_amount(stretches, regions_per_batch)
        rows.append([_padding_name(regions_per_batch), f"{added:,}", f"{added / sample_count:.0%}", f"{published:,}"])
    header = ["Padding", "Samples added", "Of the data", "Published, whole set"]
    note = 'The number after "Sequence splitting" is the number of regions in a mini-batch.'
    return ReportTable("Table 3: padding", header, rows, note)


def _sequence_splitting_table(evaluations: Mapping[int, Evaluation]) -> ReportTable:
    rows = []
    for regions_per_batch, metrics in evaluations.items():
        published = _PUBLISHED_REGION_PADDING["Mean"] if regions_per_batch == 1 else _PUBLISHED_SEQUENCE_SPLITTING
        measured = format_measured(metrics["mean"], _METRICS)
        rows.append([_padding_name(regions_per_batch), _epochs_run(metrics), measured, format_published(published)])
    header = ["Padding", "Epochs", "Mean of patients", "Published"]
    return ReportTable("Table 5: sequence splitting", header, rows, _PADDING_NOTE)


def _region_padding_table(metrics: Evaluation) -> ReportTable:
    rows = []
    for patient, values in patients_and_mean(metrics).items():
        published = _PUBLISHED_REGION_PADDING.get(patient, ())
        rows.append([patient, format_measured(values, _METRICS), format_published(published)])
    return ReportTable("Table 6: region padding", ["Patient", "Here", "Published"], rows, _PADDING_NOTE)


def _losses_by_fold(metrics: Evaluation) -> list[LearningCurve]:
    return [facts["losses"] for facts in metrics["folds"].values()]


def _epochs_run(metrics: Evaluation) -> str:
    counts = [len(losses["training"]) for losses in _losses_by_fold(metrics)]
    if min(counts) == max(counts):
        return str(counts[0])
    return f"{min(counts)} to {max(counts)}"


def _learning_curves(evaluations: Mapping[str, Evaluation]) -> Picture:
    losses = {title: _losses_by_fold(metrics) for title, metrics in evaluations.items()}
    note = "Each fold has a pair of lines. The training loss is measured on augmented windows, with dropout on."
    return Picture.of_figure("Learning curves", learning_curves(losses), note)
