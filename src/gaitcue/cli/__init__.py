"""The command line. Only this package reaches back to gaitcue_hls, gaitcue_sim and gaitcue_host."""

import codecs
import gc
import io
import logging
import sys
import warnings
from importlib.metadata import version
from typing import Annotated

import typer
from tqdm import tqdm

from gaitcue.cli import detecting, evaluating, fetching, hardware, models, verifying, wearable
from gaitcue.errors import GaitcueError, InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    verifying.demo,
    fetching.data,
    detecting.inspect,
    detecting.detect,
    models.train,
    models.personalise,
    models.cue,
    evaluating.evaluate,
    evaluating.compare,
    evaluating.reproduce,
    hardware.hls,
    verifying.sim,
    hardware.bench,
    hardware.synth,
    hardware.bitstream,
    wearable.upload,
    wearable.record,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gaitcue {version('gaitcue')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print it.")] = False,
) -> None:
    """From accelerometer recordings to a verified FPGA core that detects freezing of gait.

    Research software, not a medical device.
    """


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tqdm.write(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(), sys.stderr)


def _print_any_name() -> None:
    """Whatever the locale. One that claims to be ASCII is in truth nearly always UTF-8."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            if codecs.lookup(stream.encoding).name in ("ascii", "utf-8"):
                stream.reconfigure(encoding="utf-8", errors="surrogateescape")
            else:
                stream.reconfigure(errors="backslashreplace")


def main(arguments: list[str] | None = None) -> int:
    """Returns the exit code."""
    # The reader makes a short-lived list for each row, which would set off the collector all the time.
    gc.set_threshold(50_000)
    _print_any_name()
    log = logging.getLogger("gaitcue")
    log.handlers, log.propagate = [_Messages()], False
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.showwarning = lambda message, *_, **__: log.warning("%s", message)
            app(arguments, prog_name="gaitcue")
    except SystemExit as stop:
        return int(stop.code or 0)
    except OSError as error:
        print(f"error: {error.filename or 'a file'}: {error.strerror or error}.", file=sys.stderr)
        return InputError.exit_code
    except GaitcueError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_code
    return 0
