"""The `data` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gaitcue.errors import InputError, choose
from gaitcue.recordings.datasets.download import download
from gaitcue.recordings.datasets.published import PUBLISHED

_SETS_HELP = f"{', '.join(PUBLISHED)}. Default: all."


def data(
    names: Annotated[list[str] | None, Argument(help=_SETS_HELP, metavar="[SET]...")] = None,
    out: Annotated[Path | None, Option(help="The folder for one set. Default: data/SET.")] = None,
    url: Annotated[str | None, Option(help="Where one set is: a zip or a folder, here or at an address.")] = None,
) -> None:
    """Download the public data sets, and verify them."""
    if (out or url) and len(names or PUBLISHED) > 1:
        raise InputError("--out and --url are for one data set at a time. Name it, as in `gaitcue data daphnet`.")
    data_sets = [choose("data set", name, PUBLISHED) for name in names or PUBLISHED]
    for chosen in data_sets:
        folder = out or Path("data") / chosen.name
        hashes = chosen.hashes
        fetched = download(folder, url or chosen.url, hashes)
        state = "are now" if fetched else "were already"
        print(f"{len(hashes)} verified recordings {state} in {folder}.")
        print(chosen.credit)
