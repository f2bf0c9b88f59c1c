"""Reading recordings: one as a stream, or whole data sets of them."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeGuard

from gaitcue.errors import InputError
from gaitcue.recordings.columns.sensors import BOTH_SIDES
from gaitcue.recordings.datasets import data_sets
from gaitcue.recordings.datasets.discovery import (
    RecordingFile,
    find_recordings,
    find_recordings_or_stdin,
    in_memory,
    split_file,
)
from gaitcue.recordings.datasets.other_leg import OtherLeg, with_legs_swapped
from gaitcue.recordings.datasets.repeats import saying_each_once
from gaitcue.recordings.datasets.stream import RecordingStream
from gaitcue.recordings.labels.label_files import LabelFiles, names_label_files
from gaitcue.recordings.recording import ReadOptions, Recording, Stretch, Summary, join_chunks
from gaitcue.recordings.sources.files import naming_errors, open_source
from gaitcue.signals import SIDES
from gaitcue.system.progress import progress_bar

_DEFAULTS = ReadOptions()

# A path, or a table in memory: an array, a DataFrame, or a dictionary of columns.
Data = object


@contextmanager
def open_recording(path: str | Path, options: ReadOptions = _DEFAULTS) -> Iterator[RecordingStream]:
    """Stream one recording; `-` is standard input."""
    path = Path(path)
    with split_if_alone(find_recordings_or_stdin(path), options) as found:
        _refuse_several(path, found, options)
        with open_stream(found[0], options) as stream:
            yield stream


def read_recording(path: Data, options: ReadOptions = _DEFAULTS) -> Recording:
    """Read one recording into memory, from a path, an array or a DataFrame."""
    if _is_path(path):
        name = Path(path)
        files = find_recordings(name)
        data_set = data_sets.name_of(name)
    else:
        files = [in_memory(path)]
        data_set = files[0].identity.stem
        name = Path(data_set)
    with split_if_alone(files, options) as found:
        _refuse_several(name, found, options)
        return _read(found[0], options, _label_files(found, options), data_set, one_of_several_sets=False)


def read_recordings(path: Data, options: ReadOptions = _DEFAULTS) -> list[Recording]:
    """Read a file, or every recording in a folder or a zip, or several of those, or an array or a DataFrame.

    Each folder or zip is a data set, and so are the files named from one folder. Where there are several sets, a
    patient is called SET/NAME, so that two clinics' patients never merge. A long table gives a recording for each
    patient and visit.
    """
    sets = _sets_in(path)
    files = [(data_set, file) for data_set, members in sets.items() for file in members]
    recordings: list[Recording] = []
    path_of: dict[tuple[str, str], str] = {}
    with saying_each_once(), labelling([file for _, file in files], options) as label_files:
        for data_set, file in progress_bar(files, "reading", "file"):
            with split_file(file, options, by_visit=True) as parts:
                if label_files and len(parts) > 1:
                    label_files.add_recordings([part.identity.name for part in parts])
                for part in parts:
                    first = path_of.setdefault((data_set, part.identity.stem), part.identity.path)
                    if first != part.identity.path:
                        raise InputError(f"{part.identity.path} and {first} have the same name. Rename one.")
                    recordings.append(_read(part, options, label_files, data_set, one_of_several_sets=len(sets) > 1))
        _refuse_none(recordings)
        data_sets.warn_of_mix_ups(recordings)
    return recordings


def _is_path(data: Data) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(data, str | os.PathLike)


def _sets_in(data: Data) -> dict[str, list[RecordingFile]]:
    if _is_path(data):
        return data_sets.group([Path(data)])
    is_table = hasattr(data, "shape") or hasattr(data, "items")
    if isinstance(data, Iterable) and not is_table:
        data = list(data)
        if all(map(_is_path, data)):
            return data_sets.group([Path(each) for each in data])
    file = in_memory(data)
    return {file.identity.stem: [file]}


def _label_files(files: Sequence[RecordingFile], options: ReadOptions) -> LabelFiles | None:
    if not names_label_files(options):
        return None
    return LabelFiles(options, [file.identity.name for file in files])


@contextmanager
def labelling(files: Sequence[RecordingFile], options: ReadOptions) -> Iterator[LabelFiles | None]:
    """The labels for all these recordings, if --label names files. At the end, it names those that found no use."""
    label_files = _label_files(files, options)
    yield label_files
    if label_files:
        label_files.warn_of_unused()


@contextmanager
def split_if_alone(files: list[RecordingFile], options: ReadOptions) -> Iterator[list[RecordingFile]]:
    """Enough to tell one recording from several. `each_stream` splits the remaining files, each in its turn."""
    found: list[RecordingFile] = []
    remaining = iter(files)
    with ExitStack() as kept_open:
        with saying_each_once():
            for file in remaining:
                with ExitStack() as opened:
                    parts = opened.enter_context(split_file(file, options))
                    if parts:
                        kept_open.push(opened.pop_all())
                found += parts
                if len(found) > 1:
                    break
        _refuse_none(found)
        yield [*found, *remaining]


def _refuse_none(found: Sequence[object]) -> None:
    if not found:
        raise InputError("None of the files is a recording. `gaitcue inspect FILE` says why a file cannot be read.")


def _each_recording(files: Iterable[RecordingFile], options: ReadOptions) -> Iterator[RecordingFile]:
    """Each must be read before the next is asked for, because that closes its file."""
    for file in files:
        with split_file(file, options) as parts:
            yield from parts


def each_stream(files: Sequence[RecordingFile], options: ReadOptions, title: str) -> Iterator[RecordingStream]:
    """Each must be read before the next is asked for. `title` is that of the progress bar."""
    with labelling(files, options) as label_files:
        for file in progress_bar(files, title, "file", wanted=len(files) > 1):
            with split_file(file, options) as parts:
                if label_files and len(parts) > 1:
                    label_files.add_recordings([part.identity.name for part in parts])
                for part in parts:
                    with _open(part, options, label_files) as stream:
                        yield stream


def open_stream(recording: RecordingFile, options: ReadOptions) -> AbstractContextManager[RecordingStream]:
    """For the only recording of a command."""
    return _open(recording, options, _label_files([recording], options))


@contextmanager
def _open(recording: RecordingFile, options: ReadOptions, label_files: LabelFiles | None) -> Iterator[RecordingStream]:
    if recording.rows is None:
        with open_source(recording.file) as source:
            yield RecordingStream(source, recording.identity, options, label_files)
        return
    with naming_errors(recording.identity.path):
        rows = recording.rows()
    yield RecordingStream(rows, recording.identity, options, label_files)


def how_many(path: Path, files: Iterable[RecordingFile], options: ReadOptions) -> str:
    """For a message to someone who must choose one recording."""
    parts = [recording.identity.part for recording in _each_recording(files, options)]
    named = [part for part in parts if part]
    which = f" ({', '.join(named[:6])}; --rows COLUMN=VALUE chooses)" if named else ""
    return f"{path} holds {len(parts)} recordings{which}"


def _refuse_several(path: Path, found: list[RecordingFile], options: ReadOptions) -> None:
    if len(found) > 1:
        raise InputError(f"{how_many(path, found, options)}, and this takes one.")


def _read(
    recording: RecordingFile,
    options: ReadOptions,
    label_files: LabelFiles | None,
    data_set: str,
    *,
    one_of_several_sets: bool,
) -> Recording:
    with _open(recording, options, label_files) as stream:
        stretches = _read_stretches(stream, options)
    summary = stream.summary
    name = summary.recording
    patient = summary.patient or name
    if one_of_several_sets:
        patient = f"{data_set}/{patient}"
    named = [
        replace(each, recording=name, patient=patient, data_set=data_set, visit=summary.visit) for each in stretches
    ]
    return Recording(name, patient, tuple(named), summary, data_set)


def _read_stretches(stream: RecordingStream, options: ReadOptions) -> list[Stretch]:
    """With their other side, if that is wanted. Outside a study, it serves only to train on, with labels."""
    summary = stream.summary
    options = replace(options, sites=stream.sites, optional_gyro=())
    if not options.other_side:
        return join_chunks(stream)
    if not (summary.other_side_columns and (summary.label_column or options.as_study)):
        return with_legs_swapped(join_chunks(stream), options.sites)

    other_leg = OtherLeg(stream.source, summary.other_side_columns, options)
    stretches = join_chunks(stream.chunks(also_read=other_leg.read))
    if not (summary.labelled_samples or options.as_study):
        return with_legs_swapped(stretches, options.sites)
    both_legs = other_leg.added_to(stretches)
    is_faulty = any(stretch.other_side is None for stretch in both_legs)
    if not options.as_study:
        if is_faulty:
            summary.warn("the other side's sensor is faulty, so not all of its signal can be trained on.")
        return both_legs
    if is_faulty:
        summary.warn("the other side's sensor is faulty, so only one leg is used.")
        return stretches
    _describe_both_legs(summary)
    return both_legs


def _describe_both_legs(summary: Summary) -> None:
    summary.sites = 2 * summary.sites
    summary.legs = sorted(SIDES, key=lambda side: side not in summary.legs)
    summary.notes = [note for note in summary.notes if not note.startswith(BOTH_SIDES)]
