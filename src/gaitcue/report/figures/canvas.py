"""What every plot shares: the colours, the layout, and conversion to PNG."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gaitcue.system.files import readable_text, write_bytes

# These are Okabe and Ito's colours, which readers with colour blindness can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
GREY = "#777777"
LIGHT_GREY = "#E4E4E4"
_WIDTH_INCHES = 11


class _NotebookFigure(Figure):
    """A notebook shows it even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return as_png(self)


def new_figure(rows: int, columns: int, height_inches: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, as a flat list. `options` go to Matplotlib's `subplots`."""
    figure = _NotebookFigure((_WIDTH_INCHES, height_inches), layout="constrained")
    grid = np.array(figure.subplots(rows, columns, **options))
    panels = list(grid.ravel())
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def plain_text(text: str) -> str:
    """Keep Matplotlib from reading a user's name as a formula, and from failing on a file name's odd bytes."""
    return readable_text(text).replace("$", r"\$")


def as_png(figure: Figure) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        # A title may hold letters that the font lacks.
        warnings.simplefilter("ignore")
        figure.savefig(image, format="png", dpi=120)
    return image.getvalue()


def save_png(figure: Figure, path: Path) -> None:
    write_bytes(path, as_png(figure))
