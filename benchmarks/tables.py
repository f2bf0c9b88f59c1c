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

    before, _, after = _split(page, name)
    (DOCS / page).write_text(f"{before}\n{table}\n\n{after}", encoding="utf-8")


def read_rows(page: str, name: str) -> list[list[str]]:
    """The rows that a table has now, for a benchmark that measures only some of them again."""
    _, table, _ = _split(page, name)
    _header, _rule, *lines = table.strip().splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def _split(page: str, name: str) -> tuple[str, str, str]:
    """The text before the table, the table, and the text after it."""
    start = f"<!-- table: {name} -->\n"
    before, rest = (DOCS / page).read_text(encoding="utf-8").split(start)
    table, after = rest.split(_END, maxsplit=1)
    return before + start, table, _END + after


def _line(cells: Sequence[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"
