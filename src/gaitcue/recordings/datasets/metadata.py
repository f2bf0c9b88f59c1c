"""Tables of metadata, which give a file's patient, visit and placement, and the recording that it is a part of."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import PurePath, PureWindowsPath

from gaitcue.errors import InputError
from gaitcue.recordings.columns import names
from gaitcue.recordings.datasets.pairing import role_in
from gaitcue.recordings.labels.matching import NameIndex
from gaitcue.recordings.sources import cells
from gaitcue.recordings.sources.files import InputFile, absolute, naming_errors
from gaitcue.recordings.sources.headings import PATIENT_KEY, VISIT_KEY, plain
from gaitcue.recordings.sources.text import read_all_rows

# Kaggle's tables also list recordings that it does not publish.
KAGGLE_TABLES = ("tdcsfog_metadata.csv", "defog_metadata.csv", "daily_metadata.csv")
_HEADINGS = {
    "id": re.compile("id|file ?(name)?"),
    "patient": PATIENT_KEY,
    "visit": VISIT_KEY,
    "placement": re.compile("placement|(body |sensor )?(site|location)"),
    "recording": re.compile("recording"),
}
# The values for some fields of a `RecordingIdentity`.
Facts = dict[str, str]


def is_table(file: InputFile) -> bool:
    return file.path.name.lower().endswith("metadata.csv")


def read_metadata(files: Sequence[InputFile]) -> dict[PurePath, Facts]:
    """What the tables among these files say about each of the others, by its absolute path."""
    facts_of: dict[PurePath, Facts] = defaultdict(dict)
    # A patient's name is the same in any case.
    patients: dict[str, str] = {}
    for table in filter(is_table, files):
        is_published = table.path.name in KAGGLE_TABLES
        covered = [file for file in files if is_published or table.path.parent in file.path.parents]
        paths = [file.unpacked_path for file in covered]
        by_file = NameIndex([path.stem for path in paths])
        by_recording = NameIndex([role_in(path.stem).recording or path.parent.name for path in paths])
        with naming_errors(table.path):
            for line, facts in _rows(table):
                name = facts.pop("id", "")
                if "patient" in facts:
                    facts["patient"] = patients.setdefault(facts["patient"].casefold(), facts["patient"])
                named = PureWindowsPath(name.removesuffix(".gz"))
                found = [covered[n] for n in by_file.find(named.name) or by_recording.find(named.name)]
                # Files of one name are told apart by their folders.
                if named.parent.name and len(found) > 1:
                    found = [file for file in found if PureWindowsPath(file.path.parent).match(str(named.parent))]
                if not found and not is_published:
                    way_out = "Correct the row or delete it. If it only looks misspelt here, save the table as UTF-8."
                    raise InputError(f"line {line} is about {name!r}, and no file has that name. {way_out}")
                for file in found:
                    _add(facts_of[absolute(file.path)], facts, f"line {line} gives {file.path.name}")
    return facts_of


def _add(known: Facts, facts: Facts, place: str) -> None:
    for field, value in facts.items():
        if known.setdefault(field, value) != value:
            raise InputError(f"{place} the {field} {value}, and an earlier row gives it {known[field]}. Keep one.")


def _rows(table: InputFile) -> Iterator[tuple[int, Facts]]:
    """A device's own table of metadata names neither files nor patients, and gives no rows."""
    with table.open() as stream:
        rows, lines, _ = read_all_rows(stream, values_a_row=0)
    fields = [list(map(_field_of, row)) for row in rows]
    top = next((n for n, row in enumerate(fields) if "id" in row and any(set(row) - {"id"})), None)
    if top is None:
        if any(len(set(row) - {""}) > 1 or "patient" in row for row in fields[:1]):
            raise InputError("it needs a column Id, with the name of each file.")
        return
    for row, line in zip(rows[top + 1 :], lines[top + 1 :], strict=True):
        filled = [(field, cell) for field, cell in zip(fields[top], row, strict=False) if not cells.is_missing(cell)]
        facts = {field: cells.as_name(cell) for field, cell in reversed(filled) if field}
        if not names.place_in(facts.get("placement", "ankle")):
            # A column called Site or Location may be about the clinic.
            if "placement" in map(plain, rows[top]):
                raise InputError(f"line {line}: the placement must be a side, or {', '.join(names.BODY_PARTS)}.")
            del facts["placement"]
        if facts and row != rows[top] and not row[0].startswith("#"):
            yield line, facts


def _field_of(heading: str) -> str:
    return next((field for field, pattern in _HEADINGS.items() if pattern.fullmatch(plain(heading))), "")
