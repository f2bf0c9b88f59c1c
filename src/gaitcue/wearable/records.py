"""What the wearable keeps in its flash: a model, and the log. docs/formats.md gives the layout.

Both are runs of records. A record is a 16-bit head, a 32-bit value and a CRC, each with its highest byte first.
"""

import binascii
import struct
from collections.abc import Iterator
from enum import IntFlag
from typing import NamedTuple

from gaitcue.core.image import Image
from gaitcue.core.registers import ADDRESS_BITS, REGISTERS

FORMAT_VERSION = 1
# Where the version lies in the head of a record of the log, and in a build's tag.
LOG_VERSION_SHIFT = 12
TAG_VERSION_SHIFT = 24

_FIELDS = struct.Struct(">HI")
RECORD_BYTES = 8
BLANK = b"\xff" * RECORD_BYTES
# The bitstream, and any others for a warm boot, end below these.
SLOT_BYTES = 0x1_0000
SLOTS = (0x10_0000, 0x11_0000)
LOG_START = 0x20_0000
LOG_BYTES = 0x10_0000
# The word that the core leaves empty. The wearable answers a read of it with its build's tag.
TAG_WORD = 2**ADDRESS_BITS - 1
# The log has a record at least this often, so that it shows how long the wearable was on.
HEARTBEAT_S = 64


class State(IntFlag):
    """The flags in the head of a record of the log."""

    FREEZE = 1 << 0
    CUE = 1 << 1
    MUTED = 1 << 2
    MARK = 1 << 3
    DETECTING = 1 << 4
    STORED_MODEL = 1 << 5
    POWER_UP = 1 << 6


class FlashRecord(NamedTuple):
    head: int
    value: int

    def packed(self) -> bytes:
        fields = _FIELDS.pack(*self)
        return fields + _crc(fields).to_bytes(2, "big")


def _crc(data: bytes) -> int:
    """CRC-16/IBM-3740. That of a whole record is 0."""
    return binascii.crc_hqx(data, 0xFFFF)


def unpack(data: bytes) -> Iterator[FlashRecord | None]:
    """Each record before the first blank one, or None in place of one that is damaged."""
    for start in range(0, len(data), RECORD_BYTES):
        packed = data[start : start + RECORD_BYTES]
        if packed == BLANK:
            return
        if len(packed) == RECORD_BYTES and _crc(packed) == 0:
            yield FlashRecord(*_FIELDS.unpack_from(packed))
        else:
            yield None


def pack_slot(image: Image, build_tag: int) -> bytes:
    """The writes that load the image, and then the tag of the only bitstream that may perform them."""
    writes = [("enable", 0), *image.writes(), ("enable", 1)]
    records = [FlashRecord(REGISTERS[name].offset // 4, value) for name, value in writes]
    records.append(FlashRecord(TAG_WORD, build_tag))
    return b"".join(record.packed() for record in records)


def is_whole_slot(data: bytes, build_tag: int) -> bool:
    """Whether the bitstream with this tag would load a slot that starts with these bytes."""
    for record in unpack(data):
        if record is None:
            break
        if record.head == TAG_WORD:
            return record.value == build_tag
    return False
