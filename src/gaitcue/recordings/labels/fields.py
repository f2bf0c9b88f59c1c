"""A column of an episode table, and what the words in such a table mean."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import compress
from typing import NamedTuple

import numpy as np

from gaitcue.recordings.recording import Note, ReadWarning, Remark, some_of
from gaitcue.recordings.sources import cells
from gaitcue.recordings.sources.headings import plain

FREEZE = re.compile(r"fog|freez|froz")
KIND_OF_FREEZE = re.compile(r"trembl|shuffl|akine[st]|hesitat")
_SAYS_NO = r"\b(no|non|not|without)[ -]?(fog|freez|froz)|(fog|freez\w*)[ -]free"
# These speak of a freeze, but mark its edge or the time around it.
_BESIDE_A_FREEZE = (
    r"\b(un|anti)[ -]?(fog|freez|froz)|\b(end|offset|start|onset|beginning|out) of (an? |the )?(fog|freez)"
    r"|^(end|stop|exit|after|before|recover\w*)( from)?[ -](fog|freez)"
    r"|(fog|freez\w*)[ -]?(end|ends|ended|offset|stop|over|exit|recovery)$"
)
DENIAL = re.compile(f"{_SAYS_NO}|{_BESIDE_A_FREEZE}")
DOUBT = re.compile(r"\b(pre|post|near)[ -]?(fog|freez)|\?|possib|probab|maybe|unsure|uncertain|unclear|doubt|suspect")
TASK = re.compile(r"task|provo[kc]|trial|test|protocol|sync|baseline")
ACTIVITY = re.compile(r"walk|gait|stand|\bsit|rest")
REMARKS = re.compile(r"note|comment|remark")
RECORDING_ID = re.compile(
    r"(subject|patient|participant|(media |video )?file|recording|video)( ?(id|name|path))?|(observation ?)?id"
)
# The values of such a column may be parts of one recording, or recordings of their own.
PART = re.compile(r"(trial|session|visit|run|walk|take|condition)( ?(id|name|number|no|nr))?")
FILE = re.compile(r".+\.(eaf|mp4|mov|avi|mkv|mts|mpg|wmv|csv|txt|tsv|xlsx|cwa|bin|edf|parquet)", re.IGNORECASE)
TIER_FLAG = "--label-tier"
_NO = re.compile(r"0|no|none|false|absent|normal")
_LISTED = 6


class LabelField(NamedTuple):
    """A column of the table."""

    name: str
    cells: list[str]
    headed: bool = True

    @property
    def values(self) -> list[str]:
        """The different values in it."""
        return [value for value in dict.fromkeys(self.cells) if not cells.is_missing(value)]

    def holds(self, values: Sequence[str]) -> np.ndarray:
        wanted = set(map(_spelling, values))
        return np.array([_spelling(cell) in wanted for cell in self.cells], bool)

    def affirms(self) -> np.ndarray:
        """Which rows are filled with anything but a no."""
        return self.holds([value for value in self.values if not denies(value)])

    def where(self, mask: np.ndarray) -> "LabelField":
        return self._replace(cells=list(compress(self.cells, mask)))


def _spelling(text: str) -> str:
    return unicodedata.normalize("NFKC", cells.as_name(text)).casefold()


def says(pattern: re.Pattern[str] | str, text: str) -> bool:
    return re.search(pattern, plain(text)) is not None


def denies(value: str) -> bool:
    return says(DENIAL, value) or _NO.fullmatch(plain(cells.as_name(value))) is not None


def names_a_freeze(text: str) -> bool:
    return says(FREEZE, text) and not says(DENIAL, text) and not says(TASK, text)


def column_in(term: str, fields: list[LabelField]) -> LabelField | None:
    """The column that a term of --label-tier names, alone or before an equals sign."""
    name = _spelling(term.partition("=")[0])
    return next((field for field in fields if _spelling(field.name) == name), None)


def about_ignored(values: Iterable[str], way_out: str) -> list[Remark]:
    """Names the label values that count as no freeze. Any that may have been meant for one gets a warning."""
    ignored = [value[:40] for value in dict.fromkeys(values) if not _NO.fullmatch(plain(cells.as_name(value)))]
    doubtful = [value for value in ignored if _resembles_a_freeze(value)]
    remarks: list[Remark] = []
    if ignored:
        remarks.append(Note(f"These label values are not counted as freezes: {some_of(ignored, 20)}.", logged=True))
    if doubtful:
        remarks.append(ReadWarning(f"its labels {some_of(doubtful, 20)} are not counted as freezes. {way_out}"))
    return remarks


def _resembles_a_freeze(value: str) -> bool:
    if says(_SAYS_NO, value) or says(TASK, value):
        return False
    words = [word for word in re.findall(r"f\w+", plain(value)) if word not in ("free", "for")]
    is_misspelt = any(get_close_matches(word, ["fog", "freeze", "freezing", "frozen"], cutoff=0.66) for word in words)
    return is_misspelt or says(FREEZE, value) or says(KIND_OF_FREEZE, value)


def listing(fields: list[LabelField]) -> str:
    def values(field: LabelField) -> str:
        more = ", ..." if len(field.values) > _LISTED else ""
        return ", ".join(value[:30] for value in field.values[:_LISTED]) + more

    return "; ".join(f"{field.name}: {values(field) or 'empty'}" for field in fields[:12])
