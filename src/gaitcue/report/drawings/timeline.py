"""A trial's timeline: the leg's movement, the model's score, and the episodes."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from gaitcue.report.drawings.svg import INK, WIDTH, Scale, add, add_horizontal_axis, as_svg, new_drawing
from gaitcue.report.figures.canvas import BLUE, GREEN, GREY, LIGHT_GREY, ORANGE
from gaitcue.report.figures.timeline import Trace
from gaitcue.signals import FREEZE, GYRO_STEPS_PER_DPS, RATE_HZ, UNLABELLED, gyro_channels, runs

_LEFT = 84
_RIGHT = WIDTH - 16
_MOVEMENT = (66, 24)
_SCORE = (110, 70)
_FIRST_LANE = 114
_LANE_HEIGHT = 14
# The score is drawn this far to either side of its threshold: four logits.
_SCORE_RANGE = 64
# The movement is drawn to the same scale in every trial, so that trials can be compared.
_FULL_SCALE_DPS = 500
_FULL_SCALE_MG = 4000
_POINTS = 900
# A long trace is worked through in blocks of about this many samples, to save memory.
_BLOCK_SAMPLES = 2**18
# A clock that starts later than this, such as Unix time, is drawn from its first sample.
_MAX_PLAIN_START_S = 1e5


def draw_trial(name: str, caption: str, traces: Sequence[Trace], threshold: int | None = None) -> str:
    """Without a threshold, the score is drawn over its own range."""
    start_s = min(trace.time_s[0] for trace in traces)
    end_s = max(trace.time_s[-1] for trace in traces) + 1 / RATE_HZ
    origin_s = start_s if start_s > _MAX_PLAIN_START_S else 0
    time = Scale(start_s, end_s, _LEFT, _RIGHT)
    lanes = _lanes(traces)
    axis_y = _FIRST_LANE + _LANE_HEIGHT * len(lanes) + 2

    root = new_drawing(axis_y + 26, f"{name}: {caption}")
    add(root, "text", name, x=_LEFT, y=16, font_weight="bold", fill=INK)
    add(root, "text", caption, x=_RIGHT, y=16, text_anchor="end", fill=INK)
    _draw_signals(root, traces, time, threshold)
    for lane, (row_name, layers) in enumerate(lanes.items()):
        for colour, masks in layers.items():
            _draw_lane(root, traces, masks, time, lane, colour)
        _name_row(root, row_name, _FIRST_LANE + lane * _LANE_HEIGHT + 10)
    add_horizontal_axis(root, Scale(start_s - origin_s, end_s - origin_s, _LEFT, _RIGHT), axis_y)
    _name_row(root, "Seconds", axis_y + 16)
    return as_svg(root)


def _lanes(traces: Sequence[Trace]) -> dict[str, dict[str, list[np.ndarray]]]:
    """By each lane's name and each of its colours, the samples to mark in each trace."""
    lanes = {"Model": {BLUE: [trace.freeze for trace in traces]}}
    cues = [trace.cue for trace in traces if trace.cue is not None]
    if cues:
        lanes["Cue"] = {GREEN: cues}
    if any((trace.label != UNLABELLED).any() for trace in traces):
        unrated = [trace.label == UNLABELLED for trace in traces]
        lanes["Raters"] = {LIGHT_GREY: unrated, ORANGE: [trace.label == FREEZE for trace in traces]}
    return lanes


def _score_scale(traces: Sequence[Trace], threshold: int | None) -> Scale:
    if threshold is not None:
        return Scale(threshold - _SCORE_RANGE, threshold + _SCORE_RANGE, *_SCORE)
    low = min(float(np.fmin.reduce(trace.score, initial=np.inf, dtype=float)) for trace in traces)
    high = max(float(np.fmax.reduce(trace.score, initial=-np.inf, dtype=float)) for trace in traces)
    return Scale(low, high if high > low else low + 1, *_SCORE)


def _name_row(root: Element, name: str, y: float) -> None:
    add(root, "text", name, x=_LEFT - 16, y=y, text_anchor="end", fill=INK)


def _draw_signals(root: Element, traces: Sequence[Trace], time: Scale, threshold: int | None) -> None:
    step = max(1, round((time.high - time.low) * RATE_HZ / _POINTS))
    movement = Scale(0, 1, *_MOVEMENT)
    score = _score_scale(traces, threshold)
    movement_lines = []
    score_lines = []
    for trace in traces:
        starts = np.arange(0, len(trace.time_s), step)
        x = time(trace.time_s[starts])
        peaks = _movement_peaks(trace, step)
        movement_lines.append(_line(x, movement(np.minimum(peaks, 1))))
        highest = np.fmax.reduceat(trace.score, starts)
        scored = ~np.isnan(highest)
        if scored.any():
            score_lines.append(_line(x[scored], score(np.clip(highest[scored], score.low, score.high))))
    add(root, "path", d="".join(movement_lines), fill="none", stroke=GREY, stroke_width="0.7")
    if threshold is None:
        for value, y in ((score.high, _SCORE[1] + 8), (score.low, _SCORE[0])):
            add(root, "text", f"{value:.3g}", x=_LEFT - 4, y=y, text_anchor="end", font_size=9, fill=GREY)
    else:
        level = score(threshold)
        add(
            root,
            "line",
            x1=_LEFT,
            x2=_RIGHT,
            y1=level,
            y2=level,
            stroke=GREY,
            stroke_width="0.7",
            stroke_dasharray="4 3",
        )
    add(root, "path", d="".join(score_lines), fill="none", stroke=BLUE)
    _name_row(root, "Movement", sum(_MOVEMENT) / 2 + 8)
    _name_row(root, "Score", sum(_SCORE) / 2 + 4)


def _movement_peaks(trace: Trace, step: int) -> np.ndarray:
    """The first gyroscope's magnitude, or else the accelerometer's: its peak in each step, over the full scale."""
    is_gyro = gyro_channels(trace.sites, trace.samples.shape[1])
    channels = np.flatnonzero(is_gyro)[:3] if is_gyro.any() else np.arange(3)
    full_scale = _FULL_SCALE_DPS * GYRO_STEPS_PER_DPS if is_gyro.any() else _FULL_SCALE_MG
    block_samples = step * max(1, _BLOCK_SAMPLES // step)
    peaks = []
    for start in range(0, len(trace.samples), block_samples):
        block = trace.samples[start : start + block_samples, channels].astype(np.float32)
        magnitudes = np.linalg.norm(block, axis=1)
        peaks.append(np.maximum.reduceat(magnitudes, np.arange(0, len(block), step)))
    return np.concatenate(peaks) / full_scale


def _line(x: np.ndarray, y: np.ndarray) -> str:
    return "M" + " ".join(f"{left:.0f},{top:.1f}" for left, top in zip(x.tolist(), y.tolist(), strict=True))


def _draw_lane(
    root: Element, traces: Sequence[Trace], masks: Sequence[np.ndarray], time: Scale, lane: int, colour: str
) -> None:
    top = _FIRST_LANE + lane * _LANE_HEIGHT
    bars = []
    for trace, mask in zip(traces, masks, strict=True):
        starts, ends = runs(mask)
        for left, right in zip(time(trace.time_s[starts]), time(trace.time_s[ends - 1] + 1 / RATE_HZ), strict=True):
            bars.append(f"M{left:.1f},{top}H{max(right, left + 0.5):.1f}v{_LANE_HEIGHT - 3}H{left:.1f}z")
    if bars:
        add(root, "path", d="".join(bars), fill=colour)
