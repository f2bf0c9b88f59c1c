"""Labels for many recordings: a folder of tables, or one table, with an offset for each."""

import json

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions, read_recording, read_recordings
from gaitcue.assessment.rating import StudyFiles
from gaitcue.assessment.scoring import Workers
from gaitcue.assessment.study import assess_files
from gaitcue.model.assessor_file import load_assessor
from gaitcue.signals import runs
from support import movement, write_table

TIME = np.arange(640) / 64
NAMES = ("P02_off_walk1", "P07_off_walk1", "P07_off_walk2", "P07_on_walk2")
# The last trial was not rated.
EXPECTED = {"P02_off_walk1": [(1, 2)], "P07_off_walk1": [(3, 4), (6, 7)], "P07_off_walk2": [(5, 8)], NAMES[3]: None}
TABLES = {
    "whole names": "recording,start,end\nP02_off_walk1,1,2\nP07_off_walk1,3,4\nP07_off_walk2,5,8\nP07_off_walk1,6,7",
    "whole names, and what they say": "file,site,visit,start,end\nP02_off_walk1,A,off,1,2\nP07_off_walk1,B,off,3,4\n"
    "P07_off_walk2,B,off,5,8\nP07_off_walk1,B,off,6,7",
    "videos, spelt otherwise": "Film,start,end\nD:\\p2 OFF walk 1.mp4,1,2\nP07-off-walk1_video.MOV,3,4\n"
    "P07-off-walk1_video.MOV,6,7\nP07_off_walk02.mp4,5,8",
    "parts of the name": "patient,medication,trial,start,end,label\nP02,off,walk1,1,2,FOG\nP07,off,walk1,3,4,FOG\n"
    "P07,off,walk1,6,7,FOG\nP07,off,walk2,5,8,FOG\nP07,off,walk2,0,9,Walk",
    "merged cells, and units": "patient,state,trial,start,end\n,,,s,s\nP02,off,1,1,2\nP07,off,1,3,4\n,off,1,6,7\n"
    ",off,2,5,8",
    "bare numbers": "subject,condition,trial,start,end\n2,OFF,1,1,2\n7,OFF,1,3,4\n7,OFF,1,6,7\n7.0,OFF,2,5,8",
    "an offset for each": "recording,start,end,video offset\nP02_off_walk1,11,12,-10\nP07_off_walk1,2,3,1\n"
    "P07_off_walk1,5,6,1\nP07_off_walk2,5,8,0",
    "ELAN's export of several files": "FOG\t\t1.0\t2.0\tx\tP02_off_walk1.eaf\nFOG\t\t3.0\t4.0\tx\tP07_off_walk1.eaf\n"
    "FOG\t\t6.0\t7.0\tx\tP07_off_walk1.eaf\nFOG\t\t5.0\t8.0\tx\tP07_off_walk2.eaf",
}


def assessed(data, options):
    return assess_files(data, options, load_assessor(), StudyFiles(), Workers(), gyroscopes=True)


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study").mkdir()
    for number, name in enumerate(NAMES):
        write_table(tmp_path / "study" / f"{name}.csv", "t,x,y,z", TIME, *movement(TIME + number).T)
    return tmp_path / "study"


def write_files(folder, contents):
    folder.mkdir(exist_ok=True)
    for name, text in contents.items():
        (folder / name).write_text(text + "\n")
    return folder


def episodes_of(recording):
    label = recording.stretches[0].label
    return None if (label == -1).all() else [tuple(pair) for pair in np.transpose(runs(label == 1)) / 64]


def read(study, label, **options):
    return {each.name: episodes_of(each) for each in read_recordings(study, ReadOptions(label=str(label), **options))}


def read_table(study, text, **options):
    return read(study, write_files(study.parent, {"labels.txt": text}) / "labels.txt", **options)


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_one_table_gives_each_recording_its_own_rows(study, table):
    assert read_table(study, table) == EXPECTED


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_a_recording_that_is_read_alone_gets_the_same_rows(study, table):
    labels = write_files(study.parent, {"labels.txt": table}) / "labels.txt"
    assert episodes_of(read_recording(study / "P07_off_walk2.csv", ReadOptions(label=str(labels)))) == [(5, 8)]


def test_a_recording_that_is_not_listed_has_no_freezes_only_if_that_is_said(study):
    assert read_table(study, TABLES["whole names"], label_complete=True)[NAMES[3]] == []
    assert read_table(study, TABLES["whole names"] + "\nP07_on_walk2,,")[NAMES[3]] == []


def test_a_trial_with_only_other_rows_has_no_freezes(study):
    table = "recording,start,end,what\nP02_off_walk1,1,2,FOG\nP07_off_walk1,3,4,Turn"
    assert read_table(study, table)["P07_off_walk1"] == []


def test_rows_that_fit_two_recordings_are_refused(study):
    with pytest.raises(InputError, match=r"P07_on_walk2\.csv: .* line 2 fits both it and P07_off_walk2"):
        read_table(study, "patient,trial,start,end\nP07,walk2,5,8\nP07,walk1,1,2")


def test_a_table_that_names_no_recording_is_refused_for_several(study):
    with pytest.raises(InputError, match="describes one recording, and this is a set of several"):
        read_table(study, "start,end\n1,2")


def test_labels_that_found_no_recording_and_recordings_with_no_labels_are_named(study, run):
    labels = write_files(study.parent, {"labels.csv": TABLES["whole names"] + "\nP07_no_walk2,1,2"}) / "labels.csv"
    warnings = run("inspect", study, "--label", labels).err
    assert "named for none of the recordings: P07_no_walk2." in warnings
    assert f"P07_on_walk2.csv: nothing in {labels} is named for it, so it counts as not rated." in warnings


FOLDER = {
    "P02_off_walk1.tsv": "start\tend\tlabel\n1\t2\tFOG",
    "p7-off-walk1_labels.csv": "start,end\n3,4\n6,7",
    "P07_off_walk2_events.tsv": "onset\tduration\ttrial_type\n5\t3\tfreeze\n0\t9\twalk",
}


def test_a_folder_gives_each_recording_the_file_that_is_named_for_it(study):
    assert read(study, write_files(study.parent / "labels", FOLDER)) == EXPECTED


def test_the_labels_may_lie_among_the_recordings(study):
    write_files(study, {f"{name}_fog.txt": "start,end\n1,2" for name in NAMES})
    assert read(study, study) == {name: [(1, 2)] for name in NAMES}


@pytest.mark.parametrize("tier", [(), ("FOG",)])
def test_a_file_with_no_mark_of_a_freeze_is_a_trial_without_one_if_another_has_such_marks(study, tier):
    files = {"P02_off_walk1.csv": "start,end,what\n1,2,FOG\n0,9,Walk", "P07_off_walk1.csv": "start,end,what\n3,4,Turn"}
    found = read(study, write_files(study.parent / "labels", files), label_tier=tier)
    assert [found[name] for name in NAMES[:2]] == [[(1, 2)], []]


def test_two_files_for_one_recording_are_refused(study):
    labels = write_files(study.parent / "labels", {**FOLDER, "P02_off_walk1.csv": "start,end\n1,3"})
    with pytest.raises(InputError, match=r"walk1\.csv and .*walk1\.tsv are both named for it"):
        read(study, labels)


def test_a_table_of_offsets_moves_each_recordings_labels(study, run):
    labels = write_files(study.parent / "labels", FOLDER)
    offsets = study.parent / "offsets.csv"
    offsets.write_text(
        "Video offsets;\nrecording;offset (ms)\nP02_off_walk1;500\nP07_off_walk1;-1000\nP07_off_walk2;0\n"
    )
    found = read(study, labels, label_offsets=str(offsets))
    assert list(found.values()) == [[(1.5, 2.5)], [(2, 3), (5, 6)], [(5, 8)], None]
    printed = run("inspect", study, "--label", labels, "--label-offset", offsets, "--json").out
    assert [each["label_offset_s"] for each in json.loads(printed)["recordings"]] == [0.5, -1, 0, None]

    offsets.write_text("recording,offset\nP02_off_walk1,0.5\n")
    assert "gives no offset for it" in run("inspect", study, "--label", labels, "--label-offset", offsets, code=2).err
    assert "neither a number" in run("inspect", study, "--label", labels, "--label-offset", "1,5", code=2).err


OFFSETS = "recording,offset\nP02_OFF_walk1.CSV,0\np07_off_walk1.mp4,0\nP07_off_walk2,0\n"


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("P07_of_walk2,3", r"P07_of_walk2 \(line 5\), and no recording is named so"),
        ("p07_off_walk2.csv,3", "0 in line 4 and 3 in line 5"),
        ("P07_on_walk2,soon", "soon in line 5"),
    ],
)
def test_a_row_of_offsets_that_matches_nothing_or_conflicts_is_refused(study, labelled, row, message):
    offsets = write_files(study.parent, {"offsets.csv": OFFSETS}) / "offsets.csv"
    labels = str(write_files(study.parent / "labels", FOLDER)) if labelled else None
    options = ReadOptions(label=labels, label_offsets=str(offsets))
    assert [each.summary.label_offset_s for each in assessed(study, options)] == [0, 0, 0, None]
    offsets.write_text(OFFSETS + row)
    with pytest.raises(InputError, match=message):
        assessed(study, options)


def test_a_studys_offsets_serve_one_recording_only_if_they_list_it(study):
    options = ReadOptions(label_offsets=str(write_files(study.parent, {"offsets.csv": OFFSETS}) / "offsets.csv"))
    assert assessed(study / "P07_off_walk2.csv", options)[0].summary.label_offset_s == 0
    with pytest.raises(InputError, match="no recording is named so"):
        assessed(study / "P07_on_walk2.csv", options)


def test_the_patients_of_a_long_table_get_their_own_rows(tmp_path):
    time = np.tile(TIME, 2)
    long = write_table(tmp_path / "all.csv", "subject,t,x,y,z", np.repeat(["A1", "B2"], 640), time, *movement(time).T)
    assert read_table(long, "patient,start,end\nB2,1,2\nA1,3,4") == {"all_A1": [(3, 4)], "all_B2": [(1, 2)]}


def test_a_folder_that_is_named_like_a_column_does_not_hide_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "state").mkdir()
    write_table(tmp_path / "state" / "a.csv", "t,x,y,z,state", TIME, *movement(TIME).T, (TIME < 2).astype(int))
    assert read("state", "state") == {"a": [(0, 2)]}


@pytest.mark.parametrize("complete", [False, True])
@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Dvořák", "cp1250"), ("Dvořák", "cp1252"), ("Michał", "cp1250"), ("Дина", "cp1251"), ("Müller", "mac_roman")],
)
def test_a_table_whose_code_page_misspells_a_name_is_refused_until_it_is_utf_8(study, name, encoding, complete):
    (study / "P07_off_walk2.csv").rename(study / f"{name}_1.csv")
    table = f"recording,start,end\nP02_off_walk1,1,2\n{name}_1,5,8\n"
    labels = study.parent / "labels.csv"
    labels.write_bytes(table.encode(encoding, "replace"))
    with pytest.raises(InputError, match="Save the table as UTF-8"):
        read(study, labels, label_complete=complete)
    labels.write_bytes(table.encode())
    assert read(study, labels, label_complete=complete)[f"{name}_1"] == [(5, 8)]


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize("table", [OFFSETS + "P07_of_walk2,3", OFFSETS.replace("p07_off", "p07_of")])
def test_the_refusal_of_an_unused_offset_begins_with_its_table(study, labelled, table):
    offsets = write_files(study.parent, {"offsets.csv": table}) / "offsets.csv"
    labels = str(write_files(study.parent / "labels", FOLDER)) if labelled else None
    with pytest.raises(InputError) as refusal:
        assessed(study, ReadOptions(label=labels, label_offsets=str(offsets)))
    assert str(refusal.value).startswith(f"{offsets} lists ")
