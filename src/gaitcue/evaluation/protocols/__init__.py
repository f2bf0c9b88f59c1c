"""The table of protocols. A new one is a row here and a split function in `splits`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from gaitcue.errors import InputError, choose
from gaitcue.evaluation.protocols import splits
from gaitcue.evaluation.protocols.folds import (
    Fold,
    Windows,
    freeze_if_over_40_percent,
    label_if_90_percent_agree,
    label_of_last_sample,
)
from gaitcue.metrics.curves import most_accurate_threshold
from gaitcue.metrics.names import Aggregate
from gaitcue.recordings import Stretch
from gaitcue.signals import RATE_HZ


@dataclass(frozen=True)
class Protocol:
    """A way of splitting recordings into folds, and of scoring them."""

    name: str
    # What metrics.json, study.json and a model's provenance call it.
    stored_name: str
    description: str
    split: Callable[[Sequence[Stretch], int], Iterable[Fold]]
    # None if every sample is scored.
    windows: Windows | None = None
    # Which summary over patients is set beside a published result.
    headline: Aggregate = "mean"
    # If the split cannot test every patient, this begins the caution that lists the others.
    untested_caution: str | None = None

    @property
    def scores_every_sample(self) -> bool:
        return self.windows is None

    def folds(self, stretches: Sequence[Stretch], seed: int) -> list[Fold]:
        """Quiet standing is trained on, but never tested: it is so easy that it would flatter every figure."""
        folds = []
        for fold in self.split(stretches, seed):
            test = [points for points in fold.test if not stretches[points.stretch_index].standing]
            fold = replace(fold, test=test)
            if fold.nonempty_test:
                folds.append(fold)
        if not folds:
            raise InputError(f"The recordings are too short for the {self.name} protocol.")
        return folds


_LANGER_WINDOWS = Windows(length=RATE_HZ, stride=RATE_HZ, label=label_of_last_sample)
_ESFAHANI_WINDOWS = Windows(length=RATE_HZ, stride=RATE_HZ, label=label_if_90_percent_agree)
_LIN_WINDOWS = Windows(length=2 * RATE_HZ, stride=RATE_HZ, label=freeze_if_over_40_percent)
_XU_WINDOWS = Windows(
    length=2 * RATE_HZ, stride=RATE_HZ, label=freeze_if_over_40_percent, threshold=most_accurate_threshold
)

PROTOCOLS = (
    Protocol(
        name="leave-one-subject-out",
        stored_name="loso",
        description="Each patient is tested by a model that has never seen them.",
        split=splits.leave_one_subject_out,
    ),
    Protocol(
        name="leave-one-clinic-out",
        stored_name="clinic",
        description="Each data set is tested by a model that has seen only the other sets.",
        split=splits.leave_one_clinic_out,
    ),
    Protocol(
        name="leave-one-visit-out",
        stored_name="visit",
        description="Each visit is tested after training on other patients and on the patient's other visits.",
        split=splits.leave_one_visit_out,
        untested_caution="Not tested, for want of a second visit",
    ),
    Protocol(
        name="within-subject-blocks",
        stored_name="personal",
        description="Other patients and the patient's own 30 s blocks train; five folds, with a 4 s guard.",
        split=splits.within_subject_blocks,
    ),
    Protocol(
        name="within-subject-80-20",
        stored_name="paper",
        description="Other patients and a random 80 % of the patient's 1 s windows train; the other 20 % test.",
        split=partial(splits.within_subject_windows, windows=_LANGER_WINDOWS, test_share=0.2),
        windows=_LANGER_WINDOWS,
    ),
    Protocol(
        name="within-subject-50-50",
        stored_name="half",
        description="Other patients and a random half of the patient's 1 s windows train; the rest test, if 90 % pure.",
        split=partial(splits.within_subject_windows, windows=_ESFAHANI_WINDOWS, test_share=0.5),
        windows=_ESFAHANI_WINDOWS,
    ),
    Protocol(
        name="within-subject-75-25",
        stored_name="subject",
        description=(
            "Other patients and a random 75 % of the patient's 2 s windows train; the rest test. "
            "Thresholds seek accuracy."
        ),
        split=partial(splits.within_subject_windows, windows=_XU_WINDOWS, test_share=0.25),
        windows=_XU_WINDOWS,
    ),
    Protocol(
        name="pooled-4-fold",
        stored_name="pooled",
        description="Four random folds over all patients' 2 s windows, at half overlap.",
        split=partial(splits.pooled_windows, windows=_LIN_WINDOWS),
        windows=_LIN_WINDOWS,
        headline="pooled",
    ),
)


def find_protocol(name: str) -> Protocol:
    """`loso` is taken too, since it is the field's own word."""
    by_name = {protocol.name: protocol for protocol in PROTOCOLS}
    return choose("protocol", name, by_name | {"loso": by_name["leave-one-subject-out"]})


def protocol_stored_as(stored_name: str) -> Protocol:
    return next(protocol for protocol in PROTOCOLS if protocol.stored_name == stored_name)
