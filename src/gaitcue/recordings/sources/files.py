"""Listing the files in a folder or a zip, and opening one as a source."""

import io
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath
from typing import cast

from gaitcue.errors import InputError, require_extra
from gaitcue.recordings.sources import binary, devices
from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.header import Header
from gaitcue.recordings.sources.limits import MAX_ZIP_BYTES, ZIP_ERRORS, check_unpacked_size
from gaitcue.recordings.sources.source import Source
from gaitcue.recordings.sources.table import TextSource
from gaitcue.recordings.sources.text import DelimitedText, unpacked
from gaitcue.system.compiled import expect_file

_START_BYTES = 256


@dataclass(frozen=True)
class InputFile:
    """A file on disk, a member of a zip, or a pipe."""

    path: PurePath
    open: Callable[[], io.BufferedReader]  # or a file with the same methods
    live: bool = False  # a pipe or a port, which can be read only once
    table: Source | None = None  # in place of a file, a table that is already in memory
    size_bytes: int = 0  # where it is known
    header: Header | None = None  # what its sidecars say, in place of a header of its own

    @property
    def unpacked_path(self) -> PurePath:
        """The path without a final .gz."""
        return self.path.with_suffix("") if self.path.suffix.lower() == ".gz" else self.path


class OtherFileError(InputError):
    """It begins with the name of the file at fault, which is not the one that was being read."""


@contextmanager
def naming_errors(name: object) -> Iterator[None]:
    """Puts a file's name in front of any error about it."""
    try:
        yield
    except InputError as error:
        if not isinstance(error, OtherFileError):
            error.args = (f"{name}: {error}",)
        raise
    except ZIP_ERRORS:
        raise InputError(f"{name}: the archive is damaged or incomplete.") from None


@contextmanager
def open_source(file: InputFile, *, live: bool = False) -> Iterator[BufferedSource]:
    """With `live`, damaged lines are skipped, and bad cells count as missing."""
    expect_file(file.size_bytes)
    with file.open() as stream:
        with naming_errors(file.path):
            source = file.table or _source_in(unpacked(stream), file, live=live)
        yield BufferedSource(source, source.blocks())


def _source_in(stream: io.BufferedReader, file: InputFile, *, live: bool) -> Source:
    device = devices.format_of(stream.peek(_START_BYTES))
    if device:
        require_extra("devices")
        return device.open(stream)
    try:
        return TextSource(DelimitedText(stream, live=live), file.header)
    except binary.UnsupportedFormat:
        raise
    except InputError as error:
        if live:
            raise InputError(f"{error} If it is a serial port, check --baud.") from None
        binary.refuse_by_name(file.unpacked_path.name)
        for device in devices.FORMATS:
            if file.unpacked_path.suffix.lower() in device.suffixes:
                problem = f"it does not start as {device.name} files do, so it is damaged or of another kind."
                raise InputError(f"{problem} Export it again.") from None
        raise


def absolute(path: PurePath) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 (a link keeps the name that the user gave it)


def file_on_disk(path: Path) -> InputFile:
    return InputFile(path, lambda: path.open("rb"), live=not path.is_file(), size_bytes=path.stat().st_size)


def files_under(folder: Path) -> list[Path]:
    """In one order on every system. Windows would sort paths without regard to case."""
    return sorted(filter(Path.is_file, folder.rglob("*")), key=lambda file: file.parts)


def list_files(path: Path) -> list[InputFile]:
    """The file itself, or all the files in a folder or a zip, in the order of their names."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder.")
    if path.is_dir():
        return [file_on_disk(file) for file in files_under(path)]
    if path.suffix.lower() != ".zip":
        return [file_on_disk(path)]
    with naming_errors(path):
        return _zip_members(zipfile.ZipFile(path), path, nested=False)


def _zip_members(archive: zipfile.ZipFile, path: PurePath, *, nested: bool) -> list[InputFile]:
    check_unpacked_size(archive, MAX_ZIP_BYTES)
    members = []
    for name in sorted(archive.namelist()):
        if name.lower().endswith(".zip") and not nested and "__MACOSX" not in name:
            inner = zipfile.ZipFile(io.BytesIO(archive.read(name)))
            members += _zip_members(inner, path / name, nested=True)
        elif not name.endswith("/"):
            size_bytes = archive.getinfo(name).file_size
            open_member = cast(Callable[[], io.BufferedReader], partial(archive.open, name))
            members.append(InputFile(path / name, open_member, size_bytes=size_bytes))
    return members
