"""The bitstream: finding the core and the DMA in it, and putting it on the FPGA."""

import warnings
from pathlib import Path

from gaitcue.errors import DeviceError, InputError
from gaitcue.system.files import BITSTREAM
from gaitcue_host.core_ip import GaitcueCore, GaitcueKernel
from gaitcue_host.downloads import DownloadWatch
from gaitcue_host.library import pynq

_CELLS = {"core": (*GaitcueCore.bindto, *GaitcueKernel.bindto), "dma": ("xilinx.com:ip:axi_dma:7.1",)}
# Of a Zynq UltraScale+, and of a Zynq-7000.
_BUILT_CLOCKS = ("PSU__CRL_APB__PL0_REF_CTRL__ACT_FREQMHZ", "PCW_ACT_FPGA0_PERIPHERAL_FREQMHZ")
_CLOCK_TOLERANCE = 0.01


class GaitcueOverlay(pynq.Overlay):
    """`overlay.core` is a `GaitcueCore`, or a `GaitcueKernel` in a bitstream that was built with `--core hls`."""

    simulated = False

    def __init__(self, bitstream: str | Path = BITSTREAM, device: "pynq.Device | None" = None) -> None:
        bitstream = Path(bitstream).absolute()
        for path in (bitstream, bitstream.with_suffix(".hwh")):
            if not path.is_file():
                raise InputError(f"{path} is missing. Copy the folder that `make bitstream` leaves, and work in it.")
        if device is None:
            if not pynq.Device.devices:
                raise DeviceError("PYNQ finds no FPGA. On a board, run as root; elsewhere use --engine pynq-sim.")
            pynq.PL.reset()  # its cached metadata may describe another bitstream
        super().__init__(str(bitstream), download=False, device=device)
        # Before anything is read: an address that nothing answers hangs the whole chip.
        for cell, kinds in _CELLS.items():
            if self.ip_dict.get(cell, {}).get("type") not in kinds:
                raise DeviceError(f"{bitstream.name} is the wrong bitstream: it has no {kinds[0]} named {cell!r}.")
        self.download()

    def download(self, dtbo: str | None = None) -> None:
        parameters = self.ip_dict.get("ps", {}).get("parameters", {})
        built_mhz = next((float(parameters[name]) for name in _BUILT_CLOCKS if name in parameters), None)
        # PYNQ 4.0 looks for a Zynq-7000's clock under an UltraScale+'s name, and then fails for want of it.
        if self.clock_dict.get(0, {}).get("frequency", 0) is None:
            self.clock_dict[0]["frequency"] = built_mhz
        super().download(dtbo)
        self._watch = DownloadWatch()
        if built_mhz:
            self._set_clock(built_mhz)

    def is_loaded(self) -> bool:
        return super().is_loaded() and not self._watch.has_seen_another()

    def _set_clock(self, built_mhz: float) -> None:
        """A download sets only the divisors that were built. The PLL and its choice stay as the image booted them."""
        if abs(self.clock_mhz / built_mhz - 1) <= _CLOCK_TOLERANCE:
            return
        # PYNQ takes the nearest clock that it can make, which may be faster than timing was met for.
        for percent in range(100, 0, -1):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                pynq.Clocks.fclk0_mhz = built_mhz * percent / 100
            if self.clock_mhz / built_mhz - 1 <= _CLOCK_TOLERANCE:
                break
        if 1 - self.clock_mhz / built_mhz > _CLOCK_TOLERANCE:
            warnings.warn(
                f"The core was built for {built_mhz:.0f} MHz, but this image's PLL cannot give that. "
                f"It runs at {self.clock_mhz:.0f} MHz.",
                stacklevel=4,
            )

    @property
    def clock_mhz(self) -> float:
        """Read back from the processor's clock registers."""
        return float(pynq.Clocks.fclk0_mhz)
