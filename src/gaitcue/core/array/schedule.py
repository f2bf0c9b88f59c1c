"""What the array does in each cycle of a sample. The core only follows this schedule, and has no interlocks.

The critical steps are those that need the new sample. They are issued as early as the pipeline allows, and take their
words through the bypass where they can. The older taps need only past samples, so their steps are fillers: they go
into the cycles in which the critical steps wait. A filler works for this sample if its layer has yet to start, and
for the next sample if its layer has finished. Meanwhile its group's partial sums stay in a context of the accumulators.

Steps that fill only part of the array are not merged. They fall in the last layer or in the waits, so merging them
would not shorten the latency, and it would need a second input to the array and an adder across its rows.

Cycle 0 follows the cycle in which a sample is taken, or in which the front end gives its last word.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from gaitcue.core import pipeline
from gaitcue.core.array.layout import MemoryLayout
from gaitcue.core.array.stages import Stage, Term
from gaitcue.model.network import Network


class Step(NamedTuple):
    """One cycle of work for the array: a tile of weights times a word of activations."""

    stage: int
    group: int
    term: int
    tap: int
    word: int
    source: int  # the buffer that holds the word
    # The rest are fields of the instruction word, which `tables.instruction_fields` explains.
    delay: int
    sum_index: int = 0
    forward: bool = False
    clear: bool = False
    clear_if_first: bool = False
    words_out: int = 0


@dataclass(eq=False)
class _Group:
    """The output channels of a stage that the array computes together, one in each row."""

    first_word: int
    words: int
    critical: list[Step]
    fillers: deque[Step] = field(default_factory=deque)  # those that are not placed yet
    critical_cycles: list[int] = field(default_factory=list)
    this_sample_filler_cycles: list[int] = field(default_factory=list)
    next_sample_filler_cycles: list[int] = field(default_factory=list)


class Schedule:
    """`cycles` holds the step of each cycle, or None for a wait. `last_word` is the cycle of the last output word.

    A `lean` core has no bypass, sends every word through the skip adder, and cannot read its history as it writes.
    """

    def __init__(self, network: Network, layout: MemoryLayout, contexts: int, *, lean: bool = False) -> None:
        self._layout = layout
        self._lean = lean
        self._steps: dict[int, Step] = {}
        # The cycle in which each word of each buffer is written.
        self._written: list[list[int]] = [[] for _ in layout.words]
        # The cycles in which a write has the history's only port.
        self._port_busy: set[int] = set()
        if network.front_end:
            self._note_writes(0, [-1] * layout.words[0])
        else:
            self._note_writes(0, [pipeline.FIRST_RAW_WORD + word for word in range(layout.words[0])])

        groups = self._groups(contexts)
        self.contexts = 1 + sum(bool(group.fillers) for group in groups)
        self._place_critical(groups)
        self._place_fillers(groups)
        for group in groups:
            self._mark_clears(group)
        self.critical_steps = sum(len(group.critical) for group in groups)
        self.last_word = self._written[-1][-1]
        self.cycles: list[Step | None] = [self._steps.get(cycle) for cycle in range(self._length(groups))]

    @property
    def steps(self) -> list[Step]:
        return [step for step in self.cycles if step]

    def _groups(self, contexts: int) -> list[_Group]:
        """Groups with older taps get a context each, while there are any. The rest share context 0.

        A group that shares its context cannot pause, so all its steps are critical.
        """
        layout = self._layout
        groups = []
        next_context = 1
        for number, stage in enumerate(layout.stages):
            for group in range(layout.groups(stage)):
                first_word = group * layout.group_words
                words = min(layout.group_words, layout.words[number + 1] - first_word)
                steps = self._steps_of(number, stage, group)
                if next_context < contexts and any(step.delay for step in steps):
                    steps = [step._replace(sum_index=next_context) for step in steps]
                    next_context += 1
                    critical = [step for step in steps if not step.delay]
                    fillers = deque(step for step in steps if step.delay)
                    groups.append(_Group(first_word, words, critical, fillers))
                else:
                    groups.append(_Group(first_word, words, steps))
        return groups

    def _steps_of(self, number: int, stage: Stage, group: int) -> list[Step]:
        """A group's steps, with the terms in the order in which their buffers are written."""
        steps = []
        for index, term in sorted(enumerate(stage.terms), key=lambda numbered: numbered[1].source):
            for tap in range(len(term.weights)):
                delay = term.span - tap * term.dilation
                for word in self._words_read(term, group):
                    steps.append(Step(number, group, index, tap, word, term.source, delay))
        return steps

    def _words_read(self, term: Term, group: int) -> range:
        layout = self._layout
        outputs = range(term.weights.shape[2])[group * layout.rows : (group + 1) * layout.rows]
        words = layout.positions[term.source][term.inputs_of(outputs)] // layout.columns
        return range(words[0], words[-1] + 1)

    def _place_critical(self, groups: list[_Group]) -> None:
        cycle = 0
        array_drained = 0
        # A group that reads only the input's first words could otherwise finish while its last are being written.
        last_write = self._written[0][-1]
        for group in groups:
            *leading_steps, last_step = group.critical
            stage = self._layout.stages[last_step.stage]
            latency = pipeline.step_to_word(self._layout.columns, adds_skip=stage.leaves_late or self._lean)
            for step in leading_steps:
                cycle = self._issue(group, step, earliest=cycle) + 1

            # The last step sends the sums out. Those of the group before must have left the array, the words must be
            # written in order, and the skip connection must be there in time.
            earliest = max(cycle, array_drained, last_write + 1 - latency, self._skip_ready(stage, group))
            issued = self._issue(group, last_step._replace(words_out=group.words), earliest)
            writes = [issued + latency + word for word in range(group.words)]
            self._note_writes(last_step.stage + 1, writes)
            cycle = issued + 1
            array_drained = issued + group.words
            last_write = writes[-1]

    def _issue(self, group: _Group, step: Step, earliest: int) -> int:
        """Place a critical step in the first cycle in which it can get its word, and return that cycle."""
        cycle = earliest
        while not (self._can_forward(step, cycle) or self._can_read(step, cycle)):
            cycle += 1
        self._steps[cycle] = step._replace(forward=self._can_forward(step, cycle))
        group.critical_cycles.append(cycle)
        return cycle

    def _note_writes(self, buffer: int, cycles: list[int]) -> None:
        self._written[buffer] += cycles
        if self._lean:
            self._port_busy.update(cycles)

    def _skip_ready(self, stage: Stage, group: _Group) -> int:
        """The first cycle for the group's last step at which each word of its skip connection comes in time."""
        if stage.skip is None:
            return 0
        writes = self._written[stage.skip.source][group.first_word : group.first_word + group.words]
        # The words are needed one a cycle, so each may be written a cycle later than the one before.
        latest = max(write - word for word, write in enumerate(writes))
        return latest - pipeline.step_to_skip_deadline(self._layout.columns)

    def _can_forward(self, step: Step, cycle: int) -> bool:
        if self._lean or step.delay:
            return False
        return self._written[step.source][step.word] == cycle + pipeline.FORWARD_LEAD

    def _can_read(self, step: Step, cycle: int) -> bool:
        if cycle in self._port_busy:
            return False
        return step.delay > 0 or cycle >= self._written[step.source][step.word] + pipeline.WRITE_TO_STEP

    def _place_fillers(self, groups: list[_Group]) -> None:
        waiting = [group for group in groups if group.fillers]
        cycle = 0
        while waiting:
            if cycle not in self._steps:
                self._fill(cycle, waiting)
                waiting = [group for group in waiting if group.fillers]
            cycle += 1

    def _fill(self, cycle: int, waiting: list[_Group]) -> None:
        # The next sample's work comes first, since a later wait may find nothing else to do.
        for group in waiting:
            if group.critical_cycles[-1] >= cycle:
                continue
            step = _for_next_sample(group.fillers[0])
            if self._can_read(step, cycle):
                group.fillers.popleft()
                group.next_sample_filler_cycles.append(cycle)
                self._steps[cycle] = step
                return

        # Failing that, take work from the group that starts last, since it will have the least time to work ahead.
        group = waiting[-1]
        if group.critical_cycles[0] > cycle:
            group.this_sample_filler_cycles.append(cycle)
            self._steps[cycle] = group.fillers.popleft()

    def _mark_clears(self, group: _Group) -> None:
        """The first step that works for a sample clears the partial sums, even if it runs a sample ahead."""
        first = min(group.this_sample_filler_cycles + group.critical_cycles)
        if group.next_sample_filler_cycles:
            ahead = group.next_sample_filler_cycles[0]
            self._steps[ahead] = self._steps[ahead]._replace(clear=True)
            self._steps[first] = self._steps[first]._replace(clear_if_first=True)
        else:
            self._steps[first] = self._steps[first]._replace(clear=True)

    def _length(self, groups: list[_Group]) -> int:
        """The fewest cycles from one sample to the next at which neither disturbs the other in the pipeline."""
        written = self._written
        last_history_write = max(max(writes) for writes in written[:-1])
        array_drained = groups[-1].critical_cycles[-1] + groups[-1].words
        result_queued = self.last_word + pipeline.word_to_result(several_outputs=True)
        bounds = [
            # Every step has been issued.
            max(self._steps) + 1,
            # The next input is written after this sample's last write to the history.
            last_history_write + 1 - pipeline.FIRST_RAW_WORD,
            # The next sample's first sums leave the array, and then the output stage, after this sample's last.
            array_drained - groups[0].critical_cycles[-1],
            self.last_word + 1 - written[1][0],
            # This sample's outputs are in the queue of results before the next sample's overwrite them.
            result_queued + 1 - written[-1][0],
        ]
        # A word of this sample is in the RAM before the next sample reads it.
        for cycle, step in self._steps.items():
            if step.delay:
                bounds.append(written[step.source][step.word] + pipeline.WRITE_TO_STEP - cycle)
        # The next input does not overwrite this one while a skip connection still needs it.
        for buffer, stage in enumerate(self._layout.stages, 1):
            if stage.skip and stage.skip.source == 0:
                bounds.append(written[buffer][-1] - pipeline.FIRST_RAW_WORD)
        return max(bounds)


def _for_next_sample(step: Step) -> Step:
    """The same step, issued a sample early. Its word then lies one sample less far back."""
    return step._replace(delay=step.delay - 1)
