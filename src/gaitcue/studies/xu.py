"""Xu 2017's comparison of template matchers and classifiers, sensor by sensor."""

from dataclasses import replace

from gaitcue.evaluation.records import Evaluation
from gaitcue.methods import Method, all_methods
from gaitcue.methods.templates import TemplateMatching
from gaitcue.report.tables import ReportTable, format_metric
from gaitcue.signals import SITES
from gaitcue.studies.formatting import mean_over_folds
from gaitcue.studies.runner import StudyRunner
from gaitcue.studies.study_report import StudyReport

# The sensors that each column uses, by its heading.
_SENSORS = {site.capitalize(): (site,) for site in SITES} | {"All three": SITES}


def run(runner: StudyRunner) -> StudyReport:
    rows = []
    for name, method in all_methods().items():
        if method.published and method.published.source == "Xu 2017":
            rows.append(_method_row(runner, name, method, method.published.figures))
    without_network = TemplateMatching("isdtw", with_network=False)
    rows.append(_method_row(runner, "isdtw without its network", without_network, "-"))
    rows.append(_majority_class_row(runner.evaluations[-1]))
    header = ["Method", *_SENSORS, "Times real time, ankle / all", "Published"]
    note = (
        "Each entry is the accuracy over all test windows / the mean AUC over patients, under within-subject-75-25. "
        "Each patient's threshold is the most accurate one on their training windows. The speeds are seconds of "
        "signal scored in a second of processor time, on one core."
    )
    return StudyReport("Xu 2017", [ReportTable("Each sensor, and all three", header, rows, note)])


def _method_row(runner: StudyRunner, label: str, method: Method, published: str) -> list[str]:
    measured = []
    speeds = {}
    for heading, sites in _SENSORS.items():
        metrics = runner.evaluate(replace(method, sites=sites), "within-subject-75-25").metrics
        accuracy = format_metric(metrics["pooled"], "accuracy")
        auc = format_metric(metrics["mean"], "auc")
        measured.append(f"{accuracy} / {auc}")
        speeds[heading] = _times_real_time(metrics)
    speed = f"{speeds['Ankle']:,.0f} / {speeds['All three']:,.0f}"
    return [label, *measured, speed, published]


def _times_real_time(metrics: Evaluation) -> float:
    scoring_s = max(mean_over_folds(metrics, "scoring_s"), 1e-6)
    return mean_over_folds(metrics, "signal_s") / scoring_s


def _majority_class_row(metrics: Evaluation) -> list[str]:
    """The accuracy that a method must exceed to be of any use."""
    percent_frozen = metrics["pooled"]["percent_frozen_true"] or 0
    accuracy = 1 - percent_frozen / 100
    measured = [f"{accuracy:.3f} / -"] * len(_SENSORS)
    return ["Never calling a freeze", *measured, "-", "-"]
