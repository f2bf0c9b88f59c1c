"""How close the integer model comes to the original, and how much of the difference is the quantiser's."""

from dataclasses import dataclass

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model import Model
from gaitcue.model.framing import STREAM_AXES, rearranged
from gaitcue.runtime.prediction import answers_of, scores_of
from gaitcue.runtime.reference import ReferenceEngine
from gaitcue_hls import operations as op
from gaitcue_hls.frontends.trace import Trace
from gaitcue_hls.quantiser.answers import KerasActivation, as_the_framework_gives, lively_inputs
from gaitcue_hls.quantiser.inputs import thinned
from gaitcue_hls.quantiser.stream import Stream
from gaitcue_hls.traversal import contains

_MOST_STEPS = 2**18
_STEPS_AT_ONCE = 2**14
# What float32 alone may cost. Where a model has quantisers, a last bit can tip a rounding, and that then spreads.
_FLOAT_ERROR = 1e-3
_FLOAT_ERROR_WITH_QUANTISERS = 0.05
_NEGLIGIBLE = 1e-4
# Outputs that vary by less than this share of their size are judged against that share.
_LEAST_SPREAD = 0.1
# A class is clear if it leads by this share of the spread.
_CLEAR_LEAD = 0.1
# Beyond either of these, quantising has destroyed the model.
_WORST_ERROR = 1 / 3
_MOST_CLEAR_CLASSES_CHANGED = 0.1


@dataclass(frozen=True)
class Fidelity:
    """Each relative error is the root mean square of a difference, over the spread of the outputs.

    The spread is their standard deviation, or a tenth of their size if that is more.
    """

    inputs: int
    on_examples: bool  # or else on noise
    largest_error: float
    # The integer model against the original.
    relative_error: float
    # The stream in floating point against the original. They differ where layers are padded inside a window.
    edge_error: float
    # The integer model against the stream in floating point.
    quantisation_error: float
    # The share of answers whose largest output, or whose side of 0.5 for a lone sigmoid, is the original's.
    same_class: float | None
    clear_classes_changed: float
    # The outputs' standard deviation over their spread. Below 1, they hardly vary.
    variation: float

    @property
    def is_equal(self) -> bool:
        return self.relative_error <= _NEGLIGIBLE * self.variation

    @property
    def error_over_variation(self) -> float | None:
        """For outputs that hardly vary: the error over their standard deviation, which is then not their spread."""
        return self.relative_error / self.variation if 0 < self.variation < 1 else None

    @property
    def loses_variation(self) -> bool:
        return self.on_examples and (self.error_over_variation or 0) > _WORST_ERROR

    @property
    def edges_differ(self) -> bool:
        return self.edge_error >= _NEGLIGIBLE

    @property
    def is_destroyed(self) -> bool:
        """Noise cannot show that, since a model need not behave on it."""
        is_far = self.quantisation_error > _WORST_ERROR or self.clear_classes_changed > _MOST_CLEAR_CLASSES_CHANGED
        return self.on_examples and is_far

    @property
    def basis(self) -> str:
        return f"{self.inputs:,} examples" if self.on_examples else "noise"


def measure(trace: Trace, stream: Stream, model: Model, sequences: np.ndarray, *, on_examples: bool) -> Fidelity:
    """`stream` is as it was before it was quantised. Raises if the framework does not do what was read from it."""
    sequences = thinned(sequences, _MOST_STEPS)
    parts = np.array_split(sequences, min(len(sequences), 1 + sequences[..., 0].size // _STEPS_AT_ONCE))
    as_read = np.concatenate([trace.answers(part) for part in parts])
    original = as_read
    if trace.run:
        original = np.concatenate([trace.original_answers(part) for part in parts])
        _check_reading(trace, as_read, original)
    in_floats = np.concatenate([stream.answers(part) for part in parts])
    streams = model.framing.followed_by_zeros(model.to_samples(sequences))
    in_integers = answers_of(model, scores_of(ReferenceEngine(model), streams))

    spread = _spread(original)
    original_scores, float_scores, integer_scores = (
        _class_scores(each, model) for each in (original, in_floats, in_integers)
    )
    classes = integer_scores.argmax(axis=1)
    is_clear = _lead(float_scores) > _CLEAR_LEAD * spread
    has_classes = integer_scores.shape[1] > 1
    return Fidelity(
        inputs=len(sequences),
        on_examples=on_examples,
        largest_error=float(np.abs(in_integers - original).max()),
        relative_error=_rms(in_integers - original) / spread,
        edge_error=_rms(in_floats - as_read) / spread,
        quantisation_error=_rms(in_integers - in_floats) / spread,
        same_class=float(np.mean(classes == original_scores.argmax(axis=1))) if has_classes else None,
        clear_classes_changed=float(np.mean(is_clear & (classes != float_scores.argmax(axis=1)))),
        variation=float(original.std(dtype=float)) / spread,
    )


def check_equals_keras(trace: Trace, model: Model, keras_activation: KerasActivation, length: int) -> None:
    """With no tolerance, on noise of this length."""
    sequences = lively_inputs(model, length)
    scores = scores_of(ReferenceEngine(model), model.framing.followed_by_zeros(model.to_samples(sequences)))
    if not np.array_equal(as_the_framework_gives(scores, model, keras_activation), trace.original_answers(sequences)):
        raise InputError(
            f"The integer form of {trace.name!r} does not equal Keras, so it is not converted. "
            "A layer uses an option that the core lacks, or weights lie far outside their quantiser's range."
        )


def edge_error(trace: Trace, stream: Stream, sequences: np.ndarray) -> float:
    """As in `Fidelity`, but on only a few of the inputs."""
    few = thinned(sequences, _STEPS_AT_ONCE)
    as_read = trace.answers(few)
    return _rms(stream.answers(few) - as_read) / _spread(as_read)


def _check_reading(trace: Trace, as_read: np.ndarray, original: np.ndarray) -> None:
    if not np.isfinite(original).all():
        raise InputError(f"The model {trace.name!r} gives NaN or infinity, so it is not converted.")
    has_quantisers = contains(trace.output, op.Quantise, op.OffGridQuantise, op.Features)
    tolerance = _FLOAT_ERROR_WITH_QUANTISERS if has_quantisers else _FLOAT_ERROR
    if as_read.shape != original.shape or not _rms(as_read - original) <= tolerance * _rms(original):
        raise InputError(f"The model {trace.name!r} does more than its layers' settings say, so it is not converted.")


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.square(values, dtype=float).mean()))


def _spread(answers: np.ndarray) -> float:
    return max(float(answers.std(dtype=float)), _LEAST_SPREAD * _rms(answers)) or 1


def _class_scores(answers: np.ndarray, model: Model) -> np.ndarray:
    """[answer, class]"""
    scores = rearranged(answers, model.framing.output_axes, STREAM_AXES).reshape(-1, model.network.outputs)
    if model.activation == "sigmoid" and model.network.outputs == 1:
        return np.hstack([1 - scores, scores])
    return scores


def _lead(scores: np.ndarray) -> np.ndarray:
    return np.ptp(np.sort(scores, axis=1)[:, -2:], axis=1)
