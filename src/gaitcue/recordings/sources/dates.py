"""The order of day, month and year in a date that is written in numbers. One file has one order."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

from dateutil import parser

DAY_FIRST = "dmy"
MONTH_FIRST = "mdy"
_NUMBERS = re.compile(r"\s*(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?![\d:])")
_STATED = re.compile(r"date ?format\W*([dmy])+[-/.]([dmy])+[-/.]([dmy])+", re.IGNORECASE)
_EPOCH = date(1970, 1, 1)
_LONGEST_RECORDING_DAYS = 27


@dataclass(frozen=True)
class DateOrder:
    known: str | None = None  # dmy, mdy or ymd
    first_date: str | None = None  # the file's first, where the order is not known


def stated_order(titles: Iterable[str]) -> str | None:
    """From a title such as ActiLife's `date format M/d/yyyy`."""
    for match in filter(None, map(_STATED.search, titles)):
        order = "".join(match.groups()).lower()
        if order in (DAY_FIRST, MONTH_FIRST, "ymd"):
            return order
    return None


def order_of(cells: Iterable[str], stated: str | None = None) -> DateOrder:
    """The order that is stated, or that these cells of one file show."""
    matches = filter(None, map(_NUMBERS.match, cells))
    texts = list(dict.fromkeys(match[0] for match in matches))
    if stated or not texts:
        return DateOrder(stated)
    for text in texts:
        possible = [order for order in (DAY_FIRST, MONTH_FIRST) if _in_order(text, order) is not None]
        if len(possible) == 1:
            return DateOrder(possible[0])
    return DateOrder(DAY_FIRST) if "." in texts[0] else DateOrder(None, texts[0])


def is_ambiguous(cell: str) -> bool:
    """Whether it is one date with the day first, and another with the month first. Dots mean that the day is first."""
    match = _NUMBERS.match(cell)
    if match is None or match[2] == ".":
        return False
    return int(match[1]) != int(match[3]) and max(int(match[1]), int(match[3])) <= 12


def _in_order(text: str, order: str) -> int | None:
    parts = dict(zip(order, map(int, re.findall(r"\d+", text)), strict=False))
    year = parts["y"]
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return (date(year, parts["m"], parts["d"]) - _EPOCH).days
    except ValueError:
        return None


@lru_cache(maxsize=64)
def days_of(text: str, order: DateOrder) -> int:
    """Since 1970. Raises ValueError for what is no date in this order."""
    if not _NUMBERS.fullmatch(text) or not (order.known or order.first_date):
        day_first = order.known != MONTH_FIRST and not re.match(r"\d{4}", text)
        return (parser.parse(text, dayfirst=day_first, ignoretz=True).date() - _EPOCH).days
    days = _in_order(text, order.known or DAY_FIRST)
    if order.first_date:
        days = _following_on(order.first_date, text, days)
    if days is None:
        raise ValueError
    return days


def _following_on(first_date: str, text: str, day_first: int | None) -> int | None:
    """The first date was read day first, as a guess. If a later one shows otherwise, the clock still runs on evenly."""
    origin = _in_order(first_date, DAY_FIRST)
    other_origin = _in_order(first_date, MONTH_FIRST)
    month_first = _in_order(text, MONTH_FIRST)
    if origin is None or other_origin is None or month_first is None:
        return day_first
    elapsed = month_first - other_origin
    if day_first is None or 0 < elapsed <= _LONGEST_RECORDING_DAYS < abs(day_first - origin):
        return origin + elapsed
    return day_first
