"""Walking an ONNX graph down to operations. The same walk folds its constants, and runs it on real inputs."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnx.inliner
from google.protobuf.message import DecodeError

from gaitcue.errors import InputError
from gaitcue_hls import operations as op
from gaitcue_hls.frontends.onnx.nodes import HALF_TYPES, Node, array_of, opset_of
from gaitcue_hls.frontends.onnx.operators import WAYS_OUT, reader_of, sum_of_stack
from gaitcue_hls.frontends.tensor import Tensor
from gaitcue_hls.frontends.trace import TRACED_BATCH, Trace, Value, check_one_input, operation_of, trace_in_any_layout
from gaitcue_hls.operations import Origin, UnsupportedLayer
from gaitcue_hls.traversal import problems_in

# What a damaged graph can raise while it is read.
_DAMAGE = (DecodeError, RuntimeError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError)
_FLOAT_TYPES = (onnx.TensorProto.FLOAT, onnx.TensorProto.DOUBLE, *HALF_TYPES)

# By name: a constant or a real value, one of the model's tensors, or what a refused node left.
_Values = dict[str, Any]


def trace_file(path: Path, examples: np.ndarray | None) -> Trace:
    try:
        # ONNX reads a model's further data only from the model's own folder.
        model = onnx.load(path, format="protobuf")
    except (onnx.checker.ValidationError, FileNotFoundError) as error:
        raise InputError(f"{path} keeps its weights in another file, which must lie beside it: {error}") from None
    except _DAMAGE:
        raise _not_whole(str(path)) from None
    return trace_model(model, path.stem, examples)


def trace_model(model: onnx.ModelProto, name: str, examples: np.ndarray | None) -> Trace:
    try:
        return _Graph(model, name).trace(examples)
    except InputError:
        raise
    except _DAMAGE:
        raise _not_whole(repr(name)) from None


def _not_whole(what: str) -> InputError:
    return InputError(f"{what} is not a whole ONNX model. Export it again.")


class _Graph:
    def __init__(self, model: onnx.ModelProto, name: str) -> None:
        if model.functions:
            model = onnx.inliner.inline_local_functions(model)
        self._name = name
        self._opset = opset_of(model)
        self._outputs = [output.name for output in model.graph.output]
        self._constants = _initialisers(model.graph)
        inputs = [each for each in model.graph.input if each.name not in self._constants]
        check_one_input(name, [each.name for each in inputs])
        self._input = inputs[0].name
        kind = inputs[0].type.tensor_type
        if kind.elem_type not in _FLOAT_TYPES:
            found = onnx.TensorProto.DataType.Name(kind.elem_type).lower()
            raise InputError(f"The input of {name!r} is of {found}. Export the model from its first float layer.")
        self._type = np.float64 if kind.elem_type == onnx.TensorProto.DOUBLE else np.float32
        self._shape = [axis.dim_value or None for axis in kind.shape.dim]
        self._nodes = [Node(node, self._opset) for node in model.graph.node]
        # With no input, the walk computes only what does not depend on one.
        self._walk(self._nodes, self._constants)

    def trace(self, examples: np.ndarray | None) -> Trace:
        fixed_batch = self._shape[0] if self._shape else None
        origin = Origin(self._input, "input")
        traced = trace_in_any_layout(
            self._name,
            origin,
            self._shape,
            examples,
            walk=self._ends,
            run=None,
            channels_first=True,
            batch=fixed_batch or TRACED_BATCH,
        )
        return replace(traced, run=self._runner(fixed_batch, len(traced.output_axes)))

    def _results(self, given: Any) -> list[Any]:
        values = self._constants | {self._input: given}
        self._walk(self._nodes, values)
        return [values[name] for name in self._outputs]

    def _ends(self, tensor: Tensor) -> list[Value]:
        ends = self._results(tensor)
        if any(isinstance(end, np.ndarray) for end in ends):
            raise InputError(f"An output of {self._name!r} does not depend on its input.")
        return ends

    def _runner(self, fixed_batch: int | None, output_rank: int) -> Callable[[np.ndarray], np.ndarray]:
        def run_batch(inputs: np.ndarray) -> np.ndarray:
            answers = self._results(inputs.astype(self._type))[0]
            if isinstance(answers, op.Unconverted):
                raise op.UnsupportedModel.of(self._name, problems_in(answers))
            # A model for one example at a time may have dropped the axis of the batch.
            return answers if answers.ndim == output_rank else answers[None]

        def run(inputs: np.ndarray) -> np.ndarray:
            size = fixed_batch or max(len(inputs), TRACED_BATCH)
            whole_batches = np.resize(inputs, (-(-len(inputs) // size), size, *inputs.shape[1:]))
            return np.concatenate([run_batch(batch) for batch in whole_batches])[: len(inputs)]

        return run

    def _walk(self, nodes: Iterable[Node], values: _Values) -> None:
        for node in nodes:
            if node.outputs[0] in values or not all(name in values for name in node.inputs if name):
                continue
            inputs = [values[name] if name else None for name in node.inputs]
            if node.kind == "If" and isinstance(inputs[0], np.ndarray):
                self._take_branch(node, inputs[0].item(), values)
            else:
                values |= zip(filter(None, node.outputs), _results_of(node, inputs), strict=False)

    def _take_branch(self, node: Node, condition: bool, values: _Values) -> None:
        """PyTorch exports a `squeeze` of a free axis as a choice that the shape settles."""
        branch = node.attributes["then_branch" if condition else "else_branch"]
        inner = values | _initialisers(branch)
        self._walk([Node(each, self._opset) for each in branch.node], inner)
        if all(output.name in inner for output in branch.output):
            values |= zip(node.outputs, (inner[output.name] for output in branch.output), strict=True)


def _initialisers(graph: onnx.GraphProto) -> _Values:
    return {each.name: array_of(each) for each in graph.initializer}


def _results_of(node: Node, inputs: list[Any]) -> Iterator[Any]:
    """One for each output. An output that the node's reader does not give, such as a pooling's indices, is refused."""
    traced = [each for each in inputs if isinstance(each, Tensor | op.Unconverted)]
    sources = tuple(map(operation_of, traced))
    results: list[Any] = []
    reason = "the core gives only its first output"
    try:
        if not traced:
            results = node.run(inputs)
        elif all(isinstance(each, Tensor) for each in traced):
            read = reader_of(node)(node, inputs)
            results = read if isinstance(read, list) else [read]
        elif total := sum_of_stack(node, inputs):
            results = [total]
        else:
            # After a refusal, shapes cannot be told from tensors. So only the kinds that never convert are named.
            reason = WAYS_OUT.get(node.kind, "")
    except UnsupportedLayer as error:
        reason = str(error)
    yield from results
    while True:
        yield op.Unconverted(node.origin, sources, reason)
