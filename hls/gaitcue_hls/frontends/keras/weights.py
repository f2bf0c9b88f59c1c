"""Finding a layer's weights in either of the files that Keras 3 saves."""

import io
import re
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from gaitcue.errors import InputError
from gaitcue_hls.operations import UnsupportedLayer

_WEIGHTS = "model.weights.h5"
_MAX_FILE_BYTES = 2**30
_MAX_ARRAY_BYTES = 2**26
_MISMATCH = "the file holds other weights for it than its settings call for; save the model in plain floating point"


class WeightStore(ABC):
    """The weights of one layer, and of any layers in it."""

    @abstractmethod
    def within(self, name: str, folder: str) -> "WeightStore":
        """An inner layer's. An .h5 file knows it by its name, and a .keras file by its folder."""

    @property
    @abstractmethod
    def is_empty(self) -> bool: ...

    @abstractmethod
    def variables(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        """`names` are all of the layer's, in Keras's order."""


class _Folders(WeightStore):
    def __init__(self, arrays: dict[str, h5py.Dataset], prefix: str = "") -> None:
        self._arrays = arrays
        self._prefix = prefix

    def within(self, name: str, folder: str) -> WeightStore:
        return _Folders(self._arrays, f"{self._prefix}{folder}/")

    @property
    def is_empty(self) -> bool:
        return not any(path.startswith(self._prefix) for path in self._arrays)

    def variables(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        paths = [f"{self._prefix}vars/{number}" for number in range(len(names) + 1)]
        if [path in self._arrays for path in paths] != [True] * len(names) + [False]:
            raise UnsupportedLayer(_MISMATCH)
        return {name: _read(self._arrays[path]) for name, path in zip(names, paths, strict=False)}


class _Names(WeightStore):
    def __init__(self, entries: list[tuple[list[str], h5py.Dataset]]) -> None:
        self._entries = entries

    def within(self, name: str, folder: str) -> WeightStore:
        if not any(name in path for path, _ in self._entries) and folder.startswith("batch_norm_layers/"):
            # keras-tcn leaves these layers to be numbered by Keras, so they are known only by their order.
            found = dict.fromkeys(path[-2] for path, _ in self._entries if path[-2].startswith("batch_normalization"))
            name = list(found)[folder.endswith("_1")]
        return _Names([(path, array) for path, array in self._entries if name in path[:-1]])

    @property
    def is_empty(self) -> bool:
        return not self._entries

    def variables(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        if sorted(path[-1] for path, _ in self._entries) != sorted(names):
            raise UnsupportedLayer(_MISMATCH)
        return {path[-1]: _read(array) for path, array in self._entries}


def folder_name(class_name: str, number: int) -> str:
    """As Keras names the folder of a model's `number`th layer of a class, counted from 0."""
    words = re.sub("(?<=.)(?=[A-Z][a-z])|(?<=[a-z])(?=[A-Z])", "_", class_name).lower()
    return f"layers/{words}_{number}" if number else f"layers/{words}"


@contextmanager
def open_weights(path: Path) -> Iterator[WeightStore]:
    """An array is read only when a layer asks for it, so an optimiser's never are."""
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            yield _Names([(name.split("/")[1:], array) for name, array in _named_arrays(file)])
        return
    with zipfile.ZipFile(path) as archive:
        if archive.getinfo(_WEIGHTS).file_size > _MAX_FILE_BYTES:
            raise InputError(f"{path} holds more than {_MAX_FILE_BYTES >> 20} MiB. Save it without its optimiser.")
        content = io.BytesIO(archive.read(_WEIGHTS))
    with h5py.File(content) as file:
        yield _Folders({name.replace("\\", "/"): array for name, array in _arrays(file)})


def _named_arrays(file: h5py.File) -> list[tuple[str, h5py.Dataset]]:
    """In the order of the layers, which HDF5's own order by name would lose at the tenth."""
    weights = [(name, array) for name, array in _arrays(file) if name.startswith("model_weights/")]
    return sorted(
        weights, key=lambda pair: re.sub(r"\d+", lambda digits: digits[0].zfill(9), pair[0].replace("/", " "))
    )


def _arrays(file: h5py.File) -> list[tuple[str, h5py.Dataset]]:
    """HDF5 can point into other files. Such links are not followed, and such data is not read."""
    found = []

    def visit(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual:
            found.append((name, item))

    file.visititems(visit)
    return found


def _read(array: h5py.Dataset) -> np.ndarray:
    if array.nbytes > _MAX_ARRAY_BYTES:
        raise UnsupportedLayer(f"one of its arrays is larger than the limit of {_MAX_ARRAY_BYTES >> 20} MiB")
    values = np.asarray(array[()])
    if values.dtype.kind == "V" and values.dtype.itemsize == 2:
        # HDF5 has no bfloat16, which is the upper half of a float32.
        return (values.view(np.uint16).astype(np.uint32) << 16).view(np.float32)
    return values
