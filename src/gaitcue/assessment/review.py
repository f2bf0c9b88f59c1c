"""An ELAN file for each recording, in which a reviewer checks the model's episodes against the video."""

import logging
import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from pympi.Elan import Eaf, to_adocument

from gaitcue.assessment.study import Study
from gaitcue.assessment.trials import Trial, edges_s, whole_ms
from gaitcue.recordings import Summary
from gaitcue.recordings.labels import elan
from gaitcue.recordings.labels.words import MODEL_TIER, NOT_VISIBLE, REVIEWER_TIER
from gaitcue.recordings.recording import some_of
from gaitcue.system.files import write_bytes

log = logging.getLogger(__name__)

# What the reviewer's tier offers.
VOCABULARY = {
    "FOG": "A freeze of any kind",
    "trembling": "A freeze with trembling legs",
    "shuffling": "A freeze with very small steps",
    "akinesia": "A freeze with no movement of the legs",
    "none": "No freeze. One of these marks a trial without freezes as reviewed.",
    NOT_VISIBLE: "Time that cannot be judged, and so counts as not rated",
}
_VIDEO_TYPES = {".mp4": "video/mp4", ".mov": "video/quicktime", ".mpg": "video/mpeg", ".avi": "video/*"}
_ROOT_ATTRIBUTES = {
    "FORMAT": "3.0",
    "VERSION": "3.0",
    "xsi:noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd",
    # The schema demands a date. A fixed one lets equal runs write equal files.
    "DATE": "1970-01-01T00:00:00+00:00",
}
_UNSAFE_IN_A_FILE_NAME = re.compile(r'^[.~]|[\\/:*?"<>|\x00-\x1f]')


def file_stems(study: Study) -> list[str]:
    """Each is its recording's name, in a folder for its data set if another recording has that name too."""
    count_of = Counter(trial.recording.casefold() for trial in study.trials)
    stems = []
    for trial in study.trials:
        folder = f"{_safe(trial.data_set)}/" if count_of[trial.recording.casefold()] > 1 else ""
        stems.append(folder + _safe(trial.recording))
    return stems


def _safe(name: str) -> str:
    return _UNSAFE_IN_A_FILE_NAME.sub(lambda match: f"%{ord(match[0]):02X}", name)


def video_offset_s(summary: Summary) -> float:
    """When the video starts, on the recording's clock. Unless that was given, it starts with the first sample."""
    return summary.start_s if summary.label_offset_s is None else summary.label_offset_s


def write_review_files(scratch: Path, final_folder: Path, study: Study) -> None:
    cut_short = []
    for recording, trial, stem in zip(study.recordings, study.trials, file_stems(study), strict=True):
        offset_s = video_offset_s(recording.summary)
        episodes_ms = _in_video_time(trial, offset_s)
        shown_ms = _from_zero_and_apart(episodes_ms)
        if shown_ms != episodes_ms:
            cut_short.append(trial.recording)
        name = stem + elan.SUFFIX
        video = _video_beside(Path(recording.summary.source))
        write_eaf(scratch / name, shown_ms, offset_s, video, (final_folder / name).parent)
    if cut_short:
        log.warning(
            "%s: some episodes start before the video, or after the clock was set back, so the .eaf lacks that time.",
            some_of(cut_short),
        )


def _in_video_time(trial: Trial, offset_s: float) -> list[tuple[int, int]]:
    edges = [pair for part in trial.parts for pair in edges_s(part.stretch, part.freeze)]
    return [(whole_ms(start_s - offset_s), whole_ms(end_s - offset_s)) for start_s, end_s in edges]


def _from_zero_and_apart(episodes_ms: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """ELAN allows no time before zero, and no overlap on a tier."""
    shown = []
    free_from_ms = 0
    for start_ms, end_ms in episodes_ms:
        if end_ms > free_from_ms:
            shown.append((max(start_ms, free_from_ms), end_ms))
            free_from_ms = end_ms
    return shown


def _video_beside(source: Path) -> Path | None:
    suffixes = [form for suffix in _VIDEO_TYPES for form in (suffix, suffix.upper())]
    return next(filter(Path.is_file, map(source.with_suffix, suffixes)), None)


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
    _add_reviewers_tier(eaf)
    for start_ms, end_ms in episodes_ms:
        eaf.add_annotation(MODEL_TIER, start_ms, end_ms, "FOG")
    # ELAN numbers the reviewer's annotations on from the first of these.
    eaf.properties = [("lastUsedAnnotationId", str(eaf.maxaid)), (elan.OFFSET_PROPERTY, repr(offset_s))]
    # pympi's `to_file` would rename an existing file, and could leave half of the new one.
    write_bytes(path, ElementTree.tostring(to_adocument(eaf), "UTF-8", xml_declaration=True))


def _add_reviewers_tier(eaf: Eaf) -> None:
    eaf.add_language("eng", lang_label="English (eng)")
    eaf.add_controlled_vocabulary("review")
    eaf.add_cv_description("review", "eng", "What a reviewer saw")
    for word, meaning in VOCABULARY.items():
        eaf.add_cv_entry("review", word.replace(" ", "_"), [(word, "eng", meaning)])
    eaf.add_linguistic_type("review")
    eaf.linguistic_types["review"]["CONTROLLED_VOCABULARY_REF"] = "review"
    eaf.add_tier(REVIEWER_TIER, ling="review")


def _link(eaf: Eaf, video: Path, folder: Path) -> None:
    """ELAN takes an address for a path as it stands, so nothing in it is percent-encoded."""
    media_type = _VIDEO_TYPES[video.suffix.lower()]
    # A link's target need not have a video's suffix.
    video = video.resolve()
    relative_url = None
    # On Windows, no relative path leads to another drive.
    if video.anchor == folder.anchor:
        relative_url = "./" + _as_xml_text(Path(os.path.relpath(video, folder)).as_posix())
    eaf.add_linked_file(_as_xml_text(unquote(video.as_uri())), relative_url, media_type)


def _as_xml_text(path: str) -> str:
    """XML can hold neither a control character nor a byte that is not UTF-8. ELAN then asks where the video is."""
    return re.sub(r"[\x00-\x1f]", "\ufffd", path.encode("utf-8", "surrogateescape").decode("utf-8", "replace"))
