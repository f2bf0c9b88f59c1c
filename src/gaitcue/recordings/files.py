"""Finding the recordings in a file, a folder or a zip, and what the tables beside them say of each."""

import io
import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from gaitcue.errors import InputError
from gaitcue.recordings.published import SPOILT_WALKS
from gaitcue.recordings.recording import log
from gaitcue.recordings.source import MAX_ZIP_BYTES, check_unpacked_size, read_rows
from gaitcue.recordings.stream import blaming

_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".xlsx")
_NOT_RECORDINGS = re.compile(r"(readme|licen[cs]e|subjects|tasks|events|sample_submission)$|.*metadata$|[.~]")
_KAGGLE_SETS = ("tdcsfog", "defog")


class Entry(NamedTuple):
    path: PurePath
    open: Callable[[], Any]
    # From a metadata table.
    patient: str | None = None
    visit: str | None = None


def find_recordings(path: Path) -> list[Entry]:
    """In the order of their names."""
    entries = list_entries(path)
    listed = _read_metadata(entries + _metadata_near(path))
    return [Entry(entry.path, entry.open, *listed.get(entry.path.stem, ())) for entry in _recordings(entries, path)]


def list_entries(path: Path) -> list[Entry]:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder.")
    if path.is_dir():
        return [Entry(file, partial(file.open, "rb")) for file in sorted(path.rglob("*")) if file.is_file()]
    if path.suffix.lower() != ".zip":
        return [Entry(path, partial(path.open, "rb"))]
    with blaming(str(path)):
        return _zip_entries(zipfile.ZipFile(path), path, nested=False)


def _zip_entries(archive: zipfile.ZipFile, path: PurePath, *, nested: bool) -> list[Entry]:
    check_unpacked_size(archive, MAX_ZIP_BYTES)
    entries = []
    for name in sorted(archive.namelist()):
        if name.lower().endswith(".zip") and not nested and "__MACOSX" not in name:
            entries += _zip_entries(zipfile.ZipFile(io.BytesIO(archive.read(name))), path / name, nested=True)
        elif not name.endswith("/"):
            entries.append(Entry(path / name, partial(archive.open, name)))
    return entries


def _recordings(entries: list[Entry], path: Path) -> list[Entry]:
    if len(entries) == 1 and entries[0].path == path:
        return entries
    files = [
        entry
        for entry in entries
        if entry.path.suffix.lower() in _SUFFIXES and not _NOT_RECORDINGS.match(entry.path.stem.lower())
    ]
    # The Daphnet release keeps its documents and scripts beside its data set.
    files = [entry for entry in files if "dataset_fog_release/dataset/" in entry.path.as_posix()] or files
    if spoilt := [entry.path.stem for entry in files if entry.path.stem in SPOILT_WALKS]:
        log.info("Left out, because their labels are in doubt: %s.", ", ".join(spoilt))
        files = [entry for entry in files if entry.path.stem not in spoilt]
    if not files:
        raise InputError(f"{path} holds no recordings (files ending in {', '.join(_SUFFIXES)}).")
    return files


def _metadata_near(path: Path) -> list[Entry]:
    """Kaggle keeps its tables two folders above the recordings."""
    folders = [path.absolute().parent] if path.is_file() else []
    tables = [folder / "metadata.csv" for folder in folders]
    tables += [folder / f"{name}_metadata.csv" for folder in path.absolute().parents[:3] for name in _KAGGLE_SETS]
    return [Entry(table, partial(table.open, "rb")) for table in tables if table.is_file()]


def _read_metadata(entries: list[Entry]) -> dict[str, tuple[str | None, str | None]]:
    """The patient and the visit of each recording that a table lists."""
    listed = {}
    for entry in entries:
        if entry.path.name.lower().endswith("metadata.csv"):
            with blaming(str(entry.path)), entry.open() as file:
                header, *rows = [row for block in read_rows(file, 0) for row in block.cells] or [[]]
            for row in rows:
                record = dict(zip((cell.strip().lower() for cell in header), map(str.strip, row), strict=False))
                if record.get("id"):
                    listed[record["id"]] = (record.get("subject") or None, record.get("visit") or None)
    return listed
