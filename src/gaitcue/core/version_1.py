"""Everything that differs on a version 1 core, so that today's drivers run bitstreams from the first release.

That core has no program. In its place is a table with a row for each stage, which the sequencer walks by itself: each
group in turn, each of its taps from the oldest, and each word of the tap. It takes one sample at a time.
"""

import itertools
from dataclasses import dataclass, replace

from gaitcue.core.array.layout import Layout
from gaitcue.core.array.schedule import Step
from gaitcue.core.array.stages import Stage, topological_order
from gaitcue.core.config import Compiled, CoreConfig
from gaitcue.core.tables import CoreTable, Field
from gaitcue.errors import InputError
from gaitcue.model.network import Network


@dataclass(frozen=True)
class Version1Config(CoreConfig):
    # The core lacks these registers, so they read as 0.
    has_swing: int = 0
    program_bits: int = 0
    context_bits: int = 0
    output_bits: int = 0
    channel_shift_bits: int = 0
    front_end_pipelined: int = 0
    lean: int = 0

    @property
    def version(self) -> int:
        return 1

    def interval_cycles(self, network: Network, latency_cycles: int) -> int:
        return latency_cycles + 1

    def required_by(self, network: Network) -> CoreConfig:
        return replace(super().required_by(network), program_bits=0)

    @property
    def program_fields(self) -> list[Field]:
        return [
            Field("ring_base", self.history_bits, "The address of the source's first ring buffer."),
            Field("ring_mask", self.history_bits, "The length of the source's ring buffers, less one."),
            Field("span", self.history_bits, "How many samples back the oldest tap lies."),
            Field("dilation", self.history_bits, "The samples from one tap to the next."),
            Field("input_words", self.count_bits, "The words of the source."),
            Field("output_words", self.count_bits, "The words that the stage writes."),
            Field("awaited", self.count_bits, "The newest tap reads word n once more than this plus n are written."),
        ]

    @property
    def table_address_bits(self) -> list[int]:
        bits = super().table_address_bits
        bits[CoreTable.PROGRAM] = self.layer_bits
        return bits

    def compile(self, network: Network) -> Compiled:
        layout = Layout(network, self.rows, self.columns, _sources_first)
        rows = []
        steps = []
        for number, stage in enumerate(layout.stages):
            if len(stage.terms) > 1:
                raise InputError("This core is version 1, and cannot add three tensors. Build a core from this model.")
            rows.append(_stage_row(layout, number, stage))
            steps += _stage_steps(layout, number, stage)
        if len(steps) > 2**self.weight_bits:
            raise InputError(
                "The model does not fit this core, which has no room for its weights. Build a core from it."
            )
        return Compiled(layout, rows, steps)


def _sources_first(stages: list[Stage], output_buffer: int) -> list[int]:
    """Each stage runs after its sources, and otherwise in the order in which the stages were built."""
    return topological_order(output_buffer, lambda buffer: sorted(stages[buffer - 1].sources))


def _stage_row(layout: Layout, number: int, stage: Stage) -> dict[str, int]:
    (term,) = stage.terms
    input_words = layout.words[term.source]
    awaited = layout.first_word[term.source]
    if stage.skip:
        # By the time that the newest tap reads its last word, the skip connection must be whole too.
        skip_end = layout.first_word[stage.skip.source + 1]
        awaited = max(awaited, skip_end - input_words)
    return {
        "ring_base": layout.ring_base[term.source],
        "ring_mask": layout.ring_lengths[term.source] - 1,
        "span": term.span,
        "dilation": term.dilation,
        "input_words": input_words,
        "output_words": layout.words[number + 1],
        "awaited": awaited,
    }


def _stage_steps(layout: Layout, number: int, stage: Stage) -> list[Step]:
    (term,) = stage.terms
    groups = range(layout.groups(stage))
    taps = range(len(term.weights))
    words = range(layout.words[term.source])
    return [
        Step(stage=number, group=group, term=0, tap=tap, word=word, source=term.source, delay=0)
        for group, tap, word in itertools.product(groups, taps, words)
    ]
