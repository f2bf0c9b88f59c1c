"""Several patients or sensors in one table are split or refused, and never merged."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions, read_recording, read_recordings
from gaitcue.recordings.datasets import opening
from gaitcue.recordings.sources import text
from support import movement, write_table

TIME = np.arange(640) / 64
FIRST = np.rint(movement(TIME))
SECOND = np.rint(movement(TIME + 0.4))[:, [1, 0, 2]]
LABEL = np.tile(TIME > 5, 2).astype(int)
IN_BLOCKS = np.arange(2 * len(TIME))
IN_TURNS = IN_BLOCKS.reshape(2, -1).T.ravel()
orders = pytest.mark.parametrize("order", [IN_BLOCKS, IN_TURNS], ids=["in blocks", "in turns"])


def long_table(path, column, values, order):
    columns = [np.repeat(values, len(TIME)), np.tile(TIME, 2), *np.vstack([FIRST, SECOND]).T, LABEL]
    return write_table(path, f"{column},time,acc_x,acc_y,acc_z,label", *(each[order] for each in columns))


@orders
@pytest.mark.parametrize("column", ["subject", "Patient_ID", "participant"])
def test_each_patient_is_a_recording_with_the_files_own_row_numbers(tmp_path, column, order):
    recordings = read_recordings(long_table(tmp_path / "all.csv", column, ["P01", "P02"], order))
    assert [(each.name, each.patient) for each in recordings] == [("all_P01", "P01"), ("all_P02", "P02")]
    for recording, samples, rows in zip(recordings, (FIRST, SECOND), np.argsort(order).reshape(2, -1), strict=True):
        (stretch,) = recording.stretches
        assert np.array_equal(stretch.samples, samples)
        assert np.array_equal(stretch.row, rows)
        assert not recording.summary.warnings


def test_a_name_that_stands_only_in_its_first_row_goes_on(tmp_path):
    subjects = [{0: "7", 640: "8.0"}.get(row, "") for row in IN_BLOCKS]
    path = write_table(tmp_path / "a.csv", "subject,t,x,y,z", subjects, IN_BLOCKS / 64, *np.vstack([FIRST, SECOND]).T)
    assert [(each.patient, each.summary.samples) for each in read_recordings(path)] == [("7", 640), ("8", 640)]


def test_visits_part_a_data_set_but_not_one_patients_recording(tmp_path):
    path = long_table(tmp_path / "pt3.csv", "visit", [1, 2], IN_BLOCKS)
    assert [(each.patient, each.summary.visit) for each in read_recordings(path)] == [("PT3", "1"), ("PT3", "2")]
    assert read_recording(path).summary.samples == 1280


def test_the_commands_keep_the_patients_apart(run, tmp_path):
    path = long_table(tmp_path / "all.csv", "subject", ["P01", "P02"], IN_BLOCKS)
    for command in ("inspect", "detect"):
        found = json.loads(run(command, path, "--json").out)["recordings"]
        assert [(each["patient"], each["samples"]) for each in found] == [("P01", 640), ("P02", 640)]
    run("evaluate", path, "--model", "default", "--out", tmp_path / "out")
    with (tmp_path / "out/predictions.csv").open() as file:
        assert [row["patient"] for row in csv.DictReader(file)] == ["P01"] * 640 + ["P02"] * 640
    assert "(P01, P02; --rows" in run("detect", path, "--scores", tmp_path / "s.csv", code=2).err
    assert json.loads(run("detect", path, "--rows", "subject=P02", "--json").out)["patient"] == "P02"
    assert "no row's subject is 'P03'" in run("detect", path, "--rows", "subject=P03", code=2).err


def test_a_pipe_is_refused_where_its_patient_changes(tmp_path):
    table = long_table(tmp_path / "all.csv", "subject", ["P01", "P02"], IN_BLOCKS).read_text()
    done = subprocess.run(
        [sys.executable, "-m", "gaitcue", "inspect", "-"], input=table, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert "several patients: subject has P01, P02" in done.stderr


@orders
@pytest.mark.parametrize(
    ("column", "values"),
    [("sensor", ["trunk", "ankle"]), ("where", ["Lumbar", "Left_Shank"]), ("type", ["GYRO", "ACC"])],
)
def test_the_wanted_sensors_rows_are_read(tmp_path, column, values, order):
    recording = read_recording(long_table(tmp_path / "a.csv", column, values, order))
    assert np.array_equal(recording.stretches[0].samples, SECOND)
    assert recording.summary.rate_hz == 64
    assert f"Only the rows whose {column} is {values[1]} are read." in recording.summary.notes


def test_a_site_or_a_side_chooses_among_the_rows(tmp_path):
    legs = long_table(tmp_path / "a.csv", "sensor", ["ankle_l", "ankle_r"], IN_TURNS)
    assert np.array_equal(read_recording(legs).stretches[0].samples, FIRST)
    assert np.array_equal(read_recording(legs, ReadOptions(site=("ankle-right",))).stretches[0].samples, SECOND)
    with pytest.raises(InputError, match="several sensors"):
        read_recording(legs, ReadOptions(("trunk",)))


@pytest.mark.parametrize(
    ("column", "values", "order"),
    [("device_id", [3, 4], IN_BLOCKS), ("imu", ["a", "b"], IN_TURNS), ("Kanal", [0, 1], IN_TURNS)],
)
def test_sensors_that_name_no_site_are_refused_until_one_is_chosen(tmp_path, column, values, order):
    path = long_table(tmp_path / "a.csv", column, values, order)
    with pytest.raises(InputError, match=f"several sensors.*--rows {column}={values[0]}"):
        read_recording(path)
    chosen = read_recording(path, ReadOptions(rows=(f"{column}={values[1]}",)))
    assert np.array_equal(chosen.stretches[0].samples, SECOND)


def test_a_rows_place_in_its_packet_is_no_sensor(tmp_path):
    path = write_table(tmp_path / "a.csv", "n,t,acc_x,acc_y,acc_z", np.arange(640) % 4, TIME, *FIRST.T)
    assert np.array_equal(read_recording(path).stretches[0].samples, FIRST)


@pytest.mark.parametrize("packet", [4, 32])
@pytest.mark.parametrize("column", ["address", "Quelle"])
def test_sensors_that_take_turns_a_packet_at_a_time_are_told_apart_by_any_column(tmp_path, column, packet):
    order = IN_BLOCKS.reshape(2, -1, packet).transpose(1, 0, 2).ravel()
    path = long_table(tmp_path / "a.csv", column, ["AA:01", "AA:02"], order)
    with pytest.raises(InputError, match=f"several sensors.*--rows {column}=AA:01"):
        read_recording(path)
    assert np.array_equal(read_recording(path, ReadOptions(rows=(f"{column}=AA:02",))).stretches[0].samples, SECOND)


def test_a_column_that_marks_the_phase_of_a_stride_is_no_sensor(tmp_path):
    phase = np.where(np.sin(2 * np.pi * 1.1 * TIME) > 0, "stance", "swing")
    path = write_table(tmp_path / "a.csv", "phase,t,acc_x,acc_y,acc_z", phase, TIME, *FIRST.T)
    assert np.array_equal(read_recording(path).stretches[0].samples, FIRST)


@orders
def test_a_table_too_large_for_memory_gives_the_same_recordings(tmp_path, monkeypatch, order):
    monkeypatch.setattr(opening, "_SPOOL_BYTES", 600)
    monkeypatch.setattr(text, "_READ_BYTES", 2000)
    first, second = read_recordings(long_table(tmp_path / "all.csv", "subject", ["P01", "P02"], order))
    assert np.array_equal(first.stretches[0].samples, FIRST)
    assert np.array_equal(second.stretches[0].samples, SECOND)


@pytest.mark.parametrize(("encoding", "names"), [("cp1252", ["Möller", "Müller"]), ("cp1250", ["Ťok", "Źok"])])
def test_names_whose_accents_come_late_in_a_code_page_stay_apart(tmp_path, encoding, names):
    subjects = np.repeat(["Anna", *names], len(TIME))
    path = write_table(tmp_path / "a.csv", "subject,t,x,y,z", subjects, np.tile(TIME, 3), *np.tile(FIRST.T, 3))
    path.write_bytes(path.read_text("utf-8").encode(encoding))
    recordings = read_recordings(path)
    assert [each.summary.samples for each in recordings] == [640, 640, 640]
    assert encoding != "cp1252" or [each.patient for each in recordings] == ["Anna", *names]
