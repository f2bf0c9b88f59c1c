"""A causal convolution. A dense layer is one with a single tap."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model.fixed_point import BIAS_BITS, FLOAT32_EXACT, MAX_SHIFT, Format, requantise
from gaitcue.model.layers.base import Arithmetic, Operand, UnaryLayer

MAX_WIDTH = 4096
MAX_SPAN = 4095


@dataclass(frozen=True, eq=False)
class Conv(UnaryLayer):
    kind = "conv"

    name: str
    source: int
    weights: np.ndarray  # int8 [tap, input, output], the oldest tap first
    bias: np.ndarray  # int32 [output], at the scale of the sum
    dilation: int
    weight_fraction_bits: int
    output: Format
    # int8 [output]: how many more fraction bits each channel's weights and bias have. None where all share one scale.
    channel_shifts: np.ndarray | None = None
    # Inputs and outputs are each cut into this many runs. An output has weights only for the inputs of its own run.
    groups: int = 1

    @property
    def extra_bits(self) -> int | np.ndarray:
        return 0 if self.channel_shifts is None else self.channel_shifts.astype(int)

    @property
    def span(self) -> int:
        return (len(self.weights) - 1) * self.dilation

    def width(self, operands: Sequence[Operand]) -> int:
        return len(self.bias)

    def sum_fraction_bits(self, operands: Sequence[Operand]) -> int:
        return operands[0].format.fraction_bits + self.weight_fraction_bits

    def check(self, operands: Sequence[Operand]) -> None:
        (source,) = operands
        weights = self.weights
        bias = self.bias
        if weights.dtype != np.int8 or weights.ndim != 3 or not weights.size or bias.dtype != np.int32:
            raise InputError("it needs int8 weights in three dimensions and int32 biases")
        if not isinstance(self.groups, int) or self.groups < 1 or weights.shape[2] % self.groups:
            raise InputError("its groups must divide its filters evenly")
        if weights.shape[1] * self.groups != source.width or bias.shape != weights.shape[2:]:
            raise InputError("its weights do not match its input or its biases")
        if len(bias) > MAX_WIDTH:
            raise InputError(f"it has more than {MAX_WIDTH} filters")
        if self.dilation < 1 or self.span > MAX_SPAN:
            raise InputError(f"its dilation must be positive, and reach back {MAX_SPAN} at most")
        shifts = self.channel_shifts
        if shifts is not None and (shifts.dtype != np.int8 or shifts.shape != bias.shape or shifts.min() < 0):
            raise InputError("it needs an int8 shift of 0 or more for each filter")
        if not 0 <= self.shift(operands) <= MAX_SHIFT - np.max(self.extra_bits):
            raise InputError(f"its output must drop 0 to {MAX_SHIFT} of its products' fraction bits")
        bias_size = np.abs(bias.astype(np.int64))
        largest_input = max(source.format.high, -source.format.low)
        worst = np.abs(weights.astype(np.int64)).sum(axis=(0, 1)) * largest_input + bias_size
        if bias_size.max() >= 2 ** (BIAS_BITS - 1) or worst.max() > FLOAT32_EXACT:
            raise InputError("its bias or its sum can exceed 24 bits, where float32 is inexact")

    def arithmetic(self, operands: Sequence[Operand]) -> Arithmetic:
        *older, newest = ungrouped(self.weights, self.groups).astype(np.float32)
        bias = self.bias.astype(np.float32)
        fraction_bits = self.sum_fraction_bits(operands) + self.extra_bits

        def convolve(inputs: Sequence[np.ndarray], first_sample: int) -> np.ndarray:
            (padded,) = inputs
            total = padded[self.span :] @ newest
            for tap, weights in enumerate(older):
                total += padded[tap * self.dilation :][: len(total)] @ weights
            total += bias
            return requantise(total, fraction_bits, self.output)

        return convolve

    def fingerprint(self, operands: Sequence[Operand]) -> list[int]:
        shifts = np.broadcast_to(self.shift(operands) + self.extra_bits, self.bias.shape)
        dilation = self.dilation if self.span else 1
        arrays = np.concatenate([self.weights.ravel(), self.bias, shifts])
        return [0, *self.weights.shape, dilation, *arrays.tolist()]


def ungrouped(weights: np.ndarray, groups: int) -> np.ndarray:
    """A grouped convolution's [tap, input, output] as a plain one's, with zeros between the groups."""
    if groups == 1:
        return weights
    taps, inputs, outputs = weights.shape
    plain = np.zeros((taps, groups, inputs, outputs), weights.dtype)
    for output in range(outputs):
        plain[:, output // (outputs // groups), :, output] = weights[:, :, output]
    return plain.reshape(taps, groups * inputs, outputs)
