"""Running joblib's work on a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

import joblib

from gaitcue.errors import InputError, require_extra


@contextmanager
def dask_backend(scheduler: str) -> Iterator[None]:
    require_extra("cluster")
    from distributed import Client

    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client, joblib.parallel_config("dask"):
        yield
