"""Any activation of one value, as a table.

An input of up to 8 bits has an entry for each of its values. A wider one has an entry for each value of its top 8 bits,
and one more. Its result lies on the straight line between two entries, and is rounded as every other is.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model.fixed_point import NARROW_BITS, Format
from gaitcue.model.layers.base import Arithmetic, Operand, UnaryLayer

# In steps of the output. Later layers can still multiply this without overflowing.
_MOST_MISSING = 2**40


def interpolated_bits(source: Format) -> int:
    """The input's low bits, which say where it lies between two entries."""
    return max(0, source.bits - NARROW_BITS)


def table_inputs(source: Format) -> np.ndarray:
    """The integer of the input that each entry is for."""
    bits = interpolated_bits(source)
    return np.arange(source.low >> bits, (source.high >> bits) + 1 + bool(bits)) << bits


def looked_up(table: np.ndarray, source: Format, inputs: np.ndarray) -> np.ndarray:
    """`table` and `inputs` are floats. The result is not rounded."""
    bits = interpolated_bits(source)
    integers = inputs.astype(np.intp)
    if not bits:
        return table[integers - source.low]
    entries = (integers >> bits) - (source.low >> bits)
    slopes = np.diff(table.astype(float)) / 2**bits
    return table[entries] + slopes[entries] * (integers & (2**bits - 1))


def _by_input(results: np.ndarray, source: Format) -> np.ndarray:
    """From one for each of the source's integers, to an array in which a negative input counts from the end."""
    return np.roll(results.astype(np.float32), source.low)


@dataclass(frozen=True, eq=False)
class Lookup(UnaryLayer):
    kind = "lookup"
    saturates = False

    name: str
    source: int
    table: np.ndarray  # the output for each of `table_inputs`: int16, or int32 where that is too small
    output: Format
    # What calibrated limits cut off the function, which no core needs. Its rows are rising inputs, also beyond the
    # table's ends, and how far the function passes the table at each. Both are real numbers, in float32.
    shortfall: np.ndarray | None = None

    def check(self, operands: Sequence[Operand]) -> None:
        entries = len(table_inputs(operands[0].format))
        if self.table.dtype not in (np.int16, np.int32) or self.table.shape != (entries,):
            raise InputError(f"its table needs {entries} entries of int16 or int32, to suit its input")
        if self.table.min() < self.output.low or self.table.max() > self.output.high:
            raise InputError("its table holds values that its output cannot")
        shortfall = self.shortfall
        if shortfall is not None and not (shortfall.ndim == len(shortfall) == 2 and np.isfinite(shortfall).all()):
            raise InputError("its shortfall needs two rows of finite numbers")

    @property
    def is_level_at_its_limits(self) -> bool:
        """Whether they cut no more than a step off any result, as for a tanh whose table reaches far enough."""
        return self.shortfall is not None and np.abs(self.shortfall[1]).max() <= 2.0**-self.output.fraction_bits

    def arithmetic(self, operands: Sequence[Operand]) -> Arithmetic:
        source = operands[0].format
        by_input = _by_input(self._results(source), source)

        def look_up(inputs: Sequence[np.ndarray], samples: range) -> np.ndarray:
            return by_input.take(inputs[0].astype(np.intp))

        return look_up

    def unsaturated_arithmetic(self, operands: Sequence[Operand]) -> Arithmetic:
        source = operands[0].format
        table = self._results(source)
        by_input = _by_input(table + self._missing(source.integers, source), source)

        def look_up(inputs: Sequence[np.ndarray], samples: range) -> np.ndarray:
            within = np.clip(inputs[0], source.low, source.high)
            results = by_input.take(within.astype(np.intp))
            # Few inputs lie beyond the table, and interpolating is slow.
            is_beyond = within != inputs[0]
            beyond = inputs[0][is_beyond]
            results[is_beyond] = np.where(beyond > 0, table[-1], table[0]) + self._missing(beyond, source)
            return results

        return look_up

    def _results(self, source: Format) -> np.ndarray:
        """For each of the source's integers."""
        return np.rint(looked_up(self.table.astype(float), source, source.integers))

    def _missing(self, inputs: np.ndarray, source: Format) -> np.ndarray:
        """The shortfall at these integers, in steps of the output."""
        if self.shortfall is None:
            return np.zeros(inputs.shape)
        places, amounts = self.shortfall.astype(float)
        missing = np.interp(inputs, places * 2.0**source.fraction_bits, amounts * 2.0**self.output.fraction_bits)
        return np.clip(missing, -_MOST_MISSING, _MOST_MISSING)

    def fingerprint(self, operands: Sequence[Operand]) -> list[int]:
        return [2, *self.table.tolist()]
