"""Motion-BIDS, whose tables of samples have no header. Their sidecars state the channels, the rate and the events."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePath

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.columns import names
from gaitcue.recordings.recording import MAX_RATE_HZ
from gaitcue.recordings.sources import cells
from gaitcue.recordings.sources.files import InputFile, absolute, file_on_disk, naming_errors
from gaitcue.recordings.sources.header import Header
from gaitcue.recordings.sources.source import TIME, Column, Event, StatedFacts
from gaitcue.recordings.sources.text import read_all_rows, read_whole

_SIDECARS = ("motion.json", "channels.tsv", "events.tsv")
_KINDS = {"ACCEL": "acc", "GYRO": "gyro", "ANGVEL": "gyro"}
# A sidecar may lie in the folder of the data, the session, the participant or the whole set.
_LEVELS = 4
_EVENT_TIMES = ("onset", "duration", "sample", "response_time")
_OTHER_FOLDERS = {"sourcedata", "derivatives", "code", "phenotype", "stimuli"}


def is_motion(path: PurePath) -> bool:
    return path.name.startswith("sub-") and path.name.endswith("_motion.tsv")


def is_other_part(path: PurePath, root: PurePath) -> bool:
    """For a file in a set that has motion data: whether it is one of the set's other tables."""
    is_aside = root in path.parents and not _OTHER_FOLDERS.isdisjoint(path.relative_to(root).parts)
    return is_aside or (path.suffix == ".tsv" and not is_motion(path))


def sidecars_above(path: Path) -> list[InputFile]:
    """A sidecar may lie above the file or the folder that was named, as far up as the set's description."""
    found = []
    for folder in absolute(path).parents[:_LEVELS]:
        found += [file_on_disk(file) for ending in _SIDECARS for file in folder.glob(f"*{ending}")]
        if (folder / "dataset_description.json").exists():
            break
    return found


def with_sidecars(file: InputFile, files: Sequence[InputFile]) -> InputFile:
    """A file with no table of channels is left as it is, to be read as any other."""
    settings, channels, events = (_applying_to(file, ending, files) for ending in _SIDECARS)
    if not channels:
        return file
    entities = _entities(file.path)
    stated = StatedFacts(_rate_hz(settings), patient=f"sub-{entities['sub']}", visit=entities.get("ses"))
    if events:
        stated = replace(stated, events=_events(events[-1]))
    listed = _records(channels[-1], {"name", "component", "type", "tracked_point", "units"})
    rates = {each.get("sampling_frequency") for each in listed if each.get("type", "").upper() in _KINDS} - {None}
    if stated.rate_hz and not np.allclose(cells.numbers(list(map(str, rates)), "."), stated.rate_hz, rtol=0.05):
        raise InputError(
            f"{channels[-1].path} gives another rate than its sidecar's {stated.rate_hz:g} Hz. Correct one."
        )
    columns = [_column(position, channel) for position, channel in enumerate(listed)]
    return replace(file, header=Header([], columns, stated, len(columns)))


def _entities(path: PurePath) -> dict[str, str]:
    return {key: value for key, _, value in (part.partition("-") for part in path.name.split("_")[:-1])}


def _applying_to(file: InputFile, ending: str, files: Sequence[InputFile]) -> list[InputFile]:
    """Those in its folder or above, whose names have no entity that it lacks. The nearest comes last."""
    entities = _entities(file.path).items()
    folders = absolute(file.path).parents
    named = [each for each in files if f"_{each.path.name}".endswith(f"_{ending}")]
    found = {absolute(each.path): each for each in named if _entities(each.path).items() <= entities}
    nearest_last = sorted(found, key=lambda path: (len(path.parts), len(path.name)))
    return [found[path] for path in nearest_last if path.parent in folders]


def _rate_hz(sidecars: list[InputFile]) -> float | None:
    settings = {}
    for sidecar in sidecars:
        with naming_errors(sidecar.path), sidecar.open() as stream:
            content = read_whole(stream)
            try:
                settings.update(json.loads(content))
            except (ValueError, TypeError, RecursionError) as error:
                raise InputError(f"it is not a JSON object ({error}).") from None
    missing = str(settings.get("MissingValues", ""))
    if not cells.is_missing(missing) and cells.is_number(missing) and float(missing) != 0:
        raise InputError(f"{sidecars[-1].path}: missing values are written as {missing}. Write them as n/a.")
    rates = (settings.get("SamplingFrequencyEffective"), settings.get("SamplingFrequency"))
    return next((float(rate) for rate in rates if isinstance(rate, int | float) and 0 < rate <= MAX_RATE_HZ), None)


def _records(table: InputFile, required: set[str]) -> list[dict[str, str]]:
    """Without their missing cells."""
    with naming_errors(table.path), table.open() as stream:
        header, *rows = read_all_rows(stream, values_a_row=0).cells or [[]]
        if not required <= set(header):
            raise InputError(f"BIDS requires the columns {', '.join(sorted(required))}.")
    return [{name: cell for name, cell in zip(header, row, strict=False) if not cells.is_missing(cell)} for row in rows]


def _column(position: int, channel: dict[str, str]) -> Column:
    """Named as the later stages know sensors. Any other channel must not pass for one."""
    kind = channel.get("type", "").upper()
    name = {"LATENCY": TIME, "MISC": channel.get("name", "")}.get(kind, f"channel {position + 1}")
    if kind not in _KINDS or channel.get("status") == "bad":
        return Column(position, name, name)
    # Only its site and side, since a word such as `lateral` would pass for an axis.
    placement = channel.get("placement", "")
    parts = [
        names.place_in(placement) if names.site_of(placement) else placement,
        channel.get("tracked_point"),
        _KINDS[kind],
        channel.get("component"),
    ]
    name = " ".join(dict.fromkeys(filter(None, parts)))
    return Column(position, name, f"{name} {channel.get('units', '')}")


def _events(table: InputFile) -> tuple[Event, ...]:
    events = []
    for row in _records(table, {"onset", "duration"}):
        try:
            start_s, duration_s = cells.numbers([row.get("onset", ""), row.get("duration", "0")], ".")
        except cells.BadCell as bad:
            raise InputError(f"{table.path}: {bad.cell[:40]!r} is not a number of seconds.") from None
        values = {column: value for column, value in row.items() if column not in _EVENT_TIMES}
        events.append(Event(start_s, duration_s, values))
    return tuple(events)
