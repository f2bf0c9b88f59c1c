"""Reading a study, scoring each of its recordings, and comparing the outcomes with any raters'."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from gaitcue.assessment.trials import PairedOutcomes, Trial, assess_recording
from gaitcue.errors import InputError
from gaitcue.metrics.agreement import Agreement, agreement
from gaitcue.model.assessor import Assessor
from gaitcue.recordings import ReadOptions, Recording, read_recordings
from gaitcue.recordings.datasets.collection import Data
from gaitcue.recordings.datasets.grouping import aliases
from gaitcue.recordings.labels.label_files import names_label_files
from gaitcue.recordings.labels.matching import ListedAs
from gaitcue.recordings.labels.offsets import Offsets
from gaitcue.recordings.sources.files import naming_errors
from gaitcue.runtime.sensor_choice import leg_or_lower_back
from gaitcue.runtime.site_check import check_sites
from gaitcue.signals import accelerometers
from gaitcue.system.progress import progress_bar


@dataclass(frozen=True, eq=False)
class Study:
    recordings: Sequence[Recording]
    trials: Sequence[Trial]  # one for each recording
    assessor: Assessor
    model_name: str

    @cached_property
    def rated(self) -> list[Trial]:
        """The trials on which the model can be compared with raters."""
        return [trial for trial in self.trials if trial.rated_parts and not trial.quiet_standing]

    @cached_property
    def agreement(self) -> Agreement | None:
        return agreement_of(self.rated) if self.rated else None

    @cached_property
    def patients_in_training(self) -> list[str]:
        """The model has learnt from these patients' labels."""
        trained_on = set(self.assessor.provenance.get("patients", ()))
        return sorted({recording.patient for recording in self.recordings if aliases(recording) & trained_on})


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
    return replace(
        options, sites=sites, optional_gyro=("ankle",) if gyroscopes else (), as_study=True, sampler=leg_or_lower_back
    )


def read_study(data: Data, options: ReadOptions, *, gyroscopes: bool = True) -> list[Recording]:
    """Each summary gets the offset of its video, which is wanted for ELAN even where there are no labels."""
    options = study_options(options, gyroscopes=gyroscopes)
    if names_label_files(options):
        recordings = read_recordings(data, options)
        check_sites(recordings)
        return recordings
    recordings = read_recordings(data, replace(options, label_offset=None, label_offsets=None))
    check_sites(recordings)
    offsets = Offsets(options, [recording.name for recording in recordings])
    for recording in recordings:
        summary = recording.summary
        with naming_errors(summary.source):
            summary.label_offset_s = offsets.of(ListedAs(recording.name, summary.patient, summary.visit))
    if len(recordings) > 1:
        offsets.refuse_unused()
    return recordings


def assess_study(recordings: Sequence[Recording], assessor: Assessor, model_name: str) -> Study:
    waiting = progress_bar(recordings, "assessing", "recording")
    trials = [assess_recording(recording, assessor) for recording in waiting]
    return Study(recordings, trials, assessor, model_name)
