"""What every plot shares: the colours, the ticks, Matplotlib's layout, and conversion to PNG."""

import io
import math
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gaitcue.system.files import readable_text, write_bytes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# These are Okabe and Ito's colours, which readers with colour blindness can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
GREY = "#777777"
LIGHT_GREY = "#E4E4E4"
LIGHT_ORANGE = "#FBE9C4"
_WIDTH_INCHES = 11


def new_figure(
    rows: int,
    columns: int,
    height_inches: float,
    *,
    heights: Sequence[float] | None = None,
    sharex: bool = False,
    sharey: bool = False,
) -> tuple["Figure", list["Axes"]]:
    """A figure and its panels, as a flat list. `heights` are the rows', relative to each other."""
    # It is slow to import, and a report that holds only SVG does without it.
    from matplotlib.figure import Figure

    figure = Figure((_WIDTH_INCHES, height_inches), layout="constrained")
    # A notebook then shows it even if pyplot was never imported.
    figure._repr_png_ = partial(as_png, figure)  # type: ignore[attr-defined]
    grid = np.array(
        figure.subplots(rows, columns, sharex=sharex, sharey=sharey, gridspec_kw={"height_ratios": heights})
    )
    panels = list(grid.ravel())
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def round_ticks(low: float, high: float, most_gaps: int) -> dict[float, str]:
    """Round values in a range, with their labels."""
    least = (high - low) / most_gaps
    decade = 10.0 ** math.floor(math.log10(least))
    gap = next(decade * times for times in (1, 2, 5, 10) if decade * times >= least)
    return {gap * count: f"{gap * count:.8g}" for count in range(math.ceil(low / gap), math.floor(high / gap) + 1)}


def plain_text(text: str) -> str:
    """Keep Matplotlib from reading a user's name as a formula, and from failing on a file name's odd bytes."""
    return readable_text(text).replace("$", r"\$")


def as_png(figure: "Figure") -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        # A title may hold letters that the font lacks.
        warnings.simplefilter("ignore")
        figure.savefig(image, format="png", dpi=120)
    return image.getvalue()


def save_png(figure: "Figure", path: Path) -> None:
    write_bytes(path, as_png(figure))
