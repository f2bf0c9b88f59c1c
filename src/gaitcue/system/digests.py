"""The parts of a cache's key: a hash of the code, and a hash of the data and the settings."""

import hashlib
import io
import pickle
import site
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import FunctionType, NotImplementedType

import joblib

from gaitcue.system import LOADED_AT_NS
from gaitcue.system.files import HARDWARE, PACKAGE, sha256_of

_SOURCE_SUFFIXES = (".py", ".sv", ".j2", ".cpp")


def code_digest(*folders: Path) -> str | None:
    """A hash of the source files in gaitcue and these folders, and of the versions of Python and every library.

    Returns None if a file was edited after gaitcue was imported, since the code that is running may then be older.
    """
    files = [path for folder in (PACKAGE, HARDWARE / "rtl", *folders) for path in sorted(folder.rglob("*"))]
    sources = [path for path in files if path.suffix in _SOURCE_SUFFIXES]
    if any(path.stat().st_mtime_ns > LOADED_AT_NS for path in sources):
        return None
    contents = [(path.name, sha256_of(path)) for path in sources]
    # Not sys.path, to which some libraries add folders as they are imported.
    site_folders = [*site.getsitepackages(), site.getusersitepackages()]
    libraries = sorted(path.name for folder in site_folders for path in Path(folder).glob("*.*-info"))
    return hashlib.sha256(ascii((sys.version, libraries, contents)).encode()).hexdigest()


class _PackageFinder(pickle.Pickler):
    """Gathers the packages of the classes and functions that a value holds."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.packages: set[str] = set()

    def reducer_override(self, value: object) -> NotImplementedType:
        if isinstance(value, type | FunctionType):
            self.packages.add(value.__module__.partition(".")[0])
        return NotImplemented


def is_gaitcues_own(value: object) -> bool:
    """Whether `code_digest` covers all its code. A user's own may import anything, or have no file at all."""
    finder = _PackageFinder()
    try:
        finder.dump(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return finder.packages <= {"gaitcue", "numpy", *sys.stdlib_module_names}


def value_digest(*values: object) -> str:
    """A hash that is the same in every process. A dataclass counts by the fields that it compares, not its caches."""
    return joblib.hash([_without_caches(value) for value in values], "sha1")


def _without_caches(value: object) -> object:
    if not is_dataclass(value):
        return value
    return type(value), {each.name: getattr(value, each.name) for each in fields(value) if each.compare}
