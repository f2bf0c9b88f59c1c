"""Nothing from a test fold reaches training, scaling or the threshold."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest

from gaitcue import read_recordings
from gaitcue.evaluation import Settings
from gaitcue.evaluation.jobs.parallel import run_folds
from gaitcue.evaluation.protocols import PROTOCOLS, find_protocol
from gaitcue.evaluation.protocols.splits import GUARD_SAMPLES
from gaitcue.methods import Detector, Method
from gaitcue.methods.freeze_index import FreezeIndexDetector
from gaitcue.methods.tcn import Tcn
from gaitcue.recordings.datasets.grouping import each_side, labelled_stretches
from gaitcue.training.supplement import Supplement

NAMES = [protocol.name for protocol in PROTOCOLS]


@pytest.fixture(scope="module")
def stretches(clinic):
    """Each sample carries its stretch and its place in its last two channels, on both legs.

    A patient has two visits, and the first patient is a clinic of their own.
    """
    halves = []
    for whole in labelled_stretches(read_recordings(clinic)):
        halves += [whole[:4864], whole[4864:]]
    marked = []
    for index, half in enumerate(halves):
        samples = np.column_stack([half.samples, np.full(len(half), index), np.arange(len(half))])
        other_side = samples * [-1, 1, 1, 1, 1]
        data_set = "a" if index < 2 else "b"
        marked.append(replace(half, samples=samples, other_side=other_side, visit=str(index % 2), data_set=data_set))
    return marked


def places(stretches, labelled_only):
    """The stretch and the place that each of these samples came from."""
    found = set()
    for side in each_side(stretches):
        marks = side.samples[:, 3:]
        if labelled_only:
            marks = marks[side.label >= 0]
        found.update(map(tuple, marks.tolist()))
    return found


def under_test(fold, before, after=0):
    """The stretch and the place of each tested sample, and of this many samples before and after it."""
    found = set()
    for index, positions, _ in fold.test:
        if not len(positions):
            continue
        near = set()
        for offset in range(-before, after + 1):
            near.update((positions + offset).tolist())
        found.update((index, place) for place in near)
    return found


def samples_before_a_decision(protocol):
    return 0 if protocol.scores_every_sample else protocol.windows.length - 1


@pytest.mark.parametrize("name", NAMES)
def test_no_test_label_is_on_the_training_side(stretches, name):
    protocol = find_protocol(name)
    for fold in protocol.folds(stretches, 0):
        known = places(fold.training, labelled_only=True)
        tested = under_test(fold, samples_before_a_decision(protocol))
        assert known
        assert tested
        assert not known & tested


def test_leaving_a_subject_out_nothing_of_the_test_patient_is_there(stretches):
    for fold in find_protocol("leave-one-subject-out").folds(stretches, 0):
        assert not fold.own
        assert {each.patient for each in fold.others} == {"S21", "S22", "S23"} - {fold.name}


def test_leaving_a_clinic_out_nothing_of_the_tested_set_is_there(stretches):
    folds = find_protocol("leave-one-clinic-out").folds(stretches, 0)
    assert len(folds) == 2
    assert {each.patient for each in folds[0].training} == {"S22", "S23"}
    assert {each.patient for each in folds[1].training} == {"S21"}
    assert [points.stretch_index for points in folds[0].test] == [0, 1]
    assert [points.stretch_index for points in folds[1].test] == [2, 3, 4, 5]


def test_leaving_a_visit_out_only_the_patients_other_named_visits_are_their_own(stretches):
    unnamed = replace(stretches[0], visit=None)
    alone = replace(stretches[0], patient="once")
    folds = find_protocol("leave-one-visit-out").folds([*stretches, unnamed, alone], 0)
    assert [fold.name for fold in folds] == [f"S2{patient}-visit-{n}" for patient in (1, 2, 3) for n in (0, 1)]
    for tested, fold in enumerate(folds):
        assert [index for index, _, _ in fold.test] == [tested]
        assert fold.own == [stretches[tested ^ 1]]
        assert alone in fold.others
        assert fold.group not in {each.patient for each in fold.others}


def test_not_even_the_signal_of_a_test_block_or_its_guard_is_trained_on(stretches):
    folds = find_protocol("within-subject-blocks").folds(stretches, 0)
    for fold in folds:
        assert fold.own
        assert not places(fold.own, labelled_only=False) & under_test(fold, GUARD_SAMPLES, GUARD_SAMPLES)
    tested = sorted(place for fold in folds for place in under_test(fold, 0))
    assert len(folds) == 15
    assert tested == sorted(places(stretches, labelled_only=True))


@pytest.mark.parametrize(
    ("name", "share"),
    [
        ("within-subject-80-20", 0.2),
        ("within-subject-50-50", 0.5),
        ("within-subject-75-25", 0.25),
        ("pooled-4-fold", 0.25),
    ],
)
def test_window_protocols_test_their_share_of_each_class(stretches, name, share):
    protocol = find_protocol(name)
    fold = protocol.folds(stretches, 0)[0]
    tested = np.concatenate([points.labels for points in fold.test])
    every = np.concatenate(
        [protocol.windows.decision_points(index, stretches[index]).labels for index, _, _ in fold.test]
    )
    assert np.abs(np.bincount(tested) - share * np.bincount(every)).max() <= 1
    assert not np.array_equal(fold.test[0].positions, protocol.folds(stretches, 1)[0].test[0].positions)


def test_window_labels_follow_each_papers_rule():
    labels = np.array([[1] * n + [0] * (100 - n) for n in (10, 11, 40, 41, 89, 90)])
    assert find_protocol("within-subject-50-50").windows.label(labels).tolist() == [0, -1, -1, -1, -1, 1]
    assert find_protocol("pooled-4-fold").windows.label(labels).tolist() == [0, 0, 0, 1, 1, 1]


class OffsetDetector(Detector):
    def __init__(self, offset):
        self.offset = offset

    def scores(self, samples):
        return np.abs(samples[:, 0]) + self.offset


@dataclass(frozen=True)
class UsesEveryLabel(Method):
    """Its scores change if any one training label does."""

    def fit(self, stretches, seed):
        return OffsetDetector(sum(float(each.label @ np.sqrt(each.row)) for each in stretches))


def ranks_that_ignore_labels(candidates, rng):
    window_count = sum(len(points.labels) for points in candidates)
    return np.arange(window_count) % 20 / 20


@pytest.mark.parametrize("name", NAMES)
def test_flipping_a_folds_test_labels_changes_none_of_its_scores_or_decisions(stretches, tmp_path, name, monkeypatch):
    protocol = find_protocol(name)
    # The window splits are stratified by label, so the split itself is pinned.
    monkeypatch.setattr("gaitcue.evaluation.protocols.splits._stratified_ranks", ranks_that_ignore_labels)

    def first_result(stretches, cache_name):
        folds = protocol.folds(stretches, 0)[:1]
        method = UsesEveryLabel("spy")
        (result,) = run_folds(method, protocol, folds, stretches, tmp_path / cache_name, Settings(workers=1))
        scores, freezes, _ = zip(*result.decisions, strict=True)
        return SimpleNamespace(score=np.concatenate(scores), freeze=np.concatenate(freezes), facts=result.facts)

    flipped = [replace(each, label=each.label.copy()) for each in stretches]
    first_fold = protocol.folds(stretches, 0)[0]
    for index, place in under_test(first_fold, samples_before_a_decision(protocol)):
        flipped[index].label[place] ^= 1
    before = first_result(stretches, "before")
    after = first_result(flipped, "after")
    assert np.array_equal(before.score, after.score)
    assert np.array_equal(before.freeze, after.freeze)
    assert before.facts["threshold"] == after.facts["threshold"]

    spoiled = [replace(each, label=1 - each.label) if each.patient == "S23" else each for each in stretches]
    assert not np.array_equal(before.score, first_result(spoiled, "spoiled").score), "this test could not see a leak"


@pytest.mark.parametrize("name", ["leave-one-clinic-out", "leave-one-subject-out"])
def test_a_clinic_that_is_left_out_lends_no_patient_who_wore_one_sensor(stretches, tmp_path, monkeypatch, name):
    paired = [replace(stretches[0], patient=f"{clinic}{number}", data_set=clinic) for clinic in "ab" for number in "12"]
    lone_legs = [replace(stretches[0], patient=f"{clinic}3", data_set=clinic) for clinic in "abc"]
    lent = []

    def fit(method, others, own, seed):
        lent.append("".join(leg.data_set for leg in method.supplement.lone_legs))
        return FreezeIndexDetector()

    monkeypatch.setattr(Tcn, "fit_with_wearer", fit)
    method = Tcn("both legs", supplement=Supplement(lone_legs=lone_legs))
    protocol = find_protocol(name)
    run_folds(method, protocol, protocol.folds(paired, 0), paired, tmp_path, Settings(workers=1))
    assert lent == (["bc", "ac"] if name == "leave-one-clinic-out" else ["abc"] * 4)
