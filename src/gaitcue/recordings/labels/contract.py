"""Which annotations are freezes: those that the listed words mark, or those that --label-tier names.

Where other text could change the answer, the file is refused. docs/labels.md states the same contract for users.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.labels import words
from gaitcue.recordings.labels.annotations import Annotation, Annotations
from gaitcue.recordings.labels.words import CLIPS_TIER, MODEL_TIER, REVIEWER_TIER, is_freeze, label_of, spelling
from gaitcue.signals import FREEZE, NO_FREEZE, UNLABELLED

_ALL = "all"
_FREEZES_AND_KINDS = (*words.FREEZES, *words.KINDS)
# In Gilat's template for ELAN, each freeze is marked on these, with any text.
_TEMPLATE_TIERS = ("fog type", "fog trigger")
# Beside a freeze, such a tier describes it, and does not judge whether it is one.
_DESCRIBING = re.compile(r"\b(type|kind|phenotype|trigger|task|side|severity|(note|comment|remark)s?)\b")
_DOUBT = re.compile(r"possib|probab|maybe|unsure|uncertain|unclear|doubt|\?|false pos|voluntar|reject|exclud|not a ")
_UNSEEN = re.compile(r"(not|in|non) ?vis[ia]b|out of (view|frame|sight)")


class Choice(NamedTuple):
    tiers: set[str]  # those that say what is a freeze
    freezes: list[Annotation]


def choose(table: Annotations, asked: Sequence[str], may_have_none: Callable[[], bool]) -> Choice | None:
    """None for a file from `assess` that nobody has reviewed. `asked` is --label-tier.

    `may_have_none` tells whether a file with no mark of a freeze is a trial without one, as the rest of a study shows.
    """
    is_for_review = not {MODEL_TIER, REVIEWER_TIER, CLIPS_TIER}.isdisjoint(table.tiers)
    if is_for_review:
        table, asked = _for_review(table, asked)
    choice = first_choice(table, asked)
    doubt = next(_doubts_of_asked(table, choice, asked) if asked else _doubts_of_listed(table, choice), None)
    if len({row.annotator for row in choice.freezes} - {""}) > 1:
        doubt = "it holds several annotators' freezes, which are never merged"
    is_unmarked = not choice.tiers and not choice.freezes
    missing = [term for term in asked if spelling(term) != _ALL and not _named_by(term, table).tiers]
    way_out = f"Name the freezes with --label-tier, which takes tiers, values, TIER=VALUE or {_ALL}."
    if not doubt and table.rows and (is_unmarked or missing) and not is_for_review and not may_have_none():
        way_out += " If it has none, and the study's other files show how they are marked, pass --label-complete."
        doubt = f"it has no {missing[0]!r}" if missing else "none of its tiers or values is a word for a freeze"
    if doubt:
        raise InputError(f"{doubt}. It has {table.listing()}. {way_out}")
    if is_for_review and not any(choice.tiers.intersection(row.values) for row in table.rows):
        return None
    return choice


def first_choice(table: Annotations, asked: Sequence[str]) -> Choice:
    """Before any doubts."""
    return _as_asked(table, asked) if asked else _as_listed(table)


def by_rater(table: Annotations, asked: Sequence[str]) -> dict[str, Annotations]:
    """Each rater's own annotations, in the order of their names. There is one entry unless several have marked any."""
    seen, terms = _for_review(table, asked) if REVIEWER_TIER in table.tiers else (table, asked)
    choice = first_choice(seen, terms)
    marks = [*choice.freezes, *(row for row in seen.rows if choice.tiers.intersection(row.values))]
    raters = sorted(
        {row.annotator for row in marks}.union(table.found_nothing), key=lambda name: (name.casefold(), name)
    )
    if len(raters) < 2 or "" in raters:
        return {raters[0] if len(raters) == 1 else "": table}
    tables = {}
    for rater in raters:
        rows = [row for row in table.rows if row.annotator in (rater, "")]
        used = {tier for row in rows for tier in row.values}
        tables[rater] = replace(table, tiers=[tier for tier in table.tiers if tier in used], rows=rows)
    return tables


def finished_clips(table: Annotations) -> list[Annotation] | None:
    """None if the file has no clips, and so is about the whole recording."""
    clips = [row for row in table.rows if CLIPS_TIER in row.values]
    for clip in clips:
        if spelling(clip.values[CLIPS_TIER]) not in ("", words.TO_DO, words.DONE, words.NOT_VISIBLE):
            raise InputError(
                f"{clip.place}: {clip.values[CLIPS_TIER][:40]!r} is none of to do, done and not visible. "
                f"Mark freezes on the tier {REVIEWER_TIER}."
            )
    return [clip for clip in clips if spelling(clip.values[CLIPS_TIER]) == words.DONE] if clips else None


def description(table: Annotations, choice: Choice) -> str:
    taken = set(choice.freezes)
    freezes = replace(table, rows=choice.freezes).listing() or "none"
    others = replace(table, rows=[row for row in table.rows if row not in taken]).listing()
    return f"{freezes}. These are not counted: {others}." if others else f"{freezes}."


def not_visible(table: Annotations, choice: Choice) -> list[Annotation]:
    """By the annotator whose tiers were chosen, or by nobody in particular."""
    annotators = {"", *(row.annotator for row in table.rows if choice.tiers.intersection(row.values))}
    return [row for row in table.rows if row.annotator in annotators and _is_not_visible(row)]


def _is_not_visible(row: Annotation) -> bool:
    said = [tier for tier, value in row.values.items() if label_of(value) != NO_FREEZE]
    return UNLABELLED in map(label_of, (*said, *row.values.values()))


def _for_review(table: Annotations, asked: Sequence[str]) -> tuple[Annotations, Sequence[str]]:
    """The model's tier counts only if it is named. A word for a freeze, or `all`, means the reviewer's tier."""
    if spelling(MODEL_TIER) in map(spelling, asked):
        return table, asked
    rows = []
    for row in table.rows:
        values = {tier: value for tier, value in row.values.items() if tier not in (MODEL_TIER, CLIPS_TIER)}
        if values or not row.values:
            rows.append(row if values == row.values else replace(row, values=values))
    tiers = {*table.tiers, REVIEWER_TIER} - {MODEL_TIER, CLIPS_TIER}
    general = {_ALL, *words.FREEZES} - set(map(spelling, tiers))
    terms = [REVIEWER_TIER if spelling(term) in general else term for term in asked]
    return replace(table, tiers=sorted(tiers), rows=rows), terms


def _where(rows: Sequence[Annotation], is_mark: Callable[[str, str], bool]) -> list[Annotation]:
    return [row for row in rows if any(is_mark(tier, value) for tier, value in row.values.items())]


def _tiers_with(rows: Sequence[Annotation], spellings: Sequence[str]) -> set[str]:
    return {tier for row in rows for tier, value in row.values.items() if spelling(value) in spellings}


def _on_tiers(rows: Sequence[Annotation], tiers: set[str]) -> Choice:
    """Every annotation that does not say no. On the reviewer's tier, it must say yes."""

    def is_mark(tier: str, value: str) -> bool:
        return tier in tiers and label_of(value) in ((FREEZE,) if tier == REVIEWER_TIER else (FREEZE, None))

    return Choice(tiers, _where(rows, is_mark))


def _is_freeze_tier(tier: str) -> bool:
    return is_freeze(tier) or tier == REVIEWER_TIER or spelling(tier) in _TEMPLATE_TIERS


def _as_listed(table: Annotations) -> Choice:
    """A child without times of its own may be a score of a whole task, so it is no freeze unless it is named."""
    rows = [row for row in table.rows if row.has_own_times]
    untimed = {tier for row in table.rows for tier in row.values} - {tier for row in rows for tier in row.values}
    tiers = set(filter(_is_freeze_tier, table.tiers)) - untimed
    if tiers:
        return _on_tiers(rows, tiers)
    if not any(row.values for row in rows):
        return Choice(set(), rows)
    tiers = _tiers_with(rows, (*words.FREEZES, *words.DENIALS))
    # Among other words, such as those for activities, `shuffling` need not be a freeze.
    with_other_words = {tier for row in rows for tier, value in row.values.items() if label_of(value) is None}
    tiers = tiers or _tiers_with(rows, words.KINDS) - with_other_words
    return Choice(tiers, _where(rows, lambda tier, value: tier in tiers and spelling(value) in _FREEZES_AND_KINDS))


def _doubts_of_listed(table: Annotations, choice: Choice) -> Iterator[str]:
    yield from _unlisted(table, {tier for tier in choice.tiers if is_freeze(tier) or tier == REVIEWER_TIER})
    rivals = [tier for tier in choice.tiers if spelling(tier) not in _TEMPLATE_TIERS]
    if len(rivals) > 1 and any(
        _on_tiers(choice.freezes, {tier}).freezes not in ([], choice.freezes) for tier in rivals
    ):
        yield "several tiers mark different freezes"
    yield from _doubts_beside(choice)

    starts_s = np.array([row.start_s for row in choice.freezes])
    ends_s = np.array([row.end_s for row in choice.freezes])
    taken = set(choice.freezes)
    for row in table.rows:
        if not _is_not_visible(row) and any(_UNSEEN.search(spelling(value)) for value in row.values.values()):
            yield f"{row.place}: it is not clear whether this means `not visible`"
        if row in taken or (choice.tiers and not row.has_own_times) or not _may_be_a_freeze(row, choice.tiers):
            continue
        if not np.any((starts_s <= row.start_s) & (row.end_s <= ends_s)):
            yield f"{row.place}: it is not clear whether this is a freeze"


def _unlisted(table: Annotations, tiers: set[str]) -> Iterator[str]:
    for row in table.rows:
        for tier, value in row.values.items():
            if tier in tiers and label_of(value) is None:
                yield f"{row.place}: {value[:40]!r} on {tier} is none of FOG, its kinds, none and not visible"


def _doubts_beside(choice: Choice) -> Iterator[str]:
    """A child tier or another column may deny or doubt a freeze, or sort the freezes in a way that is not known."""
    counts = Counter(pair for freeze in choice.freezes for pair in freeze.values.items())
    for freeze in choice.freezes:
        for row in freeze.with_descendants():
            for tier, value in row.values.items():
                spelt = spelling(value)
                is_against = spelt in words.DENIALS or _DOUBT.match(spelt) or _UNSEEN.search(spelt)
                may_judge = spelt not in ("", *_FREEZES_AND_KINDS) and not _DESCRIBING.search(spelling(tier))
                sorts_nothing = tier in choice.tiers or counts[tier, value] == len(choice.freezes)
                is_harmless = row is freeze and sorts_nothing and label_of(value) in (FREEZE, None)
                if is_against or (may_judge and not is_harmless):
                    yield f"{freeze.place}: it is not clear whether {value[:40]!r} on {tier} leaves this a freeze"


def _may_be_a_freeze(row: Annotation, chosen_tiers: set[str]) -> bool:
    for tier, value in row.values.items():
        if label_of(value) in (NO_FREEZE, UNLABELLED):
            continue
        is_candidate = tier in chosen_tiers or not chosen_tiers
        is_like_a_freeze = words.resembles_a_freeze(value) if is_candidate else is_freeze(value)
        if is_like_a_freeze or (tier not in chosen_tiers and words.resembles_a_freeze(tier)):
            return True
    return not row.values


def _named_by(term: str, table: Annotations) -> Choice:
    name, equals, wanted = term.partition("=")
    tiers = {tier for tier in table.tiers if spelling(tier) == spelling(name)}
    if tiers and not equals:
        return _on_tiers(table.rows, tiers)
    if not tiers:
        wanted = term
        tiers = _tiers_with(table.rows, [spelling(term)])
    if not tiers and spelling(term) == _ALL:
        return Choice(set(table.tiers), [row for row in table.rows if not _is_not_visible(row)])
    return Choice(tiers, _where(table.rows, lambda tier, value: tier in tiers and spelling(value) == spelling(wanted)))


def _as_asked(table: Annotations, asked: Sequence[str]) -> Choice:
    """Tiers and values add up. Conditions on different columns that every row fills must all hold."""
    tiers: set[str] = set()
    taken: set[Annotation] = set()
    meeting: dict[frozenset[str], set[Annotation]] = {}
    for term in asked:
        named = _named_by(term, table)
        tiers |= named.tiers
        if "=" in term and all(named.tiers.intersection(row.values) for row in table.rows):
            meeting.setdefault(frozenset(named.tiers), set()).update(named.freezes)
        else:
            taken.update(named.freezes)
    if meeting:
        taken |= set.intersection(*meeting.values())
    return Choice(tiers, [row for row in table.rows if row in taken])


def _doubts_of_asked(table: Annotations, choice: Choice, asked: Sequence[str]) -> Iterator[str]:
    # Naming the reviewer's tier does not say what free text on it means. Naming its values does.
    if set(map(spelling, asked)) <= set(map(spelling, table.tiers)):
        yield from _unlisted(table, choice.tiers & {REVIEWER_TIER})
    for freeze in choice.freezes:
        for tier in _tiers_with(freeze.children, words.DENIALS):
            yield f"{freeze.place}: its child on {tier} denies it"
