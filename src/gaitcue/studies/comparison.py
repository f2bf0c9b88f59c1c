"""The comparison of every method on the same data and splits."""

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gaitcue.errors import InputError, choose
from gaitcue.evaluation.protocols import find_protocol
from gaitcue.evaluation.records import Evaluation, GroupPerformance
from gaitcue.methods import Method, Published, all_methods
from gaitcue.metrics.names import Aggregate, MetricName, Metrics
from gaitcue.recordings.datasets.grouping import by_set
from gaitcue.report.pages import Picture
from gaitcue.report.plots.performance import Estimate, ranking
from gaitcue.report.tables import ReportTable, format_metric, metric_heading
from gaitcue.signals import BOTH_LEGS, accelerometers, is_gyro
from gaitcue.studies.formatting import mean_over_folds
from gaitcue.studies.runner import StudyRunner
from gaitcue.studies.study_report import StudyReport

log = logging.getLogger(__name__)


class _Criterion(NamedTuple):
    """A metric on which a method may beat `default`."""

    label: str
    aggregate: Aggregate
    metric: MetricName
    higher_is_better: bool
    # Such a criterion counts only for a method that detects as many episodes as `default`.
    improves_by_cueing_less: bool = False


_CRITERIA = (
    _Criterion("mean AUC", "mean", "auc", higher_is_better=True),
    _Criterion("pooled AUC", "pooled", "auc", higher_is_better=True),
    _Criterion("EER", "pooled", "eer", higher_is_better=False),
    _Criterion("episodes", "pooled", "share_detected", higher_is_better=True),
    _Criterion("false cues", "pooled", "false_cues_per_hour", higher_is_better=False, improves_by_cueing_less=True),
    _Criterion("delay", "pooled", "median_delay_s", higher_is_better=False, improves_by_cueing_less=True),
)
# The metrics of the table of unseen patients: each one's heading, its aggregate over patients, and its name.
_UNSEEN_COLUMNS: dict[str, tuple[Aggregate, MetricName]] = {
    "Mean AUC": ("mean", "auc"),
    "Pooled AUC": ("pooled", "auc"),
    "Pooled EER": ("pooled", "eer"),
    "Detected": ("pooled", "share_detected"),
    "False cues/h": ("pooled", "false_cues_per_hour"),
    "Median delay, s": ("pooled", "median_delay_s"),
}
UNSEEN_HEADINGS = ("Sensors", "Parameters", "Operations/s", *_UNSEEN_COLUMNS)
_PUBLISHED_METRICS: Sequence[MetricName] = ("sensitivity", "specificity", "accuracy", "auc")


class _Scope(NamedTuple):
    """The data that one table covers."""

    data_sets: tuple[str, ...]  # one, or all of them together
    title_suffix: str

    def select(self, evaluations: Mapping[str, Evaluation]) -> dict[str, GroupPerformance]:
        """The figures on this data, from each evaluation that covers it."""
        selected: dict[str, GroupPerformance] = {}
        for name, metrics in evaluations.items():
            if set(self.data_sets) <= set(metrics["sets"]):
                selected[name] = metrics if len(self.data_sets) > 1 else metrics["sets"][self.data_sets[0]]
        return selected


def run(runner: StudyRunner, names: Sequence[str] = ()) -> StudyReport:
    """Compare the named methods, or all that the data has the sensors for."""
    methods, notes = _methods_to_compare(runner, names)
    unseen = {name: runner.evaluate(method, "leave-one-subject-out").metrics for name, method in methods.items()}
    published = {name: method.published for name, method in methods.items() if method.published}
    reproduced = {name: runner.evaluate(methods[name], paper.protocol).metrics for name, paper in published.items()}
    default_by_protocol = {}
    if "default" in methods:
        for protocol in dict.fromkeys(paper.protocol for paper in published.values()):
            default_by_protocol[protocol] = runner.evaluate(methods["default"], protocol).metrics

    scopes = _scopes(unseen)
    tables = [_unseen_patients_table(unseen, scope, notes) for scope in scopes]
    tables += [_reproductions_table(published, reproduced, default_by_protocol, scope) for scope in scopes]
    pictures = [_ranking(unseen, scope) for scope in scopes]
    return StudyReport("Freeze detectors compared", tables, pictures)


def where_better(metrics: GroupPerformance, default_metrics: GroupPerformance) -> str:
    """The criteria on which a method beats `default`, as a list in words."""
    share_detected = metrics["pooled"].get("share_detected") or 0
    default_share = default_metrics["pooled"].get("share_detected") or 0
    detects_as_many = share_detected > 0 and share_detected >= default_share
    labels = []
    for criterion in _CRITERIA:
        value = metrics[criterion.aggregate].get(criterion.metric)
        default_value = default_metrics[criterion.aggregate].get(criterion.metric)
        if value is None or default_value is None:
            continue
        if criterion.improves_by_cueing_less and not detects_as_many:
            continue
        is_better = value > default_value if criterion.higher_is_better else value < default_value
        if is_better:
            labels.append(criterion.label)
    return ", ".join(labels) or "no"


def _methods_to_compare(runner: StudyRunner, names: Sequence[str]) -> tuple[dict[str, Method], list[str]]:
    """Also returns a note on each method that lacks a gyroscope in some of the data sets, or in all."""
    # Every method is given the same leg, so a method for both would not be on equal terms.
    known = {name: method for name, method in all_methods().items() if method.sites != BOTH_LEGS}
    methods = {}
    notes = []
    for name in names or known:
        method = runner.with_available_sensors(choose("method", name, known))
        if not any(map(is_gyro, method.sites)):
            methods[name] = method
            continue
        usable_sets = by_set(runner.recordings(method.sites))
        all_sets = by_set(runner.recordings(accelerometers(method.sites)))
        lack = f"{name} needs a gyroscope, and no data set has a usable one in every recording."
        if not usable_sets and names:
            raise InputError(f"{lack} Leave it out of --methods, or see what `gaitcue inspect` finds.")
        if not usable_sets:
            notes.append(f"{lack} It is left out.")
            continue
        methods[name] = method
        if len(usable_sets) < len(all_sets):
            notes.append(f"{name} needs a gyroscope, so it is trained and tested on {' and '.join(usable_sets)} alone.")
    for note in notes:
        log.warning("%s", note)
    return methods, notes


def _scopes(unseen: Mapping[str, Evaluation]) -> list[_Scope]:
    data_sets = max((tuple(metrics["sets"]) for metrics in unseen.values()), key=len)
    if len(data_sets) == 1:
        return [_Scope(data_sets, "")]
    each_set = [_Scope((name,), f", {name}") for name in data_sets]
    return [*each_set, _Scope(data_sets, ", all sets")]


def unseen_cells(metrics: Evaluation, summary: GroupPerformance) -> list[str]:
    """A method's size, and its figures on one data set or on all, in the order of `UNSEEN_HEADINGS`."""
    sensors = len(accelerometers(metrics["sites"]))
    parameters = mean_over_folds(metrics, "parameters")
    operations = mean_over_folds(metrics, "operations_per_second")
    measured = [format_metric(summary[kind], metric) for kind, metric in _UNSEEN_COLUMNS.values()]
    return [str(sensors), f"{parameters:,.0f}", f"{operations:,.0f}", *measured]


def _unseen_patients_table(unseen: Mapping[str, Evaluation], scope: _Scope, notes: Sequence[str]) -> ReportTable:
    summaries = scope.select(unseen)
    best_first = sorted(summaries, key=lambda name: summaries[name]["mean"]["auc"] or 0, reverse=True)
    rows = []
    for name in best_first:
        better_on = "-"
        if "default" in summaries and name != "default":
            better_on = where_better(summaries[name], summaries["default"])
        rows.append([name, *unseen_cells(unseen[name], summaries[name]), better_on])
    header = ["Method", *UNSEEN_HEADINGS, "Beats default on"]
    note = (
        "The protocol is leave-one-subject-out. Every method is causal, is scored at every labelled sample, and has "
        "the same budget of false cues. It holds in each data set, except that default's holds for their mean. "
        "Detected is the share of the labelled episodes that were detected. A method beats default on false cues or "
        "on delay only if it also detects as many episodes."
    )
    return ReportTable(f"On patients never seen (loso){scope.title_suffix}", header, rows, " ".join([note, *notes]))


def _reproductions_table(
    published: Mapping[str, Published],
    reproduced: Mapping[str, Evaluation],
    default_by_protocol: Mapping[str, Evaluation],
    scope: _Scope,
) -> ReportTable:
    defaults = scope.select(default_by_protocol)
    rows = []
    for name, performance in scope.select(reproduced).items():
        source, protocol, figures = published[name]
        headline = find_protocol(protocol).headline
        summary = performance[headline]
        measured = [format_metric(summary, metric) for metric in _PUBLISHED_METRICS]
        default_auc = _default_auc(summary, defaults[protocol][headline]) if protocol in defaults else "-"
        rows.append([name, source, figures or "-", protocol, *measured, default_auc])
    header = ["Method", "Source", "Published", "Protocol", *map(metric_heading, _PUBLISHED_METRICS), "AUC of default"]
    note = (
        "The values are means over patients, except under a pooled protocol, where they are pooled. The published "
        "values come from other amounts of data, and rows under different protocols cannot be compared."
    )
    return ReportTable(f"Under each paper's own protocol{scope.title_suffix}", header, rows, note)


def _default_auc(summary: Metrics, default_summary: Metrics) -> str:
    text = format_metric(default_summary, "auc")
    auc = summary["auc"] or 0
    default_auc = default_summary["auc"] or 0
    return f"{text} (beaten)" if auc > default_auc else text


def _ranking(unseen: Mapping[str, Evaluation], scope: _Scope) -> Picture:
    estimates = {}
    for name, summary in scope.select(unseen).items():
        auc = summary["mean"]["auc"]
        if auc:
            estimates[name] = Estimate(auc, summary["intervals"]["mean"].get("auc"))
    figure = ranking(estimates, "Mean AUC under leave-one-subject-out, with its 95 % interval")
    return Picture.of_figure(f"Ranking{scope.title_suffix}", figure)
