"""The parts of a cache's key: a hash of the code, and a hash of the data and the settings."""

import hashlib
import pickle
import site
import sys
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from importlib.util import find_spec
from pathlib import Path

import joblib

from gaitcue.system import LOADED_AT_NS
from gaitcue.system.files import HARDWARE, sha256_of

_SOURCE_SUFFIXES = (".py", ".sv", ".j2", ".cpp")


def code_digest(*packages: str) -> str | None:
    """A hash of the source files of gaitcue and these packages, and of the versions of Python and every library.

    Returns None if a file was edited after gaitcue was imported, since the code that is running may then be older.
    """
    sources = sorted(HARDWARE.glob("rtl/**/*.*"))
    for package in sorted({"gaitcue", *packages}):
        sources += sorted(path for path in _files_of(package) if path.suffix in _SOURCE_SUFFIXES)
    if any(path.stat().st_mtime_ns > LOADED_AT_NS for path in sources):
        return None
    contents = [(path.name, sha256_of(path)) for path in sources]
    # Not sys.path, to which some libraries add folders as they are imported.
    folders = [*site.getsitepackages(), site.getusersitepackages()]
    libraries = sorted(path.name for folder in folders for path in Path(folder).glob("*.*-info"))
    return hashlib.sha256(ascii((sys.version, libraries, contents)).encode()).hexdigest()


def _files_of(package: str) -> Iterator[Path]:
    """A lone module counts with the modules beside it, since it may import them."""
    spec = find_spec(package) if package != "__main__" else None
    if spec is None:
        return
    if spec.submodule_search_locations is None:
        yield from Path(str(spec.origin)).parent.glob("*.py")
    for folder in spec.submodule_search_locations or ():
        yield from Path(folder).rglob("*")


def is_from_files(value: object) -> bool:
    """Whether all its classes and functions can be imported. Those of a script or a notebook have no file to hash."""
    try:
        return b"__main__" not in pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False


def value_digest(*values: object) -> str:
    """A hash that is the same in every process. A dataclass counts by the fields that it compares, not its caches."""
    return joblib.hash([_without_caches(value) for value in values], "sha1")


def _without_caches(value: object) -> object:
    if not is_dataclass(value):
        return value
    return type(value).__qualname__, {each.name: getattr(value, each.name) for each in fields(value) if each.compare}
