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
    return "-" if figures.get(name) is None else format(figures[name], _FIGURES[name][1])


def interval(intervals: Mapping[str, Any], name: str) -> str:
    return " to ".join(cell({name: end}, name) for end in intervals.get(name) or [None])


def patient_table(
    metrics: Mapping[str, Any], names: Sequence[str] = _BRIEF, title: str = "", brief: bool = False
) -> Table:
    """With the freeze index, on the same data and split, in the last rows."""
    names = [name for name in names if name in metrics["pooled"]]

    def row(label: str, figures: Mapping[str, Any]) -> list[str]:
        return [label, *(cell(figures, name) for name in names)]

    rows = [row(patient, figures) for patient, figures in metrics["patients"].items()]
    for kind, label in (("mean", "Mean of patients"), ("pooled", "Pooled")):
        rows.append(row(label, metrics[kind]))
        if metrics["intervals"][kind] and not brief:
            rows.append(["95 % interval", *(interval(metrics["intervals"][kind], name) for name in names)])
    rows += [row(f"Freeze index, {kind}", metrics["freeze_index"][kind]) for kind in ("mean", "pooled")]
    return Table(title, ["Patient", *map(heading, names)], rows)
