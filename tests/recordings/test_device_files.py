"""The binary files that devices write, whole and damaged."""

import gzip
import runpy
import shutil
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions, errors, read_recording, read_recordings
from gaitcue.recordings.sources.devices import actigraphy, edf
from support import write_table

pytest.importorskip("actfast")
edfio = pytest.importorskip("edfio")
pyarrow = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")

WRITERS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/long_recordings.py"))
START_S = 1_710_496_800
TIME = np.arange(3000) / 100
G, DPS = WRITERS["walking"](len(TIME))
IMU = ReadOptions(sites=("ankle", "ankle-gyro"))
NAMES = [f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in "xyz"]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    """So that these short files cross many pieces, as a long one does."""
    for module in (actigraphy, edf):
        monkeypatch.setattr(module, "PIECE_BYTES", 8192)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    path = write_table(tmp_path_factory.mktemp("text") / "a.csv", ",".join(["time", *NAMES]), TIME, *G.T, *DPS.T)
    return read_recording(path, IMU).stretches[0].samples


def cwa(true_hz=100):
    starts_s = np.arange(0, len(G), 40) / true_hz
    return WRITERS["cwa_header"]("_sc=P7&_p=left+ankle") + WRITERS["cwa_blocks"](G, DPS, starts_s.tolist())


def geneactiv():
    return WRITERS["geneactiv_header"](10) + b"".join(WRITERS["geneactiv_pages"](G, 10))


def edf_file(signal=edfio.EdfSignal, file=edfio.Edf):
    signals = [signal(np.sin(np.arange(7500)), 250, label="ECG", physical_dimension="mV")]
    for name, values in zip(NAMES, [*G.T, *DPS.T], strict=True):
        signals.append(signal(values, 100, label=name, physical_dimension="g" if "acc" in name else "deg/s"))
    start = datetime(2024, 3, 15, 10)
    recording = edfio.Recording(startdate=start.date())
    return file(signals, recording=recording, starttime=start.time(), annotations=()).to_bytes()


def parquet_file(**more):
    time = np.datetime64("2024-03-15T10:00", "ns") + np.arange(len(TIME)) * np.timedelta64(10, "ms")
    columns = {**dict(zip(NAMES, [*G.T, *DPS.T], strict=True)), **more, "__index_level_0__": time}
    buffer = pyarrow.BufferOutputStream()
    parquet.write_table(pyarrow.table(columns), buffer, row_group_size=1000, write_page_checksum=True)
    return buffer.getvalue().to_pybytes()


WRITE = {
    "a.cwa": cwa,
    "a.bin": geneactiv,
    "a.edf": edf_file,
    "a.bdf": lambda: edf_file(edfio.BdfSignal, edfio.Bdf),
    "a.parquet": parquet_file,
}


def saved(path, content):
    path.write_bytes(content)
    return path


def zeroed(content, start, count):
    return content[:start] + bytes(count) + content[start + count :]


@pytest.mark.parametrize("name", WRITE)
def test_each_gives_the_samples_that_the_same_movement_gives_as_text(tmp_path, expected, name):
    has_gyro = name != "a.bin"
    recording = read_recording(saved(tmp_path / name, WRITE[name]()), IMU if has_gyro else ReadOptions())
    (stretch,) = recording.stretches
    assert np.abs(stretch.samples - expected[:, : 6 if has_gyro else 3]).max() <= (1 if has_gyro else 3)
    assert stretch.time_s[0] == START_S
    assert recording.summary.rate_hz == 100
    assert recording.summary.warnings == []


@pytest.mark.parametrize("name", ["a.cwa", "a.bin"])
def test_a_devices_header_names_the_patient_and_the_leg(tmp_path, name):
    summary = read_recording(saved(tmp_path / name, WRITE[name]())).summary
    assert (summary.patient, summary.legs) == ("P7", ["left"])


def test_a_slow_sampling_clock_loses_no_samples(tmp_path):
    summary = read_recording(saved(tmp_path / "a.cwa", cwa(true_hz=97))).summary
    assert summary.rate_hz == 97
    assert summary.repairs == {}


def test_they_are_found_in_a_folder_or_a_zip_but_not_beside_their_own_export(tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    for name, write in WRITE.items():
        saved(folder / f"{name[2:]}_{name}", write())
    saved(folder / "packed.cwa.gz", gzip.compress(cwa()))
    saved(folder / "firmware.bin", bytes(range(256)))
    write_table(folder / "cwa_a.csv", "t,x,y,z", TIME[:1000], *G[:1000].T)
    for path in (folder, shutil.make_archive(folder, "zip", folder)):
        rows = {recording.name: recording.summary.rows for recording in read_recordings(path)}
        assert rows == {"bdf_a": 3000, "bin_a": 3000, "cwa_a": 1000, "edf_a": 3000, "packed": 3000, "parquet_a": 3000}


@pytest.mark.parametrize(
    ("name", "damage", "rows", "stretches", "warning"),
    [
        ("a.cwa", lambda content: zeroed(content, 1024 + 30 * 512 + 100, 50), 2960, 2, "damaged blocks skipped: 1"),
        ("a.cwa", lambda content: zeroed(content, 1024 + 30 * 512 + 24, 1), 2960, 2, "damaged blocks skipped: 1"),
        ("a.cwa", lambda content: content[:-100], 2960, 1, "unfinished last block dropped: 1"),
        ("a.bin", lambda content: content.replace(b"Sequence Number:4\r\n", b""), 2700, 2, "damaged blocks skipped: 1"),
        ("a.bin", lambda content: content[:20000] + b"\xff" + content[20001:], 2700, 2, "damaged blocks skipped: 1"),
        ("a.bin", lambda content: content[:-5000], 2600, 1, "blocks missing from those that its header counts: 1"),
        ("a.edf", lambda content: content[:-2000], 2800, 1, "records missing from those that its header counts: 2"),
        ("a.parquet", lambda content: zeroed(content, len(content) // 2, 4000), 1000, 1, "damage onward: 2000"),
    ],
)
def test_a_damaged_file_gives_what_can_be_trusted_with_a_warning(tmp_path, name, damage, rows, stretches, warning):
    summary = read_recording(saved(tmp_path / name, damage(WRITE[name]()))).summary
    assert (summary.rows, summary.stretches) == (rows, stretches)
    assert warning in summary.warnings[0]


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("a.cwa", lambda content: content[:600], "header is damaged"),
        ("a.cwa", lambda content: content[:1024] + bytes(5120), "no samples"),
        ("a.cwa", lambda content: zeroed(content, 0, 4), "does not start as Axivity files do"),
        ("a.bin", lambda content: content.replace(b"y gain:25600", b"y gain:"), "header is damaged"),
        ("a.edf", lambda content: content[:1000], "header is damaged"),
        ("a.edf", lambda content: zeroed(content, 244, 8), "header is damaged"),
        ("a.edf", lambda content: content[: 9 * 256], "no samples"),
        ("a.parquet", lambda content: content[:-50], "damaged or cut short"),
    ],
)
def test_a_file_with_nothing_to_trust_is_refused(tmp_path, name, damage, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_recording(saved(tmp_path / name, damage(WRITE[name]())))


def test_a_discontinuous_edf_file_keeps_its_gaps(tmp_path):
    content = edf_file().replace(b"EDF+C", b"EDF+D").replace(b"30      1       ", b"25      1       ")
    header = 9 * 256
    record = (len(content) - header) // 30
    content = content[: header + 10 * record] + content[header + 15 * record :]
    stretches = read_recording(saved(tmp_path / "a.edf", content)).stretches
    assert [(each.time_s[0] - START_S, len(each)) for each in stretches] == [(0, 640), (15, 960)]


def test_a_parquet_file_may_be_a_long_table_with_labels(tmp_path):
    subject = pyarrow.array(np.where(TIME < 10, "P1", "P2")).dictionary_encode()
    content = parquet_file(subject=subject, freeze=(TIME >= 12) & (TIME < 14), nested=[[1]] * len(TIME))
    summaries = [recording.summary for recording in read_recordings(saved(tmp_path / "a.parquet", content))]
    assert [(each.patient, each.samples, each.freeze_samples) for each in summaries] == [
        ("P1", 640, 0),
        ("P2", 1280, 128),
    ]


def test_a_missing_extra_is_named(run, tmp_path, monkeypatch):
    monkeypatch.setattr(errors, "find_spec", lambda name: None)
    assert "a.cwa: This needs the 'devices' extra" in run("detect", saved(tmp_path / "a.cwa", cwa()), code=2).err


@pytest.mark.parametrize(
    ("name", "rows", "seconds", "rate_hz"),
    [
        ("axivity-ax3.cwa", 17400, 176.0, 99),
        ("axivity-ax6.cwa", 11320, 114.3, 99),
        ("geneactiv.bin", 5031, 58.7, 85.7),
        ("faros.edf", 1950, 78.0, 25),
    ],
)
def test_real_files_are_read_whole(exports, name, rows, seconds, rate_hz):
    summary = read_recording(exports / name, ReadOptions(any_site=True)).summary
    assert (summary.rows, summary.rate_hz, summary.stretches) == (rows, rate_hz, 1)
    assert summary.end_s - summary.start_s == pytest.approx(seconds, abs=0.05)


def test_a_real_ax6_file_gives_what_its_export_does(exports):
    native = read_recording(exports / "axivity-ax6.cwa", IMU)
    exported = read_recording(exports / "axivity-ax6.csv", ReadOptions(IMU.sites, columns=tuple("234567")))
    assert np.abs(native.stretches[0].samples - exported.stretches[0].samples).max() <= 1


@pytest.mark.parametrize("fault", [ImportError, ValueError])
@pytest.mark.parametrize(("library", "name"), [("actfast", "a.cwa"), ("edfio", "a.edf"), ("pyarrow", "a.parquet")])
def test_a_broken_library_never_passes_for_a_damaged_file(tmp_path, monkeypatch, library, name, fault):
    path = saved(tmp_path / name, WRITE[name]())
    (tmp_path / f"{library}.py").write_text(f"raise {fault.__name__}('built for another NumPy')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, library, raising=False)
    with pytest.raises(fault, match=r"^built for another NumPy$"):
        read_recording(path)


def test_a_missing_value_among_parquets_categories_is_unlabelled(tmp_path):
    label = pyarrow.array(["none"] * 1500 + ["FOG"] * 200 + [None] * 1300).dictionary_encode()
    summary = read_recording(saved(tmp_path / "a.parquet", parquet_file(label=label))).summary
    assert (summary.labelled_samples, summary.freeze_samples) == (17 * 64, 2 * 64)


def test_a_patients_accent_in_a_devices_header_keeps_its_spelling(tmp_path):
    content = cwa().replace(b"_sc=P7&_p=left+ankle", b"_sc=M%F6ller&_p=shin")
    assert read_recording(saved(tmp_path / "a.cwa", content)).patient == "Möller"
