"""PYNQ's DMA driver, with the deadlines that it lacks. Register facts are from PG021."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from gaitcue.errors import DeviceError
from gaitcue_host.library import pynq

SEND, RECEIVE = 0x00, 0x30
STATUS = 0x04
RUN, RESET = 0b1, 0b100
HALTED, IDLE = 0b1, 0b10
ERRORS = {0x10: "an internal error", 0x20: "a slave error", 0x40: "a decode error"}
# PYNQ 3.1 gives smaller buffers addresses that a 32-bit DMA cannot reach.
_LEAST_BYTES = 8192


class Dma:
    def __init__(self, description: dict[str, Any], most_bytes: int, timeout_s: float) -> None:
        device = description["device"]
        self._timeout_s = timeout_s
        self._mmio = pynq.MMIO(description["phys_addr"], description["addr_range"], device=device)
        # PYNQ's constructor waits for ever on an engine that does not start, so start it first.
        self._reset_engine()
        self._driver = pynq.lib.dma.DMA(description)
        size = max(most_bytes, _LEAST_BYTES)
        self._outgoing, self._incoming = (pynq.allocate(size, np.uint8, target=device) for _ in range(2))

    def exchange(self, beats: np.ndarray, results: int, expected_s: float) -> np.ndarray:
        """Send the beats, and return that many 32-bit results."""
        send, receive, size = self._driver.sendchannel, self._driver.recvchannel, 4 * results
        self._outgoing[: beats.nbytes] = beats.reshape(-1).view(np.uint8)
        try:
            receive.transfer(self._incoming, nbytes=size)
            send.transfer(self._outgoing, nbytes=beats.nbytes)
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
