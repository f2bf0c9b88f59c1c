"""The sources for binary files, which need the `devices` extra. Each reads its file a piece at a time.

To add a format, subclass `Source`, add it to `FORMATS`, and remove its refusal from `binary`.
"""

import re
from collections.abc import Callable
from typing import BinaryIO, NamedTuple

from gaitcue.recordings.sources.devices.actigraphy import AxivitySource, GeneactivSource
from gaitcue.recordings.sources.devices.edf import EdfSource
from gaitcue.recordings.sources.devices.parquet import ParquetSource
from gaitcue.recordings.sources.source import Source


class DeviceFormat(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    start: bytes  # a pattern for its first bytes
    open: Callable[[BinaryIO], Source]


FORMATS = (
    DeviceFormat("Axivity", (".cwa",), rb"MD\xfc\x03", AxivitySource),
    DeviceFormat("GENEActiv", (".bin",), rb"Device Identity\r?\n", GeneactivSource),
    DeviceFormat("EDF", (".edf", ".bdf"), rb"(?s)(0 {7}|\xffBIOSEMI).{160}\d\d\.\d\d\.\w{4}\.", EdfSource),
    DeviceFormat("Parquet", (".parquet",), rb"PAR1\x15", ParquetSource),
)
SUFFIXES = tuple(suffix for known in FORMATS for suffix in known.suffixes)


def format_of(start: bytes) -> DeviceFormat | None:
    return next((known for known in FORMATS if re.match(known.start, start)), None)
