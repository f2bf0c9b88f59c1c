"""The AXI DMA in simple mode (PG021), between simulated memory and a simulated core's streams."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gaitcue_sim.harness import Harness
from gaitcue_sim.kernel_harness import KernelHarness

_CHANNEL_BYTES = 0x30

# The registers of each channel.
_CONTROL = 0x00
_STATUS = 0x04
_ADDRESS = 0x18
_LENGTH = 0x28

# The bits of the control register.
_RUN = 0x1
_RESET = 0x4

# The bits of the status register.
_HALTED = 0x1
_IDLE = 0x2
_INTERNAL_ERROR = 0x10
_DECODE_ERROR = 0x40
_DONE = 0x1000
_FAILED = 0x4000


@dataclass
class DmaChannel:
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
    """Simulated time passes when the driver reads the status of a busy channel."""

    def __init__(self, harness: Harness | KernelHarness, memory: Callable[[int, int], np.ndarray | None]) -> None:
        """`memory` gives the bytes at an address and of a length, or None if no buffer lies there."""
        self._harness = harness
        self._memory = memory
        self.send = DmaChannel()
        self.receive = DmaChannel()

    def read(self, offset: int) -> int:
        channel, register = self._decode(offset)
        if register == _STATUS and channel.busy:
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
            self.send = DmaChannel()
            self.receive = DmaChannel()
            self._harness.streams.samples_to_send = 0
            self._harness.streams.room = 0
        elif register == _CONTROL and not channel.status & _FAILED:
            channel.control = value
            if value & _RUN:
                channel.status &= ~_HALTED
            else:
                channel.status |= _HALTED
        elif register == _STATUS:
            channel.status &= ~(value & _DONE)
        elif register == _ADDRESS:
            channel.address = value % 2**32
        elif register == _LENGTH and value and channel.control & _RUN:
            self._start(channel, value)

    def advance(self) -> None:
        streams = self._harness.streams
        self._harness.run((streams.samples_to_send + 1) * self._harness.config.cycle_limit)
        if self.send.busy and not streams.samples_to_send:
            self._finish(self.send)
        if self.receive.busy and not streams.room:
            self.receive.length = 4 * streams.received
            if streams.saw_last:
                self._finish(self.receive)
            else:
                self.receive.fail(_INTERNAL_ERROR)

    def _decode(self, offset: int) -> tuple[DmaChannel, int]:
        if offset < _CHANNEL_BYTES:
            return self.send, offset
        return self.receive, offset - _CHANNEL_BYTES

    def _start(self, channel: DmaChannel, length: int) -> None:
        buffer = self._memory(channel.address, length)
        channel.length = length
        channel.busy = True
        channel.status &= ~_IDLE
        if buffer is None:
            channel.fail(_DECODE_ERROR)
        elif channel is self.send:
            self._harness.send(buffer)
        else:
            self._harness.receive(buffer)

    @staticmethod
    def _finish(channel: DmaChannel) -> None:
        channel.status |= _IDLE | _DONE
        channel.busy = False
