"""ELAN's own file, .eaf, through pympi: reading any, and writing a model's episodes for review."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote
from xml.etree import ElementTree

from pympi.Elan import Eaf, to_adocument

from gaitcue.errors import InputError
from gaitcue.system.files import write_bytes

SUFFIX = ".eaf"
MODEL_TIER = "FOG (model-labelled)"
REVIEWER_TIER = "FOG (reviewer)"
VIDEO_TYPES = {".mp4": "video/mp4", ".mov": "video/quicktime", ".mpg": "video/mpeg", ".avi": "video/*"}
# ELAN keeps a header's properties when it saves. This one is when the video starts, on the recording's clock.
_OFFSET_PROPERTY = "gaitcue.offset_s"
_ROOT_ATTRIBUTES = {
    "FORMAT": "3.0",
    "VERSION": "3.0",
    "xsi:noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd",
    # The schema demands a date. A fixed one lets equal runs write equal files.
    "DATE": "1970-01-01T00:00:00+00:00",
}
# The schema makes these attributes optional, and pympi fails without them.
_ATTRIBUTE_NEEDED_BY = {
    "ANNOTATION_DOCUMENT": "{http://www.w3.org/2001/XMLSchema-instance}noNamespaceSchemaLocation",
    "LICENSE": "LICENSE_URL",
    "PROPERTY": "NAME",
    "CONSTRAINT": "DESCRIPTION",
}
# It also fails unless each of these holds a digit.
_IDENTIFIERS = {"TIME_SLOT_ID", "TIME_SLOT_REF1", "TIME_SLOT_REF2", "ANNOTATION_ID", "ANNOTATION_REF"}


class Annotation(NamedTuple):
    tier: str
    # They are None for an annotation that is not aligned to the video.
    start_ms: int | None
    end_ms: int | None
    value: str


class ElanDocument(NamedTuple):
    tiers: list[str]
    annotations: list[Annotation]
    offset_s: float | None  # only in a file that gaitcue wrote


def read_eaf(path: Path) -> ElanDocument:
    try:
        return _document(ElementTree.parse(path).getroot())
    except (ElementTree.ParseError, LookupError, ValueError, RecursionError):
        raise InputError("it is damaged, or is not ELAN's. Open it in ELAN, and save it again.") from None


def _document(root: ElementTree.Element) -> ElanDocument:
    """pympi would take any XML for a trial with no freezes, and keep only one of two annotations with one name."""
    if root.tag != "ANNOTATION_DOCUMENT":
        raise ValueError
    eaf = _as_eaf(root)
    annotations = _annotations(eaf)
    if len(annotations) != len(root.findall("TIER/ANNOTATION/*")):
        raise ValueError
    offset = dict(eaf.properties).get(_OFFSET_PROPERTY)
    return ElanDocument(list(eaf.tiers), annotations, float(offset) if offset else None)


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


def _annotations(eaf: Eaf) -> list[Annotation]:
    annotations = []
    for tier, (aligned, referring, _, _) in eaf.tiers.items():
        values = {name: value for name, (_, _, value, _) in aligned.items()}
        values |= {name: value for name, (_, value, _, _) in referring.items()}
        for name, value in values.items():
            start_ms, end_ms = _times_ms(eaf, name)
            annotations.append(Annotation(tier, start_ms, end_ms, value.strip()))
    return annotations


def _times_ms(eaf: Eaf, name: str) -> tuple[int | None, int | None]:
    """An annotation that refers to another, on its parent tier, has that one's times.

    pympi's own search never ends if the references form a circle, and fails on a child tier that has its own times.
    """
    for _ in eaf.tiers:
        aligned, referring, _, _ = eaf.tiers[eaf.annotations[name]]
        if name in aligned:
            start_slot, end_slot, _, _ = aligned[name]
            return eaf.timeslots[start_slot], eaf.timeslots[end_slot]
        name, _, _, _ = referring[name]
    raise ValueError


def write_eaf(
    path: Path, episodes_ms: Sequence[tuple[int, int]], offset_s: float, video: Path | None, final_folder: Path
) -> None:
    """Write the model's tier and an empty one for the reviewer. A video is linked as seen from `final_folder`."""
    eaf = Eaf(author="gaitcue")
    eaf.remove_tier("default")
    eaf.adocument.update(_ROOT_ATTRIBUTES)
    eaf.header.update(MEDIA_FILE="", TIME_UNITS="milliseconds")
    if video:
        _link(eaf, video, final_folder.resolve())
    eaf.add_tier(MODEL_TIER, ann="gaitcue's model")
    eaf.add_tier(REVIEWER_TIER)
    for start_ms, end_ms in episodes_ms:
        eaf.add_annotation(MODEL_TIER, start_ms, end_ms, "FOG")
    # ELAN numbers the reviewer's annotations on from the first of these.
    eaf.properties = [("lastUsedAnnotationId", str(eaf.maxaid)), (_OFFSET_PROPERTY, repr(offset_s))]
    # pympi's `to_file` would rename an existing file, and could leave half of the new one.
    write_bytes(path, ElementTree.tostring(to_adocument(eaf), "UTF-8", xml_declaration=True))


def _link(eaf: Eaf, video: Path, folder: Path) -> None:
    media_type = VIDEO_TYPES[video.suffix.lower()]
    # A link's target need not have a video's suffix.
    video = video.resolve()
    relative_url = None
    # On Windows, no relative path leads to another drive.
    if video.anchor == folder.anchor:
        relative = Path(os.path.relpath(video, folder)).as_posix()
        relative_url = "./" + quote(os.fsencode(relative))
    eaf.add_linked_file(video.as_uri(), relative_url, media_type)
