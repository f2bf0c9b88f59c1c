"""What every plot shares: the colours, the ticks, Matplotlib's layout, and conversion to PNG."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gaitcue.system.files import readable_text, write_bytes

# These are Okabe and Ito's colours, which readers with colour blindness can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
GREY = "#777777"
LIGHT_GREY = "#E4E4E4"
LIGHT_ORANGE = "#FBE9C4"
_WIDTH_INCHES = 11


class _NotebookFigure(Figure):
    """A notebook shows it even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return as_png(self)


def new_figure(
    rows: int,
    columns: int,
    height_inches: float,
    *,
    heights: Sequence[float] | None = None,
    sharex: bool = False,
    sharey: bool = False,
) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, as a flat list. `heights` are the rows', relative to each other."""
    figure = _NotebookFigure((_WIDTH_INCHES, height_inches), layout="constrained")
    grid = np.array(
        figure.subplots(rows, columns, sharex=sharex, sharey=sharey, gridspec_kw={"height_ratios": heights})
    )
    panels = list(grid.ravel())
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def round_ticks(low: float, high: float, most_gaps: int) -> dict[float, str]:
    """Round values in a range, with their labels."""
    values = MaxNLocator(most_gaps, steps=[1, 2, 5, 10]).tick_values(low, high)
    # Adding zero turns -0 into 0.
    return {float(value): f"{value + 0:.8g}" for value in values if low <= value <= high}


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
