"""The report on a study, for a reader who knows the patients and not the software."""

from pathlib import Path

from gaitcue.assessment import conclusions, summaries
from gaitcue.assessment.days import is_long
from gaitcue.assessment.pictures import day_charts, trial_traces
from gaitcue.assessment.review import file_stems, safe_name
from gaitcue.assessment.study import Study
from gaitcue.assessment.trials import Trial, by_patient, natural_order
from gaitcue.metrics.agreement import Agreement
from gaitcue.metrics.outcomes import OutcomeName
from gaitcue.report.pages import Drawings, Prose, Section, write_page
from gaitcue.report.plots.bland_altman import BLAND_ALTMAN_NOTE, RatedRecording, bland_altman_svg
from gaitcue.report.plots.paired import paired_svg
from gaitcue.report.plots.timeline import timeline_svg
from gaitcue.report.remarks import said_once

FIGURES_FOLDER = "figures"
_PLOTTED: tuple[OutcomeName, ...] = ("percent_frozen", "episodes")
_TIMELINE_NOTE = (
    "The grey lines are the leg's movement. The blue line is the model's score, and the dashed line is its threshold. "
    "The bars below show when the model took the wearer to be walking, turning or frozen, and the episodes."
)
_DAYS_NOTE = "Each bar is a quarter of an hour on the recording's clock. Light grey is the time worn."
_PAIRED_NOTE = "Each line is a patient. Rest the pointer on one to see who."


def write_report(folder: Path, study: Study) -> None:
    """Write report.html, and each of its figures as SVG."""
    sections: list[Section] = [*_comparisons(folder, study)]
    if study.days:
        sections += [summaries.days_summary(study), _days(folder, study)]
    if not study.is_only_days:
        sections.append(summaries.patients_summary(study))
    read = [recording.summary for recording in study.recordings]
    warnings = said_once([(summary.recording, summary.warnings) for summary in read])
    if warnings:
        sections.append(Prose("Doubts about the recordings", warnings))
    if study.between_raters:
        sections.append(summaries.raters_summary(study))
    if study.agreement:
        sections += [summaries.agreement_summary(study), _bland_altman(folder, study, study.agreement)]
    sections += _timelines(folder, study)

    about = [
        f"The model is {study.model_name}. Its episodes are model-labelled, and are no rater's work.",
        f"Sensors used: {conclusions.sensors_used(study)}.",
    ]
    if any(trial.quiet_standing for trial in study.trials):
        about.append("Recordings of quiet standing are left out of the patients' figures and of the agreement.")
    about += said_once([(summary.recording, summary.notes) for summary in read])
    sections += [Prose("How this was made", about), Prose("Methods, for a paper", [conclusions.methods(study)])]
    lead = [conclusions.finding(study), " ".join(conclusions.trust(study))]
    unbroken = [paragraph.replace(" %", "\N{NO-BREAK SPACE}%") for paragraph in lead]
    write_page(folder / "report.html", "Freezing of gait", {}, [], sections, unbroken)


def _saved(folder: Path, stem: str, svg: str) -> str:
    """The folder is a scratch one, so no file in it need be written whole or not at all."""
    path = folder / FIGURES_FOLDER / f"{stem}.svg"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(svg.encode())
    return svg


def _comparisons(folder: Path, study: Study) -> list[Drawings]:
    sections = []
    for each in study.comparisons:
        interval = None if each.low is None or each.high is None else (each.low, each.high)
        svg = paired_svg(each.percents, (each.reference, each.level), interval)
        _saved(folder, f"comparison-{safe_name(each.level)}", svg)
        sections.append(Drawings(f"{each.column}: {each.level} against {each.reference}", [svg], _PAIRED_NOTE))
    return sections


def _figure_stems(study: Study) -> dict[Trial, str]:
    """A trial that is a window has its number in its recording too."""
    numbers = [number for recording in study.recordings for number, _ in enumerate(recording.trials, 1)]
    named = zip(study.trials, file_stems(study.trials), numbers, strict=True)
    return {trial: f"{stem}.{number}" if trial.window else stem for trial, stem, number in named}


def _days(folder: Path, study: Study) -> Drawings:
    stem_of = _figure_stems(study)
    drawings = []
    for day, chart in zip(study.days, day_charts(study.days), strict=True):
        svg = chart.svg(f"{day.trial.name}, {day.name}", conclusions.counted(day.figures.episodes, "freeze"))
        drawings.append(_saved(folder, f"days/{stem_of[day.trial]} {day.name}", svg))
    return Drawings("Each day", drawings, _DAYS_NOTE)


def _bland_altman(folder: Path, study: Study, agreement: Agreement) -> Drawings:
    recordings = [RatedRecording(*trial.paired, trial.patient, trial.name, trial.data_set) for trial in study.rated]
    drawings = []
    for outcome in _PLOTTED[: 1 if study.is_spot_checked else None]:
        svg = bland_altman_svg(outcome, recordings, agreement[outcome])
        drawings.append(_saved(folder, f"bland-altman-{outcome}", svg))
    return Drawings("Bland-Altman plots", drawings, BLAND_ALTMAN_NOTE)


def _timelines(folder: Path, study: Study) -> list[Drawings]:
    stem_of = _figure_stems(study)
    patients = by_patient(trial for trial in study.trials if not is_long(trial))
    sections: list[Drawings] = []
    for patient in sorted(patients, key=natural_order):
        drawings = []
        for trial in patients[patient]:
            svg = timeline_svg(trial_traces(trial), trial.track.threshold, trial.name, _caption(study, trial))
            drawings.append(_saved(folder, f"timelines/{stem_of[trial]}", svg))
        sections.append(Drawings(f"Trials of patient {patient}", drawings, "" if sections else _TIMELINE_NOTE))
    return sections


def _caption(study: Study, trial: Trial) -> str:
    sides = {"Model": trial.outcomes}
    if trial.rated_s == trial.duration_s:
        sides["Raters"] = trial.paired.raters
    parts = []
    for name, outcomes in sides.items():
        parts.append(f"{name}: {outcomes.percent_frozen:.1f} %, {conclusions.counted(outcomes.episodes, 'episode')}.")
    if study.rated and trial.rated_s < trial.duration_s:
        percent, low, high = study.estimates.over([trial])
        parts.append(f"Estimate: {percent:.1f} % ({low:.1f} to {high:.1f}).")
    return " ".join(parts)
