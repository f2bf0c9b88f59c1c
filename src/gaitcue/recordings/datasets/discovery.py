"""Finding the recordings in a file, a folder, a zip or a long table, and what tables of metadata say about each."""

import io
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import NamedTuple

from gaitcue.errors import InputError
from gaitcue.recordings.columns.gyroscopes import without_gyroscopes
from gaitcue.recordings.columns.other_tables import is_other_table
from gaitcue.recordings.columns.parts import LongTable, SelectedRows, split_table
from gaitcue.recordings.datasets.file_names import RIBEIRO_RUN
from gaitcue.recordings.datasets.published import EXCLUDED_WALKS
from gaitcue.recordings.datasets.stream import RecordingIdentity
from gaitcue.recordings.recording import ReadOptions, log, some_of, warn_about
from gaitcue.recordings.sources import binary, devices
from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.devices.memory import MemorySource
from gaitcue.recordings.sources.files import InputFile, file_on_disk, list_files, naming_errors, open_source
from gaitcue.recordings.sources.header import NoRowsOfNumbers
from gaitcue.recordings.sources.spool import Spool
from gaitcue.recordings.sources.text import read_all_rows, unpacked

STANDARD_INPUT = "-"
_IN_MEMORY = "data"
_TABLE_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".xlsx")
_SUFFIXES = (*_TABLE_SUFFIXES, *devices.SUFFIXES)
_NOT_RECORDINGS = re.compile(r"(readme|licen[cs]e|subjects|tasks|events|sample_submission)$|.*(metadata|_events)$|[.~]")
_KAGGLE_SETS = ("tdcsfog", "defog")


@dataclass(frozen=True)
class RecordingFile:
    """Where a recording is. Until `split_file` has looked inside, it may still prove to be several."""

    file: InputFile
    identity: RecordingIdentity
    in_folder: bool = False  # whether it was only found in a folder or a zip, and so may be no recording
    # Gives its rows, once `split_file` has opened the file.
    rows: Callable[[], BufferedSource | SelectedRows] | None = None


class _MetadataRow(NamedTuple):
    patient: str | None = None
    visit: str | None = None


def find_recordings(path: Path) -> list[RecordingFile]:
    """In the order of their names."""
    files = list_files(path)
    metadata = _read_metadata(files + _metadata_near(path))
    is_one_file = len(files) == 1 and files[0].path == path
    found = []
    for file in files if is_one_file else _recordings_among(files, path):
        stem = file.unpacked_path.stem
        listed = metadata.get(stem, _MetadataRow())
        identity = RecordingIdentity(str(file.path), stem, patient=listed.patient, visit=listed.visit)
        found.append(RecordingFile(file, identity, in_folder=not is_one_file))
    return found


def find_recordings_or_stdin(path: Path) -> list[RecordingFile]:
    if str(path) != STANDARD_INPUT:
        return find_recordings(path)
    file = InputFile(PurePath("stdin"), lambda: open(sys.stdin.fileno(), "rb", closefd=False), live=True)  # noqa: SIM115
    return [RecordingFile(file, RecordingIdentity("stdin", "stdin"))]


def in_memory(data: object) -> RecordingFile:
    """An array or a DataFrame, as a recording called `data`."""
    with naming_errors(_IN_MEMORY):
        file = InputFile(PurePath(_IN_MEMORY), lambda: io.BufferedReader(io.BytesIO()), table=MemorySource(data))
    return RecordingFile(file, RecordingIdentity(_IN_MEMORY, _IN_MEMORY))


def is_named_like_a_recording(file: InputFile) -> bool:
    path = file.unpacked_path
    return path.suffix.lower() in _SUFFIXES and not _NOT_RECORDINGS.match(path.stem.lower())


@contextmanager
def split_file(whole: RecordingFile, options: ReadOptions, *, by_visit: bool = False) -> Iterator[list[RecordingFile]]:
    """The recordings in one file, to be read within the block. The file is opened once, and read once."""
    if whole.file.live or whole.rows is not None:
        yield [whole]
        return
    may_be_skipped = whole.in_folder and not options.columns
    with ExitStack() as stack:
        source = None
        try:
            source = stack.enter_context(open_source(whole.file))
            with naming_errors(whole.file.path):
                is_other = may_be_skipped and is_other_table(source)
        except InputError as error:
            is_other = whole.in_folder and isinstance(error, NoRowsOfNumbers)
        if is_other:
            warn_about(whole.identity.path, "it is skipped, because it is no recording: it holds no acceleration.")
            yield []
        elif source is None:
            yield [whole]  # It counts as one recording, and is refused when it is read.
        else:
            spool = stack.enter_context(closing(Spool(len(source.columns))))
            with naming_errors(whole.file.path):
                parts = split_table(source, without_gyroscopes(options), spool, by_visit=by_visit)
            yield _each_part(whole, parts) if parts else [replace(whole, rows=lambda: source)]


def _each_part(whole: RecordingFile, parts: LongTable) -> list[RecordingFile]:
    identity = whole.identity
    if len(parts.selections) > 1:
        # What a table of metadata says about the whole file is not true of each part.
        patient = identity.patient if parts.one_patient else None
        identity = replace(identity, patient=patient, visit=None)
    selections = parts.selections.items()
    return [replace(whole, identity=replace(identity, part=name), rows=select) for name, select in selections]


def _recordings_among(files: list[InputFile], path: Path) -> list[InputFile]:
    found = [file for file in files if is_named_like_a_recording(file)]
    # The Daphnet release keeps its documents and scripts beside its data set.
    found = [file for file in found if "dataset_fog_release/dataset/" in file.path.as_posix()] or found
    found = _without_second_copies([file for file in found if not _is_other_binary(file)])
    excluded = [file.path.stem for file in found if file.path.stem in EXCLUDED_WALKS]
    if excluded:
        log.info("Left out, because their labels are in doubt: %s.", ", ".join(excluded))
        found = [file for file in found if file.path.stem not in excluded]
    if not found:
        for file in files:
            with naming_errors(file.path):
                binary.refuse_by_name(file.path.name)
        raise InputError(f"{path} holds no recordings (files ending in {', '.join(_SUFFIXES)}).")
    return found


def _is_other_binary(file: InputFile) -> bool:
    """Many kinds of file end in .bin."""
    if file.unpacked_path.suffix.lower() != ".bin":
        return False
    with naming_errors(file.path), file.open() as stream:
        return devices.format_of(unpacked(stream).read(256)) is None


def _without_second_copies(files: list[InputFile]) -> list[InputFile]:
    """A device's file may lie beside its own export, and Ribeiro's set may hold each run as .txt and as .csv."""
    suffixes_of = defaultdict(set)
    for file in files:
        suffixes_of[file.unpacked_path.stem].add(file.unpacked_path.suffix.lower())

    def is_second(path: PurePath) -> bool:
        suffixes = suffixes_of[path.stem]
        if path.suffix.lower() in devices.SUFFIXES:
            return not suffixes.isdisjoint(_TABLE_SUFFIXES)
        return path.suffix == ".csv" and ".txt" in suffixes and RIBEIRO_RUN.fullmatch(path.stem) is not None

    second = [file.path.name for file in files if is_second(file.unpacked_path)]
    if second:
        log.info("Left out, as second copies of recordings with the same names: %s.", some_of(second))
    return [file for file in files if not is_second(file.unpacked_path)]


def _metadata_near(path: Path) -> list[InputFile]:
    tables = [path.absolute().parent / "metadata.csv"] if path.is_file() else []
    # Kaggle keeps its tables two folders above the recordings.
    for folder in path.absolute().parents[:3]:
        tables += [folder / f"{name}_metadata.csv" for name in _KAGGLE_SETS]
    return [file_on_disk(table) for table in tables if table.is_file()]


def _read_metadata(files: list[InputFile]) -> dict[str, _MetadataRow]:
    """By each recording's stem."""
    metadata = {}
    for file in files:
        if not file.path.name.lower().endswith("metadata.csv"):
            continue
        with naming_errors(file.path), file.open() as stream:
            rows = read_all_rows(stream, values_a_row=0).cells
        for row in rows[1:]:
            record = {name.lower(): cell for name, cell in zip(rows[0], row, strict=False) if cell}
            if "id" in record:
                metadata[record["id"]] = _MetadataRow(record.get("subject"), record.get("visit"))
    return metadata
