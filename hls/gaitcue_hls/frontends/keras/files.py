"""The description in a Keras file, read as plain JSON."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import h5py

from gaitcue.errors import InputError

_MAX_DESCRIPTION_BYTES = 64 * 2**20
# What a damaged file can raise while it is read.
DAMAGE = (
    *(OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error),
    *(ValueError, LookupError, TypeError, AttributeError, ArithmeticError),
)


class KerasFile(NamedTuple):
    path: Path
    description: dict[str, Any]
    is_keras_3: bool


def open_keras_file(path: Path) -> KerasFile:
    try:
        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                text = file.attrs["model_config"]
                version = str(file.attrs.get("keras_version", ""))
        else:
            with zipfile.ZipFile(path) as archive:
                text = archive.open("config.json").read(_MAX_DESCRIPTION_BYTES)
                version = json.loads(archive.open("metadata.json").read(_MAX_DESCRIPTION_BYTES))["keras_version"]
        description = json.loads(text)
        # The optimiser and the losses are not loaded, so they may name anything.
        description.pop("compile_config", None)
        return KerasFile(path, description, version.startswith("3"))
    except DAMAGE:
        raise not_whole(path) from None


def not_whole(path: Path) -> InputError:
    return InputError(f"{path} is not a whole Keras model. Save one with model.save('name.keras').")
