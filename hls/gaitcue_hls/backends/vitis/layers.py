"""The nodes of the Vitis project's own graph. Each handles one time step, on streams of integers."""

import math
from typing import Any

import numpy as np
from hls4ml.model.layers import Layer, register_layer
from hls4ml.model.types import FixedPrecisionType, IntegerPrecisionType, NamedType

from gaitcue.model import band_energy
from gaitcue.model.fixed_point import BIAS_BITS, MAX_BITS, Format

SAMPLE = IntegerPrecisionType(16, signed=True)
# The widest stream that Vitis takes.
MAX_STREAM_BITS = 4096
# Holds any sum of aligned activations.
_TOTAL_BITS = 25
TOTAL_HIGH = 2 ** (_TOTAL_BITS - 1) - 1


def _precision(form: Format) -> Any:
    """Assigning to this type is the requantisation."""
    saturation = "SAT_SYM" if form.symmetric else "SAT"
    return FixedPrecisionType(form.bits, form.bits, form.signed, "RND_CONV", saturation)


class _Step(Layer):
    """Its attribute `width` is the number of its output's channels."""

    def _add_stream(self, width: int, precision: Any, **names: str) -> None:
        transfers = math.ceil(width / (MAX_STREAM_BITS // precision.width))
        shape = [width] if transfers == 1 else [transfers, math.ceil(width / transfers)]
        self.add_output_variable(shape, precision=precision, **names)
        self.set_attr("width", width)

    def _add_output(self, width: int, sum_bits: int, shift: int) -> None:
        form = self.get_attr("format")
        self._add_stream(width, _precision(form) if form else FixedPrecisionType(_TOTAL_BITS, _TOTAL_BITS))
        # The exact result, with the bits that requantising will drop as its fraction.
        bits = max(sum_bits, shift + 1)
        self.set_attr("sum_t", NamedType(f"sum{self.index}_t", FixedPrecisionType(bits, bits - shift)))

    @property
    def input_width(self) -> int:
        return self.get_input_node().get_attr("width") or self.get_input_variable().shape[-1]


class BandEnergy(_Step):
    def initialize(self) -> None:
        self._add_stream(self.get_attr("front_end").width(self.input_width), _precision(band_energy.FORMAT))


class QuantiseSample(_Step):
    def initialize(self) -> None:
        self._add_output(self.input_width, 16, self.get_attr("shift"))


class CausalConv(_Step):
    def initialize(self) -> None:
        conv, tile = self.get_attr("layer"), self.get_attr("tile")
        worst = conv.weights[..., 0].size * 128 * 255 + 2 ** (BIAS_BITS - 1)
        # Every channel is brought to the finest one's scale, so that they can share a type.
        finest = int(np.max(conv.extra_bits))
        self._add_output(len(conv.bias), min(32, worst.bit_length() + 1) + finest, self.get_attr("shift") + finest)
        terms = conv.weights[..., 0].size
        blocks = conv.weights.reshape(terms // tile.terms, tile.terms, len(conv.bias) // tile.filters, tile.filters)
        by_cycle = blocks.transpose(2, 0, 3, 1).astype(float)
        self.add_weights_variable("weight", "w{index}", precision=IntegerPrecisionType(MAX_BITS), data=by_cycle)
        self.add_weights_variable("bias", "b{index}", precision=IntegerPrecisionType(BIAS_BITS), data=conv.bias * 1.0)


class TableLookup(_Step):
    def initialize(self) -> None:
        self._add_stream(self.input_width, _precision(self.get_attr("format")))
        table = self.get_attr("layer").table * 1.0
        self.add_weights_variable("weight", "w{index}", precision=IntegerPrecisionType(MAX_BITS + 1), data=table)


class SampleMask(_Step):
    def initialize(self) -> None:
        self._add_stream(self.input_width, _precision(self.get_attr("format")))


class ResidualAdd(_Step):
    """Without a format, the exact start of a longer sum."""

    def initialize(self) -> None:
        self._add_output(self.input_width, _TOTAL_BITS, self.get_attr("shift"))


class Fork(_Step):
    """A stream has one reader. hls4ml's own clone stops at seven; a chain of these does not."""

    def initialize(self) -> None:
        for n, name in enumerate(self.outputs):
            precision = self.get_input_variable().type.precision
            self._add_stream(self.input_width, precision, out_name=name, var_name=f"layer{{index}}_copy{n}")


def register() -> None:
    for layer in (BandEnergy, QuantiseSample, CausalConv, TableLookup, SampleMask, ResidualAdd, Fork):
        register_layer(layer.__name__, layer)
