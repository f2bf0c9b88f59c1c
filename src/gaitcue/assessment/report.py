"""The report on a study, for a reader who knows the patients and not the software."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gaitcue.assessment import conclusions
from gaitcue.assessment.review import file_stems
from gaitcue.assessment.study import Study, agreement_of
from gaitcue.assessment.trials import PairedOutcomes, Trial, natural_order
from gaitcue.metrics.agreement import Agreement
from gaitcue.metrics.outcomes import OutcomeName
from gaitcue.report.pages import Drawings, Prose, Section, write_page
from gaitcue.report.plots.bland_altman import BLAND_ALTMAN_NOTE, RatedRecording, bland_altman_svg
from gaitcue.report.plots.timeline import SignalTrace, timeline_svg
from gaitcue.report.remarks import said_once
from gaitcue.report.tables import AGREEMENT_HEADINGS, OUTCOME_HEADINGS, ReportTable, agreement_cells
from gaitcue.signals import UNLABELLED
from gaitcue.system.files import write_text

FIGURES_FOLDER = "figures"
_PLOTTED: tuple[OutcomeName, ...] = ("percent_frozen", "episodes")
_TIMELINE_NOTE = (
    "The grey lines are the leg's movement. The blue line is the model's score, and the dashed line is its threshold. "
    "The bars below show when the model took the wearer to be walking, turning or frozen, and the episodes."
)
_AGREEMENT_NOTE = (
    "Each trial counts once. The ICC is 1 for perfect agreement and 0 for none, and its interval comes from resampling "
    "the patients. The bias is the model's value minus the raters', on average."
)


def write_report(folder: Path, study: Study) -> None:
    """Write report.html, and each of its figures as SVG."""
    sections: list[Section] = [conclusions.patients_summary(study)]
    summaries = [recording.summary for recording in study.recordings]
    warnings = said_once([(summary.recording, summary.warnings) for summary in summaries])
    if warnings:
        sections.append(Prose("Doubts about the recordings", warnings))
    if study.agreement:
        sections.append(_agreement_table(study))
        sections.append(_bland_altman(folder, study.rated, study.agreement))
    sections += _timelines(folder, study)

    about = [
        f"The model is {study.model_name}. Its episodes are model-labelled, and are no rater's work.",
        f"Sensors used: {conclusions.sensors_used(study)}.",
    ]
    if any(trial.quiet_standing for trial in study.trials):
        about.append("Recordings of quiet standing are left out of the patients' figures and of the agreement.")
    about += said_once([(summary.recording, summary.notes) for summary in summaries])
    sections.append(Prose("How this was made", about))
    lead = [conclusions.finding(study), " ".join(conclusions.trust(study))]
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


def _bland_altman(folder: Path, rated: Sequence[Trial], agreement: Agreement) -> Drawings:
    recordings = []
    for trial in rated:
        both = PairedOutcomes.of([trial])
        if both:
            recordings.append(RatedRecording(both.raters, both.model, trial.patient, trial.recording, trial.data_set))
    drawings = []
    for outcome in _PLOTTED:
        svg = bland_altman_svg(outcome, recordings, agreement[outcome])
        write_text(folder / FIGURES_FOLDER / f"bland-altman-{outcome}.svg", svg)
        drawings.append(svg)
    return Drawings("Bland-Altman plots", drawings, BLAND_ALTMAN_NOTE)


def _timelines(folder: Path, study: Study) -> list[Drawings]:
    by_patient: dict[str, list[str]] = {}
    for trial, stem in zip(study.trials, file_stems(study), strict=True):
        threshold = study.assessor.scorers[trial.sensors].rule.threshold
        svg = timeline_svg(trial_traces(trial), threshold, trial.recording, _caption(trial))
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
    comparison = PairedOutcomes.of([trial])
    if comparison:
        sides["Raters"] = comparison.raters
    parts = []
    for name, outcomes in sides.items():
        parts.append(f"{name}: {outcomes.percent_frozen:.1f} %, {conclusions.counted(outcomes.episodes, 'episode')}.")
    return " ".join(parts)


def trial_traces(trial: Trial) -> list[SignalTrace]:
    traces = []
    for stretch, score, freeze, allowed, _ in trial.parts:
        label = stretch.label if trial.trusts_labels else np.full(len(stretch), UNLABELLED, np.int8)
        traces.append(
            SignalTrace(stretch.time_s, stretch.samples, label, score, freeze, sites=stretch.sites, allowed=allowed)
        )
    return traces
