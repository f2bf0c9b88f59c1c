"""The file of a model that cues. See docs/formats.md."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from gaitcue.errors import InputError
from gaitcue.model import Model, band_energy
from gaitcue.model.container import (
    FORMAT_VERSION,
    Description,
    Tensors,
    container_bytes,
    decode_layers,
    encode_format,
    encode_layer,
    encode_tensors,
    read_container,
)
from gaitcue.model.cue import CueSettings
from gaitcue.model.fixed_point import Format
from gaitcue.model.framing import Framing
from gaitcue.model.host import ErrorBound, Scaling
from gaitcue.model.model import OperatingPoint
from gaitcue.model.network import Network
from gaitcue.model.rates import Rate
from gaitcue.signals import AXES, GYRO_STEPS_PER_DPS, RATE_HZ, is_gyro
from gaitcue.system.files import whole_file

SUFFIX = ".gaitcue"
SHIPPED = ("default", "imu", "imu-both", "trunk", "paper")
# It scores recordings after the fact, and so is of the other kind.
SHIPPED_ASSESSOR = "assess"
_CONTRACT = {"axes": list(AXES), "unit": "mg", "rate_hz": RATE_HZ}
_GYRO_CONTRACT = {"gyro_unit": "deg/s", "gyro_steps_per_unit": GYRO_STEPS_PER_DPS}


def model_path(source: str | Path) -> Path:
    if source in (*SHIPPED, SHIPPED_ASSESSOR):
        return Path(__file__).with_name("shipped") / f"{source}{SUFFIX}"
    return Path(source)


def load_model(source: str | Path = "default") -> Model:
    """Read a model file, or a shipped model by its name."""
    return read_container(source, model_path(source), SHIPPED, _decode)


def save_model(model: Model, path: str | Path) -> None:
    with whole_file(Path(path)) as scratch:
        scratch.write_bytes(model_bytes(model))


def model_bytes(model: Model) -> bytes:
    network = model.network
    description = {
        "format_version": FORMAT_VERSION,
        "input": {
            **_contract(model.sites),
            "sites": model.sites,
            "channels": network.channels,
            "sample_fraction_bits": network.sample_fraction_bits,
            "front_end": network.front_end.name if network.front_end else None,
            "format": encode_format(network.input),
            "scaling": asdict(model.input_scaling) if model.input_scaling else None,
        },
        "layers": [encode_layer(layer) for layer in network.layers],
        "output": {
            "cue_output": model.cue_output,
            "activation": model.activation,
            "context": network.has_context,
            "answers": network.answers._asdict(),
            "scaling": asdict(model.output_scaling) if model.output_scaling else None,
            "error_bound": asdict(model.error_bound) if model.error_bound else None,
        },
        "framing": asdict(model.framing),
        "cue": asdict(model.cue),
        "operating_points": model.operating_points,
        "provenance": dict(model.provenance),
    }
    return container_bytes(description, encode_tensors(network.layers))


def _contract(sites: Sequence[str]) -> Mapping[str, object]:
    """What the samples of these sites must be."""
    if any(map(is_gyro, sites)):
        return _CONTRACT | _GYRO_CONTRACT
    return _CONTRACT


def _decode(description: Description, tensors: Tensors) -> Model:
    if "scorers" in description:
        raise InputError(
            "this model scores whole recordings after the fact, and cannot cue. Use it with `gaitcue assess`."
        )
    contract = description["input"]
    if any(contract[key] != value for key, value in _contract(contract["sites"]).items()):
        raise InputError(f"it expects another input than mg, and 1/{GYRO_STEPS_PER_DPS} deg/s, at {RATE_HZ} Hz.")
    output = description["output"]
    network = Network(
        channels=contract["channels"],
        input=Format(**contract["format"]),
        layers=decode_layers(description["layers"], tensors),
        front_end=None if contract["front_end"] is None else band_energy.FRONT_ENDS[contract["front_end"]],
        sample_fraction_bits=contract["sample_fraction_bits"],
        has_context=output["context"],
        answers=Rate(**output["answers"]),
    )
    bound = output["error_bound"]
    return Model(
        network,
        sites=tuple(contract["sites"]),
        cue=CueSettings(**description["cue"]),
        operating_points=tuple(OperatingPoint(*point) for point in description["operating_points"]),
        provenance=description["provenance"],
        cue_output=output["cue_output"],
        activation=output["activation"],
        framing=Framing(**description["framing"]),
        input_scaling=_scaling(contract["scaling"]),
        output_scaling=_scaling(output["scaling"]),
        error_bound=None if bound is None else ErrorBound(**bound | {"deviations": tuple(bound["deviations"])}),
    )


def _scaling(entry: Description | None) -> Scaling | None:
    return None if entry is None else Scaling(tuple(entry["gain"]), tuple(entry["offset"]))
