"""The two schedules for a core that works out of order.

A *folded* program overlaps samples. One sample's steps are placed so that no two need the same part of the core in the
same cycle, modulo the program's length. Each turn of the program then takes a new sample, and does the later steps of
the samples before it.

A program of *several turns* has one for each sample of a stride, with only the stages that are due in it.

In both, a filler works for its group's next run, in the first sample that has its word.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from gaitcue.core.array.layout import MemoryLayout
from gaitcue.core.array.program import Program
from gaitcue.core.array.steps import Group, Step, groups_of
from gaitcue.core.pipeline import Pipeline

# Every such core has room for this many samples and their results.
FEWEST_SLOTS = 4
_LONG_AGO = -(2**30)
# Each length that is tried for a folded program is this many times the last, and a cycle more at least.
_GROWTH = 1.02


class _Part(Enum):
    """Each serves one group in a cycle."""

    MULTIPLIERS = auto()
    SHARED_CONTEXT = auto()
    FINISHED_SUMS = auto()
    WRITE_PORT = auto()


class _NoRoomError(Exception):
    """The fold is too short."""


class _Timetable:
    """The steps that are placed so far, and the parts of the core that they take, modulo any `fold`.

    No word may be written after the `deadline`.
    """

    def __init__(self, layout: MemoryLayout, pipeline: Pipeline, fold: int = 0, deadline: float = math.inf) -> None:
        self.layout = layout
        self.pipeline = pipeline
        self.fold = fold
        self._deadline = deadline
        self.steps: dict[int, Step] = {}
        # The cycles of the latest sample's last output, and of the latest write.
        self.last_word = _LONG_AGO
        self.last_write = 0
        # How many samples each buffer is read before its newest, which in a fold may be a later sample's.
        self.spans = [0] * len(layout.words)
        self._taken: dict[_Part, set[int]] = {part: set() for part in _Part}
        # By buffer, word and sample.
        self._written: dict[tuple[int, int, int], int] = {}
        # The cycle of the latest step that finished a group, for each buffer.
        self._last_steps: dict[int, int] = {}
        # The first and the last cycle of each group's latest run.
        self._runs: dict[Group, tuple[int, int]] = {}
        self._begun: set[Group] = set()

    def first_start(self, earliest: int) -> int:
        """Of a turn, whose input needs the write port."""
        return next(start for start in itertools.count(earliest) if self._is_free(_Part.WRITE_PORT, self._input(start)))

    def take_sample(self, sample: int, start: int) -> None:
        self._write(0, range(self.layout.words[0]), sample, self._input(start))

    def place_turn(self, groups: Sequence[Group], sample: int, start: int) -> None:
        for group in groups:
            if group.stage.rate.is_due(sample):
                self._place_run(group, sample, start)
        for group in groups:
            self._place_fillers(group, sample, start)

    def writes(self, buffer: int, words: Iterable[int], sample: int) -> list[int]:
        """The cycles in which these words are written."""
        if self.fold:
            return [self._written[buffer, word, 0] + sample * self.fold for word in words]
        return [self._written.get((buffer, word, sample), _LONG_AGO) for word in words]

    def _input(self, start: int) -> range:
        first = start + self.pipeline.first_raw_word
        return range(first, first + self.layout.words[0])

    def _slot(self, cycle: int) -> int:
        return cycle % self.fold if self.fold else cycle

    def _is_free(self, part: _Part, cycles: Iterable[int]) -> bool:
        return self._taken[part].isdisjoint(map(self._slot, cycles))

    def _take(self, part: _Part, cycles: Iterable[int]) -> None:
        self._taken[part].update(map(self._slot, cycles))

    def _write(self, buffer: int, words: range, sample: int, cycles: range) -> None:
        self._take(_Part.WRITE_PORT, cycles)
        self._written |= {(buffer, word, sample): cycle for word, cycle in zip(words, cycles, strict=True)}
        self.last_write = max(self.last_write, cycles[-1])

    def _write_of(self, step: Step, sample: int) -> int:
        return self.writes(step.source, [step.tile.word], sample - step.delay)[0]

    def _issue(self, group: Group, step: Step, cycle: int) -> None:
        """In the first pass, no work was done ahead for the group's first run."""
        self._take(_Part.MULTIPLIERS, [cycle])
        self.steps[cycle] = step._replace(clear_if_first=group not in self._begun and not step.clear)
        self._begun.add(group)
        later_samples = 0
        if self.fold:
            (write,) = self.writes(step.source, [step.tile.word], 0)
            later_samples = max(0, (cycle - write - self.pipeline.write_to_step + 1) // self.fold)
        self.spans[step.source] = max(self.spans[step.source], step.delay + later_samples)

    def _place_run(self, group: Group, sample: int, start: int) -> None:
        """The last step comes as early as it can, and the others just before it, so that their context is soon free."""
        latency = group.latency(self.pipeline, self.layout.columns)
        writes = [self._write_of(step, sample) for step in group.critical]
        bypass = writes[-1] - self.pipeline.forward_lead
        earliest = max(start, bypass, self._earliest_last_step(group, sample, latency))
        cycles = self._first_room(group, writes, start, earliest)
        last = cycles[-1]
        leaving = range(last, last + len(group.words))
        written = range(leaving.start + latency, leaving.stop + latency)
        for step, write, cycle in zip(group.critical, writes, cycles, strict=True):
            step = step._replace(forward=cycle < write, clear=cycle == cycles[0] and not group.fillers)
            step = step._replace(words_out=len(written) * (cycle == last), first_run=group not in self._runs)
            self._issue(group, step, cycle)
        if not group.context:
            self._take(_Part.SHARED_CONTEXT, range(cycles[0], last + 1))
        self._take(_Part.FINISHED_SUMS, leaving)
        self._write(group.buffer, group.words, sample, written)
        self._last_steps[group.buffer] = last
        self._runs[group] = cycles[0], last
        if group.buffer == len(self.layout.stages) and group.words.stop == self.layout.words[-1]:
            self.last_word = written[-1]

    def _earliest_last_step(self, group: Group, sample: int, latency: int) -> int:
        # A stage's groups come in order.
        bounds = [self._last_steps.get(group.buffer, _LONG_AGO) + len(group.critical)]
        if (source := group.stage.skip_source) is not None:
            writes = self.writes(source, group.words, sample)
            bounds.append(group.skip_ready(writes, self.pipeline, self.layout.columns))
        if group.stage.takes_maximum and group in self._runs:
            bounds.append(self._runs[group][1] + self.pipeline.maximum_runs_apart)
        if group.buffer == len(self.layout.stages):
            # The last sample's outputs are in the queue of results before these overwrite them.
            bounds.append(self.last_word + self.pipeline.word_to_result() + 1 - latency)
        return max(bounds)

    def _first_room(self, group: Group, writes: Sequence[int], start: int, earliest: int) -> list[int]:
        """The cycles for the group's critical steps, whose words are written in these cycles."""
        latency = group.latency(self.pipeline, self.layout.columns)
        last = earliest
        while last + latency <= self._deadline:
            leaving = range(last, last + len(group.words))
            written = (cycle + latency for cycle in leaving)
            can_leave = self._is_free(_Part.FINISHED_SUMS, leaving) and self._is_free(_Part.WRITE_PORT, written)
            cycles = self._cycles_back_from(last, start, group, writes) if can_leave else []
            if len(cycles) == len(writes):
                return cycles[::-1]
            # Each further cycle makes room for one more step at most.
            last += max(1, (len(writes) - len(cycles)) // 2 if cycles else 1)
        raise _NoRoomError

    def _cycles_back_from(self, last: int, start: int, group: Group, writes: Sequence[int]) -> list[int]:
        """For as many of the steps as find room, from the last."""
        cycles: list[int] = []
        for cycle in range(last, max(start - 1, last - self.fold if self.fold else -1), -1):
            place = len(writes) - 1 - len(cycles)
            bypass = writes[place] - self.pipeline.forward_lead
            has_its_word = cycle >= writes[place] + self.pipeline.write_to_step
            has_its_word |= cycle == bypass and not group.critical[place].delay
            if cycle < bypass or not (group.context or self._is_free(_Part.SHARED_CONTEXT, [cycle])):
                break
            if has_its_word and self._is_free(_Part.MULTIPLIERS, [cycle]):
                cycles.append(cycle)
            if len(cycles) in (0, len(writes)):
                break
        return cycles

    def _place_fillers(self, group: Group, sample: int, start: int) -> None:
        period, phase = group.stage.rate
        samples_to_run = (phase - sample - 1) % period + 1
        # No filler can come before the run before, which has the context.
        leads = [min(period, step.delay) for step in group.fillers]
        clear = samples_to_run == max(leads, default=0)
        first, last = self._runs.get(group, (start, _LONG_AGO))
        cycle = max(start, last + 1)
        for filler, lead in zip(group.fillers, leads, strict=True):
            if lead != samples_to_run:
                continue
            step = filler.ahead(lead)._replace(clear=clear)
            cycle = max(cycle, self._write_of(step, sample) + self.pipeline.write_to_step)
            while True:
                if self.fold and cycle >= first + self.fold:
                    raise _NoRoomError
                if self._is_free(_Part.MULTIPLIERS, [cycle]):
                    break
                cycle += 1
            self._issue(group, step, cycle)
            clear = False


class Limits(NamedTuple):
    """A folded program is of use only within these."""

    last_word: int
    cycles: float
    slots: int


def folded(layout: MemoryLayout, pipeline: Pipeline, contexts: int, outputs: int, limits: Limits) -> Program | None:
    """The shortest that is found."""
    groups = groups_of(layout, contexts)
    steps = sum(len(group.critical) + len(group.fillers) for group in groups)
    fold = max(steps, layout.first_word[-1], outputs, _shortest_turn(layout, pipeline), pipeline.maximum_runs_apart)
    while fold <= limits.cycles:
        try:
            program = _folded(_Timetable(layout, pipeline, fold, limits.last_word), groups, outputs)
            if program.last_word <= limits.last_word and program.slots <= limits.slots:
                return program
        except _NoRoomError:
            pass
        fold = math.ceil(fold * _GROWTH)
    return None


def _folded(timetable: _Timetable, groups: Sequence[Group], outputs: int) -> Program:
    layout = timetable.layout
    pipeline = timetable.pipeline
    fold = timetable.fold
    timetable.take_sample(0, 0)
    timetable.place_turn(groups, 0, 0)
    # A layer's masks and results count on one sample's words all coming before the next sample's.
    for buffer, words in enumerate(layout.words):
        writes = timetable.writes(buffer, range(words), 0)
        wait = pipeline.word_to_result() if buffer == len(layout.stages) else 0
        if writes[-1] + wait - writes[0] >= fold:
            raise _NoRoomError
    steps = {cycle % fold: step._replace(age=cycle // fold) for cycle, step in timetable.steps.items()}
    delivered = timetable.last_word + pipeline.word_to_result() + outputs + 1
    slots = math.ceil(max(delivered, max(timetable.steps) + 1) / fold)
    cycles = [steps.get(cycle) for cycle in range(fold)]
    return Program(layout, pipeline, groups, cycles, timetable.last_word, timetable.spans, slots=slots)


def in_turns(layout: MemoryLayout, pipeline: Pipeline, contexts: int, outputs: int, samples: int) -> Program:
    """Every stage's period must divide `samples`."""
    groups = groups_of(layout, contexts)
    timetable = _Timetable(layout, pipeline)
    turn_ends = {}
    # For each sample, the cycle from which it needs neither its slot in the queue nor its skip connections.
    released: list[int] = []
    last_words = []
    start = 0
    last_word = 0
    delivered = 0
    for sample in range(samples):
        timetable.take_sample(sample, start)
        timetable.place_turn(groups, sample, start)
        end = max(start + _shortest_turn(layout, pipeline), max(timetable.steps, default=0) + 1)
        holds = not layout.stages[-1].rate.is_due(sample)
        if holds:
            end = max(end, timetable.last_word + pipeline.scores_apart)
        else:
            last_word = max(last_word, timetable.last_word - start)
        if sample + 1 >= FEWEST_SLOTS:
            end = max(end, released[sample + 1 - FEWEST_SLOTS])
        # The program starts again with an empty pipeline.
        if sample + 1 == samples:
            end = max(end, timetable.last_write + pipeline.write_to_step, delivered + outputs)
            end = max(end, timetable.last_word + pipeline.word_to_result() + outputs * (not holds))
        end = timetable.first_start(end)
        if holds:
            timetable.last_word = end
        last_words.append(max(timetable.last_word, delivered - pipeline.word_to_result()))
        delivered = last_words[-1] + pipeline.word_to_result() + outputs
        released.append(max(delivered, timetable.last_write) + 1)
        turn_ends[end - 1] = holds
        start = end
    cycles = [timetable.steps.get(cycle) for cycle in range(start)]
    return Program(layout, pipeline, groups, cycles, last_word, timetable.spans, turn_ends, FEWEST_SLOTS, last_words)


def _shortest_turn(layout: MemoryLayout, pipeline: Pipeline) -> int:
    """The input stage has given all of a sample's words before it takes the next."""
    return pipeline.first_raw_word + layout.words[0] + 1
