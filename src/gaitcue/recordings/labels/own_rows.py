"""Which rows of an episode table are about this recording, where the table covers several."""

from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.labels.fields import (
    FILE,
    PART,
    TIER_FLAG,
    LabelField,
    column_in,
    listing,
)
from gaitcue.recordings.labels.matching import identifies_recordings, may_list
from gaitcue.recordings.recording import ReadWarning, Remark
from gaitcue.recordings.sources import cells
from gaitcue.recordings.sources.headings import plain


class OwnRows(NamedTuple):
    mask: np.ndarray
    fields: list[LabelField]  # the columns that identify nothing, with only these rows
    asked: list[str]  # the terms of --label-tier that are left
    remarks: list[Remark]


def own_rows(
    fields: list[LabelField], count: int, asked: Sequence[str], recording: str, patient: str | None
) -> OwnRows:
    """`asked` is --label-tier, which overrules the names of the recording and its patient."""
    names = [recording, patient or recording]
    choices = [term for term in asked if "=" in term]
    chosen = [column_in(term, fields) for term in choices]
    id_fields = []
    for field in fields:
        is_chosen_part = field in chosen and PART.fullmatch(plain(field.name))
        lists_it = field.holds([recording]).any() and may_list(field, recording)
        if is_chosen_part or identifies_recordings(field) or lists_it:
            id_fields.append(field)

    mask = np.ones(count, bool)
    # A column that shows which rows are meant may leave only one value in the others.
    for field in sorted(id_fields, key=lambda field: (field not in chosen, not _rows_of(field, names).any())):
        wanted = [term.partition("=")[2] for term in choices if column_in(term, [field])]
        if wanted or len(field.where(mask).values) > 1:
            mask = _narrowed(mask, field, wanted or names)
    others = [field.where(mask) for field in fields if field not in id_fields]
    terms = [term for term in asked if not column_in(term, id_fields)]
    return OwnRows(mask, others, terms, _about_parts(others))


def _rows_of(field: LabelField, names: Sequence[str]) -> np.ndarray:
    """A file's name counts without its folder and its suffix too."""
    stems = [PureWindowsPath(cell).stem if FILE.fullmatch(cell) else cell for cell in field.cells]
    return field.holds(names) | field._replace(cells=stems).holds(names)


def _narrowed(mask: np.ndarray, field: LabelField, names: Sequence[str]) -> np.ndarray:
    own = mask & _rows_of(field, names)
    if not own.any():
        raise InputError(
            f"it lists several recordings ({listing([field.where(mask)])}), and none is clearly this one. "
            f"Choose with {TIER_FLAG} '{field.name}=VALUE'."
        )
    return own


def _about_parts(fields: list[LabelField]) -> list[Remark]:
    """A tier that marks each trial's span has empty cells. A column that gives every row's trial has none."""
    remarks: list[Remark] = []
    for field in fields:
        is_full = not any(map(cells.is_missing, field.cells))
        if PART.fullmatch(plain(field.name)) and is_full and len(field.values) > 1:
            problem = f"its episode table may cover several recordings ({listing([field])}), and all are taken."
            remarks.append(ReadWarning(f"{problem} {TIER_FLAG} '{field.name}=VALUE' chooses one."))
    return remarks
