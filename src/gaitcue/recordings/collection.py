"""Finding the recordings in a file, a folder or a zip, and whose they are."""

import io
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from tqdm import tqdm

from gaitcue.errors import InputError
from gaitcue.recordings.recording import ReadOptions, Recording, Stretch, concatenate, log
from gaitcue.recordings.source import MAX_ZIP_BYTES, check_unpacked_size, read_rows
from gaitcue.recordings.stream import RecordingStream, blaming

STANDARD_INPUT = "-"
_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".xlsx")
_NOT_RECORDINGS = re.compile(r"(readme|licen[cs]e|subjects|tasks|events|sample_submission)$|.*metadata$|[.~]")
_KAGGLE_SETS = ("tdcsfog", "defog")
_DEFAULTS = ReadOptions()


class Entry(NamedTuple):
    path: PurePath
    open: Callable[[], Any]


@contextmanager
def open_recording(path: str | Path, options: ReadOptions = _DEFAULTS) -> Iterator[RecordingStream]:
    """Stream one recording; `-` is standard input."""
    if str(path) == STANDARD_INPUT:
        yield RecordingStream(io.BufferedReader(io.FileIO(sys.stdin.fileno(), closefd=False)), "stdin", options)
        return
    entry = _only(Path(path))
    with blaming(str(path)):
        file = entry.open()
    with file:
        yield RecordingStream(file, str(entry.path), options)


def read_recording(path: str | Path, options: ReadOptions = _DEFAULTS) -> Recording:
    _only(Path(path))
    return read_recordings(path, options)[0]


def read_recordings(path: str | Path, options: ReadOptions = _DEFAULTS) -> list[Recording]:
    """Read a file, or every recording in a folder or a zip, in the order of their names."""
    entries = list_entries(Path(path))
    files = _recordings_among(entries, Path(path))
    if len(files) > 1 and options.label and Path(options.label).is_file():
        raise InputError("An episode table in --label describes one recording, and this is a set of several.")
    patients = _patient_table(entries + _metadata_near(Path(path)))
    recordings: dict[str, Recording] = {}
    for entry in tqdm(files, "reading", unit="file", leave=False, disable=None, delay=1):
        name = entry.path.stem
        if name in recordings:
            raise InputError(f"{entry.path} and {recordings[name].summary.source} have the same name. Rename one.")
        with blaming(str(entry.path)):
            file = entry.open()
        with file:
            stream = RecordingStream(file, str(entry.path), options)
            stream.summary.patient = patients.get(name) or stream.summary.patient or patient_in_name(name)
            recordings[name] = gather(stream, name)
    unknown = [name for name, recording in recordings.items() if recording.summary.patient is None]
    if len(unknown) > 1:
        log.warning(
            "%d recordings name no patient, so each counts as its own. If some share one, list them in a "
            "metadata.csv with the columns Id and Subject.",
            len(unknown),
        )
    return list(recordings.values())


def gather(stream: RecordingStream, name: str) -> Recording:
    parts: list[list[Stretch]] = []
    for after_break, stretch in stream:
        if after_break:
            parts.append([])
        parts[-1].append(stretch)
    patient = stream.summary.patient or name
    stretches = tuple(replace(concatenate(part), recording=name, patient=patient) for part in parts)
    return Recording(name, patient, stretches, stream.summary)


def patient_in_name(name: str) -> str | None:
    match = re.match(r"(S\d+)R\d+", name, re.IGNORECASE) or re.search(r"(?<![a-z])(pt\d+)", name, re.IGNORECASE)
    return match[1].upper() if match else None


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


def _recordings_among(entries: list[Entry], path: Path) -> list[Entry]:
    if len(entries) == 1 and entries[0].path == path:
        return entries
    files = [
        entry
        for entry in entries
        if entry.path.suffix.lower() in _SUFFIXES and not _NOT_RECORDINGS.match(entry.path.stem.lower())
    ]
    # The Daphnet release keeps its documents and scripts beside its data set.
    files = [entry for entry in files if "dataset_fog_release/dataset/" in entry.path.as_posix()] or files
    if not files:
        raise InputError(f"{path} holds no recordings (files ending in {', '.join(_SUFFIXES)}).")
    return files


def _only(path: Path) -> Entry:
    files = _recordings_among(list_entries(path), path)
    if len(files) > 1:
        raise InputError(f"{path} holds {len(files)} recordings, and this takes one.")
    return files[0]


def _metadata_near(path: Path) -> list[Entry]:
    """Kaggle keeps its tables two folders above the recordings."""
    folders = [path.absolute().parent] if path.is_file() else []
    tables = [folder / "metadata.csv" for folder in folders]
    tables += [folder / f"{name}_metadata.csv" for folder in path.absolute().parents[:3] for name in _KAGGLE_SETS]
    return [Entry(table, partial(table.open, "rb")) for table in tables if table.is_file()]


def _patient_table(entries: list[Entry]) -> dict[str, str]:
    patients = {}
    for entry in entries:
        if entry.path.name.lower().endswith("metadata.csv"):
            with blaming(str(entry.path)), entry.open() as file:
                header, *rows = [row for block in read_rows(file, 0) for row in block.cells] or [[]]
            for row in rows:
                record = dict(zip((cell.strip().lower() for cell in header), map(str.strip, row), strict=False))
                if record.get("id") and record.get("subject"):
                    patients[record["id"]] = record["subject"]
    return patients
