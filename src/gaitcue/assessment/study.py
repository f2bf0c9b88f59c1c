"""A study: reading it, scoring each of its recordings, and what follows from those and from any raters' labels."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timezone, tzinfo
from functools import cached_property

from gaitcue.assessment.comparison import Comparison, compare
from gaitcue.assessment.days import Day, days_of, is_long
from gaitcue.assessment.estimates import Estimates, estimate
from gaitcue.assessment.raters import PairAgreement, pair_agreements
from gaitcue.assessment.rating import Assessed, StudyFiles, rated_trials
from gaitcue.assessment.scoring import Workers, score_files
from gaitcue.assessment.trials import PairedOutcomes, Trial
from gaitcue.assessment.windows import trials_tables
from gaitcue.errors import InputError
from gaitcue.metrics.agreement import Agreement, agreement
from gaitcue.model.assessor import Assessor
from gaitcue.model.assessor_file import assessor_bytes
from gaitcue.recordings import ReadOptions, Recording, read_recordings
from gaitcue.recordings.datasets.collection import Data, check_together, paths_in, sets_in
from gaitcue.recordings.datasets.grouping import aliases
from gaitcue.recordings.datasets.repeats import saying_each_once
from gaitcue.recordings.labels.label_files import names_label_files
from gaitcue.recordings.sources.files import naming_errors
from gaitcue.runtime.assessing import scored_stretches, sensors_in
from gaitcue.runtime.sensor_choice import leg_or_lower_back
from gaitcue.runtime.site_check import check_sites
from gaitcue.signals import accelerometers
from gaitcue.system.progress import progress_bar


@dataclass(frozen=True, eq=False)
class Study:
    recordings: Sequence[Assessed]
    assessor: Assessor
    model_name: str
    compared: str | None = None  # --compare
    zone: tzinfo = timezone.utc

    @property
    def model_digest(self) -> str:
        return hashlib.sha256(assessor_bytes(self.assessor)).hexdigest()

    @cached_property
    def trials(self) -> list[Trial]:
        return [trial for recording in self.recordings for trial in recording.trials]

    @cached_property
    def rated(self) -> list[Trial]:
        """The trials on which the model can be compared with raters."""
        return [trial for trial in self.trials if trial.ratings and not trial.quiet_standing]

    @cached_property
    def share_rated(self) -> float:
        duration_s = sum(trial.duration_s for trial in self.trials if not trial.quiet_standing)
        return sum(trial.rated_s for trial in self.rated) / duration_s if self.rated else 0.0

    @cached_property
    def agreement(self) -> Agreement | None:
        return agreement_of(self.rated) if self.rated else None

    @cached_property
    def between_raters(self) -> list[PairAgreement]:
        return pair_agreements(self.rated)

    @cached_property
    def estimates(self) -> Estimates:
        return estimate(self.trials)

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return compare(self.trials, self.compared) if self.compared else []

    @cached_property
    def days(self) -> list[Day]:
        return [day for trial in filter(is_long, self.trials) for day in days_of(trial, self.zone)]

    @cached_property
    def patients_in_training(self) -> list[str]:
        """The model has learnt from these patients' labels."""
        trained_on = set(self.assessor.provenance.get("patients", ()))
        named = [_without_samples(each) for each in self.recordings]
        return sorted({recording.patient for recording in named if aliases(recording) & trained_on})


def _without_samples(recording: Assessed) -> Recording:
    whole = recording.whole
    return Recording(whole.recording, whole.patient, (), recording.summary, whole.data_set)


def agreement_of(rated: Sequence[Trial]) -> Agreement:
    comparisons = list(filter(None, (PairedOutcomes.of([trial]) for trial in rated)))
    raters = [comparison.raters for comparison in comparisons]
    model = [comparison.model for comparison in comparisons]
    return agreement(raters, model, [trial.patient for trial in rated])


def study_options(options: ReadOptions, *, gyroscopes: bool = True) -> ReadOptions:
    """To read whatever the lower legs have, or the lower back. Two legs whose columns need it may be named."""
    if len(accelerometers(options.sites)) > 2:
        raise InputError("--site takes one lower leg or both here, as in ankle-left,ankle-right.")
    sites = accelerometers(options.sites)
    if len(sites) == 1 and sites != ("trunk",):
        sites = ("ankle",)
    if not names_label_files(options):
        # An offset is then only the video's, which `rating` looks up.
        options = replace(options, label_offset=None, label_offsets=None)
    return replace(
        options, sites=sites, optional_gyro=("ankle",) if gyroscopes else (), as_study=True, sampler=leg_or_lower_back
    )


def assess_files(
    data: Data, options: ReadOptions, assessor: Assessor, files: StudyFiles, workers: Workers, *, gyroscopes: bool
) -> list[Assessed]:
    """No recording's samples are held in memory."""
    reading = study_options(options, gyroscopes=gyroscopes)
    with saying_each_once():
        scored = score_files(sets_in(data), reading, assessor, workers)
        named = [Recording(each.summary.recording, each.patient, (), each.summary, each.data_set) for each in scored]
        check_together(named, [each.digest for each in scored])
        # As in `inspect`, several raters are then kept apart, and not refused.
        labelling = replace(options, any_site=True)
        return rated_trials(scored, labelling, files, trials_tables(paths_in(data)))


def read_study(data: Data, options: ReadOptions, *, gyroscopes: bool = True) -> list[Recording]:
    """Into memory, to train on."""
    recordings = read_recordings(data, study_options(options, gyroscopes=gyroscopes))
    check_sites(recordings)
    return recordings


def assess_study(recordings: Sequence[Recording], assessor: Assessor, model_name: str) -> Study:
    """Of recordings that are in memory, each as one trial."""
    assessed = []
    for recording in progress_bar(recordings, "assessing", "recording"):
        with naming_errors(recording.summary.source):
            sensors = assessor.sensors_for(sensors_in(recording.stretches[0]))
        parts = scored_stretches(recording.stretches, sensors, assessor)
        trial = Trial.of(parts, sensors, assessor.scorers[sensors].rule.threshold)
        if recording.summary.model_labelled:
            trial = replace(trial, ratings={})
        assessed.append(Assessed(recording.summary, trial, [trial]))
    return Study(assessed, assessor, model_name)
