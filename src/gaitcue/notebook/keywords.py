"""The reader's flags as keyword arguments, and results as DataFrames."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np

from gaitcue.errors import InputError, choose
from gaitcue.recordings import ReadOptions
from gaitcue.recordings.labels.offsets import number_or_table

if TYPE_CHECKING:
    from pandas import DataFrame

_KEYWORDS = (
    "columns",
    "site",
    "label_tier",
    "rows",
    "unit",
    "gyro_unit",
    "label",
    "rate",
    "label_offset",
    "label_complete",
)
_FLAG = re.compile(
    r"--(columns|site|rows|unit|gyro-unit|rated?|label(?:-tier|-offset|-complete)?|model"
    r"|second-label|trials|compare|review|time-zone)\b"
)


def read_options(keywords: Mapping[str, object], sites: tuple[str, ...] = ()) -> ReadOptions:
    """Where no model fixes the `sites`, the keyword `site` chooses them."""
    for name in keywords:
        choose("keyword", name, dict.fromkeys(_KEYWORDS))
    site = _as_names(keywords.get("site"))
    label_offset, label_offsets = number_or_table(keywords.get("label_offset"))
    return ReadOptions(
        sites=sites or site or ("ankle",),
        site=site,
        columns=_as_names(keywords.get("columns")),
        rows=_as_names(keywords.get("rows")),
        unit=_as_text(keywords.get("unit")),
        gyro_unit=_as_text(keywords.get("gyro_unit")),
        rate=_as_rate(keywords.get("rate")),
        label=_as_text(keywords.get("label")),
        label_tier=_as_names(keywords.get("label_tier")),
        label_offset=label_offset,
        label_offsets=label_offsets,
        label_complete=bool(keywords.get("label_complete")),
    )


@contextmanager
def tables_as_files(keywords: Mapping[str, Any]) -> Iterator[dict[str, object]]:
    """Each DataFrame becomes a file for a while, so that it is read by the same rules as any table."""
    with TemporaryDirectory() as folder:
        as_files = dict(keywords)
        for name, value in keywords.items():
            if hasattr(value, "to_csv") and hasattr(value, "index"):
                as_files[name] = Path(folder) / f"{name}.csv"
                table = value.reset_index() if any(value.index.names) else value
                for column in table.select_dtypes("timedelta"):
                    table = table.assign(**{column: table[column].dt.total_seconds()})
                table.to_csv(as_files[name], index=False)
        yield as_files


def _as_names(value: object) -> tuple[str, ...]:
    """From a list, or from text with commas."""
    if value is None:
        return ()
    if isinstance(value, str) or not isinstance(value, Iterable):
        value = str(value).split(",")
    return tuple(str(part).strip() for part in value)


def _as_text(value: object) -> str | None:
    return None if value is None else str(value)


def _as_rate(value: object) -> float | None:
    if value is None:
        return None
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(f"rate is {value!r}; it takes the samples a second, as a number.") from None


@contextmanager
def naming_keywords() -> Iterator[None]:
    """An error that advises --gyro-unit advises gyro_unit= here."""
    try:
        yield
    except InputError as error:
        error.args = (_FLAG.sub(lambda flag: f"`{flag[1].replace('-', '_')}=`", str(error)),)
        raise


def data_frame(
    content: Mapping[str, np.ndarray] | Sequence[Sequence[object]], header: Sequence[str] | None = None
) -> "DataFrame":
    if find_spec("pandas") is None:
        raise InputError("to_frame needs pandas. Install it with `pip install pandas`.")
    import pandas

    return pandas.DataFrame(content, columns=header)
