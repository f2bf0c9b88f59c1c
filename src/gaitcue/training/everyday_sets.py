"""The two public sets of everyday life, from their zips to the files that `--everyday` reads.

We have no checksums of the originals, so each is checked only by its zip's own.
"""

import io
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.datasets.download import fetch
from gaitcue.system.files import check_writable, whole_folder
from gaitcue.system.progress import is_watched, progress_bar

_AXES = [f"{kind}_{axis} ({unit})" for kind, unit in (("acc", "g"), ("gyro", "deg/s")) for axis in "xyz"]

_DSADS_ACTIVITIES = (
    *("sitting", "standing", "lying_back", "lying_right", "stairs_up", "stairs_down", "elevator_still"),
    *("elevator_moving_about", "walking_car_park", "treadmill_flat", "treadmill_15deg", "running", "stepper"),
    *("cross_trainer", "cycling_horizontal", "cycling_vertical", "rowing", "jumping", "basketball"),
)
_DSADS_RATE_HZ = 25
# The left leg's, and then the right's, in m/s2 and rad/s.
_DSADS_COLUMNS = (*range(36, 42), *range(27, 33))
_DSADS_SCALES = np.tile(np.repeat([1 / 9.80665, 180 / np.pi], 3), 2)

_UMAFALL_RELEASE = "UMAFall_Dataset_corrected_version.zip"
_UMAFALL_LEAST_ROWS = 100


class Trial(NamedTuple):
    name: str  # the person's comes first
    activity: str
    rate_hz: float
    columns: list[str]
    values: np.ndarray


def _dsads_trials(archive: zipfile.ZipFile) -> Iterator[Trial]:
    """Each person's five minutes of an activity come as 60 files."""
    segments: dict[tuple[str, int], list[str]] = {}
    for name in sorted(archive.namelist()):
        if match := re.fullmatch(r"(?:.*/)?a(\d\d)/(p\d)/s\d\d\.txt", name):
            segments.setdefault((match[2], int(match[1])), []).append(name)
    columns = [f"leg_{side}_{axis}" for side in ("left", "right") for axis in _AXES]
    for (person, number), names in segments.items():
        lines = [line for name in names for line in archive.read(name).decode().splitlines()]
        values = np.loadtxt(lines, delimiter=",", usecols=_DSADS_COLUMNS) * _DSADS_SCALES
        activity = _DSADS_ACTIVITIES[number - 1]
        yield Trial(f"{person}_{activity}", activity, _DSADS_RATE_HZ, columns, values)


def _umafall_trials(archive: zipfile.ZipFile) -> Iterator[Trial]:
    """Those without a fall. Some have no sensor on the ankle, or mangled decimal points, and are left out."""
    if _UMAFALL_RELEASE in archive.namelist():
        archive = zipfile.ZipFile(io.BytesIO(archive.read(_UMAFALL_RELEASE)))
    for name in archive.namelist():
        match = re.fullmatch(r"(?:.*/)?UMAFall_Subject_(\d+)_ADL_(\w+?)_(\d+)_\d{4}-.*\.csv", name)
        if match is None:
            continue
        try:
            rate_hz, values = _umafall_ankle(archive.read(name).decode("latin-1"))
        except ValueError:
            continue
        yield Trial(f"p{match[1]}_{match[2]}_{match[3]}", match[2], rate_hz, _AXES, values)


def _umafall_ankle(text: str) -> tuple[float, np.ndarray]:
    """The stamps are Bluetooth's times of arrival, so the samples are spaced evenly at their mean rate."""
    (sensor,) = re.findall(r"; *(\d+); *ANKLE;", text)
    rows = np.loadtxt([line for line in text.splitlines() if line[:1].isdigit()], delimiter=";", usecols=range(7))
    accelerometer, gyroscope = (rows[(rows[:, 5] == kind) & (rows[:, 6] == int(sensor))] for kind in (0, 1))
    count = min(len(accelerometer), len(gyroscope))
    if count < _UMAFALL_LEAST_ROWS:
        raise ValueError
    duration_s = (accelerometer[count - 1, 0] - accelerometer[0, 0]) / 1000
    return (count - 1) / duration_s, np.hstack([accelerometer[:count, 2:5], gyroscope[:count, 2:5]])


class EverydaySet(NamedTuple):
    name: str
    url: str
    credit: str
    trials: Callable[[zipfile.ZipFile], Iterator[Trial]]

    def download(self, folder: Path, source: str) -> bool:
        """`source` is the zip, here or at an address. Returns False if `folder` held the set already."""
        if any(folder.glob("*.csv.gz")):
            return False
        check_writable(folder, folder=True)
        with tempfile.TemporaryDirectory() as temporary, whole_folder(folder) as scratch:
            is_here = Path(source).exists()
            path = Path(source) if is_here else fetch(source, Path(temporary, "set.zip"), progress=is_watched())
            try:
                with zipfile.ZipFile(path) as archive:
                    for trial in progress_bar(self.trials(archive), self.name, "file"):
                        _write(scratch, trial)
            except (zipfile.BadZipFile, IsADirectoryError, ValueError, IndexError):
                raise InputError(f"{source} is damaged, or is not the zip of {self.name}. Nothing was kept.") from None
            if not any(scratch.iterdir()):
                raise InputError(f"{source} holds none of the recordings of {self.name}. Nothing was kept.")
        return True


def _write(folder: Path, trial: Trial) -> None:
    time_s = np.arange(len(trial.values)) / trial.rate_hz
    header = ",".join(["time_s", *trial.columns, "activity"])
    row_format = ",".join(["%.4f"] * (1 + len(trial.columns)) + [trial.activity])
    np.savetxt(folder / f"{trial.name}.csv.gz", np.c_[time_s, trial.values], row_format, header=header, comments="")


EVERYDAY_SETS = {
    "dsads": EverydaySet(
        "dsads",
        "https://archive.ics.uci.edu/static/public/256/daily+and+sports+activities.zip",
        "Daily and Sports Activities (CC BY 4.0, UCI data set 256): Altun, Barshan and Tunçel, 2010.",
        _dsads_trials,
    ),
    "umafall": EverydaySet(
        "umafall",
        "https://figshare.com/ndownloader/articles/4214283/versions/7",
        "UMAFall (CC BY 4.0, doi:10.6084/m9.figshare.4214283): Casilari, Santoyo-Ramón and Cano-García, 2017.",
        _umafall_trials,
    ),
}
