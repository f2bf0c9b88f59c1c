"""The `detect` command."""

import errno
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, TextIO

from tqdm import tqdm
from typer import Option

from gaitcue.cli import options as opt
from gaitcue.cli.engines import engine_maker
from gaitcue.cli.reading import File, ReadFlags, reads_recordings
from gaitcue.cli.text.findings import Findings, outcomes_text, write_outcomes
from gaitcue.core.sizes import DEFAULT_SIZE
from gaitcue.errors import InputError
from gaitcue.model.model_file import SHIPPED, load_model, model_path
from gaitcue.recordings import Stretch, Summary
from gaitcue.recordings.datasets.collection import each_stream, how_many, open_stream, split_if_alone
from gaitcue.recordings.datasets.discovery import STANDARD_INPUT, RecordingFile, find_recordings_or_stdin
from gaitcue.recordings.datasets.repeats import saying_each_once
from gaitcue.recordings.recording import Chunk, log
from gaitcue.runtime.detection import NOT_FOR_OUTCOMES, SCORES_HEADER, Detection, Episode, score_rows, warn_if_turned
from gaitcue.runtime.engine import Engine, Output
from gaitcue.runtime.fallback import Fallback
from gaitcue.runtime.model_choice import ModelChoice
from gaitcue.runtime.site_check import SiteCheck, is_assumed_leg, site_checked
from gaitcue.system.files import check_outputs, whole_file
from gaitcue.system.stopping import discard_output, stop_requests, until_stopped

_MODEL_HELP = (
    f"A model file, or a shipped one: {', '.join(SHIPPED)}. Default: the one that suits the recording's sensors, "
    "or default if --engine or --bitstream is given."
)
_ENGINE_HELP = "reference (the default), qkeras, hls, rtl, pynq-sim or pynq."
_BITSTREAM_HELP = f"The bitstream that --engine pynq loads. Default: {opt.DEFAULT_BITSTREAM}."


@dataclass(frozen=True)
class _Request:
    """What the flags ask for, apart from the recordings."""

    choice: ModelChoice
    open_engine: Callable[[str], Engine]  # from a model's name
    engine_name: str
    budget: float | None
    scores: Path | None
    report: Path | None
    outcomes: Path | None
    json: bool


@reads_recordings
def detect(
    file: File,
    model_name: Annotated[str | None, Option("--model", help=_MODEL_HELP)] = None,
    engine_name: Annotated[str | None, Option("--engine", help=_ENGINE_HELP)] = None,
    scores: Annotated[Path | None, Option(help="Write time_s,score,freeze,cue for each sample to this CSV.")] = None,
    report: Annotated[Path | None, Option(help="Draw the recording in this HTML file.")] = None,
    outcomes: Annotated[Path | None, Option(help="Write each recording's outcomes to this CSV.")] = None,
    budget: opt.NewBudget = None,
    *,
    flags: ReadFlags,
    size: opt.Size = DEFAULT_SIZE,
    bitstream: Annotated[Path | None, Option(help=_BITSTREAM_HELP)] = None,
    json: opt.Json = False,
) -> None:
    """Find the freezes in a recording, and print each cue as it happens. A folder gives a table of outcomes.

    Ctrl-C, SIGTERM or SIGHUP ends a live input, and every output is then written.
    """
    choice = ModelChoice.of(flags.options, model_name, may_choose=engine_name is None and bitstream is None)
    options = choice.options
    engine_name = engine_name or "reference"
    make_engine = engine_maker(engine_name, size, bitstream or opt.DEFAULT_BITSTREAM)
    inputs = ["/dev/stdin", *flags.inputs([])] if str(file) == STANDARD_INPUT else flags.inputs([file])
    check_outputs([scores, report, outcomes], [*inputs, model_path(choice.name)])

    def open_engine(name: str) -> Engine:
        return make_engine(opt.with_budget(load_model(name), budget))

    request = _Request(choice, open_engine, engine_name, budget, scores, report, outcomes, json)
    with split_if_alone(find_recordings_or_stdin(file), options) as found:
        if len(found) == 1:
            with _ending_on_request(found[0]) as recording:
                _detect_in_one(recording, request)
        elif scores or report:
            raise InputError(f"{how_many(file, found, options)}, and --scores and --report take one.")
        else:
            _detect_in_each(found, request)


def _detect_in_one(recording: RecordingFile, request: _Request) -> None:
    faults: list[InputError] = []
    with ExitStack() as stack:
        stream = stack.enter_context(open_stream(recording, request.choice.options))
        model_name = request.choice.name_for(stream.sites, stream.summary)
        engine = stack.enter_context(request.open_engine(model_name))
        is_live = recording.file.live
        chunks = site_checked(stream, stream.summary, live=is_live)
        if is_live:
            chunks = _until_fault(chunks, stream.summary, faults)
        # A file that may yet be refused for its site prints nothing until its end.
        is_in_doubt = not is_live and is_assumed_leg(stream.summary, stream.sites)
        fallback = Fallback.of(engine.model, stream.summary, request.budget)
        is_quiet = request.json or is_in_doubt
        detection = Detection(chunks, engine, (lambda *_: None) if is_quiet else _announce, fallback)
        with _scores_file(request.scores) as table:
            results = _run(detection, table, request)
        if is_in_doubt and not request.json:
            _announce_all(detection.episodes)
        warn_if_turned(engine.model, stream.summary)
        # The scores are safe by now, so a report that fails cannot lose those of a live input.
        if request.report:
            from gaitcue.report.pages import write_recording

            ran = f"{Path(model_name).name}, {request.engine_name}"
            write_recording(request.report, stream.summary, results, detection, engine.model, ran)
    _conclude([Findings(stream.summary, detection.episodes, detection.outcomes, model_name)], request)
    if faults:
        raise InputError(f"{faults[0]} The outputs hold the {stream.summary.samples:,} samples before that.")


def _detect_in_each(files: list[RecordingFile], request: _Request) -> None:
    findings = []
    engines: dict[str, Engine] = {}
    site_check = SiteCheck()
    with ExitStack() as stack, saying_each_once():
        for stream in each_stream(files, request.choice.options, "detecting"):
            model_name = request.choice.name_for(stream.sites, stream.summary)
            if model_name not in engines:
                engines[model_name] = stack.enter_context(request.open_engine(model_name))
            engine = engines[model_name]
            fallback = Fallback.of(engine.model, stream.summary, request.budget)
            detection = Detection(site_check.watch(stream, stream.summary), engine, fallback=fallback)
            for _ in detection:
                pass
            warn_if_turned(engine.model, stream.summary)
            findings.append(Findings(stream.summary, detection.episodes, detection.outcomes, model_name))
    site_check.finish()
    if len(engines) > 1:
        log.warning("The recordings have different sensors, so their models differ. --model names one for them all.")
    _conclude(findings, request)


@contextmanager
def _ending_on_request(recording: RecordingFile) -> Iterator[RecordingFile]:
    """Ctrl-C, SIGTERM or SIGHUP ends a live input as if it had been closed."""
    file = recording.file
    if not file.live:
        yield recording
        return
    with stop_requests() as stop:
        stoppable = replace(file, open=lambda: until_stopped(file.open(), stop))
        yield replace(recording, file=stoppable)


def _until_fault(chunks: Iterator[Chunk], summary: Summary, faults: list[InputError]) -> Iterator[Chunk]:
    """A live input cannot be mended and read again, so what came before a fault is kept."""
    try:
        yield from chunks
    except InputError as fault:
        if not summary.samples:
            raise
        faults.append(fault)
    except OSError as error:
        # A port that is unplugged, or a terminal that has gone, fails instead of ending.
        if not summary.samples:
            raise
        faults.append(InputError(f"{summary.source}: {error.strerror or error}."))


def _announce_all(episodes: list[Episode]) -> None:
    for episode in episodes:
        if episode.cue_s is not None:
            _announce("cue", episode)
        _announce("end", episode)


def _announce(event: str, episode: Episode) -> None:
    if event == "cue":
        line = f"cue     {episode.cue_s:.2f} s"
    else:
        line = f"freeze  {episode.start_s:.2f} s to {episode.end_s:.2f} s ({episode.end_s - episode.start_s:.1f} s)"
    try:
        with tqdm.external_write_mode():
            print(line, flush=True)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EIO):
            raise
        # Whatever was reading these lines has gone, as a terminal does with its link. The files are still wanted.
        discard_output(sys.stdout.fileno())


@contextmanager
def _scores_file(path: Path | None) -> Iterator[TextIO | None]:
    if path is None:
        yield None
        return
    with whole_file(path) as partial, partial.open("w", newline="") as table:
        table.write(SCORES_HEADER)
        yield table


def _run(detection: Detection, table: TextIO | None, request: _Request) -> list[tuple[bool, Stretch, Output]]:
    """Runs to the end of the recording. Results are kept only for a report, since they grow with its length."""
    results = []
    with opt.progress(request.engine_name) as bar:
        for after_break, stretch, output in detection:
            bar.update(len(stretch))
            if table:
                table.write(score_rows(stretch, output))
            if request.report:
                results.append((after_break, stretch, output))
    return results


def _conclude(findings: list[Findings], request: _Request) -> None:
    if request.outcomes:
        write_outcomes(request.outcomes, findings)
    several = len(findings) > 1
    if request.json and several:
        opt.print_json({"recordings": [each.as_json() for each in findings]})
    elif request.json:
        opt.print_json(findings[0].as_json())
    elif several:
        print(outcomes_text(findings))
        log.info("%s", NOT_FOR_OUTCOMES)
    else:
        print(findings[0].as_text())
