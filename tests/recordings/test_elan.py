"""ELAN's own file, as ELAN and other programs write it, and as damage leaves it."""

import pytest

from gaitcue import InputError
from gaitcue.recordings.labels.elan import read_eaf

SLOTS = "".join(f'<TIME_SLOT TIME_SLOT_ID="ts{n}" TIME_VALUE="{1000 * n}"/>' for n in range(5))


def document(*tiers, doctype=""):
    """With no schema, as scripts write it, and of a version that pympi does not know."""
    times = f'<TIME_ORDER>{SLOTS}<TIME_SLOT TIME_SLOT_ID="ts9"/></TIME_ORDER>'
    return f'{doctype}<ANNOTATION_DOCUMENT VERSION="2.6"><HEADER/>{times}{"".join(tiers)}</ANNOTATION_DOCUMENT>'


def tier(name, kind, attributes, value, parent):
    annotation = f"<{kind} {attributes}><ANNOTATION_VALUE>{value}</ANNOTATION_VALUE></{kind}>"
    parent_attribute = f'PARENT_REF="{parent}"' if parent else ""
    return f'<TIER TIER_ID="{name}" {parent_attribute}><ANNOTATION>{annotation}</ANNOTATION></TIER>'


def aligned(name, start, end, value="", parent=None):
    """Its one annotation has the tier's name."""
    attributes = f'ANNOTATION_ID="{name}" TIME_SLOT_REF1="ts{start}" TIME_SLOT_REF2="ts{end}"'
    return tier(name, "ALIGNABLE_ANNOTATION", attributes, value, parent)


def referring(name, parent, value=""):
    return tier(name, "REF_ANNOTATION", f'ANNOTATION_ID="{name}" ANNOTATION_REF="{parent}"', value, parent)


def annotations_in(path):
    return [(tier, row.start_s, row.end_s, value) for row in read_eaf(path).rows for tier, value in row.values.items()]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_kind_of_annotation_has_its_times_and_its_text(tmp_path, encoding):
    content = document(
        aligned("a1", 0, 4, " Gehen &amp; 歩行 &lt;1&gt; "),
        aligned("a2", 1, 2, "FOG", parent="a1"),
        referring("a3", "a2", "trembling"),
        referring("a4", "a3"),
        aligned("a5", 3, 9),
    )
    (tmp_path / "Müller.eaf").write_bytes(content.encode(encoding))
    found = {tier: rest for tier, *rest in annotations_in(tmp_path / "Müller.eaf")}
    assert found == {
        "a1": [0, 4, "Gehen & 歩行 <1>"],
        "a2": [1, 2, "FOG"],
        "a3": [1, 2, "trembling"],
        "a4": [1, 2, ""],
        "a5": [3, pytest.approx(float("nan"), nan_ok=True), ""],
    }


def test_what_the_schema_leaves_open_may_be_left_out(tmp_path):
    content = document(aligned("first", 1, 2, "FOG"), '<CONSTRAINT STEREOTYPE="Included_In"/>')
    content = content.replace("<HEADER/>", "<LICENSE>CC0</LICENSE><HEADER><PROPERTY>x</PROPERTY></HEADER>")
    (tmp_path / "a.eaf").write_text(content.replace("ts1", "start"))
    assert annotations_in(tmp_path / "a.eaf") == [("first", 1, 2, "FOG")]


NESTED_ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(8))
DAMAGED = {
    "empty": "",
    "cut short": document(aligned("a1", 0, 1))[:-30],
    "other XML": "<html><body/></html>",
    "a missing time slot": document(aligned("a1", 0, 7)),
    "two annotations with one name": document(aligned("a1", 0, 1), aligned("a1", 2, 3)),
    "a missing parent": document(referring("a1", "a2")),
    "a circle of references": document(referring("a1", "a2"), referring("a2", "a1")),
    "entities that swell": document(
        aligned("a1", 0, 1, "&e8;"), doctype=f'<!DOCTYPE d [<!ENTITY e0 "x">{NESTED_ENTITIES}]>'
    ),
    "an entity in another file": document(
        aligned("a1", 0, 1, "&e;"), doctype='<!DOCTYPE d [<!ENTITY e SYSTEM "b.txt">]>'
    ),
}


@pytest.mark.parametrize("content", DAMAGED.values(), ids=DAMAGED)
def test_a_damaged_file_gets_one_clear_message(tmp_path, monkeypatch, content):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "b.txt").write_text("FOG")
    (tmp_path / "a.eaf").write_text(content)
    with pytest.raises(InputError, match="it is damaged, or is not ELAN's"):
        read_eaf(tmp_path / "a.eaf")


def test_a_file_that_cannot_be_opened_is_not_called_damaged(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_eaf(tmp_path / "a.eaf")
