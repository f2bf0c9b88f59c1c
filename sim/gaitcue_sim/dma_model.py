"""The AXI DMA in simple mode (PG021), between simulated memory and the Verilated core's streams."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gaitcue_sim.harness import Harness

_CHANNEL_BYTES = 0x30
_CONTROL, _STATUS, _ADDRESS, _LENGTH = 0x00, 0x04, 0x18, 0x28
_RUN, _RESET = 0b1, 0b100
_HALTED, _IDLE, _INTERNAL_ERROR, _DECODE_ERROR, _DONE, _FAILED = 0x1, 0x2, 0x10, 0x40, 0x1000, 0x4000


@dataclass
class Channel:
    control: int = 0
    status: int = _HALTED
    address: int = 0
    length: int = 0
    busy: bool = False

    def fail(self, error: int) -> None:
        self.status |= error | _FAILED | _HALTED
        self.control &= ~_RUN
        self.busy = False


class DmaModel:
    """Simulated time passes when the driver reads a status register."""

    def __init__(self, harness: Harness, memory: Callable[[int, int], np.ndarray | None]) -> None:
        self._harness, self._memory = harness, memory
        self.send, self.receive = Channel(), Channel()

    def read(self, offset: int) -> int:
        channel, register = self._decode(offset)
        if register == _STATUS:
            self.advance()
        values = {
            _CONTROL: channel.control,
            _STATUS: channel.status,
            _ADDRESS: channel.address,
            _LENGTH: channel.length,
        }
        return values.get(register, 0)

    def write(self, offset: int, value: int) -> None:
        channel, register = self._decode(offset)
        if register == _CONTROL and value & _RESET:
            self.send, self.receive = Channel(), Channel()
            self._harness.streams.beats_to_send = self._harness.streams.room = 0
        elif register == _CONTROL and not channel.status & _FAILED:
            channel.control = value
            channel.status = channel.status & ~_HALTED | (not value & _RUN)
        elif register == _STATUS:
            channel.status &= ~(value & _DONE)
        elif register == _ADDRESS:
            channel.address = value
        elif register == _LENGTH and value and channel.control & _RUN:
            self._start(channel, value)

    def advance(self) -> None:
        streams = self._harness.streams
        if self.send.busy or self.receive.busy:
            self._harness.run((streams.beats_to_send + 1) * self._harness.config.cycle_limit)
        if self.send.busy and not streams.beats_to_send:
            self._finish(self.send)
        if self.receive.busy and not streams.room:
            self.receive.length = 4 * streams.received
            if streams.saw_last:
                self._finish(self.receive)
            else:
                self.receive.fail(_INTERNAL_ERROR)

    def _decode(self, offset: int) -> tuple[Channel, int]:
        return (self.send, offset) if offset < _CHANNEL_BYTES else (self.receive, offset - _CHANNEL_BYTES)

    def _start(self, channel: Channel, length: int) -> None:
        buffer = self._memory(channel.address, length)
        channel.length, channel.busy = length, True
        channel.status &= ~_IDLE
        if buffer is None:
            channel.fail(_DECODE_ERROR)
        elif channel is self.send:
            self._harness.send(buffer)
        else:
            self._harness.receive(buffer)

    @staticmethod
    def _finish(channel: Channel) -> None:
        channel.status |= _IDLE | _DONE
        channel.busy = False
