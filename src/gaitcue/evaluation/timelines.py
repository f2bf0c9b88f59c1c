"""The timeline of each recording, for the report on an evaluation."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gaitcue.evaluation.predictions import Predictions, by_recording
from gaitcue.model.cue import cues
from gaitcue.report.pages import Drawings, Links, Section
from gaitcue.report.plots.timeline import SignalTrace, timeline_svg
from gaitcue.system.files import write_text
from gaitcue.system.progress import progress_bar

TIMELINES_FOLDER = "timelines"
# A timeline adds about 20 kB to the page, so any beyond this number are written beside it as files.
MAX_EMBEDDED_TIMELINES = 60


def timeline_sections(predictions: Sequence[Predictions], with_cues: bool, report_folder: Path) -> list[Section]:
    recordings = progress_bar(by_recording(predictions).items(), "drawing", "recording")
    embedded = []
    links = []
    for number, ((patient, recording), parts) in enumerate(recordings, start=1):
        title = f"{recording}, patient {patient}"
        svg = timeline_svg([_trace(part, with_cues) for part in parts], None, title)
        if number <= MAX_EMBEDDED_TIMELINES:
            embedded.append(svg)
        else:
            address = f"{TIMELINES_FOLDER}/{number}.svg"
            write_text(report_folder / address, svg)
            links.append((title, address))
    sections: list[Section] = [Drawings("Timelines", embedded)]
    if links:
        sections.append(Links("Timelines of the other recordings", links))
    return sections


def _trace(part: Predictions, with_cues: bool) -> SignalTrace:
    stretch = part.stretch
    score = part.score
    freeze = part.freeze
    allowed = part.allowed
    if len(part.positions) < len(stretch):
        score = np.full(len(stretch), np.nan, np.float32)
        score[part.positions] = part.score
        freeze = np.zeros(len(stretch), bool)
        freeze[part.positions] = part.freeze
        if part.allowed is not None:
            allowed = np.zeros(len(stretch), bool)
            allowed[part.positions] = part.allowed
    cue = cues(freeze, part.pause_samples) if with_cues else None
    return SignalTrace(stretch.time_s, stretch.samples, stretch.label, score, freeze, cue, stretch.sites, allowed)
