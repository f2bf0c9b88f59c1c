"""What the array does in each cycle. The core only follows its program, and has no interlocks.

A *turn* is the part of the program that takes one sample. Its cycle 0 follows the cycle in which the sample is taken,
or in which the front end gives its last word. The sequencer reads the program run-length encoded, with an instruction
for each run of steps or waits.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from gaitcue.core.array.layout import MemoryLayout, Ring
from gaitcue.core.array.steps import Group, Step, Tile
from gaitcue.core.pipeline import Pipeline
from gaitcue.core.tables import REPEAT_BITS


class Run(NamedTuple):
    """Steps that differ only in reading consecutive words. In a run of waits, `first` and `last` are None."""

    first: Step | None
    last: Step | None
    cycles: range


@dataclass(frozen=True, eq=False)
class Program:
    layout: MemoryLayout
    pipeline: Pipeline
    groups: Sequence[Group]
    cycles: Sequence[Step | None]  # None is a wait
    last_word: int  # the cycle of a sample's last output word, at the latest
    spans: Sequence[int]  # as `MemoryLayout.rings` takes them
    # If there are several turns: the last cycle of each, and whether its sample only repeats the outputs before it.
    turn_ends: Mapping[int, bool] = field(default_factory=dict)
    slots: int = 1  # the samples that are in flight at once, in a core that works out of order
    # If there are several turns: the cycle of each one's last word, with any wait behind earlier results.
    last_words: Sequence[int] = ()

    @cached_property
    def steps(self) -> list[Step]:
        return [step for step in self.cycles if step]

    @property
    def turns(self) -> int:
        return len(self.turn_ends) or 1

    @property
    def cycles_per_sample(self) -> float:
        return len(self.cycles) / self.turns

    def delay_of(self, sample: int) -> int:
        """From `last_word` to this sample's own, if the samples come back to back."""
        passes, turn = divmod(sample, self.turns)
        within_the_pass = self.last_words[turn] - self.last_word if self.last_words else 0
        return passes * len(self.cycles) + within_the_pass

    @property
    def last_age(self) -> int:
        return max(step.age for step in self.steps)

    @cached_property
    def rings(self) -> list[Ring]:
        return self.layout.rings(self.spans)

    @cached_property
    def tiles(self) -> dict[Tile, int]:
        """The row of each in the table of weights. A core that works in order only counts through them."""
        tiles = [step.tile for step in self.steps]
        return {tile: row for row, tile in enumerate(tiles if self.layout.is_in_order else sorted(set(tiles)))}

    @property
    def _prefetch(self) -> int:
        """The sequencer's address runs this many instructions ahead of the one that it takes next."""
        return self.pipeline.table_read

    @cached_property
    def runs(self) -> list[Run]:
        runs: list[Run] = []
        for cycle, step in enumerate(self.cycles):
            # The first few runs last one cycle each, so that even the shortest program is longer than the prefetch.
            if cycle > self._prefetch and cycle - 1 not in self.turn_ends and _continues(runs[-1], step):
                runs[-1] = Run(runs[-1].first, step, range(runs[-1].cycles.start, cycle + 1))
            else:
                runs.append(Run(step, step, range(cycle, cycle + 1)))
        return runs

    def instructions(self) -> list[dict[str, int]]:
        """The values of each instruction's fields, which `tables` explains. Those left out are zero."""
        instructions = []
        for number, run in enumerate(self.runs, 1):
            instruction = {
                "repeats": len(run.cycles) - 1,
                "last_cycle": len(run.cycles) == 1,
                "program_end": number == len(self.runs),
                "rewind": number == len(self.runs) - self._prefetch,
                "turn_end": run.cycles[-1] in self.turn_ends,
                "repeats_result": self.turn_ends.get(run.cycles[-1], False),
            }
            if run.first and run.last:
                instruction |= self._step_fields(run.first, run.last)
            instructions.append(instruction)
        return instructions

    def _step_fields(self, first: Step, last: Step) -> dict[str, int]:
        layout = self.layout
        tile = first.tile
        ring = self.rings[first.source]
        return {
            "valid": 1,
            "ring_base": ring.base_of(tile.word),
            "ring_mask": ring.length - 1,
            "ring_shift": ring.shift,
            "delay": first.delay,
            "sum_index": first.sum_index,
            "forward": first.forward,
            "clear": first.clear,
            "clear_if_first": first.clear_if_first,
            "words_out": last.words_out,
            "layer_end": tile.group == layout.groups(layout.stages[tile.stage]) - 1,
            "tile": self.tiles[tile],
            "layer": tile.stage,
            "word": layout.first_bias_row(tile.stage + 1) + tile.group * layout.group_words,
            "age": first.age,
            "first_run": first.first_run,
        }


def _continues(run: Run, step: Step | None) -> bool:
    last = run.last
    if len(run.cycles) == 2**REPEAT_BITS:
        return False
    if last is None or step is None:
        return last is step
    if last.words_out:
        return False
    repeated = last._replace(tile=last.tile._replace(word=last.tile.word + 1), clear=False, clear_if_first=False)
    return step._replace(words_out=0) == repeated
