"""The pass that both back ends share: it fills the graph with nodes that take a sample and give its outputs."""

from collections import Counter
from typing import Any

from hls4ml.model.flow import register_flow
from hls4ml.model.optimizer import ModelOptimizerPass, register_pass

from gaitcue.errors import InputError
from gaitcue.model.network import Add, Conv, Network
from gaitcue_hls.backends.vitis import layers

LOWER = "gaitcue_lower"
# The entry of hls4ml's configuration that holds a `Conversion`.
CONVERSION = "Gaitcue"
SAMPLE_NODE = "sample"


class LowerToStreaming(ModelOptimizerPass):
    def __init__(self) -> None:
        self.name = LOWER

    def transform(self, graph: Any) -> bool:
        conversion = graph.config.get_config_value(CONVERSION)
        if conversion is None:
            raise InputError("gaitcue's back ends take a Keras model object. Use gaitcue_hls.convert.")
        network = conversion.model.network
        graph.graph[SAMPLE_NODE].get_output_variable().type.precision = layers.SAMPLE
        nodes = _Nodes(graph, network)
        first = "BandEnergy" if network.front_end else "QuantiseSample"
        nodes.add(
            first,
            "tensor0",
            [SAMPLE_NODE],
            format=network.input,
            front_end=network.front_end,
            shift=network.input_shift,
        )
        for tensor, layer in enumerate(network.layers, 1):
            name, common = f"tensor{tensor}", {"format": layer.output, "shift": network.shift(layer)}
            if isinstance(layer, Conv):
                nodes.add(
                    "CausalConv",
                    name,
                    [nodes.stream(layer.source)],
                    layer=layer,
                    tile=conversion.tiles[layer],
                    **common,
                )
            else:
                nodes.sum(name, layer, common)
        return True


class _Nodes:
    def __init__(self, graph: Any, network: Network) -> None:
        self._graph, self._network = graph, network
        self._readers_left = Counter(source for layer in network.layers for source in layer.sources)
        self._streams = {tensor: f"tensor{tensor}" for tensor in self._readers_left}
        graph.outputs = [f"tensor{len(network.layers)}"]

    def add(self, kind: str, name: str, inputs: list[str], outputs: list[str] | None = None, **attributes: Any) -> None:
        self._graph.graph[name] = self._graph.make_node(kind, name, attributes, inputs, outputs)

    def stream(self, tensor: int) -> str:
        """For one reader of the tensor."""
        self._readers_left[tensor] -= 1
        if not self._readers_left[tensor]:
            return self._streams[tensor]
        name = f"tensor{tensor}_fork{self._readers_left[tensor]}"
        self.add("Fork", name, [self._streams[tensor]], [f"{name}_taken", f"{name}_left"])
        self._streams[tensor] = f"{name}_left"
        return f"{name}_taken"

    def sum(self, name: str, add: Add, last: dict[str, Any]) -> None:
        """Two at a time, rounding only at the end."""
        shifts = self._network.align_shifts(add)
        total, total_shift = self.stream(add.sources[0]), shifts[0]
        for count, (source, shift) in enumerate(zip(add.sources[1:], shifts[1:], strict=True), 2):
            inputs = [total, self.stream(source)]
            total, rounding = (name, last) if count == len(add.sources) else (f"{name}_of{count}", {"shift": 0})
            self.add("ResidualAdd", total, inputs, align_shifts=[total_shift, shift], **rounding)
            total_shift = 0


def register() -> None:
    register_flow(LOWER, [register_pass(LOWER, LowerToStreaming)])
