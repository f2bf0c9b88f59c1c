"""From what a front end has read to the integer model: exactly if it is quantised already, and else by calibration."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from gaitcue.errors import InputError, VerificationError
from gaitcue.model import Model
from gaitcue.model.fixed_point import NARROW_BITS
from gaitcue.model.network import SAMPLE_FRACTION_BITS
from gaitcue_hls import operations as op
from gaitcue_hls import options
from gaitcue_hls.frontends.trace import Trace
from gaitcue_hls.operations import QUANTISE, Origin, UnsupportedModel
from gaitcue_hls.passes import activations, folding
from gaitcue_hls.quantiser import inputs, scaling
from gaitcue_hls.quantiser.answers import KerasActivation, lively_inputs
from gaitcue_hls.quantiser.calibration import Calibration, LayerLoss, Widths
from gaitcue_hls.quantiser.fidelity import Fidelity, Trial, check_equals_keras
from gaitcue_hls.quantiser.importer import to_network
from gaitcue_hls.quantiser.stream import Stream
from gaitcue_hls.traversal import contains, in_order, problems_in

# What to do where a model pads its inner layers: choose by the error, keep it a stream, or mask it for one window.
EDGES = ("auto", "stream", "window")
DEFAULT_MAX_ERROR = 0.03
# A model stays a stream if its edges take no more than this share of the error that is allowed.
_SHARE_FOR_THE_EDGES = 0.5
# From the narrowest. The last gives up its headroom for one more bit.
_LADDER = (Widths(8, 8), Widths(10, 10, 1), Widths(12, 12, 1), Widths(14, 14, 1), Widths(16, 16, 1), Widths(16, 16))


class Request(NamedTuple):
    """The user's part in a conversion."""

    examples: np.ndarray | None = None
    sample_fraction_bits: int | None = None
    edges: str = "auto"
    max_error: float = DEFAULT_MAX_ERROR


class Quantised(NamedTuple):
    """A model in integers, and what became of it on the way there."""

    model: Model
    layers: Collection[Origin]  # by the names and types that `hls_config` may use
    keras_activation: KerasActivation | None = None
    # These are for a model that came from a framework.
    fidelity: Fidelity | None = None
    losses: Sequence[LayerLoss] = ()
    failure: str | None = None  # why it misses the error that is allowed

    def check(self) -> None:
        if self.failure:
            raise VerificationError(self.failure)


def integer_model(trace: Trace, request: Request) -> Quantised:
    """Without examples, a quantised model that the core cannot hold exactly is calibrated on noise.

    One of Keras 2 is refused instead, unless it has a normalisation, which can never be exact.
    """
    has_examples = request.examples is not None
    has_window = has_examples or not trace.has_free_length
    if request.edges == "window" and not has_window:
        raise InputError(f"{trace.name!r} takes any length, so it needs examples to show the length of its window.")
    is_masked = request.edges == "window"
    stream = _stream(trace, masked=is_masked)
    sequences = _inputs(trace, stream, request)
    may_calibrate = has_examples or not trace.is_keras_2 or contains(stream.output, op.Scale)
    exact = _exact_model(stream, request, or_else_refuse=sequences is None or not may_calibrate)
    if exact and not has_examples:
        sequences = lively_inputs(exact, inputs.noise_length(trace, stream))
    assert sequences is not None
    trial = Trial(trace, sequences, on_examples=has_examples, is_bounded=stream.activation is not None)

    if request.edges == "auto" and has_window and trial.edge_error(stream) > _SHARE_FOR_THE_EDGES * request.max_error:
        with_masks = _stream(trace, masked=True)
        is_masked = True
        if trial.edge_error(with_masks) < trial.edge_error(stream):
            stream = with_masks
            exact = exact and _exact_model(stream, request, or_else_refuse=True)

    layers = {operation.origin for operation in in_order(trace.output)}
    if exact:
        fidelity = trial.fidelity(stream, exact, request.max_error, is_calibrated=False)
        keras_activation = _checked_against_keras(trace, stream, exact, fidelity)
        result = Quantised(replace(exact, error_bound=trace.error_bound), layers, keras_activation, fidelity)
    else:
        _, model, fidelity, calibration = _Search(stream, trial, request).narrowest()
        losses = calibration.losses(trial.sequences[trial.unseen.examples])
        result = Quantised(model, layers, None, fidelity, losses)

    if fidelity.edges_differ and not stream.framing.window:
        bound = trial.bound(request.max_error, trial.shortest_input(result.model, fidelity))
        result = result._replace(model=replace(result.model, error_bound=bound))
    if fidelity.relative_error > request.max_error:
        return result._replace(failure=_failure(trial, fidelity, result.losses, is_masked=is_masked))
    was_asked_to_quantise = trace.is_keras_2 and has_examples
    was_quantised_again = stream.is_quantised and not exact and not was_asked_to_quantise
    _warn(trace, result.model, fidelity, was_quantised_again=was_quantised_again)
    if request.sample_fraction_bits is None:
        _warn_of_its_own_scale(result.model)
    return result


def _stream(trace: Trace, *, masked: bool) -> Stream:
    return scaling.scaled_beyond_its_quantisers(Stream.of(trace, masked=masked))


def _inputs(trace: Trace, stream: Stream, request: Request) -> np.ndarray | None:
    """What the stream can be calibrated on, if there is anything."""
    problems = problems_in(stream.output)
    if request.examples is None and stream.is_quantised:
        # Any problems are left to the importer, which lists them together with those of the quantisers.
        return None if problems else inputs.noise_for(trace, stream)
    if problems:
        raise UnsupportedModel.of(trace.name, problems)
    if request.examples is None:
        raise InputError(f"The model {trace.name!r} is not quantised. Give it typical inputs: use {QUANTISE}.")
    return inputs.checked_examples(request.examples, trace)


def _exact_model(stream: Stream, request: Request, *, or_else_refuse: bool) -> Model | None:
    if not stream.is_quantised:
        return None
    try:
        return _imported(replace(stream, output=folding.fold_into_convolutions(stream.output)), request, is_exact=True)
    except UnsupportedModel:
        if or_else_refuse:
            raise
        return None


def _imported(stream: Stream, request: Request, *, is_exact: bool) -> Model:
    return Model(
        to_network(stream, request.sample_fraction_bits, is_exact=is_exact),
        activation=stream.activation,
        framing=stream.framing,
        input_scaling=stream.input_scaling,
        output_scaling=stream.output_scaling,
    )


def _checked_against_keras(trace: Trace, stream: Stream, model: Model, fidelity: Fidelity) -> KerasActivation | None:
    """For a model of Keras 2 that was converted exactly. Beyond 24 bits, it is Keras that is not exact."""
    if not trace.check_layers:
        return None
    keeps_steps_last = isinstance(trace.output, op.Crop | op.LastStep | op.FixLength)
    keras_activation: KerasActivation = "every step" if keeps_steps_last else "kept steps"
    if model.network.is_exact_in_float32:
        trace.check_layers()
        if not (model.input_scaling or model.output_scaling or fidelity.edges_differ):
            check_equals_keras(trace, model, keras_activation, inputs.noise_length(trace, stream))
    return keras_activation


class _Candidate(NamedTuple):
    widths: Widths
    model: Model
    fidelity: Fidelity
    calibration: Calibration


class _Search:
    """For the narrowest widths that meet the error."""

    def __init__(self, stream: Stream, trial: Trial, request: Request) -> None:
        self._stream = stream
        self._trial = trial
        self._request = request
        self._seen = trial.seen(stream.framing)
        # If the edges alone miss the error, no width mends that. The model is still made as well as it can be.
        self._edges_miss = trial.edge_error(stream) > request.max_error
        self._expected = trial.in_floats(stream) if self._edges_miss else trial.original

    def narrowest(self) -> _Candidate:
        """Or the widest, if none do. Weights and activations first grow together, and then each shrinks alone."""
        for widths in _LADDER:
            best = self._candidate(widths, is_the_last=widths == _LADDER[-1])
            if best:
                break
        assert best is not None
        if widths == _LADDER[-1]:
            return best
        narrower = _LADDER[: _LADDER.index(widths)][::-1]
        best = self._last_to_meet(best, [widths._replace(weights=rung.weights) for rung in narrower])
        weights = best.widths.weights
        # With equal widths, a rung has missed already.
        rungs = takewhile(lambda rung: rung.weights != weights, narrower)
        return self._last_to_meet(best, [rung._replace(weights=weights) for rung in rungs])

    def _last_to_meet(self, best: _Candidate, ever_narrower: Sequence[Widths]) -> _Candidate:
        for widths in ever_narrower:
            found = self._candidate(widths)
            if found is None:
                break
            best = found
        return best

    def _candidate(self, widths: Widths, *, is_the_last: bool = False) -> _Candidate | None:
        """None if it misses the error."""
        trial = self._trial
        request = self._request
        stream = self._prepared(widths)
        calibration = Calibration(stream, self._seen, widths, request.sample_fraction_bits)
        model = _imported(replace(stream, output=calibration.output), request, is_exact=False)
        if not is_the_last and not trial.surely_meets(model, self._expected, request.max_error):
            return None
        fidelity = trial.fidelity(self._stream, model, request.max_error, is_calibrated=True)
        error = fidelity.quantisation_error if self._edges_miss else fidelity.relative_error
        # Few examples are no reason to give up the headroom, which they need most.
        share = 1 if widths == _LADDER[-2] else trial.luckiest_share
        if not is_the_last and error > share * request.max_error:
            return None
        return _Candidate(widths, replace(model, error_bound=trial.bound(request.max_error)), fidelity, calibration)

    def _prepared(self, widths: Widths) -> Stream:
        output = activations.onto_powers_of_two(self._stream.output, widths.activations)
        output = activations.without_wider_quantisers(output, widths.activations)
        stream = scaling.scaled_beyond_its_quantisers(replace(self._stream, output=output))
        if self._trial.on_examples:
            stream = scaling.with_inputs_scaled(stream, self._seen.sequences)
            stream = scaling.with_outputs_scaled(stream, self._trial.seen_answers())
        output = folding.split_long_means(activations.fuse_functions(stream.output))
        return replace(stream, output=folding.fold_into_convolutions(output))


def _failure(trial: Trial, fidelity: Fidelity, losses: Sequence[LayerLoss], *, is_masked: bool) -> str:
    output = int(np.argmax(fidelity.errors))
    missed = (
        f"Output {output} is {percent(fidelity.relative_error)} of its standard deviation off on {fidelity.basis}, and "
        f"--max-error allows {percent(fidelity.max_error)}."
    )
    if fidelity.edge_error >= fidelity.quantisation_error:
        layer = trial.first_to_differ_at_the_edges(masked=is_masked)
        way_out = "Use --edges window, which needs examples or an input of fixed length."
        if is_masked:
            way_out = (
                "Masks give only zeros. So pad with zeros, let an average count its padding, put a ReLU before a "
                "padded maximum, and leave ceil_mode off."
            )
        return f"{missed} Layer {layer.name!r} ({layer.kind}) differs at the edges of the window. {way_out}"
    if not losses:
        return f"{missed} Its integers are exact, so it is the original's own float32 that tips its roundings."
    if trial.example_with_a_glitch is not None:
        return (
            f"{missed} Example {trial.example_with_a_glitch} holds a value so far beyond the usual ones that 16 bits "
            "cannot hold both. Clip such values, or leave those examples out."
        )
    worst = max(loss.relative_error for loss in losses)
    at_fault = next(loss for loss in losses if loss.relative_error >= min(fidelity.max_error, worst))
    way_out = "Give examples."
    if at_fault.is_table:
        way_out = "Its function bends too sharply for a table of 256 entries. Use a smoother one, or narrow its input."
    elif fidelity.on_examples:
        way_out = (
            "Give more examples, which reach the whole range of the inputs. Or else keep large offsets out of that "
            "layer, or train with quantisers, in QKeras or Brevitas."
        )
    return (
        f"{missed} Even with 16 bits, layer {at_fault.name!r} is {percent(at_fault.relative_error)} off, and is the "
        f"first at fault. {way_out}"
    )


def percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 1 else f"{100 * share:.2g}%"


def _warn_of_its_own_scale(model: Model) -> None:
    """Unless the input is wide or scaled by the host, and so is expected to have one."""
    bits = model.network.sample_fraction_bits
    if bits != SAMPLE_FRACTION_BITS and model.network.input.bits <= NARROW_BITS and not model.input_scaling:
        options.warn(
            f"The input's range does not suit samples in 1024ths, so sample_fraction_bits is {bits}: "
            f"a sample is the input times {2.0**bits:g}."
        )


def _warn(trace: Trace, model: Model, fidelity: Fidelity, *, was_quantised_again: bool) -> None:
    if was_quantised_again:
        advice = (
            "" if fidelity.on_examples else " Give examples, to choose any missing scales and to measure this well."
        )
        options.warn(
            f"The core cannot hold {trace.name!r} exactly, so it was quantised again. That takes scales that are "
            f"powers of two, a quantiser after every sum, and no normalisation. On {fidelity.basis}, its outputs "
            f"change by {percent(fidelity.quantisation_error)} of their standard deviations at most.{advice}"
        )
    network = model.network
    if network.is_windowed:
        options.warn(
            f"{trace.name!r} pads its inner layers, so the core masks them at the edges of the window. It must be "
            "restarted for each window, as predict does. For an endless stream that differs there, use --edges stream."
        )
    if fidelity.edges_differ:
        way_out = "" if network.is_windowed else " --edges window avoids that, with a restart for each window."
        options.warn(
            f"A stream cannot equal {trace.name!r} at the edges of a window, where its inner layers are padded. On "
            f"{fidelity.basis}, that changes an output by {percent(fidelity.edge_error)} of its standard deviation."
            + way_out
        )
    outlasts_its_window = not trace.has_free_length and network.span >= trace.length
    if model.framing.last_only and outlasts_its_window and not network.is_windowed:
        options.warn(
            f"The network reaches back {network.span + 1} steps, further than its window of {trace.length}. A stream "
            "remembers them all, so restart it for each window, as predict does, to get the framework's answers."
        )
    if model.input_scaling:
        options.warn("The host must scale each input channel before the core gets it. predict and to_samples do that.")
