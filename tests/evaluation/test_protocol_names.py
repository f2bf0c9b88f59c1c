"""A protocol is asked for by its name, and stored files hold a shorter one."""

from dataclasses import dataclass

import numpy as np
import pytest

from gaitcue import InputError, read_recordings
from gaitcue.evaluation import Settings, evaluate_method
from gaitcue.evaluation.protocols import PROTOCOLS, find_protocol, protocol_stored_as
from gaitcue.methods import Detector, Method, Published

FULL_NAMES = {
    "loso": "leave-one-subject-out",
    "clinic": "leave-one-clinic-out",
    "visit": "leave-one-visit-out",
    "personal": "within-subject-blocks",
    "paper": "within-subject-80-20",
    "half": "within-subject-50-50",
    "subject": "within-subject-75-25",
    "pooled": "pooled-4-fold",
}
ONE_WORKER = Settings(workers=1)


class FixedThresholdDetector(Detector):
    published_threshold = 123.5

    def scores(self, samples):
        return np.abs(samples[:, 0])


@dataclass(frozen=True)
class FromAPaper(Method):
    protocol_name: str = ""

    def fit(self, stretches, seed):
        return FixedThresholdDetector()

    @property
    def published(self):
        return Published("a paper", self.protocol_name, "")


@pytest.fixture(scope="module")
def recordings(walk):
    return read_recordings(walk)


@pytest.mark.parametrize(("stored_name", "name"), FULL_NAMES.items())
def test_the_names_in_stored_files_stay(stored_name, name):
    assert protocol_stored_as(stored_name) is find_protocol(name)


def test_loso_is_taken_as_a_name():
    assert find_protocol("loso") is find_protocol("leave-one-subject-out")


@pytest.mark.parametrize("name", ["losso", *sorted(FULL_NAMES.keys() - {"loso"})])
def test_any_other_name_is_answered_with_the_choices(name):
    choices = ", ".join([*FULL_NAMES.values(), "loso"])
    with pytest.raises(InputError, match=f"no protocol '{name}'. Choose from: {choices}"):
        find_protocol(name)


@pytest.mark.parametrize(
    ("published_under", "is_its_own"), [("within-subject-80-20", True), ("within-subject-50-50", False)]
)
def test_a_papers_threshold_is_used_only_under_its_own_protocol(recordings, tmp_path, published_under, is_its_own):
    method = FromAPaper("mine", protocol_name=published_under)
    metrics = evaluate_method(recordings, method, "within-subject-80-20", tmp_path, ONE_WORKER).metrics
    (fold,) = metrics["folds"].values()
    assert (fold["threshold"] == FixedThresholdDetector.published_threshold) == is_its_own
    assert metrics["protocol"] == "paper"


def test_a_method_that_names_no_protocol_as_its_papers_is_refused_before_it_trains(recordings, tmp_path, monkeypatch):
    monkeypatch.setattr(FromAPaper, "fit", lambda *_: pytest.fail("it was trained"))
    with pytest.raises(InputError, match="no protocol 'paper'"):
        evaluate_method(
            recordings, FromAPaper("mine", protocol_name="paper"), "within-subject-80-20", tmp_path, ONE_WORKER
        )


def test_the_help_names_every_protocol(run):
    printed = run("evaluate", "--help").out
    assert all(protocol.name in printed for protocol in PROTOCOLS)
