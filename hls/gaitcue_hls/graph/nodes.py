"""The nodes of a streaming graph. Each takes one time step and gives one.

Weights are real numbers in hls4ml's `WeightVariable`s, and every number format is one of hls4ml's precisions. Assigning
a result to its precision rounds half to even and saturates, so an unsigned precision is also a ReLU. The attribute
`limit` clips that from above.
"""

from copy import copy
from typing import Literal

from hls4ml.model.attributes import Attribute, ConfigurableAttribute, WeightAttribute
from hls4ml.model.layers import Layer, register_layer

from gaitcue.model.band_energy import FRONT_ENDS

# The name of the graph's input, which is hls4ml's own `Input`.
SAMPLE = "sample"


# For a model from Keras 2: whether Keras applies its final activation to every step, or only to those that it keeps.
KerasActivation = Literal["every step", "kept steps"]


class StreamingLayer(Layer):
    def _add_output(self, channels: int) -> None:
        # The variable becomes the precision's one home.
        self.add_output_variable([channels], precision=self.attributes.pop("precision"))

    @property
    def input_channels(self) -> int:
        return self.get_input_variable().shape[-1]


class SampleQuantiser(StreamingLayer):
    """From a sample's 16 bits to the network's 8."""

    def initialize(self) -> None:
        self._add_output(self.input_channels)


class BandEnergyFrontEnd(StreamingLayer):
    _expected_attributes = (Attribute("front_end", value_type=str),)

    def initialize(self) -> None:
        self._add_output(FRONT_ENDS[self.get_attr("front_end")].width(self.input_channels))


class StreamingConv1D(StreamingLayer):
    """Causal, with its weights as [tap, input, output] and the oldest tap first.

    With `groups`, an output has weights only for the inputs of its own group.

    A channel's weights are 8-bit integers on one scale. If `channel_shifts` is set, the channels' scales differ by
    those numbers of bits, and the weights' precision is wide enough for them all.
    """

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
        self._add_output(len(self.weights["bias"].data))


class StreamingAdd(StreamingLayer):
    """The exact sum of two or more tensors, rounded once."""

    def initialize(self) -> None:
        self._add_output(self.input_channels)


class StreamingLookup(StreamingLayer):
    """Any activation of one value. `table` has its result for each value of its input's precision, from the lowest."""

    _expected_attributes = (WeightAttribute("table"),)

    def initialize(self) -> None:
        data = self.attributes.pop("table_data")
        self.add_weights_variable("table", precision=copy(self.attributes["precision"]), data=data)
        self._add_output(self.input_channels)


class StreamingMask(StreamingLayer):
    """Passes the samples from `first` up to `end`, counted from a restart, and gives zero at all others."""

    _expected_attributes = (Attribute("first"), Attribute("end"))

    def initialize(self) -> None:
        self._add_output(self.input_channels)


class StreamOutput(Layer):
    """What becomes of the outputs.

    `cue`, `cue_output` and `has_context` act on the core, and `activation` and `framing` on the host.
    """

    def initialize(self) -> None:
        source = self.get_input_variable()
        self.add_output_variable(source.shape, precision=copy(source.type.precision))


def register() -> None:
    for layer in (*StreamingLayer.__subclasses__(), StreamOutput):
        register_layer(layer.__name__, layer)
