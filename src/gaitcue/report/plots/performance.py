"""Plots of how well detectors do, for the reports on evaluations and studies."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from gaitcue.metrics.curves import Curve, LearningCurve
from gaitcue.report.plots.canvas import BLUE, GREY, ORANGE, new_figure, plain_text

_DETECTOR_AND_BASELINE_COLOURS = (BLUE, GREY)
_MAX_CURVE_POINTS = 4000


class Estimate(NamedTuple):
    value: float
    interval: Sequence[float] | None


def roc_and_precision_recall(pooled: Mapping[str, Curve], patients: Sequence[Curve]) -> Figure:
    """`pooled` holds the detector's curve and then the baseline's. `patients` are the detector's."""
    figure, (roc, recall) = new_figure(1, 2, 4.2)
    defined = [_thinned(curve) for curve in patients if curve.defined]
    for index, curve in enumerate(defined):
        label = "each patient" if index == 0 else None
        roc.plot(curve.false_rate, curve.true_rate, color=BLUE, alpha=0.25, linewidth=0.8, label=label)
    for (name, whole_curve), colour in zip(pooled.items(), _DETECTOR_AND_BASELINE_COLOURS, strict=True):
        curve = _thinned(whole_curve)
        roc.plot(curve.false_rate, curve.true_rate, color=colour, label=f"{name}, pooled")
        recall.plot(curve.true_rate[1:], curve.precision[1:], color=colour)
    roc.set(xlabel="1 - specificity", ylabel="Sensitivity", title="ROC", xlim=(0, 1), ylim=(0, 1.01))
    recall.set(xlabel="Sensitivity", ylabel="Precision", title="Precision and recall", xlim=(0, 1), ylim=(0, 1.01))
    roc.legend(loc="lower right", frameon=False)
    return figure


def _thinned(curve: Curve) -> Curve:
    """Days of data give millions of points. This keeps the two around each of some even steps along the curve."""
    if len(curve.true) <= _MAX_CURVE_POINTS:
        return curve
    distance = curve.false_rate + curve.true_rate
    after = np.searchsorted(distance, np.linspace(0, 2, _MAX_CURVE_POINTS // 2))
    kept = np.unique(np.clip([after - 1, after], 0, len(distance) - 1))
    return Curve(curve.false[kept], curve.true[kept])


def trade_off(
    sweeps: Mapping[str, np.ndarray], points: Sequence[Sequence[float]], delays_s: Sequence[float], already_on: int
) -> Figure:
    """Each point, and each row of a sweep, is false cues an hour and then the share of episodes detected."""
    figure, (trade, delay) = new_figure(1, 2, 3.8)
    for name, point, colour in zip(sweeps, points, _DETECTOR_AND_BASELINE_COLOURS, strict=True):
        sweep = sweeps[name]
        trade.plot(sweep[:, 0], 100 * sweep[:, 1], color=colour, label=name)
        trade.plot(point[0], 100 * point[1], "o", color=colour)
    trade.set(xlabel="False cues an hour", ylabel="Episodes detected, %", ylim=(0, 101))
    trade.set_title("Episodes detected against false cues")
    trade.legend(loc="lower right", frameon=False)

    bin_edges_s = np.arange(0, 5.5, 0.25).tolist()
    delay.hist(np.minimum(delays_s, 5.1), bin_edges_s, color=BLUE)
    delay.set(xlabel="Delay from onset, s (the last bar is 5 or more)", ylabel="Episodes")
    delay.set_title(f"Delays, without {already_on} episodes flagged before onset")
    return figure


def time_frozen_by_patient(percents: Mapping[str, Sequence[float]]) -> Figure:
    """A row for each patient, and a dot for each of their trials."""
    figure, (panel,) = new_figure(1, 1, 1 + 0.24 * len(percents))
    names = sorted(percents, key=lambda name: float(np.mean(percents[name])))
    rows = np.repeat(np.arange(len(names)), [len(percents[name]) for name in names])
    panel.plot(np.concatenate([percents[name] for name in names]), rows, "o", color=BLUE, alpha=0.6)
    panel.set(yticks=range(len(names)), yticklabels=list(map(plain_text, names)), xlim=(-2, 102))
    panel.set_xlabel("Time frozen in each trial, %")
    panel.grid(alpha=0.3)
    return figure


def ranking(estimates: Mapping[str, Estimate], axis_label: str) -> Figure:
    """A row for each method, with the highest value at the top."""
    figure, (panel,) = new_figure(1, 1, 1 + 0.28 * len(estimates))
    names = sorted(estimates, key=lambda name: estimates[name].value)
    for row, name in enumerate(names):
        value, interval = estimates[name]
        panel.plot(interval or [value, value], [row, row], color=BLUE, alpha=0.4, linewidth=3)
        panel.plot(value, row, "o", color=BLUE)
    panel.set(yticks=range(len(names)), yticklabels=names, xlabel=axis_label)
    panel.grid(axis="x", alpha=0.3)
    return figure


def learning_curves(losses_by_title: Mapping[str, Sequence[LearningCurve]]) -> Figure:
    """A panel for each title, with each fold's training and validation losses."""
    figure, panels = new_figure(1, len(losses_by_title), 3.4, sharey=True)
    for panel, (title, folds) in zip(panels, losses_by_title.items(), strict=True):
        for curve in folds:
            epochs = np.arange(len(curve["training"])) + 1
            panel.plot(epochs, curve["training"], color=BLUE, linewidth=0.8, alpha=0.7)
            panel.plot(epochs, curve["validation"], color=ORANGE, linewidth=0.8, alpha=0.7)
        panel.set(title=title, xlabel="Epoch")
    panels[0].set(ylabel="Cross-entropy", ylim=(0, None))
    panels[0].legend(["training", "validation"], frameon=False)
    return figure
