"""What both kinds of model file share: integer tensors and a JSON description in a safetensors container."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TypeVar

import numpy as np
import safetensors
import safetensors.numpy

from gaitcue.errors import InputError
from gaitcue.model.fixed_point import Format
from gaitcue.model.layers import Add, Conv, Layer, Lookup, Mask
from gaitcue.model.upgrades import Description, upgraded

FORMAT_VERSION = 6
MAX_BYTES = 64 * 2**20
_FRAMEWORKS_SUFFIXES = (".onnx", ".keras", ".h5", ".pt")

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


def encode_tensors(layers: Sequence[Layer], prefix: str = "") -> dict[str, np.ndarray]:
    tensors = {}
    for index, layer in enumerate(layers):
        if isinstance(layer, Lookup):
            tensors[f"{prefix}{index}.table"] = np.ascontiguousarray(layer.table)
        if not isinstance(layer, Conv):
            continue
        tensors[f"{prefix}{index}.weights"] = np.ascontiguousarray(layer.weights)
        tensors[f"{prefix}{index}.bias"] = np.ascontiguousarray(layer.bias)
        if layer.channel_shifts is not None:
            tensors[f"{prefix}{index}.channel_shifts"] = np.ascontiguousarray(layer.channel_shifts)
    return tensors


def encode_format(number_format: Format) -> dict[str, object]:
    return {name: value for name, value in asdict(number_format).items() if value is not None}


def encode_layer(layer: Layer) -> dict[str, object]:
    common = {"name": layer.name, "sources": layer.sources, "output": encode_format(layer.output)}
    if isinstance(layer, Add):
        return {"kind": "add", **common}
    if isinstance(layer, Lookup):
        return {"kind": "lookup", **common}
    if isinstance(layer, Mask):
        return {"kind": "mask", **common, "first": layer.first, "end": layer.end}
    entry = {"kind": "conv", **common, "dilation": layer.dilation, "weight_fraction_bits": layer.weight_fraction_bits}
    if layer.groups > 1:
        entry["groups"] = layer.groups
    return entry


def decode_layers(entries: Sequence[Description], tensors: Tensors, prefix: str = "") -> tuple[Layer, ...]:
    return tuple(_decode_layer(f"{prefix}{index}", entry, tensors) for index, entry in enumerate(entries))


def _decode_layer(key: str, entry: Description, tensors: Tensors) -> Layer:
    name = str(entry["name"])
    sources = tuple(entry["sources"])
    output = Format(**entry["output"])
    if entry["kind"] == "add":
        return Add(name, sources, output)
    if entry["kind"] == "lookup":
        return Lookup(name, sources[0], tensors[f"{key}.table"], output)
    if entry["kind"] == "mask":
        return Mask(name, sources[0], entry["first"], entry["end"], output)
    weights = tensors[f"{key}.weights"]
    bias = tensors[f"{key}.bias"]
    shifts = tensors.get(f"{key}.channel_shifts")
    weight_bits = entry["weight_fraction_bits"]
    return Conv(name, sources[0], weights, bias, entry["dilation"], weight_bits, output, shifts, entry.get("groups", 1))
