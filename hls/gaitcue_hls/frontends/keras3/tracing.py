"""Walking the description of a Keras 3 model, with the models nested in it, down to operations."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gaitcue.errors import InputError
from gaitcue_hls import operations as op
from gaitcue_hls.frontends.keras3.layers import Call, reader_of
from gaitcue_hls.frontends.keras3.weights import WeightStore, folder_name, read_weights
from gaitcue_hls.frontends.keras_file import DAMAGE, KerasFile, not_whole, open_keras_file
from gaitcue_hls.frontends.keras_settings import Settings
from gaitcue_hls.frontends.tensor import Tensor
from gaitcue_hls.frontends.trace import Trace, Value, operation_of, trace_in_any_layout
from gaitcue_hls.operations import Origin, Unsupported

_MODELS = ("Functional", "Sequential")
# A layer's name, which of its uses, and which of that use's outputs.
_History = tuple[str, int, int]


def trace_model(model: Any, examples: np.ndarray | None) -> Trace:
    def run(inputs: np.ndarray) -> np.ndarray:
        answers = model.predict(inputs, verbose=0, batch_size=len(inputs))
        return np.asarray(answers, np.float32)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.keras")
        model.save(path)
        return trace_file(open_keras_file(path), examples, run)


def trace_file(
    file: KerasFile, examples: np.ndarray | None, run: Callable[[np.ndarray], np.ndarray] | None = None
) -> Trace:
    model = file.description
    try:
        if model["class_name"] not in _MODELS:
            raise InputError(
                f"The model is a {model['class_name']!r}, whose code is never run from a file. Build it as a "
                "functional or sequential model, or export it to ONNX."
            )
        name = str(model["config"]["name"])
        inputs = [entry["config"] for entry in model["config"]["layers"] if entry["class_name"] == "InputLayer"]
        if len(inputs) != 1:
            raise InputError(f"The model {name!r} must have one keras.Input, of shape (time, channels).")
        weights = read_weights(file.path)
        origin = Origin(inputs[0]["name"], "InputLayer")
        shape = _plain(inputs[0]["batch_shape"])
        return trace_in_any_layout(
            name, origin, shape, examples, walk=lambda x: _model(model, weights, [x], ""), run=run
        )
    except InputError:
        raise
    except DAMAGE:
        raise not_whole(file.path) from None


def _model(model: Settings, weights: WeightStore, inputs: Sequence[Value], prefix: str) -> list[Value]:
    entries = {entry["config"]["name"]: entry for entry in model["config"]["layers"]}
    stores = {}
    counts: Counter[str] = Counter()
    for name, entry in entries.items():
        stores[name] = weights.within(name, folder_name(entry["class_name"], counts[entry["class_name"]]))
        counts[entry["class_name"]] += 1
    if model["class_name"] == "Sequential":
        values = list(inputs)
        for name, entry in entries.items():
            values = _layer(entry, stores[name], values[:1], {}, prefix)
        return values
    return _Functional(entries, stores, prefix).outputs(model["config"], inputs)


class _Functional:
    def __init__(self, entries: dict[str, Settings], stores: dict[str, WeightStore], prefix: str) -> None:
        self._entries = entries
        self._stores = stores
        self._prefix = prefix
        # The outputs of each use of each layer.
        self._results: dict[tuple[str, int], list[Value]] = {}

    def outputs(self, settings: Settings, inputs: Sequence[Value]) -> list[Value]:
        for (name, _, _), value in zip(_histories(settings["input_layers"]), inputs, strict=True):
            self._results[name, 0] = [value]
        waiting = [(name, use) for name, entry in self._entries.items() for use in range(len(entry["inbound_nodes"]))]
        while waiting:
            still_waiting = [(name, use) for name, use in waiting if not self._use(name, use)]
            if len(still_waiting) == len(waiting):
                raise ValueError("the layers form a loop")
            waiting = still_waiting
        outputs = []
        for name, use, number in _histories(settings["output_layers"]):
            # Only in this list, Keras counts a nested model's definition as its first use.
            is_nested = self._entries[name]["class_name"] == "Functional"
            outputs.append(self._value((name, max(0, use - is_nested), number)))
        return outputs

    def _value(self, history: _History) -> Value:
        name, use, number = history
        results = self._results[name, use]
        return results[0] if isinstance(results[0], op.Refused) else results[number]

    def _use(self, name: str, use: int) -> bool:
        """False if the layer must wait for one of its inputs."""
        node = self._entries[name]["inbound_nodes"][use]
        try:
            arguments = _plain(node["args"], self._value)
            keywords = _plain(node["kwargs"], self._value)
        except KeyError:
            return False
        self._results[name, use] = _layer(self._entries[name], self._stores[name], arguments, keywords, self._prefix)
        return True


def _layer(entry: Settings, weights: WeightStore, arguments: list[Any], keywords: Settings, prefix: str) -> list[Value]:
    origin = Origin(prefix + entry["config"]["name"], entry["class_name"])
    inputs = list(_values_in(arguments))
    sources = tuple(map(operation_of, inputs))
    try:
        if keywords.get("training") is True:
            raise Unsupported("it is always in training mode; call it without training=True")
        if entry["class_name"] in _MODELS:
            return _model(entry, weights, inputs, f"{origin.name}/")
        reader = reader_of(entry)
        if not all(isinstance(value, Tensor) for value in inputs):
            return [op.Refused(origin, sources)]
        return list(_values_in(reader(Call(origin, _plain(entry["config"]), weights, arguments))))
    except Unsupported as reason:
        return [op.Refused(origin, sources, str(reason))]


def _values_in(argument: Any) -> Iterator[Value]:
    if isinstance(argument, Tensor | op.Refused):
        yield argument
    elif isinstance(argument, list | dict):
        for item in argument.values() if isinstance(argument, dict) else argument:
            yield from _values_in(item)


def _histories(places: Any) -> Iterator[_History]:
    """A model's inputs or outputs: one, or a list or a dictionary of them."""
    if isinstance(places, list) and isinstance(places[0], str):
        yield places[0], places[1], places[2]
    else:
        for place in places.values() if isinstance(places, dict) else places:
            yield from _histories(place)


def _plain(item: Any, value_of: Callable[[Any], Value] | None = None) -> Any:
    """Without the wrappers in which Keras saves what JSON lacks."""
    if isinstance(item, list):
        return [_plain(each, value_of) for each in item]
    if not isinstance(item, dict):
        return item
    match item.get("class_name"), item.get("config"):
        case "__keras_tensor__", {"keras_history": history} if value_of:
            return value_of(history)
        case "__slice__", {"start": start, "stop": stop, "step": step}:
            return slice(start, stop, step)
        case "__ellipsis__", _:
            return ...
        case "__tuple__", contents:
            values = item["items"] if contents is None else contents["value"]
            return _plain(values, value_of)
        case "__numpy__" | "__tensor__", {"value": value}:
            return np.asarray(value, np.float32)
    return {key: _plain(each, value_of) for key, each in item.items()}
