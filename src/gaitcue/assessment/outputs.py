"""The folder that `assess` writes. See docs/formats.md."""

from collections.abc import Iterable
from pathlib import Path, PurePath
from typing import TypedDict

from gaitcue.assessment import conclusions
from gaitcue.assessment.review import write_review_files
from gaitcue.assessment.study import Study
from gaitcue.assessment.tables import TABLE_FILES, Cell, outcomes_table, write_tables
from gaitcue.metrics.agreement import Agreement
from gaitcue.system.files import write_json
from gaitcue.system.folders import OutputFolder

FORMAT_VERSION = 2
ASSESSMENT = "assessment"
ASSESSMENT_FILES = (*TABLE_FILES, "assessment.json", "report.html")


class AssessmentJson(TypedDict):
    format_version: int
    model: str
    finding: str
    trust: list[str]
    sensors: str
    patients_in_training: list[str]
    agreement: Agreement | None
    # Each is a row of outcomes.csv, with the reader's `warnings` and `notes`.
    recordings: list[dict[str, Cell | list[str]]]


def as_json(study: Study) -> AssessmentJson:
    header, rows = outcomes_table(study.trials)
    recordings: list[dict[str, Cell | list[str]]] = []
    for row, recording in zip(rows, study.recordings, strict=True):
        remarks = {"warnings": recording.summary.warnings, "notes": recording.summary.notes}
        recordings.append(dict(zip(header, row, strict=True)) | remarks)
    return {
        "format_version": FORMAT_VERSION,
        "model": study.model_name,
        "finding": conclusions.finding(study),
        "trust": conclusions.trust(study),
        "sensors": conclusions.sensors_used(study),
        "patients_in_training": study.patients_in_training,
        "agreement": study.agreement,
        "recordings": recordings,
    }


def save_study(study: Study, folder: Path, inputs: Iterable[PurePath] = ()) -> None:
    """In place of an earlier run's files. Any in `inputs` stays."""
    # Matplotlib is slow to import, and only the report needs it.
    from gaitcue.assessment.report import write_report

    with OutputFolder(folder, ASSESSMENT, inputs).replacing() as scratch:
        write_tables(scratch, study.trials)
        write_review_files(scratch, folder, study)
        write_json(scratch / "assessment.json", as_json(study))
        write_report(scratch, study)
