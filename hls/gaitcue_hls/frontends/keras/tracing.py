"""Walking a Keras model, with the models nested in it, down to operations."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from gaitcue_hls import operations as op
from gaitcue_hls.frontends import pointwise
from gaitcue_hls.frontends.tensor import Tensor
from gaitcue_hls.frontends.trace import Value, operation_of
from gaitcue_hls.operations import Origin, UnsupportedLayer
from gaitcue_hls.traversal import problems_in

# A layer's configuration, under Keras's own names.
Settings = Mapping[str, Any]
Reader = Callable[["Call"], Tensor | list[Tensor]]


class Layer(ABC):
    """One use of a layer."""

    name: str
    kind: str
    settings: Settings
    is_training = False

    @abstractmethod
    def body(self) -> "Body | None":
        """If the layer is a model."""

    @abstractmethod
    def residual_blocks(self) -> "list[ResidualBlock] | None":
        """If it is the keras-tcn package's layer, which hides its graph in `call`."""

    @abstractmethod
    def reader(self) -> Reader: ...

    @abstractmethod
    def variables(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        """After any quantisers. `names` are all of the layer's, in Keras's order."""

    @abstractmethod
    def activated(self, tensor: Tensor, origin: Origin) -> Tensor:
        """After the activation that its settings name."""

    def declared_bits(self, kernel: str) -> int | np.ndarray | None:
        return None

    def arguments(self, inputs: Sequence[Tensor]) -> list[Any]:
        """What it is called with: these tensors, and any constants and slices."""
        return list(inputs)

    def stand_ins(self, refused: op.Unconverted, inputs: Sequence[Value]) -> list[Value]:
        """For its outputs once it is refused, so that the walk can go on to find any other such layers."""
        return [refused]


class Call(NamedTuple):
    origin: Origin
    layer: Layer
    arguments: list[Any]

    @property
    def settings(self) -> Settings:
        return self.layer.settings

    @property
    def tensor(self) -> Tensor:
        return self.arguments[0]

    @property
    def operands(self) -> list[pointwise.Operand]:
        """A layer takes them as one list, and an operation one by one."""
        is_list = len(self.arguments) == 1 and isinstance(self.arguments[0], list)
        given = self.arguments[0] if is_list else self.arguments
        return [each if isinstance(each, Tensor) else np.asarray(each, np.float32) for each in given]


class Output(NamedTuple):
    use: Hashable
    number: int = 0


class Body(NamedTuple):
    """A model's graph. Each use of a layer has a key, as does each input."""

    inputs: Sequence[Hashable]
    uses: Mapping[Hashable, tuple[Layer, Sequence[Output]]]
    outputs: Sequence[Output]

    @classmethod
    def chain(cls, layers: Sequence[Layer]) -> "Body":
        uses: dict[Hashable, tuple[Layer, Sequence[Output]]] = {}
        for number, layer in enumerate(layers, 1):
            uses[number] = layer, [Output(number - 1)]
        return cls([0], uses, [Output(len(layers))])


class ResidualBlock(NamedTuple):
    name: str
    branch: Sequence[Layer]
    shortcut: Sequence[Layer]
    activation: Layer


def walk(body: Body, inputs: Sequence[Value], prefix: str = "") -> list[Value]:
    """From a model's inputs to its outputs. `prefix` starts the name of each of its layers."""
    results = {key: [value] for key, value in zip(body.inputs, inputs, strict=True)}

    def value_of(output: Output) -> Value:
        values = results[output.use]
        return values[0] if isinstance(values[0], op.Unconverted) else values[output.number]

    needs = {key: [source.use for source in sources] for key, (_, sources) in body.uses.items()}
    for key in TopologicalSorter(needs).static_order():
        if key not in results:
            layer, sources = body.uses[key]
            results[key] = _outputs(layer, [value_of(source) for source in sources], prefix)
    return [value_of(output) for output in body.outputs]


def _outputs(layer: Layer, inputs: Sequence[Value], prefix: str) -> list[Value]:
    origin = Origin(prefix + layer.name, layer.kind)
    sources = tuple(map(operation_of, inputs))
    try:
        if layer.is_training:
            raise UnsupportedLayer("it is always in training mode; call it without training=True")
        if body := layer.body():
            return walk(body, inputs, f"{origin.name}/")
        reader = _packaged_tcn if layer.residual_blocks() else layer.reader()
        tensors = [value for value in inputs if isinstance(value, Tensor)]
        if len(tensors) < len(inputs):
            return [op.Unconverted(origin, sources)]
        read = reader(Call(origin, layer, layer.arguments(tensors)))
        return list(read) if isinstance(read, list) else [read]
    except UnsupportedLayer as reason:
        return layer.stand_ins(op.Unconverted(origin, sources, str(reason)), inputs)


def _packaged_tcn(call: Call) -> Tensor:
    settings = call.settings
    if settings.get("go_backwards"):
        raise UnsupportedLayer("a stream cannot run backwards; use go_backwards=False")

    def through(layers: Sequence[Layer], tensor: Tensor, block: Origin) -> Tensor:
        (value,) = walk(Body.chain(layers), [tensor], f"{block.name}/")
        if not isinstance(value, Tensor):
            raise UnsupportedLayer(problems_in(value)[-1][1])
        return value

    tensor = call.tensor
    skips = []
    for block in call.layer.residual_blocks() or ():
        origin = Origin(f"{call.origin.name}/{block.name}", "ResidualBlock")
        skips.append(through(block.branch, tensor, origin))
        total = pointwise.add([through(block.shortcut, tensor, origin), skips[-1]], origin)
        tensor = through([block.activation], total, origin)
    sequence = pointwise.add(skips, call.origin) if settings["use_skip_connections"] else tensor
    if settings["return_sequences"]:
        return sequence
    step = -1 if settings["padding"] == "causal" else sequence.size.steps // 2
    return sequence.sliced(sequence.places[:, step], call.origin)
