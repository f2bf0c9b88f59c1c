"""Each file was written by the release that brought in its version or its weights. They are never regenerated."""

import hashlib

import numpy as np
import pytest

from gaitcue import Stretch
from gaitcue.model.assessor_file import FORMAT_VERSION, assessor_bytes, load_assessor, save_assessor
from gaitcue.runtime.assessing import scored_stretches
from support import STORED

SIZES = np.repeat([1000, 40, 300, 5, 1000], 201)[:, None]
LEGS = np.hsplit(((np.arange(1005 * 12).reshape(-1, 12) ** 2 % 2001 - 1000) * SIZES // 1000).astype(np.int16), 2)
STRETCH = Stretch(LEGS[0], *np.zeros((3, 1005)), other_side=LEGS[1], sites=("ankle", "ankle-gyro"))


@pytest.fixture(params=["as stored", "saved again"])
def opened(request, tmp_path):
    def load(name):
        assessor = load_assessor(STORED / name)
        if request.param == "as stored":
            return assessor
        save_assessor(assessor, tmp_path / name)
        assert f'"format_version\\": {FORMAT_VERSION}'.encode() in (tmp_path / name).read_bytes()
        return load_assessor(tmp_path / name)

    return load


def digest_of(arrays):
    return hashlib.sha256(np.concatenate(arrays).astype("<i2").tobytes()).hexdigest()[:16]


def test_a_model_of_version_4_still_gives_its_scores(opened):
    assessor = opened("model-4.gaitcue")
    outputs = []
    for sensors in assessor.scorers:
        (scored,) = scored_stretches([STRETCH], sensors, assessor)
        outputs += [scored.score[::16], scored.freeze[::16]]
    assert np.array_equal(outputs, np.loadtxt(STORED / "model-4-output.txt"))


def test_the_first_assessor_gives_the_same_integers_for_a_lone_leg(opened):
    samples = (np.arange(6000).reshape(1000, 6) ** 2 % 2001 - 1000).astype(np.int16)
    stretch = Stretch(samples, *np.zeros((3, 1000)), sites=("ankle", "ankle-gyro"))
    assessor = opened("assess-1.gaitcue")
    scores = [scored_stretches([stretch], sensors, assessor)[0].score[::16] for sensors in assessor.scorers]
    assert digest_of(scores) == "25e2849ef4136497"


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("assess-1.gaitcue", "05f63ea42714cfd1"),
        ("assess-2.gaitcue", "357eac5bc1fd1e0d"),
        ("assessor-6.gaitcue", "d668e54e2b938ff1"),
    ],
)
def test_a_stored_assessor_gives_the_same_integers_for_ever(opened, name, digest):
    assessor = opened(name)
    outputs = []
    for sensors in assessor.scorers:
        for scored in scored_stretches([STRETCH, STRETCH[150:700]], sensors, assessor):
            outputs += [scored.score, scored.freeze]
            if scored.allowed is not None:
                outputs.append(scored.allowed)
    assert digest_of(outputs) == digest


def test_todays_version_is_saved_as_it_was():
    path = STORED / f"assessor-{FORMAT_VERSION}.gaitcue"
    assert assessor_bytes(load_assessor(path)) == path.read_bytes()
