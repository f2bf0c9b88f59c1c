"""The report on a study, for a reader who knows the patients and not the software."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gaitcue.assessment import verdict
from gaitcue.assessment.review import file_stems
from gaitcue.assessment.study import Study, agreement_of
from gaitcue.assessment.trials import Comparison, Trial, natural_order
from gaitcue.report.drawings.bland_altman import Point, draw_bland_altman
from gaitcue.report.drawings.timeline import draw_trial
from gaitcue.report.figures.timeline import Trace
from gaitcue.report.pages import Drawings, Prose, Section, write_page
from gaitcue.report.remarks import said_once
from gaitcue.report.tables import AGREEMENT_HEADINGS, OUTCOME_HEADINGS, ReportTable, agreement_cells
from gaitcue.signals import UNLABELLED
from gaitcue.system.files import write_text

FIGURES_FOLDER = "figures"
_PLOTTED = {"percent_frozen": "Time frozen, %", "episodes": "Number of episodes"}
_TIMELINE_NOTE = (
    "The grey trace is the leg's movement. The blue line is the model's score, and the dashed line is its threshold. "
    "The bars below are the episodes."
)
_AGREEMENT_NOTE = (
    "Each trial counts once. The ICC is 1 for perfect agreement and 0 for none, and its interval comes from resampling "
    "the patients. The bias is the model's value minus the raters', on average."
)


def write_report(folder: Path, study: Study) -> None:
    """Write report.html, and each of its figures as SVG."""
    sections: list[Section] = [verdict.patients_summary(study)]
    summaries = [recording.summary for recording in study.recordings]
    warnings = said_once([(summary.recording, summary.warnings) for summary in summaries])
    if warnings:
        sections.append(Prose("Doubts about the recordings", warnings))
    if study.rated:
        sections.append(_agreement_table(study))
        sections.append(_bland_altman(folder, study))
    sections += _timelines(folder, study)

    about = [
        f"The model is {study.model_name}. Its episodes are model-labelled, and are no rater's work.",
        f"Sensors used: {verdict.sensors_used(study)}.",
    ]
    if any(trial.quiet_standing for trial in study.trials):
        about.append("Recordings of quiet standing are left out of the patients' figures and of the agreement.")
    about += said_once([(summary.recording, summary.notes) for summary in summaries])
    sections.append(Prose("How this was made", about))
    lead = [verdict.finding(study), " ".join(verdict.trust(study))]
    unbroken = [paragraph.replace(" %", "\N{NO-BREAK SPACE}%") for paragraph in lead]
    write_page(folder / "report.html", "Freezing of gait", {}, [], sections, unbroken)


def _agreement_table(study: Study) -> ReportTable:
    groups = {"": study.rated}
    data_sets = sorted({trial.data_set for trial in study.rated})
    if len(data_sets) > 1:
        groups = {f"{name}: ": [trial for trial in study.rated if trial.data_set == name] for name in data_sets}
        groups["All sets: "] = study.rated
    rows = []
    for prefix, trials in groups.items():
        figures = agreement_of(trials)
        for outcome, heading in OUTCOME_HEADINGS.items():
            rows.append([prefix + heading, str(len(trials)), *agreement_cells(figures[outcome])])
    return ReportTable("Agreement with the raters", ["Outcome", "Trials", *AGREEMENT_HEADINGS], rows, _AGREEMENT_NOTE)


def _bland_altman(folder: Path, study: Study) -> Drawings:
    drawings = []
    for outcome, title in _PLOTTED.items():
        points = list(_points(study, outcome))
        svg = draw_bland_altman(title, points, (study.agreement or {})[outcome])
        write_text(folder / FIGURES_FOLDER / f"bland-altman-{outcome}.svg", svg)
        drawings.append(svg)
    note = (
        "Each point is a trial, named for its patient where there is room. Rest the pointer on one to see its names. "
        "The lines are the bias and the 95 % limits of agreement."
    )
    return Drawings("Bland-Altman plots", drawings, note)


def _points(study: Study, outcome: str) -> Iterator[Point]:
    for trial in study.rated:
        comparison = Comparison.of([trial])
        if comparison:
            raters = getattr(comparison.raters, outcome)
            model = getattr(comparison.model, outcome)
            yield Point(raters, model, trial.patient, trial.recording, trial.data_set)


def _timelines(folder: Path, study: Study) -> list[Drawings]:
    by_patient: dict[str, list[str]] = {}
    for trial, stem in zip(study.trials, file_stems(study), strict=True):
        threshold = study.assessor.scorers[trial.sensors].rule.threshold
        svg = draw_trial(trial.recording, _caption(trial), traces_of(trial), threshold)
        write_text(folder / FIGURES_FOLDER / "timelines" / f"{stem}.svg", svg)
        by_patient.setdefault(trial.patient, []).append(svg)
    sections: list[Drawings] = []
    for patient in sorted(by_patient, key=natural_order):
        sections.append(
            Drawings(f"Trials of patient {patient}", by_patient[patient], "" if sections else _TIMELINE_NOTE)
        )
    return sections


def _caption(trial: Trial) -> str:
    sides = {"Model": trial.outcomes}
    comparison = Comparison.of([trial])
    if comparison:
        sides["Raters"] = comparison.raters
    parts = []
    for name, outcomes in sides.items():
        parts.append(f"{name}: {outcomes.percent_frozen:.1f} %, {verdict.counted(outcomes.episodes, 'episode')}.")
    return " ".join(parts)


def traces_of(trial: Trial) -> list[Trace]:
    traces = []
    for stretch, score, freeze in trial.parts:
        label = stretch.label if trial.trusts_labels else np.full(len(stretch), UNLABELLED, np.int8)
        traces.append(Trace(stretch.time_s, stretch.samples, label, score, freeze, sites=stretch.sites))
    return traces
