"""How far the reader looks ahead, and what it refuses for its size. docs/recordings.md lists these."""

import gzip
import zipfile
import zlib

from gaitcue.errors import InputError

HEAD_ROWS = 256
MAX_HEAD_ROWS = 65_536
MAX_HEAD_BYTES = 2**28
MAX_LINE_CHARACTERS = 65_536
MAX_COLUMNS = 1024
MAX_TITLE_LINES = 200
MAX_PARTS = 1000  # of a long table
MAX_SMALL_TABLE_BYTES = 2**26  # of metadata or a sidecar, which is read whole
MAX_ZIP_BYTES = 4 * 2**30
MAX_WORKBOOK_BYTES = 512 * 2**20
MAX_WORKBOOK_CELLS = 32_000_000
MAX_EDF_RECORD_BYTES = 2**26
MAX_LABEL_FILE_BYTES = 16 * 2**20
MAX_EAF_TIERS = 1024

ZIP_ERRORS = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError)


def check_unpacked_size(archive: zipfile.ZipFile, limit: int) -> None:
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise InputError(f"it unpacks to more than the limit of {limit >> 20} MiB. Split it, or use plain CSV.")
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise InputError("it has a password. Unpack it first.")


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"it has more than the limit of {MAX_COLUMNS} columns.")
