"""A schedule as the sequencer reads it: a row for each run of like steps, or of idle cycles."""

from collections.abc import Sequence
from typing import NamedTuple

from gaitcue.core.schedule import Step
from gaitcue.core.stages import Layout

RUN_BITS = 6
# The sequencer's address runs this many rows ahead of the row that it sees next.
_PREFETCH = 2


class Run(NamedTuple):
    first: Step | None
    last: Step | None
    length: int


def _continues(run: Run, step: Step | None) -> bool:
    if run.length == 2**RUN_BITS:
        return False
    if run.last is None or step is None:
        return run.last is step
    following = run.last._replace(word=run.last.word + 1, clear=False, clear_if_fresh=False)
    return not run.last.words_out and step._replace(words_out=0) == following


def runs_of(cycles: Sequence[Step | None]) -> list[Run]:
    runs: list[Run] = []
    for cycle, step in enumerate(cycles):
        # The first few rows are single steps, so that even the least program is longer than the prefetch.
        if cycle > _PREFETCH and _continues(runs[-1], step):
            runs[-1] = Run(runs[-1].first, step, runs[-1].length + 1)
        else:
            runs.append(Run(step, step, 1))
    return runs


def program(layout: Layout, cycles: Sequence[Step | None]) -> list[dict[str, int]]:
    """The fields of each row. Those left out are zero."""
    runs, rows = runs_of(cycles), []
    for number, (first, last, length) in enumerate(runs, 1):
        row = {
            "further": length - 1,
            "single": length == 1,
            "ends_sample": number == len(runs),
            "rewind": number == len(runs) - _PREFETCH,
        }
        if first and last:
            ring_length = layout.ring_lengths[first.source]
            row |= {
                "working": 1,
                "ring_base": layout.ring_base[first.source] + first.word * ring_length,
                "ring_mask": ring_length - 1,
                "delay": first.delay,
                "sum_index": first.context,
                "forward": first.forward,
                "clear": first.clear,
                "clear_if_fresh": first.clear_if_fresh,
                "words_out": last.words_out,
                "layer_end": last.group == layout.groups(layout.stages[last.stage]) - 1,
            }
        rows.append(row)
    return rows
