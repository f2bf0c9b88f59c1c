"""A stack of panels over one time axis, as plain data, and as SVG or a Matplotlib figure. It knows nothing of gait."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from gaitcue.report.plots.canvas import GREY, new_figure, plain_text
from gaitcue.report.plots.svg import WIDTH, AxisScale, add, add_horizontal_axis, add_vertical_axis, as_svg, new_drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LINE_WIDTH = 0.6
# The layout of the SVG, in pixels.
_LEFT = 136
_RIGHT = WIDTH - 16
_TOP = 28
_GAP = 14
_AXIS_HEIGHT = 40
_NARROWEST_BAR = 0.5
# A line is written as steps of this size, since small whole numbers are quick to write and short.
_LINE_STEP = 0.5
_INCHES_PER_PIXEL = 0.028


class Bars(NamedTuple):
    spans: Sequence[tuple[float, float]]  # each one's start and length
    bottom: float
    top: float
    colour: str


class Strip(NamedTuple):
    label: str
    height_pixels: int
    limits: tuple[float, float]
    ticks: Mapping[float, str]
    bars: Sequence[Bars] = ()
    # The pieces of one broken line, each as [point, (time, value)].
    line: Sequence[np.ndarray] = ()
    line_colour: str = GREY
    dashed_level: float | None = None


class StripChart(NamedTuple):
    strips: Sequence[Strip]
    time_limits: tuple[float, float]
    time_label: str
    time_ticks: Mapping[float, str] | None = None

    def figure(self, title: str = "") -> "Figure":
        heights = [strip.height_pixels * _INCHES_PER_PIXEL for strip in self.strips]
        figure, panels = new_figure(len(heights), 1, sum(heights) + 1, heights=heights, sharex=True)
        for panel, strip in zip(panels, self.strips, strict=True):
            _plot_strip(panel, strip)
        panels[-1].set(xlabel=self.time_label, xlim=self.time_limits)
        if self.time_ticks:
            panels[-1].set_xticks(list(self.time_ticks), list(self.time_ticks.values()))
        if title:
            figure.suptitle(plain_text(title))
        return figure

    def svg(self, title: str, caption: str = "") -> str:
        bottom = _TOP - _GAP + sum(strip.height_pixels + _GAP for strip in self.strips)
        root = new_drawing(bottom + _AXIS_HEIGHT, f"{title}: {caption}")
        add(root, "text", title, x=_LEFT, y=16, font_weight="bold")
        add(root, "text", caption, x=_RIGHT, y=16, text_anchor="end")
        across = AxisScale(*self.time_limits, _LEFT, _RIGHT)
        top = _TOP
        for strip in self.strips:
            _add_strip(root, strip, across, AxisScale(*strip.limits, top + strip.height_pixels, top))
            top += strip.height_pixels + _GAP
        add_horizontal_axis(root, across, bottom, self.time_label, self.time_ticks)
        return as_svg(root)


def _plot_strip(panel: "Axes", strip: Strip) -> None:
    """The line and each set of bars take one call, since a call to Matplotlib costs far more than its points do."""
    for spans, bottom, top, colour in strip.bars:
        panel.broken_barh(spans, (bottom, top - bottom), color=colour, linewidth=0.3)
    if strip.line:
        pen_lift = np.full((1, 2), np.nan)
        points = np.concatenate([part for piece in strip.line for part in (piece, pen_lift)])
        panel.plot(*points.T, color=strip.line_colour, linewidth=_LINE_WIDTH)
    if strip.dashed_level is not None:
        panel.axhline(strip.dashed_level, color=GREY, linewidth=_LINE_WIDTH, linestyle="--")
    panel.set_yticks(list(strip.ticks), list(strip.ticks.values()))
    panel.set(ylabel=strip.label, ylim=strip.limits)


def _add_strip(root: Element, strip: Strip, across: AxisScale, down: AxisScale) -> None:
    for bars in strip.bars:
        if bars.spans:
            add(root, "path", d=_bars_path(bars, across, down), fill=bars.colour)
    if strip.line:
        path = "".join(_line_path(piece, across, down) for piece in strip.line)
        scaled = add(root, "g", transform=f"scale({_LINE_STEP})", stroke_width=1.6, stroke_linejoin="round")
        add(scaled, "path", d=path, fill="none", stroke=strip.line_colour)
    if strip.dashed_level is not None:
        y = down(strip.dashed_level)
        add(root, "line", x1=_LEFT, x2=_RIGHT, y1=y, y2=y, stroke=GREY, stroke_width=0.7, stroke_dasharray="4 3")
    add_vertical_axis(root, down, _LEFT, strip.ticks)
    add(root, "text", strip.label, x=4, y=(down.start + down.end) / 2 + 4)


def _bars_path(bars: Bars, across: AxisScale, down: AxisScale) -> str:
    starts, lengths = np.transpose(bars.spans)
    lefts = across(starts)
    rights = np.maximum(across(starts + lengths), lefts + _NARROWEST_BAR)
    top = f"{down(bars.top):.0f}"
    bottom = f"{down(bars.bottom):.0f}"
    edges = zip(lefts.tolist(), rights.tolist(), strict=True)
    return "".join(f"M{left:.1f},{top}H{right:.1f}V{bottom}H{left:.1f}z" for left, right in edges)


def _line_path(piece: np.ndarray, across: AxisScale, down: AxisScale) -> str:
    times, values = piece.T
    pixels = np.column_stack([across(times), down(np.clip(values, down.low, down.high))])
    points = np.rint(pixels / _LINE_STEP).astype(int)
    steps = tuple(np.diff(points, axis=0).ravel().tolist())
    x, y = points[0]
    # A number's sign is all that need part it from the one before.
    return f"M{x} {y}l" + "%+d" * len(steps) % steps
