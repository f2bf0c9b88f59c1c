"""The table of docs/results.md on how little `imu` cares about a sensor's calibration, or the way that it is worn.

.venv/bin/python benchmarks/robustness.py data build/quality/imu-0/models

`data` holds the folders stanford and ribeiro. The models are the folds' from `quality.py`, so that each patient meets
one that has never seen them.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from gaitcue import Model, ReadOptions, ReferenceEngine, Stretch, load_model, read_recordings
from gaitcue.metrics.curves import Curve
from gaitcue.recordings.datasets.grouping import by_patient, labelled_stretches, trials
from gaitcue.signals import GYRO_STEPS_PER_DPS, to_mg
from gaitcue.system.files import file_name
from tables import write_table

Change = Callable[[np.ndarray], np.ndarray]
Models = Mapping[str, Model]

DATA_SETS = ("stanford", "ribeiro")
ACCELEROMETER = slice(0, 3)
GYROSCOPE = slice(3, 6)
AXES = np.eye(3)
# Each axis alone, and all three.
SOME_AXES = (*AXES, np.ones(3))


def _with_error(channels: slice, gain: np.ndarray | float = 1, offset: np.ndarray | float = 0) -> Change:
    def change(samples: np.ndarray) -> np.ndarray:
        changed = samples.astype(float)
        changed[:, channels] = changed[:, channels] * gain + offset
        return to_mg(changed)

    return change


def _turned(rotation: np.ndarray) -> Change:
    return lambda samples: to_mg((samples.reshape(len(samples), -1, 3) @ rotation).reshape(samples.shape))


def _changes() -> dict[str, list[Change]]:
    gains = [1 + error * axes for error in (-0.03, 0.03) for axes in SOME_AXES]
    directions = [sign * axes for sign in (-1, 1) for axes in SOME_AXES]
    rotations = Rotation.random(6, np.random.default_rng(0)).as_matrix()
    bias = 3 * GYRO_STEPS_PER_DPS
    return {
        "The accelerometer's gain is off by 3 %": [_with_error(ACCELEROMETER, gain=gain) for gain in gains],
        "The accelerometer has an offset of 50 mg": [
            _with_error(ACCELEROMETER, offset=50 * axes) for axes in directions
        ],
        "The sensor is turned": [_turned(rotation) for rotation in rotations],
        "The gyroscope's gain is off by 3 %": [_with_error(GYROSCOPE, gain=gain) for gain in gains],
        "The gyroscope has a bias of 3 °/s": [_with_error(GYROSCOPE, offset=bias * axes) for axes in directions],
    }


def patient_aucs(stretches: Sequence[Stretch], models: Models, change: Change) -> np.ndarray:
    aucs = []
    for patient, own in by_patient(stretches).items():
        scores = [ReferenceEngine(models[patient]).run(change(stretch.samples)).score for stretch in own]
        labels = np.concatenate([stretch.label for stretch in own])
        aucs.append(Curve.of(labels, np.concatenate(scores)).summary()["auc"])
    return np.array([auc for auc in aucs if auc is not None])


def measure(stretches: Sequence[Stretch], models: Models) -> dict[str, np.ndarray]:
    """For each kind of change, how far it moves the AUC, as [change, patient]."""
    plain = patient_aucs(stretches, models, np.asarray)
    moves = {}
    for title, changes in _changes().items():
        moves[title] = np.array([patient_aucs(stretches, models, change) - plain for change in changes])
    return moves


def largest(moves: np.ndarray) -> str:
    return f"{np.abs(moves.mean(axis=1)).max():.4f} ({np.abs(moves).max():.3f})"


def main(data: Path, model_folder: Path) -> None:
    options = ReadOptions(("ankle", "ankle-gyro"), other_side=False)
    everyone = trials(labelled_stretches(read_recordings([data / name for name in DATA_SETS], options)))
    models = {patient: load_model(model_folder / f"{file_name(patient)}.gaitcue") for patient in by_patient(everyone)}
    columns = [measure([each for each in everyone if each.data_set == name], models) for name in DATA_SETS]
    rows = [[title, *(largest(column[title]) for column in columns)] for title in columns[0]]
    write_table("results.md", "calibration", ["Change", *map(str.capitalize, DATA_SETS)], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
