"""The pass that turns a streaming graph into the Vitis project's functions, on streams of integers."""

from collections import Counter, OrderedDict
from collections.abc import Mapping
from typing import Any

from hls4ml.model.flow import register_flow
from hls4ml.model.optimizer import ModelOptimizerPass, register_pass

from gaitcue.model.layers import Add, Conv, Layer, Lookup, Mask
from gaitcue.model.network import Network
from gaitcue_hls.backends.vitis import layers
from gaitcue_hls.backends.vitis.timing import lookup_lanes
from gaitcue_hls.graph.conversion import Conversion
from gaitcue_hls.graph.nodes import SAMPLE
from gaitcue_hls.graph.reuse import Tile

LOWER = "gaitcue_lower"


class LowerToFunctions(ModelOptimizerPass):
    def __init__(self) -> None:
        self.name = LOWER

    def transform(self, graph: Any) -> bool:
        conversion = Conversion.of(graph)
        network = conversion.model.network
        _keep_only_the_sample(graph)
        nodes = _Nodes(graph, network)
        first = "BandEnergy" if network.front_end else "QuantiseSample"
        nodes.add(
            first, "tensor0", [SAMPLE], format=network.input, front_end=network.front_end, shift=network.input_shift
        )
        for tensor, layer in enumerate(network.layers, 1):
            nodes.layer(f"tensor{tensor}", layer, conversion.tiles)
        return True


def _keep_only_the_sample(graph: Any) -> None:
    sample = graph.graph[SAMPLE]
    variable = sample.get_output_variable()
    variable.type.precision = layers.SAMPLE
    graph.graph = OrderedDict({SAMPLE: sample})
    graph.output_vars = {SAMPLE: variable}
    graph.index = sample.index


class _Nodes:
    def __init__(self, graph: Any, network: Network) -> None:
        self._graph = graph
        self._network = network
        self._readers_left = Counter(source for layer in network.layers for source in layer.sources)
        self._streams = {tensor: f"tensor{tensor}" for tensor in self._readers_left}
        graph.outputs = [f"tensor{len(network.layers)}"]

    def add(self, kind: str, name: str, inputs: list[str], outputs: list[str] | None = None, **attributes: Any) -> None:
        self._graph.graph[name] = self._graph.make_node(kind, name, attributes, inputs, outputs)

    def layer(self, name: str, layer: Layer, tiles: Mapping[Conv, Tile]) -> None:
        if isinstance(layer, Add):
            self.sum(name, layer, {"format": layer.output, "shift": self._network.shift(layer)})
            return
        inputs = [self.stream(layer.source)]
        own: dict[str, Any] = {"layer": layer, "format": layer.output}
        source = self._network.format(layer.source)
        if isinstance(layer, Lookup):
            lanes = lookup_lanes(self._network.width(layer.source), tiles)
            self.add("TableLookup", name, inputs, lowest_input=source.low, lanes=lanes, **own)
        elif isinstance(layer, Mask):
            self.add("SampleMask", name, inputs, **own)
        else:
            own |= {"tile": tiles[layer], "shift": self._network.shift(layer), "signed_input": source.signed}
            self.add("CausalConv", name, inputs, **own)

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
        total = self.stream(add.sources[0])
        total_shift = shifts[0]
        for count, (source, shift) in enumerate(zip(add.sources[1:], shifts[1:], strict=True), 2):
            inputs = [total, self.stream(source)]
            is_last = count == len(add.sources)
            total = name if is_last else f"{name}_of{count}"
            rounding = last if is_last else {"shift": 0}
            self.add("ResidualAdd", total, inputs, align_shifts=[total_shift, shift], **rounding)
            total_shift = 0


def register() -> None:
    register_flow(LOWER, [register_pass(LOWER, LowerToFunctions)])
