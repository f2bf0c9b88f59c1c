"""Reading recordings: one as a stream, or whole data sets of them."""

import io
import logging
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from gaitcue.errors import InputError
from gaitcue.recordings import data_sets
from gaitcue.recordings.files import Entry, find_recordings
from gaitcue.recordings.recording import ReadOptions, Recording, Stretch, concatenate, log
from gaitcue.recordings.stream import RecordingStream, blaming

STANDARD_INPUT = "-"
_DEFAULTS = ReadOptions()

Paths = str | Path | Sequence[str | Path]


@contextmanager
def open_recording(path: str | Path, options: ReadOptions = _DEFAULTS) -> Iterator[RecordingStream]:
    """Stream one recording; `-` is standard input."""
    if str(path) == STANDARD_INPUT:
        yield RecordingStream(io.BufferedReader(io.FileIO(sys.stdin.fileno(), closefd=False)), "stdin", options)
    else:
        with open_entry(_only(Path(path)), options) as stream:
            yield stream


@contextmanager
def open_entry(entry: Entry, options: ReadOptions) -> Iterator[RecordingStream]:
    with blaming(str(entry.path)):
        file = entry.open()
    with file:
        stream = RecordingStream(file, str(entry.path), options)
        summary = stream.summary
        summary.patient = entry.patient or summary.patient or _patient_in_name(entry.path.stem)
        summary.visit = entry.visit or summary.visit or _visit_in_name(entry.path.stem)
        yield stream


def read_recording(path: str | Path, options: ReadOptions = _DEFAULTS) -> Recording:
    _only(Path(path))
    return read_recordings(path, options)[0]


def read_recordings(path: Paths, options: ReadOptions = _DEFAULTS) -> list[Recording]:
    """Read a file, or every recording in a folder or a zip, or several of those.

    Each folder or zip is a data set, and so are the files named from one folder. Where there are several sets, a
    patient is called SET/NAME, so that two clinics' patients never merge.
    """
    sets = data_sets.group([Path(path)] if isinstance(path, str | Path) else list(map(Path, path)))
    entries = [(name, entry) for name, members in sets.items() for entry in members]
    check_labels_suit(len(entries), options)
    recordings = [
        _read(entry, options, name, qualified=len(sets) > 1)
        for name, entry in tqdm(entries, "reading", unit="file", leave=False, disable=None, delay=1)
    ]
    data_sets.warn_of_mix_ups(recordings)
    return recordings


def check_labels_suit(recordings: int, options: ReadOptions) -> None:
    if recordings > 1 and options.label and Path(options.label).is_file():
        raise InputError("An episode table in --label describes one recording, and this is a set of several.")


def _read(entry: Entry, options: ReadOptions, data_set: str, *, qualified: bool) -> Recording:
    with open_entry(entry, options) as stream:
        stretches, summary = _gather(stream), stream.summary
    if options.other_side and summary.other_side_columns and summary.labelled_samples:
        other = _read_other_side(entry, replace(options, columns=tuple(summary.other_side_columns)))
        stretches = [replace(stretch, other_side=_same_instants(stretch, other)) for stretch in stretches]
        if any(stretch.other_side is None for stretch in stretches):
            summary.warn("the other side's sensor is faulty, so not all of its signal can be trained on.")
    elif options.other_side and (channels := _mirrored_channels(options.sites)):
        stretches = [replace(stretch, other_side=stretch.samples[:, channels]) for stretch in stretches]
    name = entry.path.stem
    patient = summary.patient or name
    if qualified:
        patient = f"{data_set}/{patient}"
    named = (
        replace(each, recording=name, patient=patient, data_set=data_set, visit=summary.visit) for each in stretches
    )
    return Recording(name, patient, tuple(named), summary, data_set)


def _gather(stream: RecordingStream) -> list[Stretch]:
    parts: list[list[Stretch]] = []
    for after_break, stretch in stream:
        if after_break:
            parts.append([])
        parts[-1].append(stretch)
    return [concatenate(part) for part in parts]


def _read_other_side(entry: Entry, options: ReadOptions) -> list[Stretch]:
    """In a pass of its own, so that its faults cannot break up the side that is tested. A faulty one gives nothing."""

    def already_said(_: logging.LogRecord) -> bool:
        return False

    log.addFilter(already_said)
    try:
        with open_entry(entry, options) as stream:
            stretches = _gather(stream)
    except InputError:
        return []
    finally:
        log.removeFilter(already_said)
    return [] if stream.summary.dead_s else stretches


def _mirrored_channels(sites: Sequence[str]) -> list[int]:
    """Where both legs are read, the order of channels that swaps them. A patient might as well freeze the other way."""
    mirrored = [site.replace("left", "right") if "left" in site else site.replace("right", "left") for site in sites]
    if mirrored == list(sites) or set(mirrored) != set(sites):
        return []
    return [3 * sites.index(site) + axis for site in mirrored for axis in range(3)]


def _same_instants(stretch: Stretch, others: Sequence[Stretch]) -> np.ndarray | None:
    return next((other.samples for other in others if np.array_equal(other.row, stretch.row)), None)


def _patient_in_name(name: str) -> str | None:
    match = re.match(r"(S\d+)R\d+", name, re.IGNORECASE) or re.search(r"(?<![a-z])(pt\d+)", name, re.IGNORECASE)
    return match[1].upper() if match else None


def _visit_in_name(name: str) -> str | None:
    """Stanford's visit_27.1 goes with visit_27."""
    match = re.search(r"(?<![a-z])visit[ _-]?(\d+)", name, re.IGNORECASE)
    return str(int(match[1])) if match else None


def _only(path: Path) -> Entry:
    files = find_recordings(path)
    if len(files) > 1:
        raise InputError(f"{path} holds {len(files)} recordings, and this takes one.")
    return files[0]
