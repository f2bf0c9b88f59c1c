"""Choosing the front end for a model or its file. A framework is imported only if the model needs it."""

from pathlib import Path
from typing import Any

import numpy as np

from gaitcue.errors import InputError, require_extra
from gaitcue.model.framing import float_array
from gaitcue_hls.frontends.keras import saved
from gaitcue_hls.frontends.keras.files import open_keras_file
from gaitcue_hls.frontends.trace import Trace

_KERAS_SUFFIXES = (".keras", ".h5", ".hdf5")
_ONNX_SUFFIXES = (".onnx", ".qonnx")
_EXPORT_THE_ORIGINAL = "which gaitcue does not read. Give it the model that this was made from, as .keras or .onnx"
# What each other framework's file is, and the way out.
_UNREAD = {
    **dict.fromkeys(
        (".pt", ".pth", ".pt2", ".ckpt", ".pkl"),
        "PyTorch's own file, which cannot be loaded without running its code. Export the model with: "
        "torch.onnx.export(model.eval(), (example_batch,), 'model.onnx')",
    ),
    ".tflite": f"a TensorFlow Lite file, {_EXPORT_THE_ORIGINAL}, or convert a float one with tf2onnx --tflite.",
    ".pb": f"a TensorFlow graph, {_EXPORT_THE_ORIGINAL}, or convert it with tf2onnx --graphdef.",
    ".ort": f"ONNX Runtime's own file, {_EXPORT_THE_ORIGINAL}.",
    ".pte": f"an ExecuTorch file, {_EXPORT_THE_ORIGINAL}.",
    **dict.fromkeys((".mlmodel", ".mlpackage"), f"a Core ML model, {_EXPORT_THE_ORIGINAL}."),
}


def is_a_frameworks_file(name: str | Path) -> bool:
    path = Path(name)
    is_saved_model = (path / "saved_model.pb").is_file()
    return is_saved_model or path.suffix.lower() in (*_KERAS_SUFFIXES, *_ONNX_SUFFIXES, *_UNREAD)


def is_keras_2(model: object) -> bool:
    return _derives_from(model, "Model", "tf_keras.")


def _derives_from(model: object, name: str, module: str) -> bool:
    return any(kind.__name__ == name and kind.__module__.startswith(module) for kind in type(model).__mro__)


def examples_as_array(examples: Any) -> np.ndarray:
    if _derives_from(examples, "Tensor", "torch"):
        examples = examples.detach().cpu()
    return float_array(examples, "examples")


def trace_of(model: Any, examples: np.ndarray | None) -> Trace:
    """`model` is a framework's own object, or the path of its file."""
    if isinstance(model, str | Path):
        return _trace_file(Path(model), examples)
    if is_keras_2(model):
        require_extra("hls")
        from gaitcue_hls.frontends.keras import live

        return live.trace_model(model, examples)
    if _derives_from(model, "Model", "keras."):
        return saved.trace_model(model, examples)
    if _derives_from(model, "Module", "torch.nn."):
        require_extra("onnx")
        from gaitcue_hls.frontends.pytorch import trace_module

        return trace_module(model, examples)
    if _derives_from(model, "ModelWrapper", "qonnx."):
        model = model.model
    if type(model).__name__ != "ModelProto":
        raise InputError(f"This takes a Keras, PyTorch or ONNX model, or a model's file, not a {type(model).__name__}.")
    require_extra("onnx")
    from gaitcue_hls.frontends.onnx.tracing import trace_model

    return trace_model(model, model.graph.name, examples)


def _trace_file(path: Path, examples: np.ndarray | None) -> Trace:
    suffix = path.suffix.lower()
    if (path / "saved_model.pb").is_file():
        raise InputError(
            f"{path} is a SavedModel, which cannot be loaded without running its code. Load it in Python, and save it "
            "with model.save('name.keras')."
        )
    if suffix in _UNREAD:
        raise InputError(f"{path} is {_UNREAD[suffix]}")
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    if suffix in _ONNX_SUFFIXES:
        require_extra("onnx")
        from gaitcue_hls.frontends.onnx.tracing import trace_file

        return trace_file(path, examples)
    file = open_keras_file(path)
    if file.is_keras_3:
        return saved.trace_file(file, examples)
    require_extra("hls")
    from gaitcue_hls.frontends.keras.loading import load_keras

    return trace_of(load_keras(file), examples)
