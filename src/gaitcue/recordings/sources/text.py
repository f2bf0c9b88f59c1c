"""From bytes to rows of cells, a block at a time: compression, encodings, line ends and delimiters."""

import codecs
import csv
import gzip
import io
import json
import re
from collections.abc import Generator, Iterator, Sequence
from itertools import chain
from typing import cast

import charset_normalizer

from gaitcue.errors import InputError
from gaitcue.recordings.sources import binary, workbook
from gaitcue.recordings.sources.cells import CellRows, is_number, is_value
from gaitcue.recordings.sources.clean import Lines, clean_cells
from gaitcue.recordings.sources.limits import HEAD_ROWS, MAX_LINE_CHARACTERS, MAX_TITLE_LINES, check_width
from gaitcue.recordings.sources.serial_log import SerialLog

# A pipe is waited on until it has given this much.
_START_BYTES = 1024
_SMALL_TABLE_BYTES = 2**20
_READ_BYTES = 2**20
_WHITESPACE = " "
# The lines that show how the data is written: the last of the first few, so that no title is among them.
_SAMPLE_LINES = 48
_PADDING = re.compile(r"(?<!\0)\0+(?=[ ,\t]*$)")


def unpacked(stream: io.BufferedReader) -> io.BufferedReader:
    """The same file, or its content if it is compressed."""
    if stream.peek(2).startswith(b"\x1f\x8b"):
        return cast(io.BufferedReader, gzip.GzipFile(fileobj=stream))
    return stream


def read_rows(
    stream: io.BufferedReader, values_a_row: int = 3, start_bytes: int = _START_BYTES
) -> Generator[CellRows, None, None]:
    """Blank rows and comments are left out. A pipe's rows come as soon as they arrive.

    The delimiter is the one that gives the most rows at least `values_a_row` numbers or times. The encoding is judged
    from the first `start_bytes`.
    """
    stream = unpacked(stream)
    start = stream.read(start_bytes)
    binary.refuse_by_content(start[:_START_BYTES])
    if start.startswith(b"PK\x03\x04"):
        return workbook.workbook_rows(start + stream.read(workbook.MAX_BYTES))
    sample = start if len(start) < start_bytes else _whole_characters(start)
    return _text_rows(_lines(start, stream, _encoding(sample)), values_a_row)


def read_all_rows(stream: io.BufferedReader, values_a_row: int) -> CellRows:
    """A small table as one block, without the spaces around its cells. Its only accent may be in its last name."""
    rows = []
    lines: list[int] = []
    for block in read_rows(stream, values_a_row, start_bytes=_SMALL_TABLE_BYTES):
        rows += [[cell.strip() for cell in row] for row in block.cells]
        lines += block.lines
    return CellRows(rows, lines)


def _whole_characters(start: bytes) -> bytes:
    """Without a character that is cut in two at its end. Steps of four bytes suit every form of Unicode."""
    end = len(start)
    while not start[end - 2 : end].isascii():
        end -= 4
    return start[:end]


def _encoding(sample: bytes) -> str:
    """The first that can decode it: its form of Unicode, Windows-1252, or Latin-1, which takes any bytes."""
    candidates = [json.detect_encoding(sample).removesuffix("-sig"), "cp1252", "latin_1"]
    # With no chunks, the library uses no statistics. Those are made for prose, and misread tables of numbers.
    matches = charset_normalizer.from_bytes(
        sample, steps=1, chunk_size=0, cp_isolation=candidates, preemptive_behaviour=False
    )
    return matches[0].encoding


def _lines(start: bytes, stream: io.BufferedReader, encoding: str) -> Iterator[Sequence[str]]:
    characters = codecs.getincrementaldecoder(encoding)("replace")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    rest = ""
    line_count = 0
    data = start
    while data:
        text = (rest + decoder.decode(data)).replace("\ufeff", "")
        _check_line_lengths(text)
        whole, line_end, rest = text.rpartition("\n")
        lines: Sequence[str] = Lines(whole) if line_end else []
        yield _without_padding(lines, line_count) if "\0" in text else lines
        line_count += len(lines)
        data = stream.read1(_READ_BYTES)
    yield _without_padding([(rest + decoder.decode(b"", True)).rstrip("\n\x1a")], line_count)


def _check_line_lengths(text: str) -> None:
    """It leaps from one line's end to the furthest within the limit, and so looks at only a few."""
    start = 0
    while len(text) - start > MAX_LINE_CHARACTERS:
        start = 1 + text.rfind("\n", start, start + MAX_LINE_CHARACTERS + 1)
        if not start:
            raise InputError(f"a line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters.")


def _without_padding(lines: Sequence[str], lines_before: int) -> list[str]:
    """Some devices pad the lines of their header with zero bytes. Anywhere else, those are damage."""
    titles = max(0, MAX_TITLE_LINES - lines_before)
    stripped = [_PADDING.sub("", line) for line in lines[:titles]]
    stripped += lines[titles:]
    if "\0" in "".join(stripped):
        raise InputError("it holds zero bytes, so it is damaged or is not text. Export it again as CSV.")
    return stripped


def _separator(delimiter: str) -> str | None:
    """As `str.split` takes it."""
    return None if delimiter == _WHITESPACE else delimiter


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    if '"' not in "".join(lines):
        separator = _separator(delimiter)
        return [line.split(separator) for line in lines]
    # A reader for each line, so that one stray quote cannot swallow the rows after it.
    return [next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), []) for line in lines]


def _delimiter(first_line: str, sample: list[str], values_a_row: int) -> str:
    declared = re.fullmatch(r'"?sep=([^"])"?\W*', first_line, re.IGNORECASE)
    if declared:
        return declared[1]

    def rows_of_values(delimiter: str) -> int:
        value_counts = [sum(map(is_value, row[:32])) for row in _split(sample, delimiter)]
        return sum(count >= values_a_row for count in value_counts)

    text = "".join(sample)
    present = [mark for mark in "\t;|," if mark in text]
    return max([*present, _WHITESPACE], key=rows_of_values)


def _text_rows(blocks: Iterator[Sequence[str]], values_a_row: int) -> Generator[CellRows, None, None]:
    head: list[str] = []
    filled: list[str] = []
    for lines in blocks:
        head += lines
        filled += filter(str.strip, lines)
        if len(filled) >= MAX_TITLE_LINES + _SAMPLE_LINES or len(head) > 2**20:
            break
    sample = filled[: MAX_TITLE_LINES + _SAMPLE_LINES][-_SAMPLE_LINES:]
    serial_log = SerialLog(sample)
    sample = [serial_log.without_stamp(line) for line in sample]
    delimiter = "\t" if serial_log.header else _delimiter(head[0], sample, values_a_row)

    first_line = 1
    for lines in chain(_split_below_titles(head, delimiter), blocks):
        clean = None if serial_log.rewrites else clean_cells(lines, _separator(delimiter))
        if clean:
            check_width(len(clean.numeric))
            yield CellRows(clean, range(first_line, first_line + len(lines)))
        else:
            rows = _careful_rows(list(lines), first_line, delimiter, serial_log)
            if rows.cells:
                check_width(max(map(len, rows.cells)))
                yield rows
        first_line += len(lines)


def _split_below_titles(head: list[str], delimiter: str) -> list[list[str]]:
    """Only the titles need the careful way. Dates stay in one block, since their order is judged from the first."""
    top = MAX_TITLE_LINES + HEAD_ROWS
    if len(head) > top and all(map(is_number, _split([head[top]], delimiter)[0])):
        return [head[:top], head[top:]]
    return [head]


def _careful_rows(lines: list[str], first_line: int, delimiter: str, serial_log: SerialLog) -> CellRows:
    blank = f' \t\xa0"{delimiter}'
    kept = [n for n, line in enumerate(lines, first_line) if line.strip(blank) and not _is_comment(line, n)]
    texts = lines if len(kept) == len(lines) else [lines[n - first_line] for n in kept]
    rows = _split(serial_log.as_table(texts, delimiter), delimiter)
    header = serial_log.header
    if header and first_line == 1:
        # It goes just above the first row of data.
        first = next((n for n, row in enumerate(rows) if len(row) == len(header) and is_number(row[-1])), 0)
        rows.insert(first, header)
        kept.insert(first, 0)
    return CellRows(rows, kept)


def _is_comment(line: str, number: int) -> bool:
    # Near the top, a line with a hash may be the header.
    return line[0] == "#" and number > MAX_TITLE_LINES and not line.startswith("#N/A")
