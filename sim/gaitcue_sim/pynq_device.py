"""A PYNQ device that stands for the block design in hw/vivado, with a simulated core in it."""

import asyncio
import itertools
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from gaitcue.core.control import Bus
from gaitcue.errors import DeviceError
from gaitcue.synthesis.boards import ZYNQ_ULTRASCALE, Processor
from gaitcue_host.core_ip import GaitcueCore, GaitcueKernel
from gaitcue_host.library import pynq
from gaitcue_host.overlay import GaitcueOverlay
from gaitcue_sim.dma_model import DmaModel
from gaitcue_sim.harness import Harness
from gaitcue_sim.kernel_harness import KernelHarness

# In the block design, the DMA's registers follow the core's.
_WINDOW = 0x1_0000
_BUFFER_SPACING = 0x400_0000


class SegmentationFault(BaseException):
    """What would kill the process on a board. Like that, `except Exception` does not catch it."""


class _Buffer(pynq.buffer.PynqBuffer):
    """Once freed, it is gone for the DMA too, and cannot be touched through any view."""

    # PYNQ keeps its device here, where NumPy 2 has put a read-only property.
    device: Any = None

    def freebuffer(self) -> None:
        if not isinstance(self.base, _Buffer) and hasattr(self, "bo"):
            self.device.free(self.bo)

    def __getitem__(self, index: object) -> object:
        self._check_mapped()
        return super().__getitem__(index)

    def __setitem__(self, index: object, value: object) -> None:
        self._check_mapped()
        super().__setitem__(index, value)

    def _check_mapped(self) -> None:
        if hasattr(self, "bo"):
            self.device.mapped(self.bo)


class _Allocation(NamedTuple):
    address: int
    cached: np.ndarray  # as the processor sees it
    stored: np.ndarray  # as the DMA does


class SimulatedDevice(pynq.Device):
    """Buffers are cached, as on a board: the DMA sees them only through flush and invalidate."""

    def __init__(self, harness: Harness | KernelHarness, processor: Processor = ZYNQ_ULTRASCALE) -> None:
        super().__init__("gaitcue-simulation")
        self.capabilities = {"REGISTER_RW": True}
        self.harness = harness
        self._core_address = processor.register_base
        self._dma_address = processor.register_base + _WINDOW
        self.dma = DmaModel(self.harness, self._memory)
        self.allocations: dict[int, _Allocation] = {}
        self._serial_numbers = itertools.count()
        self.timestamp = ""

    def get_bitfile_metadata(self, bitfile_name: str) -> SimpleNamespace:
        parameters = {
            "c_include_mm2s": 1,
            "c_include_s2mm": 1,
            "c_sg_length_width": 26,
            "c_m_axi_mm2s_data_width": 16 * self.harness.config.sample_lanes,
            "c_m_axi_s2mm_data_width": 32 * self.harness.config.result_lanes,
        }
        driver = GaitcueKernel if isinstance(self.harness, KernelHarness) else GaitcueCore
        cells = {"core": (driver.bindto[0], self._core_address), "dma": (pynq.lib.dma.DMA.bindto[0], self._dma_address)}
        common = {"addr_range": _WINDOW, "interrupts": {}, "parameters": parameters}
        ip_dict = {
            name: {"fullpath": name, "type": kind, "phys_addr": address, **common}
            for name, (kind, address) in cells.items()
        }
        empty = ("mem_dict", "gpio_dict", "interrupt_pins", "interrupt_controllers", "hierarchy_dict", "clock_dict")
        return SimpleNamespace(ip_dict=ip_dict, systemgraph=None, **{name: {} for name in empty})

    def download(self, bitstream: "pynq.Bitstream", parser: object = None) -> None:
        self.timestamp = f"download {next(self._serial_numbers)}"
        bitstream.timestamp = self.timestamp
        if isinstance(self.harness, KernelHarness):
            self.harness.power_up()

    def read_registers(self, address: int, length: int) -> bytes:
        return self._target(address).read(address % _WINDOW).to_bytes(length, "little")

    def write_registers(self, address: int, data: bytes) -> None:
        self._target(address).write(address % _WINDOW, int.from_bytes(data, "little"))

    def allocate(self, shape: int | tuple[int, ...], dtype: DTypeLike, **_: object) -> _Buffer:
        taken = {allocation.address for allocation in self.allocations.values()}
        address = _BUFFER_SPACING
        while address in taken:
            address += _BUFFER_SPACING
        handle = next(self._serial_numbers)
        cached = np.zeros(shape, dtype)
        self.allocations[handle] = _Allocation(address, cached, cached.copy())
        return _Buffer(shape, dtype, buffer=cached, device=self, device_address=address, bo=handle)

    def free(self, handle: int) -> None:
        self.allocations.pop(handle, None)

    def mapped(self, handle: int) -> _Allocation:
        if handle not in self.allocations:
            raise SegmentationFault("A buffer was used after it had been freed.")
        return self.allocations[handle]

    def flush(self, handle: int, *_: int) -> None:
        allocation = self.mapped(handle)
        allocation.stored[:] = allocation.cached

    def invalidate(self, handle: int, *_: int) -> None:
        allocation = self.mapped(handle)
        allocation.cached[:] = allocation.stored

    def _memory(self, address: int, length: int) -> np.ndarray | None:
        for allocation in self.allocations.values():
            if allocation.address == address and length <= allocation.stored.nbytes:
                return allocation.stored.view(np.uint8)[:length]
        return None

    def _target(self, address: int) -> Bus:
        targets: dict[int, Bus] = {self._core_address: self.harness, self._dma_address: self.dma}
        base = address - address % _WINDOW
        if base not in targets:
            raise DeviceError(f"Nothing answers at 0x{address:X}; a board would hang.")
        return targets[base]


class SimulatedInterrupt:
    """Waits on the core's real interrupt line. On a board, PYNQ does that through Linux."""

    def __init__(self, harness: Harness) -> None:
        self._harness = harness

    async def wait(self) -> None:
        while not self._harness.streams.irq:
            self._harness.run(4)
            await asyncio.sleep(0)


class SimulatedOverlay(GaitcueOverlay):
    simulated = True
    clock_mhz = 100.0

    def __init__(self, device: SimulatedDevice) -> None:
        with tempfile.TemporaryDirectory() as folder:
            for suffix in (".bit", ".hwh"):
                Path(folder, f"simulated{suffix}").touch()
            super().__init__(Path(folder, "simulated.bit"), device)
        if isinstance(device.harness, Harness):
            self.core.irq_o = SimulatedInterrupt(device.harness)
