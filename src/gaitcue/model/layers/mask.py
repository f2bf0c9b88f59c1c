"""Zeros outside a run of samples. A convolution after a mask sees the zeros with which a framework pads a window."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model.fixed_point import Format
from gaitcue.model.layers.base import Arithmetic, Operand, UnaryLayer

_MAX_END = 2**20


@dataclass(frozen=True)
class Mask(UnaryLayer):
    """Passes the samples from `first` up to `end`, counted from a restart."""

    kind = "mask"

    name: str
    source: int
    first: int
    end: int
    output: Format  # the same as its source's

    def check(self, operands: Sequence[Operand]) -> None:
        are_whole = isinstance(self.first, int) and isinstance(self.end, int)
        if not are_whole or not 0 <= self.first < self.end <= _MAX_END:
            raise InputError(f"it must pass a run of the first {_MAX_END:,} samples")
        if self.output != operands[0].format:
            raise InputError("its output must have its input's format")

    def arithmetic(self, operands: Sequence[Operand]) -> Arithmetic:
        def mask(inputs: Sequence[np.ndarray], first_sample: int) -> np.ndarray:
            samples = first_sample + np.arange(len(inputs[0]), dtype=np.int64)
            passes = (self.first <= samples) & (samples < self.end)
            return np.where(passes[:, None], inputs[0], np.float32(0))

        return mask

    def fingerprint(self, operands: Sequence[Operand]) -> list[int]:
        return [3, self.first, self.end]
