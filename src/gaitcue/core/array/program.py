"""A schedule as the sequencer reads it: run-length encoded, with an instruction for each run of steps or waits."""

from collections.abc import Sequence
from typing import NamedTuple

from gaitcue.core import pipeline
from gaitcue.core.array.layout import MemoryLayout
from gaitcue.core.array.schedule import Step
from gaitcue.core.tables import REPEAT_BITS

# The sequencer's address runs this many instructions ahead of the one that it takes next.
_PREFETCH = pipeline.TABLE_READ


class Run(NamedTuple):
    """Steps that differ only in reading consecutive words. In a run of waits, `first` and `last` are None."""

    first: Step | None
    last: Step | None
    length: int


def _continues(run: Run, step: Step | None) -> bool:
    if run.length == 2**REPEAT_BITS:
        return False
    if run.last is None or step is None:
        return run.last is step
    if run.last.words_out:
        return False
    repeated = run.last._replace(word=run.last.word + 1, clear=False, clear_if_first=False)
    return step._replace(words_out=0) == repeated


def runs_of(cycles: Sequence[Step | None]) -> list[Run]:
    runs: list[Run] = []
    for cycle, step in enumerate(cycles):
        # The first few runs last one cycle each, so that even the shortest program is longer than the prefetch.
        if cycle > _PREFETCH and _continues(runs[-1], step):
            runs[-1] = Run(runs[-1].first, step, runs[-1].length + 1)
        else:
            runs.append(Run(step, step, 1))
    return runs


def instructions(layout: MemoryLayout, cycles: Sequence[Step | None]) -> list[dict[str, int]]:
    """The values of `tables.instruction_fields` for each instruction. Those left out are zero."""
    runs = runs_of(cycles)
    program = []
    for number, run in enumerate(runs, 1):
        instruction = {
            "repeats": run.length - 1,
            "last_cycle": run.length == 1,
            "program_end": number == len(runs),
            "rewind": number == len(runs) - _PREFETCH,
        }
        if run.first and run.last:
            instruction |= _step_fields(layout, run.first, run.last)
        program.append(instruction)
    return program


def _step_fields(layout: MemoryLayout, first: Step, last: Step) -> dict[str, int]:
    ring_length = layout.ring_lengths[first.source]
    last_group = layout.groups(layout.stages[last.stage]) - 1
    return {
        "valid": 1,
        "ring_base": layout.ring_base[first.source] + first.word * ring_length,
        "ring_mask": ring_length - 1,
        "delay": first.delay,
        "sum_index": first.sum_index,
        "forward": first.forward,
        "clear": first.clear,
        "clear_if_first": first.clear_if_first,
        "words_out": last.words_out,
        "layer_end": last.group == last_group,
    }
