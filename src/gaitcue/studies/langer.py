"""Langer 2021's tables: one network in floating point, quantised, and in hardware."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import mean
from typing import NamedTuple

from gaitcue.evaluation.predictions import Predictions, by_patient, roc_curve
from gaitcue.evaluation.records import GroupPerformance
from gaitcue.methods.tcn import Langer
from gaitcue.metrics.names import MetricName
from gaitcue.report.tables import ReportTable, format_metric, format_value
from gaitcue.studies.formatting import format_measured, format_published, patients_and_mean
from gaitcue.studies.runner import StudyRunner
from gaitcue.studies.study_report import StudyReport

# Three pairs of sensitivity and specificity: in floating point, quantised, and on the FPGA.
# The paper's table 2 misnames patient 2 as patient 3.
_PUBLISHED = {
    "none": {
        "S01": (0.0833, 0.9987, 0.0833, 0.9889, 0.0833, 1.0000),
        "S02": (0.4615, 0.9760, 0.4615, 0.9680, 0.3846, 0.9640),
        "S03": (0.4603, 0.9514, 0.5238, 0.9114, 0.4127, 0.9114),
        "S05": (0.4216, 0.9394, 0.3627, 0.9303, 0.3725, 0.9394),
        "S06": (0.0714, 0.9943, 0.0357, 0.9448, 0.0357, 0.9946),
        "S07": (0.3158, 0.9968, 0.3684, 0.9968, 0.3158, 0.9935),
        "S08": (0.6905, 0.9052, 0.4286, 0.9138, 0.2857, 0.9483),
        "S09": (0.4035, 0.9663, 0.4211, 0.8653, 0.3158, 0.8384),
        "Mean": (0.3635, 0.9669, 0.3356, 0.9482, 0.2758, 0.9487),
    },
    "oversample": {
        "S01": (0.9995, 0.9558, 0.8103, 0.9088, 0.8966, 0.9171),
        "S02": (0.9996, 0.9880, 0.9692, 0.9480, 0.9487, 0.9480),
        "S03": (0.9995, 0.9257, 0.9199, 0.8371, 0.8846, 0.8886),
        "S05": (0.9994, 0.9394, 0.8518, 0.8848, 0.7787, 0.8394),
        "S06": (0.9998, 0.9517, 0.7059, 0.7158, 0.6053, 0.9196),
        "S07": (0.9999, 0.9643, 0.8000, 0.7695, 0.7316, 0.9123),
        "S08": (0.9988, 0.9483, 0.7000, 0.9224, 0.6048, 0.9569),
        "S09": (0.9997, 0.9798, 0.9146, 0.8889, 0.8043, 0.8923),
        "Mean": (0.9953, 0.9566, 0.8340, 0.8594, 0.7818, 0.9093),
    },
}
_PUBLISHED_HEADINGS = ("Langer float", "Langer 8-bit", "Langer FPGA")
_FPGA_SPECIFICITY = 0.909
_PROTOCOL = "within-subject-80-20"
_METRICS: Sequence[MetricName] = ("sensitivity", "specificity")


class _Form(NamedTuple):
    """The results of the network in one number format."""

    metrics: GroupPerformance
    predictions: Sequence[Predictions]


def run(runner: StudyRunner) -> StudyReport:
    methods = {
        "Table 2: without oversampling": Langer("paper", balance="none"),
        "Table 3: with oversampling": Langer("paper"),
    }
    tables = []
    for title, method in methods.items():
        forms = _evaluate_forms(runner, method)
        tables.append(_balanced_table(title, forms, _PUBLISHED[method.balance]))
        tables.append(_fixed_specificity_table(title, forms))
    return StudyReport("Langer 2021", tables)


def _evaluate_forms(runner: StudyRunner, method: Langer) -> dict[str, _Form]:
    """Keyed by the heading of each form's column."""
    in_float = runner.evaluate(replace(method, quantised=False), _PROTOCOL)
    quantisation_aware = runner.evaluate(method, _PROTOCOL)
    on_rtl = runner.evaluate(method, _PROTOCOL, on_rtl=True)
    post_training = _Form(in_float.metrics["conversions"]["post-training"], in_float.conversions["post-training"])
    return {
        "Float": _Form(in_float.metrics, in_float.scored),
        "Post-training 8-bit": post_training,
        "QAT": _Form(quantisation_aware.metrics, quantisation_aware.scored),
        "RTL": _Form(on_rtl.metrics, on_rtl.scored),
    }


def _balanced_table(title: str, forms: Mapping[str, _Form], published: Mapping[str, Sequence[float]]) -> ReportTable:
    columns = [patients_and_mean(form.metrics) for form in forms.values()]
    rows = []
    for patient in columns[0]:
        measured = [format_measured(column[patient], _METRICS) for column in columns]
        values = published.get(patient, ())
        pairs = (values[0:2], values[2:4], values[4:6])
        rows.append([patient, *measured, *map(format_published, pairs)])
    aucs = [format_metric(form.metrics["mean"], "auc") for form in forms.values()]
    rows.append(["Mean AUC", *aucs, "-", "-", "-"])
    note = "Each entry is sensitivity / specificity. Our threshold is the one that balances them on training windows."
    return ReportTable(title, ["Patient", *forms, *_PUBLISHED_HEADINGS], rows, note)


def _fixed_specificity_table(title: str, forms: Mapping[str, _Form]) -> ReportTable:
    columns = [_sensitivities_at_fpga_specificity(form.predictions) for form in forms.values()]
    rows = []
    for patient in columns[0]:
        measured = [format_value(column[patient], "sensitivity") for column in columns]
        rows.append([patient, *measured])
    note = (
        "Each entry is the sensitivity, read from the patient's ROC curve on the test windows. It compares how well "
        "the scores rank the windows. The threshold could not be chosen in advance for a wearer."
    )
    return ReportTable(f"{title}, at a specificity of {_FPGA_SPECIFICITY}", ["Patient", *forms], rows, note)


def _sensitivities_at_fpga_specificity(predictions: Sequence[Predictions]) -> dict[str, float | None]:
    """For each patient, and as their mean."""
    sensitivities = {}
    for patient, parts in by_patient(predictions).items():
        sensitivities[patient] = roc_curve(parts).sensitivity_at(_FPGA_SPECIFICITY)
    defined = [value for value in sensitivities.values() if value is not None]
    sensitivities["Mean"] = mean(defined) if defined else None
    return sensitivities
