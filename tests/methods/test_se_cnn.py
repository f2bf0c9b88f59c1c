import subprocess
from dataclasses import replace

import numpy as np
import pytest

from gaitcue import ReadOptions, read_recordings
from gaitcue.methods import all_methods, se_cnn
from gaitcue.metrics.curves import Curve
from gaitcue.recordings.datasets.grouping import labelled_stretches


def test_two_of_three_vote_and_carry_on_without_the_dead():
    probabilities = np.tile([[0.9], [0.5], [0.1]], 4)
    alive = np.array([[1, 1, 0, 0], [1, 0, 0, 0], [1, 1, 1, 0]], bool)
    assert se_cnn.vote(probabilities, alive).tolist() == [0.5, 0.1, 0.1, 0]


@pytest.mark.slow
def test_the_cnn_says_when_a_sensor_is_dead_and_exports_c_that_compiles(clinic, tmp_path):
    method = replace(all_methods()["se-cnn"], epochs=12)
    stretches = labelled_stretches(read_recordings(clinic, ReadOptions(method.sites)))
    detector = method.fit(stretches[:2], 0)
    assert detector.parameters / 3 < 20_000
    scores = detector.scores(stretches[0].samples * np.repeat([1, 0, 1], 3))
    assert Curve.of(stretches[0].label, scores).summary()["auc"] > 0.8
    assert detector.facts()["cautions"] == ["Where the thigh sensor was dead, the others voted without it."]

    lite = detector.conversions()["int8"]
    assert np.abs(lite.scores(stretches[0].samples) - detector.scores(stretches[0].samples)).mean() < 0.03
    files = lite.files()
    main = b"#include <stdio.h>\nint main() { fwrite(se_cnn_ankle, 1, se_cnn_ankle_length, stdout); }\n"
    (tmp_path / "model.c").write_bytes(files[".ankle.c"] + main)
    subprocess.run(["g++", "model.c"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "a.out"]) == files[".ankle.tflite"]
