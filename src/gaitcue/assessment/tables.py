"""A study's tables, with one value to a cell and an empty cell for a missing one. See docs/formats.md."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from gaitcue.assessment.days import DayFigures
from gaitcue.assessment.study import Study
from gaitcue.assessment.trials import PairedOutcomes, Trial, TrialEpisode, condition_names, outcomes_over, pooled
from gaitcue.metrics.agreement import TimeAgreement
from gaitcue.metrics.outcomes import Outcomes
from gaitcue.recordings.labels import spans
from gaitcue.system.files import csv_text, write_csv

Cell = str | int | float | None

_WHOSE = ("data_set", "patient", "visit")
_OUTCOMES = (
    "duration_s",
    *Outcomes._fields,
    "rated_s",
    *(f"rater_{name}" for name in Outcomes._fields),
    *(f"{name}_while_rated" for name in Outcomes._fields),
)
_EPISODE = ("recording", *_WHOSE, "start_s", "end_s", "duration_s")
_ESTIMATE = ("estimated_percent_frozen", "estimate_low", "estimate_high")
_DECIMALS = 4


class CsvTable(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def extended(self, header: Sequence[str], rows: Iterable[Iterable[Cell]]) -> "CsvTable":
        """With further columns. One whose heading is taken, as a condition's may be, gets a prefix."""
        headings = [f"condition_{name}" if name in self.header else name for name in header]
        return CsvTable([*self.header, *headings], [[*row, *more] for row, more in zip(self.rows, rows, strict=True)])


def _whose(trial: Trial) -> list[Cell]:
    return [trial.data_set, trial.patient, trial.visit]


def _outcome_cells(trials: Sequence[Trial]) -> list[Cell]:
    cells: list[Cell] = [sum(trial.duration_s for trial in trials), *outcomes_over(trials)]
    cells.append(sum(trial.rated_s for trial in trials))
    if not any(trial.ratings for trial in trials):
        return cells + [None] * (len(_OUTCOMES) - len(cells))
    raters, model = PairedOutcomes.of(trials)
    return [*cells, *raters, *model]


def _outcomes(trials: Sequence[Trial]) -> CsvTable:
    rows = []
    for trial in trials:
        legs = 0 if trial.sensors.lower_back else trial.sensors.legs
        used = [legs, int(trial.sensors.gyroscope), int(trial.quiet_standing)]
        rows.append([trial.recording, *_whose(trial), *_outcome_cells([trial]), *used])
    return CsvTable(["recording", *_WHOSE, *_OUTCOMES, "legs", "gyroscope", "quiet_standing"], rows)


def _patients(trials: Sequence[Trial]) -> CsvTable:
    rows = []
    for own in pooled(trials):
        with_freezing = sum(bool(len(trial.frozen)) for trial in own)
        rows.append([*_whose(own[0]), len(own), with_freezing, *_outcome_cells(own)])
    return CsvTable([*_WHOSE, "recordings", "recordings_with_freezing", *_OUTCOMES], rows)


def _episode_row(trial: Trial, episode: TrialEpisode) -> list[Cell]:
    return [trial.recording, *_whose(trial), episode.start_s, episode.end_s, episode.duration_s, episode.overlap_s]


def _episodes(trials: Sequence[Trial]) -> CsvTable:
    rows = [_episode_row(trial, episode) for trial in trials for episode in trial.episodes]
    return CsvTable([*_EPISODE, "rater_overlap_s"], rows)


def _rater_episodes(trials: Sequence[Trial]) -> CsvTable:
    rows = [_episode_row(trial, episode) for trial in trials for episode in trial.rater_episodes]
    return CsvTable([*_EPISODE, "model_overlap_s"], rows)


# `evaluate` writes these too.
_OF_TRIALS = {"outcomes": _outcomes, "patients": _patients, "episodes": _episodes, "rater_episodes": _rater_episodes}
TABLE_FILES = tuple(f"{name}.csv" for name in _OF_TRIALS)


def write_tables(folder: Path, trials: Sequence[Trial]) -> None:
    for name, make in _OF_TRIALS.items():
        write_table(folder / f"{name}.csv", make(trials))


def write_table(path: Path, table: CsvTable) -> None:
    write_csv(path, list(map(csv_text, table.header)), (list(map(_written, row)) for row in table.rows))


def _written(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return csv_text(cell)
    return round(float(cell), _DECIMALS) if isinstance(cell, float) else cell


def _with_estimates(table: CsvTable, study: Study, groups: Sequence[Sequence[Trial]]) -> CsvTable:
    """And with the share of the rated time that each kind of freeze took, if the raters marked any kind."""
    kinds = sorted({kind for trial in study.trials for kind, span in trial.rating.kinds.items() if len(span)})
    rows = []
    for own in groups:
        rated = sum(spans.total(trial.rating.rated) for trial in own)
        of_kinds = [sum(spans.total(trial.rating.kinds.get(kind, spans.NONE)) for trial in own) for kind in kinds]
        rows.append([*study.estimates.over(own), *(100 * each / rated if rated else None for each in of_kinds)])
    return table.extended([*_ESTIMATE, *(f"rater_percent_{kind.replace(' ', '_')}" for kind in kinds)], rows)


def _with_conditions(table: CsvTable, study: Study, trials: Sequence[Trial], *, windows: bool = True) -> CsvTable:
    """There is one of the `trials` for each row."""
    if windows and any(trial.window for trial in study.trials):
        table = table.extended(["trial"], ([trial.window] for trial in trials))
    names = condition_names(study.trials)
    return table.extended(names, (map(trial.conditions.get, names) for trial in trials))


def outcomes_table(study: Study) -> CsvTable:
    table = _with_estimates(_outcomes(study.trials), study, [[trial] for trial in study.trials])
    return _with_conditions(table, study, study.trials)


def patients_table(study: Study) -> CsvTable:
    groups = pooled(study.trials)
    table = _with_estimates(_patients(study.trials), study, groups)
    return _with_conditions(table, study, [own[0] for own in groups], windows=False)


def episodes_table(study: Study) -> CsvTable:
    return _with_conditions(_episodes(study.trials), study, [trial for trial in study.trials for _ in trial.episodes])


def rater_episodes_table(study: Study) -> CsvTable:
    pairs = [(trial, episode) for trial in study.trials for episode in trial.rater_episodes]
    described = ([episode.rater or None, episode.kind or None] for _, episode in pairs)
    table = _rater_episodes(study.trials).extended(["rater", "kind"], described)
    return _with_conditions(table, study, [trial for trial, _ in pairs])


def days_table(study: Study) -> CsvTable:
    rows = [[day.trial.recording, *_whose(day.trial), day.name, *day.figures] for day in study.days]
    table = CsvTable(["recording", *_WHOSE, "day", *DayFigures._fields], rows)
    return _with_conditions(table, study, [day.trial for day in study.days])


def comparison_table(study: Study) -> CsvTable:
    rows = []
    for each in study.comparisons:
        means = [sum(side) / len(side) for side in zip(*each.percents.values(), strict=True)]
        rows.append(
            [each.column, each.reference, each.level, len(each.percents), *means, each.difference, each.low, each.high]
        )
    header = ["column", "reference", "level", "patients", "reference_percent_frozen", "level_percent_frozen"]
    return CsvTable([*header, "difference", "difference_low", "difference_high"], rows)


def pairs_table(study: Study) -> CsvTable:
    rows: list[list[Cell]] = []
    for each in study.comparisons:
        for patient, (before, after) in each.percents.items():
            rows.append([patient, each.reference, each.level, before, after, after - before])
    return CsvTable(
        ["patient", "reference", "level", "reference_percent_frozen", "level_percent_frozen", "difference"], rows
    )


def raters_table(study: Study) -> CsvTable:
    rows = []
    for pair in study.between_raters:
        iccs = [pair.outcomes["percent_frozen"]["icc"], pair.outcomes["episodes"]["icc"]]
        rows.append([pair.first, pair.second, pair.trials, pair.rated_s, *pair.in_time, *iccs])
    header = ["first", "second", "trials", "rated_s", *TimeAgreement._fields, "icc_percent_frozen", "icc_episodes"]
    return CsvTable(header, rows)


# Those after the first four are written only if they have rows.
TABLES: dict[str, Callable[[Study], CsvTable]] = {
    "outcomes": outcomes_table,
    "patients": patients_table,
    "episodes": episodes_table,
    "rater_episodes": rater_episodes_table,
    "days": days_table,
    "comparison": comparison_table,
    "pairs": pairs_table,
    "raters": raters_table,
}
