"""The command line. Only this package reaches back to gaitcue_hls, gaitcue_sim and gaitcue_host."""

import atexit
import codecs
import gc
import io
import logging
import sys
import warnings
from contextlib import suppress
from importlib.metadata import version
from typing import Annotated

import numpy as np
import typer
from tqdm import tqdm

from gaitcue.cli import (
    assessing,
    converting,
    cueing,
    detecting,
    evaluating,
    fetching,
    hardware,
    inspecting,
    models,
    verifying,
    wearable,
)
from gaitcue.errors import GaitcueError, InputError
from gaitcue.system.failures import OUT_OF_MEMORY, describe_broken_library, describe_os_error, is_out_of_memory
from gaitcue.system.stopping import discard_output, unwinding_on_signals

_KEPT_BYTES = 16 * 2**20

log = logging.getLogger("gaitcue")
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    verifying.demo,
    fetching.data,
    inspecting.inspect,
    detecting.detect,
    cueing.live,
    assessing.assess,
    assessing.adapt,
    models.train,
    models.personalise,
    models.cue,
    evaluating.evaluate,
    evaluating.compare,
    evaluating.reproduce,
    converting.hls,
    converting.predict,
    verifying.sim,
    hardware.bench,
    hardware.synth,
    hardware.bitstream,
    wearable.upload,
    wearable.record,
    wearable.log,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gaitcue {version('gaitcue')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """From accelerometer recordings to a verified FPGA core that detects freezing of gait, or to a scored study.

    Research software, not a medical device.
    """


class _ConsoleHandler(logging.Handler):
    """Writes to standard error without breaking up a progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        # A terminal that has gone must not cost the outputs.
        with suppress(OSError):
            tqdm.write(prefix + record.getMessage(), sys.stderr)


def _log_to_console() -> None:
    log.handlers = [_ConsoleHandler()]
    log.propagate = False
    log.setLevel(logging.INFO)


def _log_warning(message: Warning | str, *_: object, **__: object) -> None:
    log.warning("%s", message)


def _configure_output_encoding() -> None:
    """Let any name be printed, whatever the locale. A terminal that claims to be ASCII is nearly always UTF-8."""
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        if codecs.lookup(stream.encoding).name in ("ascii", "utf-8"):
            stream.reconfigure(encoding="utf-8", errors="surrogateescape")
        else:
            stream.reconfigure(errors="backslashreplace")


def _keep_freed_memory() -> None:
    """glibc would return each block's arrays to the system, and fault them in again for the next block.

    It keeps up to twice the largest allocation that it has seen freed. These pages are never touched.
    """
    np.empty(_KEPT_BYTES, np.uint8)


def main(arguments: list[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    # The reader makes a short-lived list for each row, which would set off the garbage collector all the time.
    gc.set_threshold(50_000)
    # Nor need it search the libraries' objects as the process ends, which takes a third of a second after numba.
    atexit.register(gc.freeze)
    _keep_freed_memory()
    _configure_output_encoding()
    _log_to_console()
    try:
        return _run(arguments)
    except Exception as error:
        exit_code = InputError.exit_code
        if is_out_of_memory(error):
            message = OUT_OF_MEMORY
        elif isinstance(error, GaitcueError):
            message = str(error)
            exit_code = error.exit_code
        elif broken_library := describe_broken_library(error):
            message = broken_library
        elif isinstance(error, OSError):
            message = describe_os_error(error)
        else:
            raise
    print(f"error: {message}", file=sys.stderr)
    return exit_code


def _run(arguments: list[str] | None) -> int:
    try:
        with unwinding_on_signals(), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.showwarning = _log_warning
            app(arguments, prog_name="gaitcue")
    except SystemExit as stop:
        if stop.code:
            return int(stop.code)
    try:
        # Otherwise a full disk would be met only as Python exits.
        sys.stdout.flush()
    except BrokenPipeError:
        # A reader such as `head` has seen enough.
        discard_output(sys.stdout.fileno())
    return 0
