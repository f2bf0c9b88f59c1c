"""Output folders that can be used again. A run replaces the files of the run before it, and leaves all others alone.

A hidden record in the folder lists each file that a run wrote, with its SHA-256. See docs/formats.md.
"""

import itertools
import json
import logging
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePath

from gaitcue.errors import InputError
from gaitcue.system.files import (
    check_writable,
    file_identity,
    is_read_only,
    names_in,
    naming_locks,
    scratch_folder,
    sha256_of,
    write_json,
)

log = logging.getLogger(__name__)

RECORD = ".gaitcue-outputs.json"
_LOCK = ".gaitcue-lock"
_LONGEST_WAIT_S = 600
_FORMAT_VERSION = 1
# No file has this digest, so one that is recorded with it always counts as changed.
_USERS_WORK = ""

# The SHA-256 of each of a run's files, by its path inside the folder.
_Files = dict[str, str]


def is_result(path: Path) -> bool:
    """Whether `assess` or `evaluate` wrote this table, or is writing it. It is then no recording, and no label."""
    if path.parent.match(".*.partial"):
        return True
    if not (path.parent / RECORD).is_file():
        return False
    runs = OutputFolder(path.parent, "")._read_record()
    return any(path.name in runs.get(kind, ()) for kind in ("assessment", "results"))


class OutputFolder:
    def __init__(self, path: Path, kind: str, inputs: Iterable[PurePath] = ()) -> None:
        """Runs of one `kind` replace each other. The files in `inputs` stay, even if an earlier run wrote them."""
        self.path = path
        self._kind = kind
        self._inputs = {file_identity(Path(each)) for each in inputs}
        self._revised: _Files = {}
        self._with_users_work: set[str] = set()

    def revise(self, name: str, digest: str | None) -> None:
        """The new file carries on from the one that is there, so it may replace that, even if it is an input.

        `digest` is that of the old file, if the new one holds all of it. Otherwise, a changed file is kept as usual.
        """
        self._inputs.discard(file_identity(self.path / name))
        self._revised[name] = digest or _USERS_WORK

    def is_input(self, name: str) -> bool:
        return file_identity(self.path / name) in self._inputs

    def protect(self, name: str) -> None:
        """The new file holds a user's work, so no later run may delete it."""
        self._with_users_work.add(name)

    def check(self, names: Collection[str]) -> None:
        """Raise an InputError if these files could not be written, so that a command fails before its long work."""
        check_writable(self.path, folder=True)
        ours = set(itertools.chain(*self._read_record().values()))
        for name in names:
            self._check_target(name, ours)

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """Yield a scratch folder. If the block ends without an error, its files replace those of the last run.

        Another run into the same folder waits until this one has finished.
        """
        with scratch_folder(self.path, self._kind) as scratch, self._locked():
            # The run that this one waited for may have taken its scratch folder for an abandoned one.
            scratch.mkdir(parents=True, exist_ok=True)
            yield scratch
            self._move_in(scratch, ends_last_run=True)
            # Only a run that was killed outright leaves its scratch folder behind.
            for abandoned in self.path.glob(f".{self._kind}-*.partial"):
                shutil.rmtree(abandoned, ignore_errors=True)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        # It is slow to import, and most commands write no folder.
        from filelock import SoftFileLock, Timeout

        try:
            # This kind of lock leaves no file behind, and is broken if the process that held it has died.
            held = SoftFileLock(self.path / _LOCK).acquire(_LONGEST_WAIT_S)
        except Timeout as error:
            raise InputError(f"Another run is writing to {self.path}. If none is, delete {error.lock_file}.") from None
        with held:
            yield

    @contextmanager
    def adding(self) -> Iterator[Path]:
        """Yield a scratch folder, whose files join those that `replacing` wrote."""
        with scratch_folder(self.path, self._kind) as scratch:
            yield scratch
            self._move_in(scratch, ends_last_run=False)

    @contextmanager
    def claiming(self, pattern: str) -> Iterator[None]:
        """For a tool that writes in place: what it leaves under this glob pattern joins the run, even if it fails."""
        before = self._times_written(pattern)
        try:
            yield
        finally:
            runs = self._read_record()
            files = runs.setdefault(self._kind, {})
            for name, time in self._times_written(pattern).items():
                if before.get(name) != time:
                    files[name] = sha256_of(self.path / name)
            self._write_record(runs)

    def clear(self) -> None:
        """Remove the last run's files, and the folder too if that leaves it empty."""
        if not self.path.is_dir():
            return
        with self.replacing():
            pass
        with suppress(OSError):
            self.path.rmdir()

    def check_ready(self, scratch: Path) -> _Files:
        """Raise an InputError if the files so far in a scratch folder could not move in. Returns those that must."""
        new = {name: sha256_of(scratch / name) for name in names_in(scratch)}
        ours = set(itertools.chain(*self._read_record().values(), self._revised))
        needed = {}
        for name, digest in new.items():
            # An input or a user's file may stay where it already holds what would be written.
            if not (self._is_protected(name, ours) and self._holds(name, digest)):
                self._check_target(name, ours)
                needed[name] = digest
        return needed

    def _move_in(self, scratch: Path, *, ends_last_run: bool) -> None:
        """The old files go first, so that two runs never mix. If any file cannot be moved, all are put back."""
        written = self.check_ready(scratch)
        runs = self._read_record()
        ended: _Files = {}
        for kind, files in list(runs.items()):
            if kind == self._kind:
                has_ended = ends_last_run
            else:
                has_ended = any(written.get(name, digest) != digest for name, digest in files.items())
            if has_ended:
                ended |= runs.pop(kind)
            else:
                ended |= {name: digest for name, digest in files.items() if name in written}
        still_used = set(itertools.chain(*runs.values())) - set(written)
        ended = {name: digest for name, digest in ended.items() if name not in still_used}
        ended |= {name: digest or ended.get(name, digest) for name, digest in self._revised.items()}
        this_run = runs.setdefault(self._kind, {})
        remarks = []
        with scratch_folder(self.path, self._kind) as discarded, ExitStack() as undo:
            undo.callback(self._write_record, self._read_record())
            for name, digest in ended.items():
                if not self.is_input(name):
                    remarks += self._set_aside(name, digest, written.get(name), discarded, undo)
                if (self.path / name).is_file():
                    # It stays on record, so that a later run may replace it.
                    this_run[name] = digest
            this_run |= written | dict.fromkeys(self._with_users_work, _USERS_WORK)
            self._write_record(runs)
            for name in written:
                _move(scratch / name, self.path / name, undo)
            undo.pop_all()
        for name in ended:
            self._remove_empty_parents(name)
        for remark in remarks:
            log.warning("%s", remark)

    def _check_target(self, name: str, ours: Collection[str]) -> None:
        target = self.path / name
        check_writable(target)
        if not target.exists():
            return
        if self.is_input(name):
            raise InputError(f"{target} is one of the inputs, and would be overwritten. Choose another folder.")
        if name not in ours:
            raise InputError(
                f"{target} is not the output of an earlier run, and would be overwritten. "
                "Move it, or choose another folder."
            )

    def _set_aside(self, name: str, digest: str, new_digest: str | None, discarded: Path, undo: ExitStack) -> list[str]:
        """A file that has been changed or made read-only since it was written is kept. Returns any warning of that."""
        path = self.path / name
        if not path.is_file():
            return []
        if sha256_of(path) in (digest, new_digest) and not is_read_only(path):
            _move(path, discarded / name, undo)
            return []
        if new_digest is None:
            return [f"{path} is from an earlier run. It stays, because it has been changed or made read-only."]
        backup = _unused_backup_path(path)
        _move(path, backup, undo)
        return [f"{path} had been changed or made read-only, so it is kept as {backup.name}."]

    def _remove_empty_parents(self, name: str) -> None:
        *subfolders, _ = PurePath(name).parents
        with suppress(OSError):
            for subfolder in subfolders:
                (self.path / subfolder).rmdir()

    def _is_protected(self, name: str, ours: Collection[str]) -> bool:
        return name not in ours or self.is_input(name)

    def _holds(self, name: str, digest: str) -> bool:
        path = self.path / name
        return path.is_file() and sha256_of(path) == digest

    def _times_written(self, pattern: str) -> dict[str, int]:
        files = [path for path in self.path.glob(pattern) if path.is_file()]
        return {path.relative_to(self.path).as_posix(): path.stat().st_mtime_ns for path in files}

    def _read_record(self) -> dict[str, _Files]:
        """A damaged record counts as none. No record can name a file outside its folder."""
        try:
            record = json.loads((self.path / RECORD).read_bytes())
            is_newer = record["format_version"] > _FORMAT_VERSION
            runs = {}
            for kind, files in record["runs"].items():
                runs[kind] = {name: digest for name, digest in files.items() if _is_inside(name)}
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return {}
        if is_newer:
            raise InputError(f"{self.path} was written by a newer gaitcue. Upgrade gaitcue, or choose another folder.")
        return runs

    def _write_record(self, runs: dict[str, _Files]) -> None:
        runs = {kind: files for kind, files in runs.items() if files}
        if runs:
            write_json(self.path / RECORD, {"format_version": _FORMAT_VERSION, "runs": runs})
        else:
            (self.path / RECORD).unlink(missing_ok=True)


def _move(source: Path, target: Path, undo: ExitStack) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with naming_locks(source):
            shutil.move(source, target, shutil.copy)
    except (OSError, InputError):
        # Where it cannot rename a file, shutil copies it first.
        target.unlink(missing_ok=True)
        raise
    undo.callback(shutil.move, target, source)


def _is_inside(name: str) -> bool:
    path = PurePath(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _unused_backup_path(path: Path) -> Path:
    candidates = (path.with_name(f"{path.name}.{number}.bak") for number in itertools.count(1))
    return next(candidate for candidate in candidates if not candidate.exists())
