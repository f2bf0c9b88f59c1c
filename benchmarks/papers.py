"""The tables of docs/reproductions.md and docs/results/: `gaitcue compare`, and `gaitcue reproduce` for each paper.

.venv/bin/python benchmarks/papers.py --data data           # runs every study
.venv/bin/python benchmarks/papers.py --data data xu lin    # or only those that are named
.venv/bin/python benchmarks/papers.py                       # runs none

`data` holds the folders daphnet and stanford, as `make data` leaves them. Each study's results are kept in
build/papers, or --results. At the end, each study that is there gets its page, and each summary is written whose
studies are all there.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from gaitcue.errors import choose
from gaitcue.studies.study_report import StudyJson
from tables import DOCS, write_table

COMPARISON = "comparison"
COMPARED_SETS = ("daphnet", "stanford")
COMPARED_COLUMNS = ("Mean AUC", "Detected", "False cues/h")


class Headline(NamedTuple):
    """Where a paper's main result stands in its study.json."""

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
STUDIES = (COMPARISON, *HEADLINES)


def command_for(name: str, data: Path) -> list[str]:
    if name == COMPARISON:
        return ["compare", *((data / each).as_posix() for each in COMPARED_SETS)]
    return ["reproduce", name, (data / "daphnet").as_posix()]


def measure(name: str, data: Path, results: Path) -> None:
    choose("study", name, dict.fromkeys(STUDIES))
    folders = ["--out", str(results / name), "--cache", str(results / "cache")]
    command = [sys.executable, "-m", "gaitcue", *command_for(name, data), *folders]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def write_page(name: str, results: Path) -> None:
    title, tables = (results / name / "tables.md").read_text(encoding="utf-8").split("\n", maxsplit=1)
    command = " ".join(command_for(name, Path("data")))
    origin = f"These are the tables of `gaitcue {command}`. [The papers' methods](../reproductions.md) explains them."
    (DOCS / "results" / f"{name}.md").write_text(f"{title}\n\n{origin}\n{tables}", encoding="utf-8")
    print(f"Wrote docs/results/{name}.md.")


def load(name: str, results: Path) -> StudyJson:
    return json.loads((results / name / "study.json").read_bytes())


def rows_of(study: StudyJson, title: str) -> dict[str, dict[str, str]]:
    """A table's cells, by the first cell of their row and then by their heading."""
    tables = {table["title"]: table for table in study["tables"]}
    header = tables[title]["header"]
    return {row[0]: dict(zip(header, row, strict=True)) for row in tables[title]["rows"]}


def write_comparison(results: Path) -> None:
    study = load(COMPARISON, results)
    by_set = {name: rows_of(study, f"On patients never seen (loso), {name}") for name in COMPARED_SETS}
    header = ["Method"]
    for name in COMPARED_SETS:
        header += [f"{name.capitalize()}: mean AUC", *COMPARED_COLUMNS[1:]]
    rows = []
    # Stanford's table is the one that has every method.
    for method in by_set["stanford"]:
        cells = [table.get(method, {}).get(column, "-") for table in by_set.values() for column in COMPARED_COLUMNS]
        rows.append([f"`{method}`", *cells])
    write_table("reproductions.md", "comparison", header, rows)


def write_headlines(results: Path) -> None:
    rows = []
    for name, headline in HEADLINES.items():
        study = load(name, results)
        cells = rows_of(study, headline.table)[headline.row]
        published = cells[headline.published_column] if headline.published_column else "-"
        paper = f"[{study['title']}](results/{name}.md)"
        rows.append([paper, headline.case, headline.figures, cells[headline.column], published])
    write_table("reproductions.md", "papers", ["Paper", "Case", "Figures", "Here", "Published"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("studies", nargs="*", default=STUDIES, help=", ".join(STUDIES))
    parser.add_argument("--results", type=Path, default=Path("build/papers"))
    parser.add_argument("--data", type=Path)
    arguments = parser.parse_args()
    for name in arguments.studies if arguments.data else ():
        measure(name, arguments.data, arguments.results)
    for name in STUDIES:
        if (arguments.results / name / "tables.md").exists():
            write_page(name, arguments.results)
    for write in (write_comparison, write_headlines):
        try:
            write(arguments.results)
        except FileNotFoundError as error:
            print(f"A summary stays as it was, since there is no {error.filename}.")


if __name__ == "__main__":
    main()
