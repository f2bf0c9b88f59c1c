"""Giving a core's modules, packages and files another prefix, so that two cores can share a design."""

import re
from collections.abc import Iterable
from pathlib import Path

from gaitcue.errors import InputError

DEFAULT_NAME = "gaitcue"
# In lower case only, because macros take it in upper case, and Vivado's names for IP allow no other.
_NAME = re.compile(r"[a-z][a-z0-9]*(_[a-z0-9]+)*")
_MOST_CHARACTERS = 24
# The start of a module's, a package's or a file's name.
_PREFIX = re.compile(rf"\b{DEFAULT_NAME}(?=_|\.f\b)")


def check_name(name: str) -> None:
    if not _NAME.fullmatch(name) or len(name) > _MOST_CHARACTERS:
        raise InputError(
            f"The name is {name!r}. It takes up to {_MOST_CHARACTERS} lower-case letters, digits and single "
            "underscores, and starts with a letter, as left_leg does."
        )


def rename(paths: Iterable[Path], name: str) -> None:
    """Changes the files' names, and the names inside them."""
    if name == DEFAULT_NAME:
        return
    texts = {path: path.read_text(encoding="utf-8") for path in paths}
    for path in texts:
        path.unlink()
    for path, text in texts.items():
        path.with_name(_PREFIX.sub(name, path.name)).write_text(_PREFIX.sub(name, text), encoding="utf-8")
