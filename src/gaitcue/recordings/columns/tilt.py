"""Telling degrees from radians, for a gyroscope whose unit is not stated.

When a sensor tilts, gravity turns through the same angle among the accelerometer's axes. The accelerometer also feels
the limb's own acceleration, so the two angles agree only roughly. That is enough, since a radian is 57 degrees.
"""

from collections.abc import Iterable

import numpy as np

from gaitcue.recordings.columns.units import ROTATION
from gaitcue.recordings.recording import NoGyroscopeError

WINDOW_S = 2.0
_ENOUGH_WINDOWS = 3
# Smoothing takes out impacts and trembling, which move the accelerometer without tilting it.
_SMOOTHING_S = 0.5
_LEAST_TILT_DEGREES = 1.5
# The tilt that is felt, over the gyroscope's own figure, is from 0.15 to 5 in degrees, and 57 times that in radians.
_RATIOS = {"deg/s": (0.05, 8), "rad/s": (8, 3000)}
# No leg turns faster than this.
_FASTEST = {"deg/s": 1500, "rad/s": 35}


def unit_from_tilt(windows: Iterable[np.ndarray], rate_hz: float) -> str:
    """Each window has three columns of acceleration in mg, and then the gyroscope's three."""
    ratios = []
    fastest = 0.0
    for window in windows:
        ratio = _ratio(window[:, :3], window[:, 3:], rate_hz) if len(window) >= rate_hz else None
        fastest = max(fastest, np.abs(window[:, 3:]).max(initial=0))
        ratios += [ratio] if ratio else []
        if len(ratios) == _ENOUGH_WINDOWS:
            break
    else:
        raise NoGyroscopeError(f"its gyroscope states no unit, and moves too little to show one. {ROTATION.hint}")
    typical = float(np.median(ratios))
    if fastest > _FASTEST["rad/s"]:
        typical = min(typical, _RATIOS["deg/s"][1])
    for name, (lowest, highest) in _RATIOS.items():
        if lowest < typical <= highest and fastest <= _FASTEST[name]:
            return name
    raise NoGyroscopeError(f"its gyroscope fits neither deg/s nor rad/s, so it may be in raw counts. {ROTATION.hint}")


def _ratio(mg: np.ndarray, rates: np.ndarray, rate_hz: float) -> float | None:
    """The degrees a second that one unit of `rates` seems to be, or None if the sensor hardly tilts."""
    gravity = mg.mean(axis=0)
    gravity_mg = np.linalg.norm(gravity)
    if gravity_mg <= 300:
        return None
    felt = np.degrees(_swing(mg, gravity / gravity_mg, rate_hz) / 1000)
    turned = _swing(np.cumsum(rates - rates.mean(axis=0), axis=0) / rate_hz, gravity / gravity_mg, rate_hz)
    return felt / max(turned, 1e-9) if felt >= _LEAST_TILT_DEGREES else None


def _swing(vectors: np.ndarray, down: np.ndarray, rate_hz: float) -> float:
    """The root mean square of their slow movement at right angles to gravity. Its own trend is left out, as a bias."""
    length = round(_SMOOTHING_S * rate_hz)
    sums = np.cumsum(vectors, axis=0)
    smooth = (sums[length:] - sums[:-length]) / length
    level = smooth - np.outer(smooth @ down, down)
    level -= level.mean(axis=0)
    ramp = np.linspace(-1, 1, len(level))
    level -= np.outer(ramp, ramp @ level / (ramp @ ramp))
    return float(np.sqrt(np.sum(level**2) / len(level)))
