"""hls, bench, synth and bitstream."""

import contextlib
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from gaitcue.cli import options as opt
from gaitcue.cli.engines import engine_maker, for_hardware
from gaitcue.core.config import chosen_size
from gaitcue.core.sizes import DEFAULT_SIZE, check_size
from gaitcue.errors import InputError, require_extra, require_programs
from gaitcue.model.model_file import load_model, model_path
from gaitcue.synthesis import vivado
from gaitcue.system.files import check_writable
from gaitcue.system.folders import OutputFolder

_KERAS_SUFFIXES = (".keras", ".h5", ".hdf5")


def _keras_model(path: Path, examples: Path | None) -> Any:
    """Load a Keras model, and quantise it if there are examples to calibrate on."""
    require_extra("hls")
    from gaitcue_hls import quantise
    from gaitcue_hls.frontends.keras.files import load_keras

    model = load_keras(path)
    if examples is None:
        return model
    try:
        inputs = np.load(examples, allow_pickle=False)
    except (ValueError, EOFError):
        raise InputError(f"{examples} is not a .npy file of numbers.") from None
    with contextlib.redirect_stdout(sys.stderr):
        return quantise(model, inputs)


def hls(
    out: Annotated[Path, Option(help="The folder for vitis/, rtl/ and model.gaitcue.")],
    model_name: Annotated[
        str, Option("--model", help="A model file, a shipped one, or a .keras or .h5 file.")
    ] = "default",
    examples: Annotated[Path | None, Option(help="Typical inputs as .npy, to quantise a float Keras model.")] = None,
    size: opt.Size = DEFAULT_SIZE,
    reuse_factor: Annotated[int | None, Option(min=1, help="For Vitis. Default: the least that fits a ZU3EG.")] = None,
    build: Annotated[bool, Option("--build", help="Then run Vitis on the project, and check its report.")] = False,
    json: opt.Json = False,
) -> None:
    """Convert a model through hls4ml to a Vitis HLS project and to RTL."""
    check_size(size)
    check_writable(out, folder=True)
    if build:
        require_programs("vitis-run")
    from_keras = Path(model_name).suffix.lower() in _KERAS_SUFFIXES or Path(model_name, "saved_model.pb").is_file()
    if examples and not from_keras:
        raise InputError("--examples is for quantising a float Keras model, in a .keras or .h5 file.")
    model = _keras_model(Path(model_name), examples) if from_keras else load_model(model_name)
    from gaitcue_hls.project import MODEL_FILE, PROJECTS, build_in_vitis, model_of, write_both

    folder = OutputFolder(out, PROJECTS, inputs=[model_path(model_name)])
    graph = write_both(model, folder, size, reuse_factor)
    result: dict[str, Any] = {
        "vitis": str(out / "vitis"),
        "vitis_multipliers": graph.conversion.multipliers,
        "rtl": str(out / "rtl"),
        "size": chosen_size(model_of(graph).network, size),
        "model": str(out / MODEL_FILE),
    }
    if build:
        result |= build_in_vitis(graph, folder)
    if json:
        opt.print_json(result)
    else:
        capacity = result.pop("capacity", {})
        opt.print_pairs(result | _utilisation(result, capacity))


def _utilisation(used: Mapping[str, Any], capacity: Mapping[str, int]) -> dict[str, str]:
    return {name: f"{used[name]:,} of {total:,} ({used[name] / total:.0%})" for name, total in capacity.items()}


def bench(
    model_name: opt.ModelName = "default",
    engine_name: Annotated[str, Option("--engine", help="rtl, or pynq-sim or pynq to time the host too.")] = "rtl",
    size: opt.Size = DEFAULT_SIZE,
    sweep: Annotated[Path | None, Option(help="Also time and synthesise every named size, and plot them here.")] = None,
    bitstream: opt.Bitstream = opt.DEFAULT_BITSTREAM,
    json: opt.Json = False,
) -> None:
    """Time the core, beside stock hls4ml's work and TensorFlow Lite on this processor."""
    from gaitcue.cli import bench_text

    model = load_model(model_name)
    if engine_name == "rtl":
        from gaitcue_sim import bench as simulated
        from gaitcue_sim.baselines import baselines
        from gaitcue_sim.sweep import sweep as sweep_sizes

        if sweep:
            check_writable(sweep, folder=True)
        result = simulated.measure(model, size) | baselines(model)
        if sweep:
            result["sizes"] = sweep_sizes(model, sweep)
        lines = bench_text.simulated(result)
    elif engine_name in ("pynq", "pynq-sim") and not sweep:
        from gaitcue_host import measure_latency

        make_engine = engine_maker(engine_name, size, bitstream)
        with make_engine(model) as engine:
            result = measure_latency(engine)
        lines = bench_text.board(result)
    else:
        raise InputError("bench takes --engine rtl, pynq-sim or pynq, and --sweep only with the first.")
    opt.print_result(json, result, lines)


def synth(
    model_name: opt.ModelName = "default",
    target: Annotated[str, Option(help="zu3eg (an estimate), ecp5 (routed) or up5k (the wearable).")] = "zu3eg",
    size: Annotated[str | None, Option(help="The array. Default: chosen from the model and the target.")] = None,
    out: Annotated[Path | None, Option(help="For the logs and any bitstream. Default: build/synth/TARGET.")] = None,
    seed: Annotated[int | None, Option(min=0, help="The placer's seed. Default: 1, then 2 and 3 if it misses.")] = None,
    json: opt.Json = False,
) -> None:
    """Synthesise with open tools. Fails, with the numbers, if the design does not fit or misses its clock."""
    from gaitcue.synthesis.flow import synthesise

    out = out or Path("build/synth") / target
    result = synthesise(for_hardware(load_model(model_name)), target, out, size, seed)
    if json:
        opt.print_json(result)
        return
    lines = {
        "device": f"{result['device']}, {result['size']}: {result['multipliers']} multipliers ({result['status']})"
    }
    lines |= _utilisation(result, result["capacity"])
    lines |= {name: result[name] for name in ("fmax_mhz", "bitstream") if name in result}
    opt.print_pairs(lines)


def bitstream(
    board: Annotated[str, Option(help=", ".join(vivado.BOARDS))] = vivado.DEFAULT_BOARD,
    model_name: opt.ModelName = "default",
    size: opt.Size = DEFAULT_SIZE,
    clock: Annotated[int, Option(min=10, max=333, help="The core's clock in MHz.")] = 100,
    board_files: Annotated[Path | None, Option(help="A folder of board files that Vivado lacks.")] = None,
    out: Annotated[Path | None, Option(help="Default: build/BOARD.")] = None,
) -> None:
    """Build a bitstream in Vivado, and leave a folder ready to copy to the board."""
    out = out or Path("build") / board
    model = for_hardware(load_model(model_name))
    size = chosen_size(model.network, size)
    vivado.build(model, board, out, size, clock, board_files)
    print(f"Built at the size {size}. Copy {out} to the board, and run its install.py there.")
