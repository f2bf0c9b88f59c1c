"""hls and predict."""

import logging
import re
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from gaitcue.cli import options as opt
from gaitcue.cli.engines import engine_maker
from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
from gaitcue.core.sizes import DEFAULT_SIZE, check_size
from gaitcue.errors import InputError, VerificationError, require_programs
from gaitcue.kit import DEFAULT_NAME, check_name
from gaitcue.model.model_file import load_model, model_path
from gaitcue.runtime.prediction import checked_scores, in_the_frameworks_shape
from gaitcue.synthesis.estimates import size_for_rate
from gaitcue.synthesis.parts import DEFAULT_PART, check_clock, find_part
from gaitcue.system.files import check_outputs, check_writable, read_array, whole_file
from gaitcue.system.folders import OutputFolder
from gaitcue.system.progress import progress_bar

log = logging.getLogger(__name__)
_MODEL_HELP = "A model file, a shipped one, or an .onnx, .keras or .h5 file."
_EDGES_HELP = (
    "For a model that pads its inner layers. stream: run for ever, and differ at a window's edges. "
    "window: equal the original, with a restart for each window. auto: choose, and say which."
)
_MAX_ERROR_HELP = "The most error in any output, as a share of its standard deviation. Default: 3%."


def _share(percentage: str) -> float:
    """The sign is required, since 0.3 could be meant either way."""
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?%", percentage.strip())
    if not found or not 0 < float(found[1]) < 100:
        raise InputError(f"--max-error is {percentage!r}. It takes a percentage above 0 and below 100, such as 0.3%.")
    return float(found[1]) / 100


def hls(
    out: Annotated[Path, Option(help="The folder for vitis/, rtl/ with its kit, and model.gaitcue.")],
    model_name: Annotated[str, Option("--model", help=_MODEL_HELP)] = "default",
    examples: Annotated[Path | None, Option(help="Typical inputs as .npy, to quantise a float model.")] = None,
    edges: Annotated[str, Option(help=_EDGES_HELP)] = "auto",
    max_error: Annotated[str | None, Option(help=_MAX_ERROR_HELP, metavar="PERCENT")] = None,
    size: opt.Size = DEFAULT_SIZE,
    samples_per_second: opt.SamplesPerSecond = None,
    name: Annotated[str, Option(help="The prefix of every module and package.")] = DEFAULT_NAME,
    reuse_factor: Annotated[
        int | None, Option(min=1, help="For Vitis. Default: the least that suits the part.")
    ] = None,
    part: Annotated[str, Option(help="The AMD part that the design must fit.")] = DEFAULT_PART,
    clock: opt.Clock = USUAL_CLOCK_MHZ,
    force: Annotated[bool, Option("--force", help="Go on even if the model misses its error, or its part.")] = False,
    build: Annotated[bool, Option("--build", help="Then run Vitis on the project, and check its report.")] = False,
    json: opt.Json = False,
) -> None:
    """Convert a model through hls4ml to a Vitis HLS project and to RTL, and say how good and how fast the result is."""
    check_size(size)
    check_name(name)
    check_writable(out, folder=True)
    check_clock(clock, part)
    share = None if max_error is None else _share(max_error)
    if build:
        require_programs("vitis-run")
    from gaitcue_hls import project
    from gaitcue_hls.compiler import read
    from gaitcue_hls.frontends.choice import is_a_frameworks_file
    from gaitcue_hls.verdict import Verdict, layer_table

    stored = None
    if not is_a_frameworks_file(model_name):
        if examples or edges != "auto" or max_error:
            raise InputError("--examples, --edges and --max-error are for a model in an .onnx, .keras or .h5 file.")
        stored = load_model(model_name)
    inputs = read_array(examples) if examples else None
    quantised = read(stored or model_name, inputs, edges=edges, max_error=share)
    if quantised.losses:
        log.info("%s", layer_table(quantised.losses))
    graph = project.vitis_graph(quantised, name, part, clock, reuse_factor)
    conversion = graph.conversion
    if samples_per_second is not None:
        size = size_for_rate(conversion.model, size, find_part(part), samples_per_second, clock)
    verdict = Verdict.of(conversion, quantised, size, part, clock)
    _stop_if_useless(verdict.failures, verdict.as_lines(), force)

    folder = OutputFolder(out, project.PROJECTS, inputs=[model_path(model_name), *filter(None, [examples])])
    saved = stored or project.with_usual_sites(conversion.model)
    project.write_both(graph, conversion, saved, folder, verdict.size, name, clock)
    written: dict[str, object] = {
        "vitis": str(out / "vitis"),
        "vitis_multipliers": conversion.multipliers,
        "rtl": str(out / "rtl"),
        "size": verdict.size,
        "driver": str(out / "driver"),
        "model": str(out / project.MODEL_FILE),
    }
    if not build:
        opt.print_result(json, written | verdict.as_json(), written | verdict.as_lines())
        return
    # Vitis's report has a latency and an interval of its own, under the same names as the RTL's.
    report = project.build_in_vitis(graph, folder)
    figures = {
        key: "not known to Vitis" if value is None else value for key, value in report.items() if key != "capacity"
    }
    lines = written | verdict.as_lines() | figures | opt.utilisation(report, report["capacity"])
    opt.print_result(json, written | verdict.as_json() | report, lines)


def _stop_if_useless(failures: list[str], lines: dict[str, str], force: bool) -> None:
    if failures and not force:
        figures = "".join(f"\n  {name}: {value}" for name, value in lines.items())
        raise VerificationError(f"{' '.join(failures)} Nothing was written; --force goes on.{figures}")
    for failure in failures:
        log.warning("%s", failure)


def predict(
    inputs: Annotated[Path, Argument(help="A batch, in the shape that the original model took.", metavar="X.NPY")],
    model_name: Annotated[str, Option("--model", help="A model file, such as the one that `gaitcue hls` writes.")],
    out: Annotated[Path, Option(help="The .npy file for the answers, in the shape that the original model gave.")],
    engine_name: opt.EngineName = "reference",
    size: opt.Size = DEFAULT_SIZE,
    bitstream: opt.Bitstream = opt.DEFAULT_BITSTREAM,
    force: Annotated[bool, Option("--force", help="Write the answers even if they pass the model's error.")] = False,
    json: opt.Json = False,
) -> None:
    """Run a converted model on a batch of inputs. Each starts from a restart."""
    make_engine = engine_maker(engine_name, size, bitstream)
    check_outputs([out], [inputs, model_path(model_name)])
    model = load_model(model_name)
    batch = read_array(inputs)
    # This refuses a wrong shape before any engine is built.
    model.framing.steps(model.framing.sequences(batch, model.network.channels).shape[1])
    with make_engine(model) as engine:
        scores, saturated = checked_scores(
            engine, batch, force=force, progress=lambda parts: progress_bar(parts, engine_name, "batch")
        )
    answers = in_the_frameworks_shape(model, scores)
    if not model.framing.is_batch(batch):
        answers = answers[0]
    with whole_file(out) as partial, partial.open("wb") as file:
        np.save(file, answers)
    result = {"out": str(out), "shape": list(answers.shape), "engine": engine_name, "saturated_inputs": saturated}
    opt.print_result(json, result, result | {"shape": answers.shape})
