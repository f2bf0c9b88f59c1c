"""Matching a recording with the file or the rows that are named for it."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from gaitcue.recordings.labels.fields import ACTIVITY, FILE, FREEZE, PART, RECORDING_ID, LabelField, says
from gaitcue.recordings.sources import cells
from gaitcue.recordings.sources.headings import plain
from gaitcue.system.files import KEEP_UNDECODABLE

Words = tuple[str, ...]

# These say what kind of file it is, and not whose.
_KIND_OF_FILE = re.compile(
    r"labels?|labell?ed|events?|annotations?|annotated|episodes|fog|elan|export|reviewed|video|imu|motion|sensors?"
)
_CONDITION = re.compile(r"med(ication|s)?( ?state)?|state|task|ses")
_OF_A_TRIAL = re.compile(r"med(ication|s)?( ?state)?|data ?set|site|clinic|cent(er|re)|cohort|group|sex")


class ListedAs(NamedTuple):
    """What a recording may be listed under."""

    recording: str
    patient: str | None = None
    visit: str | None = None


def spelling_of(name: str) -> str:
    """A name without a file's folder and suffix, in one case and one form of each accent."""
    if FILE.fullmatch(name):
        name = PureWindowsPath(name).stem
    return unicodedata.normalize("NFKC", unquote(name.strip(), errors=KEEP_UNDECODABLE)).casefold()


def name_words(name: str) -> Words:
    """`P07_off-Walk2_labels.csv` gives p, 7, off, walk and 2."""
    words = re.findall(r"[^\W\d_]+|\d+", spelling_of(cells.as_name(name)))
    words = [word.lstrip("0") or "0" for word in words]
    return tuple(word for word in words if not _KIND_OF_FILE.fullmatch(word)) or tuple(words)


class NameIndex:
    """Finds the names that are spelt like a recording's, or else those that have the same words and numbers."""

    def __init__(self, names: Sequence[str]) -> None:
        self._by_spelling: dict[str, list[int]] = {}
        self._by_words: dict[Words, list[int]] = {}
        for position, name in enumerate(names):
            self._by_spelling.setdefault(spelling_of(name), []).append(position)
            self._by_words.setdefault(name_words(name), []).append(position)

    def exactly(self, recording: str) -> list[int]:
        return self._by_spelling.get(spelling_of(recording), [])

    def loosely(self, recording: str) -> list[int]:
        words = name_words(recording)
        return self._by_words.get(words, []) if words else []

    def find(self, recording: str) -> list[int]:
        return self.exactly(recording) or self.loosely(recording)


class RowKeys:
    """The columns that say which recording each row of a table is about.

    That is one column with the recordings' whole names, or else several that each hold a part of the name, as P07, off
    and 2 do of P07_off_walk2.
    """

    def __init__(self, fields: Sequence[LabelField], recordings: Sequence[str], has_values: np.ndarray) -> None:
        """The columns are judged by the rows that have values. Others may be titles, units or remarks."""
        self._whole_names: NameIndex | None = None
        self.fields: list[LabelField] = []
        for field in fields:
            index = NameIndex(field.cells)
            if any(index.find(recording) and may_list(field.where(has_values), recording) for recording in recordings):
                self._whole_names = index
                self.fields = [field]
                break
        else:
            names = [name_words(recording) for recording in recordings]
            self.fields = [field for field in fields if _is_key(field.where(has_values), names)]
        self._rows_of: dict[Words, list[int]] = {}
        for row, key in enumerate(zip(*(field.cells for field in self.fields), strict=True)):
            self._rows_of.setdefault(key, []).append(row)

    def rows_of(self, listed_as: ListedAs) -> np.ndarray:
        """Their positions."""
        if self._whole_names:
            return np.array(self._whole_names.find(listed_as.recording), int)
        name = name_words(listed_as.recording)
        rows = [row for key, rows in self._rows_of.items() if self._fits(key, name, listed_as) for row in rows]
        return np.array(sorted(rows), int)

    def name_of(self, row: int) -> str:
        return " ".join(field.cells[row] for field in self.fields)

    def _fits(self, key: Words, name: Words, listed_as: ListedAs) -> bool:
        """Each cell must be a part of the name of its own, or else the patient or the visit that is known for it."""
        rest = list(name)
        numbers = []
        for field, cell in zip(self.fields, key, strict=True):
            words = name_words(cell)
            known = _known_value(field, listed_as)
            is_known = known is not None and words == name_words(known)
            if _is_bare_number(words):
                numbers.append((words[0], is_known))
            elif not _take_out(words, rest) and not is_known:
                return False
        # A bare number could be any number in the name, so only their order tells them apart.
        left = [word for word in rest if word.isdecimal()]
        every_number = [number for number, _ in numbers]
        unexplained = [number for number, is_known in numbers if not is_known]
        return left in (every_number, unexplained) or (not unexplained and listed_as.patient is not None)


def identifies_recordings(field: LabelField) -> bool:
    """A column that says whose recording a row is of. One that only numbers the rows does not."""
    if plain(field.name) == "id" and all(map(cells.is_number, field.values)):
        return False
    files = bool(field.values) and all(map(FILE.fullmatch, field.values))
    return files or RECORDING_ID.fullmatch(plain(field.name)) is not None


def describes_trials(field: LabelField) -> bool:
    """In a table for many recordings, such a column is about whole trials, and not about what each row is."""
    is_named_so = any(pattern.fullmatch(plain(field.name)) for pattern in (PART, _OF_A_TRIAL))
    return identifies_recordings(field) or (is_named_so and not any(says(FREEZE, value) for value in field.values))


def may_list(field: LabelField, recording: str) -> bool:
    """Whether this recording's name, found in a column, could be nothing else there."""
    if identifies_recordings(field):
        return True
    could_be_a_label = recording.isalpha() and (says(ACTIVITY, recording) or says(FREEZE, recording))
    if could_be_a_label or cells.is_number(recording) or any(map(cells.is_missing, field.cells)):
        return False
    return not any(re.fullmatch(r"fog|freez\w*", plain(value)) for value in field.values)


def _is_key(field: LabelField, names: Sequence[Words]) -> bool:
    heading = plain(field.name)
    if not field.cells or any(map(cells.is_missing, field.cells)):
        return False
    values = [name_words(value) for value in field.values]
    are_numbers = all(map(_is_bare_number, values))
    if identifies_recordings(field):
        return True
    if PART.fullmatch(heading) and (are_numbers or len(values) > 1):
        return True
    is_condition = PART.fullmatch(heading) or _CONDITION.fullmatch(heading)
    return bool(is_condition) and any(_take_out(value, list(name)) for value in values for name in names)


def _known_value(field: LabelField, listed_as: ListedAs) -> str | None:
    heading = plain(field.name)
    if re.match("subject|patient|participant|id", heading):
        return listed_as.patient
    return listed_as.visit if re.match("visit|ses", heading) else None


def _is_bare_number(words: Words) -> bool:
    return len(words) == 1 and words[0].isdecimal()


def _take_out(words: Words, name: list[str]) -> bool:
    """Blank these words where they first stand in a row in a name. Returns whether they do."""
    for start in range(len(name) - len(words) + 1):
        place = slice(start, start + len(words))
        if words and tuple(name[place]) == words:
            name[place] = [""] * len(words)
            return True
    return False
