"""From the model file's integer form to the graph's nodes."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from hls4ml.model.types import FixedPrecisionType

from gaitcue.model import Model
from gaitcue.model.fixed_point import BIAS_BITS, MAX_BITS, Format
from gaitcue.model.layers import Conv, Lookup, Mask
from gaitcue.model.network import Network
from gaitcue_hls.graph import nodes
from gaitcue_hls.graph.nodes import SAMPLE, KerasActivation

# A node as `ModelGraph.from_layer_list` takes it.
Entry = dict[str, Any]

_SAMPLE_BITS = 16
_OUTPUT = "output"
_QUANTISED = "quantised_sample"


def fixed(bits: int, fraction_bits: int, *, signed: bool = True, symmetric: bool = False) -> FixedPrecisionType:
    return FixedPrecisionType(bits, bits - fraction_bits, signed, "RND_CONV", "SAT_SYM" if symmetric else "SAT")


def sample_precision(network: Network) -> str:
    """As `hls_config` takes it, which is where hls4ml's own input node looks."""
    return f"fixed<{_SAMPLE_BITS},{_SAMPLE_BITS - network.sample_fraction_bits}>"


def layer_list(
    model: Model, keras_activation: KerasActivation | None, reuse_factors: Mapping[Conv, int]
) -> list[Entry]:
    network = model.network
    sample: Entry = {"class_name": "Input", "name": SAMPLE, "input_shape": [network.channels]}
    sample |= {"sites": model.sites, "input_scaling": model.input_scaling}
    first = _entry(nodes.SampleQuantiser, _QUANTISED, [SAMPLE], 0, network.input)
    if network.front_end:
        first |= {"class_name": nodes.BandEnergyFrontEnd.__name__, "front_end": network.front_end.name}
    entries = [sample, first]

    # hls4ml keeps the name "input" for itself.
    taken = {"input", SAMPLE, _QUANTISED, _OUTPUT}
    for tensor, layer in enumerate(network.layers, 1):
        name = _unused(layer.name, taken)
        taken.add(name)
        inputs = [_variable(source) for source in layer.sources]
        if isinstance(layer, Conv):
            entry = _entry(nodes.StreamingConv1D, name, inputs, tensor, layer.output) | _weights(layer, network)
            entry |= {"dilation": int(layer.dilation), "groups": layer.groups, "reuse_factor": reuse_factors[layer]}
        elif isinstance(layer, Lookup):
            entry = _entry(nodes.StreamingLookup, name, inputs, tensor, layer.output)
            entry["table_data"] = layer.table / 2.0**layer.output.fraction_bits
        elif isinstance(layer, Mask):
            entry = _entry(nodes.StreamingMask, name, inputs, tensor, layer.output)
            entry |= {"first": layer.first, "end": layer.end}
        else:
            entry = _entry(nodes.StreamingAdd, name, inputs, tensor, layer.output)
        entries.append(entry | {"layer_name": layer.name})

    output = {"class_name": nodes.StreamOutput.__name__, "name": _OUTPUT, "inputs": [_variable(len(network.layers))]}
    output |= {"cue": model.cue, "cue_output": model.cue_output, "activation": model.activation}
    output |= {"framing": model.framing, "keras_activation": keras_activation, "has_context": network.has_context}
    return [*entries, output]


def _variable(tensor: int) -> str:
    return f"tensor{tensor}"


def _unused(name: str, taken: set[str]) -> str:
    """A layer that is shared, or that became several, gives several nodes."""
    stem = re.sub(r"\W", "_", name, flags=re.ASCII)
    candidates = (f"{stem}_{number}" if number else stem for number in range(len(taken) + 1))
    return next(candidate for candidate in candidates if candidate not in taken)


def _entry(kind: type, name: str, inputs: list[str], tensor: int, form: Format) -> Entry:
    return {
        "class_name": kind.__name__,
        "name": name,
        "inputs": inputs,
        "outputs": [_variable(tensor)],
        "precision": fixed(form.bits, form.fraction_bits, signed=form.signed, symmetric=form.symmetric),
        "limit": None if form.limit is None else form.limit / 2.0**form.fraction_bits,
    }


def _weights(conv: Conv, network: Network) -> Entry:
    finest = int(np.max(conv.extra_bits))
    weight_bits = conv.weight_fraction_bits
    sum_bits = network.sum_fraction_bits(conv)
    return {
        "weight_data": conv.weights / 2.0 ** (weight_bits + conv.extra_bits),
        "weight_precision": fixed(MAX_BITS + finest, weight_bits + finest),
        "bias_data": conv.bias / 2.0 ** (sum_bits + conv.extra_bits),
        "bias_precision": fixed(BIAS_BITS + finest, sum_bits + finest),
        "channel_shifts": None if conv.channel_shifts is None else conv.channel_shifts.copy(),
    }
