"""The timeline of a recording: its acceleration, any gyroscope, the detector's score, and the episodes and cues."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gaitcue.recordings.recording import Stretch, concatenate
from gaitcue.report.plots.canvas import BLUE, GREEN, GREY, LIGHT_GREY, LIGHT_ORANGE, ORANGE, round_ticks, save_png
from gaitcue.report.plots.strip_chart import Bars, Strip, StripChart
from gaitcue.runtime.engine import Output, join_outputs
from gaitcue.signals import FREEZE, GYRO_STEPS_PER_DPS, RATE_HZ, UNLABELLED, gyro_channels, runs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A line is thinned to about this many points. A report may hold hundreds of timelines, so theirs get fewer.
_FIGURE_POINTS = 6000
_SVG_POINTS = 900
# Samples are converted about this many at a time, to bound the memory.
_SAMPLES_PER_BATCH = 2**18
# A clock that starts later than this, such as Unix time, is drawn from its first sample.
_MAX_PLAIN_START_S = 1e5
# The score's panel reaches at least this far to either side of the threshold: four logits.
_SCORE_REACH = 64
_SIGNAL_PIXELS = 44
_SCORE_PIXELS = 56
_LANE_PIXELS = 13


class SignalTrace(NamedTuple):
    """What is drawn of one stretch."""

    time_s: np.ndarray
    samples: np.ndarray
    label: np.ndarray
    score: np.ndarray  # NaN where nothing was scored
    freeze: np.ndarray
    cue: np.ndarray | None = None
    sites: tuple[str, ...] = ()  # of the samples
    allowed: np.ndarray | None = None  # by the context
    rate_hz: float = RATE_HZ


class _Quantity(NamedTuple):
    label: str
    steps_per_unit: int
    # It is the same in every timeline, so that they can be compared.
    full_scale: int


_ACCELERATION = _Quantity("Acceleration, g", 1000, 6)
_ROTATION = _Quantity("Gyroscope, \N{DEGREE SIGN}/s", GYRO_STEPS_PER_DPS, 500)


def traces_of(chunks: Sequence[tuple[bool, Stretch, Output]]) -> list[SignalTrace]:
    """Join a stream's chunks into traces. Each chunk comes with whether a break in time precedes it."""
    starts = [index for index, (after_break, _, _) in enumerate(chunks) if after_break]
    ends = [*starts[1:], len(chunks)]
    traces = []
    for start, end in zip(starts, ends, strict=True):
        _, stretches, outputs = zip(*chunks[start:end], strict=True)
        stretch = concatenate(stretches)
        output = join_outputs(outputs)
        signal = (stretch.time_s, stretch.samples, stretch.label)
        traces.append(SignalTrace(*signal, output.score, output.freeze, output.cue, stretch.sites, output.allowed))
    return traces


def save_timeline(path: Path, traces: Sequence[SignalTrace], title: str, threshold: float) -> None:
    save_png(timeline_figure(traces, threshold, title), path)


def timeline_figure(traces: Sequence[SignalTrace], threshold: float | None = None, title: str = "") -> "Figure":
    return _timeline(traces, threshold, _FIGURE_POINTS).figure(title)


def timeline_svg(traces: Sequence[SignalTrace], threshold: float | None, title: str, caption: str = "") -> str:
    return _timeline(traces, threshold, _SVG_POINTS).svg(title, caption)


def _timeline(traces: Sequence[SignalTrace], threshold: float | None, point_count: int) -> StripChart:
    start_s = min(trace.time_s[0] for trace in traces)
    end_s = max(trace.time_s[-1] + 1 / trace.rate_hz for trace in traces)
    origin_s = start_s if start_s > _MAX_PLAIN_START_S else 0
    sample_count = sum(len(trace.time_s) for trace in traces)
    marks = _Marks(traces, origin_s, step=2 * math.ceil(sample_count / point_count))

    is_gyro = gyro_channels(traces[0].sites, traces[0].samples.shape[1])
    strips = [_magnitude_strip(marks, _ACCELERATION, np.flatnonzero(~is_gyro)[:3])]
    if is_gyro.any():
        strips.append(_magnitude_strip(marks, _ROTATION, np.flatnonzero(is_gyro)[:3]))
    strips.append(_score_strip(marks, threshold))
    strips.append(_episodes_strip(marks))

    time_label = f"Time, s after {origin_s:.2f}" if origin_s else "Time, s"
    if any(bars.spans and bars.colour == LIGHT_GREY for bars in strips[-1].bars):
        time_label += " (grey is unlabelled)"
    return StripChart(strips, (start_s - origin_s, end_s - origin_s), time_label)


class _Marks(NamedTuple):
    """Turns the traces' samples into lines and bars on the time axis."""

    traces: Sequence[SignalTrace]
    origin_s: float
    # The number of samples that each pair of a line's points stands for.
    step: int

    def envelope(self, time_s: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The least and the greatest of every `step` values, as a line's points, so that thinning loses no peak."""
        firsts = np.arange(0, len(values), self.step)
        lasts = np.minimum(firsts + self.step, len(values)) - 1
        extremes = np.column_stack([np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)])
        is_falling = values[firsts] > values[lasts]
        extremes[is_falling] = extremes[is_falling, ::-1]
        times_s = np.column_stack([time_s[firsts], time_s[lasts]]) - self.origin_s
        points = np.column_stack([times_s.ravel(), extremes.ravel()])
        return points[np.isfinite(points[:, 1])]

    def magnitude(self, trace: SignalTrace, channels: np.ndarray, steps_per_unit: int) -> np.ndarray:
        batch_samples = self.step * max(1, _SAMPLES_PER_BATCH // self.step)
        parts = []
        for start in range(0, len(trace.time_s), batch_samples):
            batch = slice(start, start + batch_samples)
            magnitudes = np.linalg.norm(trace.samples[batch, channels].astype(np.float32), axis=1)
            parts.append(self.envelope(trace.time_s[batch], magnitudes / steps_per_unit))
        return np.concatenate(parts)

    def spans(self, masks: Sequence[np.ndarray]) -> list[tuple[float, float]]:
        """The start and the length of each run in each trace's mask, in seconds."""
        spans: list[tuple[float, float]] = []
        for trace, mask in zip(self.traces, masks, strict=True):
            if not mask.any():
                continue
            starts, ends = runs(mask)
            starts_s = trace.time_s[starts] - self.origin_s
            lengths_s = (ends - starts) / trace.rate_hz
            spans += zip(starts_s.tolist(), lengths_s.tolist(), strict=True)
        return spans

    def labelled(self, label: int) -> list[tuple[float, float]]:
        return self.spans([trace.label == label for trace in self.traces])


def _magnitude_strip(marks: _Marks, quantity: _Quantity, channels: np.ndarray) -> Strip:
    label, steps_per_unit, full_scale = quantity
    line = [marks.magnitude(trace, channels, steps_per_unit) for trace in marks.traces]
    return Strip(label, _SIGNAL_PIXELS, (0, full_scale), {0: "0", full_scale: str(full_scale)}, line=line)


def _score_strip(marks: _Marks, threshold: float | None) -> Strip:
    pieces = [marks.envelope(trace.time_s, trace.score) for trace in marks.traces]
    line = [piece for piece in pieces if len(piece)]
    shown = np.concatenate(line)[:, 1] if line else np.zeros(1)
    if threshold is not None:
        shown = np.append(shown, [threshold - _SCORE_REACH, threshold + _SCORE_REACH])
    low = float(shown.min())
    high = float(shown.max()) if shown.max() > low else low + 1
    shading = Bars(marks.labelled(FREEZE), low, high, LIGHT_ORANGE)
    return Strip("Score", _SCORE_PIXELS, (low, high), round_ticks(low, high, 4), [shading], line, BLUE, threshold)


def _episodes_strip(marks: _Marks) -> Strip:
    """A lane for the detected episodes, with others for the labels, the context and the cues if there are any."""
    lanes = {}
    if any((trace.label != UNLABELLED).any() for trace in marks.traces):
        lanes["Labelled"] = {LIGHT_GREY: marks.labelled(UNLABELLED), ORANGE: marks.labelled(FREEZE)}
    contexts = [trace.allowed for trace in marks.traces if trace.allowed is not None]
    if len(contexts) == len(marks.traces):
        lanes["In gait"] = {GREY: marks.spans(contexts)}
    lanes["Detected"] = {BLUE: marks.spans([trace.freeze for trace in marks.traces])}
    cues = [trace.cue for trace in marks.traces if trace.cue is not None]
    if cues:
        lanes["Cue"] = {GREEN: marks.spans(cues)}
    bars = []
    names: dict[float, str] = {}
    for row, (name, spans_by_colour) in enumerate(lanes.items()):
        names[-row] = name
        bars += [Bars(spans, -row - 0.35, -row + 0.35, colour) for colour, spans in spans_by_colour.items()]
    return Strip("", _LANE_PIXELS * len(lanes), (0.4 - len(lanes), 0.5), names, bars)
