"""What `detect` says about a recording once it has ended: as text, as JSON, and as a row of CSV."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TypedDict

from gaitcue.metrics.outcomes import Outcomes, OutcomesJson
from gaitcue.recordings import Summary
from gaitcue.report.tables import OUTCOME_HEADINGS, ReportTable, outcome_cells
from gaitcue.runtime.detection import NOT_FOR_OUTCOMES, Episode
from gaitcue.signals import RATE_HZ
from gaitcue.system.files import csv_text, write_csv


class FindingsJson(TypedDict):
    recording: str
    patient: str | None
    visit: str | None
    model: str
    samples: int
    episodes: list[dict[str, float | None]]
    outcomes: OutcomesJson
    warnings: list[str]
    notes: list[str]
    caution: str


@dataclass(frozen=True)
class Findings:
    summary: Summary
    episodes: Sequence[Episode]
    outcomes: Outcomes
    model: str  # as --model would name it

    @property
    def names(self) -> list[str]:
        """Of the recording, the patient and the visit."""
        return [self.summary.recording, self.summary.patient or "", self.summary.visit or ""]

    @property
    def duration_s(self) -> float:
        return self.summary.samples / RATE_HZ

    def as_json(self) -> FindingsJson:
        return {
            "recording": self.summary.recording,
            "patient": self.summary.patient,
            "visit": self.summary.visit,
            "model": self.model,
            "samples": self.summary.samples,
            "episodes": [asdict(episode) for episode in self.episodes],
            "outcomes": self.outcomes.as_json(),
            "warnings": self.summary.warnings,
            "notes": self.summary.notes,
            "caution": NOT_FOR_OUTCOMES,
        }

    def as_text(self) -> str:
        outcomes = self.outcomes
        count = f"{outcomes.episodes} freezes in {self.duration_s:.0f} s."
        if not outcomes.episodes:
            return f"{NOT_FOR_OUTCOMES}\n{count}"
        share = f"Frozen {outcomes.percent_frozen:.1f} % of the time, {outcomes.longest_episode_s:.1f} s at most."
        return f"{NOT_FOR_OUTCOMES}\n{share}\n{count}"


def outcomes_text(findings: Sequence[Findings]) -> str:
    """A table with a row for each recording."""
    header = ["Recording", "Patient", "Visit", "Length, s", *OUTCOME_HEADINGS.values()]
    models_differ = len({each.model for each in findings}) > 1
    if models_differ:
        header.append("Model")
    rows = []
    for each in findings:
        cells = outcome_cells(each.outcomes)
        if models_differ:
            cells.append(each.model)
        rows.append([*each.names, f"{each.duration_s:.0f}", *cells])
    return ReportTable("Outcomes", header, rows).text()


def write_outcomes(path: Path, findings: Sequence[Findings]) -> None:
    header = ["recording", "patient", "visit", "duration_s", *Outcomes._fields]
    rows = [[*map(csv_text, each.names), each.duration_s, *each.outcomes] for each in findings]
    write_csv(path, header, rows)
