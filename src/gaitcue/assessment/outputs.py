"""The folder that `assess` writes. See docs/formats.md."""

from collections.abc import Iterable
from pathlib import Path, PurePath
from typing import TypedDict

from gaitcue.assessment import conclusions
from gaitcue.assessment.review import write_review_files
from gaitcue.assessment.study import Study
from gaitcue.assessment.tables import TABLE_FILES, TABLES, Cell, CsvTable, write_table
from gaitcue.metrics.agreement import Agreement
from gaitcue.system.files import write_json
from gaitcue.system.folders import OutputFolder

FORMAT_VERSION = 3
ASSESSMENT = "assessment"
ASSESSMENT_FILES = (*TABLE_FILES, "assessment.json", "report.html")


class AssessmentJson(TypedDict):
    format_version: int
    model: str
    finding: str
    trust: list[str]
    methods: str
    sensors: str
    patients_in_training: list[str]
    share_rated: float
    agreement: Agreement | None
    comparison: list[dict[str, Cell]]
    # Each is a row of outcomes.csv, with the reader's `warnings` and `notes`.
    recordings: list[dict[str, Cell | list[str]]]


def _records(table: CsvTable) -> list[dict[str, Cell]]:
    return [dict(zip(table.header, row, strict=True)) for row in table.rows]


def _as_json(study: Study, tables: dict[str, CsvTable]) -> AssessmentJson:
    summaries = [recording.summary for recording in study.recordings for _ in recording.trials]
    recordings: list[dict[str, Cell | list[str]]] = []
    for row, summary in zip(_records(tables["outcomes"]), summaries, strict=True):
        recordings.append({**row, "warnings": summary.warnings, "notes": summary.notes})
    return {
        "format_version": FORMAT_VERSION,
        "model": study.model_name,
        "finding": conclusions.finding(study),
        "trust": conclusions.trust(study),
        "methods": conclusions.methods(study),
        "sensors": conclusions.sensors_used(study),
        "patients_in_training": study.patients_in_training,
        "share_rated": study.share_rated,
        "agreement": study.agreement,
        "comparison": _records(tables["comparison"]),
        "recordings": recordings,
    }


def save_study(
    study: Study, folder: Path, inputs: Iterable[PurePath] = (), review: float | None = None, seed: int = 0
) -> tuple[AssessmentJson, CsvTable]:
    """In place of an earlier run's files. Any in `inputs` stays. It returns assessment.json, and the clips to rate."""
    # Jinja is slow to import, and only the report needs it.
    from gaitcue.assessment.report import write_report

    tables = {name: make(study) for name, make in TABLES.items()}
    content = _as_json(study, tables)
    output = OutputFolder(folder, ASSESSMENT, inputs)
    with output.replacing() as scratch:
        for name, table in tables.items():
            if table.rows or f"{name}.csv" in TABLE_FILES:
                write_table(scratch / f"{name}.csv", table)
        clips = write_review_files(scratch, output, study, review, seed)
        write_json(scratch / "assessment.json", content)
        write_report(scratch, study)
    return content, clips
