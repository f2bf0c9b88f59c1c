"""Writing outputs whole or not at all, and finding the files that ship with the package."""

import csv
import errno
import hashlib
import json
import os
import re
import shutil
import tokenize
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath

import numpy as np

from gaitcue.errors import InputError

PACKAGE = Path(__file__).resolve().parents[1]
CHECKOUT = PACKAGE.parents[1]
# A wheel holds hw/ inside the package; a checkout keeps it at the top.
HARDWARE = PACKAGE / "hw" if (PACKAGE / "hw").is_dir() else CHECKOUT / "hw"
# This is the name that hw/vivado/build.tcl gives it.
BITSTREAM = "gaitcue.bit"
# A file's name may hold bytes that the locale cannot decode. This error handler writes them back unchanged.
KEEP_UNDECODABLE = "surrogateescape"
# The errors of a full disk, a full quota, and a limit on the size of a file. Only a write can give them.
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_IN_USE = "is in use by another program, so nothing was changed. Close it, and run this again."
_HASHED_BYTES_PER_READ = 2**20
_ANY_WRITE_BIT = 0o222
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def check_writable(path: Path, *, folder: bool = False) -> None:
    """Raise an InputError if this output cannot be written, so that a command fails before its long work."""
    if path.exists() and path.is_dir() != folder:
        what = "not a folder" if folder else "a folder"
        raise InputError(f"{path} is {what}. Choose another name for the output.")
    if is_read_only(path):
        raise InputError(f"{path} is read-only. Choose another name for the output.")
    if _is_device_or_pipe(path):
        return
    if _is_locked(path):
        raise InputError(f"{path} {_IN_USE}")
    real_path = Path(os.path.realpath(path))
    written_in = next(place for place in (real_path, *real_path.parents) if place.exists())
    if written_in == real_path and not folder:
        written_in = real_path.parent
    if not written_in.is_dir() or not os.access(written_in, os.W_OK):
        raise InputError(f"{path} cannot be written. Choose another place for the output.")


def check_new_files(folder: Path, names: Iterable[str], reason: str) -> None:
    """For outputs that could not be made again, and so must never replace earlier ones."""
    check_writable(folder, folder=True)
    for name in names:
        if os.path.lexists(folder / name):
            raise InputError(f"{folder / name} exists, and {reason}. Choose another --out.")


def is_read_only(path: Path) -> bool:
    """The system would not stop us: replacing a file needs no permission to write to it, and root may write to any."""
    if not path.is_file():
        return False
    has_write_bit = path.stat().st_mode & _ANY_WRITE_BIT
    return not has_write_bit or not os.access(path, os.W_OK)


def _is_locked(path: Path) -> bool:
    """On Windows, a spreadsheet lets no other program write to a file that it has open."""
    if not path.is_file():
        return False
    try:
        path.open("r+b").close()
    except PermissionError:
        return True
    return False


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[str | PurePath | None] = ()) -> None:
    """Each output must be writable, and must be neither another output nor an input, under any of its names."""
    uses = {file_identity(Path(path)): "one of the inputs" for path in inputs if path is not None}
    for path in outputs:
        if path is None:
            continue
        check_writable(path)
        if _is_device_or_pipe(path):
            continue
        identity = file_identity(path)
        if identity in uses:
            raise InputError(f"{path} is {uses[identity]}, and would be overwritten.")
        uses[identity] = "named for two outputs"


def _is_device_or_pipe(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def file_identity(path: Path) -> object:
    """A value that is equal for all the names of one file, links included."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def sha256_of(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for block in iter(lambda: file.read(_HASHED_BYTES_PER_READ), b""):
            digest.update(block)
    return digest.hexdigest()


def names_in(folder: Path) -> list[str]:
    """The path inside `folder` of each file in it, or in its subfolders."""
    return [path.relative_to(folder).as_posix() for path in sorted(folder.rglob("*")) if path.is_file()]


def _scratch_name(label: str = "") -> str:
    return f".{label}{uuid.uuid4().hex[:12]}.partial"


@contextmanager
def naming_failures(path: Path, scratch: Path | None = None) -> Iterator[None]:
    """Give a failed write the name that the user knows. The system gives none, or that of the scratch file."""
    try:
        yield
    except OSError as error:
        named = error.filename2 or error.filename
        if named is None and error.errno in NO_ROOM:
            raise OSError(error.errno, error.strerror, str(path)) from None
        if scratch and Path(str(named)).is_relative_to(scratch):
            final_path = path / Path(named).relative_to(scratch)
            raise OSError(error.errno, error.strerror, str(final_path)) from None
        raise


@contextmanager
def naming_locks(path: Path) -> Iterator[None]:
    """Windows neither moves nor replaces a file that another program has open."""
    try:
        yield
    except PermissionError as error:
        if hasattr(error, "winerror"):
            raise InputError(f"{path} {_IN_USE}") from None
        raise


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` if the block ends without an error."""
    check_writable(path)
    if _is_device_or_pipe(path):
        # It cannot be replaced, so it is written directly.
        with naming_failures(path):
            yield path
        return
    real_path = path.resolve()
    real_path.parent.mkdir(parents=True, exist_ok=True)
    scratch = real_path.with_name(_scratch_name() + real_path.suffix)
    try:
        with naming_failures(path, scratch):
            yield scratch
            with naming_locks(path):
                scratch.replace(real_path)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def scratch_folder(path: Path, label: str) -> Iterator[Path]:
    """Yield a hidden folder inside `path`, which is the one place known to be writable and on the same disk."""
    check_writable(path, folder=True)
    real_path = path.resolve()
    is_new = not real_path.exists()
    scratch = real_path / _scratch_name(f"{label}-")
    try:
        with naming_failures(path, scratch):
            scratch.mkdir(parents=True)
            yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if is_new:
            # This succeeds only if nothing was moved in.
            with suppress(OSError):
                real_path.rmdir()


@contextmanager
def whole_folder(path: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `path` at the end, if they all can. Other files in `path` stay.

    This is for adding to a folder. A run's results replace the last run's, through `folders.OutputFolder`.
    """
    with scratch_folder(path, "files") as scratch:
        yield scratch
        names = names_in(scratch)
        for name in names:
            check_writable(path / name)
        for name in names:
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(scratch / name, path / name)


def write_bytes(path: Path, content: bytes) -> None:
    with whole_file(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as scratch:
        scratch.write_text(text, "utf-8", KEEP_UNDECODABLE, newline="\n")


def write_json(path: Path, content: object) -> None:
    write_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with whole_file(path) as scratch, scratch.open("w", newline="", encoding="utf-8", errors=KEEP_UNDECODABLE) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def csv_text(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula. Different names stay different, even =a and '=a."""
    return "'" + text if text.lstrip("'").startswith(_FORMULA_STARTS) else text


def readable_text(text: str) -> str:
    """For a page or a plot, which cannot hold the undecodable bytes of a file's name."""
    return text.encode("utf-8", KEEP_UNDECODABLE).decode("utf-8", "replace")


def file_name(text: str) -> str:
    """A name for a file that is safe everywhere, and different for different texts."""
    return re.sub(r"[^A-Za-z0-9_-]", _percent_encode, text)


def _percent_encode(match: re.Match[str]) -> str:
    encoded = match[0].encode(errors=KEEP_UNDECODABLE)
    return "".join(f"%{byte:02X}" for byte in encoded)


@contextmanager
def working_directory(path: Path) -> Iterator[None]:
    before = Path.cwd()
    os.chdir(path)
    try:
        yield
    finally:
        os.chdir(before)


def read_array(path: Path) -> np.ndarray:
    """A .npy file. One that holds a pickle is refused, since that could run code."""
    with path.open("rb") as file:
        try:
            return np.lib.format.read_array(file, allow_pickle=False)
        except (ValueError, EOFError, SyntaxError, tokenize.TokenError):
            raise InputError(f"{path} is not a whole .npy file of numbers. Write one with numpy.save.") from None
