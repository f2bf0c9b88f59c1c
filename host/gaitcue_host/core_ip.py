"""The two kinds of core as PYNQ drivers: their registers, and how each tells of a cue."""

import asyncio
import time
from typing import Any

from gaitcue.core.control import Control
from gaitcue.core.kernel import KernelConfig, KernelControl
from gaitcue.core.registers import STATUS_CUE
from gaitcue.core.sources import PACKAGED_IP
from gaitcue.core.unrolled.config import UnrolledConfig
from gaitcue_host.library import pynq

_POLL_S = 0.001


class _Core(pynq.DefaultIP):
    control: Control | KernelControl

    @property
    def loads_weights(self) -> bool:
        """Whether it can run another model than the one that it was built from."""
        return not isinstance(self.control.config, KernelConfig | UnrolledConfig)

    @property
    def cueing(self) -> bool:
        return bool(self.control.read("status") & STATUS_CUE)

    def restart(self) -> None:
        self.control.restart()

    def expect(self, samples: int) -> None:
        """The driver calls this before it sends a packet."""

    async def wait_for_cue_async(self, timeout_s: float) -> bool:
        """True once a cue has started since the last call or restart; False if none does in time."""
        raise NotImplementedError

    def wait_for_cue(self, timeout_s: float) -> bool:
        """As `wait_for_cue_async`, which is the one to await in a notebook."""
        # PYNQ listens for the interrupt on the thread's own loop, so a new one would never hear it.
        return asyncio.get_event_loop().run_until_complete(self.wait_for_cue_async(timeout_s))


class GaitcueCore(_Core):
    """The RTL core, with its shared array or unrolled."""

    bindto = ("xilinx.com:module_ref:gaitcue_ip:1.0", PACKAGED_IP)
    latency_source = "from its own counter"
    # A restart drops whatever the core holds.
    is_stuck = False

    def __init__(self, description: dict[str, Any]) -> None:
        super().__init__(description)
        self.control = Control(self.mmio)
        self.config = self.control.config

    @property
    def latency_cycles(self) -> int:
        """From the last sample in to its result out, as the core counted it."""
        return self.control.read("latency")

    async def wait_for_cue_async(self, timeout_s: float) -> bool:
        self.control.write("irq_enable", 1)
        try:
            if not self.control.read("irq_pending"):
                await asyncio.wait_for(self._until_pending(), timeout_s)
        except asyncio.TimeoutError:
            return False
        finally:
            self.control.write("irq_enable", 0)
        self.control.write("irq_pending", 1)
        return True

    async def _until_pending(self) -> None:
        # PYNQ leaves this out, with a warning, where the image has no UIO device for the interrupt.
        interrupt = getattr(self, "irq_o", None)
        while not self.control.read("irq_pending"):
            if interrupt:
                await interrupt.wait()
            else:
                await asyncio.sleep(_POLL_S)


class GaitcueKernel(_Core):
    """The Vitis HLS kernel. It has no interrupt for a cue, so it is polled."""

    bindto = ("xilinx.com:hls:gaitcue_tcn_kernel:1.0",)
    latency_source = "expected, since the HLS kernel has no counter"
    control: KernelControl

    def __init__(self, description: dict[str, Any]) -> None:
        super().__init__(description)
        self.control = KernelControl(self.mmio)
        self.config = self.control.config
        self._cues_seen = 0

    @property
    def latency_cycles(self) -> int:
        return self.config.latency

    @property
    def is_stuck(self) -> bool:
        """After a packet that was cut short, only a new download frees it."""
        return not self.control.is_idle

    def restart(self) -> None:
        super().restart()
        self._cues_seen = 0

    def expect(self, samples: int) -> None:
        self.control.expect(samples)

    async def wait_for_cue_async(self, timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        while self.control.cues_started == self._cues_seen:
            if time.monotonic() > deadline:
                return False
            await asyncio.sleep(_POLL_S)
        self._cues_seen = self.control.cues_started
        return True
