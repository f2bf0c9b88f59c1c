"""Raters' own .eaf files. Each has one sure freeze, from 12 s to 18 s after the recording's first sample."""

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions, read_recording, read_recordings
from gaitcue.recordings.sources.limits import MAX_EAF_TIERS, MAX_LABEL_FILE_BYTES
from gaitcue.signals import runs
from support import movement, write_table

TIME = np.arange(30 * 64) / 64
FREEZE = [[12, 18]]


def tier(name, *annotations, parent=None, by=""):
    """An annotation is (start, end, value), or (its parent's number, value). A time in letters is unaligned."""
    elements = []
    for number, (*where, value) in enumerate(annotations):
        kind = "ALIGNABLE_ANNOTATION" if len(where) == 2 else "REF_ANNOTATION"
        place = 'TIME_SLOT_REF1="t{}" TIME_SLOT_REF2="t{}"' if len(where) == 2 else f'ANNOTATION_REF="{parent}{{}}"'
        content = f"<ANNOTATION_VALUE>{value}</ANNOTATION_VALUE>"
        attributes = f'ANNOTATION_ID="{name}{number}" {place.format(*where)}'
        elements.append(f"<ANNOTATION><{kind} {attributes}>{content}</{kind}></ANNOTATION>")
    parent_attribute = f'PARENT_REF="{parent}"' if parent else ""
    return f'<TIER TIER_ID="{name}" ANNOTATOR="{by}" {parent_attribute}>{"".join(elements)}</TIER>'


def document(*tiers, header=""):
    times = [*range(31), 15.002, 15.008, 500, 506]
    slots = "".join(f'<TIME_SLOT TIME_SLOT_ID="t{s}" TIME_VALUE="{round(1000 * s)}"/>' for s in times)
    slots += '<TIME_SLOT TIME_SLOT_ID="ta"/><TIME_SLOT TIME_SLOT_ID="tb"/>'
    parts = f"<HEADER>{header}</HEADER><TIME_ORDER>{slots}</TIME_ORDER>{''.join(tiers)}"
    return f"<ANNOTATION_DOCUMENT>{parts}</ANNOTATION_DOCUMENT>"


def video(origin_ms):
    return f'<MEDIA_DESCRIPTOR MEDIA_URL="file:///s/walk.mp4" MIME_TYPE="video/mp4" TIME_ORIGIN="{origin_ms}"/>'


def link(name, origin_ms):
    return f'<LINKED_FILE_DESCRIPTOR LINK_URL="file:///s/{name}" MIME_TYPE="text/plain" TIME_ORIGIN="{origin_ms}"/>'


@pytest.fixture
def read(tmp_path):
    def read(*tiers, header="", start_s=0, **options):
        (tmp_path / "walk.eaf").write_text(document(*tiers, header=header))
        path = write_table(tmp_path / "walk.csv", "time (s),x,y,z", start_s + TIME, *movement(TIME).T)
        recording = read_recording(path, ReadOptions(label=str(tmp_path / "walk.eaf"), **options))
        assert not recording.summary.warnings
        return (np.transpose(runs(recording.stretches[0].label == 1)) / 64).tolist()

    return read


EARLY = tier("FOG", (7, 13, "FOG"))
SURE = tier("FOG", (12, 18, ""))
TWO = tier("FOG", (12, 18, "FOG"), (24, 26, "FOG"))
TASK = tier("Task", (0, 30, "TUG"))


@pytest.mark.parametrize(
    ("header", "options"),
    [
        (video(5000), {}),
        (video(5000) + video(900), {}),
        (video(0) + link("walk.csv", 5000), {}),
        (video(2000) + link("emg.csv", 100) + link("walk.csv", 5000), {}),
        (video(2000), {"label_offset": 3}),
        (video(2000) + link("emg.csv", 100), {"label_offset": 3}),
        (video(2000) + '<PROPERTY NAME="gaitcue.offset_s">3.0</PROPERTY>', {}),
        (link("walk.csv", 0) + '<PROPERTY NAME="gaitcue.offset_s">5.0</PROPERTY>', {}),
    ],
)
def test_time_origins_are_obeyed(read, header, options):
    assert read(EARLY, header=header, **options) == FREEZE


def test_an_origin_for_another_file_is_refused(read):
    with pytest.raises(InputError, match=r"synchronised with .*emg\.csv.*--label-offset"):
        read(EARLY, header=link("emg.csv", 5000))


def test_with_no_offset_the_video_starts_with_the_first_sample(read):
    assert read(SURE, start_s=900) == FREEZE
    assert read(EARLY, start_s=-5, label_offset=0) == FREEZE


PLAIN = {
    "a score of the task": [TASK, tier("FOG score", (0, "2"), parent="Task"), SURE],
    "a verdict on the task": [TASK, tier("Freezing", (0, "yes"), parent="Task"), SURE],
    "a child with its own times": [tier("FOG", (12, 18, ""), parent="Task"), TASK],
    "unaligned kinds": [SURE, tier("FOG_Type", (12, "a", "Trembling"), ("a", 18, "Akinesia"), parent="FOG")],
    "Gilat's template": [
        tier("Gait_Task", (0, 30, "FOG_Course")),
        tier("FOG_Trigger", (12, 18, "FOG_180_R")),
        tier("FOG_Type", (0, "Shuffling / Trembling"), parent="FOG_Trigger"),
    ],
    "two annotations between the same samples": [tier("FOG", (12, 15.002, "Trembling"), (15.008, 18, "Akinesia"))],
    "another annotator's tasks": [tier("FOG", (12, 18, ""), by="AB"), tier("Task", (0, 30, "TUG"), by="CD")],
    "as many tiers as may be": [SURE, *(tier(f"t{n}x", (1, 3, "walk")) for n in range(MAX_EAF_TIERS - 1))],
}
UNCLEAR = {
    "a child's denial": ([TWO, tier("Verdict", (0, "FOG"), (1, "no FOG"), parent="FOG")], "Verdict=FOG"),
    "a child's doubt": ([TWO, tier("Sure", (0, "definite"), (1, "possible"), parent="FOG")], "Sure=definite"),
    "a grandchild's word": (
        [TWO, tier("Kind", (0, ""), (1, ""), parent="FOG"), tier("Urteil", (0, "ja"), (1, "nein"), parent="Kind")],
        "Urteil=ja",
    ),
    "candidates": (
        [tier("Maybe", (12, 18, ""), (24, 26, "")), tier("Verdict", (0, "FOG"), (1, "no FOG"), parent="Maybe")],
        "FOG",
    ),
    "a part that is denied": (
        [tier("FOG", (12, 20, "")), tier("Part", (12, 18, "FOG"), (18, 20, "none"), parent="FOG")],
        "Part",
    ),
    "unaligned thirds": (
        [tier("Task", (6, 24, "")), tier("Part", (6, "a", "go"), ("a", "b", "FOG"), ("b", 24, "go"), parent="Task")],
        "FOG",
    ),
    "symbolic thirds": (
        [tier("Task", (6, 24, "")), tier("Part", (0, "go"), (0, "FOG"), (0, "go"), parent="Task")],
        "FOG",
    ),
    "raters who are not named": ([tier("A", (12, 18, "FOG")), tier("B", (13, 20, "FOG"))], "A"),
}


@pytest.mark.parametrize("tiers", PLAIN.values(), ids=PLAIN)
def test_only_the_freeze_is_taken(read, tiers):
    assert read(*tiers) == FREEZE


@pytest.mark.parametrize(("tiers", "term"), UNCLEAR.values(), ids=UNCLEAR)
def test_an_unclear_file_is_refused_and_the_flag_settles_it(read, tiers, term):
    with pytest.raises(InputError, match="--label-tier"):
        read(*tiers)
    assert read(*tiers, label_tier=(term,)) == FREEZE


def test_naming_a_tier_does_not_overrule_its_childs_denial(read):
    with pytest.raises(InputError, match=r"at 24\.000 s: its child on Verdict denies it"):
        read(*UNCLEAR["a child's denial"][0], label_tier=("FOG",))


@pytest.mark.parametrize("terms", [(), ("FOG",), ("FOG_AB", "FOG_CD"), ("all",)])
def test_two_annotators_are_shown_and_never_merged(read, terms):
    tiers = [tier("FOG_AB", (12, 18, "FOG"), by="AB"), tier("FOG_CD", (13, 20, "FOG"), (24, 26, "FOG"), by="CD")]
    with pytest.raises(InputError, match=r"FOG_AB by AB \(6\.0 s: FOG\), FOG_CD by CD \(9\.0 s: FOG\)"):
        read(*tiers, label_tier=terms)
    assert read(*tiers, label_tier=("FOG_AB",)) == FREEZE
    assert read(*tiers, label_tier=("FOG_CD",)) == [[13, 20], [24, 26]]


@pytest.mark.parametrize(
    ("tiers", "message"),
    [
        ([tier("FOG", (500, 506, ""))], r"from 500\.0 s to 506\.0 s, .* They come after its end\."),
        ([tier("FOG", (12, "a", ""))], r"the tier FOG at 12\.000 s: its start or its end is missing"),
        ([tier(f"t{n}") for n in range(MAX_EAF_TIERS + 1)], f"limit of {MAX_EAF_TIERS} tiers"),
        ([SURE, " " * MAX_LABEL_FILE_BYTES], "limit of 16 MiB"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_with_the_cause(read, tiers, message):
    with pytest.raises(InputError, match=message):
        read(*tiers)


def test_a_file_that_lacks_the_raters_tier_is_free_of_freezing_only_if_that_is_said(tmp_path):
    for number, tiers in enumerate([[TASK, SURE], [TASK]]):
        write_table(tmp_path / f"walk{number}.csv", "t,x,y,z", TIME, *movement(TIME + number).T)
        (tmp_path / f"walk{number}.eaf").write_text(document(*tiers))
    with pytest.raises(InputError, match=r"walk1\.eaf.*--label-complete"):
        read_recordings(tmp_path, ReadOptions(label=str(tmp_path)))
    recordings = read_recordings(tmp_path, ReadOptions(label=str(tmp_path), label_complete=True))
    assert [each.stretches[0].label.sum() for each in recordings] == [6 * 64, 0]
