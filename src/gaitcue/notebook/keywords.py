"""The reader's flags as keyword arguments, and results as DataFrames."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np

from gaitcue.errors import InputError, choose
from gaitcue.recordings import ReadOptions
from gaitcue.recordings.labels.offsets import number_or_table

_LISTS = ("columns", "site", "label_tier", "rows")
_TEXTS = ("unit", "gyro_unit", "label")
_KEYWORDS = (*_LISTS, *_TEXTS, "rate", "label_offset", "label_complete")
_FLAG = re.compile(r"--(columns|site|rows|unit|gyro-unit|rate|label(?:-tier|-offset|-complete)?|model)\b")


def read_options(keywords: Mapping[str, Any], sites: tuple[str, ...] = ()) -> ReadOptions:
    """Where no model fixes the `sites`, the keyword `site` chooses them."""
    fields: dict[str, Any] = {}
    for name, value in keywords.items():
        choose("keyword", name, dict.fromkeys(_KEYWORDS))
        if value is None:
            continue
        if name in _LISTS:
            parts = value.split(",") if isinstance(value, str) else value
            fields[name] = tuple(str(part).strip() for part in parts)
        elif name == "label_offset":
            fields["label_offset"], fields["label_offsets"] = number_or_table(value)
        elif name == "rate":
            fields[name] = _as_rate(value)
        else:
            fields[name] = str(value) if name in _TEXTS else value
    return ReadOptions(sites=sites or fields.get("site") or ("ankle",), **fields)


def _as_rate(value: Any) -> float:
    try:
        return float(value)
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


def data_frame(content: Mapping[str, np.ndarray] | Sequence[Sequence[Any]], header: Sequence[str] | None = None) -> Any:
    if find_spec("pandas") is None:
        raise InputError("to_frame needs pandas. Install it with `pip install pandas`.")
    import pandas

    return pandas.DataFrame(content, columns=header)
