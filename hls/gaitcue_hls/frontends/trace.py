"""What a front end finds in a framework's model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model.framing import STREAM_AXES, rearranged
from gaitcue.model.host import ErrorBound
from gaitcue.model.network import MAX_CHANNELS, MAX_OUTPUTS
from gaitcue_hls import operations as op
from gaitcue_hls.frontends.tensor import MIXED, Size, Tensor
from gaitcue_hls.operations import Operation, Origin
from gaitcue_hls.traversal import contains, in_order, value_of

# What a model gives, where a layer before it may have been refused.
Value = Tensor | op.Unconverted
# Two, so that the axis of the batch can be told from the others.
TRACED_BATCH = 2
# Stands in for a free length, where there are no examples.
_FREE_LENGTH = 4160
# Longer examples are cut into pieces.
_LONGEST_EXAMPLE = 2**16


@dataclass(frozen=True)
class Trace:
    name: str
    input: op.Input
    input_axes: str
    length: int  # of the input with which it was read
    has_free_length: bool
    output: Operation
    output_axes: str
    # Runs the framework's own model, in its own shapes. None if only the model's file was read.
    run: Callable[[np.ndarray], np.ndarray] | None
    # Only for a model of Keras 2: raises if a layer, when it is run alone, does not do as it was read.
    check_layers: Callable[[], None] | None = None
    # Only for a model that `quantise` made.
    error_bound: ErrorBound | None = None

    @property
    def is_keras_2(self) -> bool:
        return self.check_layers is not None

    def answers(self, sequences: np.ndarray) -> np.ndarray:
        """What the operations give for [batch, time, channel], in the framework's shape."""
        return rearranged(value_of(self.output, {self.input: sequences}), STREAM_AXES, self.output_axes)

    def original_answers(self, sequences: np.ndarray) -> np.ndarray:
        if self.run is None:
            return self.answers(sequences)
        return np.asarray(self.run(np.ascontiguousarray(rearranged(sequences, STREAM_AXES, self.input_axes))))


def check_one_input(model: str, inputs: Sequence[str]) -> None:
    if not inputs:
        raise InputError(f"The model {model!r} has no input. Give it one, with axes for time and channels.")
    if len(inputs) > 1:
        raise InputError(
            f"The model {model!r} has the inputs {', '.join(map(repr, inputs))}, and the core takes one stream of "
            "samples. Give it one input with all their channels, and slice that inside the model; repeat a value that "
            "does not change at every step. Leave out any cache or state, since the core keeps its own history."
        )


def trace_in_any_layout(
    name: str,
    origin: Origin,
    shape: Sequence[int | None],
    examples: np.ndarray | None,
    *,
    walk: Callable[[Tensor], Sequence[Value]],
    run: Callable[[np.ndarray], np.ndarray] | None,
    channels_first: bool = False,
    batch: int = TRACED_BATCH,
) -> Trace:
    """An input's shape does not say which axis is time, so this takes the reading that gets furthest.

    `walk` reads the model from its input to its outputs.
    """
    traces = []
    for axes in _input_layouts(shape, channels_first):
        start = _Start(origin, shape, axes, examples, batch)
        traces.append(start.trace(name, walk(start.tensor), run))
        if not contains(traces[-1].output, op.Unconverted):
            traces = traces[-1:]
            break
    if not traces:
        raise InputError(
            f"The input of {name!r} has the shape {tuple(shape)}. After the batch it needs an axis for time, and may "
            "have one of a fixed size for the channels."
        )
    trace = max(traces, key=_convolutions_before_a_refusal)
    if trace.input.channels <= MAX_CHANNELS:
        return trace
    reason = f"it has {trace.input.channels} channels, and a sample holds {MAX_CHANNELS}; reduce them on the host"
    return replace(trace, output=op.Unconverted(origin, (trace.output,), reason))


def _convolutions_before_a_refusal(trace: Trace) -> int:
    sound: set[Operation] = set()
    for operation in in_order(trace.output):
        if not isinstance(operation, op.Unconverted) and sound.issuperset(operation.sources):
            sound.add(operation)
    return sum(isinstance(operation, op.Convolution) for operation in sound)


class _Start:
    """A model's input, with a length for it even if the model leaves that free."""

    def __init__(
        self, origin: Origin, shape: Sequence[int | None], axes: str, examples: np.ndarray | None, batch: int
    ) -> None:
        sizes = dict(zip(axes, shape, strict=True))
        self._axes = axes
        self._has_free_length = sizes["t"] is None
        self._input = op.Input(origin, (), sizes.get("c") or 1)
        length = sizes["t"] or _length_of(examples, axes)
        self.tensor = Tensor.of(self._input, Size(batch, length, self._input.channels), axes)

    def trace(self, name: str, ends: Sequence[Value], run: Callable[[np.ndarray], np.ndarray] | None) -> Trace:
        """`ends` are the model's outputs."""
        output, output_axes = _output(ends[0])
        if len(ends) > 1:
            reason = "it is a second output tensor; use one layer with several units, or concatenate them"
            others = (op.Unconverted(operation_of(end).origin, (operation_of(end),), reason) for end in ends[1:])
            output = op.Unconverted(output.origin, (output, *others))
        length = self.tensor.size.steps
        input_axes = _with_channels(self._axes)
        # With a single step, nothing shows which axis is time, so it is taken to stay where it was.
        keeps_its_axes = length == 1 and len(output_axes) == len(input_axes)
        output_axes = input_axes if keeps_its_axes else _with_channels(output_axes)
        return Trace(name, self._input, input_axes, length, self._has_free_length, output, output_axes, run)


def _with_channels(axes: str) -> str:
    """A single channel looks like any other axis with one entry. The last of those is taken for it."""
    if "c" in axes:
        return axes
    return "c".join(axes.rsplit("1", 1))


def _input_layouts(shape: Sequence[int | None], channels_first: bool) -> list[str]:
    """The ways in which an input's axes could be meant, the likeliest first."""
    layouts = []
    places = range(1, len(shape))
    for time in reversed(places) if channels_first else places:
        others = [place for place in places if place != time and shape[place] != 1]
        is_possible = len(others) <= 1 and all(shape[place] for place in others)
        if is_possible and (shape[time] != 1 or len(shape) == 3):
            layouts.append("b" + "".join("t" if n == time else "c" if n in others else "1" for n in places))
    return layouts


def _length_of(examples: np.ndarray | None, axes: str) -> int:
    if examples is None or examples.ndim not in (len(axes), len(axes) - 1):
        return _FREE_LENGTH
    return max(1, min(examples.shape[axes.index("t") - len(axes)], _LONGEST_EXAMPLE))


def operation_of(value: Value) -> Operation:
    return value.operation if isinstance(value, Tensor) else value


def _output(end: Value) -> tuple[Operation, str]:
    operation = operation_of(end)
    if not isinstance(end, Tensor) or contains(operation, op.Unconverted):
        return operation, STREAM_AXES
    axes = end.axes
    if end.size.batch == 1:
        axes = "b" + axes.removeprefix("1")
    if MIXED in axes or not axes.startswith("b"):
        reason = "its output mixes time steps and channels; leave them on their own axes, after the batch"
        return op.Unconverted(operation.origin, (operation,), reason), STREAM_AXES
    if end.size.channels > MAX_OUTPUTS:
        reason = f"it has {end.size.channels} outputs, and the core gives {MAX_OUTPUTS}; use fewer"
        return op.Unconverted(operation.origin, (operation,), reason), STREAM_AXES
    return operation, axes
