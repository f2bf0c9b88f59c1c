"""Lets a benchmark write its own table into the docs, so that no figure is copied by hand."""

from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"
_END = "<!-- end -->\n"


def write_table(page: str, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print the table, and put it between `<!-- table: NAME -->` and `<!-- end -->` in a page of the docs."""
    lines = [_line(header), "|" + "---|" * len(header), *map(_line, rows)]
    table = "\n".join(lines)
    print(table, flush=True)

    path = DOCS / page
    start = f"<!-- table: {name} -->\n"
    before, rest = path.read_text(encoding="utf-8").split(start)
    _, after = rest.split(_END, maxsplit=1)
    path.write_text(f"{before}{start}\n{table}\n\n{_END}{after}", encoding="utf-8")


def _line(cells: Sequence[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"
