"""What `compare` or `reproduce` found: its tables, its pictures, and the evaluations behind them."""

from dataclasses import asdict, dataclass, field

from gaitcue.evaluation.records import Evaluation
from gaitcue.report.pages import Picture
from gaitcue.report.tables import ReportTable

FORMAT_VERSION = 1


@dataclass
class StudyReport:
    """The tables are stored in study.json, where programs find values by title, heading and row. Keep those stable."""

    title: str
    tables: list[ReportTable]
    pictures: list[Picture] = field(default_factory=list)
    data_description: str = ""
    # Every evaluation behind the tables, as its metrics.json would hold it.
    evaluations: list[Evaluation] = field(default_factory=list)

    def markdown(self) -> str:
        paragraphs = [f"# {self.title}", self.data_description]
        for table in self.tables:
            paragraphs.append(f"## {table.title}")
            paragraphs.append(table.markdown())
            if table.note:
                paragraphs.append(table.note)
        return "\n\n".join(paragraphs) + "\n"

    def as_json(self) -> dict[str, object]:
        tables = [asdict(table) for table in self.tables]
        return {
            "format_version": FORMAT_VERSION,
            "title": self.title,
            "tables": tables,
            "evaluations": self.evaluations,
        }
