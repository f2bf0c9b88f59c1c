"""Recordings that are trained on beside the patients' own, and never tested: everyday life, and lone legs."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings import ReadOptions, Recording, Stretch, read_recording, read_recordings
from gaitcue.signals import BOTH_LEGS, ONE_LEG, UNLABELLED
from gaitcue.system.progress import progress_bar
from gaitcue.training.architecture import Architecture

log = logging.getLogger(__name__)

# As UMAFall and Daily and Sports Activities name them. Every other activity is one in which no freeze may begin.
GAIT_ACTIVITIES = frozenset(
    {"walking", "goupstairs", "godownstairs"}
    | {"walking_car_park", "treadmill_flat", "treadmill_15deg", "stairs_up", "stairs_down"}
)
# The reader refuses a lower rate, which a few of UMAFall's trials have.
_LEAST_RATE_HZ = 20


class Activity(NamedTuple):
    """One recording of someone who never freezes, doing one thing."""

    samples: np.ndarray  # of one leg: the accelerometer's, and then the gyroscope's
    name: str
    person: str
    data_set: str

    @property
    def is_gait(self) -> bool:
        return self.name.lower() in GAIT_ACTIVITIES


class Supplement(NamedTuple):
    everyday: Sequence[Activity] = ()
    # For a model of both legs: other patients, who wore one sensor.
    lone_legs: Sequence[Stretch] = ()


NO_SUPPLEMENT = Supplement()


def read_for_training(
    paths: Sequence[Path], options: ReadOptions, architecture: Architecture, everyday: Sequence[Path]
) -> tuple[list[Recording], Supplement]:
    """`everyday` are the folders for the context."""
    if everyday and not architecture.context:
        raise InputError("--everyday trains the context, and this network has none.")
    if architecture.recipe.sorts_legs:
        recordings, lone_legs = _read_both_legs(paths, options)
    else:
        recordings, lone_legs = read_recordings(paths, options), []
    return recordings, Supplement(read_everyday(everyday), lone_legs)


def read_everyday(folders: Iterable[Path]) -> list[Activity]:
    """The files that `gaitcue data` writes for dsads and umafall. docs/models.md has their layout."""
    activities = []
    for folder in folders:
        paths = sorted([*folder.glob("*.csv"), *folder.glob("*.csv.gz")])
        if not paths:
            raise InputError(f"{folder} holds no CSV files. --everyday takes a folder such as data/umafall.")
        for number, path in enumerate(progress_bar(paths, folder.name, "file")):
            name, rate_hz = _activity_and_rate(path)
            if rate_hz < _LEAST_RATE_HZ:
                continue
            person = path.name.partition("_")[0]
            for stretch in _read_quietly(path).stretches:
                # The two legs of one activity are much alike, so they take turns.
                leg = stretch.sides[number % len(stretch.sides)]
                activities.append(Activity(leg.samples, name, person, folder.name))
    return activities


def _read_quietly(path: Path) -> Recording:
    """The reader would warn of every file's low rate, for which training allows."""
    reader_log = logging.getLogger("gaitcue")
    level = reader_log.level
    reader_log.setLevel(logging.ERROR)
    try:
        return read_recording(path, ReadOptions(ONE_LEG, unit="g", gyro_unit="deg/s", as_study=True))
    finally:
        reader_log.setLevel(level)


def _activity_and_rate(path: Path) -> tuple[str, float]:
    try:
        header, *rows = np.loadtxt(path, str, delimiter=",", max_rows=_LEAST_RATE_HZ + 2, encoding="utf-8-sig")
        columns = dict(zip(header, np.transpose(rows), strict=True))
        time_s = columns["time_s"].astype(float)
        return str(columns["activity"][0]), (len(time_s) - 1) / (time_s[-1] - time_s[0])
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path}: an everyday recording needs the columns time_s and activity, with commas.") from None


def _read_both_legs(paths: Sequence[Path], options: ReadOptions) -> tuple[list[Recording], list[Stretch]]:
    """The recordings that have a sensor on each leg, and the labelled stretches of other patients who wore one."""
    recordings = read_recordings(paths, replace(options, sites=ONE_LEG, site=(), other_side=True))
    paired = [_side_by_side(each) for each in recordings if all(len(part.sides) == 2 for part in each.stretches)]
    if not paired:
        raise InputError("This needs labelled recordings with an accelerometer and a gyroscope on each lower leg.")
    patients = {recording.patient for recording in paired}
    lone = [stretch for each in recordings if each.patient not in patients for stretch in each.stretches]
    if len(paired) < len(recordings):
        log.info(
            "%d recordings have one leg, so they set no threshold and are not tested.", len(recordings) - len(paired)
        )
    return paired, [piece for stretch in lone for piece in stretch.pieces(stretch.label != UNLABELLED)]


def _side_by_side(recording: Recording) -> Recording:
    stretches = []
    for stretch in recording.stretches:
        samples = np.hstack([side.samples for side in stretch.sides])
        stretches.append(replace(stretch, samples=samples, other_side=None, sites=BOTH_LEGS))
    return replace(recording, stretches=tuple(stretches))
