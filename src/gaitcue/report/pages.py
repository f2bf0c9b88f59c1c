"""The HTML reports: one file each, with nothing to fetch."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np

from gaitcue.calibration import sweep
from gaitcue.cue import CueController, CueSettings
from gaitcue.detection import Episode
from gaitcue.engine import Output
from gaitcue.episodes import EpisodeCounts
from gaitcue.evaluation.curves import Curve
from gaitcue.evaluation.metrics import Scored, by_patient, column, episode_counts
from gaitcue.evaluation.results import Results
from gaitcue.files import write_text
from gaitcue.model import Model
from gaitcue.recordings import Stretch, Summary
from gaitcue.report import figures
from gaitcue.report.tables import EPISODE_FIGURES, SAMPLE_FIGURES, Table, patient_table
from gaitcue.signals import RATE_HZ

_MOST_TIMELINES = 100
# Beyond this share of freeze-free time, false cues merge and their count falls.
_MOST_ON = 0.25


class Picture(NamedTuple):
    title: str
    address: str
    note: str = ""


def write_page(
    path: Path, title: str, facts: Mapping[str, object], cautions: Sequence[str], parts: Sequence[Table | Picture]
) -> None:
    template = jinja2.Environment(autoescape=True).from_string(Path(__file__).with_name("page.html.j2").read_text())
    write_text(
        path, template.render(title=title, facts=facts, cautions=cautions, parts=parts, version=version("gaitcue"))
    )


def write_recording(
    path: Path,
    summary: Summary,
    chunks: Sequence[tuple[bool, Stretch, Output]],
    episodes: Sequence[Episode],
    model: Model,
    ran: str,
) -> None:
    facts = {
        "Recording": f"{summary.samples / RATE_HZ:.0f} s at {summary.rate_hz:g} Hz, in {summary.unit}",
        "Columns": f"{', '.join(summary.columns)} ({', '.join(summary.sites)})",
        "Model and engine": ran,
        "Thresholds": f"on at {model.cue.on}, off below {model.cue.off}",
    }
    rows = [
        [
            str(n),
            f"{e.start_s:.2f}",
            f"{e.end_s:.2f}",
            f"{e.end_s - e.start_s:.2f}",
            "-" if e.cue_s is None else f"{e.cue_s:.2f}",
        ]
        for n, e in enumerate(episodes, 1)
    ]
    timeline = Picture("Timeline", figures.as_address(figures.timeline(figures.traces_of(chunks), model.cue.on)))
    table = Table(f"{len(rows)} freezes", ["Freeze", "Start, s", "End, s", "Length, s", "Cue from, s"], rows)
    write_page(path, f"Freezes in {Path(summary.source).name}", facts, summary.warnings, [timeline, table])


def write_evaluation(path: Path, results: Results) -> None:
    metrics, scored = results.metrics, results.scored
    tolerance, every_sample = metrics["tolerance_s"], "episodes" in metrics["pooled"]
    facts = {
        "Data": metrics["data"]["description"],
        "Sensors": ", ".join(metrics["sites"]),
        "Protocol": f"{metrics['protocol'] or 'None'}. {metrics['protocol_description']}",
        "Scoring": f"Causal; {tolerance:g} s forgiven after each end of an episode"
        if tolerance
        else "Causal, with no tolerance",
        "Engine and seed": f"{metrics['engine']}, {metrics['seed']}",
    }
    if metrics["budget"] is not None:
        facts["Thresholds"] = f"Chosen on training data for {metrics['budget']:g} false cues an hour"
    note = "A dash is undefined, as for a patient who never freezes. Intervals come from resampling patients."
    parts: list[Table | Picture] = [replace(patient_table(metrics, SAMPLE_FIGURES, "Decisions, by patient"), note=note)]
    compared = {"this detector": scored, "freeze index": results.freeze_index}
    if every_sample:
        note = "A cue already on at onset counts as detected, but has no delay. A false cue overlaps no episode."
        parts.append(replace(patient_table(metrics, EPISODE_FIGURES, "Episodes, by patient"), note=note))
    pooled = {name: _curve(each) for name, each in compared.items()}
    if all(curve.defined for curve in pooled.values()):
        patients = [_curve(each) for each in by_patient(scored).values()]
        parts.append(Picture("Curves", figures.as_address(figures.curves(pooled, patients))))
        if every_sample:
            parts.append(_trade_off(compared))

    recordings = list(dict.fromkeys(part.stretch.recording for part in scored))
    for recording in recordings[:_MOST_TIMELINES]:
        own = [part for part in scored if part.stretch.recording == recording]
        picture = figures.as_address(figures.timeline([_trace(part, every_sample) for part in own]))
        parts.append(Picture(f"{recording}, patient {own[0].stretch.patient}", picture))
    cautions = [*metrics["cautions"], *metrics["data"]["warnings"]]
    if len(recordings) > _MOST_TIMELINES:
        cautions.append(f"Only the first {_MOST_TIMELINES} recordings are drawn; `detect --report` draws any one.")
    write_page(path, f"Evaluation of {metrics['method']}", facts, cautions, parts)


def _curve(scored: Sequence[Scored]) -> Curve:
    return Curve.of(column(scored, "label"), column(scored, "score"))


def _trace(part: Scored, every_sample: bool) -> figures.Trace:
    stretch = part.stretch
    score, freeze = np.full(len(stretch), np.nan), np.zeros(len(stretch), bool)
    score[part.positions], freeze[part.positions] = part.score, part.freeze
    pausing = CueSettings(on=1, off=1, confirm_samples=0, release_samples=0, pause_samples=part.pause_samples)
    cue = CueController(pausing)(freeze)[1] if every_sample else None
    return figures.Trace(stretch.time_s, stretch.samples, stretch.label, score, freeze, cue)


def _trade_off(compared: Mapping[str, Sequence[Scored]]) -> Picture:
    def point(counts: EpisodeCounts) -> tuple[float, float]:
        return counts.false_cues / counts.free_hours, counts.detected / counts.episodes

    sweeps = {}
    for name, scored in compared.items():
        points = []
        for _, _, counts in sweep([part.stretch for part in scored], [part.score for part in scored], CueSettings()):
            total = sum(counts, EpisodeCounts())
            if total.on_while_free > _MOST_ON * total.free_samples:
                break
            points.append(point(total))
        sweeps[name] = np.array(points)
    chosen = [episode_counts(scored) for scored in compared.values()]
    figure = figures.trade_off(sweeps, list(map(point, chosen)), chosen[0].delays_s, chosen[0].already_on)
    note = "Lines sweep one threshold over the test scores, in hindsight. Dots are the thresholds actually used."
    return Picture("Cueing", figures.as_address(figure), note)
