"""The HTML page that every report fills, and the report on one recording. A page fetches nothing from the network."""

import base64
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import jinja2

from gaitcue.model import Model
from gaitcue.recordings import Stretch, Summary
from gaitcue.report.plots.canvas import as_png
from gaitcue.report.plots.timeline import timeline_figure, traces_of
from gaitcue.report.remarks import LEG_NAMES, leg_of
from gaitcue.report.tables import OUTCOME_HEADINGS, ReportTable, format_number, outcome_cells
from gaitcue.runtime.detection import NOT_FOR_OUTCOMES, Detection
from gaitcue.runtime.engine import Output
from gaitcue.signals import RATE_HZ
from gaitcue.system.files import readable_text, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TEMPLATE = Path(__file__).with_name("page.html.j2")


class Picture(NamedTuple):
    """An image that is embedded in the page."""

    title: str
    data_url: str
    note: str = ""

    @classmethod
    def of_figure(cls, title: str, figure: "Figure", note: str = "") -> "Picture":
        encoded = base64.b64encode(as_png(figure)).decode()
        return cls(title, f"data:image/png;base64,{encoded}", note)


class Links(NamedTuple):
    """A list of links to files beside the page. Each is a text and a relative path."""

    title: str
    links: Sequence[tuple[str, str]]


class Drawings(NamedTuple):
    """Each is SVG from `report.plots`, in which users' text is already escaped."""

    title: str
    drawings: Sequence[str]
    note: str = ""


class Prose(NamedTuple):
    title: str
    paragraphs: Sequence[str]


Section = ReportTable | Picture | Links | Drawings | Prose


def write_page(
    path: Path,
    title: str,
    facts: Mapping[str, object],
    cautions: Sequence[str],
    sections: Sequence[Section],
    lead: Sequence[str] = (),
) -> None:
    """`lead` are the paragraphs with which the page opens."""
    environment = jinja2.Environment(autoescape=True)
    template = environment.from_string(_TEMPLATE.read_text("utf-8"))
    html = template.render(
        title=title, lead=lead, facts=facts, cautions=cautions, sections=sections, version=version("gaitcue")
    )
    write_text(path, readable_text(html))


def write_recording(
    path: Path,
    summary: Summary,
    chunks: Sequence[tuple[bool, Stretch, Output]],
    detection: Detection,
    model: Model,
    model_and_engine: str,
) -> None:
    facts = {
        **_recording_facts(summary),
        "Model and engine": model_and_engine,
        "Thresholds": f"A freeze starts at a score of {model.cue.on}, and ends below {model.cue.off}.",
    }
    outcomes = outcome_cells(detection.outcomes)
    facts.update(zip(OUTCOME_HEADINGS.values(), outcomes, strict=True))
    facts["Caution"] = NOT_FOR_OUTCOMES
    timeline = timeline_figure(traces_of(chunks), model.cue.on)
    sections: list[Section] = [Picture.of_figure("Timeline", timeline), _episode_table(detection)]
    write_page(path, f"Freezes in {Path(summary.source).name}", facts, summary.warnings, sections)


def _recording_facts(summary: Summary) -> dict[str, str]:
    facts = {
        "Recording": f"{summary.samples / RATE_HZ:.0f} s at {summary.rate_hz:g} Hz, in {summary.unit}",
        "Columns": f"{', '.join(summary.columns)} ({', '.join(summary.sites)})",
    }
    if summary.gyro_columns:
        facts["Gyroscope"] = f"{', '.join(summary.gyro_columns)}, in {summary.gyro_unit}"
    leg = leg_of(summary)
    if leg:
        facts["Leg scored"] = LEG_NAMES[leg]
    if summary.notes:
        facts["Notes"] = "\n".join(summary.notes)
    return facts


def _episode_table(detection: Detection) -> ReportTable:
    rows = []
    for number, episode in enumerate(detection.episodes, start=1):
        duration_s = episode.end_s - episode.start_s
        times_s = (episode.start_s, episode.end_s, duration_s, episode.cue_s)
        rows.append([str(number), *(format_number(time_s, ".2f") for time_s in times_s)])
    header = ["Freeze", "Start, s", "End, s", "Duration, s", "Cue starts, s"]
    return ReportTable(f"{len(rows)} freezes", header, rows)
