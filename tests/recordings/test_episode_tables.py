"""Label tables from ELAN, BIDS and spreadsheets. Each has one freeze, from 3 s to 5.5 s."""

import json

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions, read_recording
from support import movement, write_table

TIME = np.arange(640) / 64
FROZEN = (TIME >= 3) & (TIME < 5.5)
TIERS = """Begin Time - hh:mm:ss.ms|Begin Time - msec|End Time - hh:mm:ss.ms|End Time - msec|Task|FOG_Type|NOTES
00:00:00.500|500|00:00:09.000|9000|Walk||
00:00:03.000|3000|00:00:05.500|5500||Trembling|
00:00:07.000|7000|00:00:08.000|8000|||nearly froze"""
PLAIN = {
    "a column a tier": TIERS,
    "ss.msec": "Begin Time - ss.msec|End Time - ss.msec|FOG_Trigger\n3.0|5.5|Turn",
    "msec": "Begin Time - msec|End Time - msec|FOG\n3000|5500|x",
    "a timecode": "Begin Time - PAL-50|End Time - PAL-50|FOG\n00:00:03:00|00:00:05:25|x",
    "only a duration": "Begin Time - ss.msec|Duration - msec|Freezing\n3.0|2500|x",
    "kinds of freeze": "start|end|kind\n3|4|trembling\n4|5.5|akinetic",
    "freezes and their kinds": "start|end|label\n0|3|Walk\n3|4|FOG\n4|5.5|Trembling",
    "parts of one freeze": "start|end|FOG|FOG_Type\n3|5.5|x|\n3|4||Trembling\n4|5.5||Akinetic",
    "no header": "Task||00:00:00.500|0.5|00:00:09.000|9.0|00:00:08.500|8.5|Start to turn\n"
    "FOG||00:00:03.000|3.0|00:00:05.500|5.5|00:00:02.500|2.5|Start hesitation",
    "no header, in ms": '"#file:///walk.eaf -- Monday"\n\nFOG|P1|3000|5500|2500|\nSync|P1|500|600|100|Tap',
    "no header, yes and no": "FOG||0.0|3.0|no\nFOG||3.0|5.5|yes",
    "Audacity": "1.0|2.0|turn\n3.0|5.5|freeze",
    "BIDS": "onset|duration|trial_type|sample\n0|n/a|sync|0\n1|8|walk|64\n3|2.5|FoG|192\n6|1|no_FoG|384",
    "a yes or no column": "start|end|freeze\n0|3|0\n3|5.5|1",
    "every kind of row in a column named for the study": "start|end|fog_label\n0|3|Walk\n3|5.5|FOG",
    "numbered rows": "episode|start|end|duration (s)\n1|3|4|1\n2|4|5.5|1.5",
    "a column of tiers": "Begin Time|End Time|Tier|Annotation\n0|9|Task|FOG course\n3|5.5|FOG|\n6|7|FOG|None.",
    "a freeze's trigger": "start|end|label|trigger\n3|4|Freezing of gait|door\n4|5.5|fog.|none",
    "times beside frames": "start_frame|end_frame|start (s)|end (s)\n75|137|3|5.5",
    "BORIS's observations": "Observation id|Media file|Subject|Behavior|Start (s)|Stop (s)\n"
    "walk|a.mp4|No focal subject|FOG|3|5.5\nother|b.mp4|No focal subject|FOG|6|7",
    "recordings by their videos": "Source|start|end\nC:\\films\\walk.mp4|3|5.5\nC:\\films\\other.mp4|6|7",
    "BORIS's other times": "Time offset (s)|Coding duration|Media duration (s)|Behavior|Start (s)|Stop (s)\n"
    "9.0|8.0|10.0|FOG|3|5.5",
    "an offset beside a duration": "Time offset (s)|Start (s)|Duration (s)\n9|3|2.5",
    "a trial's times beside a freeze's": "trial_start|trial_end|fog_start|fog_end\n0|9|3|5.5",
    "a row for each start and stop": "Observation id|walk\n\nTime|Total length|FPS|Behavior|Comment|Status\n"
    "1.0|10|25|Walk||START\n3.0|10|25|FOG|door|START\n4.0|10|25|Sync||POINT\n5.5|10|25|FOG||STOP\n9|10|25|Walk||STOP",
    "activities in a tier named for the study": "start|end|FOG_events|Task\n0|3|Walk|\n3|5.5|FOG|\n0|9||TUG",
    "wide letters": "start|end|label\n3|4|FOG\n4|5.5|\uff26\uff2f\uff27",
    "several recordings": "Id|Init|Completion|Type\nother|1|2|FOG\nwalk|3|5.5|FOG",
}
UNCLEAR = {
    "no word for a freeze": ("onset|duration|trial_type\n1|8|walk\n3|2.5|stop", "walk, stop", "stop"),
    "tiers in another language": ("start|end|Gang|Blockade\n1|9|x|\n3|5.5||x", "Gang.*Blockade", "Blockade"),
    "codes": ("onset|duration|value\n1|8|1\n3|2.5|2", "value .*: 1, 2", "value=2"),
    "two raters": ("FOG_rater1||3.0|5.5|\nFOG_rater2||3.5|7.0|", "FOG_rater1.*FOG_rater2", "FOG_rater1"),
    "a column of raters": ("rater|start|end\nA|3|5.5\nB|6|7", r"by A \(2.5 s.*by B \(1.0 s", "rater=A"),
    "two words for a freeze as tiers": ("start|end|FOG|Freezing\n3|5.5|x|\n6|7||x", "FOG.*Freezing", "FOG"),
    "a doubt": ("start|end|label\n3|5.5|FOG\n7|8|possible FOG", "possible FOG", "FOG"),
    "a doubt beside it": ("start|end|label|sure\n3|5.5|FOG|high\n7|8|FOG|low", "high, low", "sure=high"),
    "a mark on some": ("start|end|label|excluded\n3|5.5|FOG|no\n7|8|FOG|yes", "no, yes", "excluded=no"),
    "a child's denial": ("FOG||3.0|5.5|\nFOG||7.0|8.0|\nIs||3.0|5.5|yes\nIs||7.0|8.0|no FOG", "no FOG", "Is=yes"),
    "free text on a tier": ("start|end|FOG\n3|5.5|FOG\n7|8|voluntary stop", "voluntary stop", "FOG=FOG"),
    "a word for a freeze on another tier": ("start|end|FOG_Type|lsl\n0|1||FOG\n3|5.5|Akinesia|", "lsl", "FOG_Type"),
    "a task that provokes freezing": ("start|end|FOG_task|FOG\n0|9|Turning|\n3|5.5||x", "FOG_task", "FOG"),
    "a row with no text": ("start|end|FOG\n3|5.5|x\n7|8|", "no text", "FOG"),
    "a kind among activities": ("start|end|gait\n0|3|walking\n3|5.5|shuffling", "walking, shuffling", "shuffling"),
    "one kind of row": ("start|end|where\n3|5.5|door", "where .*: door", "all"),
    "one task": ("start|end|label\n3|5.5|Walk", "label .*: Walk", "all"),
    "an activity named like the recording": ("start|end|state\n0|3|walk\n3|5.5|stop", "walk, stop", "stop"),
    "other patients": ("patient|start|end\nA|3|5.5\nB|6|7", "patient: A, B", "patient=A"),
    "other trials": ("trial|start|end\n1|3|5.5\n2|6|7", "trial: 1, 2", "trial=1"),
    **{
        value: (f"start|end|label\n0|3|Walk\n3|5.5|FOG\n7|8|{value}", f"line 4.*{value}", "FOG")
        for value in ("Frezing", "FGO", "unfreeze", "end of FOG", "FOG_end", "trembling?")
    },
}


@pytest.fixture
def read(tmp_path):
    def read(table, **options):
        (tmp_path / "labels.txt").write_text(table.replace("|", "\t") + "\n")
        path = write_table(tmp_path / "walk.csv", "t,x,y,z", TIME, *movement(TIME).T)
        return read_recording(path, ReadOptions(label=str(tmp_path / "labels.txt"), **options))

    return read


@pytest.mark.parametrize("table", PLAIN.values(), ids=PLAIN)
def test_only_the_freeze_rows_are_taken(read, table):
    recording = read(table)
    assert np.array_equal(recording.stretches[0].label, FROZEN)
    assert not recording.summary.warnings


@pytest.mark.parametrize(("table", "listed", "tier"), UNCLEAR.values(), ids=UNCLEAR)
def test_an_unclear_table_is_refused_with_its_values_and_the_flag_that_picks_them(read, table, listed, tier):
    with pytest.raises(InputError, match=f"{listed}.*--label-tier"):
        read(table)
    assert np.array_equal(read(table, label_tier=(tier,)).stretches[0].label, FROZEN)


def test_it_says_which_rows_were_taken(read):
    (note,) = [note for note in read(TIERS).summary.notes if note.startswith("Freezes")]
    assert note == (
        "Freezes are 1 of the 3 rows in labels.txt: FOG_Type (2.5 s: Trembling). "
        "These are not counted: Task (8.5 s: Walk), NOTES (1.0 s: nearly froze)."
    )


@pytest.mark.parametrize("tier", [(), ("FOG",), ("label=FOG",), ("all",)])
def test_time_that_was_not_visible_is_unlabelled(read, tier):
    label = read("start|end|label\n3|5.5|FOG\n8|10|Not visible.", label_tier=tier).stretches[0].label
    assert np.array_equal(label, np.where(TIME >= 8, -1, FROZEN))


def test_naming_a_value_never_merges_raters(read):
    with pytest.raises(InputError, match="several annotators"):
        read("rater|start|end|label\nA|3|5.5|FOG\nB|6|7|FOG", label_tier=("FOG",))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("start_frame|end_frame\n75|137", {}, "Frames and sample numbers"),
        ("FOG||00:00:03:00|00:00:05:12|", {}, "video frames"),
        ("start|end\n3|soon", {}, "no start and end|line 2"),
        ("start|end\n#REF!|5\n6|7", {}, "line 2: its start or its end is missing"),
        ("3|5|9", {}, "two columns of times"),
        (TIERS, {"label_tier": ("Freeze",)}, "no 'Freeze'. It has Task .*: Walk"),
        ("start|end\n103|105", {}, "--label-offset"),
        ('<?xml version="1.0"?>\n<ANNOTATION_DOCUMENT>', {}, r"a name that ends in \.eaf"),
        ("start|Media duration|kind\n3|9|FOG", {}, "no start and end"),
        ("Time|FPS|Behavior|Status\n3|25|FOG|START", {}, "line 2: this START has no STOP"),
        ("Time|FPS|Behavior|Status\n3|25|FOG|STOP", {}, "line 2: this STOP is out of turn"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused(read, table, options, message):
    with pytest.raises(InputError, match=message):
        read(table, **options)


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        ("start|end|Task|FOG\n1|9|Walk|", "come out empty"),
        ("start|end", "come out empty"),
        ("start (ms)|end (ms)\n3000|3020", "implausibly short"),
        ("start|end\n3|5\n4|6", "overlap"),
        ("start|end\n3|5\n40|60", "lie outside"),
    ],
)
def test_doubtful_labels_draw_a_warning(read, table, warning):
    assert warning in read(table).summary.warnings[0]


def test_a_label_column_that_never_matches_or_marks_only_onsets_draws_a_warning(tmp_path):
    path = write_table(tmp_path / "a.csv", "t,x,y,z,fog", TIME, *movement(TIME).T, (TIME == 3).astype(int))
    assert "implausibly short" in read_recording(path).summary.warnings[0]
    assert "come out empty" in read_recording(path, ReadOptions(label="fog=yes")).summary.warnings[0]


def test_an_offset_brings_the_videos_clock_to_the_sensors(read, run, tmp_path):
    assert np.array_equal(read("start|end\n13|15.5", label_offset=-10).stretches[0].label, FROZEN)
    flags = ["--label", tmp_path / "labels.txt", "--label-offset", "-10", "--label-tier", "all"]
    assert json.loads(run("inspect", tmp_path / "walk.csv", *flags, "--json").out)["freeze_samples"] == FROZEN.sum()
    assert "are for an episode table" in run("inspect", tmp_path / "walk.csv", "--label-offset", 1, code=2).err


def test_a_label_column_takes_the_same_words(tmp_path):
    label = np.select([FROZEN, TIME >= 8, TIME >= 7], ["Freeze", "not visible", "no FOG"], "none")
    path = write_table(tmp_path / "a.csv", "t,x,y,z,label", TIME, *movement(TIME).T, label)
    for flag in (None, "label", "label=freeze"):
        found = read_recording(path, ReadOptions(label=flag)).stretches[0].label
        assert np.array_equal(found, np.where(TIME >= 8, -1, FROZEN))
    path.write_text(path.read_text().replace("no FOG", "false positive"))
    with pytest.raises(InputError, match=r"'false positive' is none of .*--label COLUMN=VALUE"):
        read_recording(path)


@pytest.mark.parametrize("heading", ["no_fog", "pre_fog", "fog_score"])
def test_a_column_whose_name_only_mentions_freezing_is_read_only_if_it_is_named(tmp_path, heading):
    path = write_table(tmp_path / "a.csv", f"t,x,y,z,{heading}", TIME, *movement(TIME).T, FROZEN.astype(int))
    assert read_recording(path).summary.labelled_samples == 0
    assert np.array_equal(read_recording(path, ReadOptions(label=heading)).stretches[0].label, FROZEN)


def test_the_other_values_of_a_label_column_are_named(tmp_path):
    label = np.select([FROZEN, TIME > 8], ["FOG", "Frezing"], "Walk")
    path = write_table(tmp_path / "a.csv", "t,x,y,z,state", TIME, *movement(TIME).T, label)
    summary = read_recording(path, ReadOptions(label="state=FOG")).summary
    assert "These label values are not counted as freezes: Walk, Frezing." in summary.notes
    assert "its labels Frezing are not counted" in summary.warnings[0]


@pytest.mark.parametrize("table", ["", "start|end|label", "Time|Behavior|Status"])
def test_an_empty_table_is_a_trial_with_no_freezes(read, table):
    assert set(read(table, label_tier=("FOG",)).stretches[0].label) == {0}


@pytest.mark.parametrize("terms", [("Aufnahme=a", "Art=FOG"), ("trial=1",)])
def test_conditions_on_different_columns_must_all_hold(read, terms):
    recording = read("Aufnahme|trial|Art|start|end\na|1|FOG|3|5.5\na|1|Walk|6|7\nb|2|FOG|8|9", label_tier=terms)
    assert np.array_equal(recording.stretches[0].label, FROZEN)


def test_a_column_of_any_name_may_list_the_recordings(tmp_path):
    (tmp_path / "labels.csv").write_text("Aufnahme,start,end\nP07_walk1,6,7\nP07_walk2,3,5.5\n")
    path = write_table(tmp_path / "P07_walk2.csv", "t,x,y,z", TIME, *movement(TIME).T)
    recording = read_recording(path, ReadOptions(label=str(tmp_path / "labels.csv")))
    assert np.array_equal(recording.stretches[0].label, FROZEN)


@pytest.fixture
def read_eaf(tmp_path):
    elan = pytest.importorskip("pympi.Elan")

    def read_eaf(tiers, damage=bytes, **options):
        document = elan.Eaf()
        for tier, annotations in tiers.items():
            document.add_tier(tier)
            for annotation in annotations:
                document.add_annotation(tier, *annotation)
        if tiers.get("Events"):
            document.add_tier("Trigger", parent="Events")
            document.add_ref_annotation("Trigger", "Events", 4000, "door")
        labels = tmp_path / "walk.eaf"
        document.to_file(str(labels))
        labels.write_bytes(damage(labels.read_bytes()))
        path = write_table(tmp_path / "walk.csv", "t,x,y,z", TIME, *movement(TIME).T)
        return read_recording(path, ReadOptions(label=str(labels), **options)).stretches[0].label

    return read_eaf


def test_elans_own_file_gives_its_freezes_by_tier_or_by_value(read_eaf):
    task = {"Task": [(500, 9000, "Walk")]}
    events = {"Events": [(500, 3000, "Walk"), (3000, 5500, "FOG")]}
    assert np.array_equal(read_eaf({**task, "FOG": [(3000, 5500, "")]}), FROZEN)
    assert np.array_equal(read_eaf(events), FROZEN)
    assert np.array_equal(read_eaf(events, label_tier=("Trigger",)), FROZEN)
    assert set(read_eaf({**task, "FOG": []})) == {0}
    assert set(read_eaf({})) == {0}
    with pytest.raises(InputError, match=r"walk\.eaf: it is damaged"):
        read_eaf(task, damage=lambda content: content[:500])
