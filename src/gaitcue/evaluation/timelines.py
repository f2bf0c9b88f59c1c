"""The timeline of each recording, for the report on an evaluation."""

from collections.abc import Sequence
from pathlib import Path

import joblib
import numpy as np

from gaitcue.evaluation.predictions import Predictions, by_recording
from gaitcue.model.cue import cues
from gaitcue.report.figures.canvas import as_png
from gaitcue.report.figures.timeline import Trace, draw_timeline
from gaitcue.report.pages import Links, Picture, Section
from gaitcue.system.files import write_bytes
from gaitcue.system.progress import progress_bar

TIMELINES_FOLDER = "timelines"
# A timeline adds up to 200 kB to the page, so any beyond this number are written beside it as files.
MAX_EMBEDDED_TIMELINES = 60


def timeline_sections(predictions: Sequence[Predictions], with_cues: bool, report_folder: Path) -> list[Section]:
    recordings = by_recording(predictions)
    workers = -1 if len(recordings) > MAX_EMBEDDED_TIMELINES else 1
    calls = (joblib.delayed(_draw)(parts, with_cues) for parts in recordings.values())
    parallel = joblib.Parallel(workers, return_as="generator", max_nbytes=None)
    images = progress_bar(parallel(calls), "drawing", "recording", total=len(recordings))
    titles = [f"{recording}, patient {patient}" for patient, recording in recordings]

    sections: list[Section] = []
    links = []
    for number, (image, title) in enumerate(zip(images, titles, strict=True), start=1):
        if number <= MAX_EMBEDDED_TIMELINES:
            sections.append(Picture.of_png(title, image))
        else:
            address = f"{TIMELINES_FOLDER}/{number}.png"
            write_bytes(report_folder / address, image)
            links.append((title, address))
    if links:
        sections.append(Links("Timelines of the other recordings", links))
    return sections


def _draw(parts: Sequence[Predictions], with_cues: bool) -> bytes:
    traces = [_trace(part, with_cues) for part in parts]
    return as_png(draw_timeline(traces))


def _trace(part: Predictions, with_cues: bool) -> Trace:
    stretch = part.stretch
    score = part.score
    freeze = part.freeze
    if len(part.positions) < len(stretch):
        score = np.full(len(stretch), np.nan, np.float32)
        score[part.positions] = part.score
        freeze = np.zeros(len(stretch), bool)
        freeze[part.positions] = part.freeze
    cue = cues(freeze, part.pause_samples) if with_cues else None
    return Trace(stretch.time_s, stretch.samples, stretch.label, score, freeze, cue, stretch.sites)
