"""Reading ELAN's own file, .eaf, through pympi."""

import math
import tempfile
from bisect import bisect_right
from graphlib import TopologicalSorter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from pympi.Elan import Eaf

from gaitcue.errors import InputError
from gaitcue.recordings.labels.annotations import Annotation, Annotations
from gaitcue.recordings.labels.matching import NameIndex
from gaitcue.recordings.sources.limits import MAX_EAF_TIERS

SUFFIX = ".eaf"
# ELAN keeps a header's properties when it saves. This one is when the video starts, on the recording's clock.
OFFSET_PROPERTY = "gaitcue.offset_s"
# The schema makes these attributes optional, and pympi fails without them.
_ATTRIBUTE_NEEDED_BY = {
    "ANNOTATION_DOCUMENT": "{http://www.w3.org/2001/XMLSchema-instance}noNamespaceSchemaLocation",
    "LICENSE": "LICENSE_URL",
    "PROPERTY": "NAME",
    "CONSTRAINT": "DESCRIPTION",
}
# It also fails unless each of these holds a digit.
_IDENTIFIERS = {"TIME_SLOT_ID", "TIME_SLOT_REF1", "TIME_SLOT_REF2", "ANNOTATION_ID", "ANNOTATION_REF"}


def read_eaf(path: Path, recording: str | None = None) -> Annotations:
    """The times are the first video's own. With a `recording`, the offset is that recording's."""
    try:
        root = ElementTree.parse(path).getroot()
        if len(root.findall("TIER")) > MAX_EAF_TIERS:
            raise InputError(f"it has more than the limit of {MAX_EAF_TIERS} tiers.")
        eaf = _as_eaf(root)
        # ELAN's own time is zero at this point of the video.
        origin_ms = int(eaf.media_descriptors[0].get("TIME_ORIGIN", 0)) if eaf.media_descriptors else 0
        rows = _annotations(eaf, origin_ms)
        # pympi would take any XML for a trial with no freezes, and keep only one of two annotations with one name.
        if root.tag != "ANNOTATION_DOCUMENT" or len(rows) != len(root.findall("TIER/ANNOTATION/*")):
            raise ValueError
        offset_s = _offset_s(eaf, origin_ms, recording)
        return Annotations(list(eaf.tiers), rows, offset_s, from_first_sample=True, shown_from_s=origin_ms / 1000)
    except InputError:
        raise
    except (ElementTree.ParseError, LookupError, ValueError, RecursionError):
        raise InputError("it is damaged, or is not ELAN's. Open it in ELAN, and save it again.") from None


def _as_eaf(root: ElementTree.Element) -> Eaf:
    """It fills in what pympi needs. That reads only from a path, so it gets a copy."""
    for element in root.iter():
        if element.tag in _ATTRIBUTE_NEEDED_BY:
            element.attrib.setdefault(_ATTRIBUTE_NEEDED_BY[element.tag], "")
        for name in _IDENTIFIERS.intersection(element.attrib):
            element.attrib[name] += "0"
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "copy.eaf"
        ElementTree.ElementTree(root).write(copy)
        return Eaf(copy, suppress_version_warning=True)


def _offset_s(eaf: Eaf, video_origin_ms: int, recording: str | None) -> float | None:
    """A recording that was linked and synchronised in ELAN has an origin of its own."""
    links = eaf.linked_file_descriptors
    names = NameIndex([link["LINK_URL"] for link in links])
    own = [links[position] for position in names.find(recording or "")]
    moved = [link for link in own or links if int(link.get("TIME_ORIGIN", 0))]
    if recording and moved and not own:
        raise InputError(f"it is synchronised with {moved[0]['LINK_URL']}, not this recording. Pass --label-offset.")
    stored = dict(eaf.properties).get(OFFSET_PROPERTY)
    if own and (moved or not stored):
        return (int((moved or own)[0].get("TIME_ORIGIN", 0)) - video_origin_ms) / 1000
    return float(stored) if stored else None


def _annotations(eaf: Eaf, origin_ms: int) -> list[Annotation]:
    """Each tier is read after its parent, whose times it may need."""
    parent_of = {tier: attributes.get("PARENT_REF") for tier, (_, _, attributes, _) in eaf.tiers.items()}
    order = TopologicalSorter({tier: [parent] if parent else [] for tier, parent in parent_of.items()}).static_order()
    time_s = {slot: math.nan if ms is None else (ms + origin_ms) / 1000 for slot, ms in eaf.timeslots.items()}
    by_name: dict[str, Annotation] = {}
    timed_on: dict[str, list[Annotation]] = {}
    for tier in order:
        aligned, referring, attributes, _ = eaf.tiers[tier]
        annotator = attributes.get("ANNOTATOR", "")
        parents = timed_on.get(parent_of[tier], [])
        _place_unaligned_slots({start: end for start, end, _, _ in aligned.values()}, time_s)
        for name, (start, end, value, _) in aligned.items():
            is_timed = None not in (eaf.timeslots[start], eaf.timeslots[end]) or not parent_of[tier]
            row = _annotation(tier, value, time_s[start], time_s[end], annotator, is_timed)
            by_name[name] = row
            if position := bisect_right(parents, row.start_s, key=lambda parent: parent.start_s):
                parents[position - 1].children.append(row)
        timed_on[tier] = sorted((by_name[name] for name in aligned), key=lambda row: row.start_s)

        # Those that refer to one parent share its time equally.
        values_under: dict[str, dict[str, str]] = {}
        for name, (parent_name, value, _, _) in referring.items():
            values_under.setdefault(parent_name, {})[name] = value
        for parent_name, values in values_under.items():
            parent = by_name[parent_name]
            edges_s = np.linspace(parent.start_s, parent.end_s, len(values) + 1).tolist()
            for (name, value), start_s, end_s in zip(values.items(), edges_s, edges_s[1:], strict=False):
                by_name[name] = _annotation(tier, value, start_s, end_s, annotator, False)
                parent.children.append(by_name[name])
    return list(by_name.values())


def _annotation(tier: str, value: str, start_s: float, end_s: float, annotator: str, is_timed: bool) -> Annotation:
    place = f"the tier {tier}" + ("" if math.isnan(start_s) else f" at {start_s:.3f} s")
    return Annotation(place, start_s, end_s, {tier: value.strip()}, annotator, is_timed)


def _place_unaligned_slots(next_slot: dict[str, str], time_s: dict[str, float]) -> None:
    """As ELAN does: evenly between the aligned slots that a tier's annotations chain them to."""
    for first in [slot for slot in next_slot if not math.isnan(time_s[slot])]:
        chain = [first, next_slot.pop(first)]
        while math.isnan(time_s[chain[-1]]) and chain[-1] in next_slot:
            chain.append(next_slot.pop(chain[-1]))
        if len(chain) > 2:
            spread_s = np.linspace(time_s[first], time_s[chain[-1]], len(chain)).tolist()
            time_s.update(zip(chain[1:-1], spread_s[1:-1], strict=True))
