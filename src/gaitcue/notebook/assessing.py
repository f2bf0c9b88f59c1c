"""Scoring one recording or a whole study after the fact."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gaitcue.assessment import conclusions
from gaitcue.assessment.outputs import save_study
from gaitcue.assessment.study import Study, assess_study, read_study
from gaitcue.assessment.tables import TABLES
from gaitcue.assessment.trials import Trial, TrialEpisode, outcomes_over, without_standing
from gaitcue.errors import InputError, choose
from gaitcue.metrics.agreement import Agreement
from gaitcue.metrics.outcomes import Outcomes
from gaitcue.model.assessor_file import load_assessor
from gaitcue.model.model_file import SHIPPED_ASSESSOR
from gaitcue.notebook.keywords import data_frame, naming_keywords, read_options
from gaitcue.recordings.datasets.collection import Data
from gaitcue.recordings.labels.label_files import label_files_in
from gaitcue.recordings.recording import some_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    _study: Study
    _inputs: list[Path]

    def __repr__(self) -> str:
        study = self._study
        return " ".join(
            [conclusions.finding(study), *conclusions.trust(study), f"Sensors used: {conclusions.sensors_used(study)}."]
        )

    @property
    def episodes(self) -> list[TrialEpisode]:
        """Each has its `recording`, `start_s`, `end_s` and `duration_s`."""
        return [episode for trial in self._study.trials for episode in trial.episodes]

    @property
    def outcomes(self) -> Outcomes:
        """Over all the trials together. `to_frame` gives each one's."""
        return outcomes_over(without_standing(self._study.trials))

    @property
    def agreement(self) -> Agreement | None:
        """For each outcome, the ICC with the raters and Bland and Altman's figures. None if nothing was rated."""
        return self._study.agreement

    def to_frame(self, table: str = "outcomes") -> "DataFrame":
        """A DataFrame of the `outcomes`, `patients`, `episodes` or `rater_episodes`, or of the `samples` at 64 Hz."""
        make = choose("table", table, {**TABLES, "samples": None})
        if make:
            header, rows = make(self._study.trials)
            return data_frame([[np.nan if cell is None else cell for cell in row] for row in rows], header)
        parts = [part for trial in self._study.trials for part in trial.parts]
        names = np.array([part.stretch.recording for part in parts], object)
        columns = {
            "recording": np.repeat(names, [len(part.stretch) for part in parts]),
            "time_s": np.concatenate([part.stretch.time_s for part in parts]),
            "score": np.concatenate([part.score for part in parts]).astype(int),
            "freeze": np.concatenate([part.freeze for part in parts]).astype(int),
        }
        return data_frame(columns)

    def plot(self, recording: str | None = None) -> "Figure":
        """The timeline of the only recording, or of the one named. Otherwise, each patient's time frozen."""
        from gaitcue.assessment.report import trial_traces
        from gaitcue.report.plots.performance import time_frozen_by_patient
        from gaitcue.report.plots.timeline import timeline_figure

        trials = self._study.trials
        if recording is None and len(trials) > 1:
            percents: dict[str, list[float]] = {}
            for trial in without_standing(trials):
                percents.setdefault(trial.patient, []).append(trial.outcomes.percent_frozen)
            return time_frozen_by_patient(percents)
        trial = trials[0] if recording is None else self._trial_named(recording)
        threshold = self._study.assessor.scorers[trial.sensors].rule.threshold
        return timeline_figure(trial_traces(trial), threshold, trial.recording)

    def save(self, folder: str | Path) -> None:
        """Write what `gaitcue assess --out` writes: the tables, the ELAN files and the report."""
        save_study(self._study, Path(folder), self._inputs)

    def _trial_named(self, name: str) -> Trial:
        trials = self._study.trials
        found = [trial for trial in trials if name in (trial.recording, f"{trial.data_set}/{trial.recording}")]
        if len(found) != 1:
            listed = some_of([f"{trial.data_set}/{trial.recording}" for trial in found or trials])
            raise InputError(f"{name!r} is not exactly one of the recordings: {listed}.")
        return found[0]


def assess(
    data: Data,
    rate: float | None = None,
    unit: str | None = None,
    model: str | Path | None = None,
    *,
    gyroscopes: bool = True,
    **reading: object,
) -> Assessment:
    """Score recordings after the fact, for agreement with a rater. It uses both legs and gyroscopes where it can.

    `data` is a file, a folder or a list of them, a DataFrame, or an array with a row for each sample. It needs a `rate`
    in Hz unless it has times. `model` is a file from `gaitcue adapt`. `reading` takes the command line's other flags
    for the reader, such as `columns`, `label` and `label_offset`.
    """
    with naming_keywords():
        model = model or SHIPPED_ASSESSOR
        assessor = load_assessor(model)
        options = read_options({"rate": rate, "unit": unit, **reading})
        recordings = read_study(data, options, gyroscopes=gyroscopes)
        study = assess_study(recordings, assessor, Path(model).name)
    sources = [Path(recording.summary.source) for recording in recordings]
    return Assessment(study, [*sources, *label_files_in(options)])
