"""bench, synth and bitstream."""

from pathlib import Path
from typing import Annotated

from typer import Option

from gaitcue.cli import options as opt
from gaitcue.cli.engines import engine_maker, for_hardware
from gaitcue.core.config import chosen_size
from gaitcue.core.sizes import DEFAULT_SIZE, multipliers_text
from gaitcue.errors import InputError
from gaitcue.model.model_file import load_model
from gaitcue.synthesis import vivado
from gaitcue.system.files import check_writable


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
    size: Annotated[
        str | None, Option(help="The array, or unrolled. Default: chosen from the model and the target.")
    ] = None,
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
    core = f"{result['size']}: {multipliers_text(result['multipliers'])}"
    lines = {"device": f"{result['device']}, {core} ({result['status']})"}
    lines |= opt.utilisation(result, result["capacity"])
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
