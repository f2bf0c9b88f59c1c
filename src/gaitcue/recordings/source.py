"""From bytes to rows of cells, a block at a time: encodings, line ends, delimiters and workbooks."""

import codecs
import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from gaitcue.errors import InputError
from gaitcue.recordings.cells import is_number

MAX_LINE_CHARACTERS = 65_536
MAX_COLUMNS = 1024
MAX_TITLE_LINES = 200
MAX_WORKBOOK_BYTES = 512 * 2**20
MAX_WORKBOOK_CELLS = 32_000_000
MAX_ZIP_BYTES = 4 * 2**30
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError)
_READ_BYTES = 2**18
_WHITESPACE = " "


class Rows(NamedTuple):
    cells: list[list[str]]
    lines: list[int]  # where each row stands in the file, from 1


def read_rows(stream: io.BufferedIOBase, numbers_a_row: int = 3) -> Iterator[Rows]:
    """Blank rows and comments are left out. A pipe's rows come as soon as they arrive."""
    first = stream.read(4)
    if first == b"PK\x03\x04":
        return _workbook_rows(first + stream.read(MAX_WORKBOOK_BYTES))
    if first == b"\xd0\xcf\x11\xe0":
        raise InputError("this is an old .xls workbook, or one with a password. Save it as .xlsx or CSV.")
    return _text_rows(_lines(first + stream.read(1024), stream), numbers_a_row)


def check_unpacked_size(archive: zipfile.ZipFile, limit: int) -> None:
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise InputError(f"it unpacks to more than the limit of {limit >> 20} MiB. Split it, or use plain CSV.")
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise InputError("it has a password. Unpack it first.")


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) // 3:
        return "utf-16-le" if odd > even else "utf-16-be"
    if even or odd:
        raise InputError("this is not text or an .xlsx workbook. Export it as CSV.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        # Digits are the same in all of these, so a wrong guess can only misspell a title.
        guess = from_bytes(start, cp_isolation=["cp1252", "cp1250", "cp1251", "cp932", "gb18030"]).best()
        return guess.encoding if guess else "cp1252"
    return "utf-8-sig"


def _lines(start: bytes, stream: io.BufferedIOBase) -> Iterator[list[str]]:
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(_encoding(start))("replace"), True)
    rest, data = "", start
    while data:
        text = rest + decoder.decode(data)
        if "\0" in text:
            raise InputError("it holds zero bytes, so it is damaged or is not text.")
        lines = text.replace("\ufeff", "").split("\n")
        if max(map(len, lines)) > MAX_LINE_CHARACTERS:
            raise InputError(f"a line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters.")
        rest = lines.pop()
        yield lines
        data = stream.read1(_READ_BYTES)
    yield [(rest + decoder.decode(b"", True)).rstrip("\n\x1a")]


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    if '"' not in "".join(lines):
        return [line.split(None if delimiter == _WHITESPACE else delimiter) for line in lines]
    # A reader for each line, so that one stray quote cannot swallow the rows after it.
    return [next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), []) for line in lines]


def _delimiter(lines: list[str], numbers_a_row: int) -> str:
    if declared := re.fullmatch(r'"?sep=([^"])"?\W*', lines[0], re.IGNORECASE):
        return declared[1]

    def rows_of_numbers(delimiter: str) -> int:
        rows = _split(lines[:MAX_TITLE_LINES], delimiter)
        return sum(sum(map(is_number, row[:32])) >= numbers_a_row for row in rows)

    present = [mark for mark in ("\t", ";", "|", ",") if any(mark in line for line in lines)]
    return max([*present, _WHITESPACE], key=rows_of_numbers)


def _text_rows(blocks: Iterator[list[str]], numbers_a_row: int) -> Iterator[Rows]:
    head: list[str] = []
    for lines in blocks:
        head += lines
        if len(head) >= MAX_TITLE_LINES:
            break
    delimiter = _delimiter(head, numbers_a_row)
    blank, seen = f' \t\xa0"{delimiter}', 0
    for lines in chain([head], blocks):
        kept = [n for n, line in enumerate(lines, seen + 1) if line.strip(blank) and not _is_comment(line, n)]
        rows = _split(lines if len(kept) == len(lines) else [lines[n - seen - 1] for n in kept], delimiter)
        seen += len(lines)
        if rows:
            _check_width(max(map(len, rows)))
            yield Rows(rows, kept)


def _is_comment(line: str, number: int) -> bool:
    # Near the top, a line with a hash may be the header.
    return line[0] == "#" and number > MAX_TITLE_LINES and not line.startswith("#N/A")


def _check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"it has more than the limit of {MAX_COLUMNS} columns.")


def _check_workbook(content: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one far cell could take all the memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked_size(archive, MAX_WORKBOOK_BYTES)
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                sheet = archive.read(name)
                letters = {match[1] for match in re.finditer(rb' r="([A-Z]+)', sheet)}
                width = max((sum((c - 64) * 26**n for n, c in enumerate(word[::-1])) for word in letters), default=0)
                height = max(map(int, re.findall(rb'row r="(\d{1,9})', sheet)), default=0)
                _check_width(width)
                if width * height > MAX_WORKBOOK_CELLS:
                    raise InputError(f"a sheet has more than the limit of {MAX_WORKBOOK_CELLS:,} cells. Use CSV.")


def _workbook_rows(content: bytes) -> Iterator[Rows]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_workbook(content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: workbook.get_sheet_by_name(name) for name in workbook.sheet_names}
    except (CalamineError, *ZIP_ERRORS):
        raise InputError("this is a zip, but not a readable .xlsx workbook.") from None
    long = [name for name, sheet in sheets.items() if sheet.height > MAX_TITLE_LINES]
    if len(long) > 1:
        raise InputError(f"the sheets {long[0]!r} and {long[1]!r} both hold data. Save each as its own file.")
    sheet = max(sheets.values(), key=lambda sheet: sheet.height)
    rows = enumerate(sheet.iter_rows() if sheet.height else [], 1)
    while block := list(islice(rows, 4096)):
        filled = [(line, list(map(str, row))) for line, row in block if any(cell != "" for cell in row)]
        if filled:
            yield Rows([cells for _, cells in filled], [line for line, _ in filled])
