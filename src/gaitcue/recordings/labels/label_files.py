"""The files that --label names: one recording's table, one table for many recordings, or a folder of tables."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.labels import elan
from gaitcue.recordings.labels.episode_table import EpisodeTable, episode_table, no_episodes
from gaitcue.recordings.labels.fields import LabelField, column_in
from gaitcue.recordings.labels.labels import Labels, labels_from_table
from gaitcue.recordings.labels.matching import ListedAs, NameIndex, RowKeys, describes_trials, identifies_recordings
from gaitcue.recordings.labels.offsets import Offsets
from gaitcue.recordings.labels.own_rows import own_rows
from gaitcue.recordings.labels.tables import AnnotationTable, read_annotations
from gaitcue.recordings.labels.tiers import FreezeRows, freeze_rows
from gaitcue.recordings.labels.time_fields import is_moment
from gaitcue.recordings.recording import Note, ReadOptions, ReadWarning, log, some_of
from gaitcue.recordings.sources import cells
from gaitcue.recordings.sources.files import files_under, naming_errors
from gaitcue.recordings.sources.source import Column
from gaitcue.system.files import file_identity

_SUFFIXES = (elan.SUFFIX, ".csv", ".tsv", ".txt", ".xlsx")
# A study keeps these beside its tables of episodes.
_OTHER_TABLES = ("metadata", "offsets", "outcomes", "patients", "episodes", "rater_episodes", "readme")
# A larger file is a recording that lies among the labels.
_MAX_TABLE_BYTES = 2**20


def label_files_in(options: ReadOptions) -> list[Path]:
    """The file that --label names, or the tables in the folder that it names. There are none if it names a column."""
    path = Path(options.label or "")
    if not options.label or not path.is_dir():
        return [path] if path.is_file() else []
    files = [file for file in files_under(path) if file.suffix.lower() in _SUFFIXES]
    return [file for file in files if not file.name.startswith((".", "~"))]


def names_label_files(options: ReadOptions) -> bool:
    """Otherwise --label names a column, if anything."""
    return bool(options.label) and Path(options.label or "").exists()


class LabelFiles:
    """Gives each recording of one command its labels. It remembers them, so that no two get the same."""

    def __init__(self, options: ReadOptions, names: Sequence[str]) -> None:
        self._path = Path(options.label or "")
        self._options = options
        self._tables = _LabelFolder(options) if self._path.is_dir() else _LabelTable(self._path, options)
        self._names: list[str] = []
        self._is_used = False
        self.add_recordings(names)

    def add_recordings(self, names: Sequence[str]) -> None:
        """The recordings in a long table are known only once it has been read."""
        self._names += names
        self._offsets = Offsets(self._options, self._names)
        self._tables.expect(self._names)
        # Among several recordings, labels must say whose they are.
        self._several = len(self._names) > 1

    def yields_to(self, columns: Sequence[Column]) -> bool:
        """A folder may happen to have the name of the column that --label means."""
        return self._path.is_dir() and any(column.name.casefold() == str(self._path).casefold() for column in columns)

    def labels_for(self, listed_as: ListedAs, source: str, date_order: str | None) -> Labels:
        """`source` is the recording's path, and `date_order` that of its dates."""
        self._is_used = True
        table = self._tables.find(listed_as, source, date_order, several=self._several)
        if table is None and self._options.label_complete:
            table = no_episodes(self._path)
        offset_s = self._offsets.of(listed_as)
        if table is None:
            warning = ReadWarning(
                f"nothing in {self._path} is named for it, so it counts as not rated. If such recordings were rated "
                "and have no freezes, pass --label-complete."
            )
            return Labels(remarks=(warning,), offset_s=offset_s)
        if offset_s is None:
            offset_s = table.offset_s
            if offset_s:
                note = Note(f"Its labels' times are moved by their own offset, {offset_s:.3f} s.")
                table = replace(table, remarks=(*table.remarks, note))
        if offset_s is None and self._offsets.table and table.lines:
            raise InputError(f"{self._offsets.table} gives no offset for it. Add its row, with 0 if it needs none.")
        labels = labels_from_table(table, offset_s)
        return replace(labels, of_a_study=self._several or self._path.is_dir())

    def warn_of_unused(self) -> None:
        """After the last recording. Labels that found no recording may have a mistyped name."""
        unused = self._tables.unused()
        if unused and self._several and self._is_used:
            log.warning("These labels in %s are named for none of the recordings: %s.", self._path, some_of(unused))


class _Claims:
    """Which recording each file or row went to."""

    def __init__(self) -> None:
        self.owner_of: dict[int, tuple[str, str]] = {}

    def add(self, position: int, listed_as: ListedAs, source: str, what: str) -> None:
        first_source, first_name = self.owner_of.setdefault(position, (source, listed_as.recording))
        if (first_source, first_name) != (source, listed_as.recording):
            other = first_source if first_name == listed_as.recording else first_name
            raise InputError(f"{what} fits both it and {other}. Give the labels each recording's whole name.")


class _LabelFolder:
    def __init__(self, options: ReadOptions) -> None:
        self._files = label_files_in(options)
        self._recordings: set[object] = set()
        self._index = NameIndex([file.stem for file in self._files])
        self._asked = options.label_tier
        self._claims = _Claims()

    def expect(self, names: Sequence[str]) -> None:
        """A file is found by one name alone."""

    def find(self, listed_as: ListedAs, source: str, date_order: str | None, *, several: bool) -> EpisodeTable | None:
        # The labels may lie among the recordings.
        self._recordings.add(file_identity(Path(source)))
        name = listed_as.recording
        found = self._tables_among(self._index.exactly(name)) or self._tables_among(self._index.loosely(name))
        # Two data sets may use the same names, and keep their labels in folders that are named like their own.
        beside = [position for position in found if self._files[position].parent.name == Path(source).parent.name]
        found = beside or found
        if not found:
            return None
        if len(found) > 1:
            names = " and ".join(str(self._files[position]) for position in found)
            raise InputError(f"{names} are both named for it. Keep one in that folder.")
        path = self._files[found[0]]
        self._claims.add(found[0], listed_as, source, str(path))
        with naming_errors(f"the episode table {path}"):
            annotations = read_annotations(path)
            own, freezes = _of_one(annotations, self._asked, listed_as, may_be_none=self._shows_freezes)
            return episode_table(path, annotations, own, freezes, date_order)

    def unused(self) -> list[str]:
        tables = self._tables_among(range(len(self._files)))
        files = [self._files[position] for position in tables if position not in self._claims.owner_of]
        return [file.name for file in files if file.stem.lower() not in _OTHER_TABLES]

    def _tables_among(self, positions: Iterable[int]) -> list[int]:
        return [position for position in positions if file_identity(self._files[position]) not in self._recordings]

    @cached_property
    def _shows_freezes(self) -> bool:
        """Whether any of the files marks its freezes in words, and beyond doubt."""
        for path in self._files:
            if path.stat().st_size > _MAX_TABLE_BYTES:
                continue
            try:
                annotations = read_annotations(path)
                freezes = freeze_rows(annotations.others, len(annotations.lines), self._asked)
            except InputError:
                continue
            if annotations.others and freezes.mask.any() and not freezes.is_guess:
                return True
        return False


class _LabelTable:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path = path
        self._asked = options.label_tier
        self._claims = _Claims()
        self._is_taken = False  # by one recording, as a whole
        with naming_errors(f"the episode table {path}"):
            annotations = read_annotations(path)
        times = zip(annotations.start.cells, annotations.end.cells, strict=True)
        self._has_times = np.array([any(map(is_moment, pair)) for pair in times], bool)
        self._annotations = annotations._replace(others=[_filled_down(field) for field in annotations.others])

    def expect(self, names: Sequence[str]) -> None:
        self._keys = RowKeys(self._annotations.others, names, self._has_times)

    def find(self, listed_as: ListedAs, source: str, date_order: str | None, *, several: bool) -> EpisodeTable | None:
        rows = self._keys.rows_of(listed_as)
        with naming_errors(f"the episode table {self._path}"):
            is_chosen_by_flag = any(column_in(term, self._identifying) for term in self._asked)
            if not self._keys.fields or (not several and (is_chosen_by_flag or not len(rows))):
                if self._is_taken:
                    raise InputError(
                        "it describes one recording, and this is a set of several. Give it a column with the "
                        "recordings' names, or give --label a folder with a table for each."
                    )
                self._is_taken = True
                own, freezes = _of_one(self._annotations, self._asked, listed_as)
                return episode_table(self._path, self._annotations, own, freezes, date_order)
            if not len(rows):
                return None
            for row in rows.tolist():
                self._claims.add(row, listed_as, source, f"line {self._annotations.lines[row]}")
            own = np.zeros(len(self._annotations.lines), bool)
            own[rows] = True
            return episode_table(self._path, self._annotations, own, self._freezes, date_order)

    def unused(self) -> list[str]:
        if self._is_taken:
            return []
        rows = [row for row in range(len(self._annotations.lines)) if row not in self._claims.owner_of]
        return list(dict.fromkeys(map(self._keys.name_of, rows)))

    @cached_property
    def _identifying(self) -> list[LabelField]:
        fields = self._annotations.others
        return [field for field in fields if field in self._keys.fields or describes_trials(field)]

    @cached_property
    def _freezes(self) -> FreezeRows:
        """Chosen in the whole table, since a trial with no freezes cannot show how they are marked."""
        annotations = self._annotations
        # A row with no times says only that its recording was rated.
        times = zip(annotations.start.cells, annotations.end.cells, strict=True)
        timed = np.array([not (cells.is_missing(start) and cells.is_missing(end)) for start, end in times], bool)
        fields = [field.where(timed) for field in annotations.others if field not in self._identifying]
        return _spread(freeze_rows(fields, int(timed.sum()), self._asked), timed)


def _filled_down(field: LabelField) -> LabelField:
    """A spreadsheet's merged cells name a recording or a patient only in the first of their rows."""
    if not field.headed or not identifies_recordings(field):
        return field
    filled: list[str] = []
    for cell in field.cells:
        filled.append(cell or (filled[-1] if filled else ""))
    return field._replace(cells=filled)


def _of_one(
    annotations: AnnotationTable, asked: Sequence[str], listed_as: ListedAs, *, may_be_none: bool = False
) -> tuple[np.ndarray, FreezeRows]:
    """The rows and the freezes of a table that was given for this one recording."""
    count = len(annotations.lines)
    own = own_rows(annotations.others, count, asked if count else (), listed_as.recording, listed_as.patient)
    freezes = freeze_rows(own.fields, int(own.mask.sum()), own.asked, may_be_none=may_be_none)
    freezes = replace(freezes, remarks=(*own.remarks, *freezes.remarks))
    return own.mask, _spread(freezes, own.mask)


def _spread(freezes: FreezeRows, among: np.ndarray) -> FreezeRows:
    """From a choice among some rows to a mask over all."""
    mask = among.copy()
    mask[among] = freezes.mask
    return replace(freezes, mask=mask)
