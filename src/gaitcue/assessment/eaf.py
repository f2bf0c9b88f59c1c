"""An ELAN file for review. gaitcue owns the model's tier and adds to the tier of clips. It changes nothing else."""

import os
import re
from collections.abc import Sequence
from functools import cache
from itertools import count
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from pympi.Elan import Eaf, to_adocument

from gaitcue.recordings.labels.elan import OFFSET_PROPERTY
from gaitcue.recordings.labels.words import CLIPS_TIER, DONE, MODEL_TIER, NOT_VISIBLE, REVIEWER_TIER, TO_DO

# What the reviewer's tier offers, and what that of the clips does.
VOCABULARY = {
    "FOG": "A freeze of any kind",
    "trembling": "A freeze with trembling legs",
    "shuffling": "A freeze with very small steps",
    "akinesia": "A freeze with no movement of the legs",
    "none": "No freeze. One of these marks a trial without freezes as reviewed.",
    NOT_VISIBLE: "Time that cannot be judged, and so counts as not rated",
}
_CLIP_VOCABULARY = {
    TO_DO: "Not rated yet",
    DONE: "Watched, with any freeze marked on the reviewer's tier",
    NOT_VISIBLE: "It cannot be judged",
}
VIDEO_TYPES = {".mp4": "video/mp4", ".mov": "video/quicktime", ".mpg": "video/mpeg", ".avi": "video/*"}
_ROOT_ATTRIBUTES = {
    "FORMAT": "3.0",
    "VERSION": "3.0",
    "xsi:noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd",
    # The schema demands a date. A fixed one lets equal runs write equal files.
    "DATE": "1970-01-01T00:00:00+00:00",
}
# As the schema has them. Any others come last.
_ORDER = ("LICENSE", "HEADER", "TIME_ORDER", "TIER", "LINGUISTIC_TYPE", "LOCALE", "LANGUAGE", "CONSTRAINT")
_ORDER_IN_HEADER = ("MEDIA_DESCRIPTOR", "LINKED_FILE_DESCRIPTOR")
_LAST_ID = "lastUsedAnnotationId"

SpansMs = Sequence[tuple[int, int]]


@cache
def _template() -> bytes:
    """It has all three tiers, and no annotations."""
    eaf = Eaf(author="gaitcue")
    eaf.remove_tier("default")
    eaf.adocument.update(_ROOT_ATTRIBUTES)
    eaf.header.update(MEDIA_FILE="", TIME_UNITS="milliseconds")
    eaf.properties = []
    eaf.add_language("eng", lang_label="English (eng)")
    eaf.add_tier(MODEL_TIER, ann="gaitcue's model")
    for tier, kind, vocabulary in ((REVIEWER_TIER, "review", VOCABULARY), (CLIPS_TIER, "clips", _CLIP_VOCABULARY)):
        eaf.add_controlled_vocabulary(kind)
        eaf.add_cv_description(kind, "eng", "What a reviewer saw")
        for word, meaning in vocabulary.items():
            eaf.add_cv_entry(kind, word.replace(" ", "_"), [(word, "eng", meaning)])
        eaf.add_linguistic_type(kind)
        eaf.linguistic_types[kind]["CONTROLLED_VOCABULARY_REF"] = kind
        eaf.add_tier(tier, ling=kind)
    return ElementTree.tostring(to_adocument(eaf))


class ReviewFile:
    """It edits the XML itself, since pympi drops what it does not know. Times are those of the first video."""

    def __init__(self, content: bytes | None = None) -> None:
        self._root = ElementTree.fromstring(content or _template())
        if content is None:
            self._root.remove(self._tier(CLIPS_TIER))
        video = self._root.find("HEADER/MEDIA_DESCRIPTOR")
        self.origin_ms = 0 if video is None else int(video.get("TIME_ORIGIN", 0))
        self.has_video = video is not None

    def spans_ms(self, name: str) -> SpansMs:
        times = {slot.get("TIME_SLOT_ID"): slot.get("TIME_VALUE") for slot in self._root.iterfind("TIME_ORDER/*")}
        found = []
        for each in self._root.iterfind(f"TIER[@TIER_ID='{name}']/ANNOTATION/ALIGNABLE_ANNOTATION"):
            start, end = (int(times[each.get(f"TIME_SLOT_REF{n}")] or 0) + self.origin_ms for n in (1, 2))
            found.append((start, end))
        return sorted(found)

    def set_episodes(self, episodes_ms: SpansMs | None) -> None:
        """None takes the model's tier away. It stays as it is if one of the reviewer's tiers depends on it."""
        if self._root.find(f"TIER[@PARENT_REF='{MODEL_TIER}']") is not None:
            return
        tier = self._tier(MODEL_TIER)
        if episodes_ms is not None and self.spans_ms(MODEL_TIER) == episodes_ms:
            return
        tier[:] = []
        used = {value for each in self._root.iter("ALIGNABLE_ANNOTATION") for value in each.attrib.values()}
        for order in self._root.iterfind("TIME_ORDER"):
            order[:] = [slot for slot in order if slot.get("TIME_SLOT_ID") in used]
        if episodes_ms is None:
            self._root.remove(tier)
        else:
            self._add(tier, episodes_ms, "FOG")

    def add_clips(self, clips_ms: SpansMs) -> None:
        if clips_ms:
            self._add(self._tier(CLIPS_TIER), clips_ms, TO_DO)

    def set_offset(self, offset_s: float) -> None:
        self._set_property(OFFSET_PROPERTY, repr(offset_s))

    def link(self, video: Path, folder: Path) -> None:
        """As seen from `folder`. ELAN takes an address for a path as it stands, so nothing is percent-encoded."""
        link = SubElement(self._part("HEADER"), "MEDIA_DESCRIPTOR", MIME_TYPE=VIDEO_TYPES[video.suffix.lower()])
        # A link's target need not have a video's suffix.
        video = video.resolve()
        link.set("MEDIA_URL", _as_xml_text(unquote(video.as_uri())))
        # On Windows, no relative path leads to another drive.
        if video.anchor == folder.anchor:
            link.set("RELATIVE_MEDIA_URL", "./" + _as_xml_text(Path(os.path.relpath(video, folder)).as_posix()))

    def content(self) -> bytes:
        for parent, order in ((self._root, _ORDER), (self._part("HEADER"), _ORDER_IN_HEADER)):
            rank = {tag: position for position, tag in enumerate(order)}
            parent[:] = sorted(parent, key=lambda child: rank.get(child.tag, len(rank)))
        ElementTree.indent(self._root, "    ")
        return ElementTree.tostring(self._root, "UTF-8", xml_declaration=True)

    def _part(self, tag: str) -> Element:
        found = self._root.find(tag)
        return SubElement(self._root, tag) if found is None else found

    def _tier(self, name: str) -> Element:
        """A missing one comes from the template, with its type and its vocabulary."""
        tier = self._root.find(f"TIER[@TIER_ID='{name}']")
        if tier is not None:
            return tier
        template = ElementTree.fromstring(_template())
        (tier,) = template.iterfind(f"TIER[@TIER_ID='{name}']")
        kind = tier.get("LINGUISTIC_TYPE_REF")
        for needed in (f"*[@LINGUISTIC_TYPE_ID='{kind}']", f"*[@CV_ID='{kind}']", "*[@LANG_ID='eng']"):
            if self._root.find(needed) is None:
                self._root.extend(template.findall(needed))
        self._root.append(tier)
        return tier

    def _add(self, tier: Element, spans_ms: SpansMs, value: str) -> None:
        names = (each.get("TIME_SLOT_ID") or each.get("ANNOTATION_ID") or "" for each in self._root.iter())
        numbers = count(1 + max(map(int, re.findall(r"\d+", " ".join(names))), default=0))
        order = self._part("TIME_ORDER")
        for span_ms in spans_ms:
            slots = {f"TIME_SLOT_REF{n}": f"ts{next(numbers)}" for n in (1, 2)}
            for slot, time_ms in zip(slots.values(), span_ms, strict=True):
                SubElement(order, "TIME_SLOT", TIME_SLOT_ID=slot, TIME_VALUE=str(time_ms - self.origin_ms))
            annotation = SubElement(SubElement(tier, "ANNOTATION"), "ALIGNABLE_ANNOTATION", slots)
            annotation.set("ANNOTATION_ID", f"a{next(numbers)}")
            SubElement(annotation, "ANNOTATION_VALUE").text = value
        # ELAN numbers the reviewer's annotations on from this.
        self._set_property(_LAST_ID, str(next(numbers)))

    def _set_property(self, name: str, value: str) -> None:
        found = self._root.find(f"HEADER/PROPERTY[@NAME='{name}']")
        (SubElement(self._part("HEADER"), "PROPERTY", NAME=name) if found is None else found).text = value


def _as_xml_text(path: str) -> str:
    """XML can hold neither a control character nor a byte that is not UTF-8. ELAN then asks where the video is."""
    return re.sub(r"[\x00-\x1f]", "\ufffd", path.encode("utf-8", "surrogateescape").decode("utf-8", "replace"))
