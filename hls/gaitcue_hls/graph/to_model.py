"""From the graph's nodes, as they are now, to the integer form that the back ends build."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from hls4ml.model.types import FixedPrecisionType, RoundingMode, SaturationMode

from gaitcue.errors import InputError
from gaitcue.model import Model
from gaitcue.model.band_energy import FRONT_ENDS
from gaitcue.model.fixed_point import BIAS_BITS, MAX_BITS, Format, requantise
from gaitcue.model.layers import Add, Conv, Layer, Lookup, Mask
from gaitcue.model.network import LayerError, Network
from gaitcue_hls.graph import nodes

_FIRST_NODES = (nodes.SampleQuantiser, nodes.BandEnergyFrontEnd)
_SATURATING = (SaturationMode.SAT, SaturationMode.SAT_SYM)


def needed_nodes(graph: Any) -> list[Any]:
    """The input, the node that reads it, the layers that the output depends on, and the output."""
    outputs = [node for node in graph.get_layers() if isinstance(node, nodes.StreamOutput)]
    if len(outputs) != 1:
        raise InputError(
            "The graph needs exactly one StreamOutput node. gaitcue_hls.convert makes such a graph from a model."
        )
    wanted = set(outputs[0].outputs)
    needed = []
    for node in reversed(graph.get_layers()):
        if wanted.intersection(node.outputs):
            wanted.difference_update(node.outputs)
            wanted.update(node.inputs)
            needed.append(node)
    # hls4ml's input node reads a variable of this name, which does not exist.
    missing = sorted(wanted - {"input"})
    if missing:
        raise InputError(f"The graph is broken: no earlier node gives {', '.join(missing)}.")
    if len(needed) < 4 or not isinstance(needed[-2], _FIRST_NODES):
        raise InputError("The graph must quantise its sample or take it through a front end, and then have a layer.")
    return needed[::-1]


def model_in(graph: Any) -> Model:
    sample, first, *body, output = needed_nodes(graph)
    with _naming(first):
        formats = [_format(first)]
    tensor_of = {first.outputs[0]: 0}
    layers = []
    for node in body:
        with _naming(node):
            if not set(node.inputs) <= set(tensor_of):
                raise InputError("it reads the sample itself, which only the graph's first node may")
            layers.append(_layer(node, [tensor_of[name] for name in node.inputs], formats))
        tensor_of[node.outputs[0]] = len(layers)
        formats.append(layers[-1].output)

    variable = sample.get_output_variable()
    front_end = FRONT_ENDS[first.get_attr("front_end")] if isinstance(first, nodes.BandEnergyFrontEnd) else None
    fraction_bits = variable.type.precision.fractional
    has_context = bool(output.get_attr("has_context"))
    network = Network(variable.shape[-1], formats[0], tuple(layers), front_end, fraction_bits, has_context)
    on_the_output = {name: output.get_attr(name) for name in ("cue", "cue_output", "activation", "framing")}
    sites = tuple(sample.get_attr("sites", ()))
    return Model(network, sites, input_scaling=sample.get_attr("input_scaling"), **on_the_output)


@contextmanager
def _naming(node: Any) -> Iterator[None]:
    try:
        yield
    except InputError as reason:
        raise LayerError(node.name, reason) from None


def _layer(node: Any, sources: list[int], formats: list[Format]) -> Layer:
    name = node.get_attr("layer_name", node.name)
    if isinstance(node, nodes.StreamingAdd):
        return Add(name, tuple(sources), _format(node))
    if isinstance(node, nodes.StreamingMask):
        return Mask(name, sources[0], node.get_attr("first"), node.get_attr("end"), _format(node))
    if isinstance(node, nodes.StreamingLookup):
        values = np.asarray(node.weights["table"].data, float)
        if not np.isfinite(values).all():
            raise InputError("its table holds NaN or infinity")
        return Lookup(name, sources[0], requantise(values, 0, _format(node)).astype(np.int16), _format(node))
    if not isinstance(node, nodes.StreamingConv1D):
        raise InputError(f"the back ends have no {node.class_name}")

    shifts = node.get_attr("channel_shifts")
    extra_bits = 0 if shifts is None else np.asarray(shifts, int)
    weight_bits = _precision(node.weights["weight"]).fractional - int(np.max(extra_bits))
    sum_bits = formats[sources[0]].fraction_bits + weight_bits
    weights = _integers(node, "weight", weight_bits + extra_bits, MAX_BITS).astype(np.int8)
    bias = _integers(node, "bias", sum_bits + extra_bits, BIAS_BITS).astype(np.int32)
    channel_shifts = None if shifts is None else np.array(shifts, np.int8)
    dilation = node.get_attr("dilation")
    groups = node.get_attr("groups")
    return Conv(name, sources[0], weights, bias, dilation, weight_bits, _format(node), channel_shifts, groups)


def _precision(variable: Any) -> FixedPrecisionType:
    precision = variable.type.precision
    if not isinstance(precision, FixedPrecisionType):
        raise InputError(f"its precision {precision} is not a fixed-point one")
    return precision


def _format(node: Any) -> Format:
    precision = _precision(node.get_output_variable())
    if precision.rounding_mode != RoundingMode.RND_CONV or precision.saturation_mode not in _SATURATING:
        raise InputError(f"its precision is {precision}, and the core rounds by RND_CONV and saturates by SAT")
    limit = node.get_attr("limit")
    steps = None if limit is None else round(limit * 2.0**precision.fractional)
    symmetric = precision.saturation_mode == SaturationMode.SAT_SYM
    return Format(precision.fractional, bool(precision.signed), precision.width, symmetric, steps)


def _integers(node: Any, name: str, fraction_bits: int | np.ndarray, most_bits: int) -> np.ndarray:
    """The data as its precision holds it, in steps of the core's scale. An edit may have left it off that grid."""
    variable = node.weights[name]
    data = np.asarray(variable.data, float)
    if not np.isfinite(data).all():
        raise InputError(f"its {name} holds NaN or infinity")
    if data.shape[-1:] != tuple(node.get_output_variable().shape):
        raise InputError(f"its {name} has the shape {data.shape}, which does not suit its output")
    precision = _precision(variable)
    step = 2.0**-precision.fractional
    reach = 2 ** (precision.width - precision.signed)
    held = np.clip(np.rint(data / step), -reach * precision.signed, reach - 1) * step
    integers = np.clip(np.rint(held * 2.0**fraction_bits), -(2 ** (most_bits - 1)), 2 ** (most_bits - 1) - 1)
    saturated = np.count_nonzero(np.abs(integers / 2.0**fraction_bits - data) > np.maximum(step, 2.0**-fraction_bits))
    if saturated:
        warnings.warn(f"{saturated} values of the {name} of {node.name!r} saturate at {precision}.", stacklevel=2)
    return integers
