"""A study's tables as people read them, in a terminal or in the report."""

from collections.abc import Sequence

from gaitcue.assessment.study import Study, agreement_of
from gaitcue.assessment.trials import PairedOutcomes, Trial, condition_names, outcomes_over, pooled
from gaitcue.report.tables import (
    AGREEMENT_HEADINGS,
    OUTCOME_HEADINGS,
    ReportTable,
    agreement_cells,
    format_icc,
    format_number,
    outcome_cells,
)

_AGREEMENT_NOTE = (
    "Each trial counts once, over its rated time. The ICC is 1 for perfect agreement and 0 for none, and its interval "
    "comes from resampling the patients. The bias is the model's value minus the raters', on average."
)
_RATERS_NOTE = (
    "These are FOGtool's measures, over the time that both raters rated. Positive and negative agreement are on the "
    "time frozen and the time free. The prevalence index runs from -1, for no freezing, to 1."
)
_DAYS_NOTE = "These are the model's figures. Walking includes turning and freezing."


def patients_summary(study: Study) -> ReportTable:
    groups = pooled(study.trials)
    named = {"Visit": [own[0].visit for own in groups]}
    for name in condition_names(study.trials):
        named[name[:1].upper() + name[1:]] = [own[0].conditions.get(name) for own in groups]
    named = {name: values for name, values in named.items() if len(set(values)) > 1}
    header = ["Patient", *named, "Trials", "Minutes"]
    if study.rated:
        header += ["% rated", "% time frozen", "95 % interval", "Model alone", "Model minus raters"]
    else:
        header += ["Trials with freezing", *OUTCOME_HEADINGS.values()]
    rows = []
    for number, own in enumerate(groups):
        minutes = sum(trial.duration_s for trial in own) / 60
        row = [own[0].patient, *(values[number] or "-" for values in named.values()), str(len(own)), f"{minutes:.1f}"]
        if study.rated:
            row += _beside_raters(study, own)
        else:
            row += [str(sum(bool(len(trial.frozen)) for trial in own)), *outcome_cells(outcomes_over(own))]
        rows.append(row)
    note = "The last column covers only the time that was rated." if 0 < study.share_rated < 1 else ""
    return ReportTable("Who froze, and how much", header, rows, note)


def _beside_raters(study: Study, trials: Sequence[Trial]) -> list[str]:
    rated = sum(trial.rated_s for trial in trials) / sum(trial.duration_s for trial in trials)
    percent, low, high = study.estimates.over(trials)
    difference = PairedOutcomes.of(trials).difference if rated else None
    interval = "-" if rated == 1 else f"{low:.1f} to {high:.1f}"
    alone = outcomes_over(trials).percent_frozen
    return [f"{100 * rated:.0f}", f"{percent:.1f}", interval, f"{alone:.1f}", format_number(difference, "+.1f")]


def days_summary(study: Study) -> ReportTable:
    header = ["Recording", "Day", "Hours worn", "Minutes walking", "Bouts", "Freezes", "Minutes frozen"]
    rows = []
    for day in study.days:
        _, worn_s, walking_s, bouts, episodes, frozen_s, an_hour = day.figures
        walking = [format_number(walking_s and walking_s / 60, ".0f"), format_number(bouts, "d")]
        freezing = [str(episodes), f"{frozen_s / 60:.1f}", format_number(an_hour, ".1f")]
        rows.append([day.trial.name, day.name, f"{worn_s / 3600:.1f}", *walking, *freezing])
    return ReportTable("Day by day", [*header, "Freezes an hour of walking"], rows, _DAYS_NOTE)


def raters_summary(study: Study) -> ReportTable:
    header = ["Pair", "Trials", "Positive agreement", "Negative agreement", "Prevalence index"]
    rows = []
    for pair in study.between_raters:
        iccs = [format_icc(pair.outcomes["percent_frozen"]), format_icc(pair.outcomes["episodes"])]
        shares = [format_number(value, ".2f") for value in pair.in_time]
        rows.append([f"{pair.first} and {pair.second}", str(pair.trials), *shares, *iccs])
    return ReportTable("Between the raters", [*header, "ICC, % time frozen", "ICC, episodes"], rows, _RATERS_NOTE)


def agreement_summary(study: Study) -> ReportTable:
    groups = {"": study.rated}
    data_sets = sorted({trial.data_set for trial in study.rated})
    if len(data_sets) > 1:
        groups = {f"{name}: ": [trial for trial in study.rated if trial.data_set == name] for name in data_sets}
        groups["All sets: "] = study.rated
    rows = []
    for prefix, trials in groups.items():
        figures = agreement_of(trials)
        for outcome, heading in list(OUTCOME_HEADINGS.items())[: 1 if study.is_spot_checked else None]:
            rows.append([prefix + heading, str(len(trials)), *agreement_cells(figures[outcome])])
    title = "The model's own agreement with the raters"
    return ReportTable(title, ["Outcome", "Trials", *AGREEMENT_HEADINGS], rows, _AGREEMENT_NOTE)
