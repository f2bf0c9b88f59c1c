"""The headers that sensors' own programs write, each with the samples, the clock and the site that it states."""

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions, read_recording, read_recordings
from gaitcue.recordings.sources import text
from support import movement, write_table

ROW = np.arange(640)
TIME = ROW / 64
MG = np.rint(movement(TIME)).T
MS2 = MG * 9.80665e-3
DPS = np.rint(movement(TIME + 0.3) / 10).T
STAMPS = [f"2024-03-15T10:00:{seconds:06.3f}" for seconds in TIME]
IMU = ReadOptions(optional_gyro=("ankle",))


def axes(*templates):
    return ",".join(template.format(axis) for template in templates for axis in "XYZ")


SIX_AXES = {
    "Noraxon": (
        "time,"
        + axes("Lower spine Accel Sensor {} (mG)", "Shank Accel Sensor {} LT (mG)", "Shank Accel Sensor {} RT (mG)")
        + ","
        + axes(*(f"Noraxon MyoMotion-Segments-Shank {side}-Gyroscope-{{}} (deg/s)" for side in ("RT", "LT"))),
        [TIME, *-MG, *MG, *-MG, *-DPS, *DPS],
    ),
    "Shimmer Consensys": (
        f"S_Timestamp_CAL,{axes('S_Accel_WR_{}_UNCAL', 'S_Accel_WR_{}_CAL', 'S_Gyro_{}_CAL')}\n"
        + f"ms,{axes('no_units', 'm/(s^2)', 'deg/s')}",
        [1000 * TIME, *(MG + 2000), *MS2, *DPS],
    ),
    "Shimmer Capture": (
        f"Timestamp,{axes('Low Noise Accelerometer {}', 'Wide Range Accelerometer {}', 'Gyroscope {}')}\n"
        + f"CAL,{axes('CAL', 'CAL', 'CAL')}\nmSecs,{axes('m/(sec^2)*', 'm/(sec^2)*', 'deg/sec*')}",
        [1000 * TIME, *-MS2, *MS2, *DPS],
    ),
    "WitMotion": (
        "time,DeviceName," + axes("Acc{}(g)", "As{}(°/s)", "Angle{}(°)"),
        [STAMPS, ["HC-06(00:0C:BF:19:3F:0D)"] * len(TIME), *MG / 1000, *DPS, *-DPS],
    ),
    "Axivity": ("Time," + axes("Accel-{} (g)", "Gyro-{} (d/s)"), [STAMPS, *MG / 1000, *DPS]),
    "Delsys": (
        "Label: Acc 1.X Sampling frequency: 6.400000e+001 Number of points: 640\n"
        + axes("R TIBIALIS ANTERIOR: Acc 1.{}", "R TIBIALIS ANTERIOR: Gyro 1.{} [°/s]"),
        [*MG / 1000, *DPS],
    ),
    "a factor in the name": ("t," + axes("a{}", "gyro_{}_0.1dps"), [TIME, *MG, *10 * DPS]),
}


@pytest.mark.parametrize(("header", "columns"), SIX_AXES.values(), ids=SIX_AXES)
def test_each_gives_its_accelerometer_and_its_gyroscope(tmp_path, header, columns):
    recording = read_recording(write_table(tmp_path / "a.csv", header, *columns), IMU)
    assert np.array_equal(recording.stretches[0].samples.T, [*MG, *16 * DPS])
    assert recording.summary.warnings == []


@pytest.mark.parametrize(
    ("title", "dps"),
    [
        ("# Gyroscope unit: rad/s", np.degrees(1)),
        ("Acceleration in mg; rotation in 0.5 deg/s", 0.5),
        ("s,mg,mg,mg,rpm,rpm,rpm", 6),
        ("Gyro range (dps),2000\nCadence (rpm),60\nGyro units,rad/s", np.degrees(1)),
    ],
)
def test_a_gyroscopes_unit_in_a_title_or_over_its_names_is_obeyed(tmp_path, title, dps):
    path = write_table(tmp_path / "a.csv", f"{title}\nt," + axes("a{}", "gyro_{}"), TIME, *MG, *DPS / dps)
    assert np.array_equal(read_recording(path, IMU).stretches[0].samples.T, [*MG, *16 * DPS])


@pytest.mark.parametrize("unit", ["cdps", "mrad/s", "mrad_s", "centideg/s", "dps*10"])
def test_an_unknown_unit_among_the_words_of_a_name_is_refused(tmp_path, unit):
    path = write_table(tmp_path / "a.csv", "t," + axes("a{}", f"gyro_{{}}_{unit}"), TIME, *MG, *DPS)
    with pytest.raises(InputError, match=r"no unit of a known size.*--gyro-unit"):
        read_recording(path, IMU)


@pytest.mark.parametrize(
    ("header", "site"),
    [
        ("Format=7,1001,,Lumbar\nTime,Accelerometer,,\n,X,Y,Z", "trunk"),
        ("Left Wrist (75503),,,\nt,x,y,z", "wrist"),
        ("t,x,y,z\n,Wrist,Wrist,Wrist", "wrist"),
        ("t,torso_x,torso_y,torso_z", "chest"),
        ("Sensor name: Right Wrist\nt,x,y,z", "wrist"),
        ("Location: neck,Rate: 64\nt,x,y,z", "head"),
        ("Tag: 3\nBody position,on the chest,,\nt,x,y,z", "chest"),
        ("Injury,hip,,\nWaist,80,,\nHand,right,,\nDevice name: head office\nt,x,y,z", None),
    ],
)
def test_a_site_is_stated_by_a_title_or_over_the_columns_and_not_by_a_patients_details(tmp_path, header, site):
    path = write_table(tmp_path / "a.csv", header, TIME, *MG)
    assert read_recording(path, ReadOptions(any_site=True)).summary.stated_sites == [site]


@pytest.mark.parametrize("name", ["Paket", "Timestamp (ticks)", "Time (samples)", "Time counter", "FrameCounter"])
def test_a_counter_is_no_clock_whatever_its_step(tmp_path, name):
    with pytest.raises(InputError, match="--rate"):
        read_recording(write_table(tmp_path / "a.csv", f"{name},x,y,z", 32 * ROW, *MG))
    recording = read_recording(write_table(tmp_path / "a.csv", f"Rate: 64 Hz\n{name},x,y,z", 700 + 32 * ROW, *MG))
    assert np.array_equal(recording.stretches[0].time_s, TIME)


@pytest.mark.parametrize(
    ("header", "step", "rate_hz"),
    [
        ("SampleTimeFine", 25, 400),
        ("SampleTimeFine", 100, 100),
        ("SampleTimeFine", 16_667, 60),
        ("Time (10 ms)", 1, 100),
        ("Time [0.1ms]", 50, 200),
        ("Time (1/128 s)", 2, 64),
        ("Zeit", 10, 100),
        ("Rate: 100 Hz\nV1", 10, 100),
    ],
)
def test_whole_numbers_are_a_clock_in_the_unit_that_is_stated_or_known(tmp_path, header, step, rate_hz):
    summary = read_recording(write_table(tmp_path / "a.csv", f"{header},x,y,z", 5000 + step * ROW, *MG)).summary
    assert (summary.rate_hz, summary.rate_from) == (rate_hz, "the time stamps")


@pytest.mark.parametrize("block", [40, 2**20])
@pytest.mark.parametrize(("name", "a_second", "bits"), [("SampleTimeFine", 10**6, 32), ("millis", 1000, 16)])
def test_a_clock_runs_on_where_it_wraps_and_not_where_it_is_reset(tmp_path, monkeypatch, block, name, a_second, bits):
    monkeypatch.setattr(text, "_READ_BYTES", block)
    ticks = np.rint((TIME - 6) * a_second).astype(np.int64) + 2**bits
    (stretch,) = read_recording(write_table(tmp_path / "a.csv", f"{name},x,y,z", ticks % 2**bits, *MG)).stretches
    assert stretch.time_s == pytest.approx(ticks / a_second, abs=1e-6)
    reset = ticks % 2**bits - np.where(TIME < 6, a_second, 0)
    assert read_recording(write_table(tmp_path / "a.csv", f"{name},x,y,z", reset, *MG)).summary.stretches == 2


def test_a_counter_beside_an_empty_clock_shows_lost_rows(tmp_path):
    kept = (TIME < 4) | (TIME >= 5)
    header = "// Update Rate: 64.0Hz\nPacketCounter,SampleTimeFine,Second," + axes("Acc_{}")
    path = write_table(tmp_path / "a.txt", header, 700 + ROW[kept], *[[""] * kept.sum()] * 2, *MS2[:, kept])
    assert np.array_equal(np.concatenate([each.time_s for each in read_recording(path).stretches]), TIME[kept])


def test_the_files_of_other_sensors_do_not_stop_a_study(tmp_path):
    write_table(tmp_path / "120000_acc.csv", "timestamp,x,y,z", TIME, *MG)
    write_table(tmp_path / "120000_PPG.csv", "timestamp,channel 0,channel 1,channel 2,ambient", TIME, *DPS, ROW)
    write_table(tmp_path / "120001_gyro.csv", "timestamp," + axes("{} [dps]"), TIME, *DPS)
    write_table(tmp_path / "Light.csv", "time,seconds_elapsed,lux", TIME, TIME, ROW)
    (recording,) = read_recordings(tmp_path)
    assert np.array_equal(recording.stretches[0].samples.T, MG)
