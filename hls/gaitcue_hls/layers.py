"""The nodes of the lowered graph. Each handles one time step, on streams of integers."""

from typing import Any

from hls4ml.model.layers import Layer, register_layer
from hls4ml.model.types import FixedPrecisionType, IntegerPrecisionType, NamedType

from gaitcue import band_energy
from gaitcue.fixed_point import BIAS_BITS, MAX_BITS, Format
from gaitcue.network import Network

SAMPLE = IntegerPrecisionType(16, signed=True)
_KERAS_FRONT_END = "BandEnergyLayer"


def _precision(form: Format) -> Any:
    """Assigning to this type is the requantisation."""
    saturation = "SAT_SYM" if form.symmetric else "SAT"
    return FixedPrecisionType(form.bits, form.bits, form.signed, "RND_CONV", saturation)


class _Step(Layer):
    def _add_output(self, width: int, form: Format, sum_bits: int, shift: int) -> None:
        self.add_output_variable([width], precision=_precision(form))
        # The exact result, with the bits that requantising will drop as its fraction.
        bits = max(sum_bits, shift + 1)
        self.set_attr("sum_t", NamedType(f"sum{self.index}_t", FixedPrecisionType(bits, bits - shift)))


class BandEnergy(Layer):
    def initialize(self) -> None:
        *time, channels = self.get_input_variable().shape
        width = self.get_attr("front_end").width(channels)
        self.add_output_variable([*time, width], precision=_precision(band_energy.FORMAT))


class QuantiseSample(_Step):
    def initialize(self) -> None:
        network = self.get_attr("network")
        self._add_output(network.channels, network.input, 16, network.input_shift)


class CausalConv(_Step):
    def initialize(self) -> None:
        conv = self.get_attr("layer")
        worst = conv.weights[..., 0].size * 128 * 255 + 2 ** (BIAS_BITS - 1)
        self._add_output(len(conv.bias), conv.output, min(32, worst.bit_length() + 1), self.get_attr("shift"))
        by_filter = conv.weights.transpose(2, 0, 1).astype(float)
        self.add_weights_variable("weight", "w{index}", precision=IntegerPrecisionType(MAX_BITS), data=by_filter)
        self.add_weights_variable("bias", "b{index}", precision=IntegerPrecisionType(BIAS_BITS), data=conv.bias * 1.0)


class ResidualAdd(_Step):
    def initialize(self) -> None:
        width, bits = self.get_input_variable().shape[-1], MAX_BITS + 2 + max(self.get_attr("align_shifts"))
        self._add_output(width, self.get_attr("layer").output, bits, self.get_attr("shift"))


def network_of(graph: Any) -> Network:
    """The network that a lowered graph stands for."""
    return next(node.get_attr("network") for node in graph.get_layers() if node.get_attr("network"))


def register() -> None:
    for layer in (BandEnergy, QuantiseSample, CausalConv, ResidualAdd):
        register_layer(layer.__name__, layer)


def register_keras_front_end() -> None:
    """Apart from `register`, because hls4ml loads its plug-ins before its Keras converter."""
    from hls4ml.converters.keras_v2_to_hls import get_layer_handlers, register_keras_v2_layer_handler

    def parse(layer: dict[str, Any], inputs: list[str], shapes: list[list[Any]], _: Any) -> tuple[Any, list[Any]]:
        front_end = band_energy.FRONT_ENDS[layer["config"]["front_end"]]
        node = {"name": layer["config"]["name"], "class_name": BandEnergy.__name__, "inputs": inputs or []}
        return {**node, "front_end": front_end}, [*shapes[0][:-1], front_end.width(shapes[0][-1])]

    if _KERAS_FRONT_END not in get_layer_handlers():
        register_keras_v2_layer_handler(_KERAS_FRONT_END, parse)
