"""How much the shipped models cue people who never freeze.

.venv/bin/python benchmarks/walkers.py RECORDINGS [MODEL ...]
"""

import sys

import numpy as np

from gaitcue import ReadOptions, ReferenceEngine, load_model, read_recordings
from gaitcue.metrics.episodes import EpisodeCounts, count_episodes
from gaitcue.signals import NO_FREEZE

MODELS = ("imu", "default")


def measure(name: str, folder: str) -> None:
    model = load_model(name)
    engine = ReferenceEngine(model)
    shares = []
    total = EpisodeCounts()
    for recording in read_recordings(folder, ReadOptions(model.sites)):
        counts = EpisodeCounts()
        for stretch in recording.stretches:
            freeze = engine.run_alone(stretch.samples).freeze
            counts += count_episodes(np.full(len(stretch), NO_FREEZE), freeze)
        shares.append(counts.false_positive_samples / counts.nonfreeze_samples)
        total += counts
    share = total.false_positive_samples / total.nonfreeze_samples
    rate = total.false_cues / total.nonfreeze_hours
    print(f"{name}: flagged for {share:.1%} of {total.nonfreeze_hours:.1f} h, with {rate:.0f} cues an hour; ", end="")
    print(f"{min(shares):.1%} to {max(shares):.1%} of a recording", flush=True)


if __name__ == "__main__":
    for chosen in sys.argv[2:] or MODELS:
        measure(chosen, sys.argv[1])
