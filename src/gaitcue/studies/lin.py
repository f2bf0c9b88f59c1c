"""Lin 2022's table: the voting CNNs, in floating point and in int8."""

from gaitcue.methods import all_methods
from gaitcue.metrics.names import MetricName
from gaitcue.report.tables import ReportTable
from gaitcue.studies.formatting import format_measured, format_published, mean_over_folds
from gaitcue.studies.runner import StudyRunner
from gaitcue.studies.study_report import StudyReport

_METRICS: tuple[MetricName, ...] = ("accuracy", "sensitivity", "specificity", "f1")
_PUBLISHED_FLOAT = (0.830, 0.854, 0.827, 0.855)
_PUBLISHED_INT8 = (0.8148, 0.888, 0.8071, 0.8534)
_NRF52840_FLASH_BYTES = 2**20


def run(runner: StudyRunner) -> StudyReport:
    method = all_methods()["se-cnn"]
    keras = runner.evaluate(method, "pooled-4-fold", keep_models=True).metrics
    lite = keras["conversions"]["int8"]
    size_bytes = mean_over_folds(lite, "bytes")
    size = f"{size_bytes:,.0f} ({size_bytes / _NRF52840_FLASH_BYTES:.1%} of the nRF52840's flash)"
    rows = [
        ["Keras float32", format_measured(keras["pooled"], _METRICS), format_published(_PUBLISHED_FLOAT), "-"],
        ["TFLite int8", format_measured(lite["pooled"], _METRICS), format_published(_PUBLISHED_INT8), size],
    ]
    header = ["Form", "Accuracy / sensitivity / specificity / F1", "Published", "Bytes a sensor"]
    parameters = mean_over_folds(keras, "parameters") / len(method.sites)
    note = (
        "The values are pooled over all test windows, under pooled-4-fold. A window is a freeze when two of the three "
        f"sensors give a probability of at least 0.4. Each sensor's network has {parameters:,.0f} parameters."
    )
    return StudyReport("Lin 2022", [ReportTable("Table I", header, rows, note)])
