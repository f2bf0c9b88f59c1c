"""The HLS kernel's C simulation as a Python object, with the bus and the streams that `Harness` has.

It models the block of registers that Vitis puts around a kernel (UG1399). It has no cycles.
"""

import ctypes
import shutil
import tempfile
import uuid
from pathlib import Path

import numpy as np

from gaitcue.core import kernel
from gaitcue.core.kernel import KernelControl
from gaitcue.model.network import MAX_OUTPUTS
from gaitcue_sim.harness import Streams

_ADDRESS_SPACE_WORDS = 128
_WRITTEN = {each.offset: each for each in kernel.REGISTERS.values() if each.access != "read"}
_REPORTED = [each.offset // 4 for each in kernel.REGISTERS.values() if each.access == "read"]
_SAMPLES = kernel.REGISTERS["samples"].offset // 4


class KernelHarness:
    """Once it is made, it needs nothing from the project's folder but the weights, which its first sample reads."""

    def __init__(self, library: Path) -> None:
        # The C++ keeps its state in statics, so each harness loads a copy of its own.
        with tempfile.TemporaryDirectory() as folder:
            self._library = ctypes.CDLL(shutil.copy(library, f"{folder}/{uuid.uuid4().hex}.so"))
        self._library.gaitcue_call_kernel.argtypes = [ctypes.c_void_p] * 6
        self._library.gaitcue_record.restype = ctypes.POINTER(ctypes.c_void_p)
        self.streams = Streams()
        self._sending = np.zeros(0, np.uint8)
        self._receiving = np.zeros(0, np.uint32)
        self.power_up()
        self.config = KernelControl(self).config

    def power_up(self) -> None:
        """As a new bitstream leaves it."""
        self._registers = np.zeros(_ADDRESS_SPACE_WORDS, np.uint32)
        self._registers[kernel.REGISTERS["restart"].offset // 4] = 1
        # The arguments as they were at ap_start, or None while the kernel is idle.
        self._arguments: np.ndarray | None = self._registers
        self._call(np.zeros(0, np.uint8))
        self._registers[:] = 0

    def read(self, offset: int) -> int:
        if offset == kernel.AP_CONTROL:
            return kernel.AP_IDLE if self._arguments is None else kernel.AP_START
        return int(self._registers[offset // 4 % _ADDRESS_SPACE_WORDS])

    def write(self, offset: int, value: int) -> None:
        if offset in _WRITTEN:
            self._registers[offset // 4] = value % 2 ** _WRITTEN[offset].bits
        elif offset == kernel.AP_CONTROL and value & kernel.AP_START and self._arguments is None:
            self._arguments = self._registers.copy()
            if not self._arguments[_SAMPLES]:
                self._call(np.zeros(0, np.uint8))

    def send(self, samples: np.ndarray) -> None:
        """Offer packed samples on the input stream, with TLAST on the last."""
        self._sending = samples.reshape(-1).view(np.uint8)
        self.streams.samples_to_send = samples.nbytes // (2 * self.config.sample_lanes)

    def receive(self, results: np.ndarray) -> None:
        """Take results into this array until it is full or TLAST comes."""
        self._receiving = results.view(np.uint32)
        self.streams.room = len(self._receiving)
        self.streams.received = 0
        self.streams.saw_last = 0

    def run(self, cycles: int) -> None:
        """A packet runs whole, once the kernel has been started and both its streams are ready."""
        streams = self.streams
        if self._arguments is None or not streams.room or streams.samples_to_send < self._arguments[_SAMPLES]:
            return
        count = int(self._arguments[_SAMPLES])
        lasts = (np.arange(count) == streams.samples_to_send - 1).astype(np.uint8)
        results, result_lasts = self._call(lasts)
        self._sending = self._sending[2 * self.config.sample_lanes * count :]
        streams.samples_to_send -= count

        ends = np.flatnonzero(result_lasts)
        taken = min(streams.room, int(ends[0]) + 1 if len(ends) else len(results))
        self._receiving[streams.received : streams.received + taken] = results[:taken]
        streams.received += taken
        streams.saw_last = int(result_lasts[taken - 1])
        streams.room = 0 if streams.saw_last else streams.room - taken

    def record(self, into: np.ndarray | None) -> None:
        """Each layer appends its outputs to this array of C ints, until None is given."""
        self._library.gaitcue_record()[0] = None if into is None else into.ctypes.data

    def _call(self, lasts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Takes each sample's TLAST, and returns the results with theirs."""
        assert self._arguments is not None
        results = np.zeros(len(lasts) * MAX_OUTPUTS, np.uint32)
        result_lasts = np.zeros(len(results), np.uint8)
        beat = np.zeros(1, bool)
        arrays = (self._arguments, self._sending, lasts, results, result_lasts, beat)
        count = self._library.gaitcue_call_kernel(*(array.ctypes.data for array in arrays))
        self._registers[_REPORTED] = self._arguments[_REPORTED]
        self._arguments = None
        self.streams.beat = int(beat[0])
        return results[:count], result_lasts[:count]
