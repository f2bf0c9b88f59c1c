"""What a source of named columns must provide. The later stages know nothing else about where rows come from."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.recording import Remark

SomeRows = TypeVar("SomeRows", bound="Rows")


class Column(NamedTuple):
    position: int  # from 0
    name: str  # empty without a header
    heading: str  # the name and anything written under it, such as a unit
    rate_hz: float | None = None  # where the source states a rate for each column

    def __str__(self) -> str:
        return self.name or f"column {self.position + 1}"


@dataclass(frozen=True)
class StatedFacts:
    """What a source says about itself outside its rows, as in the titles of a file."""

    rate_hz: float | None = None
    unit: str | None = None  # g, mg, m/s2, or the counts a g, as in 64/g
    start_s: float = 0.0  # the time of the first row, for rows that have no timestamps
    patient: str | None = None
    location: str | None = None  # where the sensor was worn, in the source's own words
    date_order: str | None = None  # dmy, mdy or ymd, where the titles or the first dates show it


class Rows(ABC):
    """A block of a source's rows. A column is converted only when it is asked for.

    A cell that cannot be converted raises an `InputError` that names its place.
    """

    index: np.ndarray  # the number of each row among all of the source's rows, from 0

    @abstractmethod
    def numbers(self, column: Column) -> np.ndarray:
        """A column as floats, with NaN where a value is missing."""

    @abstractmethod
    def texts(self, column: Column) -> list[str]:
        """A column as text."""

    @abstractmethod
    def take(self: SomeRows, which: slice | np.ndarray) -> SomeRows:
        """The rows that a slice, a Boolean mask or an array of positions selects."""

    @abstractmethod
    def followed_by(self: SomeRows, later: Sequence[SomeRows]) -> SomeRows:
        """These rows and those of some later blocks, as one block."""

    def holds_dates(self, column: Column) -> bool:
        """Whether a column holds dates or times of day, and not plain numbers."""
        return False

    def times(self, column: Column, *, dates: bool) -> np.ndarray:
        """A column of timestamps. Dates become seconds since 1970, and plain numbers keep their own unit."""
        return self.numbers(column)

    def place(self, position: int) -> str:
        """Where a user would look for one of this block's rows."""
        return f"row {self.index[position] + 1}"

    def bad_cell(self, position: int, column: Column, cell: str, *, as_dates: bool) -> InputError:
        kind = "time in the form of those before it" if as_dates else "number"
        return InputError(f"{self.place(position)}, {column}: {cell[:40]!r} is not a {kind}.")

    def size_bytes(self) -> int:
        """Roughly how much memory the block takes, if that could be much."""
        return 0

    def numbers_or_missing(self, column: Column) -> np.ndarray:
        """As `numbers`, but a cell that cannot be converted counts as missing."""
        try:
            return self.numbers(column)
        except InputError:
            if len(self) == 1:
                return np.array([np.nan])
        half = len(self) // 2
        halves = [self.take(slice(half)), self.take(slice(half, None))]
        return np.concatenate([rows.numbers_or_missing(column) for rows in halves])

    def matrix(self, columns: Sequence[Column]) -> np.ndarray:
        """Several columns of numbers, side by side. Each is contiguous, which makes sums over them far quicker."""
        return np.array([self.numbers(column) for column in columns]).T

    def __len__(self) -> int:
        return len(self.index)


class Source(ABC):
    def __init__(self, columns: Sequence[Column], stated: StatedFacts) -> None:
        self.columns = columns
        self.stated = stated
        # What it assumed when it was opened.
        self.remarks: list[Remark] = []
        # How many rows the source has left out so far, for each reason.
        self.repairs: Counter[str] = Counter()

    @abstractmethod
    def blocks(self) -> Iterator[Rows]:
        """All the rows in order, in one block or more. It is called once, and a block may be empty."""
