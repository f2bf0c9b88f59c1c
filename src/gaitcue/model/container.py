"""What both kinds of model file share: integer tensors and a JSON description in a safetensors container."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import TypeVar

import numpy as np
import safetensors
import safetensors.numpy

from gaitcue.errors import InputError
from gaitcue.model.fixed_point import Format
from gaitcue.model.layers import KINDS, Layer
from gaitcue.model.upgrades import Description, upgraded

FORMAT_VERSION = 10
MAX_BYTES = 64 * 2**20
_FRAMEWORKS_SUFFIXES = (".onnx", ".keras", ".h5", ".pt", ".tflite")
# The fields that every kind of layer has, under one name or another.
_COMMON_FIELDS = ("name", "source", "sources", "output")

Decoded = TypeVar("Decoded")
Tensors = Mapping[str, np.ndarray]


def container_bytes(description: Description, tensors: Tensors) -> bytes:
    checked = {**description, "sha256": _digest(description, tensors)}
    return safetensors.numpy.save(dict(tensors), {"gaitcue": json.dumps(checked)})


def read_container(
    source: str | Path, path: Path, shipped: Sequence[str], decode: Callable[[Description, Tensors], Decoded]
) -> Decoded:
    """`source` is the name that the user gave, and `shipped` are those that they might have meant."""
    try:
        # safetensors calls every file that it cannot open missing.
        path.open("rb").close()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{source}: no such model file. The shipped models are {', '.join(shipped)}.") from None
    except OSError as error:
        raise InputError(f"{source}: the model file cannot be read: {error.strerror}.") from None
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{source}: larger than the {MAX_BYTES >> 20} MiB limit for a model file.")
    try:
        return decode(*_checked_contents(path))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except (safetensors.SafetensorError, LookupError, TypeError, ValueError, AttributeError, RecursionError):
        if path.suffix.lower() in _FRAMEWORKS_SUFFIXES:
            raise InputError(f"{source}: convert it with `gaitcue hls`, and use the model.gaitcue from that.") from None
        raise InputError(f"{source}: not a gaitcue model file, or a truncated or damaged one.") from None


def with_provenance(path: Path, facts: Mapping[str, object]) -> bytes:
    """The contents of a model file of either kind, with these facts in its provenance."""
    description, tensors = _checked_contents(path)
    return container_bytes({**description, "provenance": {**description["provenance"], **facts}}, tensors)


def _checked_contents(path: Path) -> tuple[Description, Tensors]:
    with safetensors.safe_open(path, framework="numpy") as file:
        description = json.loads((file.metadata() or {})["gaitcue"])
        version = description["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"its format version is {version}, newer than this gaitcue's {FORMAT_VERSION}. Upgrade gaitcue."
            )
        tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (not a dict)
    if description.pop("sha256") != _digest(description, tensors):
        raise InputError("its checksum is wrong, so it was altered or damaged. Restore it from a copy.")
    return upgraded(description), tensors


def _digest(description: Description, tensors: Tensors) -> str:
    digest = hashlib.sha256(json.dumps(description, sort_keys=True).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(f"{name}{tensor.dtype.str}{tensor.shape}".encode() + tensor.tobytes())
    return digest.hexdigest()


def _own_fields(layer: Layer) -> dict[str, object]:
    """Without those that have their default."""
    own = {}
    for field in fields(layer):
        value = getattr(layer, field.name)
        if field.name not in _COMMON_FIELDS and (isinstance(value, np.ndarray) or value != field.default):
            own[field.name] = value
    return own


def encode_tensors(layers: Sequence[Layer], prefix: str = "") -> dict[str, np.ndarray]:
    tensors = {}
    for index, layer in enumerate(layers):
        for name, value in _own_fields(layer).items():
            if isinstance(value, np.ndarray):
                tensors[f"{prefix}{index}.{name}"] = np.ascontiguousarray(value)
    return tensors


def encode_format(number_format: Format) -> dict[str, object]:
    entry = asdict(number_format)
    if number_format.limit is None:
        del entry["limit"]
    if not number_format.calibrated:
        del entry["calibrated"]
    return entry


def encode_layer(layer: Layer) -> dict[str, object]:
    common = {"kind": layer.kind, "name": layer.name, "sources": layer.sources, "output": encode_format(layer.output)}
    return common | {name: value for name, value in _own_fields(layer).items() if not isinstance(value, np.ndarray)}


def decode_layers(entries: Sequence[Description], tensors: Tensors, prefix: str = "") -> tuple[Layer, ...]:
    return tuple(_decode_layer(f"{prefix}{index}", entry, tensors) for index, entry in enumerate(entries))


def _decode_layer(key: str, entry: Description, tensors: Tensors) -> Layer:
    kind = KINDS[entry["kind"]]
    found = {}
    for field in fields(kind):
        if f"{key}.{field.name}" in tensors:
            found[field.name] = tensors[f"{key}.{field.name}"]
        elif field.name in entry:
            found[field.name] = entry[field.name]
    common = {"name": str(entry["name"]), "output": Format(**entry["output"]), **kind.wiring(entry["sources"])}
    return kind(**(found | common))
