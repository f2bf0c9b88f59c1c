"""The frames in which the wearable sends each sample and its result. hw/ice40/gaitcue_recorder.sv defines them."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

# The sync byte, the sample's number, three axes or six, the result and the CRC.
_FRAME_OF_SYNC = {0xA5: struct.Struct("<BH3hHB"), 0xA6: struct.Struct("<BH6hHB")}
# The result has a signed score in its lowest bits, then these two flags, and then zeros.
_SCORE_BITS = 9
_FREEZE_BIT = 9
_CUE_BIT = 10
# CRC-8/MAXIM's polynomial, reflected.
_POLYNOMIAL = 0x8C

# A sample's number wraps at this.
NUMBER_MODULUS = 2**16


class Frame(NamedTuple):
    number: int
    sample: tuple[int, ...]
    score: int
    freeze: int
    cue: int


def crc(data: bytes | bytearray) -> int:
    """CRC-8/MAXIM. That of a whole frame is 0."""
    value = 0
    for byte in data:
        value ^= byte
        for _ in range(8):
            carry = value & 1
            value >>= 1
            if carry:
                value ^= _POLYNOMIAL
    return value


class FrameParser:
    """Finds the frames in bytes as they come, and skips what is damaged."""

    def __init__(self) -> None:
        self._bytes = bytearray()
        self._layouts = _FRAME_OF_SYNC

    def feed(self, data: bytes) -> Iterator[Frame]:
        self._bytes += data
        while self._bytes:
            sync = self._bytes[0]
            layout = self._layouts.get(sync)
            if layout is None:
                del self._bytes[0]
                continue
            if len(self._bytes) < layout.size:
                return
            frame = _decode(layout, self._bytes[: layout.size])
            if frame is None:
                del self._bytes[0]
                continue
            del self._bytes[: layout.size]
            # A wearable sends one kind of frame, which the first shows.
            self._layouts = {sync: layout}
            yield frame


def _decode(layout: struct.Struct, data: bytearray) -> Frame | None:
    """None if the bytes are not a whole, undamaged frame."""
    _, number, *sample, result, _ = layout.unpack(data)
    spare_bits = result >> (_CUE_BIT + 1)
    if spare_bits or crc(data):
        return None
    score = result % 2**_SCORE_BITS
    if score >= 2 ** (_SCORE_BITS - 1):
        score -= 2**_SCORE_BITS
    return Frame(number, tuple(sample), score, freeze=(result >> _FREEZE_BIT) & 1, cue=(result >> _CUE_BIT) & 1)
