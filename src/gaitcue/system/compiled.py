"""Fast stand-ins from the `fast` extra. Each replaces NumPy code that defines it, and gives exactly the same."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

# Importing numba and compiling take about as long as the NumPy forms need for this many samples. Nothing is
# cached on disk, where it could go stale or be damaged.
_WORTHWHILE_SAMPLES = 200_000
# These libraries take several hundred MB of address space, which a process under a lower cap needs for its data.
_ROOMY_BYTES = 2**32


class Accelerator:
    """A decorator for a function that imports a library, and returns a fast function made with it."""

    are_allowed = True

    def __init__(self, prepare: Callable[[], Callable[..., Any]]) -> None:
        self._prepare = prepare
        self._samples_seen = 0

    def for_samples(self, count: int) -> Callable[..., Any] | None:
        """The fast function, once the process has had enough work for it to pay. None means that NumPy must do it."""
        if not self.are_allowed:
            return None
        self._samples_seen += count
        return self._prepared if self._samples_seen >= _WORTHWHILE_SAMPLES else None

    @cached_property
    def _prepared(self) -> Callable[..., Any] | None:
        if _address_space_is_short():
            return None
        try:
            return self._prepare()
        except ImportError:
            return None


class CompiledLoop(Accelerator):
    """A decorator for a function that is written for numba."""

    def __init__(self, loop: Callable[..., Any]) -> None:
        super().__init__(self._compile)
        self._loop = loop

    def _compile(self) -> Callable[..., Any]:
        import numba

        return numba.njit(self._loop, nogil=True, error_model="numpy")


@contextmanager
def without_accelerators() -> Iterator[None]:
    """For work in real time, which cannot pause for seconds while a library loads and compiles."""
    before = Accelerator.are_allowed
    Accelerator.are_allowed = False
    try:
        yield
    finally:
        Accelerator.are_allowed = before


def _address_space_is_short() -> bool:
    if sys.platform == "win32":
        return False
    import resource

    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    return cap != resource.RLIM_INFINITY and cap < _ROOMY_BYTES
