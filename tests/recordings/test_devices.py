"""Exports as devices write them: headers, raw counts, serial monitors and binary formats."""

import gzip
import zipfile

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions, read_recording, read_recordings
from support import movement, write_table

TIME = np.arange(640) / 64
MG = np.rint(movement(TIME))
OTHER = np.rint(movement(TIME + 0.4))
EEG = 6 + 4 * np.sin(np.outer([57, 83, 101], TIME))


def lines(template):
    """Its fields are t, clock, n, x, y and z in g, and o for another sensor's three."""
    rows = zip(TIME, (MG / 1000).tolist(), (OTHER / 1000).tolist(), strict=True)
    return "".join(
        template.format(t=t, clock=f"10:00:{t:06.3f}", n=round(64 * t), x=x, y=y, z=z, o=",".join(map(str, o))) + "\n"
        for t, (x, y, z), o in rows
    )


EXPORTS = {
    "a rate in a banner": "--- Made by a logger at 64 Hz  Filter Normal ---\nx,y,z\n" + lines("{x},{y},{z}"),
    "a rate beside a filter's": "# Low-pass frequency: 20 Hz\n# Sampling rate (Hz): 64\n" + lines("{x},{y},{z}"),
    "a rate for each sensor": "Gyro rate,x\nGyroscope sample rate,128\nAcc sample rate,64\n" + lines("{x},{y},{z}"),
    "a rate, and an empty clock": "// Update Rate: 64.0Hz\nPacketCounter\tSampleTimeFine\tAcc_X\tAcc_Y\tAcc_Z\n"
    + lines("{n}\t\t{x}\t{y}\t{z}"),
    "a rate under each column": "Shank, , ,\nEMG (mV), ACC X (G), ACC Y (G), ACC Z (G)\n"
    + "128 Hz, 64 Hz, 64 Hz, 64 Hz\n" + lines("0.1, {x}, {y}, {z}")
    + "0.1, , ,\n" * 640,
    "zero padding": "Notes," + "\0" * 300 + "\nCode,\0\0\nt,x,y,z\n" + lines("{t},{x},{y},{z}"),
    "numbers among the titles": "Offsets,0.1,0.2,0.3\nt,x,y,z\n" + lines("{t},{x},{y},{z}"),
    "200 lines before the data": "a note, 1 2 3\n" * 199 + "t;x;y;z\n" + lines("{t};{x};{y};{z}"),
    "sensors over axes": "sensor,left,left,left,right,right,right\naxis" + ",acc_x,acc_y,acc_z" * 2 + "\n"
    + lines("{t},{x},{y},{z},{o}"),
    "sites over sensors over axes": "Format=7,1,,,Lumbar,,,2,,,Right Ankle,,\nTime"
    + ",Accelerometer,,,Gyroscope,," * 2 + "\n" + ",X,Y,Z" * 4 + "\n" + lines("{t},{o},{o},{x},{y},{z},{o}"),
    "two ankles with serial numbers": "Format=7,1001,,Right Ankle,1002,,Left Ankle\n"
    + "Time,Accelerometer,,,Accelerometer,,\n,X,Y,Z,X,Y,Z\n" + lines("{t},{x},{y},{z},{o}"),
    "a header longer than its rows": "t,GyroX,GyroY,GyroZ,AccX,AccY,AccZ,Spare1,Spare2\n"
    + lines("{t},{o},{x},{y},{z}"),
    "a rate in each name": "EMG 1 (1925.926),ACC X (64.000),ACC Y (64.000),ACC Z (64.000)\n"
    + lines("0.1,{x},{y},{z}") + "0.1,,,\n" * 640,
    "a word for time in another column's name": "timezone,last_update,t,x,y,z\n" + lines("CET,never,{t},{x},{y},{z}"),
    "JSON with a sample on each line": lines('{{"t": {t}, "ax": {x}, "ay": {y}, "az": {z}}}'),
    "a row of dashes": "t,x,y,z\n,-,-,-\n" + lines("{t},{x},{y},{z}"),
    "a rule": "t | x | y | z\n---|---|---|---\n" + lines("{t} | {x} | {y} | {z}"),
    "with and without gravity": "time,ax,ay,az,gFx,gFy,gFz\n" + lines("{t},{x},{z},{x},{x},{y},{z}"),
    "a clock for each channel": "X[s],EMG,X[s],ACC X,X[s],ACC Y,X[s],ACC Z\n"
    + lines("{n}e-3,0.1,{t},{x},{t},{y},{t},{z}"),
    "a date in underscores": lines("2024_03_15_{clock},{x},{y},{z}").replace("10:00:0", "10_00_0"),
    "a monitor's stamps": "09:59:59.000 -> Found it!\n" + lines("{clock} -> {x},{y},{z}"),
    "a monitor's stamps and a header": "09:59:59.000 > X Y Z\n" + lines("{clock} > {x} {y} {z}"),
    "named cells": "Accelerometer sample rate = 64.00 Hz\n" + lines("ax:{x},ay:{y},az:{z}"),
    "named cells, stamped": lines("[{clock}] GyroX = 1, Accel X: {x} Accel Y: {y}\tAccel Z: {z}"),
}  # fmt: skip


def assert_clean(recording):
    (stretch,) = recording.stretches
    assert np.array_equal(stretch.samples, MG)
    assert recording.summary.rate_hz == 64
    assert not recording.summary.warnings


@pytest.mark.parametrize("text", EXPORTS.values(), ids=EXPORTS)
def test_each_export_gives_the_clean_samples_with_no_flag(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert_clean(read_recording(tmp_path / "a.csv"))


@pytest.mark.parametrize("form", ["({})", "{}-"])
def test_negatives_as_accountants_write_them(tmp_path, form):
    cells = [[form.format(-value) if value < 0 else value for value in axis] for axis in MG.T.tolist()]
    assert_clean(read_recording(write_table(tmp_path / "a.csv", "t,x,y,z", TIME, *cells)))


def test_the_titles_name_the_patient_and_the_site(tmp_path):
    (tmp_path / "a.csv").write_text("Device Location Code,left wrist\nSubject Code,P7 \n" + lines("{t},{x},{y},{z}"))
    summary = read_recording(tmp_path / "a.csv", ReadOptions(any_site=True)).summary
    assert (summary.patient, summary.stated_sites, summary.legs) == ("P7", ["wrist"], ["left"])


def test_stamps_outrank_a_header_that_differs_and_say_so(tmp_path):
    (tmp_path / "a.csv").write_text("Sample rate: 100 Hz\n" + lines("{t},{x},{y},{z}"))
    summary = read_recording(tmp_path / "a.csv").summary
    assert summary.rate_hz == 64
    assert "header states 100 Hz" in summary.warnings[0]


def test_more_titles_than_the_limit_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text("a note\n" * 201 + lines("{t},{x},{y},{z}"))
    with pytest.raises(InputError, match="at most 200 lines"):
        read_recording(tmp_path / "a.csv")


def test_the_word_time_in_a_stamps_place_is_a_missing_stamp(tmp_path):
    (tmp_path / "a.csv").write_text("time,x,y,z\n" + lines("{clock},{x},{y},{z}").replace("10:00:05.000", "Time"))
    recording = read_recording(tmp_path / "a.csv")
    assert np.array_equal(recording.stretches[0].samples, MG)
    assert recording.summary.repairs == {"missing time stamps filled": 1}


@pytest.mark.parametrize("counts", [64, 256, 8192, 16384])
def test_raw_counts_are_refused_with_the_figure_that_reads_them(tmp_path, counts):
    for header in ("t,x,y,z", "t,x (g),y (g),z (g)"):
        path = write_table(tmp_path / "a.csv", header, TIME, *(MG.T * counts / 1000))
        for unit in (None, f"{counts * 2}/g"):
            with pytest.raises(InputError, match=f"--unit {counts}/g"):
                read_recording(path, ReadOptions(unit=unit))
        assert_clean(read_recording(path, ReadOptions(unit=f"{counts}/g")))


def test_counts_are_told_from_the_magnitude_however_the_sensor_is_turned(tmp_path):
    angle = 4.5 * TIME
    counts = 4096 * np.column_stack([np.sin(angle), np.cos(angle), 0 * angle]) + MG % 50
    path = write_table(tmp_path / "a.csv", "t,x,y,z", TIME, *counts.T)
    for unit in (None, "2740/g"):
        with pytest.raises(InputError, match="--unit 4096/g"):
            read_recording(path, ReadOptions(unit=unit))
    assert read_recording(path, ReadOptions(unit="4096/g")).summary.warnings == []


def test_a_start_and_a_rate_over_each_column_are_no_samples(tmp_path):
    header = "1710496800.0, 1710496800.0, 1710496800.0\n64.0, 64.0, 64.0"
    recording = read_recording(write_table(tmp_path / "a.csv", header, *(MG.T * 0.064)))
    assert_clean(recording)
    assert recording.summary.start_s == 1_710_496_800


def test_columns_are_not_taken_for_an_accelerometer_on_their_size_alone(tmp_path):
    path = write_table(tmp_path / "a.csv", "", TIME, *EEG, *(MG.T * 8.192))
    with pytest.raises(InputError, match=r"2,3,4 or 5,6,7.*--columns"):
        read_recording(path)
    assert_clean(read_recording(path, ReadOptions(columns=("5", "6", "7"), unit="8192/g")))
    with pytest.raises(InputError, match="--columns"):
        read_recording(write_table(path, "t,EEG1,EEG2,EEG3", TIME, *EEG))


def test_columns_with_no_header_must_be_named_beside_a_magnetometer(tmp_path):
    mg = np.where((TIME < 8)[:, None], MG, np.array([0, 1000, 0]) + MG // 100)
    path = write_table(tmp_path / "a.csv", "", TIME, *mg.T, *(40 + EEG))
    with pytest.raises(InputError, match=r"2,3,4 or 5,6,7.*--columns"):
        read_recording(path)
    assert np.array_equal(read_recording(path, ReadOptions(columns=tuple("234"))).stretches[0].samples, mg)


def test_a_gzipped_recording_alone_in_a_folder_or_cut_short(tmp_path):
    packed = gzip.compress(lines("{t},{x},{y},{z}").encode())
    (tmp_path / "S03R01.csv.gz").write_bytes(packed)
    (recording,) = read_recordings(tmp_path)
    assert_clean(recording)
    assert recording.name == "S03R01"
    assert recording.patient == "S03"
    (tmp_path / "S03R01.csv.gz").write_bytes(packed[:-900])
    with pytest.raises(InputError, match="damaged or incomplete"):
        read_recordings(tmp_path)


@pytest.mark.parametrize(
    ("name", "start", "named"),
    [
        ("a.json", b'{"Meas": {"Acc": [{"x": 0.1', "JSON"),
        ("a.txt", b'{\n  "samples": [\n', "JSON"),
        ("a.bin", b"\1\0\2", "device's .bin"),
        ("a.edf", b"", "EDF"),
        ("a.txt", b"\x89HDF\r\n\x1a\n", "HDF5"),
        ("a.mat", b"MATLAB 5.0 MAT-file", "MATLAB"),
    ],
)
def test_a_binary_format_is_named_with_how_to_export_it(tmp_path, name, start, named):
    (tmp_path / name).write_bytes(start + bytes(range(256)))
    with pytest.raises(InputError, match=f"{named}.*Export"):
        read_recording(tmp_path / name)


def test_a_gt3x_file_is_no_workbook_alone_or_in_a_folder(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.gt3x", "w") as archive:
        archive.writestr("log.bin", b"")
    for path in (tmp_path / "a.gt3x", tmp_path):
        with pytest.raises(InputError, match=r"ActiGraph.*ActiLife"):
            read_recordings(path)


@pytest.mark.parametrize(("header", "first"), [("t", "{t}"), ("subject,t", "P1,{t}")])
def test_a_row_of_totals_is_neither_a_sample_nor_a_patient(tmp_path, header, first):
    totals = "Total" + ",99" * (header.count(",") + 3)
    (tmp_path / "a.csv").write_text(f"{header},x,y,z\n" + lines(first + ",{x},{y},{z}") + totals + "\n")
    recording = read_recording(tmp_path / "a.csv")
    assert np.array_equal(recording.stretches[0].samples, MG)
    assert recording.summary.repairs == {"rows of totals skipped": 1}
