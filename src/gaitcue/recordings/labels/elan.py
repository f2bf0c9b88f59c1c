"""ELAN's own file, .eaf: reading any, and writing a model's episodes for review."""

import os
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from gaitcue.errors import InputError
from gaitcue.system.files import write_bytes

SUFFIX = ".eaf"
MODEL_TIER = "FOG (model-labelled)"
REVIEWER_TIER = "FOG (reviewer)"
VIDEO_TYPES = {".mp4": "video/mp4", ".mov": "video/quicktime", ".mpg": "video/mpeg", ".avi": "video/*"}
# ELAN keeps a header's properties when it saves. This one is when the video starts, on the recording's clock.
_OFFSET_PROPERTY = "gaitcue.offset_s"
_TIER_TYPE = "default-lt"


class Annotation(NamedTuple):
    tier: str
    # In ms. They are empty for an annotation that is not aligned to the video.
    start: str
    end: str
    value: str


class Document(NamedTuple):
    tiers: list[str]
    annotations: list[Annotation]
    offset_s: float | None  # only in a file that gaitcue wrote


def read_eaf(path: Path) -> Document:
    try:
        return _document(ElementTree.parse(path).getroot())
    except (ElementTree.ParseError, LookupError, ValueError):
        raise InputError("it is damaged, or is not ELAN's. Open it in ELAN, and save it again.") from None


def _document(root: Element) -> Document:
    if root.tag != "ANNOTATION_DOCUMENT":
        raise ValueError(root.tag)
    times = {slot.attrib["TIME_SLOT_ID"]: slot.get("TIME_VALUE", "") for slot in root.iter("TIME_SLOT")}
    by_id = {element.attrib["ANNOTATION_ID"]: element for element in root.iterfind("TIER/ANNOTATION/*")}
    tiers = []
    annotations = []
    for tier in root.iter("TIER"):
        name = tier.attrib["TIER_ID"]
        tiers.append(name)
        for element in tier.iterfind("ANNOTATION/*"):
            aligned = _aligned(element, by_id)
            start = times[aligned.attrib["TIME_SLOT_REF1"]]
            end = times[aligned.attrib["TIME_SLOT_REF2"]]
            annotations.append(Annotation(name, start, end, element.findtext("ANNOTATION_VALUE", "").strip()))
    offset = root.findtext(f"HEADER/PROPERTY[@NAME='{_OFFSET_PROPERTY}']")
    return Document(tiers, annotations, float(offset) if offset else None)


def _aligned(element: Element, by_id: dict[str, Element]) -> Element:
    """An annotation that refers to another has that one's times."""
    for _ in by_id:
        if "ANNOTATION_REF" not in element.attrib:
            break
        element = by_id[element.attrib["ANNOTATION_REF"]]
    return element


def write_eaf(
    path: Path, episodes_ms: Sequence[tuple[int, int]], offset_s: float, video: Path | None, final_folder: Path
) -> None:
    """Write the model's tier and an empty one for the reviewer. A video is linked as seen from `final_folder`."""
    root = Element("ANNOTATION_DOCUMENT", AUTHOR="gaitcue", FORMAT="3.0", VERSION="3.0")
    root.set("DATE", datetime.now().astimezone().isoformat(timespec="seconds"))
    root.set("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
    root.set("xsi:noNamespaceSchemaLocation", "http://www.mpi.nl/tools/elan/EAFv3.0.xsd")
    header = SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    if video:
        _link(header, video, final_folder)
    SubElement(header, "PROPERTY", NAME="lastUsedAnnotationId").text = str(len(episodes_ms))
    SubElement(header, "PROPERTY", NAME=_OFFSET_PROPERTY).text = repr(offset_s)

    slots = SubElement(root, "TIME_ORDER")
    tier = SubElement(root, "TIER", TIER_ID=MODEL_TIER, ANNOTATOR="gaitcue's model", LINGUISTIC_TYPE_REF=_TIER_TYPE)
    for number, times_ms in enumerate(episodes_ms, 1):
        annotation = SubElement(SubElement(tier, "ANNOTATION"), "ALIGNABLE_ANNOTATION", ANNOTATION_ID=f"a{number}")
        for edge, time_ms in enumerate(times_ms, 1):
            slot = f"ts{len(slots) + 1}"
            SubElement(slots, "TIME_SLOT", TIME_SLOT_ID=slot, TIME_VALUE=str(time_ms))
            annotation.set(f"TIME_SLOT_REF{edge}", slot)
        SubElement(annotation, "ANNOTATION_VALUE").text = "FOG"
    SubElement(root, "TIER", TIER_ID=REVIEWER_TIER, LINGUISTIC_TYPE_REF=_TIER_TYPE)
    SubElement(
        root, "LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID=_TIER_TYPE, TIME_ALIGNABLE="true", GRAPHIC_REFERENCES="false"
    )
    ElementTree.indent(root)
    write_bytes(path, ElementTree.tostring(root, "UTF-8", xml_declaration=True))


def _link(header: Element, video: Path, folder: Path) -> None:
    video = video.resolve()
    media = SubElement(
        header, "MEDIA_DESCRIPTOR", MEDIA_URL=video.as_uri(), MIME_TYPE=VIDEO_TYPES[video.suffix.lower()]
    )
    if video.anchor == folder.resolve().anchor:
        relative = Path(os.path.relpath(video, folder.resolve())).as_posix()
        media.set("RELATIVE_MEDIA_URL", "./" + quote(os.fsencode(relative)))
