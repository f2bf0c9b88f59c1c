"""What every drawing shares: its elements, and its axes."""

import re
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from matplotlib.ticker import MaxNLocator

from gaitcue.report.figures.canvas import GREY
from gaitcue.system.files import readable_text

INK = "#1c2530"
WIDTH = 1000
_NOT_IN_XML = re.compile(r"[\x00-\x1f\ufffe\uffff]")


class Scale(NamedTuple):
    """From values to positions on the page."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, values: np.ndarray | float) -> np.ndarray:
        share = (np.asarray(values, float) - self.low) / (self.high - self.low)
        return self.start + share * (self.end - self.start)

    def ticks(self, most: int) -> list[float]:
        ticks = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(self.low, self.high)
        return [float(tick) + 0.0 for tick in ticks if self.low <= tick <= self.high]


def new_drawing(height: int, description: str) -> Element:
    root = Element("svg", xmlns="http://www.w3.org/2000/svg", viewBox=f"0 0 {WIDTH} {height}", role="img")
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


def add_horizontal_axis(parent: Element, scale: Scale, y: float) -> None:
    add(parent, "line", x1=scale.start, x2=scale.end, y1=y, y2=y, stroke=GREY)
    for tick in scale.ticks(12):
        x = scale(tick)
        add(parent, "line", x1=x, x2=x, y1=y, y2=y + 4, stroke=GREY)
        add(parent, "text", f"{tick:g}", x=x, y=y + 16, text_anchor="middle", fill=INK)


def as_svg(root: Element) -> str:
    return ElementTree.tostring(root, "unicode")
