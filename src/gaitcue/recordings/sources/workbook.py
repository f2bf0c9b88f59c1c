"""The rows of an .xlsx workbook's one sheet of data."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import islice

from gaitcue.errors import InputError
from gaitcue.recordings.sources import limits

_BLOCK_LINES = 1024
_NOT_IN_A_CELL = str.maketrans('\t\n\r"', "   '")
# A cell that is only formatted has no content, and closes its own tag.
_COLUMN_OF_CELL = re.compile(rb'c [^<>]*?\br="([A-Z]+)\d+"[^<>]*(?<!/)>')
_ROW_WITH_CONTENT = re.compile(rb'row [^<>]*?\br="(\d{1,9})"[^<>]*>\s*(?:<[^<>]*/>\s*)*<(?:\w+:)?c[ >]')


def tabbed_texts(content: bytes) -> Iterator[str]:
    """Blocks of lines, as a text file with tabs would give them."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        heights = _checked_heights(content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        _refuse_several(heights, workbook.sheet_names)
        sheets = [workbook.get_sheet_by_name(name) for name in workbook.sheet_names]
    except (CalamineError, *limits.ZIP_ERRORS):
        raise InputError("this is a zip, but not a readable .xlsx workbook.") from None
    # Again, since a writer need not number its rows.
    _refuse_several([sheet.height for sheet in sheets], workbook.sheet_names)
    sheet = max(sheets, key=lambda sheet: sheet.height)
    lines = ("\t".join(map(_text_of, row)) for row in (sheet.iter_rows() if sheet.height else ()))
    while block := list(islice(lines, _BLOCK_LINES)):
        yield "\n".join(block)


def _text_of(cell: object) -> str:
    return cell.translate(_NOT_IN_A_CELL) if isinstance(cell, str) else str(cell)


def _refuse_several(heights: list[int], names: list[str]) -> None:
    tall = sum(height > limits.MAX_TITLE_LINES for height in heights)
    if tall > 1:
        count = "two" if tall == 2 else tall
        raise InputError(f"{count} sheets hold data, among {', '.join(names[:8])}. Save each as its own file.")


def _checked_heights(content: bytes) -> list[int]:
    """A sheet is loaded as a full rectangle, so one far cell could take all the memory."""
    heights = []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_unpacked_size(archive, limits.MAX_WORKBOOK_BYTES)
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                sheet = archive.read(name)
                columns = {cell[1] for cell in _COLUMN_OF_CELL.finditer(sheet)}
                width = max(map(_column_number, columns), default=0)
                height = max((int(row[1]) for row in _ROW_WITH_CONTENT.finditer(sheet)), default=0)
                heights.append(height)
                limits.check_width(width)
                if width * height > limits.MAX_WORKBOOK_CELLS:
                    raise InputError(f"a sheet is over the limit of {limits.MAX_WORKBOOK_CELLS:,} cells. Use CSV.")
    return heights


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
