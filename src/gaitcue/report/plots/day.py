"""The plot of a wearable's log: a panel for each time that it was worn."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gaitcue.report.plots.canvas import BLUE, GREEN, LIGHT_GREY, LIGHT_ORANGE, ORANGE, new_figure, save_png
from gaitcue.wearable.log import Boot, Log
from gaitcue.wearable.records import HEARTBEAT_S

_MOST_PANELS = 14
_SHADED = {"muted": LIGHT_ORANGE, "not_detecting": LIGHT_GREY}
_SECONDS_IN = {"Hours": 3600, "Minutes": 60}


def save_days(path: Path, log: Log) -> None:
    """The log must hold a boot. Those in which the wearable was only plugged in for a moment are left out."""
    worn = [boot for boot in log.boots if boot.episodes or boot.end_s >= HEARTBEAT_S] or log.boots
    shown = worn[-_MOST_PANELS:]
    end_s = max(HEARTBEAT_S, *(boot.end_s for boot in shown))
    unit = "Hours" if end_s >= 2 * _SECONDS_IN["Hours"] else "Minutes"
    figure, panels = new_figure(len(shown), 1, 1.3 + 1.6 * len(shown), sharex=True, sharey=True)
    for panel, boot in zip(panels, shown, strict=True):
        _draw_boot(panel, boot, _SECONDS_IN[unit])
    longest_s = max((episode.duration_s for boot in shown for episode in boot.episodes), default=0)
    panels[-1].set(xlabel=f"{unit} since power-up", xlim=(0, end_s / _SECONDS_IN[unit]), ylim=(0, 1.2 * longest_s + 1))
    title = "Freezes that the wearable detected"
    if len(shown) < len(worn):
        title += f", in its last {len(shown)} boots of {len(worn)}"
    figure.suptitle(title)
    handles = [
        Line2D([], [], color=BLUE, label="Cued"),
        Line2D([], [], color=ORANGE, label="Not cued"),
        Line2D([], [], color=GREEN, marker="v", linestyle="", label="Marked"),
        Patch(color=LIGHT_ORANGE, label="Muted"),
        Patch(color=LIGHT_GREY, label="Not detecting"),
    ]
    panels[0].legend(handles=handles, loc="lower right", bbox_to_anchor=(1, 1), ncol=len(handles), frameon=False)
    save_png(figure, path)


def _draw_boot(panel: Axes, boot: Boot, unit_s: float) -> None:
    across_in_time = panel.get_xaxis_transform()
    for kind, colour in _SHADED.items():
        spans = [(event.start_s / unit_s, event.duration_s / unit_s) for event in boot.events_of(kind)]
        panel.broken_barh(spans, (0, 1), facecolor=colour, transform=across_in_time)
    for is_cued, colour in ((True, BLUE), (False, ORANGE)):
        episodes = [episode for episode in boot.episodes if episode.cued == is_cued]
        starts = [episode.start_s / unit_s for episode in episodes]
        panel.vlines(starts, 0, [episode.duration_s for episode in episodes], color=colour, linewidth=1)
    marks = [event.start_s / unit_s for event in boot.events_of("mark")]
    panel.plot(marks, [0.95] * len(marks), "v", color=GREEN, transform=across_in_time)
    # The axis is drawn only for as long as the wearable was on.
    panel.spines["bottom"].set_bounds(boot.start_s / unit_s, boot.end_s / unit_s)
    panel.set_title(f"Boot {boot.number}", loc="left")
    panel.set_ylabel("Length, s")
