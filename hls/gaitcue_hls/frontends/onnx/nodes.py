"""One node of an ONNX graph, which can be run by itself: on constants, on a tensor's places, or on real values."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import onnx
import onnxruntime

from gaitcue_hls.operations import Origin, UnsupportedLayer

QUANTISERS = ("Quant", "IntQuant", "BipolarQuant")
_STANDARD_DOMAINS = ("", "ai.onnx")
# Any ONNX Runtime that gaitcue accepts reads this version, and it can hold every opset.
_IR_VERSION = 9
_ONLY_FATAL_ERRORS = 4
# A model in half precision is read, and run, as if it were in float32.
HALF_TYPES = (onnx.TensorProto.FLOAT16, onnx.TensorProto.BFLOAT16)


class Node:
    def __init__(self, proto: onnx.NodeProto, opset: int) -> None:
        self._proto = _in_float32(proto)
        self.opset = opset
        self.inputs = list(proto.input)
        self.outputs = list(proto.output)
        self.origin = Origin(proto.name or self.outputs[0], proto.op_type)
        self.attributes: dict[str, Any] = {each.name: _attribute(each) for each in self._proto.attribute}
        # The operators of other domains may share a standard one's name.
        is_known = proto.domain in _STANDARD_DOMAINS or proto.op_type in QUANTISERS
        self.kind = proto.op_type if is_known else f"{proto.domain}.{proto.op_type}"
        self._sessions: dict[tuple[Any, ...], onnxruntime.InferenceSession] = {}

    def run(self, arguments: Sequence[np.ndarray | None]) -> list[np.ndarray]:
        """None stands for an input that is left out."""
        if self.kind in QUANTISERS:
            return [_quantised(self, *arguments)]
        if any(isinstance(attribute, onnx.GraphProto) for attribute in self.attributes.values()):
            raise UnsupportedLayer("the core has no loops; export the model with fixed shapes")
        given = {f"input{n}": np.asarray(each) for n, each in enumerate(arguments) if each is not None}
        types = tuple((name, array.dtype) for name, array in given.items())
        try:
            if types not in self._sessions:
                self._sessions[types] = self._session(given)
            return self._sessions[types].run(None, given)
        except MemoryError:
            raise
        except Exception as error:  # ONNX Runtime's errors share no other base
            raise UnsupportedLayer(f"ONNX Runtime cannot run it ({str(error).splitlines()[0][-160:]})") from None

    def as_function(self) -> Callable[..., np.ndarray]:
        """For an operator that works on each value alone."""
        is_where = self.kind == "Where"
        types = [bool if is_where and not number else np.float32 for number in range(len(self.inputs))]
        return lambda *values: self.run(list(map(np.asarray, values, types)))[0]

    def _session(self, given: Mapping[str, np.ndarray]) -> onnxruntime.InferenceSession:
        node = onnx.NodeProto()
        node.CopyFrom(self._proto)
        node.input[:] = [f"input{n}" if f"input{n}" in given else "" for n in range(len(self.inputs))]
        node.output[:] = [f"output{n}" if name else "" for n, name in enumerate(self.outputs)]
        _spell_out_padding(node, self.attributes)
        helper = onnx.helper
        inputs = [
            helper.make_tensor_value_info(name, helper.np_dtype_to_tensor_dtype(array.dtype), None)
            for name, array in given.items()
        ]
        outputs = [helper.make_empty_tensor_value_info(name) for name in node.output if name]
        graph = helper.make_graph([node], "node", inputs, outputs)
        model = helper.make_model(graph, ir_version=_IR_VERSION, opset_imports=[helper.make_opsetid("", self.opset)])
        options = onnxruntime.SessionOptions()
        options.log_severity_level = _ONLY_FATAL_ERRORS
        options.intra_op_num_threads = 1
        # A fallback would print to standard output, and then fail in the same way.
        providers = ["CPUExecutionProvider"]
        return onnxruntime.InferenceSession(model.SerializeToString(), options, providers, enable_fallback=False)


def _spell_out_padding(node: onnx.NodeProto, attributes: Mapping[str, Any]) -> None:
    """ONNX Runtime refuses `same` padding with a dilation, which PyTorch's older exporter writes."""
    mode = attributes.get("auto_pad", "")
    if (
        not mode.startswith("SAME")
        or max(attributes.get("dilations", [1])) == 1
        or max(attributes.get("strides", [1])) > 1
    ):
        return
    spans = (np.array(attributes["kernel_shape"]) - 1) * attributes["dilations"]
    before = spans // 2 if mode == "SAME_UPPER" else spans - spans // 2
    others = [each for each in node.attribute if each.name not in ("auto_pad", "pads")]
    del node.attribute[:]
    node.attribute.extend([*others, onnx.helper.make_attribute("pads", [*before.tolist(), *(spans - before).tolist()])])


def array_of(tensor: onnx.TensorProto) -> np.ndarray:
    array = onnx.numpy_helper.to_array(tensor)
    return array.astype(np.float32) if tensor.data_type in HALF_TYPES else array


def _in_float32(proto: onnx.NodeProto) -> onnx.NodeProto:
    node = onnx.NodeProto()
    node.CopyFrom(proto)
    for attribute in node.attribute:
        if attribute.name == "to" and attribute.i in HALF_TYPES:
            attribute.i = onnx.TensorProto.FLOAT
        elif attribute.t.data_type in HALF_TYPES:
            attribute.t.CopyFrom(onnx.numpy_helper.from_array(array_of(attribute.t)))
    return node


def opset_of(model: onnx.ModelProto) -> int:
    return max(entry.version for entry in model.opset_import if entry.domain in _STANDARD_DOMAINS)


def _attribute(attribute: onnx.AttributeProto) -> Any:
    value = onnx.helper.get_attribute_value(attribute)
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _quantised(node: Node, values: Any, scale: Any, *others: Any) -> np.ndarray:
    # This import takes more than a second, and only QONNX needs it.
    from qonnx.custom_op.general.quant import quant

    if node.kind == "BipolarQuant":
        return np.where(values >= 0, scale, -scale).astype(np.float32)
    zero_point, bits = others
    attributes = node.attributes
    rounding = attributes.get("rounding_mode", "ROUND").upper()
    signed = attributes.get("signed", 1)
    return np.asarray(quant(values, scale, zero_point, bits, signed, attributes.get("narrow", 1), rounding), np.float32)
