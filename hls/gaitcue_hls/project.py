"""From a model, through hls4ml's graph, to the Vitis project and the RTL."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from hls4ml.utils.config import create_config

from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
from gaitcue.core.sizes import AUTO, check_size
from gaitcue.core.sources import write_core
from gaitcue.errors import choose, require_programs
from gaitcue.kit import DEFAULT_NAME, write_kit
from gaitcue.model import Model
from gaitcue.model.fixed_point import NARROW_BITS
from gaitcue.model.layers import identifier_of
from gaitcue.model.model_file import SUFFIX, save_model
from gaitcue.model.network import SAMPLE_FRACTION_BITS, Network
from gaitcue.synthesis.boards import Board
from gaitcue.synthesis.estimates import check_fit
from gaitcue.synthesis.parts import DEFAULT_PART
from gaitcue.system.files import working_directory
from gaitcue.system.folders import OutputFolder
from gaitcue_hls.backends.keywords import RTL, VITIS
from gaitcue_hls.backends.vitis.build import synthesise
from gaitcue_hls.backends.vitis.functions import TopFunction
from gaitcue_hls.compiler import build_graph, read
from gaitcue_hls.frontends.choice import is_keras_2
from gaitcue_hls.graph.conversion import Conversion
from gaitcue_hls.graph.reading import model_in
from gaitcue_hls.quantiser.answers import bench_samples
from gaitcue_hls.quantiser.pipeline import DEFAULT_MAX_ERROR
from gaitcue_hls.verdict import layer_table

if TYPE_CHECKING:
    from gaitcue_hls.graph.streaming import StreamingGraph

PROJECT = "gaitcue_tcn"
MODEL_FILE = f"model{SUFFIX}"
# `hls` and `demo` replace each other's files.
PROJECTS = "projects"


def convert(
    model: object,
    backend: str = RTL,
    output_dir: str | Path = "my-hls-test",
    *,
    project_name: str = PROJECT,
    hls_config: Mapping[str, object] | None = None,
    input_data_tb: str | Path | None = None,
    output_data_tb: str | Path | None = None,
    bit_exact: bool | None = None,
    **keywords: object,
) -> "StreamingGraph":
    """A model, or its file, as an hls4ml graph. The arguments are `convert_from_keras_model`'s.

    A model that is not quantised needs `examples=`, or `quantise` first. The graph is bit-exact whatever `bit_exact`
    says.
    """
    choose("back end", backend.lower(), dict.fromkeys((RTL.lower(), VITIS.lower())))
    config = create_config(str(output_dir), project_name, backend, **keywords)
    config |= {"HLSConfig": hls_config or {}, "InputData": input_data_tb, "OutputPredictions": output_data_tb}
    return build_graph(model, config)


def quantise(
    float_model: Any, examples: np.ndarray, *, edges: str = "auto", max_error: float = DEFAULT_MAX_ERROR
) -> Any:
    """The model in integers, ready to convert. From Keras 2 it is a QKeras model, which can also be fine-tuned.

    `examples` are typical inputs, in the model's own shape, from which the scales are chosen. Each layer's error is
    printed. It takes the narrowest widths at which no output's error passes `max_error`, as a share of that output's
    standard deviation, and raises `VerificationError` if there are none.
    """
    quantised = read(float_model, examples, edges=edges, max_error=max_error)
    print(layer_table(quantised.losses))
    quantised.check()
    if not is_keras_2(float_model):
        return quantised.model
    from gaitcue.training.keras_model import as_framed_in_keras

    shape = list(float_model.input_shape)
    framing = quantised.model.framing
    if framing.window:
        shape[framing.input_axes.index("t")] = framing.window
    return as_framed_in_keras(quantised.model, tuple(shape[1:]))


def model_of(graph: "StreamingGraph", sites: tuple[str, ...] | None = None) -> Model:
    """A converted network as a model, to save, personalise or load into a core.

    Unless `sites` says otherwise, it reads the sites of the model that was converted. A network of three
    channels that had none reads the ankle.
    """
    model = model_in(graph)
    return with_usual_sites(model) if sites is None else replace(model, sites=sites)


def with_usual_sites(model: Model) -> Model:
    network = model.network
    # A wide input may have been given finer samples than a recording's mg.
    takes_mg = network.input.bits <= NARROW_BITS or network.sample_fraction_bits in (0, SAMPLE_FRACTION_BITS)
    takes_recordings = network.channels == 3 and takes_mg and not model.input_scaling and not network.is_windowed
    return replace(model, sites=("ankle",)) if takes_recordings and not model.sites else model


def through_graph(model: Model) -> Model:
    """The model with the network that its graph gives, after any passes that were added to the flow."""
    network = model_in(convert(model, RTL)).network
    own_names = {identifier_of(tensor, layer): layer.name for tensor, layer in enumerate(model.network.layers, 1)}
    layers = tuple(replace(layer, name=own_names.get(layer.name, layer.name)) for layer in network.layers)
    return replace(model, network=replace(network, layers=layers))


def vitis_graph(
    model: object,
    name: str = DEFAULT_NAME,
    part: str = DEFAULT_PART,
    clock_mhz: float = USUAL_CLOCK_MHZ,
    reuse_factor: int | None = None,
) -> "StreamingGraph":
    """Its folder is `vitis`, in whichever is then the working one. hls4ml records that name in the project."""
    # Rounded up, so that the part's fastest clock stays within its limit.
    period_ns = math.ceil(1e6 / clock_mhz) / 1000
    return convert(
        model,
        VITIS,
        "vitis",
        project_name=PROJECT.replace(DEFAULT_NAME, name),
        hls_config={"Model": {"ReuseFactor": reuse_factor}},
        part=part,
        clock_period=int(period_ns) if period_ns.is_integer() else period_ns,
    )


def kernel_writer(model: Model, board: Board, clock_mhz: float, reuse_factor: int | None) -> Callable[[Path], float]:
    """A function that writes the model's Vitis project for the board. A kernel that cannot fit is refused now."""
    graph = vitis_graph(model, part=board.part, clock_mhz=clock_mhz, reuse_factor=reuse_factor)
    if reuse_factor is None:
        # The board's file may give its part fewer DSPs than it has, or name one that is not known.
        graph.choose_reuse_factors(board.resources.dsps)
    conversion = graph.conversion
    top = TopFunction(conversion.model.network, conversion.tiles)
    check_fit(top.needs, board.resources, "The HLS kernel", "Raise --reuse-factor, or use a smaller model.")

    def write(folder: Path) -> float:
        graph.config.config["OutputDir"] = folder.name
        with working_directory(folder.parent):
            graph.write()
        return top.timing.cycles_per_answer(model)

    return write


def write_both(
    graph: "StreamingGraph",
    conversion: Conversion,
    saved: Model,
    out: OutputFolder,
    size: str,
    name: str = DEFAULT_NAME,
    clock_mhz: float = USUAL_CLOCK_MHZ,
) -> None:
    """Writes vitis/, rtl/ with its kit, and `saved` as model.gaitcue, in place of an earlier run's.

    `graph` is from `vitis_graph`, and `conversion` is what its nodes amount to.
    """
    with out.replacing() as scratch:
        with working_directory(scratch):
            graph.config.backend.write(graph, conversion)
        write_core(scratch / "rtl", conversion.model, size, clock_mhz=clock_mhz)
        write_kit(scratch, conversion.model, size, name, bench_samples(conversion.model), clock_mhz)
        save_model(saved, scratch / MODEL_FILE)


def build_in_vitis(graph: "StreamingGraph", out: OutputFolder) -> dict[str, Any]:
    """What Vitis leaves belongs to this model, so the next run removes that too."""
    with out.claiming("vitis/**/*"):
        return synthesise(graph, out.path)


def write_projects(model: Model, out: str | Path, size: str = AUTO, *, build: bool = False) -> Network:
    """Writes vitis/, rtl/ and model.gaitcue in `out`, and returns their network. With `build`, Vitis is run too."""
    check_size(size)
    if build:
        require_programs("vitis-run")
    folder = OutputFolder(Path(out), PROJECTS)
    graph = vitis_graph(model)
    conversion = graph.conversion
    write_both(graph, conversion, model, folder, size)
    if build:
        build_in_vitis(graph, folder)
    return conversion.model.network
