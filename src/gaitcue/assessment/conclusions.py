"""The sentences of a report: who froze, how much, how far to trust it, and how that was found."""

from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version

from gaitcue.assessment.comparison import Comparison
from gaitcue.assessment.days import is_long
from gaitcue.assessment.study import Study
from gaitcue.assessment.trials import by_patient, outcomes_over, without_standing
from gaitcue.metrics.agreement import OutcomeAgreement
from gaitcue.model.assessor import HeldOutAgreement
from gaitcue.recordings.recording import some_of
from gaitcue.report.tables import format_icc
from gaitcue.signals import body_part

# Koo and Li's words for an ICC, each from this value upward (J Chiropractic Medicine 15(2), 2016).
_GRADES = {"excellent": 0.9, "good": 0.75, "moderate": 0.5}
# With fewer rated trials than this, the model's own record says more than the study can.
_FEWEST_RATED = 5
_UNTESTED_AT_HOME = "No labelled recording from a home has tested this model, so do not rely on its figures for a day."


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def finding(study: Study) -> str:
    return " ".join([_amount(study), *map(_difference, study.comparisons)])


def _amount(study: Study) -> str:
    trials = without_standing(study.trials)
    patients = by_patient(trials)
    size = f"{_extent(study)} of {counted(len(patients), 'patient')}"
    if study.rated:
        percent, low, high = study.estimates.over(trials)
        if study.share_rated == 1:
            return f"The raters found {percent:.1f} % of the time frozen, in {size}."
        return (
            f"An estimated {percent:.1f} % of the time was frozen (95 % interval {low:.1f} to {high:.1f}), in {size}. "
            f"That is from the {_share(study)} of the time that was rated."
        )
    percent_of = {patient: outcomes_over(own).percent_frozen for patient, own in patients.items()}
    freezers = [patient for patient, percent in percent_of.items() if percent]
    if not freezers:
        return f"The model found no freezing in {size}."
    overall = outcomes_over(trials)
    amount = f"{counted(overall.episodes, 'episode')}, {overall.percent_frozen:.1f} % of the time"
    if len(patients) == 1:
        return f"The model found freezing in patient {freezers[0]}: {amount}, over {_extent(study)}."
    most = max(freezers, key=percent_of.__getitem__)
    return (
        f"The model found freezing in {len(freezers)} of {len(patients)} patients ({amount}), "
        f"and most in patient {most} ({percent_of[most]:.1f} %)."
    )


def _extent(study: Study) -> str:
    counts = {"day": len(study.days), "trial": sum(not is_long(trial) for trial in without_standing(study.trials))}
    return " and ".join(counted(count, noun) for noun, count in counts.items() if count)


def _share(study: Study) -> str:
    return f"{100 * study.share_rated:.3g} %"


def _difference(comparison: Comparison) -> str:
    column, reference, level, _, percents, difference, low, high, is_rated = comparison
    interval = "" if low is None else f" (95 % interval {low:+.1f} to {high:+.1f})"
    return (
        f"With {column} {level}, time frozen differed from {reference} by {difference:+.1f} points{interval}, "
        f"in {counted(len(percents), 'patient')}{'' if is_rated else ', by the model alone'}."
    )


def trust(study: Study) -> list[str]:
    """How far the figures can be trusted, as sentences."""
    sentences = [_UNTESTED_AT_HOME] if study.days else []
    if 0 < study.share_rated < 1:
        sentences.append(
            "The estimates stand for what these raters would have found in all of the time. Their intervals leave out "
            "the raters' own errors, and hold only if the rated time was not picked for what it shows."
        )
    if study.agreement:
        sentences.append(_agreement_here(study.agreement["percent_frozen"], len(study.rated)))
    if study.patients_in_training and study.agreement:
        seen = counted(len(study.patients_in_training), "patient")
        sentences.append(f"That flatters the model, which was trained on {seen} of this study.")
    if len(study.rated) < _FEWEST_RATED or study.patients_in_training:
        sentences += _record_elsewhere(study)
    if not study.rated and not study.is_only_days:
        sentences.append(
            "No trial here was rated, so rate the clips that --review 10% chooses before you rely on these figures."
        )
    return sentences + _doubts_about_sensors(study)


def _agreement_here(figures: OutcomeAgreement, rated_count: int) -> str:
    rated = counted(rated_count, "rated trial")
    if rated_count < _FEWEST_RATED or figures["icc"] is None:
        return (
            f"In {rated}, the model's time frozen differs from the raters' by {figures['bias']:+.1f} points on average."
        )
    grade = next((word for word, least in _GRADES.items() if figures["icc"] >= least), "poor")
    return (
        f"In {rated}, the model's own agreement with the raters is {grade}, with an ICC of {format_icc(figures)}: over "
        f"a trial's rated time, it differs from them by {figures['lower']:+.0f} to {figures['upper']:+.0f} points."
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
    wholes = [recording.whole for recording in study.recordings]
    for_legs = [each for each, trial in zip(summaries, wholes, strict=True) if not trial.sensors.lower_back]
    elsewhere = [each.recording for each in for_legs if any(body_part(site) != "ankle" for site in each.sites)]
    if elsewhere:
        sentences.append(f"The model is made for the lower leg, so do not rely on {some_of(elsewhere, 3)}.")
    dead = [each.recording for each in summaries if each.dead_s]
    if dead:
        sentences.append(f"A sensor was dead for part of {some_of(dead, 3)}.")
    still = [trial.recording for trial in wholes if trial.track.left_out_s]
    if still:
        sentences.append(f"A sensor that was dead or lay still is left out of part of {some_of(still, 3)}.")
    if len({trial.sensors for trial in study.trials}) > 1:
        sentences.append("The trials do not all have the same sensors, which can shift one group against another.")
    return sentences


def sensors_used(study: Study) -> str:
    counts = Counter(recording.whole.sensors for recording in study.recordings)
    return "; ".join(f"{sensors} ({counted(count, 'recording')})" for sensors, count in counts.most_common())


def methods(study: Study) -> str:
    """A paragraph for a paper."""
    sentences = [
        f"Freezing of gait was scored from inertial sensors on {sensors_used(study)}.",
        f"It was analysed with gaitcue {version('gaitcue')} and its model '{study.model_name}' (SHA-256 "
        f"{study.model_digest[:12]}), a temporal convolutional network.",
    ]
    if any(trial.window for trial in study.trials):
        sentences.append("Only the time within the trials' marked windows was counted.")
    if not study.rated:
        sentences.append("No video was rated, so percent time frozen is the model's alone.")
    elif study.share_rated == 1:
        sentences.append("All of the time was rated, and percent time frozen is the raters' value.")
    else:
        blocks = sum(len(trial.rating.rated) for trial in study.rated)
        sentences += [
            f"Raters annotated {_share(study)} of the time, in {counted(blocks, 'segment')} from {len(study.rated)} of "
            f"{counted(len(without_standing(study.trials)), 'trial')}.",
            "Percent time frozen was estimated as the rated freezes plus the freezing expected in the remaining time, "
            "from a Bayesian logistic regression of the ratings on the model's score, with nested random intercepts "
            "for patient, condition and trial. Intervals are 95 % posterior predictive intervals.",
        ]
    for pair in study.between_raters[:1]:
        sentences.append(
            f"Two raters both annotated {pair.rated_s / 60:.1f} minutes, with an ICC(2,1) for percent time frozen of "
            f"{format_icc(pair.outcomes['percent_frozen'])}. Where both had rated a trial, the first rater was used."
        )
    for comparison in study.comparisons[:1]:
        shared = " and ".join(comparison.matched_on)
        matched = f", between trials with the same {shared}" if shared else ""
        sentences.append(
            f"Levels of {comparison.column} were compared within patients{matched}, by a paired t interval."
        )
        if 0 < study.share_rated < 1:
            sentences.append("For that, each level was fitted separately, and draws were combined by Rubin's rules.")
    if study.days:
        sentences.append(
            "A sensor counted as not worn where its acceleration varied by under 50 mg for an hour. A bout of walking "
            "lasted 10 s or more, with pauses of at most 3 s. The model has not been validated at home."
        )
    return " ".join(sentences)
