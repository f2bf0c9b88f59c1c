"""Adapting an assessor to one lab's task and raters, and checking on held-out patients that this helps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gaitcue.assessment.study import Study, agreement_of, assess_study
from gaitcue.assessment.trials import Trial
from gaitcue.errors import InputError
from gaitcue.metrics.agreement import FEWEST_PATIENTS, Agreement
from gaitcue.model.assessor import Assessor, HeldOutAgreement
from gaitcue.model.hindsight import Sensors
from gaitcue.recordings import Recording
from gaitcue.recordings.datasets.grouping import has_both_classes, labelled_stretches
from gaitcue.system.progress import progress_bar
from gaitcue.training.assessing.refitting import refit
from gaitcue.training.assessing.rules import Rated, rated_recordings

_MOST_FOLDS = 10


class HeldOutCheck(NamedTuple):
    """One network before and after, on patients whose labels the adapted one had not seen."""

    sensors: Sensors
    patients: int
    trials: int
    before: Agreement
    after: Agreement
    # The root mean square of the difference in time frozen, in points.
    error_before: float
    error_after: float

    @property
    def improved(self) -> bool:
        return self.error_after < self.error_before


class Adaptation(NamedTuple):
    assessor: Assessor
    checks: list[HeldOutCheck]
    # The sensors of trials that were too few to adapt to.
    too_few: list[Sensors]


def adapt(study: Study, lab: Sequence[Recording]) -> Adaptation:
    """Each network that the rated trials of the `lab` use is adapted, and kept if it does better than the old one."""
    recording_of = dict(zip(study.trials, lab, strict=True))
    if not study.rated:
        raise InputError(
            "No recording is rated. Give --label the folder of .eaf files whose reviewer's tier you have filled in, "
            "or your own tables of episodes."
        )
    scorers = dict(study.assessor.scorers)
    checks = []
    too_few = []
    learnt_from = set(study.assessor.provenance.get("patients", ()))
    for sensors in dict.fromkeys(trial.sensors for trial in study.rated):
        trials = [trial for trial in study.rated if trial.sensors == sensors]
        stretches = labelled_stretches([recording_of[trial] for trial in trials])
        patients = {trial.patient for trial in trials}
        if len(patients) < FEWEST_PATIENTS or not has_both_classes(stretches):
            too_few.append(sensors)
            continue
        recordings = rated_recordings(stretches, sensors, scorers[sensors])
        check = _cross_validate(study.assessor, {trial: recording_of[trial] for trial in trials}, recordings)
        checks.append(check)
        if check.improved:
            scorers[sensors] = replace(refit(scorers[sensors], recordings), held_out=(_record(check, trials),))
            learnt_from |= patients
    if not checks:
        raise InputError(
            f"Adapting needs rated trials of at least {FEWEST_PATIENTS} patients with the same sensors, and some "
            "freezing in them, so that it can be checked on patients that it has not seen. Review more trials."
        )
    provenance = {**study.assessor.provenance, "patients": sorted(learnt_from), "adapted_from": study.model_name}
    return Adaptation(Assessor(scorers, provenance), checks, too_few)


def _cross_validate(assessor: Assessor, lab: Mapping[Trial, Recording], recordings: Sequence[Rated]) -> HeldOutCheck:
    trials = list(lab)
    patients = sorted({trial.patient for trial in trials})
    folds = [patients[first::_MOST_FOLDS] for first in range(min(len(patients), _MOST_FOLDS))]
    sensors = trials[0].sensors
    rescored = []
    for held_out in progress_bar(folds, "checking", "fold"):
        others = [recording for recording in recordings if recording.patient not in held_out]
        adapted = Assessor({**assessor.scorers, sensors: refit(assessor.scorers[sensors], others)})
        rescored += assess_study([each for each in lab.values() if each.patient in held_out], adapted, "").trials
    agreements = (agreement_of(trials), agreement_of(rescored))
    return HeldOutCheck(sensors, len(patients), len(trials), *agreements, _error(trials), _error(rescored))


def _error(trials: Sequence[Trial]) -> float:
    return float(np.sqrt(np.mean(np.square([trial.paired.difference for trial in trials]))))


def _record(check: HeldOutCheck, trials: Sequence[Trial]) -> HeldOutAgreement:
    figures = check.after["percent_frozen"]
    data_sets = ", ".join(sorted({trial.data_set for trial in trials}))
    return HeldOutAgreement(
        data_set=data_sets,
        new_clinic=False,
        patients=check.patients,
        icc=figures["icc"],
        bias=figures["bias"],
        lower=figures["lower"],
        upper=figures["upper"],
    )
