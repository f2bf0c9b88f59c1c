"""The `data` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gaitcue.errors import InputError, choose
from gaitcue.recordings.datasets.download import download
from gaitcue.recordings.datasets.published import PUBLISHED, PublishedSet
from gaitcue.training.everyday_sets import EVERYDAY_SETS, EverydaySet

_NAMES = (*PUBLISHED, *EVERYDAY_SETS)
_SETS_HELP = f"{', '.join(_NAMES)}. Default: all."


def data(
    names: Annotated[list[str] | None, Argument(help=_SETS_HELP, metavar="[SET]...")] = None,
    out: Annotated[Path | None, Option(help="The folder for one set. Default: data/SET.")] = None,
    url: Annotated[str | None, Option(help="Where one set is: a zip or a folder, here or at an address.")] = None,
) -> None:
    """Download the public data sets."""
    if (out or url) and len(names or _NAMES) > 1:
        raise InputError("--out and --url are for one data set at a time. Name it, as in `gaitcue data daphnet`.")
    known: dict[str, PublishedSet | EverydaySet] = {**PUBLISHED, **EVERYDAY_SETS}
    for chosen in [choose("data set", name, known) for name in names or _NAMES]:
        folder = out or Path("data") / chosen.name
        if isinstance(chosen, PublishedSet):
            fetched = download(folder, url or chosen.url, chosen.hashes)
            recordings = f"{len(chosen.hashes)} verified recordings"
        else:
            fetched = chosen.download(folder, url or chosen.url)
            recordings = "The recordings"
        print(f"{recordings} {'are now' if fetched else 'were already'} in {folder}.")
        print(chosen.credit)
