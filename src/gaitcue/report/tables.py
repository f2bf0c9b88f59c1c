"""Tables that print as text, Markdown or HTML."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

# Each figure's heading and format.
_FIGURES = {
    "auc": ("AUC", ".3f"),
    "average_precision": ("Average precision", ".3f"),
    "eer": ("EER", ".3f"),
    "sensitivity": ("Sensitivity", ".3f"),
    "specificity": ("Specificity", ".3f"),
    "precision": ("Precision", ".3f"),
    "f1": ("F1", ".3f"),
    "accuracy": ("Accuracy", ".3f"),
    "episodes": ("Episodes", "d"),
    "share_detected": ("Detected", ".0%"),
    "episodes_already_on": ("Already on", "d"),
    "median_delay_s": ("Median delay, s", ".2f"),
    "false_cues_per_hour": ("False cues/h", ".1f"),
    "share_on_while_free": ("On while free", ".1%"),
    "percent_frozen_true": ("% frozen, true", ".1f"),
    "percent_frozen_detected": ("% frozen, detected", ".1f"),
}
SAMPLE_FIGURES = tuple(_FIGURES)[:7]
EPISODE_FIGURES = tuple(_FIGURES)[8:]
_BRIEF = ("auc", "eer", "sensitivity", "specificity", "share_detected", "median_delay_s", "false_cues_per_hour")
OUTCOMES = {
    "percent_frozen": ("% time frozen", ".1f"),
    "episodes": ("Episodes", "d"),
    "longest_episode_s": ("Longest episode, s", ".1f"),
}
_ALL_SETS = "All sets: "


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]) for first, *rest in lines
        )

    def markdown(self) -> str:
        def line(cells: Sequence[str]) -> str:
            escaped = ("".join(f"\\{c}" if c in "\\|<[*`" else c for c in " ".join(cell.split())) for cell in cells)
            return f"| {' | '.join(escaped)} |"

        return "\n".join([line(self.header), "|" + "---|" * len(self.header), *map(line, self.rows)])


def heading(name: str) -> str:
    return _FIGURES[name][0]


def cell(figures: Mapping[str, Any], name: str) -> str:
    return _number(figures.get(name), _FIGURES[name][1])


def interval(intervals: Mapping[str, Any], name: str) -> str:
    return " to ".join(cell({name: end}, name) for end in intervals.get(name) or [None])


def patient_table(
    metrics: Mapping[str, Any], names: Sequence[str] = _BRIEF, title: str = "", brief: bool = False
) -> Table:
    """Each data set's patients and their summary, then the summary of all the sets."""
    names = [name for name in names if name in metrics["pooled"]]

    def row(label: str, figures: Mapping[str, Any]) -> list[str]:
        return [label, *(cell(figures, name) for name in names)]

    rows = []
    for prefix, figures, index in _parts(metrics):
        if prefix != _ALL_SETS:
            rows += [row(patient, own) for patient, own in figures["patients"].items()]
        for kind, label in (("mean", "Mean of patients"), ("pooled", "Pooled")):
            rows.append(row(prefix + label, figures[kind]))
            if figures["intervals"][kind] and not brief:
                rows.append(["95 % interval", *(interval(figures["intervals"][kind], name) for name in names)])
        rows += [row(f"{prefix}Freeze index, {kind}", index[kind]) for kind in ("mean", "pooled")]
    return Table(title, ["Patient", *map(heading, names)], rows)


def _parts(metrics: Mapping[str, Any]) -> list[tuple[str, Mapping[str, Any], Mapping[str, Any]]]:
    """A prefix for labels, the figures, and the freeze index's on the same data and split."""
    index = metrics["freeze_index"]
    if len(metrics["sets"]) == 1:
        return [("", metrics, index)]
    sets = [(f"{name}: ", figures, index["sets"][name]) for name, figures in metrics["sets"].items()]
    return [*sets, (_ALL_SETS, metrics, index)]


def _number(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def agreement_table(metrics: Mapping[str, Any]) -> Table:
    rows = []
    for prefix, figures, index in _parts(metrics):
        for name, (label, _) in OUTCOMES.items():
            own = figures["agreement"][name]
            limits = f"{_number(own['lower'], '+.1f')} to {_number(own['upper'], '+.1f')}"
            index_icc = _number(index["agreement"][name]["icc"], ".2f")
            rows.append([prefix + label, _number(own["icc"], ".2f"), _number(own["bias"], "+.1f"), limits, index_icc])
    header = ["Outcome", "ICC(2,1)", "Bias", "95 % limits", "Freeze index's ICC"]
    note = "Across recordings. The bias and its limits are of detected less labelled."
    return Table("Agreement with the labels", header, rows, note)


def outcome_cells(outcomes: Mapping[str, float]) -> list[str]:
    return [format(outcomes[name], style) for name, (_, style) in OUTCOMES.items()]
