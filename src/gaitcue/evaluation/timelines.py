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
    score = _at_every_sample(part, part.score, np.float32(np.nan))
    freeze = _at_every_sample(part, part.freeze, np.False_)
    allowed = None if part.allowed is None else _at_every_sample(part, part.allowed, np.False_)
    cue = cues(freeze, part.pause_samples) if with_cues else None
    return SignalTrace(stretch.time_s, stretch.samples, stretch.label, score, freeze, cue, stretch.sites, allowed)


def _at_every_sample(part: Predictions, values: np.ndarray, untested: np.generic) -> np.ndarray:
    if len(values) == len(part.stretch):
        return values
    spread = np.full(len(part.stretch), untested)
    spread[part.positions] = values
    return spread
