"""What every file of labels is read into, before any of its words is given a meaning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from gaitcue.recordings.recording import some_of


@dataclass(frozen=True, eq=False)
class Annotation:
    """An annotation of an .eaf file, or a row of a table. A time that is not known is NaN."""

    place: str  # as messages name it
    start_s: float
    end_s: float
    values: dict[str, str]  # by tier. Each column of a table is a tier.
    annotator: str = ""
    has_own_times: bool = True  # otherwise they follow from its parent's
    children: list["Annotation"] = field(default_factory=list)  # those that say more about it

    def with_descendants(self) -> Iterator["Annotation"]:
        family = [self]
        for member in family:
            family += member.children
            yield member


@dataclass(frozen=True)
class Annotations:
    """One recording's."""

    tiers: Sequence[str]
    rows: Sequence[Annotation]
    offset_s: float | None = None  # as the file itself states it
    from_first_sample: bool = False  # where its times count from if there is no offset, and not from the clock's zero
    shown_from_s: float = 0.0  # ELAN shows nothing of a video before its origin
    hides_empty_tiers: bool = False  # as a table does that names a tier in each row
    model_labelled: bool = False
    found_nothing: Sequence[str] = ()  # annotators whose only row has no times

    def listing(self) -> str:
        """Each tier's annotator, length and values, for someone who must choose among them."""
        rows_on: dict[tuple[str, str], list[Annotation]] = {}
        for row in self.rows:
            for tier in row.values or ["rows with no text"]:
                rows_on.setdefault((tier, row.annotator), []).append(row)
        lines = []
        for (tier, annotator), rows in rows_on.items():
            name = f"{tier} by {annotator}" if annotator else tier
            values = dict.fromkeys(row.values.get(tier, "")[:30] or "no text" for row in rows)
            length_s = sum(row.end_s - row.start_s for row in rows if row.end_s > row.start_s)
            lines.append(f"{name} ({length_s:.1f} s: {some_of(list(values))})")
        return some_of(lines, 12)
