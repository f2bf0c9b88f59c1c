import hashlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitcue import InputError, ReferenceEngine, load_model, save_model
from gaitcue.evaluation import load_results, results
from gaitcue.model import container, model_file
from gaitcue.model.assessor_file import load_assessor
from gaitcue.model.band_energy import FIRST, SWING
from gaitcue.model.model_file import model_bytes
from gaitcue_sim.random_models import random_model
from support import STORED

CONTENT = model_bytes(random_model(0, max_width=4))


@pytest.mark.parametrize("seed", range(10))
def test_a_model_survives_saving_byte_for_byte(tmp_path, seed):
    widths = (8 + seed, 16 - seed) if seed < 9 else (8, 8)
    model = random_model(seed, front_end=(FIRST, SWING, None)[seed % 3], version=7, widths=widths)
    save_model(model, tmp_path / "m")
    assert model_bytes(load_model(tmp_path / "m")) == model_bytes(model)


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.integers(0, len(CONTENT) - 1), st.integers(0, 8))
def test_no_flipped_bit_and_no_truncation_changes_a_model_unnoticed(tmp_path_factory, place, bit):
    path = tmp_path_factory.mktemp("model") / "m"
    path.write_bytes(CONTENT[:place] + (bytes([CONTENT[place] ^ 1 << bit]) + CONTENT[place + 1 :] if bit < 8 else b""))
    try:
        model = load_model(path)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:  # only the padding was hit
        assert model_bytes(model) == CONTENT


def test_a_newer_an_oversized_and_a_missing_file_each_say_so(tmp_path, monkeypatch, default):
    with monkeypatch.context() as patch:
        patch.setattr(model_file, "FORMAT_VERSION", container.FORMAT_VERSION + 1)
        save_model(default, tmp_path / "new")
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(container.MAX_BYTES + 1)
    for name, message in (("new", "Upgrade gaitcue"), ("huge", "64 MiB limit"), ("absent", "no such model")):
        with pytest.raises(InputError, match=message):
            load_model(tmp_path / name)


def test_a_model_whose_gyroscope_has_another_scale_is_refused(tmp_path, monkeypatch):
    model = load_model(STORED / "model-3.gaitcue")
    with monkeypatch.context() as patch:
        patch.setitem(model_file._GYRO_CONTRACT, "gyro_steps_per_unit", 4)
        save_model(model, tmp_path / "m")
    with pytest.raises(InputError, match="1/16 deg/s"):
        load_model(tmp_path / "m")


def test_a_gyroscope_needs_its_accelerometer():
    with pytest.raises(InputError, match="do not match"):
        replace(load_model(STORED / "model-3.gaitcue"), sites=("thigh", "ankle-gyro"))


# The files in tests/stored were written by the release that brought in their version. They are never regenerated.
@pytest.mark.parametrize("version", [1, 2, 3, 5, 6, 7, 8, 9, 10])
def test_a_model_of_each_version_gives_its_scores_before_and_after_it_is_saved_in_todays(tmp_path, version):
    stored = load_model(STORED / f"model-{version}.gaitcue")
    save_model(stored, tmp_path / "m")
    assert f'"format_version\\": {container.FORMAT_VERSION}'.encode() in (tmp_path / "m").read_bytes()
    channels = stored.network.channels
    samples = (np.arange(300 * channels).reshape(300, channels) ** 2 % 2001 - 1000).astype(np.int16)
    for model in (stored, load_model(tmp_path / "m")):
        assert np.array_equal(ReferenceEngine(model).run(samples), np.loadtxt(STORED / f"model-{version}-output.txt"))


def test_a_stored_model_keeps_its_shortest_input_and_an_older_one_has_none():
    assert load_model(STORED / "model-9.gaitcue").error_bound.shortest_input > 100
    assert load_model(STORED / "model-7.gaitcue").error_bound.shortest_input == 0


def test_a_stored_table_keeps_what_its_limits_cut_off_its_function():
    (table,) = load_model(STORED / "model-10.gaitcue").network.lookups
    inputs, missing = table.shortfall
    # It is a sigmoid that was shut on all of its examples.
    assert np.interp([-20, 0, 20], inputs, missing) == pytest.approx([0, 0.5, 1], abs=0.01)


@pytest.mark.parametrize(
    ("source", "digest"),
    [
        (STORED / "default-2.gaitcue", "4dd2a89fa9266fac"),
        (STORED / "default-1.gaitcue", "c2510a7d7e828ac1"),
        ("trunk", "575df28411317aa4"),
        ("paper", "81a8ff3f63a0da19"),
    ],
)
def test_a_released_model_gives_the_same_integers_for_ever(source, digest):
    samples = (np.arange(3000).reshape(1000, 3) ** 2 % 2001 - 1000).astype(np.int16)
    output = np.array(ReferenceEngine(load_model(source)).run(samples), "<i2")
    assert hashlib.sha256(output.tobytes()).hexdigest()[:16] == digest


@pytest.mark.parametrize("version", range(1, results.FORMAT_VERSION + 1))
def test_results_of_each_version_still_open(version):
    metrics, predictions = load_results(STORED / f"results-{version}")
    assert metrics["pooled"]["decisions"] == len(predictions["row"]) > 0
    assert metrics["pooled"]["sensitivity"] == predictions["freeze"][predictions["label"] == 1].mean()


def test_each_kind_of_model_is_refused_where_the_other_is_needed():
    with pytest.raises(InputError, match=r"cannot cue\. Use it with `gaitcue assess`"):
        load_model("assess")
    with pytest.raises(InputError, match="made to cue, and `gaitcue detect` runs it"):
        load_assessor("imu")
