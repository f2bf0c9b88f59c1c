"""The host's end of the wearable's UART."""

from typing import Any

import cocotb
from cocotb.queue import Queue
from cocotb.task import resume
from cocotb.triggers import FallingEdge, Timer

from gaitcue_host.uart import BAUD

_BIT_NS = round(1e9 / BAUD)
# An answer that has not come after this many bits of silence never will.
_PATIENCE_BITS = 100


class Uart:
    def __init__(self, dut: Any) -> None:
        self._dut = dut
        self._received: Queue[int] = Queue()
        # Blocking versions, which make this a `Port` for the host's own driver.
        self.read = resume(self._read)
        self.write = resume(self.send)
        cocotb.start_soon(self._listen())

    async def send(self, data: bytes) -> None:
        for byte in data:
            data_bits = [(byte >> bit) & 1 for bit in range(8)]
            for level in (0, *data_bits, 1):
                self._dut.uart_rx.value = level
                await Timer(_BIT_NS, "ns")

    def received(self) -> bytes:
        return bytes(self._received.get_nowait() for _ in range(self._received.qsize()))

    async def _read(self, size: int) -> bytes:
        for _ in range(_PATIENCE_BITS):
            if self._received.qsize() >= size:
                return bytes(self._received.get_nowait() for _ in range(size))
            await Timer(_BIT_NS, "ns")
        return self.received()

    async def _listen(self) -> None:
        while True:
            await FallingEdge(self._dut.uart_tx)
            await Timer(_BIT_NS // 2, "ns")
            byte = 0
            for bit in range(9):
                await Timer(_BIT_NS, "ns")
                byte |= int(self._dut.uart_tx.value) << bit
            assert byte >> 8, "the stop bit is missing"
            self._received.put_nowait(byte & 0xFF)
