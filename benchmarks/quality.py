"""The tables of docs/results.md that come from cross-validation, as the mean of the seeds that have been run.

.venv/bin/python benchmarks/quality.py --data data             # measures every run
.venv/bin/python benchmarks/quality.py --data data trunk       # or only those that are named
.venv/bin/python benchmarks/quality.py                         # measures nothing

`data` holds the folders that `make data` leaves. Each seed's results are kept in
build/quality, or --results. At the end, every table is written whose runs are all there.
"""

import argparse
import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitcue import ReadOptions
from gaitcue.errors import choose
from gaitcue.evaluation import Settings, evaluate_method, save_results
from gaitcue.evaluation.records import Evaluation, GroupPerformance
from gaitcue.methods import all_methods
from gaitcue.methods.tcn import Tcn
from gaitcue.metrics.names import Aggregate, MetricName
from gaitcue.training.supplement import read_for_training
from tables import write_table

SEEDS = (0, 1, 2)
DAPHNET_AND_STANFORD = ("daphnet", "stanford")
ALL_CLINICS = ("daphnet", "stanford", "ribeiro")
EVERYDAY = ("umafall", "dsads")
WITH_GYROSCOPES = ("stanford", "ribeiro")


class Run(NamedTuple):
    method: str
    protocol: str
    sets: tuple[str, ...]
    sites: tuple[str, ...] = ("ankle",)


RUNS = {
    "imu": Run("imu", "leave-one-subject-out", WITH_GYROSCOPES),
    "default": Run("default", "leave-one-subject-out", ALL_CLINICS),
    "imu-both": Run("imu-both", "leave-one-subject-out", WITH_GYROSCOPES),
    "imu-clinic": Run("imu", "leave-one-clinic-out", WITH_GYROSCOPES),
    "default-clinic": Run("default", "leave-one-clinic-out", ALL_CLINICS),
    "trunk": Run("default", "leave-one-subject-out", DAPHNET_AND_STANFORD, ("trunk",)),
}


def measure(name: str, data: Path, results: Path, seeds: Sequence[int]) -> None:
    run = choose("run", name, RUNS)
    method = all_methods()[run.method].with_sites(run.sites)
    assert isinstance(method, Tcn)
    everyday = [data / each for each in EVERYDAY if method.architecture.context]
    paths = [data / each for each in run.sets]
    recordings, supplement = read_for_training(paths, ReadOptions(method.sites), method.architecture, everyday)
    method = replace(method, supplement=supplement)
    for seed in seeds:
        evaluated = evaluate_method(recordings, method, run.protocol, results / "cache", Settings(seed))
        save_results(evaluated, results / f"{name}-{seed}")


class Tested(NamedTuple):
    """One run's results on one data set."""

    seeds: Sequence[GroupPerformance]
    freeze_index: GroupPerformance

    @classmethod
    def load(cls, name: str, data_set: str, results: Path) -> "Tested":
        paths = [results / f"{name}-0/metrics.json", *sorted(results.glob(f"{name}-[1-9]/metrics.json"))]
        evaluations: list[Evaluation] = [json.loads(path.read_bytes()) for path in paths]
        seeds = [evaluation["sets"][data_set] for evaluation in evaluations]
        return cls(seeds, evaluations[0]["freeze_index"]["sets"][data_set])

    def mean(self, metric: MetricName, aggregate: Aggregate = "pooled") -> float:
        return float(np.mean(np.array([seed[aggregate][metric] for seed in self.seeds], float)))

    def icc(self) -> float:
        return float(np.mean(np.array([seed["agreement"]["percent_frozen"]["icc"] for seed in self.seeds], float)))

    def auc_interval(self) -> str:
        return " to ".join(f"{end:.2f}" for end in self.seeds[0]["intervals"]["mean"]["auc"] or ())


MAIN_FIGURES: dict[str, Callable[[Tested], str]] = {
    "Mean AUC": lambda tested: f"{tested.mean('auc', 'mean'):.3f}",
    "Pooled AUC": lambda tested: f"{tested.mean('auc'):.3f}",
    "Episodes cued": lambda tested: f"{100 * tested.mean('share_detected'):.0f} %",
    "False cues an hour": lambda tested: f"{tested.mean('false_cues_per_hour'):.0f}",
    "Time flagged while not frozen": lambda tested: f"{100 * tested.mean('share_on_while_free'):.1f} %",
    "Seeds": lambda tested: str(len(tested.seeds)),
}
FURTHER_FIGURES: dict[str, Callable[[Tested], str]] = {
    "Median delay from onset": lambda tested: f"{tested.mean('median_delay_s'):.1f} s",
    "ICC of percent time frozen": lambda tested: f"{tested.icc():.2f}",
    "The mean AUC's 95 % interval, for seed 0": Tested.auc_interval,
    "The freeze index's mean AUC": lambda tested: f"{tested.freeze_index['mean']['auc']:.3f}",
}
# Each has a run, and the data set that was tested.
NEW_PATIENTS = {
    "`imu`, Stanford": ("imu", "stanford"),
    "`imu`, Ribeiro": ("imu", "ribeiro"),
    "`imu-both`, Stanford": ("imu-both", "stanford"),
    "`default`, Daphnet": ("default", "daphnet"),
    "`default`, Stanford": ("default", "stanford"),
    "`default`, Ribeiro": ("default", "ribeiro"),
}
NEW_CLINIC = [("imu", each) for each in WITH_GYROSCOPES] + [("default", each) for each in ALL_CLINICS]


def write_new_patients(results: Path) -> None:
    columns = [Tested.load(name, data_set, results) for name, data_set in NEW_PATIENTS.values()]
    rows = [[heading, *map(figure, columns)] for heading, figure in (MAIN_FIGURES | FURTHER_FIGURES).items()]
    write_table("results.md", "new-patients", ["", *NEW_PATIENTS], rows)


def write_new_clinic(results: Path) -> None:
    rows = []
    for name, data_set in NEW_CLINIC:
        rows.append([f"`{name}`", data_set.capitalize(), *main_figures(f"{name}-clinic", data_set, results)])
    write_table("results.md", "new-clinic", ["Model", "Tested on", *MAIN_FIGURES], rows)


def write_trunk(results: Path) -> None:
    rows = [[data_set.capitalize(), *main_figures("trunk", data_set, results)] for data_set in RUNS["trunk"].sets]
    write_table("results.md", "trunk", ["Tested on", *MAIN_FIGURES], rows)


def main_figures(name: str, data_set: str, results: Path) -> list[str]:
    tested = Tested.load(name, data_set, results)
    return [figure(tested) for figure in MAIN_FIGURES.values()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("runs", nargs="*", default=RUNS, help=", ".join(RUNS))
    parser.add_argument("--data", type=Path)
    parser.add_argument("--results", type=Path, default=Path("build/quality"))
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS)
    arguments = parser.parse_args()
    if arguments.data:
        for name in arguments.runs:
            measure(name, arguments.data, arguments.results, arguments.seeds)
    for write in (write_new_patients, write_new_clinic, write_trunk):
        try:
            write(arguments.results)
        except FileNotFoundError as error:
            print(f"A table stays as it was, since there is no {error.filename}.")


if __name__ == "__main__":
    main()
