"""The tables of docs/reproductions.md and docs/results/: each method's rows of the comparison, and each paper's page.

.venv/bin/python benchmarks/papers.py data                 # measures everything, which takes many hours
.venv/bin/python benchmarks/papers.py data default lin     # or only the methods and the papers that are named

`data` holds the folders daphnet and stanford, as `make data` leaves them. The other rows and pages stay as they are.
Finished folds are kept in build/papers, so an interrupted run resumes.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from gaitcue.cli.engines import engine_maker
from gaitcue.errors import choose
from gaitcue.evaluation import Settings
from gaitcue.evaluation.protocols import find_protocol
from gaitcue.methods import Method, all_methods
from gaitcue.report.tables import format_metric
from gaitcue.studies import PAPERS, StudyRunner
from gaitcue.studies.comparison import UNSEEN_HEADINGS, unseen_cells
from gaitcue.studies.formatting import format_measured
from tables import DOCS, read_rows, write_table

BUILD = DOCS.parent / "build/papers"
SUMMARY = "reproductions.md"
COMPARISON = "results/comparison.md"
DATA_SETS = ("daphnet", "stanford")
SUMMARY_COLUMNS = ("Mean AUC", "Detected", "False cues/h")
# These need a gyroscope, which Daphnet lacks. docs/results.md has them.
NOT_COMPARED = ("imu", "imu-both")


class Headline(NamedTuple):
    """Where a paper's main result stands in its tables."""

    case: str
    figures: str
    table: str
    row: str
    column: str
    published_column: str | None


HEADLINES = {
    "langer": Headline(
        "On the RTL", "Sensitivity / specificity", "Table 3: with oversampling", "Mean", "RTL", "Langer FPGA"
    ),
    "xu": Headline("`isdtw`", "Accuracy / AUC", "Each sensor, and all three", "isdtw", "All three", "Published"),
    "esfahani-2021": Headline(
        "Region padding", "Sensitivity / specificity / AUC", "Table 6: region padding", "Mean", "Here", "Published"
    ),
    "esfahani-2024": Headline(
        "In int8",
        "Sensitivity / specificity / AUC",
        "The small LSTM, converted",
        "TFLite int8",
        "Sensitivity / specificity / AUC",
        None,
    ),
    "lin": Headline(
        "In int8",
        "Accuracy / sensitivity / specificity / F1",
        "Table I",
        "TFLite int8",
        "Accuracy / sensitivity / specificity / F1",
        "Published",
    ),
}


def replace_row(page: str, table: str, header: Sequence[str], row: list[str], ranked_by: str | None = None) -> None:
    """The row takes the place of the one with the same first cell, if there is one."""
    rows = list({each[0]: each for each in (*read_rows(page, table), row)}.values())
    if ranked_by:
        rows.sort(key=lambda each: float(each[header.index(ranked_by)]), reverse=True)
    write_table(page, table, header, rows)


def compare_on_unseen_patients(runner: StudyRunner, method: Method) -> None:
    metrics = runner.evaluate(method, "leave-one-subject-out").metrics
    header = ["Method"]
    summary = [f"`{method.name}`"]
    for name in DATA_SETS:
        cells = unseen_cells(metrics, metrics["sets"][name])
        replace_row(COMPARISON, name, ["Method", *UNSEEN_HEADINGS], [method.name, *cells], "Mean AUC")
        header += [f"{name.capitalize()}: mean AUC", *SUMMARY_COLUMNS[1:]]
        summary += [cells[UNSEEN_HEADINGS.index(column)] for column in SUMMARY_COLUMNS]
    replace_row(SUMMARY, "comparison", header, summary, "Stanford: mean AUC")


def compare_under_own_protocol(runner: StudyRunner, method: Method) -> None:
    assert method.published is not None
    source, protocol, figures = method.published
    metrics = runner.evaluate(method, protocol).metrics
    row = [method.name, source, figures, protocol]
    for name in DATA_SETS:
        summary = metrics["sets"][name][find_protocol(protocol).headline]
        row += [format_measured(summary, ("sensitivity", "specificity", "accuracy")), format_metric(summary, "auc")]
    header = ["Method", "Source", "Published", "Protocol", "Daphnet", "AUC", "Stanford", "AUC"]
    replace_row(COMPARISON, "own-protocol", header, row)


def reproduce(name: str, data: Path) -> None:
    rtl = engine_maker("rtl", size="zu3eg")
    runner = StudyRunner([data / "daphnet"], BUILD / name, BUILD / "cache", Settings(), {}, rtl)
    study = runner.save(PAPERS[name](runner))

    title, tables = study.markdown().split("\n", maxsplit=1)
    command = f"gaitcue reproduce {name} data/daphnet"
    origin = f"These are the tables of `{command}`. [The papers' methods](../reproductions.md) explains them."
    (DOCS / f"results/{name}.md").write_text(f"{title}\n\n{origin}\n{tables}", encoding="utf-8")

    headline = HEADLINES[name]
    (table,) = [table for table in study.tables if table.title == headline.table]
    (cells,) = [dict(zip(table.header, row, strict=True)) for row in table.rows if row[0] == headline.row]
    published = cells[headline.published_column] if headline.published_column else "-"
    row = [f"[{study.title}](results/{name}.md)", headline.case, headline.figures, cells[headline.column], published]
    replace_row(SUMMARY, "papers", ["Paper", "Case", "Figures", "Here", "Published"], row)


def main() -> None:
    methods = {name: method for name, method in all_methods().items() if name not in NOT_COMPARED}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", default=[*methods, *PAPERS], help=", ".join([*methods, *PAPERS]))
    arguments = parser.parse_args()
    for name in arguments.names:
        choose("method or paper", name, methods | PAPERS)

    paths = [arguments.data / name for name in DATA_SETS]
    runner = StudyRunner(paths, BUILD / "comparison", BUILD / "cache", Settings(), {})
    for name in arguments.names:
        if name in PAPERS:
            reproduce(name, arguments.data)
            continue
        method = runner.with_available_sensors(methods[name])
        compare_on_unseen_patients(runner, method)
        if method.published and name != "default":
            compare_under_own_protocol(runner, method)


if __name__ == "__main__":
    main()
