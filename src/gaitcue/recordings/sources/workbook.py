"""The rows of an .xlsx workbook's one sheet of data."""

import io
import re
import zipfile
from collections.abc import Generator

from gaitcue.errors import InputError
from gaitcue.recordings.sources.cells import CellRows
from gaitcue.recordings.sources.limits import MAX_TITLE_LINES, ZIP_ERRORS, check_unpacked_size, check_width

MAX_BYTES = 512 * 2**20
MAX_CELLS = 32_000_000
_BLOCK_LINES = 1024
# A cell that is only formatted has no content, and closes its own tag.
_COLUMN_OF_CELL = re.compile(rb'c [^<>]*?\br="([A-Z]+)\d+"[^<>]*(?<!/)>')
_ROW_WITH_CONTENT = re.compile(rb'row [^<>]*?\br="(\d{1,9})"[^<>]*>\s*(?:<[^<>]*/>\s*)*<(?:\w+:)?c[ >]')


def workbook_rows(content: bytes) -> Generator[CellRows, None, None]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        heights = _checked_heights(content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        _refuse_several(heights, workbook.sheet_names)
        sheets = [workbook.get_sheet_by_name(name) for name in workbook.sheet_names]
    except (CalamineError, *ZIP_ERRORS):
        raise InputError("this is a zip, but not a readable .xlsx workbook.") from None
    # Again, since a writer need not number its rows.
    _refuse_several([sheet.height for sheet in sheets], workbook.sheet_names)
    sheet = max(sheets, key=lambda sheet: sheet.height)
    if not sheet.height:
        return
    rows: list[list[str]] = []
    lines: list[int] = []
    for line, row in enumerate(sheet.iter_rows(), 1):
        if any(cell != "" for cell in row):
            rows.append(list(map(str, row)))
            lines.append(line)
        if line % _BLOCK_LINES == 0 and rows:
            yield CellRows(rows, lines)
            rows = []
            lines = []
    if rows:
        yield CellRows(rows, lines)


def _refuse_several(heights: list[int], names: list[str]) -> None:
    tall = sum(height > MAX_TITLE_LINES for height in heights)
    if tall > 1:
        count = "two" if tall == 2 else tall
        raise InputError(f"{count} sheets hold data, among {', '.join(names[:8])}. Save each as its own file.")


def _checked_heights(content: bytes) -> list[int]:
    """A sheet is loaded as a full rectangle, so one far cell could take all the memory."""
    heights = []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked_size(archive, MAX_BYTES)
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                sheet = archive.read(name)
                columns = {cell[1] for cell in _COLUMN_OF_CELL.finditer(sheet)}
                width = max(map(_column_number, columns), default=0)
                height = max((int(row[1]) for row in _ROW_WITH_CONTENT.finditer(sheet)), default=0)
                heights.append(height)
                check_width(width)
                if width * height > MAX_CELLS:
                    raise InputError(f"a sheet has more than the limit of {MAX_CELLS:,} cells. Use CSV.")
    return heights


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
