"""The wearable's registers over its UART. The protocol is in hw/ice40/gaitcue_uart_bridge.sv."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple, Protocol

from gaitcue.core.control import Control, check_id
from gaitcue.core.registers import REGISTERS
from gaitcue.errors import DeviceError, InputError, require_extra
from gaitcue.system.progress import progress_bar
from gaitcue.wearable.records import FORMAT_VERSION, TAG_VERSION_SHIFT, TAG_WORD

if TYPE_CHECKING:
    from serial import Serial

BAUD = 115_200
_WRITE = 0x80
NOTHING = b"\x40"
STOP_RECORDING = NOTHING
START_RECORDING = b"\x41"
# Longer than the silence after which the wearable forgets an unfinished command.
QUIET_S = 0.1
_WORD_BYTES = 4
# A USB link takes 16 ms for each round trip. The answers to a batch of this size fit the system's buffer.
_BATCH_BYTES = 2048


class Port(Protocol):
    def read(self, size: int, /) -> bytes: ...

    def write(self, data: bytes, /) -> object: ...


class UartRequest(NamedTuple):
    """Bytes that must be sent without a pause, and the length of their answer."""

    data: bytes
    answer_bytes: int = 0


def exchange(port: Port, requests: Sequence[UartRequest], title: str = "") -> bytes:
    """Send the requests in few round trips, and return their answers, joined. With a title, it shows its progress."""
    answers = bytearray()
    total = sum(len(request.data) for request in requests)
    with progress_bar(None, title, "B", wanted=bool(title), total=total, unit_scale=True) as bar:
        for batch in _batches(requests):
            port.write(batch.data)
            answer = port.read(batch.answer_bytes)
            if len(answer) < batch.answer_bytes:
                raise DeviceError("The wearable does not answer. Check the port, and that its bitstream is loaded.")
            answers += answer
            bar.update(len(batch.data))
    return bytes(answers)


def _batches(requests: Sequence[UartRequest]) -> Iterator[UartRequest]:
    batch = UartRequest(b"")
    for request in requests:
        if batch.answer_bytes >= _BATCH_BYTES:
            yield batch
            batch = UartRequest(b"")
        batch = UartRequest(batch.data + request.data, batch.answer_bytes + request.answer_bytes)
    yield batch


class UartBus:
    def __init__(self, port: Port) -> None:
        self._port = port

    def read(self, offset: int) -> int:
        request = UartRequest(bytes([offset // _WORD_BYTES]), _WORD_BYTES)
        return int.from_bytes(exchange(self._port, [request]), "little")

    def read_each(self, offsets: Sequence[int]) -> list[int]:
        """Commands that do nothing follow each read, for as long as its answer takes."""
        requests = [
            UartRequest(bytes([offset // _WORD_BYTES]) + NOTHING * _WORD_BYTES, _WORD_BYTES) for offset in offsets
        ]
        answers = exchange(self._port, requests)
        words = [answers[start : start + _WORD_BYTES] for start in range(0, len(answers), _WORD_BYTES)]
        return [int.from_bytes(word, "little") for word in words]

    def write(self, offset: int, value: int) -> None:
        command = _WRITE | (offset // _WORD_BYTES)
        self._port.write(bytes([command]) + value.to_bytes(_WORD_BYTES, "little"))


class UartControl(Control):
    def __init__(self, port: Port) -> None:
        self._uart = UartBus(port)
        super().__init__(self._uart)

    def read_each(self, names: Sequence[str]) -> list[int]:
        return self._uart.read_each([REGISTERS[name].offset for name in names])


def read_build_tag(port: Port) -> int:
    """Check that a wearable answers, and return the tag of its bitstream.

    The log and the frames do not depend on the core's version, so this does not check it.
    """
    bus = UartBus(port)
    check_id(bus.read(REGISTERS["id"].offset))
    tag = bus.read(TAG_WORD * _WORD_BYTES)
    version = tag >> TAG_VERSION_SHIFT
    if version != FORMAT_VERSION:
        raise DeviceError(
            f"The wearable's flash is of version {version}, and this gaitcue knows version {FORMAT_VERSION}. "
            "Use the gaitcue that built its bitstream, or build the bitstream again."
        )
    return tag


@contextmanager
def connected(port: str) -> Iterator["Serial"]:
    """Open a pyserial port, and wait until the wearable has finished whatever it was doing."""
    require_extra("wearable")
    import serial

    try:
        # The time-out covers a whole table that is still queued ahead of a read.
        connection = serial.Serial(port, BAUD, timeout=5, write_timeout=5)
    except (serial.SerialException, ValueError) as error:
        raise InputError(f"{port} cannot be opened: {error}") from None
    with connection:
        try:
            time.sleep(QUIET_S)
            connection.write(STOP_RECORDING)  # a recorder that was killed leaves it sending
            time.sleep(QUIET_S)
            connection.reset_input_buffer()
            yield connection
        except serial.SerialException as error:
            raise DeviceError(f"The port failed ({error}).") from None
