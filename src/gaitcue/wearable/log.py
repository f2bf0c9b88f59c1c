"""Reading the wearable's log: from its records of state to episodes, events and a summary of each boot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from gaitcue.errors import InputError
from gaitcue.signals import RATE_HZ
from gaitcue.wearable.records import FORMAT_VERSION, LOG_BYTES, LOG_VERSION_SHIFT, RECORD_BYTES, State, unpack


class _Entry(NamedTuple):
    """The wearable's state from this time on."""

    time_s: float
    state: State


class _Run(NamedTuple):
    """Entries in a row that have something in common, and the entry that ends them, unless the power did."""

    entries: Sequence[_Entry]
    after: _Entry | None

    @property
    def start_s(self) -> float:
        return self.entries[0].time_s

    @property
    def duration_s(self) -> float:
        return (self.after or self.entries[-1]).time_s - self.start_s


class LoggedEpisode(NamedTuple):
    start_s: float
    duration_s: float
    cued: bool  # the buzzer sounded for some of it
    muted: bool  # the buzzer was muted for some of it
    complete: bool  # its end was detected, where otherwise the power or the sensor failed


class Event(NamedTuple):
    start_s: float
    duration_s: float
    event: str  # mark, muted or not_detecting


@dataclass(frozen=True)
class Boot:
    """From one power-up to the last record before the next. Its times are counted from that power-up."""

    number: int
    start_s: float  # of its first record, which is later than 0 if the log was erased meanwhile
    end_s: float
    stored_model: bool  # whether it ended with an uploaded model, or with the bitstream's own
    episodes: Sequence[LoggedEpisode]
    events: Sequence[Event]

    def events_of(self, kind: str) -> list[Event]:
        return [event for event in self.events if event.event == kind]

    @property
    def detecting_s(self) -> float:
        return self.end_s - self.start_s - sum(event.duration_s for event in self.events_of("not_detecting"))


@dataclass(frozen=True)
class Log:
    boots: Sequence[Boot]
    records: int
    damaged_records: int

    @property
    def share_used(self) -> float:
        return self.records * RECORD_BYTES / LOG_BYTES

    @property
    def is_full(self) -> bool:
        return self.share_used >= 1


def read_log(data: bytes) -> Log:
    """A record that is damaged, as by a power cut while it was written, is counted and left out."""
    records = list(unpack(data))
    boots: list[list[_Entry]] = []
    for head, ticks in filter(None, records):
        version, flags = divmod(head, 2**LOG_VERSION_SHIFT)
        if version > FORMAT_VERSION:
            raise InputError(f"The log is of version {version}, which is newer than this gaitcue. Upgrade it.")
        if version < 1:
            raise InputError("That is not a wearable's log.")
        entry = _Entry(ticks / RATE_HZ, State(flags))
        # The record of a power-up may have been lost, but the time then runs backward.
        if not boots or State.POWER_UP in entry.state or entry.time_s < boots[-1][-1].time_s:
            boots.append([])
        boots[-1].append(entry)
    numbered = [_boot(number, entries) for number, entries in enumerate(boots, 1)]
    return Log(numbered, len(records), records.count(None))


def _boot(number: int, entries: Sequence[_Entry]) -> Boot:
    episodes = [_episode(run) for run in _runs(entries, State.FREEZE)]
    runs_of_kind = {
        "mark": _runs(entries, State.MARK),
        "muted": _runs(entries, State.MUTED),
        "not_detecting": _runs(entries, State.DETECTING, is_set=False),
    }
    events = [Event(run.start_s, run.duration_s, kind) for kind, runs in runs_of_kind.items() for run in runs]
    last = entries[-1]
    return Boot(number, entries[0].time_s, last.time_s, State.STORED_MODEL in last.state, episodes, sorted(events))


def _episode(run: _Run) -> LoggedEpisode:
    states = [entry.state for entry in run.entries]
    cued = any(State.CUE in state and State.MUTED not in state for state in states)
    muted = any(State.MUTED in state for state in states)
    complete = run.after is not None and State.DETECTING in run.after.state
    return LoggedEpisode(run.start_s, run.duration_s, cued, muted, complete)


def _runs(entries: Sequence[_Entry], flag: State, *, is_set: bool = True) -> Iterator[_Run]:
    end = 0
    for has_flag, group in groupby(entries, lambda entry: flag in entry.state):
        members = list(group)
        end += len(members)
        if has_flag == is_set:
            yield _Run(members, entries[end] if end < len(entries) else None)
