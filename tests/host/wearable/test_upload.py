"""`gaitcue upload`, against a mock of the wearable."""

import itertools
from dataclasses import replace

import pytest

from gaitcue import DeviceError, InputError, load_model, save_model
from gaitcue.core.control import Control
from gaitcue.core.image import pack
from gaitcue.wearable.sources import build_tag, built_in_image, write_wearable
from gaitcue_host.storage import store_model
from gaitcue_sim.random_models import with_other_weights
from support import FIXED_MODEL, without_gate

IMU = load_model("imu")


def holds(wearable, model):
    control = Control(wearable.core)
    expected = pack(model, control.config)
    found = control.read_image()
    tables_match = all(found.rows[table][: len(rows)] == rows for table, rows in expected.rows.items())
    return control.read("enable") and tables_match and expected.registers.items() <= found.registers.items()


def test_a_model_and_its_cue_settings_last_through_a_power_off(run, wearable, port, tmp_path):
    model = with_other_weights(IMU, seed=1).with_cue(tempo_bpm=88)
    save_model(model, tmp_path / "patient.gaitcue")
    assert not run("upload", port, "--model", tmp_path / "patient.gaitcue").err
    assert holds(wearable, model)
    wearable.power_up()
    assert holds(wearable, model)


@pytest.mark.parametrize("name", ["default", "trunk"])
def test_a_wearable_with_a_gyroscope_also_takes_a_model_without_one(wearable, name):
    model = load_model(name)
    store_model(model, wearable)
    assert holds(wearable, model)


def test_a_model_that_is_too_large_is_refused_and_the_old_one_runs_on(run, wearable, port):
    assert "does not fit" in run("upload", port, "--model", "paper", code=2).err
    assert holds(wearable, IMU)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (replace(IMU, sites=("ankle-left", "ankle-right")), "has one sensor"),
        (load_model("imu-both"), "has one sensor"),
        (without_gate(IMU), "gives one score"),
        (replace(IMU, cue_output=1), "cues from the score"),
    ],
    ids=["two accelerometers", "imu-both", "two scores", "a cue from the context"],
)
def test_a_model_of_both_legs_or_without_just_one_score_is_refused(wearable, tmp_path, model, message):
    with pytest.raises(InputError, match=message):
        store_model(model, wearable)
    with pytest.raises(InputError, match=message):
        write_wearable(tmp_path, model)


@pytest.mark.parametrize("earlier_uploads", [1, 2], ids=["from the first slot", "from the second slot"])
def test_a_power_cut_at_any_write_leaves_the_old_model_or_the_new(wearable, earlier_uploads):
    old = with_other_weights(IMU, seed=1)
    new = with_other_weights(IMU, seed=2)
    for _ in range(earlier_uploads):
        store_model(old, wearable)
    before = wearable.flash.copy()
    is_new = []
    for writes in itertools.count():
        wearable.flash[:] = before
        wearable.writes_before_cut = writes
        try:
            store_model(new, wearable)
            break
        except DeviceError:
            wearable.power_up()
        is_new.append(holds(wearable, new))
        assert is_new[-1] or holds(wearable, old)
    assert len(is_new) > 40
    assert is_new == sorted(is_new)
    assert is_new[-1]


def test_a_flash_that_takes_no_writes_is_reported(wearable):
    wearable.is_write_protected = True
    with pytest.raises(DeviceError, match="reads back wrongly"):
        store_model(IMU, wearable)


@pytest.mark.parametrize("version", [0, 2])
def test_a_flash_of_another_version_is_left_alone(wearable, version):
    wearable.tag = version << 24
    with pytest.raises(DeviceError, match=f"flash is of version {version}"):
        store_model(IMU, wearable)
    assert (wearable.flash == 0xFF).all()


def test_a_core_of_another_version_is_given_no_model(run, wearable, port):
    wearable.core_version = 2
    assert "Build the bitstream again" in run("upload", port, code=1).err
    assert (wearable.flash == 0xFF).all()
    assert holds(wearable, IMU)


def test_an_upload_takes_few_round_trips(wearable):
    model = load_model(FIXED_MODEL)
    store_model(model, wearable)
    wearable.round_trips = 0
    store_model(model, wearable)
    assert wearable.round_trips <= 45


def test_a_bitstream_with_other_cue_settings_has_another_tag():
    assert build_tag(built_in_image(IMU.with_cue(tempo_bpm=88))) != build_tag(built_in_image(IMU))


def test_a_missing_port_gets_one_message(run, tmp_path):
    assert "cannot be opened" in run("upload", tmp_path / "absent", code=2).err
