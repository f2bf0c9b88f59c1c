"""The tables of a version 1 core, for bitstreams that were built before the core had a program.

Its sequencer walks a table of stages by itself: for each group, each tap from the oldest, each word.
"""

import itertools

from gaitcue.core.config import CoreConfig
from gaitcue.core.schedule import Step
from gaitcue.core.stages import Layout
from gaitcue.errors import InputError


def layers_and_steps(layout: Layout, config: CoreConfig) -> tuple[list[dict[str, int]], list[Step]]:
    rows, steps = [], []
    for number, stage in enumerate(layout.stages):
        if len(stage.terms) > 1:
            raise InputError("This core is version 1, and cannot add three tensors. Build a core from this model.")
        (term,) = stage.terms
        input_words = layout.words[term.source]
        # The newest tap reads word n once more than `awaited` + n are written. By its last, the skip is whole too.
        skip_end = layout.first_word[stage.skip.source + 1] if stage.skip else 0
        rows.append(
            {
                "ring_base": layout.ring_base[term.source],
                "ring_mask": layout.ring_lengths[term.source] - 1,
                "span": term.span,
                "dilation": term.dilation,
                "input_words": input_words,
                "output_words": layout.words[number + 1],
                "awaited": max(layout.first_word[term.source], skip_end - input_words),
            }
        )
        order = itertools.product(range(layout.groups(stage)), range(len(term.weights)), range(input_words))
        steps += [Step(number, group, 0, tap, word, term.source, 0) for group, tap, word in order]
    if len(steps) > 2**config.weight_bits:
        raise InputError("The model does not fit this core, which has no room for its weights. Build a core from it.")
    return rows, steps
