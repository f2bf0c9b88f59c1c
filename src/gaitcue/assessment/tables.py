"""A study's tables, with one value to a cell and an empty cell for a missing one. See docs/formats.md."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from gaitcue.assessment.trials import PairedOutcomes, Trial, TrialEpisode, by_patient_and_visit, outcomes_over
from gaitcue.metrics.outcomes import Outcomes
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
_DECIMALS = 4


class CsvTable(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]


def _whose(trial: Trial) -> list[Cell]:
    return [trial.data_set, trial.patient, trial.visit]


def _outcome_cells(trials: Sequence[Trial]) -> list[Cell]:
    cells: list[Cell] = [sum(trial.duration_s for trial in trials), *outcomes_over(trials)]
    cells.append(sum(trial.rated_s for trial in trials))
    comparison = PairedOutcomes.of(trials)
    if comparison is None:
        return cells + [None] * (len(_OUTCOMES) - len(cells))
    return [*cells, *comparison.raters, *comparison.model]


def outcomes_table(trials: Sequence[Trial]) -> CsvTable:
    rows = []
    for trial in trials:
        legs = 0 if trial.sensors.lower_back else trial.sensors.legs
        used = [legs, int(trial.sensors.gyroscope), int(trial.quiet_standing)]
        rows.append([trial.recording, *_whose(trial), *_outcome_cells([trial]), *used])
    return CsvTable(["recording", *_WHOSE, *_OUTCOMES, "legs", "gyroscope", "quiet_standing"], rows)


def patients_table(trials: Sequence[Trial]) -> CsvTable:
    rows = []
    for own in by_patient_and_visit(trials).values():
        with_freezing = sum(bool(trial.outcomes.episodes) for trial in own)
        rows.append([*_whose(own[0]), len(own), with_freezing, *_outcome_cells(own)])
    return CsvTable([*_WHOSE, "recordings", "recordings_with_freezing", *_OUTCOMES], rows)


def _episode_rows(trial: Trial, episodes: Sequence[TrialEpisode]) -> list[list[Cell]]:
    rows = []
    for episode in episodes:
        times_s = [episode.start_s, episode.end_s, episode.duration_s, episode.overlap_s]
        rows.append([trial.recording, *_whose(trial), *times_s])
    return rows


def episodes_table(trials: Sequence[Trial]) -> CsvTable:
    rows = [row for trial in trials for row in _episode_rows(trial, trial.episodes)]
    return CsvTable(["recording", *_WHOSE, "start_s", "end_s", "duration_s", "rater_overlap_s"], rows)


def rater_episodes_table(trials: Sequence[Trial]) -> CsvTable:
    rows = [row for trial in trials for row in _episode_rows(trial, trial.rater_episodes)]
    return CsvTable(["recording", *_WHOSE, "start_s", "end_s", "duration_s", "model_overlap_s"], rows)


TABLES: dict[str, Callable[[Sequence[Trial]], CsvTable]] = {
    "outcomes": outcomes_table,
    "patients": patients_table,
    "episodes": episodes_table,
    "rater_episodes": rater_episodes_table,
}
TABLE_FILES = tuple(f"{name}.csv" for name in TABLES)


def write_tables(folder: Path, trials: Sequence[Trial]) -> None:
    for file_name, make in zip(TABLE_FILES, TABLES.values(), strict=True):
        header, rows = make(trials)
        write_csv(folder / file_name, header, ([_written(cell) for cell in row] for row in rows))


def _written(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return csv_text(cell)
    return round(float(cell), _DECIMALS) if isinstance(cell, float) else cell
