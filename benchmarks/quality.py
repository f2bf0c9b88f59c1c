"""The shipped detectors' figures in docs/results.md: three seeds of each protocol.

.venv/bin/python benchmarks/quality.py DAPHNET STANFORD [RUN ...]

Finished folds are kept in build/quality, and seed 0's results for each run beside them.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gaitcue import ReadOptions, read_recordings
from gaitcue.evaluation import Settings, evaluate_method, save_results
from gaitcue.methods import all_methods

OUT = Path("build/quality")
SEEDS = (0, 1, 2)
FIGURES = {
    "mean": ("auc", "sensitivity", "specificity"),
    "pooled": (
        "auc",
        "eer",
        "share_detected",
        "episodes_already_on",
        "false_cues_per_hour",
        "share_on_while_free",
        "median_delay_s",
    ),
}


class Run(NamedTuple):
    protocol: str
    sites: tuple[str, ...] = ("ankle",)
    sets: tuple[int, ...] = (0, 1)  # places among the folders given


RUNS = {
    "loso": Run("loso"),
    "visit": Run("visit"),
    "clinic": Run("clinic"),
    "both-ankles": Run("loso", ("ankle-left", "ankle-right"), sets=(1,)),
    "trunk": Run("loso", ("trunk",)),
    "personal": Run("personal"),
}


def _mean(values: Sequence[float | None]) -> float:
    return float(np.mean(np.array(values, float)))


def print_set(title: str, seeds: Sequence[dict[str, Any]], index: dict[str, Any]) -> None:
    for kind, names in FIGURES.items():
        for name in names:
            values = [seed[kind][name] for seed in seeds]
            interval = np.round(seeds[0]["intervals"][kind].get(name) or [], 3)
            print(f"{title} {kind} {name}: {_mean(values):.4f} of {np.round(np.array(values, float), 3)}; ", end="")
            print(f"seed 0's interval {interval}; freeze index {_mean([index[kind][name]]):.4f}")
    for name in seeds[0]["agreement"]:
        icc, bias = (_mean([seed["agreement"][name][figure] for seed in seeds]) for figure in ("icc", "bias"))
        print(f"{title} {name}: ICC {icc:.3f}, bias {bias:+.1f}", flush=True)


def measure(title: str, run: Run, folders: Sequence[str]) -> None:
    recordings = read_recordings([folders[place] for place in run.sets], ReadOptions(run.sites))
    method = all_methods()["default"].with_sites(run.sites)
    results = [evaluate_method(recordings, method, run.protocol, OUT / "cache", Settings(seed)) for seed in SEEDS]
    save_results(results[0], OUT / title)
    for name, index in results[0].metrics["freeze_index"]["sets"].items():
        print_set(f"{title} {name}", [each.metrics["sets"][name] for each in results], index)


if __name__ == "__main__":
    for chosen in sys.argv[3:] or RUNS:
        measure(chosen, RUNS[chosen], sys.argv[1:3])
