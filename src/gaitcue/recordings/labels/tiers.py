"""Which rows of an episode table are freezes. Tasks, notes and sync marks often share the table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.labels.elan import MODEL_TIER, REVIEWER_TIER
from gaitcue.recordings.labels.fields import (
    ACTIVITY,
    DENIAL,
    DOUBT,
    FREEZE,
    KIND_OF_FREEZE,
    REMARKS,
    TASK,
    TIER_FLAG,
    LabelField,
    about_ignored,
    column_in,
    denies,
    listing,
    names_a_freeze,
    says,
)
from gaitcue.recordings.recording import ReadWarning, Remark
from gaitcue.recordings.sources import cells

_RATER = re.compile(r"rater|annotator|reviewer|observer|expert|\br\d")
_KIND = re.compile(r"type|kind|code|value|label|class|event|tier")
_ALL = "all"
_EVERY_ROW = "every row"
# In the tables that `assess` and `live` write.
_COLUMNS_OF_OUR_EPISODES = ("rater_overlap_s", "sounded_s")


@dataclass(frozen=True, eq=False)
class FreezeRows:
    mask: np.ndarray
    description: str  # the tiers or values that mark them
    remarks: tuple[Remark, ...]
    is_guess: bool = False
    model_labelled: bool = False  # they are gaitcue's own episodes, which nobody has reviewed


def freeze_rows(fields: list[LabelField], count: int, asked: Sequence[str], *, may_be_none: bool = False) -> FreezeRows:
    """Chooses among `count` rows. `fields` are the columns that hold no times, and `asked` is --label-tier.

    `may_be_none` is for one of a study's files, where others show how freezes are marked. Without any such mark, this
    one is a trial with no freezes.
    """
    if not asked and _has_tier(fields, MODEL_TIER):
        return _after_review(fields, count)
    if not asked and any(field.name in _COLUMNS_OF_OUR_EPISODES for field in fields):
        warning = f"its labels are model-labelled. If you have corrected them, pass {TIER_FLAG} {_ALL}."
        return FreezeRows(np.ones(count, bool), _EVERY_ROW, (ReadWarning(warning),), model_labelled=True)
    describing = list(filter(_describes, fields))
    guesses: list[Remark] = []
    if asked and count:
        picked = _as_asked(fields, count, asked, may_be_none)
    elif may_be_none and _never_mentions_freezing(describing):
        picked = {}
    else:
        picked, guesses = _as_named(describing, count)
    mask = _union(picked, count)
    way_out = f"If they are, correct the table, or name every value to take with {TIER_FLAG}."
    ignored = about_ignored(_ignored_values(describing, mask), way_out)
    return FreezeRows(mask, ", ".join(picked) or "none", (*guesses, *ignored), is_guess=bool(guesses))


def _has_tier(fields: list[LabelField], tier: str) -> bool:
    return any(field.name == tier or tier in field.cells for field in fields)


def _rows_on(tier: str, fields: list[LabelField], count: int) -> np.ndarray:
    """A tier is a column of its own, or in ELAN's plain export, a value in the first column."""
    rows = np.zeros(count, bool)
    for field in fields:
        rows |= ~field.holds([""]) if field.name == tier else field.holds([tier])
    return rows


def _after_review(fields: list[LabelField], count: int) -> FreezeRows:
    """In a file from `gaitcue assess`, the reviewer's tier takes the place of the model's once it holds anything."""
    reviewed = _rows_on(REVIEWER_TIER, fields, count)
    if not reviewed.any():
        warning = ReadWarning(f"its labels are model-labelled, and not reviewed: the tier {REVIEWER_TIER} is empty.")
        return FreezeRows(_rows_on(MODEL_TIER, fields, count), MODEL_TIER, (warning,), model_labelled=True)
    for field in fields:
        if field.name == REVIEWER_TIER or not field.headed:
            reviewed &= ~field.holds([cell for cell in field.cells if denies(cell)])
    return FreezeRows(reviewed, REVIEWER_TIER, ())


def _never_mentions_freezing(fields: list[LabelField]) -> bool:
    texts = [field.name for field in fields] + [value for field in fields for value in field.values]
    has_values = any(field.values for field in fields)
    return has_values and not any(names_a_freeze(text) or says(KIND_OF_FREEZE, text) for text in texts)


def _ignored_values(fields: list[LabelField], taken: np.ndarray) -> list[str]:
    """Those that stand only in rows that were not taken."""
    ignored = []
    for field in fields:
        kept = set(field.where(taken).values)
        ignored += [value for value in field.values if value not in kept]
    return ignored


def _union(picked: dict[str, np.ndarray], count: int) -> np.ndarray:
    return np.any([*picked.values(), np.zeros(count, bool)], axis=0)


def _describes(field: LabelField) -> bool:
    """Whether it could say what a row is."""
    if says(REMARKS, field.name):
        return False
    has_words = not all(map(cells.is_value, field.values))
    return has_words or says(_KIND, field.name) or says(FREEZE, field.name)


def _as_asked(fields: list[LabelField], count: int, asked: Sequence[str], may_be_none: bool) -> dict[str, np.ndarray]:
    picked = {}
    for term in asked:
        column = column_in(term, fields)
        as_value = [field.holds([term]) for field in fields]
        if column and "=" in term:
            picked[term] = column.holds([term.partition("=")[2]])
        elif column:
            picked[term] = column.affirms()
        elif np.any(as_value):
            picked[term] = np.any(as_value, axis=0)
        elif term.lower() == _ALL:
            picked[_EVERY_ROW] = np.ones(count, bool)
        elif not may_be_none:
            raise InputError(f"{TIER_FLAG} names {term!r}, which is none of its tiers or values: {listing(fields)}.")
    return _in_common(picked, fields, count)


def _in_common(picked: dict[str, np.ndarray], fields: list[LabelField], count: int) -> dict[str, np.ndarray]:
    """Conditions on different columns that every row fills must all hold. Tiers, which rows leave empty, add up."""
    full = [field for field in fields if not any(map(cells.is_missing, field.cells))]
    allowed = np.ones(count, bool)
    conditions = {term: rows for term, rows in picked.items() if "=" in term and column_in(term, full)}
    for field in full:
        on_this = {term: rows for term, rows in conditions.items() if column_in(term, [field])}
        # A column of yes and no is a tier too.
        if on_this and not any(map(denies, field.values)):
            allowed &= _union(on_this, count)
    return {term: rows & allowed if term in conditions else rows for term, rows in picked.items()}


def _as_named(fields: list[LabelField], count: int) -> tuple[dict[str, np.ndarray], list[Remark]]:
    """By the first of these that the table has: tiers named for freezing, values that are, or one kind of row."""
    every_row = {_EVERY_ROW: np.ones(count, bool)}
    if not fields or not count:
        return every_row, []
    picked = _freeze_tiers(fields) or _freeze_values(fields)
    remarks: list[Remark] = []
    if not picked and any(map(_lists_kinds_of_freeze, fields)):
        picked = every_row
    if not picked and _has_one_kind_of_row(fields):
        picked = every_row
        words = ", ".join(value for field in fields for value in field.values)
        if words:
            guess = f"its episode table names no freeze, so all its rows ({words}) are taken as freezes."
            remarks.append(ReadWarning(guess))

    taken = _union(picked, count)
    doubted = any(says(DOUBT, cell) for field in fields for cell in field.where(taken).cells)
    if not picked or _names_several_raters(list(picked)) or doubted:
        raise InputError(
            f"it is not clear which rows are freezes. It has {listing(fields)}. "
            f"Name the tiers or values to take with {TIER_FLAG}, or pass {TIER_FLAG} {_ALL}."
        )
    return picked, remarks


def _names_several_raters(tiers: list[str]) -> bool:
    """Either in words, or by names that differ only in a final digit."""
    raters = [tier for tier in tiers if says(_RATER, tier)]
    unnumbered = {re.sub(r"\d$", "", tier) for tier in tiers}
    return len(raters) > 1 or len(unnumbered) < len(tiers)


def _freeze_tiers(fields: list[LabelField]) -> dict[str, np.ndarray]:
    """A column of its own for each tier, filled only in that tier's rows, or a column of yes and no."""
    tiers = [field for field in fields if field.headed and names_a_freeze(field.name)]
    tiers = [tier for tier in tiers if not says(DOUBT, tier.name)]
    tiers = [tier for tier in tiers if not _holds_every_kind_of_row(tier)]
    with_denials = [tier for tier in tiers if any(map(denies, tier.values))]
    if len(with_denials) != 1:
        return {tier.name: tier.affirms() for tier in tiers}
    # A single column of yes and no overrules the others, which may only give the kind of freeze.
    verdict = with_denials[0]
    denied = verdict.holds(verdict.values) & ~verdict.affirms()
    return {tier.name: tier.affirms() & ~denied for tier in tiers}


def _holds_every_kind_of_row(field: LabelField) -> bool:
    """A column may be named for the study, and then have freezes among its other values."""
    is_full = not any(map(cells.is_missing, field.cells))
    has_activities = any(says(ACTIVITY, value) and not says(FREEZE, value) for value in field.values)
    return _is_mixed(field.values) and (is_full or has_activities)


def _is_mixed(values: list[str]) -> bool:
    """Whether some say that they are freezes, and others are neither that, nor a kind of one, nor a denial."""
    others = [value for value in values if not (names_a_freeze(value) or says(KIND_OF_FREEZE, value))]
    return any(map(names_a_freeze, values)) and not all(map(denies, others))


def _freeze_values(fields: list[LabelField]) -> dict[str, np.ndarray]:
    for field in fields:
        found = [value for value in field.values if names_a_freeze(value) and len(value.split()) <= 4]
        if not found:
            continue
        if any(says(KIND_OF_FREEZE, value) and value not in found for value in field.values):
            return {}
        rows = field.holds(found)
        denied = np.zeros(len(field.cells), bool)
        for other in fields[fields.index(field) + 1 :]:
            beside = other.where(rows).cells
            if _is_mixed([value for value in beside if value]):
                return {}
            denied |= other.holds([value for value in beside if says(DENIAL, value)])
            if not other.headed:
                # Without a header, the column after a tier's name and times is its annotation, where a plain no counts.
                denied |= other.holds([value for value in beside if denies(value)])
        return {value: field.holds([value]) & ~denied for value in found}
    return {}


def _lists_kinds_of_freeze(field: LabelField) -> bool:
    return all(says(KIND_OF_FREEZE, cell) for cell in field.cells)


def _has_one_kind_of_row(fields: list[LabelField]) -> bool:
    """Whether all the rows are alike, and none of their words speaks against a freeze."""
    if any(len(set(field.cells)) > 1 for field in fields):
        return False
    words = [value for field in fields for value in field.values]
    return not any(says(TASK, text) or says(ACTIVITY, text) or says(DENIAL, text) for text in words)
