"""The tables that hold a model in the core, and the fields of their rows.

The RTL's structs are generated from these fields. Each list starts at the lowest bits of a row.
"""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

# Nine bits hold a signed and an unsigned 8-bit activation alike.
ACTIVATION_BITS = 9
WEIGHT_BITS = 8
REPEAT_BITS = 6
# An activation's table has an entry for each value of these low bits of its input.
LOOKUP_ENTRY_BITS = 8
# The host reads and writes a row in lanes of this width.
LANE_BITS = 32


class CoreTable(IntEnum):
    """The numbers are the values of the `table_select` register."""

    PROGRAM = 0
    SCALINGS = 1
    WEIGHTS = 2
    BIASES = 3
    LOOKUPS = 4


class Field(NamedTuple):
    name: str
    bits: int
    meaning: str


def instruction_fields(history_bits: int, context_bits: int, group_words: int) -> list[Field]:
    """An instruction issues a run of steps on consecutive words, one a cycle, or waits for as many cycles."""
    return [
        Field("ring_base", history_bits, "The address of the first step's ring buffer. Each repeat takes the next."),
        Field("ring_mask", history_bits, "The length of those ring buffers, less one."),
        Field("delay", history_bits, "How many samples back the words lie."),
        Field("repeats", REPEAT_BITS, "The cycles that the instruction lasts, less one."),
        Field("sum_index", max(1, context_bits), "Which partial sum each row of the array adds to."),
        Field("words_out", group_words.bit_length(), "The words that the last step completes, or 0 if the sums go on."),
        Field("last_cycle", 1, "Set if `repeats` is 0, so that the sequencer need not compare."),
        Field("valid", 1, "Set for steps, and clear for a wait."),
        Field("forward", 1, "The words come through the bypass as they are written, not from their ring buffers."),
        Field("clear", 1, "The first step starts its partial sums from zero."),
        Field("clear_if_first", 1, "As `clear`, but only in the first sample, for which no work was done ahead."),
        Field("layer_end", 1, "The steps belong to the last group of their layer."),
        Field("program_end", 1, "This is the last instruction."),
        Field("rewind", 1, "The instruction fetch, which runs ahead, returns to the start of the program."),
    ]


def scaling_fields(history_bits: int, count_bits: int) -> list[Field]:
    """A row tells the output stage how to requantise one stage's sums, and how to add its skip connection."""
    return [
        Field("low", ACTIVATION_BITS, "The least value of the convolution's output, signed."),
        Field("high", ACTIVATION_BITS, "The greatest value of the convolution's output, signed."),
        Field("add_low", ACTIVATION_BITS, "The least value after the skip connection is added, signed."),
        Field("add_high", ACTIVATION_BITS, "The greatest value after the skip connection is added, signed."),
        Field("shift", 5, "The right shift from a sum to the convolution's output."),
        Field("has_skip", 1, "The layer has a skip connection."),
        Field("main_shift", 3, "The left shift from the convolution's output to the scale of the addition."),
        Field("skip_shift", 3, "The left shift from the skip connection to the scale of the addition."),
        Field("add_shift", 4, "The right shift from the addition to the layer's output."),
        Field("skip_base", count_bits, "How many words a sample writes before the skip connection's first."),
        Field("ring_mask", history_bits, "The length of the ring buffers that the layer writes, less one."),
    ]


def lookup_and_mask_fields(lookup_bits: int, mask_bits: int) -> list[Field]:
    """These follow the fields above, but only in a core that has masks or tables of activations."""
    return [
        Field("has_lookup", 1, "The convolution's output goes through a table."),
        Field("lookup", max(1, lookup_bits - LOOKUP_ENTRY_BITS), "The number of that table."),
        Field("has_mask", 1, "The layer gives zeros outside a run of samples."),
        Field("mask_first", max(1, mask_bits), "The first sample of that run, counted from a restart."),
        Field("mask_end", max(1, mask_bits), "The sample after its last."),
    ]


def row_bits(fields: Iterable[Field]) -> int:
    return sum(field.bits for field in fields)


def pack_bits(values: Iterable[tuple[int, int]]) -> int:
    """Join pairs of a value and its width, the first lowest. A negative value is stored in two's complement."""
    row = 0
    position = 0
    for value, bits in values:
        row |= (value % 2**bits) << position
        position += bits
    return row


def pack_row(fields: Iterable[Field], values: Mapping[str, int]) -> int:
    """A field that `values` leaves out is zero."""
    return pack_bits((values.get(field.name, 0), field.bits) for field in fields)
