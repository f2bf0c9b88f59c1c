"""The files that raters work in: an ELAN file for each recording, and the table of the clips to rate.

A file that is already there is carried on, with all that a rater has added to it.
"""

import hashlib
import logging
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gaitcue.assessment.clips import choose_clips
from gaitcue.assessment.eaf import VIDEO_TYPES, ReviewFile, SpansMs
from gaitcue.assessment.rating import Assessed, video_offset_s
from gaitcue.assessment.study import Study
from gaitcue.assessment.tables import Cell, CsvTable, write_table
from gaitcue.assessment.tracks import whole_ms
from gaitcue.assessment.trials import Trial
from gaitcue.errors import InputError
from gaitcue.recordings.labels import elan, spans
from gaitcue.recordings.labels.annotations import Annotations
from gaitcue.recordings.labels.label_files import CLIPS_TABLE
from gaitcue.recordings.labels.spans import Spans
from gaitcue.recordings.labels.words import CLIPS_TIER, MODEL_TIER, REVIEWER_TIER, TO_DO
from gaitcue.recordings.recording import some_of
from gaitcue.system.folders import OutputFolder

log = logging.getLogger(__name__)

_UNSAFE_IN_A_FILE_NAME = re.compile(r'^[.~]|[\\/:*?"<>|\x00-\x1f]')


def file_stems(trials: Sequence[Trial]) -> list[str]:
    """Each is its recording's name, in a folder for its data set if another set has that name too."""
    count_of = Counter(name for name, _ in {(trial.recording.casefold(), trial.data_set) for trial in trials})
    stems = []
    for trial in trials:
        folder = f"{safe_name(trial.data_set)}/" if count_of[trial.recording.casefold()] > 1 else ""
        stems.append(folder + safe_name(trial.recording))
    return stems


def safe_name(name: str) -> str:
    return _UNSAFE_IN_A_FILE_NAME.sub(lambda match: f"%{ord(match[0]):02X}", name)


@dataclass(frozen=True)
class _Earlier:
    """A file from an earlier run."""

    content: bytes
    annotations: Annotations

    @classmethod
    def at(cls, path: Path | None, recording: str) -> "_Earlier | None":
        """None unless it is one of ours, and whole."""
        if path and path.suffix.lower() == elan.SUFFIX and path.is_file():
            with suppress(InputError):
                earlier = cls(path.read_bytes(), elan.read_eaf(path, recording))
                return earlier if {REVIEWER_TIER, MODEL_TIER, CLIPS_TIER} & set(earlier.annotations.tiers) else None
        return None

    @property
    def marks(self) -> set[tuple[str, float, float, str]]:
        """All but the model's. A clip also counts as one to do, whatever has become of it."""
        rows = self.annotations.rows
        marks = {(tier, row.start_s, row.end_s, text) for row in rows for tier, text in row.values.items()}
        clips = {(CLIPS_TIER, row.start_s, row.end_s, TO_DO) for row in rows if CLIPS_TIER in row.values}
        return {mark for mark in marks | clips if mark[0] != MODEL_TIER}


class _Review:
    """One recording's file, on its way to the output folder."""

    def __init__(self, recording: Assessed, name: str, folder: OutputFolder) -> None:
        self.recording = recording
        self.name = name
        summary = recording.summary
        self._in_folder = earlier = _Earlier.at(folder.path / name, summary.recording)
        if recording.label_file != folder.path / name:
            labels = _Earlier.at(recording.label_file, summary.recording)
            # The folder's file may be only a copy of the labels' from before the rater went on.
            if labels and (earlier is None or earlier.marks < labels.marks):
                earlier = labels
        self._earlier = earlier
        self.file = ReviewFile(earlier.content if earlier else None)
        self.offset_s = video_offset_s(summary)
        if earlier and earlier.annotations.offset_s is not None and not recording.has_offset:
            self.offset_s = earlier.annotations.offset_s

    def available(self, trial: Trial) -> Spans:
        """For new clips: the time that the video shows, and that is neither rated nor in a clip."""
        clips_ms = self.file.spans_ms(CLIPS_TIER)
        if not clips_ms and self._earlier and any(tier == REVIEWER_TIER for tier, *_ in self._earlier.marks):
            # It was reviewed as a whole. Clips would make the rest of it unrated.
            return spans.NONE
        taken_s = spans.joined([(-np.inf, self.file.origin_ms), *clips_ms]) / 1000 + self.offset_s
        return spans.without(trial.span, spans.union([trial.track.positions(taken_s), trial.rating.rated]))

    def in_video_time(self, positions: np.ndarray) -> list[tuple[int, int]]:
        edges_s = self.recording.whole.track.times_s(positions) - self.offset_s
        return [(whole_ms(start_s), whole_ms(end_s)) for start_s, end_s in edges_s.tolist()]

    def apart(self, spans_ms: SpansMs) -> SpansMs:
        """ELAN allows no time before its zero, and no overlap on a tier."""
        shown = []
        free_from_ms = self.file.origin_ms
        for start_ms, end_ms in spans_ms:
            if end_ms > free_from_ms:
                shown.append((max(start_ms, free_from_ms), end_ms))
                free_from_ms = end_ms
        return shown

    def write(self, scratch: Path, folder: OutputFolder, episodes_ms: SpansMs | None) -> None:
        if self._in_folder:
            # The model's tier may hold a reviewer's corrections, so an edited file is backed up if that tier changes.
            is_lossless = ReviewFile(self._in_folder.content).spans_ms(MODEL_TIER) in ([], episodes_ms)
            folder.revise(self.name, hashlib.sha256(self._in_folder.content).hexdigest() if is_lossless else None)
        if self._earlier and any(text != TO_DO for *_, text in self._earlier.marks):
            folder.protect(self.name)
        self.file.set_episodes(episodes_ms)
        self.file.set_offset(self.offset_s)
        video = None if self.file.has_video else _video_beside(Path(self.recording.summary.source))
        if video:
            self.file.link(video, (folder.path / self.name).parent.resolve())
        content = self.file.content()
        if self._earlier and content == ReviewFile(self._earlier.content).content():
            content = self._earlier.content
        (scratch / self.name).parent.mkdir(exist_ok=True)
        (scratch / self.name).write_bytes(content)


def _video_beside(source: Path) -> Path | None:
    suffixes = [form for suffix in VIDEO_TYPES for form in (suffix, suffix.upper())]
    return next(filter(Path.is_file, map(source.with_suffix, suffixes)), None)


def write_review_files(scratch: Path, folder: OutputFolder, study: Study, share: float | None, seed: int) -> CsvTable:
    """`share` is --review. Where a study has any clips, no file shows the model's episodes. It returns the clips."""
    stems = file_stems([recording.whole for recording in study.recordings])
    reviews = [_Review(each, stem + elan.SUFFIX, folder) for each, stem in zip(study.recordings, stems, strict=True)]
    says_what_was_rated = folder.is_input(CLIPS_TABLE)
    if share and says_what_was_rated:
        raise InputError(
            f"{folder.path / CLIPS_TABLE} says which time was rated, and --review would add clips that were not. "
            "Copy it to another name, and give --rated the copy."
        )
    if share:
        _add_clips(reviews, share, seed)
    clips = _clips_table(reviews)
    if clips.rows and not says_what_was_rated:
        write_table(scratch / CLIPS_TABLE, clips)
    cut_short = []
    for review in reviews:
        episodes_ms = review.in_video_time(review.recording.whole.frozen)
        shown_ms = None if clips.rows else review.apart(episodes_ms)
        if shown_ms not in (None, episodes_ms):
            cut_short.append(review.recording.whole.recording)
        review.write(scratch, folder, shown_ms)
    if cut_short:
        log.warning(
            "%s: some episodes start before the video, or after the clock was set back, so the .eaf lacks that time.",
            some_of(cut_short),
        )
    return clips


def _add_clips(reviews: Sequence[_Review], share: float, seed: int) -> None:
    pairs = [(review, trial) for review in reviews for trial in review.recording.trials]
    available = [review.available(trial) for review, trial in pairs]
    chosen = choose_clips([trial for _, trial in pairs], available, share, np.random.default_rng(seed))
    for (review, _), clips in zip(pairs, chosen, strict=True):
        review.file.add_clips(review.apart(review.in_video_time(clips)))


def _clips_table(reviews: Sequence[_Review]) -> CsvTable:
    rows: list[list[Cell]] = []
    for review in reviews:
        whole = review.recording.whole
        for clip_ms in review.file.spans_ms(CLIPS_TIER):
            in_video_s = [time_ms / 1000 for time_ms in clip_ms]
            rows.append(
                [whole.recording, *(review.offset_s + each for each in in_video_s), *in_video_s, whole.data_set]
            )
    return CsvTable(["recording", "start_s", "end_s", "video_start_s", "video_end_s", "data_set"], rows)
