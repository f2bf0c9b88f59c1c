"""Fetching a published data set, and checking every file in it."""

import hashlib
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from gaitcue.errors import InputError, require_extra
from gaitcue.recordings.sources.files import InputFile, list_files, naming_errors
from gaitcue.system.files import check_writable, whole_folder
from gaitcue.system.progress import is_watched, progress_bar


def git_hash(content: bytes) -> str:
    return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()


def _is_intact(content: bytes, expected: str) -> bool:
    # Git may have changed the line ends of the copies that were hashed.
    unix = content.replace(b"\r\n", b"\n")
    copies = (content, unix, unix.replace(b"\n", b"\r\n"))
    return any(expected in (git_hash(copy), hashlib.sha256(copy).hexdigest()) for copy in copies)


def _lacking(folder: Path, hashes: Mapping[str, str]) -> list[str]:
    lacking = []
    for name, expected in hashes.items():
        path = folder / name
        if not path.is_file() or not _is_intact(path.read_bytes(), expected):
            lacking.append(name)
    return lacking


def download(folder: Path, source: str, hashes: Mapping[str, str]) -> bool:
    """Leave every file in `folder`, or change nothing there. False if they were all there already.

    `source` is a zip or a folder, here or at an address. An address of a folder ends in a slash.
    """
    wanted = _lacking(folder, hashes)
    if not wanted:
        return False
    check_writable(folder, folder=True)
    # After an error, a zip may still be open, and Windows then cannot delete it.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary, whole_folder(folder) as scratch:
        for name, copies in _copies(source, wanted, Path(temporary)):
            if not copies:
                raise InputError(f"{source} is not the whole data set: it lacks {name}. Nothing was kept.")
            intact = [content for content in copies if _is_intact(content, hashes[name])]
            if not intact:
                raise InputError(f"{name} from {source} fails its checksum. Nothing was kept.")
            (scratch / name).write_bytes(intact[0])
    return True


def _copies(source: str, names: Sequence[str], temporary: Path) -> Iterator[tuple[str, list[bytes]]]:
    """The contents of the files of each name. A copy of a whole repository may hold several."""
    is_here = Path(source).exists()
    if source.endswith("/") and not is_here:
        for name in progress_bar(names, "downloading", "file"):
            yield name, [fetch(source + name, temporary / name, progress=False).read_bytes()]
        return
    copy = Path(source) if is_here else fetch(source, temporary / "download.zip", progress=is_watched())
    files = list_files(copy)
    for name in names:
        yield name, [_content(file, source) for file in files if file.path.name == name]


def _content(file: InputFile, source: str) -> bytes:
    with naming_errors(source), file.open() as stream:
        return stream.read()


def fetch(url: str, path: Path, *, progress: bool) -> Path:
    require_extra("data")
    import pooch

    try:
        pooch.HTTPDownloader(progressbar=progress, timeout=60)(url, str(path), None)
    except OSError as error:
        raise InputError(
            f"The download from {url} failed ({type(error).__name__}). Try again, or pass a saved copy to --url."
        ) from None
    return path
