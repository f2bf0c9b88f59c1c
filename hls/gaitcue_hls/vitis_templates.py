"""How the lowered nodes appear in the Vitis project's C++."""

from typing import Any

from hls4ml.backends.backend import get_backend
from hls4ml.backends.template import FunctionCallTemplate, LayerConfigTemplate

from gaitcue import band_energy
from gaitcue_hls.layers import BandEnergy, CausalConv, QuantiseSample, ResidualAdd

_FUNCTIONS = {
    BandEnergy: ("band_energy", "nnet_band_energy.h"),
    QuantiseSample: ("quantise_sample", "nnet_streaming_tcn.h"),
    CausalConv: ("causal_conv", "nnet_streaming_tcn.h"),
    ResidualAdd: ("residual_add", "nnet_streaming_tcn.h"),
}


def _members(node: Any) -> list[str]:
    numbers = {"n_in": node.get_input_variable().shape[-1], "n_out": node.get_output_variable().shape[-1]}
    extra = [
        f"typedef {kind.name} {name};" for name, kind in node.types.items() if name in ("sum_t", "weight_t", "bias_t")
    ]
    if isinstance(node, CausalConv):
        numbers |= {"kernel": len(node.get_attr("layer").weights), "dilation": node.get_attr("layer").dilation}
    elif isinstance(node, ResidualAdd):
        numbers |= dict(zip(("first_shift", "second_shift"), node.get_attr("align_shifts"), strict=True))
    elif isinstance(node, BandEnergy):
        front_end = node.get_attr("front_end")
        numbers |= {"bands": front_end.bands, "windows": front_end.windows, **band_energy.CONSTANTS}
        extra = [
            f"static int {name}(int n) {{ const int values[] = {{{', '.join(map(str, values))}}}; return values[n]; }}"
            for name, values in band_energy.TERMS.items()
        ]
    return [f"static const int {name} = {value};" for name, value in numbers.items()] + extra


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
        streams = [*map(node.get_input_variable, node.inputs), node.get_output_variable()]
        arguments = ", ".join(variable.name for variable in (*streams, *node.get_weights()))
        return f"nnet::{function}<config{node.index}>({arguments});"


def register() -> None:
    for template in (Config, Call):
        get_backend("Vitis").register_template(template)
