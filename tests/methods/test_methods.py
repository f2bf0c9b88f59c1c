import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gaitcue import ReadOptions, read_recordings
from gaitcue.methods import all_methods
from gaitcue.methods.classifiers import nine_features
from gaitcue.metrics.curves import Curve
from gaitcue.recordings import write_synthetic_walk
from gaitcue.recordings.datasets.grouping import labelled_stretches
from gaitcue.signals import is_gyro
from gaitcue.system.files import PACKAGE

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


@pytest.fixture
def methods_folder(tmp_path):
    """That of a copy of gaitcue, to which a test may add methods."""
    return shutil.copytree(PACKAGE, tmp_path / "src/gaitcue") / "methods"


@pytest.fixture
def auc_of(methods_folder, walk, tmp_path):
    """Each run is a new process of that copy, and all share one cache."""

    def auc_of(method):
        arguments = ["evaluate", walk, "--method", method, "--protocol", "within-subject-50-50", "--jobs", "1"]
        command = [sys.executable, "-m", "gaitcue", *arguments, "--out", tmp_path / "out", "--json"]
        environment = {**os.environ, "PYTHONPATH": str(methods_folder.parents[1])}
        return json.loads(subprocess.check_output(command, env=environment))["mean"]["auc"]

    return auc_of


def test_the_method_in_the_docs_is_one_file_and_editing_it_is_noticed(methods_folder, auc_of, tmp_path):
    page = (Path(__file__).parents[2] / "docs/evaluation.md").read_text()
    example = page.split("```python")[1].split("```")[0]
    (methods_folder / "jerk.py").write_text(example)
    assert auc_of("jerk") > 0.8
    assert len(list((tmp_path / "out/cache").iterdir())) == 2, "the method and the freeze index are cached"
    (methods_folder / "jerk.py").write_text(example.replace("return jerk", "return -jerk"))
    assert auc_of("jerk") < 0.2


PACKAGE_METHOD = """
from dataclasses import dataclass

from gaitcue.methods import Method
from gaitcue.methods.in_parts.detector import Spread


@dataclass(frozen=True)
class InParts(Method):
    def fit(self, stretches, seed):
        return Spread()


METHODS = [InParts("in-parts")]
"""
PACKAGE_DETECTOR = """
from gaitcue.methods import WindowDetector


class Spread(WindowDetector):
    def score_windows(self, windows):
        return windows.std(axis=(1, 2))
"""


def test_a_method_may_be_a_package_and_editing_any_of_its_files_is_noticed(methods_folder, auc_of):
    package = methods_folder / "in_parts"
    package.mkdir()
    (package / "__init__.py").write_text(PACKAGE_METHOD)
    (package / "detector.py").write_text(PACKAGE_DETECTOR)
    before = auc_of("in-parts")
    assert before != pytest.approx(0.5)
    (package / "detector.py").write_text(PACKAGE_DETECTOR.replace("return windows", "return -windows"))
    assert auc_of("in-parts") == pytest.approx(1 - before)
