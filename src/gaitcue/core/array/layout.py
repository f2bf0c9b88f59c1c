"""Where a network's activations lie in the core's memories, and how its weights are cut into tiles."""

import math

import numpy as np

from gaitcue.core.array.stages import Stage, Term, stages_of
from gaitcue.model.network import Network


class MemoryLayout:
    """The stages of a network, and their buffers, on an array of `rows` x `columns` multipliers.

    A word holds `columns` channels. A stage computes its channels in groups of `rows`, and each group starts a new
    word. Each word of each buffer has a ring buffer of its own in the history.
    """

    def __init__(self, network: Network, rows: int, columns: int) -> None:
        self.rows = rows
        self.columns = columns
        self.group_words = math.ceil(rows / columns)
        # The input has no groups, so its words line up with a stage's only if the stage's groups leave no gaps.
        input_can_skip = rows % columns == 0 or network.width(0) <= rows
        self.stages = stages_of(network, input_can_skip=input_can_skip)

        # Each of these has an entry for each buffer. A channel's position is its word times `columns`, plus its column.
        self.positions = [np.arange(network.width(0))]
        self.positions += [self._positions(stage) for stage in self.stages]
        self.words = [int(positions[-1]) // columns + 1 for positions in self.positions]
        self.ring_lengths = [1 << span.bit_length() for span in self._longest_spans()]

        # These two have one more entry, which is the total.
        self.first_word = np.cumsum([0, *self.words]).tolist()
        self.ring_base = np.cumsum([0, *np.multiply(self.words, self.ring_lengths)]).tolist()

    def groups(self, stage: Stage) -> int:
        return math.ceil(len(stage.bias) / self.rows)

    def tiles(self, term: Term) -> np.ndarray:
        """A term's weights as the array takes them: [group, tap, word, row, column]."""
        taps, _, outputs = term.weights.shape
        words = self.words[term.source]
        groups = math.ceil(outputs / self.rows)
        padded = np.zeros((taps, words * self.columns, groups * self.rows), term.weights.dtype)
        padded[:, self.positions[term.source], :outputs] = term.weights
        return padded.reshape(taps, words, self.columns, groups, self.rows).transpose(3, 0, 1, 4, 2)

    def _positions(self, stage: Stage) -> np.ndarray:
        group, row = np.divmod(np.arange(len(stage.bias)), self.rows)
        return group * self.group_words * self.columns + row

    def _longest_spans(self) -> list[int]:
        """How many samples back each buffer is read."""
        spans = [0] * len(self.words)
        for stage in self.stages:
            for term in stage.terms:
                spans[term.source] = max(spans[term.source], term.span)
        return spans
