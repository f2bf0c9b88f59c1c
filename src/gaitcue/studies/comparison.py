"""Every method on the same data and splits."""

from collections.abc import Mapping, Sequence
from typing import Any

from gaitcue.errors import choose
from gaitcue.methods import all_methods
from gaitcue.report import figures
from gaitcue.report.pages import Picture
from gaitcue.report.tables import Table, cell, heading
from gaitcue.studies.laboratory import Laboratory, Study, mean_fact

_EPISODES = ("share_detected", "false_cues_per_hour", "median_delay_s")
_OWN = ("sensitivity", "specificity", "accuracy", "auc")
# Where a figure is found, and whether more is better.
_CONTESTS = {
    "mean AUC": ("mean", "auc", 1),
    "pooled AUC": ("pooled", "auc", 1),
    "EER": ("pooled", "eer", -1),
    "episodes": ("pooled", "share_detected", 1),
    "false cues": ("pooled", "false_cues_per_hour", -1),
    "delay": ("pooled", "median_delay_s", -1),
}


def wins(metrics: Mapping[str, Any], default: Mapping[str, Any]) -> str:
    pairs = {
        label: (metrics[kind].get(name), default[kind].get(name), sign)
        for label, (kind, name, sign) in _CONTESTS.items()
    }
    return (
        ", ".join(
            label for label, (own, ours, sign) in pairs.items() if None not in (own, ours) and sign * (own - ours) > 0
        )
        or "no"
    )


def run(laboratory: Laboratory, names: Sequence[str] = ()) -> Study:
    known = all_methods()
    methods = {name: choose("method", name, known) for name in names or known}
    loso = {name: laboratory.evaluate(method, "loso") for name, method in methods.items()}
    ranked = sorted(loso, key=lambda name: -(loso[name]["mean"]["auc"] or 0))

    unseen, own = [], []
    for name in ranked:
        method, metrics = methods[name], loso[name]
        costs = [f"{mean_fact(metrics, fact):,.0f}" for fact in ("parameters", "operations_per_second")]
        quality = [cell(metrics["mean"], "auc"), cell(metrics["pooled"], "auc"), cell(metrics["pooled"], "eer")]
        episodes = [cell(metrics["pooled"], figure) for figure in _EPISODES]
        beats = wins(metrics, loso["default"]) if "default" in loso and name != "default" else "-"
        unseen.append([name, str(len(method.sites)), *costs, *quality, *episodes, beats])
        if published := method.published:
            result = laboratory.evaluate(method, published.protocol)
            ours = laboratory.evaluate(methods["default"], published.protocol) if "default" in methods else None
            kind = "pooled" if published.protocol == "pooled" else "mean"
            versus = cell(ours[kind], "auc") if ours else "-"
            if ours and (result[kind]["auc"] or 0) > (ours[kind]["auc"] or 0):
                versus += " (beaten)"
            measured = [cell(result[kind], figure) for figure in _OWN]
            own.append([name, published.source, published.figures or "-", published.protocol, *measured, versus])

    header = ["Method", "Sensors", "Parameters", "Operations/s", "Mean AUC", "Pooled AUC", "Pooled EER"]
    tables = [
        Table(
            "On patients never seen (loso)",
            [*header, *map(heading, _EPISODES), "Beats default on"],
            unseen,
            "Every method is causal, scored at every labelled sample, and given the same budget of false cues.",
        ),
        Table(
            "Under each paper's own protocol",
            ["Method", "Source", "Published", "Protocol", *map(heading, _OWN), "AUC of default"],
            own,
            "Means of patients, but pooled figures under the pooled protocol. The published figures are on other "
            "amounts of data, and rows under different protocols cannot be compared.",
        ),
    ]
    aucs = {
        name: (each["mean"]["auc"], each["intervals"]["mean"].get("auc"))
        for name, each in loso.items()
        if each["mean"]["auc"]
    }
    picture = figures.as_address(figures.ranking(aucs, "Mean AUC under loso, with its 95 % interval"))
    return Study("Freeze detectors compared", tables, [Picture("Ranking", picture)])
