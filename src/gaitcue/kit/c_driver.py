"""The C driver, its register map, and a model's tables and scales in C."""

import shutil
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitcue.core import registers, streams
from gaitcue.core.config import CoreConfig
from gaitcue.core.image import cue_registers, pack
from gaitcue.core.sources import render
from gaitcue.core.unrolled.config import UnrolledConfig
from gaitcue.model import Model
from gaitcue.model.host import Scaling
from gaitcue.signals import SAMPLE_LIMIT_MG
from gaitcue.system.files import HARDWARE

_SOURCES = HARDWARE / "driver"
# The tables' rows and the streams are laid out for just these parameters.
_EXACT = (
    *("rows", "columns", "sample_lanes", "history_bits", "count_bits", "context_bits", "output_bits"),
    *("channel_shift_bits", "lookup_bits", "mask_bits", "lean", "extra_activation_bits", "extra_weight_bits"),
    *("has_products", "period_bits", "flight_bits", "delay_bits", "has_maximum", "fast"),
)
# A core may have more of these than the model needs.
_CAPACITIES = (
    "has_front_end",
    "has_swing",
    "layer_bits",
    "weight_bits",
    "program_bits",
    "sum_bits",
    "extra_ring_bits",
    "extra_operand_bits",
)


class _Requirement(NamedTuple):
    register: str
    value: int
    or_more: bool = False


def write_driver(folder: Path, model: Model, config: CoreConfig, name: str) -> None:
    folder.mkdir(exist_ok=True)
    for source in ("gaitcue.h", "gaitcue.c"):
        shutil.copyfile(_SOURCES / source, folder / source)
    register_map = render(_SOURCES / "gaitcue_registers.h.j2", registers=registers, streams=streams)
    (folder / "gaitcue_registers.h").write_text(register_map)

    network = model.network
    image = pack(model, config)
    of_the_cue = cue_registers(model.cue, config.activation_bits)
    inputs = model.input_scaling or Scaling.none(network.channels)
    outputs = model.output_scaling or Scaling.none(network.outputs)
    step = 2.0 ** -network.layers[-1].output.fraction_bits
    values = {
        "name": name,
        "model": model,
        "requirements": _requirements(model, config),
        "tables": {table: image.words(table) for table in image.rows},
        "model_registers": {key: value for key, value in image.registers.items() if key not in of_the_cue},
        "cue": asdict(model.cue),
        "sizes": {
            "channels": network.channels,
            "sample_lanes": config.sample_lanes,
            "outputs": network.outputs,
            "result_words": config.result_words(network),
        },
        "framing": {key: getattr(model.framing, key) or 0 for key in ("first", "stride", "lag", "window")},
        "floats": {
            "input_gains": map(_c_float, inputs.gain),
            "input_offsets": map(_c_float, inputs.offset),
            "output_gains": [_c_float(gain * step) for gain in outputs.gain],
            "output_offsets": map(_c_float, outputs.offset),
        },
        "scales": _scales(model),
    }
    for ending in ("h", "c"):
        (folder / f"{name}_model.{ending}").write_text(render(_SOURCES / f"model.{ending}.j2", **values))


def _requirements(model: Model, config: CoreConfig) -> list[_Requirement]:
    if isinstance(config, UnrolledConfig):
        return [_Requirement("rows", config.rows), _Requirement("model_tag", config.model_tag)]
    least = config.required_by(model.network)
    # Out of order, an instruction also holds a tile's address and a layer's.
    names = (*_EXACT, "weight_bits", "layer_bits") if config.flight_bits else _EXACT
    exact = [_Requirement(name, getattr(config, name)) for name in names]
    return exact + [_Requirement(name, getattr(least, name), or_more=True) for name in _CAPACITIES]


def _scales(model: Model) -> dict[str, str | int]:
    """They make the driver's samples those of `Model.to_samples`."""
    network = model.network
    if network.front_end:
        fraction_bits = network.sample_fraction_bits
        limits = (-SAMPLE_LIMIT_MG - 1, SAMPLE_LIMIT_MG)
    else:
        fraction_bits = network.input.fraction_bits
        limits = (network.input.low, network.input.high)
    return {
        "input_scale": _c_float(2.0**fraction_bits),
        "input_low": limits[0],
        "input_high": limits[1],
        "input_step": 2**network.input_shift,
    }


def _c_float(value: float) -> str:
    """With the fewest digits that give the same 32 bits."""
    return np.format_float_scientific(np.float32(value), trim="0") + "f"
