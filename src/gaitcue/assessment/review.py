"""An ELAN file for each recording, in which a reviewer checks the model's episodes against the video."""

import logging
import re
from collections import Counter
from pathlib import Path

from gaitcue.assessment.study import Study
from gaitcue.assessment.trials import Trial, edges_s, whole_ms
from gaitcue.recordings import Summary
from gaitcue.recordings.labels import elan
from gaitcue.recordings.recording import some_of

log = logging.getLogger(__name__)

# A clock that starts later than this, such as the time of day, cannot be a video's.
_LATEST_SHARED_START_S = 3600
_UNSAFE_IN_A_FILE_NAME = re.compile(r'^[.~]|[\\/:*?"<>|%\x00-\x1f]')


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
    """When the video starts, on the recording's clock. Unless that was given, the two are taken to share a clock."""
    if summary.label_offset_s is not None:
        return summary.label_offset_s
    shares_a_clock = 0 <= summary.start_s <= _LATEST_SHARED_START_S
    return 0.0 if shares_a_clock else summary.start_s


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
        elan.write_eaf(scratch / name, shown_ms, offset_s, video, (final_folder / name).parent)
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
    suffixes = [form for suffix in elan.VIDEO_TYPES for form in (suffix, suffix.upper())]
    return next(filter(Path.is_file, map(source.with_suffix, suffixes)), None)
