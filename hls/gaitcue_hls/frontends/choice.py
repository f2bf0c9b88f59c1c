"""Choosing the front end for a model or its file. A framework is imported only if the model needs it."""

from pathlib import Path
from typing import Any

import numpy as np

from gaitcue.errors import InputError, choose, require_extra
from gaitcue.model import Model
from gaitcue.model.framing import float_array
from gaitcue.model.model_file import load_model
from gaitcue_hls.frontends.keras3 import tracing as keras3
from gaitcue_hls.frontends.keras_file import KerasFile, open_keras_file
from gaitcue_hls.frontends.source import Source, read_model
from gaitcue_hls.frontends.trace import Trace
from gaitcue_hls.quantiser.pipeline import EDGES, Request, integer_model

_KERAS_SUFFIXES = (".keras", ".h5", ".hdf5")
_ONNX_SUFFIXES = (".onnx", ".qonnx")
_PYTORCH_SUFFIXES = (".pt", ".pth", ".pt2", ".ckpt", ".pkl")


def is_a_frameworks_file(name: str) -> bool:
    path = Path(name)
    is_saved_model = (path / "saved_model.pb").is_file()
    return is_saved_model or path.suffix.lower() in (*_KERAS_SUFFIXES, *_ONNX_SUFFIXES, *_PYTORCH_SUFFIXES)


def read(model: Any, examples: Any = None, sample_fraction_bits: int | None = None, edges: str = "auto") -> Source:
    """`model` is gaitcue's own, a framework's, or the path of either's file."""
    choose("treatment of edges", edges, dict.fromkeys(EDGES))
    if examples is not None:
        examples = _as_array(examples)
    if isinstance(model, str | Path):
        model = _opened(model)
    if isinstance(model, Model):
        if examples is not None:
            raise InputError("Examples are for quantising a framework's model. This one is in integers already.")
        return read_model(model, sample_fraction_bits)
    request = Request(examples, sample_fraction_bits, edges)
    trace = _traced(model, examples)
    if trace is not None:
        return integer_model(trace, request)
    require_extra("hls")
    from gaitcue_hls.frontends.keras.reader import read_keras

    return read_keras(model, request)


def is_keras_2(model: Any) -> bool:
    return _derives_from(model, "Model", "tf_keras.")


def _derives_from(model: Any, name: str, module: str) -> bool:
    return any(kind.__name__ == name and kind.__module__.startswith(module) for kind in type(model).__mro__)


def _as_array(examples: Any) -> np.ndarray:
    if _derives_from(examples, "Tensor", "torch"):
        examples = examples.detach().cpu()
    return float_array(examples, "examples")


def _opened(source: str | Path) -> Any:
    """gaitcue's model, one of Keras 2, the description of one of Keras 3, or the path of an ONNX file."""
    path = Path(source)
    suffix = path.suffix.lower()
    if (path / "saved_model.pb").is_file():
        raise InputError(
            f"{path} is a SavedModel, which cannot be loaded without running its code. Load it in Python, and save it "
            "with model.save('name.keras')."
        )
    if suffix in _PYTORCH_SUFFIXES:
        raise InputError(
            f"{path} is PyTorch's own file, which cannot be loaded without running its code. Export the model with: "
            "torch.onnx.export(model.eval(), (example_batch,), 'model.onnx')"
        )
    if suffix not in (*_KERAS_SUFFIXES, *_ONNX_SUFFIXES):
        return load_model(source)
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    if suffix in _ONNX_SUFFIXES:
        return path
    file = open_keras_file(path)
    if file.is_keras_3:
        return file
    require_extra("hls")
    from gaitcue_hls.frontends.keras.files import load_keras

    return load_keras(file)


def _traced(model: Any, examples: np.ndarray | None) -> Trace | None:
    """None for a model of Keras 2, whose front end has checks of its own."""
    if is_keras_2(model):
        return None
    if isinstance(model, KerasFile):
        return keras3.trace_file(model, examples)
    if _derives_from(model, "Model", "keras."):
        return keras3.trace_model(model, examples)
    if _derives_from(model, "ModelWrapper", "qonnx."):
        model = model.model
    is_pytorch = _derives_from(model, "Module", "torch.nn.")
    if not (is_pytorch or isinstance(model, Path) or type(model).__name__ == "ModelProto"):
        raise InputError(f"This takes a Keras, PyTorch or ONNX model, or a model's file, not a {type(model).__name__}.")
    require_extra("onnx")
    from gaitcue_hls.frontends.onnx import tracing as onnx

    if is_pytorch:
        from gaitcue_hls.frontends.pytorch import trace_module

        return trace_module(model, examples)
    if isinstance(model, Path):
        return onnx.trace_file(model, examples)
    return onnx.trace_model(model, model.graph.name, examples)
