"""PYNQ's DMA driver, with the time-outs that it lacks. Register facts are from PG021."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from gaitcue.errors import DeviceError
from gaitcue_host.library import pynq

# The address of each channel's control register, and the offset from there to its status register.
SEND = 0x00
RECEIVE = 0x30
STATUS = 0x04
# The bits of the control register.
RUN = 0x1
RESET = 0x4
# The bits of the status register.
HALTED = 0x1
IDLE = 0x2
ERRORS = {0x10: "an internal error", 0x20: "a slave error", 0x40: "a decode error"}
# PYNQ 3.1 gives smaller buffers addresses that a 32-bit DMA cannot reach.
_MIN_BUFFER_BYTES = 8192
# The DMA's addresses have 32 bits, and a processor has memory only in the lower half of those.
_REACH_BYTES = 2**31


def _reachable_buffer(size: int, device: pynq.Device) -> pynq.buffer.PynqBuffer:
    """The DMA would drop an address's upper bits, and write over whatever lies at the rest."""
    buffer = pynq.allocate(size, np.uint8, target=device)
    address = int(buffer.device_address)
    if address + size > _REACH_BYTES:
        buffer.freebuffer()
        raise DeviceError(
            f"PYNQ gave a buffer at 0x{address:X}, which the DMA cannot reach. "
            "Keep the kernel's contiguous memory below 2 GB, as the boot argument cma=256M@0-2G does."
        )
    return buffer


class Dma:
    def __init__(self, description: dict[str, Any], max_bytes: int, timeout_s: float) -> None:
        device = description["device"]
        self._timeout_s = timeout_s
        self._mmio = pynq.MMIO(description["phys_addr"], description["addr_range"], device=device)
        # PYNQ's constructor waits for ever on an engine that does not start, so start it first.
        self._reset_engine()
        self._driver = pynq.lib.dma.DMA(description)
        size = max(max_bytes, _MIN_BUFFER_BYTES)
        self._outgoing = _reachable_buffer(size, device)
        try:
            self._incoming = _reachable_buffer(size, device)
        except BaseException:
            self._outgoing.freebuffer()
            raise

    def exchange(self, samples: np.ndarray, results: int, expected_s: float) -> np.ndarray:
        """Send packed samples, and return that many 32-bit results."""
        send = self._driver.sendchannel
        receive = self._driver.recvchannel
        size = 4 * results
        self._outgoing[: samples.nbytes] = samples.reshape(-1).view(np.uint8)
        try:
            receive.transfer(self._incoming, nbytes=size)
            send.transfer(self._outgoing, nbytes=samples.nbytes)
        except RuntimeError as error:
            raise DeviceError(f"The DMA refused a transfer ({error}).") from None
        self._wait(self._finished, self._timeout_s + expected_s, "The DMA stalled: the transfer did not finish")
        # These return at once now. They are what invalidates the cache.
        send.wait()
        receive.wait()
        if receive.transferred != size:
            raise DeviceError(f"The DMA delivered {receive.transferred} bytes of results, not {size}.")
        return np.array(self._incoming[:size]).view("<u4")

    def reset(self) -> None:
        self._reset_engine()
        self._driver.sendchannel.start()
        self._driver.recvchannel.start()

    def close(self) -> None:
        self._outgoing.freebuffer()
        self._incoming.freebuffer()

    def _statuses(self) -> list[int]:
        return [self._mmio.read(channel + STATUS) for channel in (SEND, RECEIVE)]

    def _finished(self) -> bool:
        statuses = self._statuses()
        for direction, status in zip(("sending", "receiving"), statuses, strict=True):
            for bit, name in ERRORS.items():
                if status & bit:
                    raise DeviceError(f"The DMA reported {name} while {direction} (status 0x{status:X}).")
        return all(status & IDLE for status in statuses)

    def _reset_engine(self) -> None:
        problem = "The DMA does not reset; load the overlay again. It did not answer"
        self._mmio.write(SEND, RESET)  # either channel's bit resets both
        self._wait(lambda: not self._mmio.read(SEND) & RESET, self._timeout_s, problem)
        for channel in (SEND, RECEIVE):
            self._mmio.write(channel, RUN)
        self._wait(lambda: not any(status & HALTED for status in self._statuses()), self._timeout_s, problem)

    @staticmethod
    def _wait(condition: Callable[[], bool], timeout_s: float, problem: str) -> None:
        deadline = time.monotonic() + timeout_s
        while True:
            # The condition gets one more look after the deadline, in case this process was paused.
            late = time.monotonic() > deadline
            if condition():
                return
            if late:
                raise DeviceError(f"{problem} within {timeout_s:.2g} s.")
