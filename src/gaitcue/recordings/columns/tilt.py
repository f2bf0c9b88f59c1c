"""Holding a gyroscope against its accelerometer, which shows the gyroscope's unit and whether it works.

When a sensor tilts, gravity turns through the same angle among the accelerometer's axes. The accelerometer also feels
the limb's own acceleration, so the two angles agree only roughly. That is enough, since a radian is 57 degrees.
"""

import numpy as np

WINDOW_S = 2.0
# Smoothing takes out impacts and trembling, which move the accelerometer without tilting it.
_SMOOTHING_S = 0.5
_LEAST_TILT_DEGREES = 1.5
# The accelerometer shows this much more tilt than the gyroscope. It is from 0.5 to 5 in Stanford's and Ribeiro's sets.
_USUAL_EXCESS = 1.6
# With the right unit, the typical ratio lies within this factor of 1.
_AGREEMENT = 4.0
# A unit that is stated is doubted only beyond this factor.
_CONTRADICTION = 7.0


def tilt_ratios(mg: np.ndarray, rates: np.ndarray, rate_hz: float) -> np.ndarray:
    """For each of [window, row, axis], the degrees a second that one unit of `rates` seems to be.

    It is NaN if the sensor hardly tilts, and infinite if it does and the gyroscope shows nothing.
    """
    if mg.shape[1] < rate_hz:
        return np.full(len(mg), np.nan)
    # With the rows last, NumPy's sums run over neighbouring values.
    mg, rates = (np.ascontiguousarray(each.transpose(0, 2, 1)) for each in (mg, rates))
    gravity = mg.mean(axis=2, keepdims=True)
    gravity_mg = np.linalg.norm(gravity, axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        down = gravity / gravity_mg
        felt = np.degrees(_swing(mg, down, rate_hz) / 1000)
        angles = np.cumsum(rates - rates.mean(axis=2, keepdims=True), axis=2) / rate_hz
        turned = _swing(angles, down, rate_hz)
        ratios = np.where(turned > 1e-9, felt / turned / _USUAL_EXCESS, np.inf)
    tilts = (gravity_mg.ravel() > 300) & (felt >= _LEAST_TILT_DEGREES)
    return np.where(tilts, ratios, np.nan)


def tilt_ratio(mg: np.ndarray, rates: np.ndarray, rate_hz: float) -> float | None:
    """For one window. It is None if the sensor hardly tilts."""
    (ratio,) = tilt_ratios(mg[None], rates[None], rate_hz)
    return None if np.isnan(ratio) else float(ratio)


def agrees(ratio: float) -> bool:
    return 1 / _AGREEMENT < ratio < _AGREEMENT


def contradicts(ratio: float) -> bool:
    return not 1 / _CONTRADICTION < ratio < _CONTRADICTION


def _swing(vectors: np.ndarray, down: np.ndarray, rate_hz: float) -> np.ndarray:
    """The root mean square of their slow movement at right angles to gravity. Its own trend is left out, as a bias."""
    length = round(_SMOOTHING_S * rate_hz)
    sums = np.cumsum(vectors, axis=2)
    smooth = (sums[..., length:] - sums[..., :-length]) / length
    level = smooth - np.sum(smooth * down, axis=1, keepdims=True) * down
    level -= level.mean(axis=2, keepdims=True)
    ramp = np.linspace(-1, 1, level.shape[2])
    level -= (level @ ramp / (ramp @ ramp))[..., None] * ramp
    return np.sqrt(np.sum(level**2, axis=(1, 2)) / level.shape[2])


def holding_last(values: np.ndarray, before: np.ndarray | float = 0.0) -> np.ndarray:
    """Each missing value becomes the last one in its column. `before` is the row before the first."""
    values = np.vstack([np.broadcast_to(before, values.shape[1]), values])
    rows = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(rows, axis=0), axis=0)[1:]
