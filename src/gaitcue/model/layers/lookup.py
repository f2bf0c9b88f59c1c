"""Any activation of one value, as a table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model.fixed_point import Format
from gaitcue.model.layers.base import Arithmetic, Operand, UnaryLayer


@dataclass(frozen=True, eq=False)
class Lookup(UnaryLayer):
    kind = "lookup"

    name: str
    source: int
    table: np.ndarray  # int16: the output for each integer of the source's format, from the lowest
    output: Format

    def check(self, operands: Sequence[Operand]) -> None:
        if self.table.dtype != np.int16 or self.table.shape != operands[0].format.integers.shape:
            raise InputError("its table needs an int16 entry for each value of its input")
        if self.table.min() < self.output.low or self.table.max() > self.output.high:
            raise InputError("its table holds values that its output cannot")

    def arithmetic(self, operands: Sequence[Operand]) -> Arithmetic:
        table = self.table.astype(np.float32)
        lowest = operands[0].format.low

        def look_up(inputs: Sequence[np.ndarray], first_sample: int) -> np.ndarray:
            return table[inputs[0].astype(np.intp) - lowest]

        return look_up

    def fingerprint(self, operands: Sequence[Operand]) -> list[int]:
        return [2, *self.table.tolist()]
