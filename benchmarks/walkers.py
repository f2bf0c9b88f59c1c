"""The table of docs/results.md on how much the shipped models cue people who never freeze.

.venv/bin/python benchmarks/walkers.py RECORDINGS
"""

import sys

import numpy as np

from gaitcue import ReadOptions, ReferenceEngine, load_model, read_recordings
from gaitcue.metrics.episodes import EpisodeCounts, count_episodes, total_counts
from gaitcue.signals import NO_FREEZE
from tables import write_table

MODELS = ("imu", "default")


def measure(name: str, folder: str) -> list[EpisodeCounts]:
    """The counts of each walk."""
    model = load_model(name)
    engine = ReferenceEngine(model)
    walks = []
    for recording in read_recordings(folder, ReadOptions(model.sites)):
        counts = EpisodeCounts()
        for stretch in recording.stretches:
            freeze = engine.run_alone(stretch.samples).freeze
            counts += count_episodes(np.full(len(stretch), NO_FREEZE), freeze)
        walks.append(counts)
    return walks


def percent_flagged(counts: EpisodeCounts) -> float:
    return 100 * counts.false_positive_samples / counts.nonfreeze_samples


def row_of(name: str, walks: list[EpisodeCounts]) -> list[str]:
    total = total_counts(walks)
    worst = max(map(percent_flagged, walks))
    cues_per_hour = total.false_cues / total.nonfreeze_hours
    return [f"`{name}`", f"{percent_flagged(total):.1f} %", f"{worst:.1f} %", f"{cues_per_hour:.0f}"]


if __name__ == "__main__":
    rows = [row_of(name, measure(name, sys.argv[1])) for name in MODELS]
    header = ["Shipped model", "Time flagged", "In the worst walk", "False cues an hour"]
    write_table("results.md", "walkers", header, rows)
