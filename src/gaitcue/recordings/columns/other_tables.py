"""Telling a recording from the tables that a study keeps beside it: of patients, episodes or other sensors."""

import re

from gaitcue.errors import InputError
from gaitcue.recordings.columns import names
from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.headings import PATIENT_KEY, names_axis, names_time, plain

_NOT_OF_SAMPLES = re.compile(
    r"\b(age|sex|gender|height|weight|bmi|birth\w*|dob|diagnos\w*|updrs\w*|hoehn|moca|mmse|medication|onset|duration)\b"
)
_FEWEST_SAMPLES = 64


def is_other_table(source: BufferedSource) -> bool:
    """Its header names no acceleration, and its words, its size or its row for each patient show what it is."""
    headings = [plain(column.name) for column in source.columns]
    if not any(headings) or names.find_sensors(source.columns):
        return False
    channels = [column for column in source.columns if not names_time(column.name)]
    if sum("acc" in plain(column.name) or not names.is_other_sensor(column.heading) for column in channels) < 3:
        return True
    if sum(map(names_axis, headings)) >= 3:
        return False
    try:
        head = source.head()
    except InputError:
        return False
    key_columns = [column for column in source.columns if PATIENT_KEY.fullmatch(plain(column.name))]
    a_row_each = any(len(set(head.texts(column))) > len(head) / 8 for column in key_columns)
    return a_row_each or len(head) < _FEWEST_SAMPLES or any(map(_NOT_OF_SAMPLES.search, headings))
