"""Fast stand-ins from the `fast` extra. Each replaces NumPy code that defines it, and gives exactly the same."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property, partial
from typing import Any

from gaitcue.system.failures import describe_broken_library

log = logging.getLogger(__name__)

_LIBRARIES = ("numba", "pyarrow")
# Importing numba and compiling take about as long as the NumPy forms need for this many samples.
_WORTHWHILE_SAMPLES = 200_000
# A file of this size holds that many, even with dozens of columns.
_WORTHWHILE_BYTES = 64 * 2**20
# These libraries take several hundred MB of address space, which a process under a lower cap needs for its data.
_ROOMY_BYTES = 2**32


class Accelerator:
    """A decorator for a function that imports a library, and returns a fast function made with it."""

    are_allowed = True
    # Whether the process is known to have enough work ahead, so that none of it need be done slowly first.
    are_awaited = False

    def __init__(self, prepare: Callable[[], Callable[..., Any]]) -> None:
        self._prepare = prepare
        self._samples_seen = 0

    def for_samples(self, count: int) -> Callable[..., Any] | None:
        """The fast function, once the process has had enough work for it to pay. None means that NumPy must do it."""
        if not self.are_allowed:
            return None
        self._samples_seen += count
        is_worthwhile = self.are_awaited or self._samples_seen >= _WORTHWHILE_SAMPLES
        return self._prepared if is_worthwhile else None

    @cached_property
    def _prepared(self) -> Callable[..., Any] | None:
        if _address_space_is_short():
            return None
        try:
            return self._prepare()
        except Exception as error:
            if isinstance(error, ModuleNotFoundError) and error.name in _LIBRARIES:
                return None
            problem = describe_broken_library(error)
            if problem is None:
                raise
            _warn_once(problem)
            return None


class CompiledLoop(Accelerator):
    """A decorator for a function that is written for numba.

    Numba keeps the machine code beside Python's bytecode, and compiles again when the loop's file changes. So a loop
    may use no constant or function from another file.
    """

    def __init__(self, loop: Callable[..., Any]) -> None:
        super().__init__(self._compile)
        self._loop = loop

    def _compile(self) -> Callable[..., Any]:
        import numba

        compiler = partial(numba.njit, self._loop, nogil=True, error_model="numpy")
        uncached = compiler()
        try:
            loop = compiler(cache=True)
        except RuntimeError:
            # No folder can be written to.
            return uncached

        def run(*arguments: Any) -> Any:
            nonlocal loop
            try:
                return loop(*arguments)
            except Exception:
                # A damaged cache or a full disk fails in many ways, but always before the loop starts.
                loop = uncached
                return loop(*arguments)

        return run


def expect_file(size_bytes: int) -> None:
    """After a large file is announced, the accelerators start at once."""
    if size_bytes >= _WORTHWHILE_BYTES:
        Accelerator.are_awaited = True


@contextmanager
def without_accelerators() -> Iterator[None]:
    """For work in real time, which cannot pause for seconds while a library loads and compiles."""
    before = Accelerator.are_allowed
    Accelerator.are_allowed = False
    try:
        yield
    finally:
        Accelerator.are_allowed = before


@cache
def _warn_once(problem: str) -> None:
    log.warning("%s Until then, long recordings take longer, and give the same results.", problem)


def _address_space_is_short() -> bool:
    if sys.platform == "win32":
        return False
    import resource

    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    return cap != resource.RLIM_INFINITY and cap < _ROOMY_BYTES
