"""A Bland-Altman plot whose points name their patients."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from gaitcue.report.drawings.svg import INK, WIDTH, Scale, add, add_horizontal_axis, as_svg, new_drawing
from gaitcue.report.figures.canvas import BLUE, GREEN, GREY, ORANGE

_HEIGHT = 400
_LEFT = 84
_RIGHT = WIDTH - 96
_TOP = 34
_BOTTOM = _HEIGHT - 44
_RADIUS = 4
_NAME_SIZE = 11
_LETTER_WIDTH = 0.62 * _NAME_SIZE


class Point(NamedTuple):
    raters: float
    model: float
    patient: str
    recording: str
    data_set: str

    @property
    def short_name(self) -> str:
        """The colour shows the data set."""
        return self.patient.removeprefix(f"{self.data_set}/")


class _Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    def overlaps(self, other: "_Box") -> bool:
        side_by_side = self.right <= other.left or other.right <= self.left
        return not side_by_side and self.top < other.bottom and other.top < self.bottom


def draw_bland_altman(title: str, points: Sequence[Point], agreement: Mapping[str, Any]) -> str:
    means = np.array([(point.raters + point.model) / 2 for point in points])
    differences = np.array([point.model - point.raters for point in points])
    lines = {name: agreement[name] for name in ("upper", "bias", "lower") if agreement[name] is not None}
    reach = 1.15 * max(1, *np.abs(differences), *map(abs, lines.values()))
    widest = max(1, means.max())
    across = Scale(-0.04 * widest, 1.06 * widest, _LEFT, _RIGHT)
    down = Scale(-reach, reach, _BOTTOM, _TOP)

    root = new_drawing(_HEIGHT, f"{title}: a Bland-Altman plot")
    add(root, "text", title, x=_LEFT, y=18, font_weight="bold", fill=INK)
    _draw_axes(root, across, down)
    for name, value in lines.items():
        y = down(value)
        dashes = "none" if name == "bias" else "5 4"
        add(root, "line", x1=_LEFT, x2=_RIGHT, y1=y, y2=y, stroke=GREY, stroke_dasharray=dashes)
        add(root, "text", f"{name} {value:+.1f}", x=_RIGHT + 6, y=y + 4, fill=INK)

    colour_of = dict(zip(sorted({point.data_set for point in points}), cycle((BLUE, ORANGE, GREEN, GREY))))
    places = list(zip(across(means).tolist(), down(differences).tolist(), strict=True))
    for point, (x, y) in zip(points, places, strict=True):
        dot = add(root, "circle", cx=x, cy=y, r=_RADIUS, fill=colour_of[point.data_set], fill_opacity="0.7")
        add(dot, "title", f"{point.patient}, {point.recording}: model {point.model:.3g}, raters {point.raters:.3g}")
    _name_points(root, points, places, np.argsort(-np.abs(differences), kind="stable").tolist())
    if len(colour_of) > 1:
        legend = add(root, "text", x=_RIGHT, y=18, text_anchor="end")
        for name, colour in colour_of.items():
            add(legend, "tspan", f" \N{BLACK CIRCLE} {name}", fill=colour)
    return as_svg(root)


def _draw_axes(root: Element, across: Scale, down: Scale) -> None:
    add_horizontal_axis(root, across, _BOTTOM)
    middle = (_LEFT + _RIGHT) / 2
    add(root, "text", "Mean of the model and the raters", x=middle, y=_HEIGHT - 8, text_anchor="middle", fill=INK)
    add(root, "line", x1=_LEFT, x2=_LEFT, y1=_TOP, y2=_BOTTOM, stroke=GREY)
    for tick in down.ticks(8):
        add(root, "text", f"{tick:g}", x=_LEFT - 8, y=down(tick) + 4, text_anchor="end", fill=INK)
    upright = f"translate(34 {(_TOP + _BOTTOM) / 2}) rotate(-90)"
    add(root, "text", "Model minus raters", transform=upright, text_anchor="middle", fill=INK)


def _name_points(
    root: Element, points: Sequence[Point], places: Sequence[tuple[float, float]], order: Sequence[int]
) -> None:
    """Each name, in this order, takes the first place beside its point that is free."""
    taken = [_Box(x - _RADIUS, y - _RADIUS, x + _RADIUS, y + _RADIUS) for x, y in places]
    # One name serves for a patient's trials that lie on the same spot.
    for name, place in dict.fromkeys((points[index].short_name, places[index]) for index in order):
        for box in _places_for(name, *place):
            if box.left > _LEFT and box.right < _RIGHT and not any(map(box.overlaps, taken)):
                taken.append(box)
                add(root, "text", name, x=box.left, y=box.bottom - 2, font_size=_NAME_SIZE, fill=INK)
                break


def _places_for(name: str, x: float, y: float) -> list[_Box]:
    """To the right, to the left, above and below."""
    width = _LETTER_WIDTH * len(name)
    gap = _RADIUS + 1
    corners = [
        (x + gap, y - _NAME_SIZE / 2),
        (x - gap - width, y - _NAME_SIZE / 2),
        (x - width / 2, y - gap - _NAME_SIZE),
        (x - width / 2, y + gap),
    ]
    return [_Box(left, top, left + width, top + _NAME_SIZE) for left, top in corners]
