"""Whether personalising on a single walk can harm: each walk in turn, judged on its patient's other walks.

.venv/bin/python benchmarks/personalising.py STANFORD
"""

import logging
import sys
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from gaitcue import Model, ReadOptions, Recording, ReferenceEngine, load_model, read_recordings
from gaitcue.metrics.episodes import EpisodeCounts, count_episodes
from gaitcue.recordings.datasets.grouping import labelled_stretches
from gaitcue.training import personalise
from tables import write_table


def count(model: Model, recordings: Sequence[Recording]) -> EpisodeCounts:
    engine = ReferenceEngine(model)
    total = EpisodeCounts()
    for stretch in labelled_stretches(recordings):
        total += count_episodes(stretch.label, engine.run_alone(stretch.samples).freeze)
    return total


def measure(name: str, folder: str, scratch: Path) -> list[str]:
    model = load_model(name)
    patients = defaultdict(list)
    for recording in read_recordings(folder, ReadOptions(model.sites, other_side=False)):
        patients[recording.patient].append(recording)

    false_time_gained = [0.0]
    episodes_kept = [1.0]
    for walks in patients.values():
        for walk in walks:
            adapted = personalise(model, [walk], scratch)
            if not adapted.provenance["held_out"]["improved"]:
                continue
            others = [other for other in walks if other is not walk]
            before = count(model, others)
            after = count(adapted, others)
            gained = after.false_positive_samples - before.false_positive_samples
            false_time_gained.append(100 * gained / before.nonfreeze_samples)
            episodes_kept.append(after.detected / before.detected if before.detected else 1.0)
            print(f"{name} {walk.name}: {before.detected} episodes cued become {after.detected}; ", end="")
            print(f"time flagged while not frozen moves by {false_time_gained[-1]:+.1f} points", flush=True)

    walk_count = sum(map(len, patients.values()))
    changed = f"{len(episodes_kept) - 1} of {walk_count}"
    return [f"`{name}`", changed, f"{max(false_time_gained):.1f} points", f"{100 * min(episodes_kept):.0f} %"]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as temporary:
        rows = [measure(name, sys.argv[1], Path(temporary) / "personalised.gaitcue") for name in ("imu", "default")]
    header = ["Model", "Walks that changed it", "Most time flagged added", "Fewest cued episodes kept"]
    write_table("models.md", "personalising", header, rows)
