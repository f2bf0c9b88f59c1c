"""One line for each way in which the machine can fail a command."""

import errno
import sys
import tempfile
import traceback

from gaitcue.system.files import NO_ROOM
from gaitcue.system.stopping import discard_output

OUT_OF_MEMORY = "out of memory. Give fewer or shorter recordings at a time, or fewer --jobs, or allow more memory."

# Naming it saves importing TensorFlow.
_TENSORFLOW_MEMORY_ERROR = "ResourceExhaustedError"
# What the loader, the threading module and C++ libraries say when they are given no memory. The last is what joblib
# says when the system has killed a worker.
_MEMORY_MESSAGES = (
    "failed to map segment",
    "cannot allocate memory",
    "can't start new thread",
    "bad_alloc",
    "sigkill(-9)",
)


def is_out_of_memory(error: BaseException | None) -> bool:
    """Libraries report it in many ways, and may wrap it in an error of their own."""
    while error is not None:
        if isinstance(error, MemoryError) or type(error).__name__ == _TENSORFLOW_MEMORY_ERROR:
            return True
        if isinstance(error, OSError) and error.errno == errno.ENOMEM:
            return True
        if any(message in str(error).lower() for message in _MEMORY_MESSAGES):
            return True
        error = error.__cause__ or error.__context__
    return False


def describe_broken_library(error: BaseException) -> str | None:
    """One line if the error came from importing a library, which may raise anything. Otherwise None."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    modules = [frame.f_globals["__name__"] for frame in frames if frame.f_code.co_name == "<module>"]
    if isinstance(error, ImportError):
        modules.append(error.name or "a library")
    libraries = [name.partition(".")[0] for name in modules if not name.startswith(("gaitcue", "__main__"))]
    if not libraries:
        return None
    cause = " ".join(str(error).split()).rstrip(".")
    return (
        f"{libraries[0]} cannot be imported ({type(error).__name__}: {cause}). Install gaitcue again in a new "
        "environment, with `--constraint constraints.txt` for versions that work together."
    )


def describe_os_error(error: OSError) -> str:
    """The place and the cause. Outputs name themselves when they fail, so any other write was to a temporary file."""
    cause = error.strerror or error
    place = error.filename2 or error.filename
    if not _flush_standard_output():
        place = "standard output"
    if place is None and error.errno in NO_ROOM:
        place = f"a temporary file in {tempfile.gettempdir()}"
    return f"{place}: {cause}." if place else f"{cause}."


def _flush_standard_output() -> bool:
    """Returns whether it could be written. If not, it is discarded, so that Python does not fail again as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        discard_output(sys.stdout.fileno())
        return False
    return True
