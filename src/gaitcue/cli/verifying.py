"""sim and demo."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from gaitcue.cli import options as opt
from gaitcue.cli.engines import engine_maker, for_hardware
from gaitcue.cli.options import progress
from gaitcue.cli.reading import ReadFlags, reads_recordings
from gaitcue.core.choosing import chosen_size
from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
from gaitcue.core.sizes import DEFAULT_SIZE, multipliers_text
from gaitcue.errors import require_extra
from gaitcue.metrics.episodes import EpisodeCounts, count_episodes
from gaitcue.model import Model
from gaitcue.model.model_file import load_model, model_path
from gaitcue.model.network import Network
from gaitcue.recordings import ReadOptions, Recording, Stretch, read_recording, read_recordings
from gaitcue.recordings.synthetic import synthetic_samples, write_synthetic_walk
from gaitcue.runtime.detection import Detection, warn_if_turned
from gaitcue.runtime.fallback import Fallback
from gaitcue.runtime.model_choice import ModelChoice, sites_of
from gaitcue.runtime.prediction import streams_of
from gaitcue.runtime.reference import ReferenceEngine
from gaitcue.runtime.site_check import check_sites
from gaitcue.runtime.verification import verified
from gaitcue.signals import FREEZE, RATE_HZ, UNLABELLED, to_mg
from gaitcue.system.files import check_outputs, check_writable, read_array
from gaitcue.system.folders import OutputFolder
from gaitcue.training.workflows import was_trained_on
from gaitcue.wearable.sources import check_wearable

log = logging.getLogger(__name__)
OptionalData = Annotated[
    list[Path] | None,
    Argument(help="Recordings, or a converted model's inputs as .npy. Default: a synthetic walk.", metavar="[DATA]..."),
]
_COCOTB_SAMPLES = 128
_SITELESS_SAMPLES = 2048
_WAVE_SAMPLES = 8
_DIFFERENCE_WAVES = Path("build/sim/difference.vcd")
_EPISODES_LISTED = 4
_DEMO_MODEL_HELP = "A model file, or a shipped one. Default: the one that suits the recording's sensors."
_SYNTHETIC_WALK = "synthetic-walk.txt"


def _chunks(stretches: Sequence[Stretch], size: int) -> Iterator[tuple[bool, Stretch]]:
    for stretch in stretches:
        yield from stretch.chunks(size)


def _synthetic(sites: tuple[str, ...]) -> Recording:
    with tempfile.TemporaryDirectory() as folder:
        path = write_synthetic_walk(Path(folder) / _SYNTHETIC_WALK, sites=sites)
        return read_recording(path, ReadOptions(sites))


def _stretches(data: list[Path] | None, model: Model, flags: ReadFlags) -> list[Stretch]:
    """The user's recordings, or else synthetic data of the shape that the model takes."""
    if data and all(path.suffix.lower() == ".npy" for path in data):
        return [stretch for path in data for stretch in _stretches_in_array(path, model)]
    if data:
        options = replace(flags.options(sites_of(model)), other_side=False)
        stretches: list[Stretch] = []
        for recording in read_recordings(data, options):
            stretches += recording.stretches
        return stretches
    if model.sites:
        return list(_synthetic(model.sites).stretches)
    return [_unlabelled(_siteless_samples(model.network), "synthetic-walk")]


def _siteless_samples(network: Network) -> np.ndarray:
    """A walk's samples, which lie within a few g, stretched or shrunk to the range of the network's input."""
    samples = synthetic_samples(_SITELESS_SAMPLES, network.channels)
    if network.front_end:
        return samples
    return to_mg(samples * ((network.input.high << network.input_shift) / np.abs(samples).max()))


def _stretches_in_array(path: Path, model: Model) -> list[Stretch]:
    streams = streams_of(model, read_array(path))
    return [_unlabelled(samples, f"{path.name}[{number}]") for number, samples in enumerate(streams)]


def _unlabelled(samples: np.ndarray, name: str) -> Stretch:
    rows = np.arange(len(samples))
    return Stretch(samples, rows / RATE_HZ, rows, np.full(len(rows), UNLABELLED), name)


def _around_first_freeze(stretches: Sequence[Stretch], count: int) -> np.ndarray:
    """Samples from shortly before the first labelled freeze. Without one, they are the longest stretch's first."""
    for stretch in stretches:
        frozen = np.flatnonzero(stretch.label == FREEZE)
        if len(frozen):
            start = max(0, frozen[0] - count // 4)
            return stretch.samples[start : start + count]
    return max(stretches, key=len).samples[:count]


@reads_recordings
def sim(
    data: OptionalData = None,
    model_name: opt.ModelName = "default",
    engines: Annotated[str, Option(help="The engines to hold against the reference.")] = "qkeras,hls,rtl",
    cocotb: Annotated[bool, Option(help="Run the cocotb bench on the AXI ports.")] = True,
    wearable: Annotated[int, Option(min=0, help="Also play this many seconds through the wearable's sensor.")] = 0,
    waves: Annotated[Path | None, Option(help="Write the RTL's waveform for a few samples, as VCD.")] = None,
    size: opt.Size = DEFAULT_SIZE,
    clock: opt.Clock = USUAL_CLOCK_MHZ,
    *,
    flags: ReadFlags,
    json: opt.Json = False,
) -> None:
    """Prove that the engines give the same integers. Exits with 1 at the first sample that differs."""
    model = for_hardware(load_model(model_name))
    if wearable:
        check_wearable(model)
    size = chosen_size(model.network, size, clock_mhz=clock)
    makers = {name: engine_maker(name, size, clock_mhz=clock) for name in opt.split(engines)}
    check_outputs([waves], [*flags.inputs(data or []), model_path(model_name)])
    stretches = _stretches(data, model, flags)
    sample_count = sum(len(stretch) for stretch in stretches)
    kind = "samples" if data else "synthetic samples"
    report = log.info if json else print
    if cocotb or wearable:
        require_extra("sim")
    for name, make in makers.items():
        with make(model) as engine, progress(name, sample_count) as bar:
            detection = Detection(_chunks(stretches, engine.chunk_samples), engine)
            for _, stretch, _ in verified(detection, engine, name, waves or _DIFFERENCE_WAVES):
                bar.update(len(stretch))
        report(f"{name:9} equals the reference on all {sample_count:,} {kind}")

    if waves:
        from gaitcue_sim import RtlEngine

        shown = _around_first_freeze(stretches, _COCOTB_SAMPLES)
        first = max(0, len(shown) - _WAVE_SAMPLES)
        RtlEngine(model, size, clock).write_waves(waves, shown, first)
        report(f"waves     {waves}, for GTKWave or Surfer")

    passed = []
    if cocotb:
        from gaitcue_sim.cocotb_runner import run_core_bench

        passed += run_core_bench(model, _around_first_freeze(stretches, _COCOTB_SAMPLES), size, clock)
    if wearable:
        from gaitcue_sim.cocotb_runner import run_wearable_bench

        log.info("Simulating the wearable, which takes a few minutes.")
        passed += run_wearable_bench(model, _around_first_freeze(stretches, wearable * RATE_HZ))
    for test in passed:
        report(f"cocotb    passed: {test.replace('_', ' ')}")
    if json:
        ran = {"engines": list(makers), "size": size, "cocotb_tests": passed}
        opt.print_json({"samples": sample_count, "synthetic": not data, **ran})


def demo(
    file: Annotated[Path | None, Argument(help="A recording. Default: a synthetic walk.", metavar="[FILE]")] = None,
    model_name: Annotated[str | None, Option("--model", help=_DEMO_MODEL_HELP)] = None,
    out: Annotated[Path, Option(help="The folder for the projects and the plot.")] = Path("build/demo"),
    size: opt.Size = DEFAULT_SIZE,
) -> None:
    """Take a model through hls4ml to RTL, run a recording through the RTL, and check every sample."""
    choice = ModelChoice.of(ReadFlags().options, model_name, may_choose=True)
    check_writable(out, folder=True)
    sites = choice.options.sites
    # Read first, so that a bad recording is refused before the long work.
    recording = read_recording(file, replace(choice.options, other_side=False)) if file else _synthetic(sites)
    check_sites([recording])
    model_name = choice.name_for(recording.stretches[0].sites, recording.summary)
    model = load_model(model_name)
    path = Path(recording.summary.source)

    from gaitcue.report.plots import save_timeline, traces_of
    from gaitcue_hls.project import PROJECTS, vitis_graph, write_both
    from gaitcue_sim import RtlEngine

    size = chosen_size(model.network, size)
    log.info("Converting through hls4ml.")
    folder = OutputFolder(out, PROJECTS, inputs=[path, model_path(model_name)])
    graph = vitis_graph(model)
    conversion = graph.conversion
    write_both(graph, conversion, model, folder, size)
    converted = replace(model, network=conversion.model.network)
    engine = RtlEngine(converted, size)
    # The RTL holds the converted network, and is compared with the one that went in.
    engine.model = model
    summary = recording.summary
    chunks = []
    with progress("rtl", summary.samples) as bar, folder.claiming(_DIFFERENCE_WAVES.name):
        detection = Detection(recording.chunks(engine.chunk_samples), engine)
        for after_break, stretch, output in verified(detection, engine, "rtl", out / _DIFFERENCE_WAVES.name):
            chunks.append((after_break, stretch, output))
            bar.update(len(stretch))
    if fallback := Fallback.of(model, summary):
        # The RTL has been checked on every sample. What is shown must also allow for a dead sensor.
        detection = Detection(recording.chunks(engine.chunk_samples), ReferenceEngine(model), fallback=fallback)
        chunks = list(detection)
    warn_if_turned(model, summary)
    traces = traces_of(chunks)
    with folder.adding() as scratch:
        save_timeline(scratch / "demo.png", traces, path.name if file else "A synthetic walk", model.cue.on)
        if not file:
            write_synthetic_walk(scratch / _SYNTHETIC_WALK, sites=sites)

    lines: dict[str, object] = {}
    note = "" if file else ": synthetic, so no measure of quality"
    lines["Recording"] = f"{path.name}, {summary.samples / RATE_HZ:.0f} s{note}"
    lines["Freezes"] = _freezes_found(detection)
    counts = sum((count_episodes(trace.label, trace.freeze) for trace in traces), EpisodeCounts())
    if file and counts.episodes:
        lines["Labels"] = _agreement_with_labels(counts, was_trained_on(model, recording))
    cycles = engine.control.read("latency")
    lines |= {
        "Bit-exact": f"yes: the RTL equals the reference on all {summary.samples:,} samples",
        "Latency": f"{cycles} cycles from sample to cue decision (simulated), {cycles / 100:.2f} us if 100 MHz is met",
        "Core": f"{size}, {multipliers_text(engine.control.config.multipliers)}",
        "Plot": out / "demo.png",
        "Projects": f"{out / 'rtl'}, {out / 'vitis'}",
    }
    opt.print_pairs(lines)


def _freezes_found(detection: Detection) -> str:
    episodes = detection.episodes
    if not episodes:
        return "none found"
    times = [f"{episode.start_s:.1f}-{episode.end_s:.1f} s" for episode in episodes[:_EPISODES_LISTED]]
    if len(episodes) > _EPISODES_LISTED:
        times.append("...")
    return f"{len(episodes)} found: {', '.join(times)}"


def _agreement_with_labels(counts: EpisodeCounts, trained_on_patient: bool) -> str:
    text = f"{counts.detected} of {counts.episodes} episodes caught; false cues in labelled time: {counts.false_cues}"
    if trained_on_patient:
        text += " (the model was trained on this patient)"
    return text
