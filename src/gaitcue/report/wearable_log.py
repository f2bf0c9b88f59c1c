"""The files that `gaitcue log` writes. docs/formats.md lists their columns."""

from pathlib import Path

from gaitcue.system.files import check_new_files, write_csv
from gaitcue.wearable.log import Boot, Event, Log, LoggedEpisode

RECORDS = "log.bin"
_EPISODES = "episodes.csv"
_EVENTS = "events.csv"
_BOOTS = "boots.csv"
_PLOT = "day.png"


def check_folder(folder: Path) -> None:
    check_new_files(folder, (RECORDS, _EPISODES, _EVENTS, _BOOTS, _PLOT), "may be a log's only copy")


def summary_of(boot: Boot) -> dict[str, float | str]:
    return {
        "boot": boot.number,
        "start_s": boot.start_s,
        "end_s": boot.end_s,
        "detecting_s": boot.detecting_s,
        "episodes": len(boot.episodes),
        "episodes_cued": sum(episode.cued for episode in boot.episodes),
        "frozen_s": sum(episode.duration_s for episode in boot.episodes),
        "marks": len(boot.events_of("mark")),
        "model": "uploaded" if boot.stored_model else "built-in",
    }


def write_log_report(folder: Path, log: Log) -> None:
    """The log must hold a boot."""
    from gaitcue.report.plots.day import save_days

    episodes = []
    events = []
    for boot in log.boots:
        for start_s, duration_s, *flags in boot.episodes:
            episodes.append([boot.number, start_s, duration_s, *map(int, flags)])
        events += [[boot.number, *event] for event in boot.events]
    summaries = [summary_of(boot) for boot in log.boots]
    write_csv(folder / _EPISODES, ["boot", *LoggedEpisode._fields], episodes)
    write_csv(folder / _EVENTS, ["boot", *Event._fields], events)
    write_csv(folder / _BOOTS, list(summaries[0]), [list(summary.values()) for summary in summaries])
    save_days(folder / _PLOT, log)
