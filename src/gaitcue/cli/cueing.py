"""live, which cues from a laptop."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, TypedDict

from typer import Argument, Option

from gaitcue.cli import options as opt
from gaitcue.cli.reading import ReadFlags, reads_recordings
from gaitcue.errors import GaitcueError, InputError
from gaitcue.live.conditions import Condition, make_plan
from gaitcue.live.events import RunEvent, SerialTrigger
from gaitcue.live.feeds import Feed, open_feed
from gaitcue.live.links import DEFAULT_BAUD
from gaitcue.live.lsl import MarkerOutlet
from gaitcue.live.metronome import Metronome
from gaitcue.live.record import RunRecord
from gaitcue.live.run import LiveRun
from gaitcue.live.speaker import Speaker
from gaitcue.live.terminal import open_terminal
from gaitcue.model.cue import CueSettings
from gaitcue.model.model_file import load_model
from gaitcue.recordings import ReadOptions, Summary
from gaitcue.runtime.engine import Engine
from gaitcue.runtime.fallback import Fallback
from gaitcue.runtime.model_choice import ModelChoice
from gaitcue.runtime.reference import ReferenceEngine
from gaitcue.signals import BOTH_LEGS, ONE_LEG, RATE_HZ, accelerometers
from gaitcue.system.stopping import Stop, stop_requests

_SOURCE_HELP = (
    "A serial port, a pipe, - for standard input, lsl:NAME, or a recording to replay in real time. "
    "Two are the left and the right leg's."
)
_MODEL_HELP = "A model file, or a shipped one. Default: the one that suits the sensors."
_CUEING_HELP = "When the metronome sounds. Default: freeze. random sounds for the baseline's share of the time."
_TEMPO_HELP = "Beats a minute, or a share of the baseline's cadence, as in 110%. Default: the model's own."
_BASELINE_HELP = "The folder of an earlier run of this patient."
_SILENCES = (RunEvent.SENSOR_SILENT, RunEvent.LEFT_SILENT, RunEvent.RIGHT_SILENT)


class LiveResult(TypedDict):
    """What --json prints."""

    model: str | None
    samples: int
    episodes: list[dict[str, float | None]]  # the fields of each `Episode`
    sounded_cues: int
    sounded_s: float
    damaged_lines: int
    silences: int
    gaps: int
    sound_failures: int
    trials: int


@reads_recordings
def live(
    sources: Annotated[list[str], Argument(help=_SOURCE_HELP, metavar="SOURCE [SOURCE]")],
    out: Annotated[Path, Option(help="The folder for samples.csv, episodes.csv and the rest of the record.")],
    model_name: Annotated[str | None, Option("--model", help=_MODEL_HELP)] = None,
    cueing: Annotated[Condition | None, Option(help=_CUEING_HELP)] = None,
    silent: Annotated[bool, Option("--silent", help="Log without cueing, as --cueing never does.")] = False,
    tempo: Annotated[str | None, Option(help=_TEMPO_HELP)] = None,
    baseline: Annotated[Path | None, Option(help=_BASELINE_HELP, metavar="RUN")] = None,
    patient: Annotated[str | None, Option(help="Whose run it is, so that assess can pair it with others.")] = None,
    baud: Annotated[int, Option(min=1, help="The speed of the sensor's serial port.")] = DEFAULT_BAUD,
    markers: Annotated[bool, Option("--markers", help="Send each event to the LSL stream gaitcue.")] = False,
    trigger: Annotated[str | None, Option(help="Send each event to this serial port.", metavar="PORT")] = None,
    budget: opt.NewBudget = None,
    *,
    flags: ReadFlags,
    json: opt.Json = False,
) -> None:
    """Sound a metronome during each freeze, from one or two sensors or a replayed recording, and record the walk.

    Ctrl-C, SIGTERM or SIGHUP ends it, and nothing is lost. It is not a medical device.
    """
    if silent and cueing not in (None, Condition.NEVER):
        raise InputError("--silent is --cueing never. Give one or the other.")
    choice = _model_choice(sources, model_name, flags)
    plan = make_plan(Condition.NEVER if silent else cueing or Condition.FREEZE, tempo, baseline, patient)
    if plan.cadence:
        opt.log.info("The cadence is %.0f steps a minute, so the tempo is %d.", plan.cadence, plan.tempo_bpm)
    record = RunRecord(out, patient, {"cueing": plan.condition.value, "cadence": plan.cadence})

    def detector_for(sites: tuple[str, ...], summary: Summary) -> tuple[Engine, Fallback | None]:
        nonlocal model_name
        model_name = choice.name_for(sites, summary)
        record.note_model(Path(model_name).name)
        model = opt.with_budget(load_model(model_name), budget)
        return ReferenceEngine(model), Fallback.of(model, summary, budget)

    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests())
        feeds = _open_feeds(sources, choice.options, baud, stop)
        # Whatever goes wrong, each feed's thread must let go of its sensor.
        stack.callback(stop.end)
        speaker = Speaker(Metronome(CueSettings.tempo_bpm))
        if plan.condition is not Condition.NEVER:
            stack.enter_context(speaker)
        listeners = _listeners(stack, markers, trigger)
        run = LiveRun(feeds, record, plan, speaker, stop, stack.enter_context(open_terminal()), listeners)
        try:
            run.run(detector_for)
        except GaitcueError as fault:
            if not run.samples:
                raise
            raise type(fault)(f"{fault} {out} holds the {run.samples:,} samples before that.") from None
    _conclude(run, record, model_name, json)


def _model_choice(sources: list[str], name: str | None, flags: ReadFlags) -> ModelChoice:
    if len(sources) == 1:
        return ModelChoice.of(flags.options, name, may_choose=True)
    if len(set(sources)) != 2 or len(sources) != 2:
        raise InputError("live takes one source, or two different ones: the left leg's and then the right's.")
    choice = ModelChoice.of(replace(flags, site=None).options, name or "imu-both", may_choose=False)
    if choice.options.sites != BOTH_LEGS or flags.site:
        raise InputError(
            "Two sources are the left and the right lower leg. Leave out --site, and --model if it reads one."
        )
    return choice


def _open_feeds(sources: list[str], options: ReadOptions, baud: int, stop: Stop) -> list[Feed]:
    if len(sources) == 1:
        return [open_feed(sources[0], options, baud, stop)]
    feeds = []
    for source, site in zip(sources, accelerometers(BOTH_LEGS), strict=True):
        of_leg = replace(options, sites=ONE_LEG, site=(site,), sampler=None)
        feeds.append(open_feed(source, of_leg, baud, stop, is_one_of_two=True))
    return feeds


def _listeners(stack: ExitStack, markers: bool, trigger: str | None) -> list[Callable[[RunEvent], None]]:
    listeners: list[Callable[[RunEvent], None]] = []
    if trigger:
        listeners.append(stack.enter_context(closing(SerialTrigger(trigger))).send)
    if markers:
        listeners.append(MarkerOutlet().send)
    return listeners


def _conclude(run: LiveRun, record: RunRecord, model_name: str | None, json: bool) -> None:
    result = LiveResult(
        model=model_name,
        samples=run.samples,
        episodes=[asdict(episode) for episode in run.episodes],
        sounded_cues=run.events[RunEvent.CUE_START],
        sounded_s=run.sounded_samples / RATE_HZ,
        damaged_lines=run.damaged_lines,
        silences=sum(run.events[event] for event in _SILENCES),
        gaps=run.events[RunEvent.GAP],
        sound_failures=run.events[RunEvent.SOUND_LOST],
        trials=record.trials,
    )
    lines = {
        "Recorded": f"{run.samples / RATE_HZ:.1f} s, in {record.folder}",
        "Trials": record.trials,
        "Freezes": len(run.episodes),
        "Cues sounded": f"{result['sounded_cues']}, for {run.sounded_samples / run.samples:.0%} of the time",
        "Damaged lines": run.damaged_lines,
        "Sensor fell silent": f"{result['silences']} times",
        "Gaps": result["gaps"],
        "Sound stopped": f"{result['sound_failures']} times",
    }
    opt.print_result(json, result, lines)
