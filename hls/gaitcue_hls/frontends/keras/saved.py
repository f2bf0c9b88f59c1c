"""A model of Keras 3, read from its file as data, since Keras 3 cannot be installed beside every QKeras."""

import tempfile
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gaitcue.errors import InputError
from gaitcue_hls.frontends import pointwise
from gaitcue_hls.frontends.keras.activations import activate, is_activation
from gaitcue_hls.frontends.keras.files import DAMAGE, KerasFile, not_whole, open_keras_file
from gaitcue_hls.frontends.keras.layers import DO_NOTHING, READERS, WAYS_OUT
from gaitcue_hls.frontends.keras.tracing import Body, Call, Layer, Output, Reader, ResidualBlock, Settings, walk
from gaitcue_hls.frontends.keras.weights import WeightStore, folder_name, open_weights
from gaitcue_hls.frontends.tensor import Tensor
from gaitcue_hls.frontends.trace import Trace, check_one_input, trace_in_any_layout
from gaitcue_hls.operations import Origin, UnsupportedLayer

if TYPE_CHECKING:
    import keras

_PACKAGES = ("keras", "tcn")
_OWN_CODE = (
    "it is code of your own, which is never run from a file; use Keras's own layers, or export the model to ONNX"
)


def trace_model(model: "keras.Model", examples: np.ndarray | None) -> Trace:
    def run(inputs: np.ndarray) -> np.ndarray:
        answers = model.predict(inputs, verbose=0, batch_size=len(inputs))
        return np.asarray(answers, np.float32)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.keras")
        model.save(path)
        # In half precision, Keras's own answers are too rough to hold the reading against.
        is_in_halves = any("16" in layer.compute_dtype for layer in model.layers)
        return trace_file(open_keras_file(path), examples, None if is_in_halves else run)


def trace_file(
    file: KerasFile, examples: np.ndarray | None, run: Callable[[np.ndarray], np.ndarray] | None = None
) -> Trace:
    try:
        with open_weights(file.path) as weights:
            return _trace(_SavedLayer(file.description, weights), examples, run)
    except InputError:
        raise
    except DAMAGE:
        raise not_whole(file.path) from None


def _trace(model: Layer, examples: np.ndarray | None, run: Callable[[np.ndarray], np.ndarray] | None) -> Trace:
    body = model.body()
    if body is None:
        raise InputError(
            f"The model is a {model.kind!r}, whose code is never run from a file. Build it as a functional or "
            "sequential model, or export it to ONNX."
        )
    inputs = [entry["config"] for entry in model.settings["layers"] if entry["class_name"] == "InputLayer"]
    check_one_input(model.name, [each["name"] for each in inputs])
    origin = Origin(inputs[0]["name"], "InputLayer")
    shape = inputs[0]["batch_shape"]
    return trace_in_any_layout(model.name, origin, shape, examples, walk=lambda tensor: walk(body, [tensor]), run=run)


class _SavedLayer(Layer):
    """`entry` describes the layer, with its `class_name`, and `node` describes one call of it in a functional model."""

    def __init__(self, entry: Settings, weights: WeightStore, node: Settings | None = None) -> None:
        self.kind = entry["class_name"]
        self.settings = _plain(entry["config"])
        self.name = str(self.settings["name"])
        self.is_training = node is not None and node["kwargs"].get("training") is True
        self._package = str(entry.get("module", "keras")).partition(".")[0]
        self._weights = weights
        self._node = node

    def body(self) -> Body | None:
        if self.kind not in ("Functional", "Sequential"):
            return None
        entries = {entry["config"]["name"]: entry for entry in self.settings["layers"]}
        stores = {}
        counts: Counter[str] = Counter()
        for name, entry in entries.items():
            stores[name] = self._weights.within(name, folder_name(entry["class_name"], counts[entry["class_name"]]))
            counts[entry["class_name"]] += 1
        if self.kind == "Sequential":
            return Body.chain([_SavedLayer(entry, stores[name]) for name, entry in entries.items()])

        uses: dict[Hashable, tuple[Layer, Sequence[Output]]] = {}
        for name, entry in entries.items():
            for use, node in enumerate(entry["inbound_nodes"]):
                sources = [Output((each[0], each[1]), each[2]) for each in _histories_in(node["args"])]
                uses[name, use] = _SavedLayer(entry, stores[name], node), sources
        outputs = []
        for name, use, number in _histories_in(self.settings["output_layers"]):
            # Only in this list, Keras counts a nested model's definition as its first use.
            is_nested = entries[name]["class_name"] == "Functional"
            outputs.append(Output((name, max(0, use - is_nested)), number))
        inputs = [(name, 0) for name, _, _ in _histories_in(self.settings["input_layers"])]
        return Body(inputs, uses, outputs)

    def arguments(self, inputs: Sequence[Tensor]) -> list[Any]:
        return _with_tensors(self._node["args"], iter(inputs)) if self._node else list(inputs)

    def reader(self) -> Reader:
        if self.kind == "Lambda" or self._package not in _PACKAGES:
            raise UnsupportedLayer(_OWN_CODE)
        if self.kind == "TimeDistributed":
            inner = self._inner(self.settings["layer"], "layer")
            if inner.kind not in ("Dense", "Activation", *DO_NOTHING) and not is_activation(inner.kind):
                raise UnsupportedLayer("only a dense layer or an activation can be read inside it")
            return lambda call: inner.reader()(call._replace(layer=inner))
        if is_activation(self.kind):
            return lambda call: activate(call.tensor, self.kind, self.settings, call.origin)
        if self.kind not in READERS:
            raise UnsupportedLayer(WAYS_OUT.get(self.kind, pointwise.UNKNOWN_LAYER))
        return READERS[self.kind]

    def variables(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        return self._weights.variables(names)

    def activated(self, tensor: Tensor, origin: Origin) -> Tensor:
        activation = self.settings["activation"]
        if isinstance(activation, str):
            return activate(tensor, activation, {}, origin)
        if activation["class_name"] == "function":
            raise UnsupportedLayer(_OWN_CODE)
        layer = self._inner(activation, "activation")
        result = layer.reader()(Call(origin, layer, [tensor]))
        assert isinstance(result, Tensor)
        return result

    def _inner(self, entry: Settings, folder: str) -> "_SavedLayer":
        return _SavedLayer(entry, self._weights.within(entry["config"]["name"], folder))

    def residual_blocks(self) -> list[ResidualBlock] | None:
        if self._package not in _PACKAGES or self.kind.rpartition(">")[2] != "TCN":
            return None
        if self.settings.get("use_layer_norm"):
            raise UnsupportedLayer(pointwise.NO_STATISTICS)
        if self.settings.get("use_weight_norm"):
            raise UnsupportedLayer("its weight normalisation cannot be read from a file; export the model to ONNX")
        dilations = list(self.settings["dilations"]) * self.settings["nb_stacks"]
        return [self._block(f"residual_block_{number}", dilation) for number, dilation in enumerate(dilations)]

    def _block(self, name: str, dilation: int) -> ResidualBlock:
        weights = self._weights.within(name, name)

        def layer(kind: str, name: str, settings: Settings, folder: str = "") -> Layer:
            entry = {"class_name": kind, "config": {**settings, "name": name}}
            return _SavedLayer(entry, weights.within(name, folder or name))

        plain = {"strides": 1, "use_bias": True, "activation": "linear", "padding": self.settings["padding"]}
        dilated = plain | {"kernel_size": self.settings["kernel_size"], "dilation_rate": dilation}
        normalising = {"axis": -1, "epsilon": 1e-3, "scale": True, "center": True}
        activation = layer("Activation", "activation", {"activation": self.settings["activation"]})
        branch = []
        for number, suffix in enumerate(("", "_1")):
            branch.append(layer("Conv1D", f"conv1D_{number}", dilated))
            if self.settings.get("use_batch_norm"):
                folder = f"batch_norm_layers/batch_normalization{suffix}"
                branch.append(layer("BatchNormalization", f"norm_{number}", normalising, folder))
            branch.append(activation)
        shortcut = []
        if not weights.within("matching_conv1D", "matching_conv1D").is_empty:
            shortcut.append(layer("Conv1D", "matching_conv1D", plain | {"kernel_size": 1}))
        # The package does apply its activation twice at the end of the branch.
        return ResidualBlock(name, [*branch, activation], shortcut, activation)


def _is_tensor(item: object) -> bool:
    return isinstance(item, dict) and item.get("class_name") == "__keras_tensor__"


def _histories_in(item: Any) -> Iterator[tuple[str, int, int]]:
    """For each tensor in a call's arguments or a model's ends: its layer, which use of that, and which output."""
    if _is_tensor(item):
        item = item["config"]["keras_history"]
    match item:
        case [str(name), int(use), int(number)]:
            yield name, use, number
        case list() | dict():
            for each in item.values() if isinstance(item, dict) else item:
                yield from _histories_in(each)


def _with_tensors(item: Any, tensors: Iterator[Tensor]) -> Any:
    if _is_tensor(item):
        return next(tensors)
    if isinstance(item, dict):
        return {key: _with_tensors(each, tensors) for key, each in item.items()}
    return [_with_tensors(each, tensors) for each in item] if isinstance(item, list) else item


def _plain(item: Any) -> Any:
    """Without the wrappers in which Keras saves what JSON lacks."""
    if isinstance(item, list):
        return [_plain(each) for each in item]
    if not isinstance(item, dict):
        return item
    match item.get("class_name"), item.get("config"):
        case "__slice__", {"start": start, "stop": stop, "step": step}:
            return slice(start, stop, step)
        case "__ellipsis__", _:
            return ...
        case "__tuple__", contents:
            return _plain(item["items"] if contents is None else contents["value"])
        case "__numpy__" | "__tensor__", {"value": value}:
            return np.asarray(value, np.float32)
    return {key: _plain(each) for key, each in item.items()}
