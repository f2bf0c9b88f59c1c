"""The conditions of a cueing study: when the metronome is to sound, and at what tempo."""

import csv
import json
import re
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.live.record import FORMAT_VERSION, METADATA, SAMPLES, SETTINGS
from gaitcue.model.cue import TEMPO_RANGE
from gaitcue.signals import RATE_HZ
from gaitcue.system.files import csv_text

_WINDOW = 6 * RATE_HZ
_STRIDE_LAGS = np.arange(round(0.7 * RATE_HZ), round(2.2 * RATE_HZ))
_GAIT_HZ = (0.4, 6)
_LEAST_MOVEMENT_MG = 50
# The correlation of a window of steady walking with itself one stride later.
_STEADY_RHYTHM = 0.4
_FEWEST_WINDOWS = 3


class Condition(str, Enum):
    FREEZE = "freeze"
    ALWAYS = "always"
    RANDOM = "random"
    NEVER = "never"


@dataclass(frozen=True)
class Plan:
    condition: Condition = Condition.FREEZE
    tempo_bpm: int | None = None  # None for the model's own
    cadence: float | None = None  # in steps a minute, if the tempo is a share of it
    # For RANDOM: whether to sound at each sample. It repeats.
    pattern: np.ndarray | None = None

    def is_due(self, detector_cues: bool, sample: int) -> bool:
        """Under NEVER, a cue falls due as under FREEZE, and is then withheld."""
        if self.pattern is not None:
            return bool(self.pattern[sample % len(self.pattern)])
        return detector_cues or self.condition is Condition.ALWAYS


class _Baseline(NamedTuple):
    mg: np.ndarray  # of the first sensor, and NaN where it was silent
    detected: np.ndarray
    cue: np.ndarray


def make_plan(condition: Condition, tempo: str | None, baseline: Path | None, patient: str | None = None) -> Plan:
    """`tempo` is in beats a minute, or is a percentage of the cadence in `baseline`, an earlier run's folder."""
    pattern = cadence = tempo_bpm = None
    if baseline and patient:
        _check_patient(baseline, patient)
    if condition is Condition.RANDOM:
        cue = _read_baseline(baseline, "--cueing random takes its share of time from").cue
        if not cue.any():
            raise InputError(f"No cue fell due in {baseline}, so --cueing random would never sound. Choose another.")
        # Starting anywhere in the baseline keeps its share of time and the lengths of its cues.
        pattern = np.roll(cue, np.random.default_rng().integers(len(cue)))
    if tempo is not None:
        match = re.fullmatch(r"(\d{1,3}(?:\.\d+)?) ?(%?)", tempo)
        if not match:
            raise InputError(f"--tempo is {tempo!r}. It takes beats a minute, or a share of the cadence, as in 110%.")
        if match[2]:
            walk = _read_baseline(baseline, f"--tempo {tempo} is a share of the cadence in")
            cadence = cadence_of(np.where(walk.detected[:, None], np.nan, walk.mg))
        tempo_bpm = round(float(match[1]) * (cadence / 100 if cadence else 1))
        slowest, fastest = TEMPO_RANGE
        if not slowest <= tempo_bpm <= fastest:
            raise InputError(f"--tempo {tempo} is {tempo_bpm} beats a minute, and must be {slowest} to {fastest}.")
    return Plan(condition, tempo_bpm, cadence, pattern)


def _check_patient(baseline: Path, patient: str) -> None:
    """A run that named no patient has no metadata, and may be anyone's."""
    try:
        with (baseline / METADATA).open(encoding="utf-8-sig", errors="replace", newline="") as file:
            named = next(csv.DictReader(file), {}).get("Subject")
    except (OSError, csv.Error):
        return
    if named and named != csv_text(patient):
        raise InputError(f"{baseline} is a run of {named}. --baseline takes one of {patient}.")


def _read_baseline(folder: Path | None, need: str) -> _Baseline:
    if folder is None:
        raise InputError(f"{need} an earlier run of this patient. Name its folder with --baseline.")
    try:
        version = json.loads((folder / SETTINGS).read_bytes())["format_version"] if (folder / SETTINGS).exists() else 1
        is_newer = version > FORMAT_VERSION
        with (folder / SAMPLES).open(encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        # A run that was killed may have left half a row.
        table = np.array([[cell or "nan" for cell in row] for row in rows if len(row) == len(header)], float)
        walk = _Baseline(table[:, 1:4], table[:, header.index("detected")] == 1, table[:, header.index("cue")] == 1)
    except (OSError, ValueError, LookupError, TypeError, csv.Error):
        raise InputError(f"--baseline takes the folder of an earlier run, and {folder} is not one.") from None
    if is_newer:
        raise InputError(f"{folder} is of version {version}, which is newer than this gaitcue. Upgrade it.")
    return walk


def cadence_of(mg: np.ndarray) -> float:
    """In steps a minute: the median over the windows of steady walking. Those that hold NaN are left out."""
    hertz = np.fft.rfftfreq(2 * _WINDOW, 1 / RATE_HZ)
    in_band = (hertz >= _GAIT_HZ[0]) & (hertz <= _GAIT_HZ[1])
    strides_s = []
    for start in range(0, len(mg) - _WINDOW + 1, RATE_HZ):
        window = mg[start : start + _WINDOW]
        spectra = np.fft.rfft(window - window.mean(axis=0), 2 * _WINDOW, axis=0)
        # It fades with the lag, so one stride beats two.
        covariance = np.fft.irfft(np.square(np.abs(spectra)).sum(axis=1) * in_band) / _WINDOW
        lag = _STRIDE_LAGS[covariance[_STRIDE_LAGS].argmax()]
        if covariance[0] > _LEAST_MOVEMENT_MG**2 and covariance[lag] > _STEADY_RHYTHM * covariance[0]:
            strides_s.append(lag / RATE_HZ)
    if len(strides_s) < _FEWEST_WINDOWS:
        raise InputError(
            "The baseline has too little steady walking to show a cadence. Give --tempo in beats a minute."
        )
    return round(2 * 60 / float(np.median(strides_s)), 1)
