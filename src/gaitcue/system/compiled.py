"""Loops that numba compiles, where it is installed. Each stands in for NumPy code that defines it, and equals that."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

# Importing numba and compiling take about as long as the NumPy forms need for this many samples. Nothing is
# cached on disk, where it could go stale or be damaged.
_WORTHWHILE_SAMPLES = 200_000


class CompiledLoop:
    """A decorator for a function that is written for numba."""

    def __init__(self, loop: Callable[..., Any]) -> None:
        self._loop = loop
        self._samples_seen = 0

    def for_samples(self, count: int) -> Callable[..., Any] | None:
        """The compiled loop, once the process has had enough work for it to pay. None means that NumPy must do it."""
        self._samples_seen += count
        return self._compiled if self._samples_seen >= _WORTHWHILE_SAMPLES else None

    @cached_property
    def _compiled(self) -> Callable[..., Any] | None:
        try:
            import numba
        except ImportError:
            return None
        return numba.njit(self._loop, nogil=True)
