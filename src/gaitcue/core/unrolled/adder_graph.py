"""A product with a constant matrix as shifts and adders. alkaid finds the sums that the outputs can share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gaitcue.errors import VerificationError, require_extra
from gaitcue.model.fixed_point import Format

# The codes of alkaid's operations.
_INPUT = -1
_ADD = 0
_SUBTRACT = 1


class Operand(NamedTuple):
    """A node's value, times a signed power of two."""

    node: int
    shift: int = 0
    is_negative: bool = False

    def scaled(self, shift: int, negate: bool = False) -> "Operand":
        return Operand(self.node, self.shift + shift, self.is_negative != negate)


class AdderGraph:
    """The first nodes are the inputs, and each further one adds two earlier nodes.

    `outputs` has an operand for each column of the matrix, or None for a column of zeros.
    """

    def __init__(self, matrix: np.ndarray, inputs: Format) -> None:
        require_extra("unrolled")
        from alkaid.cmvm import cmvm_solve

        self._format = inputs
        self.adders: list[tuple[Operand, Operand]] = []
        # What each node is of each input.
        self._coefficients = list(np.eye(len(matrix), dtype=np.int64))
        # `hard_dc=0` allows no more levels of adders than the fewest possible.
        stages = cmvm_solve(
            np.ascontiguousarray(matrix, np.float32),
            hard_dc=0,
            qintervals=[(inputs.low, max(inputs.high, 1), 1)] * len(matrix),
            latencies=[0] * len(matrix),
        )
        self.outputs: list[Operand | None] = [Operand(node) for node in range(len(matrix))]
        for stage in stages:
            self.outputs = self._append_stage(stage, self.outputs)
        self._check(matrix)

    def limits(self, node: int) -> tuple[int, int]:
        """The least and the greatest value that any inputs can give."""
        ends = np.outer(self._coefficients[node], (self._format.low, self._format.high))
        return int(ends.min(axis=1).sum()), int(ends.max(axis=1).sum())

    def _append_stage(self, stage: Any, inputs: Sequence[Operand | None]) -> list[Operand | None]:
        values: list[Operand | None] = []
        for operation in stage.ops:
            if operation.opcode == _INPUT:
                (number,) = operation.data
                values.append(_scaled(inputs[number], stage.inp_shifts[number]))
            elif operation.opcode in (_ADD, _SUBTRACT):
                left, right = (values[address] for address in operation.addr)
                values.append(self._add(left, _scaled(right, operation.data[0], operation.opcode == _SUBTRACT)))
            else:
                raise VerificationError(f"alkaid gave the operation {operation.opcode}, which is not an adder.")
        outputs = zip(stage.out_idxs, stage.out_shifts, stage.out_negs, strict=True)
        return [_scaled(values[index], shift, negate) if index >= 0 else None for index, shift, negate in outputs]

    def _add(self, left: Operand | None, right: Operand | None) -> Operand | None:
        """What the operands have in common, a shift or a sign, is left to whatever reads the sum."""
        if left is None or right is None:
            return left or right
        shift = min(left.shift, right.shift)
        negate = left.is_negative and right.is_negative
        operands = (left.scaled(-shift, negate), right.scaled(-shift, negate))
        self.adders.append(operands)
        self._coefficients.append(self._value(operands[0]) + self._value(operands[1]))
        return Operand(len(self._coefficients) - 1, shift, negate)

    def _value(self, operand: Operand) -> np.ndarray:
        value = self._coefficients[operand.node] << operand.shift
        return -value if operand.is_negative else value

    def _check(self, matrix: np.ndarray) -> None:
        for output, column in zip(self.outputs, matrix.T, strict=True):
            is_right = output.shift >= 0 and np.array_equal(self._value(output), column) if output else not column.any()
            if not is_right:
                raise VerificationError("alkaid's adders do not give the layer's weights.")


def _scaled(operand: Operand | None, shift: int, negate: bool = False) -> Operand | None:
    return operand.scaled(int(shift), bool(negate)) if operand else None
