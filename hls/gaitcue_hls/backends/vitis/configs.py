"""How the lowered nodes appear in the Vitis project's C++."""

from collections.abc import Iterable
from typing import Any

from hls4ml.backends.backend import get_backend
from hls4ml.backends.template import FunctionCallTemplate, LayerConfigTemplate

from gaitcue.model import band_energy
from gaitcue_hls.backends.vitis.layers import (
    TOTAL_HIGH,
    BandEnergy,
    CausalConv,
    Fork,
    QuantiseSample,
    ResidualAdd,
    SampleMask,
    TableLookup,
)

_FUNCTIONS = {
    BandEnergy: ("band_energy", "nnet_band_energy.h"),
    QuantiseSample: ("quantise_sample", "nnet_streaming_tcn.h"),
    CausalConv: ("causal_conv", "nnet_streaming_tcn.h"),
    TableLookup: ("table_lookup", "nnet_streaming_tcn.h"),
    SampleMask: ("mask", "nnet_streaming_tcn.h"),
    ResidualAdd: ("residual_add", "nnet_streaming_tcn.h"),
    Fork: ("fork", "nnet_streaming_tcn.h"),
}
_WITH_A_PAST = (BandEnergy, CausalConv, SampleMask)


def _table(name: str, values: Iterable[int]) -> str:
    return f"static int {name}(int n) {{ const int values[] = {{{', '.join(map(str, values))}}}; return values[n]; }}"


def _members(node: Any) -> list[str]:
    form = node.get_attr("format")
    numbers = {"n_in": node.input_width, "n_out": node.get_attr("width")}
    numbers["high"] = form.high if form else TOTAL_HIGH
    others = [
        f"typedef {kind.name} {name};" for name, kind in node.types.items() if name in ("sum_t", "weight_t", "bias_t")
    ]
    if isinstance(node, CausalConv):
        conv = node.get_attr("layer")
        tile = node.get_attr("tile")
        numbers |= {"kernel": len(conv.weights), "dilation": conv.dilation, "groups": conv.groups}
        numbers |= {"tile_filters": tile.filters, "tile_terms": tile.terms}
        numbers["reuse_factor"] = conv.weights.size // tile.multipliers
        others.append(f"typedef {'signed' if node.get_attr('signed_input') else 'unsigned'} char history_t;")
        if conv.channel_shifts is None:
            others.append("static int align_shift(int) { return 0; }")
        else:
            others.append(_table("align_shift", conv.channel_shifts.max() - conv.channel_shifts))
    elif isinstance(node, TableLookup):
        numbers |= {"lowest_input": node.get_attr("lowest_input"), "entries": len(node.get_attr("layer").table)}
        numbers["lanes"] = node.get_attr("lanes")
    elif isinstance(node, SampleMask):
        numbers |= {"first": node.get_attr("layer").first, "end": node.get_attr("layer").end}
    elif isinstance(node, ResidualAdd):
        numbers |= dict(zip(("first_shift", "second_shift"), node.get_attr("align_shifts"), strict=True))
        numbers["rounds"] = int(form is not None)
    elif isinstance(node, BandEnergy):
        front_end = node.get_attr("front_end")
        numbers |= {"bands": front_end.bands, "windows": front_end.windows, **band_energy.CONSTANTS}
        others += [_table(name, values) for name, values in band_energy.TERMS.items()]
    return [f"static const int {name} = {value};" for name, value in numbers.items()] + others


class Config(LayerConfigTemplate):
    def __init__(self) -> None:
        super().__init__(tuple(_FUNCTIONS))

    def format(self, node: Any) -> str:
        return f"struct config{node.index} {{\n" + "".join(f"    {member}\n" for member in _members(node)) + "};\n"


class Call(FunctionCallTemplate):
    def __init__(self) -> None:
        super().__init__(tuple(_FUNCTIONS), sorted({f"nnet_utils/{header}" for _, header in _FUNCTIONS.values()}))

    def format(self, node: Any) -> str:
        function = next(name for kind, (name, _) in _FUNCTIONS.items() if isinstance(node, kind))
        streams = [*map(node.get_input_variable, node.inputs), *map(node.get_output_variable, node.outputs)]
        arguments = [variable.name for variable in (*streams, *node.get_weights())]
        if isinstance(node, _WITH_A_PAST):
            arguments.append("restart")
        return f"nnet::{function}<config{node.index}>({', '.join(arguments)});"


def register() -> None:
    for template in (Config, Call):
        get_backend("Vitis").register_template(template)
