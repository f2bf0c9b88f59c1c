"""A Bland-Altman plot whose points name their patients."""

from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from gaitcue.metrics.agreement import OutcomeAgreement
from gaitcue.metrics.outcomes import OutcomeName, Outcomes
from gaitcue.report.plots.canvas import BLUE, GREEN, GREY, ORANGE, round_ticks
from gaitcue.report.plots.svg import WIDTH, AxisScale, add, add_horizontal_axis, add_vertical_axis, as_svg, new_drawing
from gaitcue.report.tables import OUTCOME_HEADINGS

BLAND_ALTMAN_NOTE = (
    "Each point is a recording, named for its patient where there is room. Rest the pointer on one to see its names. "
    "The lines are the bias and the 95 % limits of agreement."
)
_HEIGHT = 400
_LEFT = 84
_RIGHT = WIDTH - 96
_TOP = 34
_BOTTOM = _HEIGHT - 44
_RADIUS = 4
_NAME_SIZE = 11
_LETTER_WIDTH = 0.62 * _NAME_SIZE


class RatedRecording(NamedTuple):
    raters: Outcomes
    model: Outcomes
    patient: str
    recording: str
    data_set: str


def bland_altman_svg(outcome: OutcomeName, recordings: Sequence[RatedRecording], agreement: OutcomeAgreement) -> str:
    raters = np.array([getattr(each.raters, outcome) for each in recordings])
    model = np.array([getattr(each.model, outcome) for each in recordings])
    means = (raters + model) / 2
    differences = model - raters
    levels = {"upper": agreement["upper"], "bias": agreement["bias"], "lower": agreement["lower"]}
    lines = {name: level for name, level in levels.items() if level is not None}
    reach = 1.15 * max(1, *np.abs(differences), *map(abs, lines.values()))
    widest = max(1, means.max())
    across = AxisScale(-0.04 * widest, 1.06 * widest, _LEFT, _RIGHT)
    down = AxisScale(-reach, reach, _BOTTOM, _TOP)

    title = OUTCOME_HEADINGS[outcome]
    root = new_drawing(_HEIGHT, f"{title}: a Bland-Altman plot")
    add(root, "text", title, x=_LEFT, y=18, font_weight="bold")
    _add_axes(root, across, down)
    for name, level in lines.items():
        y = down(level)
        dashes = "none" if name == "bias" else "5 4"
        add(root, "line", x1=_LEFT, x2=_RIGHT, y1=y, y2=y, stroke=GREY, stroke_dasharray=dashes)
        add(root, "text", f"{name} {level:+.1f}", x=_RIGHT + 6, y=y + 4)

    colour_of = dict(zip(sorted({each.data_set for each in recordings}), cycle((BLUE, ORANGE, GREEN, GREY))))
    places = np.column_stack([across(means), down(differences)])
    for each, (x, y), by_model, by_raters in zip(recordings, places, model, raters, strict=True):
        dot = add(root, "circle", cx=x, cy=y, r=_RADIUS, fill=colour_of[each.data_set], fill_opacity=0.7)
        add(dot, "title", f"{each.patient}, {each.recording}: model {by_model:.3g}, raters {by_raters:.3g}")
    furthest_first = np.argsort(-np.abs(differences), kind="stable")
    _name_points(root, [recordings[index] for index in furthest_first], places[furthest_first])
    if len(colour_of) > 1:
        legend = add(root, "text", x=_RIGHT, y=18, text_anchor="end")
        for name, colour in colour_of.items():
            add(legend, "tspan", f" \N{BLACK CIRCLE} {name}", fill=colour)
    return as_svg(root)


def _add_axes(root: Element, across: AxisScale, down: AxisScale) -> None:
    add_horizontal_axis(root, across, _BOTTOM, "Mean of the model and the raters")
    add_vertical_axis(root, down, _LEFT, round_ticks(down.low, down.high, 8))
    upright = f"translate(34 {(_TOP + _BOTTOM) / 2}) rotate(-90)"
    add(root, "text", "Model minus raters", transform=upright, text_anchor="middle")


def _name_points(root: Element, recordings: Sequence[RatedRecording], places: np.ndarray) -> None:
    """Each patient's name in turn takes the first box beside its point that is free."""
    # These are [box, (left, top, right, bottom)].
    taken = np.hstack([places - _RADIUS, places + _RADIUS])
    # The colour already shows the data set.
    names = [each.patient.removeprefix(f"{each.data_set}/") for each in recordings]
    # One name serves for a patient's recordings that lie on the same spot.
    for name, x, y in dict.fromkeys(zip(names, *places.T.tolist(), strict=True)):
        for box in _boxes_beside(name, x, y):
            left, top, right, bottom = box
            overlaps = (taken[:, 0] < right) & (taken[:, 1] < bottom) & (taken[:, 2] > left) & (taken[:, 3] > top)
            if left > _LEFT and right < _RIGHT and not overlaps.any():
                taken = np.vstack([taken, box])
                add(root, "text", name, x=left, y=bottom - 2, font_size=_NAME_SIZE)
                break


def _boxes_beside(name: str, x: float, y: float) -> list[tuple[float, float, float, float]]:
    """To the right, to the left, above and below."""
    width = _LETTER_WIDTH * len(name)
    gap = _RADIUS + 1
    corners = [
        (x + gap, y - _NAME_SIZE / 2),
        (x - gap - width, y - _NAME_SIZE / 2),
        (x - width / 2, y - gap - _NAME_SIZE),
        (x - width / 2, y + gap),
    ]
    return [(left, top, left + width, top + _NAME_SIZE) for left, top in corners]
