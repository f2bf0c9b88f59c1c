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
from gaitcue.assessment.trials import Trial
from gaitcue.assessment.windows import trials_tables
from gaitcue.errors import InputError
from gaitcue.metrics.agreement import Agreement, agreement
from gaitcue.model.assessor import Assessor
from gaitcue.model.assessor_file import assessor_bytes
from gaitcue.recordings import ReadOptions, Recording, Summary, read_recordings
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

    @property
    def is_spot_checked(self) -> bool:
        """Clips cut episodes short, so that their number and length cannot be compared."""
        return 2 * sum(trial.rated_s for trial in self.rated) < sum(trial.duration_s for trial in self.rated)

    @property
    def is_only_days(self) -> bool:
        """Long recordings that nobody rated are reported by day, and not as trials."""
        return not self.rated and all(map(is_long, self.trials))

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
        named = [_without_samples(each.summary, each.whole.patient, each.whole.data_set) for each in self.recordings]
        return sorted({recording.patient for recording in named if aliases(recording) & trained_on})


def _without_samples(summary: Summary, patient: str, data_set: str) -> Recording:
    return Recording(summary.recording, patient, (), summary, data_set)


def agreement_of(rated: Sequence[Trial]) -> Agreement:
    raters = [trial.paired.raters for trial in rated]
    model = [trial.paired.model for trial in rated]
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
        named = [_without_samples(each.summary, each.patient, each.data_set) for each in scored]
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
