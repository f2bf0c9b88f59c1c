"""The plot of the core's latency against its resources, for each size of multiplier array."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from gaitcue.report.plots.canvas import BLUE, new_figure, save_png

_RESOURCES = {"dsps": "DSP48E2s", "luts": "LUTs"}


def save_sizes(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """The rows are those that `bench --sweep` prints."""
    from matplotlib.ticker import LogLocator

    figure, panels = new_figure(1, len(_RESOURCES), 3.8, sharey=True)
    latencies = np.array([row["latency_cycles"] for row in rows], float)
    for panel, (resource, label) in zip(panels, _RESOURCES.items(), strict=True):
        amounts = np.array([row[resource] for row in rows], float)
        panel.loglog(amounts, latencies, "o-", color=BLUE)
        for row, amount, latency in zip(rows, amounts, latencies, strict=True):
            # The last label goes below its point, clear of the one before it.
            offset = (4, -12) if row is rows[-1] else (4, 6)
            panel.annotate(str(row["size"]), (amount, latency), offset, textcoords="offset points")
        panel.set_xlabel(f"{label} (estimated by Yosys)")
        panel.margins(0.12)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:,.0f}")
            axis.set_minor_formatter("")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("Latency, cycles (simulated)")
    save_png(figure, path)
