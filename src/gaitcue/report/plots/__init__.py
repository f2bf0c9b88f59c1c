"""The plots. Those that commands save as files are offered here.

Matplotlib draws most of them, through `canvas`. It would take a minute over a study's hundreds of timelines, so those
reports hold theirs as `svg`. A Bland-Altman plot is SVG too, so that a point shows its names under the pointer.
"""

from gaitcue.report.plots.core_sizes import save_sizes
from gaitcue.report.plots.timeline import save_timeline, traces_of

__all__ = ["save_sizes", "save_timeline", "traces_of"]
