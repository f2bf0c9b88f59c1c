"""What the plots that are written straight to SVG share: their elements, and their axes."""

import re
from collections.abc import Mapping
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from gaitcue.report.plots.canvas import GREY, round_ticks
from gaitcue.system.files import readable_text

WIDTH = 1000
_INK = "#1c2530"
_NOT_IN_XML = re.compile(r"[\x00-\x1f\ufffe\uffff]")


class AxisScale(NamedTuple):
    """From values to positions on the page."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, values: np.ndarray | float) -> np.ndarray:
        share = (np.asarray(values, float) - self.low) / (self.high - self.low)
        return self.start + share * (self.end - self.start)


def new_drawing(height: int, description: str) -> Element:
    root = Element("svg", xmlns="http://www.w3.org/2000/svg", viewBox=f"0 0 {WIDTH} {height}", role="img", fill=_INK)
    root.attrib |= {"font-family": "sans-serif", "font-size": "12", "aria-label": _as_xml_text(description)}
    add(root, "rect", width=WIDTH, height=height, fill="white")
    return root


def add(parent: Element, tag: str, text: str = "", **attributes: object) -> Element:
    """An underscore in an attribute's name stands for a hyphen."""
    element = SubElement(parent, tag)
    for name, value in attributes.items():
        is_number = isinstance(value, float | np.ndarray)
        element.set(name.replace("_", "-"), f"{value:.1f}" if is_number else str(value))
    element.text = _as_xml_text(text) or None
    return element


def _as_xml_text(text: str) -> str:
    return _NOT_IN_XML.sub(" ", readable_text(text))


def add_horizontal_axis(
    parent: Element, scale: AxisScale, y: float, label: str, ticks: Mapping[float, str] | None = None
) -> None:
    path = f"M{scale.start},{y}H{scale.end}"
    texts = add(parent, "g", text_anchor="middle")
    for value, text in (ticks or round_ticks(scale.low, scale.high, 12)).items():
        x = f"{scale(value):.1f}"
        path += f"M{x},{y}v4"
        add(texts, "text", text, x=x, y=y + 16)
    add(texts, "text", label, x=(scale.start + scale.end) / 2, y=y + 32)
    add(parent, "path", d=path, stroke=GREY)


def add_vertical_axis(parent: Element, scale: AxisScale, x: float, ticks: Mapping[float, str]) -> None:
    path = f"M{x},{scale.start}V{scale.end}"
    texts = add(parent, "g", text_anchor="end", font_size=11)
    for value, text in ticks.items():
        y = float(scale(value))
        path += f"M{x},{y:.1f}h-3"
        add(texts, "text", text, x=x - 6, y=y + 4)
    add(parent, "path", d=path, stroke=GREY)


def as_svg(root: Element) -> str:
    return ElementTree.tostring(root, "unicode")
