"""Tables that print as text, Markdown or HTML, and how each metric is written in them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gaitcue.metrics.agreement import OutcomeAgreement
from gaitcue.metrics.names import MetricName, Metrics
from gaitcue.metrics.outcomes import OutcomeName, Outcomes


class _TableColumn(NamedTuple):
    heading: str
    number_format: str


# Both are keyed as in metrics.json.
_METRICS: dict[MetricName, _TableColumn] = {
    "auc": _TableColumn("AUC", ".3f"),
    "average_precision": _TableColumn("Average precision", ".3f"),
    "eer": _TableColumn("EER", ".3f"),
    "sensitivity": _TableColumn("Sensitivity", ".3f"),
    "specificity": _TableColumn("Specificity", ".3f"),
    "precision": _TableColumn("Precision", ".3f"),
    "f1": _TableColumn("F1", ".3f"),
    "accuracy": _TableColumn("Accuracy", ".3f"),
    "episodes": _TableColumn("Episodes", "d"),
    "share_detected": _TableColumn("Episodes detected", ".0%"),
    "episodes_already_on": _TableColumn("Flagged before onset", "d"),
    "median_delay_s": _TableColumn("Median delay, s", ".2f"),
    "false_cues_per_hour": _TableColumn("False cues/h", ".1f"),
    "share_on_while_free": _TableColumn("Time flagged while not frozen", ".1%"),
    "percent_frozen_true": _TableColumn("% time frozen, labelled", ".1f"),
    "percent_frozen_detected": _TableColumn("% time frozen, detected", ".1f"),
}
_OUTCOMES: dict[OutcomeName, _TableColumn] = {
    "percent_frozen": _TableColumn("% time frozen", ".1f"),
    "episodes": _TableColumn("Episodes", "d"),
    "longest_episode_s": _TableColumn("Longest episode, s", ".1f"),
}
OUTCOME_HEADINGS = {name: column.heading for name, column in _OUTCOMES.items()}
AGREEMENT_HEADINGS = ("ICC(2,1), with 95 % interval", "Bias", "95 % limits of agreement")
_MARKDOWN_MARKUP = re.compile(r"[\\|<\[*`]")


@dataclass(frozen=True)
class ReportTable:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    def text(self) -> str:
        """Aligned for a terminal: the first column to the left, and the others to the right."""
        rows = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = []
        for row in rows:
            padded = [text.rjust(width) for text, width in zip(row, widths, strict=True)]
            padded[0] = row[0].ljust(widths[0])
            lines.append("  ".join(padded))
        return "\n".join(lines)

    def markdown(self) -> str:
        rule = "|" + "---|" * len(self.header)
        body = [_markdown_row(row) for row in self.rows]
        return "\n".join([_markdown_row(self.header), rule, *body])


def _markdown_row(row: Sequence[str]) -> str:
    escaped = []
    for text in row:
        on_one_line = " ".join(text.split())
        escaped.append(_MARKDOWN_MARKUP.sub(r"\\\g<0>", on_one_line))
    return f"| {' | '.join(escaped)} |"


def format_number(value: float | None, number_format: str) -> str:
    """A dash stands for a value that is undefined."""
    return "-" if value is None else format(value, number_format)


def format_icc(agreement: OutcomeAgreement) -> str:
    """With its 95 % interval, if it has one."""
    icc = format_number(agreement["icc"], ".2f")
    if agreement["icc"] is None or not agreement["icc_interval"]:
        return icc
    low, high = agreement["icc_interval"]
    return f"{icc} ({low:.2f} to {high:.2f})"


def agreement_cells(agreement: OutcomeAgreement) -> list[str]:
    """One outcome's agreement as text, in the order of `AGREEMENT_HEADINGS`."""
    limits = "-" if agreement["lower"] is None else f"{agreement['lower']:+.1f} to {agreement['upper']:+.1f}"
    return [format_icc(agreement), format_number(agreement["bias"], "+.1f"), limits]


def metric_heading(name: MetricName) -> str:
    return _METRICS[name].heading


def format_value(value: float | None, metric_name: MetricName) -> str:
    return format_number(value, _METRICS[metric_name].number_format)


def format_metric(metrics: Metrics, name: MetricName) -> str:
    return format_value(metrics.get(name), name)


def outcome_cells(outcomes: Outcomes) -> list[str]:
    """One recording's outcomes as text, in the order of `OUTCOME_HEADINGS`."""
    return [format(getattr(outcomes, name), column.number_format) for name, column in _OUTCOMES.items()]
