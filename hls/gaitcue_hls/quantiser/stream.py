"""A model after the passes that every front end shares."""

from dataclasses import dataclass, replace

import numpy as np

from gaitcue.model.framing import Framing
from gaitcue.model.host import FINAL_ACTIVATIONS, Scaling
from gaitcue_hls import operations as op
from gaitcue_hls.frontends.trace import Trace
from gaitcue_hls.operations import Operation
from gaitcue_hls.passes import activations
from gaitcue_hls.passes.streaming import as_stream
from gaitcue_hls.traversal import contains, value_of


@dataclass(frozen=True)
class Stream:
    """Still in floating point. `input` and `output` are the core's, and the host does the rest."""

    name: str
    input: op.Input
    output: Operation
    framing: Framing
    activation: str | None
    input_scaling: Scaling | None = None
    output_scaling: Scaling | None = None

    @property
    def is_quantised(self) -> bool:
        return contains(self.output, op.Quantise, op.OffGridQuantise, op.Features)

    @classmethod
    def of(cls, trace: Trace, *, masked: bool = False) -> "Stream":
        output, activation = activations.without_final_activation(trace.output)
        output = activations.refuse_softmax(output)
        output = activations.fuse_functions(output)
        output, framing = as_stream(output, trace.length, masked=masked)
        framing = replace(framing, input_axes=trace.input_axes, output_axes=trace.output_axes)
        if "t" not in trace.output_axes and not framing.last_only:
            # A longer input would give more steps, and no axis is known for them.
            framing = replace(framing, window=trace.length)
        return cls(trace.name, trace.input, output, framing, activation)

    def inputs(self, sequences: np.ndarray) -> np.ndarray:
        """What the core gets for the framework's [batch, time, channel]."""
        scaled = self.input_scaling(sequences) if self.input_scaling else sequences
        return self.framing.followed_by_zeros(scaled)

    def answers(self, sequences: np.ndarray) -> np.ndarray:
        """In the framework's shape."""
        values = value_of(self.output, {self.input: self.inputs(sequences)})
        if self.output_scaling:
            values = self.output_scaling(values)
        if self.activation:
            values = FINAL_ACTIVATIONS[self.activation](values)
        return self.framing.answers(values, sequences.shape[1])
