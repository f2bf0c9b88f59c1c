import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gaitcue import ReadOptions, methods, read_recordings
from gaitcue.evaluation import Settings, evaluate_method
from gaitcue.methods import all_methods
from gaitcue.methods.classifiers import nine_features
from gaitcue.metrics.curves import Curve
from gaitcue.recordings import write_synthetic_walk
from gaitcue.recordings.datasets.grouping import labelled_stretches
from gaitcue.signals import is_gyro

METHODS = all_methods()


def brief(method):
    """The same method, with less training."""
    if hasattr(method, "epochs"):
        return replace(method, epochs=3 if method.name == "lstm" else 12)
    if hasattr(method, "steps"):
        return replace(method, steps=60)
    return method


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
def test_every_method_learns_and_is_causal(clinic, tmp_path, name):
    if any(map(is_gyro, METHODS[name].sites)):
        clinic = tmp_path
        for patient in (1, 2):
            write_synthetic_walk(clinic / f"{patient}.txt", seed=patient, repeats=2, sites=METHODS[name].sites)
    training = labelled_stretches(read_recordings(clinic, ReadOptions(METHODS[name].sites)))
    detector = brief(METHODS[name]).fit(training[:2], 0)
    test = training[0]
    scores = detector.scores(test.samples)
    assert Curve.of(test.label, scores).summary()["auc"] > 0.65
    changed = test.samples.copy()
    changed[1501:] = changed[1501:][::-1]
    after = detector.scores(changed)
    assert np.array_equal(scores[:1501], after[:1501])
    assert not np.array_equal(scores, after)
    assert len(detector.scores(test.samples[:5])) == 5
    if name == "lstm":
        assert detector.parameters == pytest.approx(167_600, abs=100)


def test_the_nine_features_of_a_sine():
    wave = 1000 + 100 * np.sin(2 * np.pi * 5 * np.arange(128) / 64)
    mean, *sizes, skewness, main, entropy, quartile = nine_features(wave[None, :, None])[0, :, 0]
    assert np.expm1(sizes) == pytest.approx([5000, np.sqrt(1_005_000), 200, 128 * 1_005_000])
    assert [mean, skewness, main, entropy, quartile] == pytest.approx([1000, 0, 5, 0, 5], abs=1e-6)


def test_the_method_in_the_docs_is_one_file_and_editing_it_is_noticed(run, clinic, tmp_path, monkeypatch):
    def auc_of(source):
        (tmp_path / "jerk.py").write_text(source)
        sys.modules.pop("gaitcue.methods.jerk", None)
        printed = run("evaluate", clinic, "--method", "jerk", "--jobs", 1, "--out", tmp_path / "out", "--json")
        return json.loads(printed.out)["mean"]["auc"]

    page = (Path(__file__).parents[2] / "docs/evaluation.md").read_text()
    example = page.split("```python")[1].split("```")[0]
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(tmp_path)])
    assert auc_of(example) > 0.8
    assert auc_of(example.replace("return jerk", "return -jerk")) < 0.2


PACKAGE_METHOD = """
from dataclasses import dataclass

from gaitcue.evaluation import Settings, evaluate_method
from gaitcue.methods import Method
from gaitcue.methods.in_parts.detector import Spread


@dataclass(frozen=True)
class InParts(Method):
    def fit(self, stretches, seed):
        return Spread()


METHODS = [InParts("in-parts")]
"""
PACKAGE_DETECTOR = """
from gaitcue.evaluation import Settings, evaluate_method
from gaitcue.methods import WindowDetector


class Spread(WindowDetector):
    def score_windows(self, windows):
        return windows.std(axis=(1, 2))
"""


def test_a_method_may_be_a_package_and_editing_any_of_its_files_is_noticed(walk, tmp_path, monkeypatch):
    package = tmp_path / "in_parts"
    package.mkdir()
    (package / "__init__.py").write_text(PACKAGE_METHOD)
    (package / "detector.py").write_text(PACKAGE_DETECTOR)
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(tmp_path)])
    recordings = read_recordings(walk)
    cache = tmp_path / "cache"

    def cached_folds_after_a_run():
        evaluate_method(recordings, all_methods()["in-parts"], "within-subject-80-20", cache, Settings(workers=1))
        return len(list(cache.iterdir()))

    before = cached_folds_after_a_run()
    assert cached_folds_after_a_run() == before
    (package / "detector.py").write_text(PACKAGE_DETECTOR + "# A comment.")
    assert cached_folds_after_a_run() == before
    (package / "detector.py").write_text(PACKAGE_DETECTOR.replace("std", "var"))
    assert cached_folds_after_a_run() == before + 1
