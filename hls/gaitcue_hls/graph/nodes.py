"""The nodes of a streaming graph, one for each kind of layer. Each takes one time step and gives one.

Weights are real numbers in hls4ml's `WeightVariable`s, and every number format is one of hls4ml's precisions. Assigning
a result to its precision rounds half to even and saturates, so an unsigned precision is also a ReLU. The attribute
`limit` clips that from above.
"""

import warnings
from collections.abc import Sequence
from copy import copy
from typing import Any, ClassVar

import numpy as np
from hls4ml.model import layers as stock
from hls4ml.model.attributes import Attribute, ConfigurableAttribute, WeightAttribute
from hls4ml.model.flow import register_flow
from hls4ml.model.types import FixedPrecisionType, RoundingMode, SaturationMode, Variable

from gaitcue.errors import InputError
from gaitcue.model.band_energy import FRONT_ENDS
from gaitcue.model.fixed_point import FLOAT32_EXACT, MAX_BITS, NARROW_BITS, Format, bias_bits, requantise
from gaitcue.model.layers import Add, Conv, Layer, Lookup, Mask, Maximum, Product
from gaitcue.model.layers.conv import stored_integers
from gaitcue.model.network import Network

# The name of the graph's input, which is hls4ml's own `Input`.
SAMPLE = "sample"
# The flow that every graph goes through as it is made. Users add their passes to it with `update_flow`.
STREAMING = "gaitcue_streaming"
Attributes = dict[str, object]


def _fixed(bits: int, fraction_bits: int, *, signed: bool = True, symmetric: bool = False) -> FixedPrecisionType:
    return FixedPrecisionType(bits, bits - fraction_bits, signed, "RND_CONV", "SAT_SYM" if symmetric else "SAT")


def _precision_of(variable: Variable) -> FixedPrecisionType:
    precision = variable.type.precision
    if not isinstance(precision, FixedPrecisionType):
        raise InputError(f"its precision {precision} is not a fixed-point one")
    return precision


def format_attributes(form: Format) -> Attributes:
    return {
        "precision": _fixed(form.bits, form.fraction_bits, signed=form.signed, symmetric=form.symmetric),
        "limit": None if form.limit is None else form.limit / 2.0**form.fraction_bits,
        "calibrated": form.calibrated,
    }


class StreamingNode(stock.Layer):
    """It is made with the `format_attributes` of its result."""

    def initialize(self) -> None:
        # The variable becomes the precision's one home.
        self.add_output_variable([self.output_channels], precision=self.attributes.pop("precision"))

    @property
    def output_channels(self) -> int:
        return self.get_input_variable().shape[-1]

    @property
    def format(self) -> Format:
        precision = _precision_of(self.get_output_variable())
        saturates = precision.saturation_mode in (SaturationMode.SAT, SaturationMode.SAT_SYM)
        if precision.rounding_mode != RoundingMode.RND_CONV or not saturates:
            raise InputError(f"its precision is {precision}, and the core rounds by RND_CONV and saturates by SAT")
        limit = self.get_attr("limit")
        steps = None if limit is None else round(limit * 2.0**precision.fractional)
        symmetric = precision.saturation_mode == SaturationMode.SAT_SYM
        calibrated = bool(self.get_attr("calibrated"))
        return Format(precision.fractional, bool(precision.signed), precision.width, symmetric, steps, calibrated)


class SampleQuantiser(StreamingNode):
    """From a sample's 16 bits to the format of the network's input."""


class BandEnergyFrontEnd(StreamingNode):
    _expected_attributes = (Attribute("front_end", value_type=str),)

    @property
    def output_channels(self) -> int:
        return FRONT_ENDS[self.get_attr("front_end")].width(super().output_channels)


class LayerNode(StreamingNode):
    kind: ClassVar[type[Layer]]
    # The type that `hls_config` knows it by, if the model came from a model file.
    keras_type: ClassVar[str]
    # The layer's fields that it holds as they are.
    settings: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def attributes_for(cls, layer: Any, network: Network) -> Attributes:
        return {name: getattr(layer, name) for name in cls.settings}

    def fields(self, formats: Sequence[Format]) -> Attributes:
        """The layer's own, as the node is now. `formats` are those of its sources."""
        return {name: self.get_attr(name) for name in self.settings}

    def _finite(self, name: str) -> np.ndarray:
        data = np.asarray(self.weights[name].data, float)
        if not np.isfinite(data).all():
            raise InputError(f"its {name} holds NaN or infinity")
        return data


class StreamingConv1D(LayerNode):
    """Causal, with its weights as [tap, input, output] and the oldest tap first.

    With `groups`, an output has weights only for the inputs of its own group.

    A channel's weights are integers on one scale. If `channel_shifts` is set, the channels' scales differ by those
    numbers of bits, and the weights' precision is wide enough for them all.
    """

    kind = Conv
    keras_type = "QConv1D"
    settings = ("dilation", "groups")
    _expected_attributes = (
        Attribute("dilation"),
        Attribute("groups", default=1),
        ConfigurableAttribute("reuse_factor", default=1),
        WeightAttribute("weight"),
        WeightAttribute("bias"),
    )

    def initialize(self) -> None:
        for name in ("weight", "bias"):
            data = self.attributes.pop(f"{name}_data")
            self.add_weights_variable(name, precision=self.attributes.pop(f"{name}_precision"), data=data)
        super().initialize()

    @property
    def output_channels(self) -> int:
        return len(self.weights["bias"].data)

    @classmethod
    def attributes_for(cls, conv: Conv, network: Network) -> Attributes:
        finest = int(np.max(conv.extra_bits))
        weight_bits = conv.weight_fraction_bits
        sum_bits = network.sum_fraction_bits(conv)
        return {
            "dilation": int(conv.dilation),
            "groups": conv.groups,
            "weight_data": conv.weights / 2.0 ** (weight_bits + conv.extra_bits),
            "weight_precision": _fixed(conv.weight_bits + finest, weight_bits + finest),
            "bias_data": conv.bias / 2.0 ** (sum_bits + conv.extra_bits),
            "bias_precision": _fixed(conv.bias_bits(network.format(conv.source)) + finest, sum_bits + finest),
            "channel_shifts": None if conv.channel_shifts is None else conv.channel_shifts.copy(),
        }

    def fields(self, formats: Sequence[Format]) -> Attributes:
        shifts = self.get_attr("channel_shifts")
        extra_bits = 0 if shifts is None else np.asarray(shifts, int)
        finest = int(np.max(extra_bits))
        precision = _precision_of(self.weights["weight"])
        width = min(max(precision.width + (not precision.signed) - finest, NARROW_BITS), MAX_BITS)
        fraction_bits = precision.fractional - finest
        sum_bits = formats[0].fraction_bits + fraction_bits
        return super().fields(formats) | {
            "weights": self._integers("weight", fraction_bits + extra_bits, width),
            "bias": self._integers("bias", sum_bits + extra_bits, bias_bits(width, formats[0].bits)),
            "weight_fraction_bits": fraction_bits,
            "weight_bits": width,
            "channel_shifts": None if shifts is None else np.array(shifts, np.int8),
        }

    def _integers(self, name: str, fraction_bits: int | np.ndarray, most_bits: int) -> np.ndarray:
        """The data as its precision holds it, in steps of the core's scale. An edit may have left it off that grid."""
        data = self._finite(name)
        if data.shape[-1:] != tuple(self.get_output_variable().shape):
            raise InputError(f"its {name} has the shape {data.shape}, which does not suit its output")
        precision = _precision_of(self.weights[name])
        step = 2.0**-precision.fractional
        reach = 2 ** (precision.width - precision.signed)
        held = np.clip(np.rint(data / step), -reach * precision.signed, reach - 1) * step
        integers = stored_integers(held * 2.0**fraction_bits, most_bits)
        errors = np.abs(integers / 2.0**fraction_bits - data)
        if saturated := np.count_nonzero(errors > np.maximum(step, 2.0**-fraction_bits) + np.abs(data) / FLOAT32_EXACT):
            warnings.warn(f"{saturated} values of the {name} of {self.name!r} saturate at {precision}.", stacklevel=2)
        return integers


class StreamingAdd(LayerNode):
    """The exact sum of two or more tensors, rounded once."""

    kind = Add
    keras_type = "Add"


class StreamingProduct(LayerNode):
    """The exact product of two tensors, rounded once."""

    kind = Product
    keras_type = "Multiply"


class StreamingLookup(LayerNode):
    """Any activation of one value. `table` has its results from the lowest input up, as `Lookup` explains."""

    kind = Lookup
    keras_type = "LookupLayer"
    settings = ("shortfall",)
    _expected_attributes = (WeightAttribute("table"),)

    def initialize(self) -> None:
        data = self.attributes.pop("table_data")
        self.add_weights_variable("table", precision=copy(self.attributes["precision"]), data=data)
        super().initialize()

    @classmethod
    def attributes_for(cls, lookup: Lookup, network: Network) -> Attributes:
        return super().attributes_for(lookup, network) | {"table_data": lookup.table / 2.0**lookup.output.fraction_bits}

    def fields(self, formats: Sequence[Format]) -> Attributes:
        table = requantise(self._finite("table"), 0, self.format).astype(self.format.storage)
        return super().fields(formats) | {"table": table}


class StreamingMask(LayerNode):
    """Passes every `period`th sample from `first` up to any `end`, counted from a restart. All others are zero."""

    kind = Mask
    keras_type = "MaskLayer"
    settings = ("first", "end", "period")
    _expected_attributes = (Attribute("first"), Attribute("period", default=1))


class StreamingMaximum(LayerNode):
    """The greater of a sample and the one `delay` samples before, rounded once."""

    kind = Maximum
    keras_type = "MaximumLayer"
    settings = ("delay",)
    _expected_attributes = (Attribute("delay"),)


class StreamOutput(stock.Layer):
    """What becomes of the outputs.

    `cue`, `cue_output`, `has_context` and `answers` act on the core, and the other attributes on the host.
    """

    def initialize(self) -> None:
        source = self.get_input_variable()
        self.add_output_variable(source.shape, precision=copy(source.type.precision))


NODES = {node.kind: node for node in LayerNode.__subclasses__()}


def register() -> None:
    register_flow(STREAMING, [])
    for node in (SampleQuantiser, BandEnergyFrontEnd, *NODES.values(), StreamOutput):
        stock.register_layer(node.__name__, node)
