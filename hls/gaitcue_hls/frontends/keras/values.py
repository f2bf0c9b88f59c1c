"""What flows between Keras layers while a model is traced."""

from typing import Any, NamedTuple

from gaitcue_hls.quantiser.operations import Operation, Origin, Refused

QUANTISE = "gaitcue_hls.quantise(model, examples)"


class Unsupported(Exception):
    """Why the layer at hand cannot run on the core, with the way out."""


class Padding(NamedTuple):
    """Zeros before the first step, which are fine only if a `valid` convolution uses them up."""

    origin: Origin
    steps: int


class Activation(NamedTuple):
    """A sigmoid or softmax, which is fine only if it ends the model."""

    origin: Origin
    name: str
    at_every_step: bool


class Value(NamedTuple):
    operation: Operation
    example: Any = None  # what Keras gives here for zeros; only its shape matters
    last_step: bool = False
    padding: Padding | None = None
    activation: Activation | None = None

    def settled(self) -> Operation:
        """For any reader but the one that it waits for."""
        if self.padding:
            reason = "its zeros must be just as many as the next convolution reaches back; use padding='causal' instead"
            return Refused(self.padding.origin, (self.operation,), reason)
        if self.activation:
            reason = f"a {self.activation.name} can only end the model, where the host applies it; use a ReLU here"
            return Refused(self.activation.origin, (self.operation,), reason)
        return self.operation

    def then(self, operation: Operation) -> "Value":
        return Value(operation, last_step=self.last_step)
