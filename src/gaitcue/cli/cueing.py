"""live, which cues from a laptop."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Annotated, TypedDict

from typer import Argument, Option

from gaitcue.cli import options as opt
from gaitcue.cli.reading import ReadFlags, reads_recordings
from gaitcue.errors import GaitcueError, InputError
from gaitcue.live.events import RunEvent, SerialTrigger
from gaitcue.live.feeds import Feed, open_feed
from gaitcue.live.links import DEFAULT_BAUD
from gaitcue.live.lsl import MarkerOutlet
from gaitcue.live.metronome import Metronome, playing
from gaitcue.live.record import check_folder
from gaitcue.live.run import KEYS_HELP, LiveRun
from gaitcue.live.terminal import open_terminal
from gaitcue.model import Model
from gaitcue.model.cue import CueSettings
from gaitcue.model.model_file import load_model
from gaitcue.recordings import Stretch, Summary
from gaitcue.recordings.recording import Chunk
from gaitcue.runtime.model_choice import ModelChoice
from gaitcue.runtime.site_check import site_checked
from gaitcue.signals import BOTH_LEGS, RATE_HZ
from gaitcue.system.progress import is_watched
from gaitcue.system.stopping import stop_requests

_SOURCE_HELP = "A serial port, a pipe, - for standard input, lsl:NAME, or a recording to replay in real time."
_MODEL_HELP = "A model file, or a shipped one. Default: the one that suits the sensor, on one leg or the lower back."


class LiveResult(TypedDict):
    """What --json prints."""

    model: str | None
    samples: int
    episodes: list[dict[str, float | None]]  # the fields of each `Episode`
    sounded_cues: int
    damaged_lines: int
    silences: int


class _SiteCheckedFeed(Feed):
    """It ends with a request for --site if none is stated, and the sensor does not move as a leg does."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed

    @property
    def summary(self) -> Summary:  # type: ignore[override]
        return self._feed.summary

    @property
    def damaged_lines(self) -> int:
        return self._feed.damaged_lines

    @property
    def shows_gaps(self) -> bool:
        return self._feed.shows_gaps

    def __iter__(self) -> Iterator[Chunk]:
        chunks = iter(self._feed)
        if first := next(chunks, None):
            yield from site_checked(chain([first], chunks), self.summary, live=True)


@reads_recordings
def live(
    source: Annotated[str, Argument(help=_SOURCE_HELP, metavar="SOURCE")],
    out: Annotated[Path, Option(help="The folder for samples.csv, episodes.csv and events.csv.")],
    model_name: Annotated[str | None, Option("--model", help=_MODEL_HELP)] = None,
    silent: Annotated[bool, Option("--silent", help="Log without cueing, for a sham condition.")] = False,
    baud: Annotated[int, Option(min=1, help="The speed of the sensor's serial port.")] = DEFAULT_BAUD,
    markers: Annotated[bool, Option("--markers", help="Send each event to the LSL stream gaitcue.")] = False,
    trigger: Annotated[str | None, Option(help="Send each event to this serial port.", metavar="PORT")] = None,
    budget: opt.NewBudget = None,
    *,
    flags: ReadFlags,
    json: opt.Json = False,
) -> None:
    """Sound a metronome during each freeze, from a sensor or a replayed recording, and record the walk.

    Ctrl-C, SIGTERM or SIGHUP ends it, and nothing is lost. It is not a medical device.
    """
    choice = ModelChoice.of(flags.options, model_name, may_choose=True, one_leg=True)
    if choice.options.sites == BOTH_LEGS:
        raise InputError(f"{model_name} reads both legs, and live cues from one. Leave out --model, or name imu.")
    check_folder(out)
    metronome = Metronome(CueSettings.tempo_bpm)
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests())
        feed = _SiteCheckedFeed(open_feed(source, choice.options, baud, stop))
        # Whatever goes wrong, the feed's thread must let go of the sensor.
        stack.callback(stop.end)
        if not silent:
            stack.enter_context(playing(metronome))
        listeners = _listeners(stack, markers, trigger)
        if is_watched():
            opt.log.info("%s", KEYS_HELP)
        run = LiveRun(feed, stop, stack.enter_context(open_terminal()), metronome, listeners, is_sham=silent)

        def model_for(first: Stretch) -> Model:
            nonlocal model_name
            model_name = choice.name_for(first.sites, feed.summary)
            return opt.with_budget(load_model(model_name), budget)

        try:
            run.run(model_for, out)
        except GaitcueError as fault:
            if not run.samples:
                raise
            raise type(fault)(f"{fault} {out} holds the {run.samples:,} samples before that.") from None

    result = LiveResult(
        model=model_name,
        samples=run.samples,
        episodes=[asdict(episode) for episode in run.episodes],
        sounded_cues=run.sounded_cues,
        damaged_lines=feed.damaged_lines,
        silences=run.silences,
    )
    lines = {
        "Recorded": f"{run.samples / RATE_HZ:.1f} s, in {out}",
        "Freezes": len(run.episodes),
        "Cues sounded": run.sounded_cues,
        "Damaged lines": feed.damaged_lines,
        "Sensor fell silent": f"{run.silences} times",
    }
    opt.print_result(json, result, lines)


def _listeners(stack: ExitStack, markers: bool, trigger: str | None) -> list[Callable[[RunEvent], None]]:
    listeners: list[Callable[[RunEvent], None]] = []
    if trigger:
        listeners.append(stack.enter_context(closing(SerialTrigger(trigger))).send)
    if markers:
        listeners.append(MarkerOutlet().send)
    return listeners
