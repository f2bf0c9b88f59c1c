"""A file gives the same samples however it was saved or typed."""

import re
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitcue import InputError, ReadOptions, read_recording
from gaitcue.recordings.sources import text as text_reader
from gaitcue.recordings.synthetic import synthetic_walk
from gaitcue.signals import UNLABELLED

SAMPLES, FREEZE = (part[1100:1700] for part in synthetic_walk())
ANKLE = SAMPLES[:, :3]
TIME = np.arange(1, len(SAMPLES) + 1) / 64
DAPHNET = [[str(int(1000 * t)), *map(str, row), str(1 + f)] for t, row, f in zip(TIME, SAMPLES, FREEZE, strict=True)]
HEADED = [["time", "acc_x", "acc_y", "acc_z", "label"]] + [
    [f"{t:.6f}", *(f"{mg / 1000:.3f}" for mg in row), str(int(f))]
    for t, row, f in zip(TIME, ANKLE, FREEZE, strict=True)
]


def text(rows, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)


def grouped(rows, mark):
    return [[re.sub(r"^(-?\d+)(\d{3})$", rf"\1{mark}\2", cell) for cell in row] for row in rows]


FORMS = {
    "spaces": lambda rows: text(rows, " ").encode(),
    "aligned": lambda rows: text([[cell.rjust(12) for cell in row] for row in rows], "").encode(),
    "tabs": lambda rows: text(rows, "\t").encode(),
    "pipes": lambda rows: text(rows, "|").encode(),
    "comma and space": lambda rows: text(rows, ", ").encode(),
    "decimal commas": lambda rows: text(rows, ";").replace(".", ",").encode(),
    "quoted decimal commas": lambda rows: text([[f'"{c.replace(".", ",")}"' for c in row] for row in rows]).encode(),
    "thousands commas": lambda rows: text(grouped(rows, ","), "\t").encode(),
    "thousands points": lambda rows: text(grouped([[c.replace(".", ",") for c in r] for r in rows], "."), ";").encode(),
    "true minus": lambda rows: text(rows).replace("-", "\u2212").encode(),
    "sep line": lambda rows: ("sep=;\n" + text(rows, ";")).encode(),
    "bom": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "code page": lambda rows: ("Gehtest für Müller, 20 °C\n" + text(rows)).encode("cp1252"),
    "crlf": lambda rows: text(rows).replace("\n", "\r\n").encode(),
    "cr": lambda rows: text(rows).replace("\n", "\r").encode(),
    "no last newline": lambda rows: text(rows).rstrip().encode(),
    "titles": lambda rows: ("Walk 3, second try\n\n# logger 2.1\n" + text(rows)).encode(),
    "upper case": lambda rows: text(rows).upper().encode(),
    "blank rows": lambda rows: (text(rows[:50]) + "\n,,,,\n" + text(rows[50:]) + "\n\n").encode(),
    "trailing separators": lambda rows: text([[*row, "", ""] for row in rows], ";").encode(),
    "empty first column": lambda rows: text([["", *row] for row in rows]).encode(),
    "an index column": lambda rows: text(
        [[str(n - (rows is HEADED)).replace("-1", ""), *row] for n, row in enumerate(rows)]
    ).encode(),
}
START = datetime(2024, 3, 25, 23, 59, 57)
CLOCKS = {
    "seconds": lambda t: f"{t:.6f}",
    "ms": lambda t: f"{t * 1e3:.0f}",
    "us": lambda t: f"{t * 1e6:.0f}",
    "epoch ns": lambda t: str(1_700_000_000_000_000_000 + round(t * 1e9)),
    "epoch ms in E notation": lambda t: f"{1.7e12 + t * 1e3:.13E}",
    "iso": lambda t: (START + timedelta(seconds=t)).isoformat(timespec="milliseconds"),
    "iso with a zone": lambda t: (START + timedelta(seconds=t)).isoformat(timespec="microseconds") + "+02:00",
    "iso with a colon before the ms": lambda t: CLOCKS["iso"](t).replace(".", ":"),
    "german": lambda t: (START + timedelta(seconds=t)).strftime("%d.%m.%Y %H:%M:%S.%f"),
    "american": lambda t: (START + timedelta(seconds=t)).strftime("%m/%d/%Y %I:%M:%S.%f %p"),
    "time of day": lambda t: (START + timedelta(seconds=t)).strftime("%H:%M:%S.%f"),
    "serial date": lambda t: repr(45376.5 + t / 86400),
}


def assert_clean(path):
    (stretch,) = read_recording(path).stretches
    assert np.array_equal(stretch.samples, ANKLE)
    assert np.array_equal(stretch.label, FREEZE)
    assert np.array_equal(stretch.row, np.arange(len(ANKLE)))
    assert np.abs(stretch.time_s - stretch.time_s[0] - (TIME - TIME[0])).max() < 0.002


@pytest.mark.parametrize("rows", [DAPHNET, HEADED], ids=["daphnet", "headed"])
@pytest.mark.parametrize("form", FORMS)
def test_each_saved_form_gives_the_clean_samples(tmp_path, rows, form):
    (tmp_path / "walk.csv").write_bytes(FORMS[form](rows))
    assert_clean(tmp_path / "walk.csv")


@pytest.mark.parametrize("rows", [DAPHNET, HEADED], ids=["daphnet", "headed"])
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.filterwarnings("error")
def test_each_kind_of_time_gives_the_clean_samples(tmp_path, rows, clock):
    timed = [[CLOCKS[clock](t), *row[1:]] for t, row in zip(TIME.tolist(), rows[-len(TIME) :], strict=True)]
    (tmp_path / "walk.csv").write_text(text(rows[: -len(TIME)] + timed))
    assert_clean(tmp_path / "walk.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name", ["x (m/s²)", "t (µs)", "x (°/s)", "±8 g", "Müller", "João", "Søren", "Œuvre"])
def test_a_lone_sign_or_accent_keeps_its_spelling(tmp_path, encoding, name):
    header = [*HEADED[0][:-1], name]
    (tmp_path / "walk.csv").write_bytes(text([header, *HEADED[1:]]).encode(encoding))
    assert read_recording(tmp_path / "walk.csv", ReadOptions(label=name)).summary.label_column == name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("length", [*range(500, 506), *range(1006, 1016)])
def test_a_character_that_the_first_read_cuts_in_two_does_not_mislead(tmp_path, encoding, length):
    titles = "a" * length + "\nSubject: Zoë \U0001f6b6 山田\n"
    (tmp_path / "walk.csv").write_bytes((titles + text(HEADED)).encode(encoding))
    assert read_recording(tmp_path / "walk.csv").patient == "Zoë \U0001f6b6 山田"


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp1251", "cp932"])
@pytest.mark.parametrize("row", [0, 500])
def test_a_comment_in_any_code_page_leaves_the_samples_alone(tmp_path, encoding, row):
    comment = "# 20 °C, すくみ足、застывание\n".encode(encoding, "ignore")
    (tmp_path / "walk.csv").write_bytes(text(HEADED[:row]).encode() + comment + text(HEADED[row:]).encode())
    assert_clean(tmp_path / "walk.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_small_tables_may_have_their_only_accent_in_their_last_row(tmp_path, encoding):
    def save(name, header, other_row, own_row):
        rows = [header, *(other_row.format(n) for n in range(200)), own_row]
        (tmp_path / name).write_bytes("\r\n".join(rows).encode(encoding))
        return str(tmp_path / name)

    (tmp_path / "Müller.csv").write_text(text([row[:-1] for row in HEADED]))
    for number in range(200):
        (tmp_path / f"walk{number}.csv").touch()
    save("metadata.csv", "Id,Subject", "walk{},P1", "Müller,José")
    labels = save("labels.csv", "recording,start,end", "walk{},5,6", "Müller,1,2")
    offsets = save("offsets.csv", "recording,offset", "walk{},0", "Müller,2")
    recording = read_recording(tmp_path / "Müller.csv", ReadOptions(label=labels, label_offsets=offsets))
    assert recording.patient == "José"
    assert np.array_equal(recording.stretches[0].label, np.where(TIME < 2, UNLABELLED, (TIME >= 3) & (TIME < 4)))


@pytest.mark.parametrize("content", ["Id,Subject\n1,Дина\n2,Søren", "20 °C\n+1.,+2.", "\x1b[31m1,2\x1b[0m\n", "±8g\n"])
def test_utf_8_is_never_taken_for_another_encoding_however_odd_its_text(content):
    assert text_reader._encoding(content.encode()) == "utf_8"


def test_daphnet_with_row_numbers_for_times_keeps_its_rate(tmp_path):
    (tmp_path / "walk.txt").write_text(text([[str(n), *row[1:]] for n, row in enumerate(DAPHNET)]))
    assert_clean(tmp_path / "walk.txt")


@pytest.mark.parametrize(
    "header",
    [
        "time," + ",".join(f"{s}_{a}" for s in ("ankle", "thigh", "trunk") for a in "xyz") + ",annotation",
        "Time (ms),"
        + ",".join(f"{s} {a}" for s in ("Shank", "Thigh", "Hip") for a in ("fwd", "vert", "lat"))
        + ",Label",
        "t,a1,a2,a3,b1,b2,b3,c1,c2,c3,y",
        "0,1,2,3,4,5,6,7,8,9,10",
    ],
)
def test_daphnet_with_a_header_added_keeps_its_label_codes(tmp_path, header):
    (tmp_path / "walk.csv").write_text(header + "\n" + text(DAPHNET))
    assert_clean(tmp_path / "walk.csv")


def test_a_row_of_units_is_read_as_units(tmp_path):
    (tmp_path / "walk.csv").write_text(text([HEADED[0], ["s", "g", "g", "g", ""], *HEADED[1:]]))
    assert_clean(tmp_path / "walk.csv")
    assert read_recording(tmp_path / "walk.csv").summary.unit_from == "the header"


def test_a_header_repeated_by_joining_files_is_skipped_and_counted(tmp_path):
    (tmp_path / "walk.csv").write_text(text([*HEADED[:400], HEADED[0], *HEADED[400:]]))
    assert_clean(tmp_path / "walk.csv")
    assert read_recording(tmp_path / "walk.csv").summary.repairs == {"repeated titles and comments skipped": 1}


@pytest.mark.parametrize("rows", [DAPHNET, HEADED], ids=["daphnet", "headed"])
def test_a_workbook_with_a_cover_sheet_and_a_title(tmp_path, rows):
    workbook = pytest.importorskip("openpyxl").Workbook()
    workbook.active.append(["Notes"])
    sheet = workbook.create_sheet()
    for row in [["A walk"], [], *rows]:
        sheet.append([float(cell) if cell[-1].isdigit() else cell for cell in row])
    workbook.save(tmp_path / "walk.xlsx")
    assert_clean(tmp_path / "walk.xlsx")


def test_a_zip_of_one_recording(tmp_path):
    with zipfile.ZipFile(tmp_path / "walk.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("walk.csv", text(HEADED))
        archive.writestr("__MACOSX/._walk.csv", b"\0\5")
    assert_clean(tmp_path / "walk.zip")


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    order=st.permutations(range(5)),
    block=st.integers(7, 5000),
    quoted=st.booleans(),
)
def test_any_mixture_of_forms_in_any_block_size(tmp_path_factory, delimiter, encoding, newline, order, block, quoted):
    rows = [[f'"{row[n]}"' if quoted else row[n] for n in order] for row in HEADED]
    path = tmp_path_factory.mktemp("forms") / "walk.csv"
    path.write_bytes(text(rows, delimiter).replace("\n", newline).encode(encoding))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_reader, "_READ_BYTES", block)
        assert_clean(path)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    rows=st.sampled_from([DAPHNET, HEADED]),
    keep=st.integers(0, 20_000),
    edits=st.lists(
        st.tuples(st.integers(0, 20_000), st.sampled_from([*',;"\n\t :.-#e9x\0', "nan", "1e308", ""])), max_size=6
    ),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, rows, keep, edits):
    content = text(rows)[:keep]
    for place, replacement in edits:
        place %= len(content) + 1
        content = content[:place] + replacement + content[place + 1 :]
    path = tmp_path_factory.mktemp("damaged") / "walk.csv"
    path.write_text(content)
    try:
        recording = read_recording(path)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert recording.summary.samples == sum(map(len, recording.stretches)) > 0
