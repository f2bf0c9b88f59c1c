"""The tables of docs/study.md: how well `assess` agrees with raters, as the mean of three seeds.

.venv/bin/python benchmarks/agreement.py --data data                  # measures every run
.venv/bin/python benchmarks/agreement.py --data data gyro-patients    # or only those that are named
.venv/bin/python benchmarks/agreement.py --model FILE                 # measures nothing

`data` holds the folders that `make data` leaves, and for the run `everyday` also hugadb and walkers, which are never
trained on. The results are kept in build/agreement, or --results, and the tables are written from the runs that are
there. --model names a file from `gaitcue train --arch assess`, in which the figures are then stored, for its reports.
"""

import argparse
import json
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from gaitcue import InputError, ReadOptions, Recording, Stretch, read_recording
from gaitcue.assessment.adapting import adapt
from gaitcue.assessment.study import agreement_of, assess_study, read_study
from gaitcue.errors import choose
from gaitcue.evaluation import Settings, evaluate_method, save_results
from gaitcue.evaluation.records import GroupPerformance
from gaitcue.evaluation.summary import agreement_over
from gaitcue.methods.assess import Assess
from gaitcue.metrics.agreement import FEWEST_PATIENTS, Agreement
from gaitcue.metrics.outcomes import OutcomeName
from gaitcue.model.assessor import Assessor, HeldOutAgreement
from gaitcue.model.assessor_file import load_assessor, save_assessor
from gaitcue.model.hindsight import Sensors
from gaitcue.recordings.datasets.grouping import labelled_stretches
from gaitcue.runtime.assessing import scored_stretches, sensors_in
from gaitcue.system.files import write_json
from gaitcue.training.supplement import read_everyday
from tables import write_table

SEEDS = (0, 1, 2)
# For each seed, a third of a lab's patients is drawn this many times.
DRAWS = 5
LEGS_IN = {"stanford": 2, "ribeiro": 1, "daphnet": 1}
SENSOR_NAMES = {
    Sensors(2, True): "With gyroscopes",
    Sensors(1, True): "With a gyroscope",
    Sensors(2, False): "Accelerometers alone",
    Sensors(1, False): "An accelerometer alone",
    Sensors(1, False, lower_back=True): "The lower back",
}
TRAINED_ON = {"umafall": "UMAFall", "dsads": "DSADS"}
CHECKED_ON = {"hugadb": "HuGaDB", "walkers": "Walkers"}
EVERYDAY = "everyday"
NAMES = ("Data set", "Sensors", "Seeds")
FROZEN_THROUGHOUT_PERCENT = 95


class Run(NamedTuple):
    new_clinic: bool
    gyroscope: bool
    sets: tuple[str, ...]
    site: str = "ankle"


RUNS = {
    "gyro-clinic": Run(True, True, ("stanford", "ribeiro")),
    "gyro-patients": Run(False, True, ("stanford", "ribeiro")),
    "accelerometer-clinic": Run(True, False, ("stanford", "ribeiro", "daphnet")),
    "accelerometer-patients": Run(False, False, ("stanford", "ribeiro", "daphnet")),
    "back-clinic": Run(True, False, ("stanford", "daphnet"), "trunk"),
    "back-patients": Run(False, False, ("stanford", "daphnet"), "trunk"),
}


def measure(name: str, data: Path, results: Path) -> None:
    run = choose("run", name, RUNS)
    protocol = "leave-one-clinic-out" if run.new_clinic else "leave-one-subject-out"
    recordings = read_study([data / each for each in run.sets], ReadOptions((run.site,)), gyroscopes=run.gyroscope)
    method = Assess(everyday=read_everyday(data / each for each in TRAINED_ON if run.site == "ankle"))
    adapted: dict[str, list[Agreement]] = defaultdict(list)
    for seed in SEEDS:
        folder = results / f"{name}-{seed}"
        save_results(evaluate_method(recordings, method, protocol, results / "cache", Settings(seed)), folder)
        if not run.new_clinic:
            continue
        for data_set in run.sets:
            lab = [recording for recording in recordings if recording.data_set == data_set]
            assessor = load_assessor(folder / "models" / f"{data_set}.gaitcue")
            adapted[data_set] += adapted_on_a_third(lab, assessor, seed)
    write_json(results / f"{name}-adapted.json", adapted)


def adapted_on_a_third(lab: Sequence[Recording], assessor: Assessor, seed: int) -> Iterator[Agreement]:
    """The agreement on the other patients. Where `adapt` refuses a draw, the model stays."""
    patients = sorted({recording.patient for recording in lab})
    rng = np.random.default_rng(seed)
    for _ in range(DRAWS):
        reviewed = rng.choice(patients, max(FEWEST_PATIENTS, round(len(patients) / 3)), replace=False)
        rated = [each for each in lab if each.patient in reviewed]
        try:
            adapted = adapt(assess_study(rated, assessor, ""), rated).assessor
        except InputError:
            adapted = assessor
        rest = [each for each in lab if each.patient not in reviewed]
        yield agreement_of(assess_study(rest, adapted, "").rated)


def measure_everyday(data: Path, results: Path) -> None:
    """Each seed trains on each half of the people of umafall and dsads, and is tested on the other half.

    Each recording is scored with all that it has. The counts are its samples and those flagged, by set and activity.
    """
    clinics = labelled_stretches(read_study([data / each for each in LEGS_IN], ReadOptions()))
    everyday = read_everyday(data / each for each in TRAINED_ON)
    tests = [test for name in TRAINED_ON | CHECKED_ON for test in with_activities(data / name)]
    wanted = sorted({sensors_in(stretch) for stretch, _ in tests})
    people = sorted({(each.data_set, each.person) for each in everyday})
    counts: dict[str, dict[str, np.ndarray]] = defaultdict(lambda: defaultdict(lambda: np.zeros(2, int)))
    method = Assess()
    for seed in SEEDS:
        for half in (people[::2], people[1::2]):
            trained_on = [each for each in everyday if (each.data_set, each.person) in half]
            assessor = replace(method, everyday=trained_on).train(clinics, wanted, seed)
            for stretch, activities in tests:
                if (stretch.data_set, stretch.patient) not in half:
                    (scored,) = scored_stretches([stretch], sensors_in(stretch), assessor)
                    for name, during in activities.items():
                        counts[stretch.data_set][name] += during.sum(), scored.freeze[during].sum()
    as_lists = {name: {activity: pair.tolist() for activity, pair in own.items()} for name, own in counts.items()}
    write_json(results / f"{EVERYDAY}.json", as_lists)


def with_activities(folder: Path) -> Iterator[tuple[Stretch, dict[str, np.ndarray]]]:
    """Each stretch, and which of its samples each activity has. The reader refuses a rate under 20 Hz."""
    for path in sorted(folder.glob("*.csv*")):
        header, *names = np.loadtxt(path, str, delimiter=",", usecols=-1)
        try:
            recording = read_recording(path, ReadOptions(optional_gyro=("ankle",), as_study=True))
        except InputError as error:
            print(f"Left out: {error}")
            continue
        for stretch in recording.stretches:
            activity = np.take(names, stretch.row) if header == "activity" else np.full(len(stretch), "walking")
            named = replace(stretch, data_set=folder.name, patient=path.name.partition("_")[0])
            yield named, {name: activity == name for name in np.unique(activity).tolist()}


def write_everyday(path: Path) -> None:
    counts = json.loads(path.read_bytes())
    cells = []
    for name in TRAINED_ON | CHECKED_ON:
        samples, flagged = np.sum(list(counts[name].values()), axis=0)
        cells.append(f"{100 * flagged / samples:.1f} %")
    share, worst = max((flagged / samples, name) for name, (samples, flagged) in counts["hugadb"].items())
    header = [*(TRAINED_ON | CHECKED_ON).values(), "HuGaDB's worst activity"]
    write_table("study.md", EVERYDAY, header, [[*cells, f"{100 * share:.0f} %, {worst.replace('_', ' ')}"]])


def mean_of(
    agreements: Sequence[Agreement],
    figure: Literal["icc", "bias", "lower", "upper"],
    outcome: OutcomeName = "percent_frozen",
) -> float:
    return float(np.mean(np.array([each[outcome][figure] for each in agreements], float)))


class Tested(NamedTuple):
    """One run's results on one data set."""

    data_set: str
    sensors: Sensors
    new_clinic: bool
    seeds: Sequence[GroupPerformance]
    adapted: Sequence[Agreement]

    @property
    def names(self) -> list[str]:
        return [self.data_set.capitalize(), SENSOR_NAMES[self.sensors], str(len(self.seeds))]

    @property
    def agreements(self) -> list[Agreement]:
        return [seed["agreement"] for seed in self.seeds]


def load(results: Path) -> Iterator[Tested]:
    for name, run in RUNS.items():
        evaluations = [json.loads(path.read_bytes()) for path in sorted(results.glob(f"{name}-*/metrics.json"))]
        adapted_path = results / f"{name}-adapted.json"
        if not evaluations or (run.new_clinic and not adapted_path.exists()):
            print(f"The run {name} has not been measured, so it has no rows.")
            continue
        adapted = json.loads(adapted_path.read_bytes()) if run.new_clinic else {}
        for data_set in run.sets:
            sensors = Sensors(LEGS_IN[data_set] if run.site == "ankle" else 1, run.gyroscope, run.site == "trunk")
            seeds = [evaluation["sets"][data_set] for evaluation in evaluations]
            yield Tested(data_set, sensors, run.new_clinic, seeds, adapted.get(data_set, ()))


def write_new_patients(cases: Sequence[Tested]) -> None:
    rows = []
    for tested in cases:
        auc = np.mean(np.array([seed["mean"]["auc"] for seed in tested.seeds], float))
        icc = mean_of(tested.agreements, "icc")
        bias = mean_of(tested.agreements, "bias")
        limits = f"{mean_of(tested.agreements, 'lower'):+.0f} to {mean_of(tested.agreements, 'upper'):+.0f}"
        episodes_icc = mean_of(tested.agreements, "icc", "episodes")
        rows.append([*tested.names, f"{auc:.3f}", f"{icc:.2f}", f"{bias:+.1f}", limits, f"{episodes_icc:.2f}"])
    header = [*NAMES, "Mean AUC", "ICC", "Bias", "Limits of agreement", "ICC of the number of episodes"]
    write_table("study.md", "new-patients", header, rows)


def print_doubts(tested: Tested) -> None:
    """The figures of the paragraph under that table."""
    interval = np.round(tested.agreements[0]["percent_frozen"]["icc_interval"] or [], 2)
    partly_frozen = []
    for seed in tested.seeds:
        rows = [row for row in seed["outcomes"] if row["labelled"]["percent_frozen"] < FROZEN_THROUGHOUT_PERCENT]
        partly_frozen.append(agreement_over(rows))
    print(f"{', '.join(tested.names)}: seed 0's ICC has the interval {interval}.", end=" ")
    print(f"Without the runs that are frozen throughout, the ICC is {mean_of(partly_frozen, 'icc'):.2f}.")


def write_new_clinic(cases: Sequence[Tested]) -> None:
    rows = []
    for tested in cases:
        icc = mean_of(tested.agreements, "icc")
        bias = mean_of(tested.agreements, "bias")
        rows.append([*tested.names, f"{icc:.2f}", f"{bias:+.1f}", f"{mean_of(tested.adapted, 'icc'):.2f}"])
    write_table("study.md", "new-clinic", [*NAMES, "ICC", "Bias", "ICC after adapting"], rows)


def store_in_model(cases: Sequence[Tested], path: Path) -> None:
    records = defaultdict(list)
    for tested in cases:
        record = HeldOutAgreement(
            data_set=tested.data_set,
            new_clinic=tested.new_clinic,
            patients=len(tested.seeds[0]["patients"]),
            icc=round(mean_of(tested.agreements, "icc"), 2),
            bias=round(mean_of(tested.agreements, "bias"), 2),
            lower=round(mean_of(tested.agreements, "lower"), 2),
            upper=round(mean_of(tested.agreements, "upper"), 2),
        )
        records[tested.sensors].append(record)
    model = load_assessor(path)
    scorers = {sensors: replace(scorer, held_out=tuple(records[sensors])) for sensors, scorer in model.scorers.items()}
    save_assessor(replace(model, scorers=scorers), path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("runs", nargs="*", default=[*RUNS, EVERYDAY], help=", ".join([*RUNS, EVERYDAY]))
    parser.add_argument("--data", type=Path)
    parser.add_argument("--model", type=Path)
    parser.add_argument("--results", type=Path, default=Path("build/agreement"))
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for name in arguments.runs if arguments.data else ():
        if name == EVERYDAY:
            measure_everyday(arguments.data, arguments.results)
        else:
            measure(name, arguments.data, arguments.results)
    if (counts := arguments.results / f"{EVERYDAY}.json").exists():
        write_everyday(counts)
    cases = list(load(arguments.results))
    new_patients = [tested for tested in cases if not tested.new_clinic]
    write_new_patients(new_patients)
    for tested in new_patients:
        print_doubts(tested)
    write_new_clinic([tested for tested in cases if tested.new_clinic])
    if arguments.model:
        store_in_model(cases, arguments.model)


if __name__ == "__main__":
    main()
