"""From a model file, through QKeras and hls4ml, to the Vitis project and the RTL."""

import contextlib
import sys
from pathlib import Path
from typing import Any

import hls4ml

from gaitcue.core.config import DEFAULT_SIZE
from gaitcue.errors import VerificationError, require_programs
from gaitcue.files import whole_folder, working_directory
from gaitcue.model import Model
from gaitcue.network import Network
from gaitcue_hls.backends import RTL, VITIS
from gaitcue_hls.layers import network_of

PROJECT = "gaitcue_tcn"


def convert(model: Model, backend: str, folder: str, **options: Any) -> Any:
    from gaitcue.training.keras_model import to_keras

    network = model.network
    # hls4ml needs some fixed length, which streaming then does away with.
    keras_model = to_keras(network, length=network.span + 64)
    return hls4ml.converters.convert_from_keras_model(
        keras_model,
        output_dir=folder,
        project_name=PROJECT,
        backend=backend,
        sample_fraction_bits=network.sample_fraction_bits,
        **options,
    )


def model_of(graph: Any, sites: tuple[str, ...] = ("ankle",)) -> Model:
    """A converted network as a model, to save, personalise or load into a core."""
    return Model(network_of(graph), sites)


def write_projects(model: Model, out: str | Path, size: str = DEFAULT_SIZE, *, build: bool = False) -> Network:
    """Writes `out`/vitis and `out`/rtl, and returns the network in them. With `build`, Vitis synthesises the first."""
    if build:
        require_programs("vitis-run")
    # hls4ml records its folder in the project, so it is given a relative one. It also prints as it goes.
    with contextlib.redirect_stdout(sys.stderr):
        with whole_folder(Path(out)) as scratch, working_directory(scratch):
            convert(model, RTL, "rtl", size=size, cue=model.cue).write()
            vitis = convert(model, VITIS, "vitis")
            vitis.write()
        if build:
            with working_directory(Path(out)):
                try:
                    vitis.build(csim=True, synth=True)
                except Exception as error:  # hls4ml raises nothing more specific
                    raise VerificationError(f"Vitis failed on {Path(out) / 'vitis'}: {error}") from None
    return network_of(vitis)
