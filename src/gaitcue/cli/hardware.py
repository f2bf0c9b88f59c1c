"""bench, synth and bitstream."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from typer import Option

from gaitcue.cli import options as opt
from gaitcue.cli.engines import engine_maker, for_hardware
from gaitcue.cli.text import bench as bench_text
from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
from gaitcue.core.sizes import DEFAULT_SIZE, multipliers_text
from gaitcue.errors import InputError, choose
from gaitcue.model import Model
from gaitcue.model.model_file import load_model
from gaitcue.synthesis import vivado
from gaitcue.synthesis.boards import BOARD_NAMES, DEFAULT_BOARD, load_board
from gaitcue.synthesis.estimates import check_fit, needs_of_rtl, size_for_part, size_for_rate
from gaitcue.synthesis.parts import DEFAULT_PART, check_clock, find_part
from gaitcue.system.files import check_writable

if TYPE_CHECKING:
    from gaitcue_host import PynqEngine

_BOARD_HELP = f"{', '.join(BOARD_NAMES)}, or your own board's .json file."
_TARGET_HELP = "zu3eg or any board (an estimate), ecp5 (routed), or up5k (the wearable)."


def bench(
    model_name: opt.ModelName = "default",
    engine_name: Annotated[str, Option("--engine", help="rtl, or a pynq engine to time the host too.")] = "rtl",
    size: opt.Size = DEFAULT_SIZE,
    samples_per_second: opt.SamplesPerSecond = None,
    clock: opt.Clock = USUAL_CLOCK_MHZ,
    sweep: Annotated[Path | None, Option(help="Also time and synthesise every named size, and plot them here.")] = None,
    bitstream: opt.Bitstream = opt.DEFAULT_BITSTREAM,
    json: opt.Json = False,
) -> None:
    """Time the core, beside stock hls4ml's work and TensorFlow Lite on this processor."""
    check_clock(clock, DEFAULT_PART)
    model = load_model(model_name)
    if samples_per_second is not None:
        size = size_for_rate(model, size, find_part(DEFAULT_PART), samples_per_second, clock)
    if engine_name == "rtl":
        _bench_rtl(model, size, clock, sweep, json)
    elif engine_name in ("pynq", "pynq-sim", "pynq-sim-hls") and not sweep and clock == USUAL_CLOCK_MHZ:
        from gaitcue_host import measure_latency

        make_engine = engine_maker(engine_name, size, bitstream)
        with make_engine(model) as engine:
            timing = measure_latency(cast("PynqEngine", engine))
        opt.print_result(json, timing, bench_text.board(timing))
    else:
        raise InputError("bench takes --engine rtl, pynq-sim, pynq-sim-hls or pynq. --sweep and --clock are for rtl.")


def _bench_rtl(model: Model, size: str, clock_mhz: float, sweep_folder: Path | None, json: bool) -> None:
    from gaitcue_sim.baselines import baselines
    from gaitcue_sim.bench import measure
    from gaitcue_sim.sweep import sweep

    if sweep_folder:
        check_writable(sweep_folder, folder=True)
    timing = measure(model, size, clock_mhz)
    others = baselines(model)
    result: dict[str, object] = {**timing, **others}
    lines = bench_text.simulated(timing, others)
    if sweep_folder:
        sizes = sweep(model, sweep_folder, clock_mhz)
        result["sizes"] = sizes
        lines |= bench_text.sizes(sizes, clock_mhz)
    opt.print_result(json, result, lines)


def synth(
    model_name: opt.ModelName = "default",
    target: Annotated[str, Option(help=_TARGET_HELP)] = "zu3eg",
    size: Annotated[
        str | None, Option(help="The array, or unrolled. Default: chosen from the model and the target.")
    ] = None,
    clock: Annotated[float | None, Option(min=1, help=f"{opt.CLOCK_HELP} Default: the target's.")] = None,
    out: Annotated[Path | None, Option(help="For the logs and any bitstream. Default: build/synth/TARGET.")] = None,
    seed: Annotated[int | None, Option(min=0, help="The placer's seed. Default: 1, then 2 and 3 if it misses.")] = None,
    json: opt.Json = False,
) -> None:
    """Synthesise with open tools. Fails, with the numbers, if the design does not fit or misses its clock."""
    from gaitcue.synthesis.flow import synthesise

    out = out or Path("build/synth") / Path(target).stem
    result = synthesise(for_hardware(load_model(model_name)), target, out, size, seed, clock)
    if json:
        opt.print_json(result)
        return
    core = f"{result['size']}: {multipliers_text(result['multipliers'])}"
    lines: dict[str, object] = {"device": f"{result['device']}, {core} ({result['status']})"}
    lines |= opt.utilisation(result, result["capacity"])
    verdict = "is met" if "fmax_mhz" in result else "was not timed: this target has no open router"
    lines["clock"] = f"{result['clock_mhz']:g} MHz {verdict}"
    lines |= {name: value for name, value in result.items() if name in ("logic_levels", "fmax_mhz", "bitstream")}
    opt.print_pairs(lines)


def bitstream(
    board_name: Annotated[str, Option("--board", help=_BOARD_HELP)] = DEFAULT_BOARD,
    model_name: opt.ModelName = "default",
    core: Annotated[str, Option(help="rtl, or hls for the Vitis HLS kernel, whose weights are built in.")] = "rtl",
    size: opt.Size = DEFAULT_SIZE,
    reuse_factor: Annotated[int | None, Option(min=1, help="For --core hls. Default: the least that fits.")] = None,
    clock: Annotated[int, Option(min=10, max=333, help=opt.CLOCK_HELP)] = USUAL_CLOCK_MHZ,
    board_files: Annotated[Path | None, Option(help="A folder of board files that Vivado lacks.")] = None,
    scripts_only: Annotated[bool, Option("--scripts-only", help="Write the project, and do not run Vivado.")] = False,
    out: Annotated[Path | None, Option(help="Default: build/BOARD, or build/BOARD-vivado for --scripts-only.")] = None,
) -> None:
    """Build a bitstream in Vivado, and leave a folder ready to copy to the board."""
    board = load_board(board_name)
    choose("core", core, dict.fromkeys(("rtl", "hls")))
    model = for_hardware(load_model(model_name))
    if core == "hls":
        if size != DEFAULT_SIZE:
            raise InputError("--size is for --core rtl. The HLS kernel takes --reuse-factor.")
        from gaitcue_hls.project import kernel_writer

        design = vivado.Design(model, board, clock, size, board_files, kernel_writer(model, board, clock, reuse_factor))
        described = "the HLS kernel"
    else:
        if reuse_factor:
            raise InputError("--reuse-factor is for --core hls. The RTL core takes --size.")
        size = size_for_part(model.network, size, board.resources, clock)
        way_out = "Use a smaller --size or model."
        needs = needs_of_rtl(model.network, size, clock)
        check_fit(needs, board.resources, f"At the size {size}, the core", way_out)
        design = vivado.Design(model, board, clock, size, board_files)
        described = f"the RTL core at the size {size}"

    if scripts_only:
        out = out or Path("build") / f"{board.name}-vivado"
        vivado.write_project(design, out)
        print(f"Wrote the project for {described}. To build it, run this in {out}:")
        if design.write_kernel:
            print(f"  (cd vitis && {' '.join(vivado.EXPORT_COMMANDS[0])})")
        print(f"  {' '.join(vivado.BUILD_COMMAND)}")
    else:
        out = out or Path("build") / board.name
        vivado.build(design, out)
        print(f"Built {described}. Copy {out} to the board, and run its install.py there.")
