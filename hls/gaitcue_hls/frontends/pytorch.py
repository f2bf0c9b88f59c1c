"""The front end for a `torch.nn.Module`: it is exported to ONNX, and then checked against PyTorch itself."""

import contextlib
import io
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from gaitcue.errors import InputError
from gaitcue.model.framing import float_array
from gaitcue_hls.frontends.onnx.tracing import trace_file
from gaitcue_hls.frontends.trace import TRACED_BATCH, Trace
from gaitcue_hls.operations import QUANTISE


def trace_module(module: torch.nn.Module, examples: np.ndarray | None) -> Trace:
    name = type(module).__name__
    if examples is None:
        raise InputError(f"PyTorch can show the layers of {name!r} only on an input. Use {QUANTISE}.")
    batch = float_array(examples[:TRACED_BATCH], "examples")

    def run(inputs: np.ndarray) -> np.ndarray:
        with _evaluating(module), torch.no_grad():
            answers = module(_for(module, inputs))
        # Brevitas can wrap a tensor together with its scale.
        return getattr(answers, "value", answers).float().cpu().numpy()

    with tempfile.TemporaryDirectory() as folder, _evaluating(module):
        path = Path(folder, "model.onnx")
        _export(module, _for(module, batch), path)
        return replace(trace_file(path, examples), name=name, run=run)


@contextlib.contextmanager
def _evaluating(module: torch.nn.Module) -> Iterator[None]:
    modes = {inner: inner.training for inner in module.modules()}
    module.eval()
    try:
        yield
    finally:
        for inner, training in modes.items():
            inner.training = training


def _for(module: torch.nn.Module, inputs: np.ndarray) -> torch.Tensor:
    """On the module's own device."""
    tensor = torch.tensor(inputs)
    return tensor.to(next(module.parameters(), tensor))


def _export(module: torch.nn.Module, inputs: torch.Tensor, path: Path) -> None:
    """The older exporter is far quicker, and takes the older weight normalisation. The newer takes over if it fails."""
    export = torch.onnx.export
    if any(type(inner).__module__.startswith("brevitas.") for inner in module.modules()):
        from brevitas.export import export_qonnx

        export = export_qonnx

    errors = []
    for dynamo in (False, True):
        try:
            with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
                warnings.simplefilter("ignore")
                export(module, (inputs,), str(path), dynamo=dynamo)
            return
        except Exception as error:  # the module is the user's code, and can raise anything
            errors.append(error)
    raise InputError(
        f"PyTorch cannot export {type(module).__name__!r} for an input of the shape {tuple(inputs.shape)}: "
        f"{str(errors[0]).strip().partition(chr(10))[0]}"
    ) from errors[0]
