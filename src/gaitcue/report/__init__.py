"""Tables, plots and self-contained HTML pages."""

from typing import TYPE_CHECKING

from gaitcue.recordings import Stretch
from gaitcue.runtime.engine import Output

if TYPE_CHECKING:
    from IPython.display import Image

__all__ = ["show_timeline"]


def show_timeline(stretch: Stretch, output: Output, threshold: float | None = None) -> "Image":
    """Draw the signal, labels, score and cues of one stretch, as an image for a notebook."""
    from IPython.display import Image

    from gaitcue.report.plots.canvas import as_png
    from gaitcue.report.plots.timeline import timeline_figure, traces_of

    traces = traces_of([(True, stretch, output)])
    figure = timeline_figure(traces, threshold)
    return Image(as_png(figure))
