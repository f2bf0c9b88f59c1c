"""The figures in docs/study.md: how well `assess` agrees with raters, as the mean of three seeds.

.venv/bin/python benchmarks/agreement.py DATA [MODEL]

DATA holds the folders daphnet, stanford and ribeiro, as `make data` leaves them. Finished folds are kept in
build/agreement. If a MODEL from `gaitcue train --arch assess` is named, the figures are stored in it, for its reports.
"""

import logging
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gaitcue import InputError, ReadOptions, Recording
from gaitcue.assessment.adapting import adapt
from gaitcue.assessment.study import assess_study, read_study
from gaitcue.evaluation import Results, Settings, evaluate_method
from gaitcue.methods.assess import Assess
from gaitcue.metrics.agreement import FEWEST_PATIENTS, agreement
from gaitcue.metrics.outcomes import Outcomes
from gaitcue.model.assessor import Assessor, HeldOutAgreement
from gaitcue.model.assessor_file import load_assessor, save_assessor
from gaitcue.model.hindsight import Sensors
from gaitcue.runtime.feature_cache import FeatureCache

CACHE = Path("build/agreement")
SEEDS = (0, 1, 2)
# For each seed, a third of a lab's patients is drawn this many times.
DRAWS = 5
LEGS_IN = {"stanford": 2, "ribeiro": 1, "daphnet": 1}
FROZEN_THROUGHOUT_PERCENT = 95


class Run(NamedTuple):
    protocol: str
    gyroscope: bool
    sets: tuple[str, ...]


RUNS = (
    Run("leave-one-clinic-out", True, ("stanford", "ribeiro")),
    Run("loso", True, ("stanford", "ribeiro")),
    Run("leave-one-clinic-out", False, ("stanford", "ribeiro", "daphnet")),
    Run("loso", False, ("stanford", "ribeiro", "daphnet")),
)


def mean_of(seeds: Sequence[dict[str, Any]], outcome: str, figure: str) -> float:
    return float(np.mean([seed[outcome][figure] for seed in seeds]))


def describe(title: str, seeds: Sequence[dict[str, Any]]) -> None:
    each = np.round([seed["percent_frozen"]["icc"] for seed in seeds], 2)
    icc, bias, lower, upper = (mean_of(seeds, "percent_frozen", name) for name in ("icc", "bias", "lower", "upper"))
    interval = np.round(seeds[0]["percent_frozen"]["icc_interval"] or [], 2)
    print(f"{title}: ICC {icc:.3f} of {each}, the first's interval {interval}; bias {bias:+.1f}, ", end="")
    print(f"limits {lower:+.1f} to {upper:+.1f}; ICC of episodes {mean_of(seeds, 'episodes', 'icc'):.2f}", flush=True)


def without_frozen_throughout(summary: dict[str, Any]) -> dict[str, Any]:
    rows = [row for row in summary["outcomes"] if row["labelled"]["percent_frozen"] < FROZEN_THROUGHOUT_PERCENT]
    labelled = [Outcomes(**row["labelled"]) for row in rows]
    detected = [Outcomes(**row["detected"]) for row in rows]
    return agreement(labelled, detected, [row["patient"] for row in rows])


def fold_model(results: Results, name: str) -> Assessor:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model"
        path.write_bytes(results.models[f"{name}.gaitcue"])
        return load_assessor(path)


def adapted_on_a_third(
    lab: Sequence[Recording], assessor: Assessor, seed: int, cache: FeatureCache
) -> Iterator[tuple[Any, Any]]:
    """The agreement on the other patients, before and after. Where `adapt` refuses a draw, the model stays."""
    patients = sorted({recording.patient for recording in lab})
    rng = np.random.default_rng(seed)
    for _ in range(DRAWS):
        reviewed = rng.choice(patients, max(FEWEST_PATIENTS, round(len(patients) / 3)), replace=False)
        study = assess_study([each for each in lab if each.patient in reviewed], assessor, "", cache.step_energies)
        try:
            adapted = adapt(study, cache).assessor
        except InputError:
            adapted = assessor
        rest = [each for each in lab if each.patient not in reviewed]
        before = assess_study(rest, assessor, "", cache.step_energies)
        after = assess_study(rest, adapted, "", cache.step_energies)
        yield before.agreement, after.agreement


def measure(run: Run, data: Path) -> Iterator[tuple[Sensors, HeldOutAgreement]]:
    recordings = read_study([data / name for name in run.sets], ReadOptions(), gyroscopes=run.gyroscope)
    method = Assess()
    results = [evaluate_method(recordings, method, run.protocol, CACHE, Settings(seed)) for seed in SEEDS]
    for name in run.sets:
        sensors = Sensors(LEGS_IN[name], run.gyroscope)
        title = f"{run.protocol}, {name}, {sensors}"
        summaries = [each.metrics["sets"][name] for each in results]
        agreements = [summary["agreement"] for summary in summaries]
        print(f"{title}: mean AUC {np.mean([summary['mean']['auc'] for summary in summaries]):.3f}")
        describe(title, agreements)
        if name == "ribeiro":
            describe(f"{title}, without runs frozen throughout", list(map(without_frozen_throughout, summaries)))
        if run.protocol == "leave-one-clinic-out":
            lab = [recording for recording in recordings if recording.data_set == name]
            pairs: list[tuple[Any, Any]] = []
            for seed, each in zip(SEEDS, results, strict=True):
                pairs += adapted_on_a_third(lab, fold_model(each, name), seed, method.cache)
            describe(f"{title}, on two thirds, before adapting", [before for before, _ in pairs])
            describe(f"{title}, on two thirds, after adapting", [after for _, after in pairs])
        figures = (round(mean_of(agreements, "percent_frozen", each), 2) for each in ("icc", "bias", "lower", "upper"))
        yield (
            sensors,
            HeldOutAgreement(name, run.protocol == "leave-one-clinic-out", len(summaries[0]["patients"]), *figures),
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    records = defaultdict(list)
    for chosen in RUNS:
        for used, record in measure(chosen, Path(sys.argv[1])):
            records[used].append(record)
    for model_file in map(Path, sys.argv[2:]):
        model = load_assessor(model_file)
        scorers = {used: replace(scorer, held_out=tuple(records[used])) for used, scorer in model.scorers.items()}
        save_assessor(replace(model, scorers=scorers), model_file)
