"""The tables of docs/results.md on people who never freeze, and on a turn that follows a walk.

.venv/bin/python benchmarks/everyday.py DATA [MODEL ...]

DATA holds the folders that `make data` leaves, and hugadb and walkers, which are never trained on. Each model is
trained with three seeds on each half of the people of dsads and umafall, and tested on the other half. Its counts are
kept in build/everyday. The turn needs the models that benchmarks/quality.py leaves for `default`.
"""

import json
import logging
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from gaitcue import InputError, Model, ReadOptions, ReferenceEngine, load_model, read_recording, read_recordings
from gaitcue.recordings.datasets.grouping import labelled_stretches, trials
from gaitcue.signals import NO_FREEZE, RATE_HZ, runs
from gaitcue.system.files import file_name, write_json
from gaitcue.training import ARCHITECTURES, train
from gaitcue.training.supplement import Supplement, read_everyday
from quality import RUNS, SEEDS
from tables import write_table

RESULTS = Path("build/everyday")

MODELS = ("imu", "default")
TRAINED_ON = {"umafall": "UMAFall", "dsads": "DSADS"}
CHECKED_ON = {"hugadb": "HuGaDB", "walkers": "Walkers"}
WALK_SAMPLES = 60 * RATE_HZ
TURN_SAMPLES = 30 * RATE_HZ

# By data set and activity: the samples, those that were flagged, and the false cues.
Counts = dict[str, dict[str, list[int]]]


def checking_signals(folder: Path, sites: tuple[str, ...]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Samples, and the activity at each. Only the files that have a gyroscope serve a model that needs one."""
    for path in sorted(folder.glob("*.csv*")):
        try:
            stretches = read_recording(path, ReadOptions(sites)).stretches
        except InputError:
            if len(sites) == 1:
                raise
            continue
        header, *activities = np.loadtxt(path, str, delimiter=",", usecols=-1)
        for stretch in stretches:
            activity = np.take(activities, stretch.row) if header == "activity" else np.full(len(stretch), "walking")
            yield stretch.samples, activity


def measure(name: str, data: Path) -> Counts:
    architecture = ARCHITECTURES[name]
    sites = architecture.sites_for(("ankle",))
    recordings = read_recordings([data / each for each in RUNS[name].sets], ReadOptions(sites))
    everyday = read_everyday(data / each for each in TRAINED_ON)
    checks = [(each, *signal) for each in CHECKED_ON for signal in checking_signals(data / each, sites)]
    people = sorted({(each.data_set, each.person) for each in everyday})
    counts: Counts = defaultdict(lambda: defaultdict(lambda: [0, 0, 0]))
    for seed in SEEDS:
        for half in (people[::2], people[1::2]):
            supplement = Supplement([each for each in everyday if (each.data_set, each.person) not in half])
            model = train(recordings, RESULTS / f"{name}.gaitcue", architecture, seed=seed, supplement=supplement)
            left_out = [each for each in everyday if (each.data_set, each.person) in half]
            tests = [(each.data_set, each.samples, np.full(len(each.samples), each.name)) for each in left_out]
            for data_set, samples, activity in tests + checks:
                add_counts(counts[data_set], model, samples[:, : model.network.channels], activity)
    return counts


def add_counts(counts: dict[str, list[int]], model: Model, samples: np.ndarray, activity: np.ndarray) -> None:
    freeze = ReferenceEngine(model).run(samples).freeze
    starts, _ = runs(freeze)
    for name in np.unique(activity).tolist():
        found = (activity == name, freeze[activity == name], activity[starts] == name)
        counts[name] = [total + int(each.sum()) for total, each in zip(counts[name], found, strict=True)]


def write_everyday() -> None:
    rows = []
    for name in MODELS:
        counts: Counts = json.loads((RESULTS / f"{name}.json").read_bytes())
        cells = []
        for data_set in TRAINED_ON | CHECKED_ON:
            samples, flagged, cues = np.sum(list(counts[data_set].values()), axis=0)
            cells.append(f"{100 * flagged / samples:.1f} %; {cues / samples * RATE_HZ * 3600:.0f}")
        share, worst = max((flagged / samples, each) for each, (samples, flagged, _) in counts["hugadb"].items())
        rows.append([f"`{name}`", *cells, f"{100 * share:.0f} %, {worst.replace('_', ' ')}"])
    header = ["Model", *(TRAINED_ON | CHECKED_ON).values(), "HuGaDB's worst activity"]
    write_table("results.md", "everyday", header, rows)


def write_turn(data: Path, fold_models: Path) -> None:
    """Each of Ribeiro's runs meets the model that left its patient out, alone and after one of Stanford's walks."""
    walks = [each for each in labelled_stretches(read_recordings(data / "stanford")) if len(each) >= WALK_SAMPLES]
    walks = sorted(walks, key=lambda walk: np.mean(walk.label[:WALK_SAMPLES]))[:5]
    flagged = defaultdict(list)
    for number, turn in enumerate(trials(labelled_stretches(read_recordings(data / "ribeiro")))):
        engine = ReferenceEngine(load_model(fold_models / f"{file_name('ribeiro/' + turn.patient)}.gaitcue"))
        turn = turn[:TURN_SAMPLES]
        walk = walks[number % len(walks)][:WALK_SAMPLES]
        # The two sensors were worn differently, and the step between their readings would pass for a movement.
        walk = replace(walk, samples=walk.samples + (turn.samples[0] - walk.samples[-1]))
        for before, samples in (("Nothing", walk.samples[:0]), ("A minute of walking", walk.samples)):
            freeze = engine.run_alone(np.concatenate([samples, turn.samples])).freeze[len(samples) :]
            flagged[before].append(freeze[turn.label == NO_FREEZE])
    rows = [[before, f"{100 * np.concatenate(parts).mean():.1f} %"] for before, parts in flagged.items()]
    write_table("results.md", "turn", ["Before the turn", "Time flagged while not frozen"], rows)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    folder = Path(sys.argv[1])
    for chosen in sys.argv[2:]:
        write_json(RESULTS / f"{chosen}.json", measure(chosen, folder))
    try:
        write_everyday()
        write_turn(folder, Path("build/quality/default-0/models"))
    except (FileNotFoundError, InputError) as error:
        print(f"A table stays as it was: {error}")
