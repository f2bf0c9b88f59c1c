"""Labels and names that are easy to misread give the right reading, or a refusal."""

import json

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions, read_recording, read_recordings
from gaitcue.recordings import LowerBackError
from support import movement, write_table

TIME = np.arange(30 * 64) / 64


def save(path, time_s=TIME, unit="mg"):
    return write_table(path, "time (s)," + ",".join(f"{axis} ({unit})" for axis in "xyz"), time_s, *movement(time_s).T)


def frozen_and_labelled_s(recording):
    return recording.summary.freeze_samples / 64, recording.summary.labelled_samples / 64


def labelled_by(tmp_path, table, **options):
    (tmp_path / "labels.csv").write_text(table)
    return read_recording(save(tmp_path / "walk.csv"), ReadOptions(label=str(tmp_path / "labels.csv"), **options))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("start_left,end_left,start_right,end_right\n5,8,15,20", "row of its own"),
        ("FOG1_start,FOG1_end,FOG2_start,FOG2_end\n5,8,15,20", "row of its own"),
        ("rater1_start,rater1_end,rater2_start,rater2_end\n5,8,6,11", "row of its own"),
        ("start,end,FOG duration\n1,29,3", "row of its own"),
        ("turn_start,turn_end\n5,8", "It has turn"),
        ("trial_start,trial_end\n1,29", "It has trial"),
        ("start,end,label,comment\n5,8,FOG,\n15,20,FOG,false positive", "false positive"),
        ("start,end,label,notes\n5,8,FOG,\n15,20,FOG,not visible", "not visible"),
        ("start,end,label\n5,8,FOG\n15,20,feet not visible", "whether this means"),
        ("start,end\n?,?", "is not a time"),
        ("start,end,comment\n,,video missing", "has no times"),
    ],
)
def test_a_table_that_could_mean_two_things_is_refused(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        labelled_by(tmp_path, table)


@pytest.mark.parametrize(
    ("table", "options", "expected_s"),
    [
        ("start (min),end (min)\n0.1,0.4", {}, (18, 30)),
        ("start,end,FOG duration\n5,8,3", {}, (3, 30)),
        ("turn_start,turn_end,fog_start,fog_end\n1,9,5,8", {}, (3, 30)),
        ("block_start,block_end\n5,8", {"label_tier": ("block",)}, (3, 30)),
        ("start,end,FOG\n,,not visible", {}, (0, 0)),
    ],
)
def test_what_a_table_states_is_obeyed(tmp_path, table, options, expected_s):
    assert frozen_and_labelled_s(labelled_by(tmp_path, table, **options)) == expected_s


def bids_set(root, events="", placements=("left lateral malleolus",), rate_hz=64, **settings):
    stem = root / "sub-01/motion/sub-01_task-walk_tracksys-imu"
    stem.parent.mkdir(parents=True)
    signals = [np.roll(movement(TIME), number, axis=1) for number in range(len(placements))]
    write_table(stem.with_name(f"{stem.name}_motion.tsv"), "", *np.hstack(signals).T, delimiter="\t")
    stem.with_name(f"{stem.name}_motion.json").write_text(json.dumps({"SamplingFrequency": 64, **settings}))
    rows = ["name,component,type,tracked_point,units,placement,sampling_frequency"]
    for number, placement in enumerate(placements):
        rows += [f"imu{number}_{axis},{axis},ACCEL,imu{number},mg,{placement},{rate_hz}" for axis in "xyz"]
    stem.with_name(f"{stem.name}_channels.tsv").write_text("\n".join(rows).replace(",", "\t"))
    if events:
        stem.with_name(f"{stem.name}_events.tsv").write_text(f"onset,duration,trial_type{events}".replace(",", "\t"))
    return root


TWO_RATERS = ",rater\n5,3,FOG,A\n6,5,FOG,B\n12,4,turn,A"


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ({"events": TWO_RATERS}, "several annotators"),
        ({"events": ",confirmed\n5,3,FOG,yes\n15,5,FOG,no"}, "not clear"),
        ({"events": "\n5,3,FOG\n15,5,possible akinesia"}, "not clear"),
        ({"rate_hz": 128}, "another rate"),
        ({"MissingValues": "-999"}, "Write them as n/a"),
    ],
)
def test_a_bids_set_that_could_mean_two_things_is_refused(tmp_path, facts, message):
    with pytest.raises(InputError, match=message):
        read_recordings(bids_set(tmp_path, **facts))


@pytest.mark.parametrize(
    ("events", "terms", "expected_s"),
    [(TWO_RATERS, ("rater=A",), (3, 30)), (",sample\n5,3,FOG,320\n9,1,FOG,576\n15,5,not visible,960", (), (4, 25))],
)
def test_a_bids_sets_events_follow_the_contract(tmp_path, events, terms, expected_s):
    (recording,) = read_recordings(bids_set(tmp_path, events), ReadOptions(label_tier=terms))
    assert frozen_and_labelled_s(recording) == expected_s


def test_l5_is_the_lower_back_and_not_the_left_leg(tmp_path):
    (recording,) = read_recordings(bids_set(tmp_path / "both", placements=("L5", "right lateral malleolus")))
    assert recording.summary.legs == ["right"]
    with pytest.raises(LowerBackError):
        read_recordings(bids_set(tmp_path / "alone", placements=("L5",)))


def test_a_body_part_in_a_lone_files_name_states_its_site(tmp_path):
    with pytest.raises(InputError, match="wrist"):
        read_recording(save(tmp_path / "P01_wrist.csv"))
    with pytest.raises(LowerBackError):
        read_recording(save(tmp_path / "P01_lumbar.csv"))


@pytest.mark.parametrize("task", ["360", "doorway", "ankle_turn"])
def test_a_direction_is_no_side(tmp_path, task):
    for direction in ("left", "right"):
        save(tmp_path / f"P01_{task}_{direction}.csv")
    assert len(read_recordings(tmp_path)) == 2


def test_a_gyroscope_that_starts_late_does_not_move_the_video(tmp_path):
    (tmp_path / "study").mkdir()
    save(tmp_path / "study/walk_acc.csv", 100 + TIME)
    save(tmp_path / "study/walk_gyro.csv", 100 + TIME[4 * 64 :], "deg/s")
    (tmp_path / "labels.tsv").write_text("onset\tduration\ttrial_type\n5\t3\tFOG\n")
    options = ReadOptions(("ankle", "ankle-gyro"), label=str(tmp_path / "labels.tsv"))
    (recording,) = read_recordings(tmp_path / "study", options)
    (stretch,) = recording.stretches
    assert stretch.time_s[stretch.label == 1][0] == pytest.approx(105, abs=0.02)
    assert recording.summary.label_offset_s == 100


def test_a_patient_is_the_same_in_any_case(tmp_path):
    save(tmp_path / "a.csv")
    save(tmp_path / "b.csv", TIME + 1)
    (tmp_path / "metadata.csv").write_text("Id,Subject\na,P01\nb,p01")
    assert {recording.patient for recording in read_recordings(tmp_path)} == {"P01"}


def test_a_column_of_annotations_in_a_wide_table_is_not_in_daphnets_codes(tmp_path):
    header = ",".join(["time (s)", "x", "y", "z", *(f"emg{number}" for number in range(7)), "annotation"])
    path = write_table(tmp_path / "walk.csv", header, TIME, *movement(TIME).T, *[TIME] * 7, (TIME < 3).astype(int))
    assert frozen_and_labelled_s(read_recording(path)) == (3, 30)
