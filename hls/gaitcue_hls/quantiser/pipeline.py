"""From what a front end has read to the integer model: exactly if it is quantised already, and else by calibration."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model import Model
from gaitcue_hls import operations as op
from gaitcue_hls import options
from gaitcue_hls.frontends.trace import Trace
from gaitcue_hls.operations import QUANTISE, Operation, Origin, UnsupportedModel
from gaitcue_hls.passes import activations, folding
from gaitcue_hls.quantiser import fidelity, inputs
from gaitcue_hls.quantiser.answers import KerasActivation, lively_inputs
from gaitcue_hls.quantiser.calibration import Calibration, LayerLoss
from gaitcue_hls.quantiser.fidelity import Fidelity
from gaitcue_hls.quantiser.importer import to_network
from gaitcue_hls.quantiser.stream import Stream
from gaitcue_hls.traversal import contains, in_order, problems_in

# What to do where a model pads its inner layers: choose by the model, keep it a stream, or mask it for one window.
EDGES = ("auto", "stream", "window")
# A model with one answer for its window stays a stream if that costs less than this share of the outputs' spread.
_TOLERATED_EDGE_ERROR = 0.02


class Request(NamedTuple):
    """The user's part in a conversion."""

    examples: np.ndarray | None = None
    sample_fraction_bits: int | None = None
    edges: str = "auto"


class Quantised(NamedTuple):
    """A model in integers, and what became of it on the way there."""

    model: Model
    layers: Collection[Origin]  # by the names and types that `hls_config` may use
    keras_activation: KerasActivation | None = None
    # These two are for a model that came from a framework.
    fidelity: Fidelity | None = None
    losses: Sequence[LayerLoss] = ()


def integer_model(trace: Trace, request: Request) -> Quantised:
    """Without examples, a quantised model that the core cannot hold exactly is calibrated on noise.

    One of Keras 2 is refused instead, unless it has a normalisation, which can never be exact.
    """
    has_examples = request.examples is not None
    stream, sequences = _prepared(trace, request, masked=False)
    if _needs_masks(trace, stream, sequences, request):
        stream, sequences = _prepared(trace, request, masked=True)

    may_calibrate = sequences is not None and (
        has_examples or not trace.is_keras_2 or contains(stream.output, op.Scale)
    )
    model = None
    if _is_quantised(stream):
        try:
            model = _imported(stream, folding.fold_into_convolutions(stream.output), request)
        except UnsupportedModel:
            if not may_calibrate:
                raise
    is_exact = model is not None
    if model and not has_examples:
        sequences = lively_inputs(model, inputs.noise_length(trace, stream))
    assert sequences is not None
    losses: list[LayerLoss] = []
    if model is None:
        calibration = Calibration(_for_calibration(stream), sequences, are_typical=has_examples)
        model = _imported(stream, calibration.output, request)
        losses = calibration.losses

    measured = fidelity.measure(trace, stream, model, sequences, on_examples=has_examples)
    was_asked_to_quantise = trace.is_keras_2 and has_examples
    _warn(
        trace, model, measured, was_quantised_again=_is_quantised(stream) and not is_exact and not was_asked_to_quantise
    )
    layers = {operation.origin for operation in in_order(trace.output)}
    keras_activation: KerasActivation | None = None
    if is_exact and trace.check_layers:
        keras_activation = (
            "every step" if isinstance(trace.output, op.Crop | op.LastStep | op.FixLength) else "kept steps"
        )
        trace.check_layers()
        if not model.input_scaling and not measured.edges_differ:
            fidelity.check_equals_keras(trace, model, keras_activation, inputs.noise_length(trace, stream))
    return Quantised(model, layers, keras_activation, measured, losses)


def _is_quantised(stream: Stream) -> bool:
    return contains(stream.output, op.Quantise, op.OffGridQuantise, op.Features)


def _prepared(trace: Trace, request: Request, *, masked: bool) -> tuple[Stream, np.ndarray | None]:
    """The stream, and inputs to calibrate it on, if there are any."""
    stream = Stream.of(trace, masked=masked)
    problems = problems_in(stream.output)
    if request.examples is None and _is_quantised(stream):
        # Any problems are left to the importer, which lists them together with those of the quantisers.
        stream = inputs.scaled_before_its_quantiser(stream)
        return stream, None if problems else inputs.noise_for(trace, stream)
    if problems:
        raise UnsupportedModel.of(trace.name, problems)
    if request.examples is None:
        raise InputError(f"The model {trace.name!r} is not quantised. Give it typical inputs: use {QUANTISE}.")
    sequences = inputs.checked_examples(request.examples, trace)
    return inputs.scaled_for(stream, sequences), sequences


def _needs_masks(trace: Trace, stream: Stream, sequences: np.ndarray | None, request: Request) -> bool:
    has_window = request.examples is not None or not trace.has_free_length
    if request.edges == "window" and not has_window:
        raise InputError(f"{trace.name!r} takes any length, so it needs examples to show the length of its window.")
    if request.edges != "auto":
        return request.edges == "window"
    if sequences is None or not has_window or "t" in trace.output_axes:
        return False
    return fidelity.edge_error(trace, stream, sequences) > _TOLERATED_EDGE_ERROR


def _for_calibration(stream: Stream) -> Stream:
    output = stream.output
    for rewrite in (
        activations.onto_powers_of_two,
        activations.without_wide_quantisers,
        folding.split_long_means,
        folding.fold_into_convolutions,
    ):
        output = rewrite(output)
    return replace(stream, output=output)


def _imported(stream: Stream, output: Operation, request: Request) -> Model:
    network = to_network(replace(stream, output=output), request.sample_fraction_bits)
    return Model(network, activation=stream.activation, framing=stream.framing, input_scaling=stream.input_scaling)


def _warn(trace: Trace, model: Model, measured: Fidelity, *, was_quantised_again: bool) -> None:
    if was_quantised_again:
        advice = (
            "" if measured.on_examples else " Give examples, to choose any missing scales and to measure this well."
        )
        options.warn(
            f"The core cannot hold {trace.name!r} exactly, so it was quantised again. That takes 8-bit weights, "
            f"scales that are powers of two, a quantiser after every sum, and no normalisation. On {measured.basis}, "
            f"its outputs change by {measured.quantisation_error:.1%} of their spread.{advice}"
        )
    if model.network.masks:
        options.warn(
            f"{trace.name!r} pads its inner layers, so the core masks them at the edges of the window. It must be "
            "restarted for each window, as predict does. For an endless stream that differs there, use --edges stream."
        )
    if measured.edges_differ:
        way_out = "" if model.network.masks else " --edges window avoids that, with a restart for each window."
        options.warn(
            f"A stream cannot equal {trace.name!r} at the edges of a window, where its inner layers are padded. "
            f"On {measured.basis}, that changes the outputs by {measured.edge_error:.1%} of their spread.{way_out}"
        )
    span = model.network.span
    if model.framing.last_only and not trace.has_free_length and span >= trace.length and not model.network.masks:
        options.warn(
            f"The network reaches back {span + 1} steps, further than its window of {trace.length}. A stream "
            "remembers them all, so restart it for each window, as predict does, to get the framework's answers."
        )
    if model.input_scaling:
        options.warn("The host must scale each input channel before the core gets it. predict and to_samples do that.")
