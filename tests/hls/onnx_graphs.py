"""Building ONNX graphs by hand, and running them in ONNX Runtime."""

import itertools

import numpy as np
import onnx
import onnxruntime
from onnx import helper

from gaitcue import ReferenceEngine, load_model
from gaitcue.runtime.prediction import predict

STEPS = 37
X = np.random.default_rng(0).normal(0, 1, (32, 3, STEPS)).astype(np.float32)
FRESH = np.random.default_rng(1).normal(0, 1, X.shape).astype(np.float32)


class Graph:
    def __init__(self):
        self.nodes = []
        self.constants = []
        self._numbers = itertools.count()
        self._rng = np.random.default_rng(0)

    def __call__(self, kind, *inputs, name=None, **attributes):
        output = f"t{next(self._numbers)}"
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        self.nodes.append(helper.make_node(kind, names, [output], name, **attributes))
        return output

    def _constant(self, values):
        values = np.asarray(values)
        values = values.astype(np.float32 if values.dtype.kind == "f" else np.int64)
        self.constants.append(onnx.numpy_helper.from_array(values, f"c{next(self._numbers)}"))
        return self.constants[-1].name

    def weights(self, *shape):
        return self._rng.normal(0, 1 / np.sqrt(np.prod(shape[1:])), shape)

    def conv(self, x, inputs=3, outputs=4, taps=3, **attributes):
        return self(
            "Conv", x, self.weights(outputs, inputs, taps), self.weights(outputs), kernel_shape=[taps], **attributes
        )

    def dense(self, x, inputs, outputs=3):
        return self("Gemm", x, self.weights(outputs, inputs), self.weights(outputs), transB=1)


def model_from(build, shape=("batch", 3, STEPS), inputs=("x",)):
    graph = Graph()
    output = helper.make_empty_tensor_value_info(build(graph))
    given = [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape) for name in inputs]
    whole = helper.make_graph(graph.nodes, "mine", given, [output], graph.constants)
    return helper.make_model(whole, ir_version=9, opset_imports=[helper.make_opsetid("", 17)])


def answers_of(model, x):
    return onnxruntime.InferenceSession(model.SerializeToString()).run(None, {"x": x})[0]


def errors_by_output(found, expected):
    """For outputs on axis 1."""
    others = (0, *range(2, expected.ndim))
    return np.sqrt(np.mean((found - expected.astype(float)) ** 2, others)) / expected.std(others, float)


def three_summaries(g):
    hidden = g("Relu", g.conv("x"))
    summaries = [g(kind, hidden, axes=[2], keepdims=0) for kind in ("ReduceMean", "ReduceMax")]
    return g.dense(g("Concat", *summaries, g("Gather", hidden, -1, axis=2), axis=1), 12)


def gelu_by_erf(g):
    hidden = g.conv("x")
    return g("Mul", g("Mul", hidden, g("Add", g("Erf", g("Div", hidden, 2**0.5)), 1.0)), 0.5)


def errors_of(folder, model, x):
    """Of each output, for the model that was converted into the folder."""
    found = predict(ReferenceEngine(load_model(folder / "out/model.gaitcue")), x)
    return errors_by_output(found, answers_of(model, x))


def hidden(g):
    return g("Relu", g.conv("x", outputs=8))


def averaging(g):
    """Noise never takes its first layer near where a steady input does."""
    return g.conv(g("Relu", g("Conv", "x", np.full((2, 3, 25), 0.1))), 2)
