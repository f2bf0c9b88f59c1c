"""How close a model comes to the original.

An error is the root mean square of a difference in one output, over that output's standard deviation. Answers are held
as [example, answer, output].
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model import Model
from gaitcue.model.framing import STREAM_AXES, Framing, rearranged
from gaitcue.model.host import ErrorBound
from gaitcue.runtime.reference import ReferenceEngine
from gaitcue_hls import operations as op
from gaitcue_hls.frontends.trace import Trace
from gaitcue_hls.operations import Origin
from gaitcue_hls.quantiser.answers import KerasActivation, as_the_framework_gives, lively_inputs
from gaitcue_hls.quantiser.inputs import Examples, peaks, some_of, without_glitches
from gaitcue_hls.quantiser.stream import Stream
from gaitcue_hls.traversal import contains, in_order

_MOST_STEPS = 2**18
_STEPS_AT_ONCE = 2**14
# What float32 alone may cost. Where a model has quantisers, a last bit can tip a rounding, and that then spreads.
_FLOAT_ERROR = 1e-3
_FLOAT_ERROR_WITH_QUANTISERS = 0.05
# The original's own last bit.
_LAST_BIT = 2.0**-23
# A framework's final activation may be this far off, even near 0. Ours is not, so it stands in wherever they agree.
_ERROR_OF_AN_ACTIVATION = 4 * _LAST_BIT
# What it may change that a stream adds its terms in another order.
_ORDER_OF_A_SUM = 16 * _LAST_BIT
_NEGLIGIBLE = 1e-4
_UNSEEN_SHARE = 1 / 3
# On other inputs, the outputs' standard deviations will differ a little too.
_SHARE_USED = 0.9
_LEAST_SHARE_OF_THE_SQUARE = 0.01


@dataclass(frozen=True)
class Fidelity:
    inputs: int
    on_examples: bool  # or else on noise
    unseen_inputs: int  # those that calibration did not see, or 0 if nothing was calibrated
    max_error: float
    # For each output, the integer model against the original: on the unseen inputs, or on all if that is worse.
    errors: tuple[float, ...]
    # The worst of those.
    relative_error: float
    largest_error: float  # in the outputs' own units
    # The worst output of the stream in floating point against the original. They differ where inner layers are padded.
    edge_error: float
    # The worst output of the integer model against the stream in floating point.
    quantisation_error: float
    # The share of answers whose largest output, or whose side of 0.5 for a lone sigmoid, is the original's.
    same_class: float | None

    @property
    def is_equal(self) -> bool:
        return self.relative_error <= _NEGLIGIBLE

    @property
    def edges_differ(self) -> bool:
        return self.edge_error >= _NEGLIGIBLE

    @property
    def basis(self) -> str:
        if not self.on_examples:
            return "noise"
        if not self.unseen_inputs:
            return f"{self.inputs:,} examples"
        if self.inputs == 1:
            return "an unseen third of the example"
        return f"{self.unseen_inputs:,} unseen examples of {self.inputs:,}"


class Part(NamedTuple):
    """Some of a trial's answers."""

    examples: np.ndarray | slice = slice(None)
    answers: slice = slice(None)


_WHOLE = Part()


class Trial:
    """Inputs, and what the original gives for them. Raises if the framework does not do what was read from it."""

    def __init__(self, trace: Trace, sequences: np.ndarray, *, on_examples: bool, is_bounded: bool) -> None:
        """`is_bounded` says that the model ends in an activation."""
        self._trace = trace
        self.on_examples = on_examples
        self._given = sequences
        self._numbers = some_of(sequences, max(_MOST_STEPS, 2 * sequences.shape[1]))
        self.sequences = sequences[self._numbers]
        self._stream_answers: dict[op.Operation, np.ndarray] = {}
        self._as_read = self._in_batches(trace.answers, self.sequences)
        self.original = self._as_read
        if trace.run:
            self.original = self._in_batches(trace.original_answers, self.sequences)
        self._check_answers()
        if is_bounded:
            agrees = np.abs(self.original - self._as_read) <= _ERROR_OF_AN_ACTIVATION
            self.original = np.where(agrees, self._as_read, self.original)
        self._check_reading()
        deviations = self.original.std(axis=(0, 1), dtype=float)
        # An output that never changes is judged as the largest is.
        self.deviations = np.where(deviations > 0, deviations, deviations.max() or 1)
        self._deviations_by_answer = np.broadcast_to(self.deviations, self.original.shape)
        self.example_with_a_glitch: int | None = None
        if on_examples and not is_bounded:
            self._discount_glitches()

    def _discount_glitches(self) -> None:
        """One wild value can widen a deviation enough to hide any error in the answers that it does not reach."""
        ordinary = without_glitches(self.sequences)
        glitches = np.abs(ordinary - self.sequences).max(axis=(1, 2))
        if not glitches.any():
            return
        answers = self._in_batches(self._trace.answers, ordinary)
        deviations = answers.std(axis=(0, 1), dtype=float)
        deviations = np.where(deviations > 0, np.minimum(deviations, self.deviations), self.deviations)
        if np.any(deviations < _SHARE_USED * self.deviations):
            self.example_with_a_glitch = int(self._numbers[glitches.argmax()])
            self._deviations_by_answer = np.where(answers == self._as_read, deviations, self.deviations)
            self.deviations = deviations

    def _in_batches(self, run: Callable[[np.ndarray], np.ndarray], sequences: np.ndarray) -> np.ndarray:
        count = min(len(sequences), 1 + sequences[..., 0].size // _STEPS_AT_ONCE)
        answers = np.concatenate([run(batch) for batch in np.array_split(sequences, count)])
        if answers.ndim != len(self._trace.output_axes):
            raise self._misread()
        return rearranged(answers, self._trace.output_axes, STREAM_AXES)

    def _check_answers(self) -> None:
        if not np.isfinite(self.original).all():
            raise InputError(f"The model {self._trace.name!r} gives NaN or infinity, so it is not converted.")
        if self._as_read.shape != self.original.shape:
            raise self._misread()

    def _check_reading(self) -> None:
        has_quantisers = contains(self._trace.output, op.Quantise, op.OffGridQuantise, op.Features)
        tolerance = _FLOAT_ERROR_WITH_QUANTISERS if has_quantisers else _FLOAT_ERROR
        difference = _differences(self._as_read, self.original)
        if not np.linalg.norm(difference) <= tolerance * np.linalg.norm(self.original.astype(float)):
            raise self._misread()

    def _misread(self) -> InputError:
        return InputError(
            f"The model {self._trace.name!r} does more than its layers' settings say, or computes in less than "
            "float32, so it is not converted."
        )

    def _squared_errors(self, found: np.ndarray, expected: np.ndarray, part: Part) -> np.ndarray:
        """`found` is for that part, and `expected` for all."""
        return np.square(_differences(found, expected[part]) / self._deviations_by_answer[part])

    def _errors(self, found: np.ndarray, expected: np.ndarray, part: Part = _WHOLE) -> np.ndarray:
        return np.sqrt(self._squared_errors(found[part], expected, part).mean(axis=(0, 1)))

    @cached_property
    def unseen(self) -> Part:
        """A third of the examples, or of a single one's answers. Calibration keeps the input that goes furthest."""
        count, answers, _ = self.original.shape
        loudness = peaks(self.sequences)
        if count > 1:
            order = np.random.default_rng(0).permutation(count)
            others = order[order != loudness.max(axis=1).argmax()]
            return Part(others[: max(1, round(count * _UNSEEN_SHARE))])
        if answers < 3:
            raise InputError("One example cannot both choose the scales and measure the error. Give more examples.")
        third = round(answers * _UNSEEN_SHARE)
        is_loudest_early = loudness.argmax() < loudness.size / 2
        return Part(answers=slice(answers - third, answers) if is_loudest_early else slice(0, third))

    def seen(self, framing: Framing) -> Examples:
        examples, answers = self.unseen
        if len(self.sequences) > 1:
            return Examples(np.delete(self._given, self._numbers[examples], axis=0), slice(0), self.on_examples)
        steps = slice(framing.first + answers.start * framing.stride, framing.first + answers.stop * framing.stride)
        return Examples(self.sequences, steps, self.on_examples)

    def seen_answers(self) -> np.ndarray:
        examples, answers = self.unseen
        if len(self.sequences) > 1:
            return np.delete(self.original, examples, axis=0)
        return np.delete(self.original, answers, axis=1)

    def in_floats(self, stream: Stream) -> np.ndarray:
        if stream.output not in self._stream_answers:
            self._stream_answers[stream.output] = self._in_batches(stream.answers, self.sequences)
        return self._stream_answers[stream.output]

    def in_integers(self, model: Model, examples: np.ndarray | slice = slice(None)) -> np.ndarray:
        streams = model.framing.followed_by_zeros(model.to_samples(self.sequences[examples]))
        steps = model.framing.steps(self.sequences.shape[1])
        return model.to_answers(ReferenceEngine(model).run_windows(streams, steps))

    def edge_error(self, stream: Stream) -> float:
        found = self.in_floats(stream)
        is_rounding = np.isclose(found, self._as_read, rtol=_ORDER_OF_A_SUM, atol=0)
        return float(self._errors(np.where(is_rounding, self._as_read, found), self._as_read).max())

    def surely_meets(self, model: Model, expected: np.ndarray, max_error: float) -> bool:
        """On the unseen inputs, with two standard errors and a tenth to spare, so that it holds on others too."""
        examples, answers = self.unseen
        found = self.in_integers(model, examples)
        squared = self._squared_errors(found[:, answers], expected, self.unseen).mean(axis=1)
        upper = squared.mean(axis=0) + 2 * squared.std(axis=0) / np.sqrt(len(squared))
        return bool(upper.max() <= (_SHARE_USED * max_error) ** 2)

    @cached_property
    def luckiest_share(self) -> float:
        """How small a share of the true error the unseen answers may show. If they are few, their spread hides that.

        It is two standard deviations down the chi-squared distribution, by Wilson and Hilferty's approximation.
        """
        variance = 2 / (9 * self.original[self.unseen][..., 0].size)
        return math.sqrt(max((1 - variance - 2 * math.sqrt(variance)) ** 3, _LEAST_SHARE_OF_THE_SQUARE))

    def fidelity(self, stream: Stream, model: Model, max_error: float, *, is_calibrated: bool) -> Fidelity:
        """`stream` is as it was before it was quantised."""
        found = self.in_integers(model)
        errors = self._errors(found, self.original)
        unseen_inputs = 0
        if is_calibrated:
            unseen_inputs = len(found[self.unseen])
            errors = np.maximum(errors, self._errors(found, self.original, self.unseen))
        classes, original_classes = (_classes(each, model) for each in (found, self.original))
        return Fidelity(
            inputs=len(found),
            on_examples=self.on_examples,
            unseen_inputs=unseen_inputs,
            max_error=max_error,
            errors=tuple(errors.tolist()),
            relative_error=float(errors.max()),
            largest_error=float(np.abs(found - self.original).max()),
            edge_error=self.edge_error(stream),
            quantisation_error=float(self._errors(found, self.in_floats(stream)).max()),
            same_class=None if classes is None else float(np.mean(classes == original_classes)),
        )

    def bound(self, max_error: float, shortest_input: int = 0) -> ErrorBound:
        return ErrorBound(max_error, tuple(self.deviations.tolist()), shortest_input)

    def shortest_input(self, model: Model, fidelity: Fidelity) -> int:
        """That keeps to the error allowed. The edges add the same to the sum of squares, however many the answers."""
        length = self.sequences.shape[1]
        if model.framing.last_only:
            return min(length, model.network.span + 1)
        answers = self.original.shape[1]
        from_the_edges = fidelity.edge_error**2
        room = max(fidelity.max_error**2 - fidelity.quantisation_error**2, from_the_edges)
        spare_answers = math.floor(answers * (1 - from_the_edges / room))
        return length - spare_answers * model.framing.stride

    def first_to_differ_at_the_edges(self, *, masked: bool) -> Origin:
        """The first layer whose own result is not the same in a stream."""
        few = self.sequences[some_of(self.sequences, _STEPS_AT_ONCE)]
        for operation in in_order(self._trace.output):
            if not isinstance(operation, op.Pool | op.Convolution):
                continue
            start = replace(self._trace, output=operation, output_axes=STREAM_AXES)
            stream = Stream.of(start, masked=masked)
            if not contains(stream.output, op.Unconverted):
                expected = start.answers(few)
                if np.linalg.norm(stream.answers(few) - expected) > _NEGLIGIBLE * np.linalg.norm(expected):
                    return operation.origin
        return self._trace.output.origin


def _differences(found: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return np.maximum(np.abs(found.astype(float) - expected) - _LAST_BIT * np.abs(expected), 0)


def _classes(answers: np.ndarray, model: Model) -> np.ndarray | None:
    if model.network.outputs > 1:
        return None if model.output_scaling else answers.argmax(axis=-1)
    return answers > 0.5 if model.activation == "sigmoid" else None


def check_equals_keras(trace: Trace, model: Model, keras_activation: KerasActivation, length: int) -> None:
    """With no tolerance, on noise of this length."""
    sequences = lively_inputs(model, length)
    scores = ReferenceEngine(model).run_windows(model.framing.followed_by_zeros(model.to_samples(sequences)))
    if not np.array_equal(as_the_framework_gives(scores, model, keras_activation), trace.original_answers(sequences)):
        raise InputError(
            f"The integer form of {trace.name!r} does not equal Keras, so it is not converted. "
            "A layer uses an option that the core lacks, or weights lie far outside their quantiser's range."
        )
