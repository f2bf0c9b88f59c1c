"""Labels, from a column, from Kaggle's event columns, or from a table of start and end times."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.columns import names
from gaitcue.recordings.columns.formats import DAPHNET, KAGGLE, STANFORD
from gaitcue.recordings.labels.counts import SampleCounts
from gaitcue.recordings.labels.episode_table import EpisodeTable, episodes_in
from gaitcue.recordings.labels.fields import about_ignored
from gaitcue.recordings.recording import ReadOptions, ReadWarning, Remark
from gaitcue.recordings.sources import cells
from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.headings import plain
from gaitcue.recordings.sources.source import Column, Rows
from gaitcue.signals import FREEZE, NO_FREEZE, RATE_HZ, UNLABELLED

_SHORTEST_FREEZE_S = 0.25
_MOST_IGNORED = 100
# A sample that lies on the edge of an episode must not fall to the other side by a rounding error.
_EDGE_TOLERANCE_S = 1e-6
_BINARY = {0: NO_FREEZE, 1: FREEZE}
_CODES = {DAPHNET: {0: UNLABELLED, 1: NO_FREEZE, 2: FREEZE}, STANFORD: {**_BINARY, 2: FREEZE}}


def _unlabelled(rows: Rows) -> np.ndarray:
    return np.full(len(rows), UNLABELLED)


@dataclass(frozen=True)
class Labels:
    name: str | None = None  # of the column or table that they come from
    read: Callable[[Rows], np.ndarray] = _unlabelled  # from rows to a label for each
    episodes_listed: int | None = None  # in an episode table
    remarks: tuple[Remark, ...] = ()
    ignored: list[str] = field(default_factory=list)  # a column's other values, which `read` adds as it meets them
    # An episode table labels the samples by their times, in place of the rows.
    at_times: Callable[[np.ndarray], np.ndarray] | None = None
    offset_s: float | None = None  # the time on the recording's clock at which the labels' own clock starts
    model_labelled: bool = False
    of_a_study: bool = False  # then a trial with no freezes is no surprise


def labels_from_columns(source: BufferedSource, file_format: str, options: ReadOptions) -> Labels:
    if options.label_tier or options.label_offset or options.label_offsets:
        raise InputError("--label-tier and --label-offset are for an episode table, and --label names no such file.")
    codes = _CODES.get(file_format, _BINARY)
    if options.label:
        return _from_flag(source, options.label, codes)
    if file_format == KAGGLE:
        return _from_events(source)
    if file_format == DAPHNET:
        return _from_column(source.columns[-1], codes)

    found = [column for column in source.columns if names.is_label(column)]
    if not found:
        return Labels()
    column = found[0]
    if len(found) > 1 or not _holds_numbers(source, column):
        warning = ReadWarning(f"{column} may hold labels, but is not read as such. Pass --label COLUMN=VALUE.")
        return Labels(remarks=(warning,))
    if plain(column.name).startswith("annotation") and len(source.columns) > 9:
        codes = _CODES[DAPHNET]
    return _from_column(column, codes)


def _holds_numbers(source: BufferedSource, column: Column) -> bool:
    try:
        source.head(1).numbers(column)
    except InputError:
        return False
    return True


def _from_column(column: Column, codes: dict[int, int]) -> Labels:
    return Labels(str(column), lambda rows: _decode(rows, column, codes))


def _decode(rows: Rows, column: Column, codes: dict[int, int]) -> np.ndarray:
    values = rows.numbers(column)
    unknown = ~np.isin(values, list(codes)) & ~np.isnan(values)
    if unknown.any():
        first = int(unknown.argmax())
        raise InputError(
            f"{rows.place(first)}, {column}: the label {values[first]:g} is none of "
            f"{', '.join(map(str, codes))}. Say which value means a freeze with --label COLUMN=VALUE."
        )
    return np.select([values == code for code in codes], list(codes.values()), UNLABELLED)


def _from_flag(source: BufferedSource, flag: str, codes: dict[int, int]) -> Labels:
    name, _, value = flag.partition("=")
    column = source.find_column(name, "--label is no file, and")
    if not value:
        return _from_column(column, codes)

    wanted = cells.as_name(value).casefold()
    ignored: list[str] = []

    def label_of(text: str) -> int:
        if not text:
            return UNLABELLED
        if text.casefold() == wanted:
            return FREEZE
        if text not in ignored and len(ignored) < _MOST_IGNORED:
            ignored.append(text)
        return NO_FREEZE

    def read(rows: Rows) -> np.ndarray:
        texts = rows.texts(column)
        labels = {text: label_of(cells.as_name(text)) for text in dict.fromkeys(texts)}
        return np.array([labels[text] for text in texts])

    return Labels(flag, read, ignored=ignored)


def _from_events(source: BufferedSource) -> Labels:
    """Kaggle has a column for each kind of freeze, and others that say whether a row was rated at all."""

    def named(*wanted: str) -> list[Column]:
        return [column for column in source.columns if column.name.lower() in wanted]

    events = named("starthesitation", "turn", "walking", "event")
    if not events:
        return Labels()
    columns = events + named("valid", "task")

    def read(rows: Rows) -> np.ndarray:
        flags = np.array([_decode(rows, column, _BINARY) for column in columns])
        rated = (flags[len(events) :] == 1).all(axis=0)
        return np.where(rated, flags[: len(events)].max(axis=0), UNLABELLED)

    return Labels(", ".join(map(str, columns)), read)


def labels_of_standing() -> Labels:
    """Nobody freezes in a recording of quiet standing, so it needs no column of labels."""
    return Labels("quiet standing", lambda rows: np.full(len(rows), NO_FREEZE))


def labels_from_table(table: EpisodeTable, offset_s: float | None) -> Labels:
    episodes = episodes_in(table, offset_s or 0.0)
    lengths_s = episodes.ends_s - episodes.starts_s
    remarks = [*table.remarks, *episodes.remarks]
    if len(lengths_s):
        remarks += _check_length(float(np.median(lengths_s)))

    def at_times(time_s: np.ndarray) -> np.ndarray:
        started = np.searchsorted(episodes.starts_s, time_s + _EDGE_TOLERANCE_S, "right")
        ended = np.searchsorted(episodes.ends_s, time_s + _EDGE_TOLERANCE_S, "right")
        return (started > ended).astype(np.int8)

    return Labels(
        name=str(table.path),
        episodes_listed=len(lengths_s),
        remarks=tuple(remarks),
        at_times=at_times,
        offset_s=offset_s,
        model_labelled=table.model_labelled,
    )


def check_labels(
    labels: Labels, counts: SampleCounts, file_format: str, rate_hz: float, options: ReadOptions
) -> list[Remark]:
    """Once the whole recording has been read: whether its labels are plausible, and which values were ignored."""
    doubts = _doubts(labels, counts, file_format, rate_hz, options)
    return doubts + about_ignored(labels.ignored, "If they are, give them the value that --label names.")


def _doubts(
    labels: Labels, counts: SampleCounts, file_format: str, rate_hz: float, options: ReadOptions
) -> list[Remark]:
    name = labels.name
    listed = labels.episodes_listed
    if name is None:
        return []
    if listed and not counts.episodes:
        raise InputError(
            f"none of the episodes in {name} lies on its clock, which runs from {counts.start_s:.1f} s to "
            f"{counts.end_s:.1f} s. If the table counts from the recording's start, pass "
            f"--label-offset {counts.start_s:.3f}."
        )
    if listed and counts.episodes < listed:
        return [ReadWarning(f"{listed - counts.episodes} listed episodes lie outside it. --label-offset moves them.")]
    if listed or labels.of_a_study:
        return []
    if counts.episodes:
        return _check_length(counts.freeze_samples / counts.episodes / RATE_HZ)

    # There is no freeze. That is usual in Daphnet itself, but a file that only looks like it may use other codes.
    in_daphnet_codes = file_format == DAPHNET and listed is None and "=" not in name
    unlike_daphnet = rate_hz != RATE_HZ or not re.match("column|annot", name, re.IGNORECASE)
    if in_daphnet_codes and unlike_daphnet:
        return [ReadWarning(f"{name} is read in Daphnet's codes and holds no 2. If 1 is a freeze, use --label.")]
    if options.label or not counts.labelled_samples:
        return [ReadWarning(f"its labels from {name} come out empty: they hold no freeze.")]
    return []


def _check_length(typical_s: float) -> list[Remark]:
    if typical_s >= _SHORTEST_FREEZE_S:
        return []
    warning = ReadWarning(
        f"its labelled freezes last only about {typical_s:.2g} s, which is implausibly short. "
        "Check the labels' unit, and that they mark whole episodes."
    )
    return [warning]
