"""Finding columns, unit, rate, site, labels and patients."""

import zipfile

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions, read_recording, read_recordings
from gaitcue.recordings import LowerBackError
from gaitcue.recordings.datasets.grouping import labelled_stretches
from gaitcue.recordings.sources import limits
from support import movement, write_table

TIME = np.arange(640) / 64
MG = np.rint(movement(TIME))
X, Y, Z = MG.T
G = MG.T / 1000
MS2 = MG.T * 9.80665 / 1000
NOISE = np.random.default_rng(0).normal(0, 1, (3, len(TIME)))
FROZEN = (TIME >= 3) & (TIME < 5)


def samples_of(path, **options):
    return read_recording(path, ReadOptions(**options)).stretches[0].samples


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ('"Time (s)","Acceleration x (m/s^2)","Acceleration y (m/s^2)","Acceleration z (m/s^2)",'
         '"Absolute acceleration (m/s^2)"', [TIME, *MS2, NOISE[0]]),
        ("time,seconds_elapsed,z,y,x", [(1.7e18 + TIME * 1e9).astype(np.int64), TIME, *MS2[::-1]]),
        ("epoch (ms),elapsed (s),x-axis (g),y-axis (g),z-axis (g)", [np.rint(1.7e12 + TIME * 1e3), TIME, *G]),
        ("t,gyro_x,gyro_y,gyro_z,AccelX,AccelY,AccelZ", [TIME, *NOISE, *G]),
        ("t,gx,gy,gz,ax,ay,az", [TIME, *NOISE, *G]),
        ("t,linear_acc_x,linear_acc_y,linear_acc_z,acc_x,acc_y,acc_z", [TIME, *NOISE, *G]),
        ("t,wrist_x,wrist_y,wrist_z,ankle_x,ankle_y,ankle_z", [TIME, *NOISE, *G]),
        ("Zeit,vor,hoch,quer", [TIME, X, Y, Z]),
        ("", [TIME, *G, *NOISE]),
    ],
)  # fmt: skip
def test_known_layouts_need_no_flags(tmp_path, header, columns):
    assert np.array_equal(samples_of(write_table(tmp_path / "a.csv", header, *columns)), MG)


@pytest.mark.parametrize(
    ("header", "columns", "flag", "options"),
    [
        ("x,y,z", G, "--rate", {"rate": 64}),
        ("", [*G, *NOISE, *NOISE, NOISE[0], 0 * X], "--rate", {"rate": 64}),
        ("time,x,y,z", [np.arange(640), *G], "--rate", {"rate": 64}),
        ("t,a,b,c,d", [TIME, NOISE[0], *G], "--columns", {"columns": ("B", "c", "5")}),
        ("t,acc1_x,acc1_y,acc1_z,acc2_x,acc2_y,acc2_z", [TIME, *NOISE, *G], "--columns", {"columns": tuple("1567")}),
        ("t,x (g),y (g),z (g)", [TIME, *MS2], "--unit m/s2", {"unit": "m/s2"}),
        ("t,x,y,z,label", [TIME, *G, 1 + FROZEN], "--label", {"label": "label=2"}),
        ("t,hip_x,hip_y,hip_z,foot_x,foot_y,foot_z", [TIME, *NOISE, *G], "--site", {"site": ("foot",)}),
    ],
)
def test_a_refusal_names_the_flag_that_settles_it(tmp_path, header, columns, flag, options):
    path = write_table(tmp_path / "a.csv", header, *columns)
    with pytest.raises(InputError, match=flag):
        read_recording(path)
    assert np.array_equal(samples_of(path, **options), MG)


def test_movement_of_about_one_unit_is_not_mistaken_for_gravity(tmp_path):
    path = write_table(tmp_path / "a.csv", "t,x,y,z", TIME, *NOISE * 0.65)
    with pytest.raises(InputError, match=r"gravity is missing.*--unit"):
        read_recording(path)
    assert "gravity is missing" in read_recording(path, ReadOptions(unit="m/s2")).summary.warnings[0]


def test_a_unit_flag_that_gravity_contradicts_is_refused(tmp_path):
    with pytest.raises(InputError, match="--unit says mg, but gravity shows g"):
        samples_of(write_table(tmp_path / "a.csv", "t,x,y,z", TIME, *G), unit="mg")


@pytest.mark.parametrize(
    "episodes", ["start,end\n103,105\n", "103;105,0\n", "Kind,End (ms),Start (ms)\nFOG,105000,103000\n"]
)
def test_labels_from_a_table_of_times(tmp_path, episodes):
    path = write_table(tmp_path / "a.csv", "t,x,y,z", 100 + TIME, *G)
    (tmp_path / "episodes.csv").write_text(episodes)
    recording = read_recording(path, ReadOptions(label=str(tmp_path / "episodes.csv")))
    assert np.array_equal(recording.stretches[0].label, FROZEN)


@pytest.mark.parametrize(
    ("episodes", "message"), [("3,5\n", "lies on its clock"), ("105,103\n", "line 1: the end must")]
)
def test_a_wrong_episode_table_is_refused(tmp_path, episodes, message):
    (tmp_path / "episodes.csv").write_text(episodes)
    with pytest.raises(InputError, match=message):
        samples_of(write_table(tmp_path / "a.csv", "t,x,y,z", 100 + TIME, *G), label=str(tmp_path / "episodes.csv"))


def test_kaggle_sets_get_their_rates_axes_labels_and_patients(tmp_path):
    for name, rate, scale, extra in (("tdcsfog", 128, 9.80665e-3, ""), ("defog", 100, 1e-3, ",Valid,Task")):
        time_s = np.arange(10 * rate) / rate
        forward, vertical, lateral = movement(time_s).T * scale
        flags = [0 * time_s, (time_s >= 3) & (time_s < 5), 0 * time_s]
        columns = [np.arange(len(time_s)), vertical, lateral, forward, *np.array(flags, int)]
        columns += [time_s < 8, time_s >= 0] if extra else []
        folder = tmp_path / "train" / name
        folder.mkdir(parents=True)
        write_table(folder / f"{name}1.csv", "Time,AccV,AccML,AccAP,StartHesitation,Turn,Walking" + extra, *columns)
        (tmp_path / f"{name}_metadata.csv").write_text(f"Id,Subject,Visit\n{name}1,p{rate},2\n")

        with pytest.raises(LowerBackError, match="--model trunk"):
            read_recordings(folder)
        (recording,) = read_recordings(folder, ReadOptions(("trunk",)))
        assert recording.patient == f"p{rate}"
        assert recording.summary.rate_hz == rate
        assert recording.summary.stated_sites == ["trunk"]
        (stretch,) = recording.stretches
        assert np.abs(stretch.samples[32:] - movement(TIME - 0.125)[32:]).max() < 3
        assert abs(np.sum(stretch.label == 1) - 128) <= 1
        assert (stretch.label[-100:] == (-1 if extra else 0)).all()
    assert [each.patient for each in read_recordings(tmp_path, ReadOptions(("trunk",)))] == ["p100", "p128"]


def test_any_mix_of_sites_comes_in_the_order_asked(walk):
    table = np.loadtxt(walk, dtype=int)
    assert np.array_equal(samples_of(walk, sites=("trunk", "ankle")), table[:, [7, 8, 9, 1, 2, 3]])


def test_the_daphnet_release_is_found_in_a_zip_inside_a_zip(tmp_path, walk):
    with zipfile.ZipFile(tmp_path / "inner.zip", "w") as inner:
        inner.write(walk, "dataset_fog_release/dataset/S04R02.txt")
        inner.writestr("dataset_fog_release/doc/notes.txt", "not a recording")
    with zipfile.ZipFile(tmp_path / "outer.zip", "w") as outer:
        outer.write(tmp_path / "inner.zip", "inner.zip")
    assert [(each.name, each.patient) for each in read_recordings(tmp_path / "outer.zip")] == [("S04R02", "S04")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        ("".encode("utf-8-sig"), "is empty"),
        ("".encode("utf-16"), "is empty"),
        (b"time,x,y,z\n", "no row of three or more numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "not text"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx"),
        (b"t,x,y,z\n0,0,1,0\n0.01,0,one,0\n0.02,0,1,0\n", "line 3, y: 'one' is not a number"),
        (b"t,x,y,z\n0,0,1,0\n0.01,0,1\n0.02,0,1,0\n0.03,0,1,0\n", "line 3 has 3 columns"),
        (b"15 1 2 1000 0 0 0 0 0 0 1\n31 1 2 1000 0 0 0 0 0 0 1\n46 1 2 1000 0 0 0 0 0 0 7\n", "line 3.*label 7"),
        (b"15 1 2 1000 0 0 0 0 0 0 1\n3l 1 2 1000 0 0 0 0 0 0 1\n", "line 2, column 1: '3l'"),
        (b"15 1 2 1000 0 0 0 0 0 0 1\n31 1 2 1000 0 0 0 0 0 0 x\n", "line 2, column 11: 'x'"),
        (b"15 1 2 1000 0 0 0 0 0 0 x\n31 1 2 1000 0 0 0 0 0 0 1\n", "line 1, column 11: 'x'"),
        (b"1710496800,1710496800,1710496800\n64,64,64\n", "no samples"),
        (b"1" * 100_000, "limit of 65,536 characters"),
        (b"1," * 2000, "limit of 1024 columns"),
    ],
)
def test_bad_files_get_one_clear_message(tmp_path, content, message):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.csv: .*{message}"):
        read_recording(tmp_path / "a.csv")


def test_archives_that_unpack_too_far_are_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr("gaitcue.recordings.sources.files.MAX_ZIP_BYTES", 2**20)
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 2**20)
    for name in ("a.zip", "a.xlsx"):
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.csv", b"0" * 2**21)
        with pytest.raises(InputError, match="limit of 1 MiB"):
            read_recording(tmp_path / name)


def test_a_workbook_with_one_far_cell_is_refused_before_it_is_loaded(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active["A1"] = book.active["ZZ1000000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="limit of 32,000,000 cells"):
        read_recording(tmp_path / "a.xlsx")


def test_daphnet_has_the_stretches_that_its_authors_labelled(daphnet):
    recordings = read_recordings(daphnet)
    for recording in recordings:
        table = np.loadtxt(daphnet / f"{recording.name}.txt", dtype=int)
        assert np.array_equal(np.concatenate([each.samples for each in recording.stretches]), table[:, 1:4])
        assert sum(map(len, labelled_stretches([recording]))) == np.sum(table[:, 10] > 0)
    assert all(np.diff(each.time_s).max() < 0.0161 for each in labelled_stretches(recordings))
    assert "thigh sensor is dead" in read_recording(daphnet / "S03R03.txt", ReadOptions(("thigh",))).summary.warnings[0]


@pytest.mark.parametrize(
    ("name", "unit", "rate", "rows", "episodes", "column"),
    [
        ("stanford-pt7.xlsx", "m/s2", 128, 7181, 4, "imu_ankle_l_ax"),
        ("axivity-ax3.csv", "g", 99, 17_399, 0, "column 2"),
        ("axivity-ax6.csv", "g", 99, 11_320, 0, "column 2"),
        ("shimmer.csv", "m/s2", 51.2, 90, 0, "Shimmer_40AC_Accel_WR_X_CAL"),
    ],
)
def test_real_exports(exports, name, unit, rate, rows, episodes, column):
    columns = tuple("234") if name == "axivity-ax6.csv" else ()
    summary = read_recording(exports / name, ReadOptions(columns=columns)).summary
    assert summary.unit == unit
    assert summary.rows == rows
    assert summary.episodes == episodes
    assert summary.columns[0] == column
    assert summary.rate_hz == pytest.approx(rate, rel=0.005)
    assert summary.samples / 64 == pytest.approx(summary.end_s - summary.start_s, rel=0.01)
