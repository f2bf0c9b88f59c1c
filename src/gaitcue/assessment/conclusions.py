"""The sentences and the table with which a report opens: who froze, how much, and how far to trust it."""

from collections import Counter
from collections.abc import Sequence

from gaitcue.assessment.study import Study
from gaitcue.assessment.trials import PairedOutcomes, Trial, by_patient_and_visit, outcomes_over, without_standing
from gaitcue.metrics.agreement import OutcomeAgreement
from gaitcue.model.assessor import HeldOutAgreement
from gaitcue.recordings.recording import some_of
from gaitcue.report.tables import OUTCOME_HEADINGS, ReportTable, format_icc, format_number, outcome_cells
from gaitcue.signals import body_part

# Koo and Li's words for an ICC, each from this value upward (J Chiropractic Medicine 15(2), 2016).
_GRADES = {"excellent": 0.9, "good": 0.75, "moderate": 0.5}
# With fewer rated trials than this, the model's own record says more than the study can.
_FEWEST_RATED = 5


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def finding(study: Study) -> str:
    trials = without_standing(study.trials)
    patients: dict[str, list[Trial]] = {}
    for trial in trials:
        patients.setdefault(trial.patient, []).append(trial)
    percent_of = {patient: outcomes_over(own).percent_frozen for patient, own in patients.items()}
    freezers = [patient for patient, percent in percent_of.items() if percent]
    size = f"{counted(len(trials), 'trial')} of {counted(len(patients), 'patient')}"
    if not freezers:
        return f"The model found no freezing in {size}."
    overall = outcomes_over(trials)
    amount = f"{counted(overall.episodes, 'episode')}, {overall.percent_frozen:.1f} % of the time"
    if len(patients) == 1:
        return f"The model found freezing in patient {freezers[0]}: {amount}, over {counted(len(trials), 'trial')}."
    most = max(freezers, key=percent_of.__getitem__)
    return (
        f"The model found freezing in {len(freezers)} of {len(patients)} patients ({amount}), "
        f"and most in patient {most} ({percent_of[most]:.1f} %)."
    )


def trust(study: Study) -> list[str]:
    """How far the figures can be trusted, as sentences."""
    sentences = []
    if study.agreement:
        sentences.append(_agreement_here(study.agreement["percent_frozen"], len(study.rated)))
    if study.patients_in_training and study.agreement:
        seen = counted(len(study.patients_in_training), "patient")
        sentences.append(f"That flatters the model, which was trained on {seen} of this study.")
    if len(study.rated) < _FEWEST_RATED or study.patients_in_training:
        sentences += _record_elsewhere(study)
    if not study.agreement:
        sentences.append("No trial here was rated, so review some in ELAN before you rely on these figures.")
    return sentences + _doubts_about_sensors(study)


def _agreement_here(figures: OutcomeAgreement, rated_count: int) -> str:
    rated = counted(rated_count, "rated trial")
    if rated_count < _FEWEST_RATED or figures["icc"] is None:
        return f"In {rated}, its time frozen differs from the raters' by {figures['bias']:+.1f} points on average."
    grade = next((word for word, least in _GRADES.items() if figures["icc"] >= least), "poor")
    return (
        f"In {rated}, its agreement with the raters is {grade}, with an ICC of {format_icc(figures)}: expect a trial's "
        f"time frozen to differ from theirs by {figures['lower']:+.0f} to {figures['upper']:+.0f} points."
    )


def _record_elsewhere(study: Study) -> list[str]:
    """For every set of sensors that the trials have."""
    used = {trial.sensors for trial in study.trials}
    held_out = [each for sensors in used for each in study.assessor.scorers[sensors].held_out]
    known_clinic = [each for each in held_out if not each.new_clinic and each.icc is not None]
    new_clinic = [each for each in held_out if each.new_clinic and each.icc is not None]
    if not known_clinic:
        return ["This model's file holds no figures from patients that it had not seen."]
    sentences = [f"On new patients at the clinics that it learnt from, its ICC with raters was {_iccs(known_clinic)}."]
    if new_clinic:
        worst_bias = max(abs(each.bias) for each in new_clinic)
        sentences.append(
            f"At a clinic that it had not seen, that was {_iccs(new_clinic)}, and time frozen was off by up to "
            f"{worst_bias:.0f} points on average."
        )
    return sentences


def _iccs(held_out: Sequence[HeldOutAgreement]) -> str:
    values = sorted(each.icc or 0 for each in held_out)
    return " to ".join(dict.fromkeys(f"{value:.2f}" for value in (values[0], values[-1])))


def _doubts_about_sensors(study: Study) -> list[str]:
    sentences = []
    summaries = [recording.summary for recording in study.recordings]
    for_legs = [each for each, trial in zip(summaries, study.trials, strict=True) if not trial.sensors.lower_back]
    elsewhere = [each.recording for each in for_legs if any(body_part(site) != "ankle" for site in each.sites)]
    if elsewhere:
        sentences.append(f"The model is made for the lower leg, so do not rely on {some_of(elsewhere, 3)}.")
    dead = [each.recording for each in summaries if each.dead_s]
    if dead:
        sentences.append(f"A sensor was dead for part of {some_of(dead, 3)}.")
    still = [trial.recording for trial in study.trials if any(part.left_out_s for part in trial.parts)]
    if still:
        sentences.append(
            f"A sensor lay still while the other leg moved, and is left out of part of {some_of(still, 3)}."
        )
    if len({trial.sensors for trial in study.trials}) > 1:
        sentences.append("The trials do not all have the same sensors, which can shift one group against another.")
    return sentences


def sensors_used(study: Study) -> str:
    counts = Counter(trial.sensors for trial in study.trials)
    return "; ".join(f"{sensors} ({counted(count, 'recording')})" for sensors, count in counts.most_common())


def patients_summary(study: Study) -> ReportTable:
    has_visits = any(trial.visit for trial in study.trials)
    header = ["Patient", *["Visit"] * has_visits, "Trials with freezing", "Minutes", *OUTCOME_HEADINGS.values()]
    if study.rated:
        header += ["Raters' % time frozen", "Model minus raters"]
    rows = []
    for (patient, visit), own in by_patient_and_visit(study.trials).items():
        with_freezing = sum(bool(trial.outcomes.episodes) for trial in own)
        minutes = sum(trial.duration_s for trial in own) / 60
        row = [patient, *[visit or "-"] * has_visits, f"{with_freezing} of {len(own)}", f"{minutes:.1f}"]
        row += outcome_cells(outcomes_over(own))
        if study.rated:
            row += _beside_raters(PairedOutcomes.of(own))
        rows.append(row)
    note = ""
    if any(trial.rated_s < trial.duration_s for trial in without_standing(study.trials)) and study.rated:
        note = "The last two columns cover only the time that was rated."
    return ReportTable("Who froze, and how much", header, rows, note)


def _beside_raters(comparison: PairedOutcomes | None) -> list[str]:
    if comparison is None:
        return ["-", "-"]
    raters = comparison.raters.percent_frozen
    return [format_number(raters, ".1f"), format_number(comparison.model.percent_frozen - raters, "+.1f")]
