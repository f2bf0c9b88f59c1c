"""Finding a gyroscope, its unit and its faults."""

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions, read_recording, read_recordings
from gaitcue.recordings import NoGyroscopeError, open_recording, write_synthetic_walk
from support import write_table

IMU = ("ankle", "ankle-gyro")
BOTH_LEGS = ("ankle-left", "ankle-left-gyro", "ankle-right", "ankle-right-gyro")
OPTIONAL = {"sites": ("ankle",), "optional_gyro": ("ankle",)}
PLAIN = "time,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z"
IN_DEGREES = "time,acc_x,acc_y,acc_z,gyro_x (deg/s),gyro_y (deg/s),gyro_z (deg/s)"


def swinging(time_s, still_s=0):
    """A sensor that swings about its third axis: its acceleration in mg, and its rates in degrees a second."""
    moving = time_s >= still_s
    phase = 2 * np.pi * 0.9 * (time_s - still_s)
    angle = np.radians(25) * np.sin(phase) * moving
    dps = np.outer(25 * 2 * np.pi * 0.9 * np.cos(phase) * moving, [0.05, -0.1, 1])
    mg = 1000 * np.column_stack([np.sin(angle), np.cos(angle), 0 * angle])
    rng = np.random.default_rng(0)
    return np.rint(mg + rng.normal(0, 5, mg.shape)), np.rint(16 * (dps + rng.normal(1, 0.2, dps.shape))) / 16


TIME = np.arange(40 * 64) / 64
MG, DPS = swinging(TIME)
SAMPLES = np.hstack([MG, 16 * DPS])


def table(tmp_path, header=PLAIN, rates=DPS):
    return write_table(tmp_path / "a.csv", header, TIME, *MG.T, *rates.T)


def read(path, sites=IMU, **options):
    return read_recording(path, ReadOptions(sites=sites, **options))


@pytest.mark.parametrize(
    ("header", "rates", "unit", "known_from"),
    [
        (IN_DEGREES, DPS, "deg/s", "the header"),
        ("t,AccX,AccY,AccZ,GyrX [rad/s],GyrY [rad/s],GyrZ [rad/s]", np.radians(DPS), "rad/s", "the header"),
        ("t,x (mg),y (mg),z (mg),x (°/s),y (°/s),z (°/s)", DPS, "deg/s", "the header"),
        ("t,acc_x_mg,acc_y_mg,acc_z_mg,gyr_x_mdps,gyr_y_mdps,gyr_z_mdps", 1000 * DPS, "1000/dps", "the header"),
        (PLAIN, DPS, "deg/s", "the movement"),
        ("t,ax,ay,az,gx,gy,gz", np.radians(DPS), "rad/s", "the movement"),
        ("t,ax,ay,az,wz,wy,wx", np.radians(DPS[:, ::-1]), "rad/s", "the movement"),
        ("t,acc.x,acc.y,acc.z,rotationRate.x,rotationRate.y,rotationRate.z", np.radians(DPS), "rad/s", "the movement"),
    ],
)
def test_a_gyroscope_is_read_in_sixteenths_of_a_degree_a_second(tmp_path, header, rates, unit, known_from):
    recording = read(table(tmp_path, header, rates))
    assert np.array_equal(recording.stretches[0].samples, SAMPLES)
    assert recording.stretches[0].sites == IMU
    assert (recording.summary.gyro_unit, recording.summary.gyro_unit_from) == (unit, known_from)
    assert recording.summary.sites == ["ankle"]
    assert len(recording.summary.gravity_mg) == 3
    assert recording.summary.warnings == []


@pytest.mark.parametrize(("scale", "unit"), [(1, "deg/s"), (np.pi / 180, "rad/s")])
def test_a_long_stillness_at_the_start_does_not_mislead(tmp_path, scale, unit):
    time_s = np.arange(130 * 64) / 64
    mg, dps = swinging(time_s, still_s=120)
    path = write_table(tmp_path / "a.csv", PLAIN, time_s, *mg.T, *(scale * dps).T)
    assert read(path).summary.gyro_unit == unit


def test_stillness_alone_shows_no_unit(tmp_path):
    mg, dps = swinging(TIME, still_s=100)
    with pytest.raises(NoGyroscopeError, match=r"moves too little.*--gyro-unit"):
        read(write_table(tmp_path / "a.csv", PLAIN, TIME, *mg.T, *dps.T))


def test_counts_need_the_flag(tmp_path):
    path = table(tmp_path, rates=16.4 * DPS)
    with pytest.raises(NoGyroscopeError, match="raw counts"):
        read(path)
    assert np.array_equal(read(path, gyro_unit="16.4/dps").stretches[0].samples, SAMPLES)
    with pytest.raises(InputError, match="not a known unit"):
        read(path, gyro_unit="furlongs")


@pytest.mark.parametrize(
    ("unit", "dps"),
    [
        ("(0.1 deg/s)", 0.1),
        ("[1/16 °/s]", 1 / 16),
        ("(rpm)", 6),
        ("(rev/s)", 360),
        ("rpm", 6),
        ("(8.2 LSB/dps)", 1 / 8.2),
    ],
)
def test_a_stated_unit_is_obeyed(tmp_path, unit, dps):
    header = IN_DEGREES.replace("(deg/s)", unit)
    assert np.array_equal(read(table(tmp_path, header, DPS / dps), **OPTIONAL).stretches[0].samples, SAMPLES)


def test_a_stated_unit_is_obeyed_whatever_the_tilting_shows(tmp_path):
    recording = read(table(tmp_path, IN_DEGREES, DPS / 16))
    assert np.abs(recording.stretches[0].samples[:, 3:] - DPS).max() <= 0.5
    assert recording.summary.warnings == []


@pytest.mark.parametrize("unit", ["(LSB)", "[counts]", "(grad/s)", "(deg/min)", "lsb"])
def test_an_unknown_unit_is_refused_until_the_flag_gives_it(tmp_path, unit):
    path = table(tmp_path, IN_DEGREES.replace("(deg/s)", unit), 8.2 * DPS)
    with pytest.raises(InputError, match=r"no unit of a known size.*--gyro-unit"):
        read(path, **OPTIONAL)
    assert np.array_equal(read(path, gyro_unit="8.2/dps").stretches[0].samples, SAMPLES)


@pytest.mark.parametrize(("scale", "unit"), [(1, "deg/s"), (np.pi / 180, "rad/s")])
def test_a_brisk_swing_that_hides_the_tilt_still_shows_the_unit(tmp_path, scale, unit):
    """The shank's own acceleration cancels most of the gravity that tilting turns on to the forward axis."""
    path = write_table(tmp_path / "a.csv", PLAIN, TIME, *(MG * [0.2, 1, 1]).T, *(scale * DPS).T)
    assert read(path, **OPTIONAL).summary.gyro_unit == unit


def test_a_gyroscope_is_resampled_as_its_accelerometer_is(tmp_path):
    time_s = np.arange(2000) / 100
    mg, _ = swinging(time_s)
    path = write_table(tmp_path / "a.csv", IN_DEGREES, time_s, *mg.T, *(mg / 4).T)
    samples = read(path).stretches[0].samples
    assert np.abs(samples[:, 3:] - 4 * samples[:, :3]).max() <= 2


def test_columns_may_name_the_gyroscope_or_leave_it_to_follow_the_accelerometer(tmp_path):
    path = table(tmp_path)
    reordered = read(path, columns=("acc_z", "acc_x", "acc_y")).stretches[0].samples
    assert np.array_equal(reordered, SAMPLES[:, [2, 0, 1, 5, 3, 4]])
    gyro_first = read(path, IMU[::-1], columns=tuple("1567234")).stretches[0].samples
    assert np.array_equal(gyro_first, SAMPLES[:, [3, 4, 5, 0, 1, 2]])
    with pytest.raises(InputError, match="twice"):
        read(path, columns=tuple("234234"))


def test_a_gyroscope_with_no_header_must_be_named(tmp_path):
    path = table(tmp_path, "")
    with pytest.raises(NoGyroscopeError, match=r"a\.csv: a gyroscope is needed.*--columns.*--model default"):
        read(path)
    assert np.array_equal(read(path, columns=tuple("234567")).stretches[0].samples, SAMPLES)


def test_another_sensors_gyroscope_is_never_taken(tmp_path):
    header = "t,ankle_ax,ankle_ay,ankle_az,wrist_ax,wrist_ay,wrist_az,wrist_gx,wrist_gy,wrist_gz"
    with pytest.raises(NoGyroscopeError, match="clearly belongs"):
        read(write_table(tmp_path / "a.csv", header, TIME, *MG.T, *MG.T, *DPS.T))


def test_each_leg_comes_with_its_own_gyroscope(tmp_path):
    path = write_synthetic_walk(tmp_path / "a.txt", sites=BOTH_LEGS)
    both = read(path, BOTH_LEGS)
    left, right = np.hsplit(both.stretches[0].samples, 2)
    assert both.summary.legs == ["left", "right"]
    assert both.summary.warnings == []
    assert np.array_equal(both.stretches[0].other_side, np.hstack([right, left]))

    first = read(path)
    assert first.summary.legs == ["left"]
    assert np.array_equal(first.stretches[0].samples, left)
    assert np.array_equal(first.stretches[0].other_side, right)
    chosen = read(path, site=("ankle-right",))
    assert chosen.summary.legs == ["right"]
    assert np.array_equal(chosen.stretches[0].samples, right)


def test_a_stream_says_what_its_samples_are(tmp_path):
    with open_recording(table(tmp_path), ReadOptions(**OPTIONAL)) as stream:
        assert stream.sites == IMU
        assert {stretch.sites for _, stretch in stream} == {IMU}


def test_an_optional_gyroscope_is_read_only_at_the_sites_that_were_listed(tmp_path):
    assert read(table(tmp_path), site=("trunk",), **OPTIONAL).stretches[0].sites == ("ankle",)


@pytest.mark.parametrize(
    ("rates", "why"), [(0 * DPS, "dead"), (131 * DPS, "raw counts"), (np.full(DPS.shape, "ERR"), "no number")]
)
def test_an_optional_gyroscope_that_cannot_be_used_is_left_out_with_a_note(tmp_path, rates, why):
    recording = read(table(tmp_path, rates=rates), **OPTIONAL)
    assert np.array_equal(recording.stretches[0].samples, MG)
    assert recording.summary.gyro_columns == []
    assert why in " ".join(recording.summary.notes)


def test_an_optional_gyroscope_that_fails_later_costs_no_sample(tmp_path):
    rates = DPS.astype(str)
    rates[1500:1900] = "ERR"
    path = table(tmp_path, rates=rates)
    recording = read(path, **OPTIONAL)
    (stretch,) = recording.stretches
    assert np.array_equal(stretch.samples[:, :3], MG)
    assert recording.summary.repairs == {"rows with missing gyroscope values filled": 400}
    assert "gyroscope is dead or stuck while the sensor moves, first at 24 s" in recording.summary.warnings[0]
    assert read(path, ("ankle",)).summary.warnings == []
    with pytest.raises(InputError, match="line 1502, gyro_x: 'ERR' is not a number"):
        read(path)


@pytest.mark.parametrize(
    ("rates", "warning"),
    [
        (np.clip(2.5 * DPS, -250, 250), "the ankle gyroscope shows clipping at 250 deg/s."),
        (DPS * [1, 0, 1], "axis 2 of the ankle gyroscope is dead: its value never changes."),
    ],
)
def test_a_gyroscopes_faults_are_named(tmp_path, rates, warning):
    assert read(table(tmp_path, IN_DEGREES, rates)).summary.warnings == [warning]


def test_a_gyroscope_that_reads_zero_at_rest_is_not_dead(tmp_path):
    mg, dps = swinging(TIME, still_s=20)
    dps[TIME < 20] = 0
    assert read(write_table(tmp_path / "a.csv", IN_DEGREES, TIME, *mg.T, *dps.T)).summary.warnings == []


def test_inspect_shows_the_gyroscope_and_the_leg(run, tmp_path):
    printed = run("inspect", write_synthetic_walk(tmp_path / "a.txt", sites=BOTH_LEGS), "--site", "ankle-right").out
    assert "Leg        right\n" in printed
    assert "ankle-right_gyro_z_dps: deg/s, from the header\n" in printed


def test_stanfords_gyroscopes_are_in_radians(stanford):
    recording = read(stanford / "pt1_visit_24_tbc_walklr_0_trial_2.csv")
    assert recording.summary.gyro_columns == ["imu_ankle_l_gx", "imu_ankle_l_gy", "imu_ankle_l_gz"]
    assert recording.summary.gyro_unit == "rad/s"
    assert recording.stretches[0].samples[0, 3:].tolist() == [230, 229, 475]


def test_every_stanford_walk_gives_the_gyroscopes_of_both_legs(stanford):
    """One leg tilts too little for the movement alone to show the unit."""
    recordings = read_recordings(stanford, ReadOptions(("ankle", "ankle-gyro")))
    assert len(recordings) == 57
    assert {recording.summary.gyro_unit for recording in recordings} == {"rad/s"}
    assert [recording.summary.warnings for recording in recordings] == [[]] * 57
    assert all(stretch.other_side is not None for recording in recordings for stretch in recording.stretches)
