"""What the wearable's tests share: its power, its sensor, its buttons and its flash."""

from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.task import bridge
from cocotb.triggers import RisingEdge, Timer, ValueChange

from gaitcue.core.image import pack
from gaitcue.core.streams import unpack_results
from gaitcue.model import Model
from gaitcue.model.model_file import load_model
from gaitcue.runtime.engine import Output, check_equal
from gaitcue.runtime.reference import ReferenceEngine
from gaitcue.signals import SAMPLE_LIMIT_MG
from gaitcue.wearable.log import Log, read_log
from gaitcue.wearable.records import LOG_START, SLOT_BYTES, SLOTS, pack_slot
from gaitcue.wearable.sensors import GAIN_FRACTION_BITS, sensor_for
from gaitcue.wearable.sources import CLOCK_MHZ, build_tag, built_in_image
from gaitcue_host.uart import UartControl
from gaitcue_sim.benches.wearable.uart import Uart

test = cocotb.test(timeout_time=3600, timeout_unit="sec")
# The period of the LEDs' pattern.
PATTERN_TICKS = 128
# Both accelerometers reach at least this.
_RANGE_MG = 15_400
# More than the time from the sensor's last reading until the core takes the sample.
_SAMPLE_TO_CORE_US = 20
_PARTS = ("all", "core", "sensor_bus", "flash", "buzzer", "red", "green")
_FLASH_FILE = Path("flash.bin")
# More than any of these tests writes to the log, apart from the recording's own episodes.
_LOG_ROOM_BYTES = 4096


class WearableBench:
    def __init__(self, dut: Any) -> None:
        self.dut = dut
        self.uart = Uart(dut)
        self.model = load_model("model.gaitcue")
        self.image = built_in_image(self.model)
        self.tag = build_tag(self.image)
        self.latency_cycles = self.image.config.latency_cycles(self.model.network)
        self.sensor = sensor_for(self.model)
        limits = np.where(np.arange(self.sensor.axes) < 3, _RANGE_MG, SAMPLE_LIMIT_MG)
        self.samples = np.clip(np.load("samples.npy"), -limits, limits).astype(np.int16)

    async def control(self) -> UartControl:
        return await bridge(UartControl)(self.uart)

    async def ticks(self, count: int) -> None:
        for _ in range(count):
            await RisingEdge(self.dut.tick)

    async def cut_power(self) -> None:
        self.dut.powered.value = 0
        await Timer(1, "us")

    async def power_up(self) -> None:
        """Returns once the wearable has loaded any model, has logged its start, and has put the flash to sleep."""
        await self.cut_power()
        self.dut.powered.value = 1
        await RisingEdge(self.dut.flash_awake)
        await ValueChange(self.dut.flash_awake)

    async def start_afresh(self) -> None:
        """Power up with an empty log."""
        await self.cut_power()
        await self.write_flash(LOG_START, b"\xff" * (_LOG_ROOM_BYTES + 16 * len(self.samples)))
        await self.power_up()

    async def power_up_with(self, first_slot: bytes, second_slot: bytes) -> None:
        await self.cut_power()
        for address, slot in zip(SLOTS, (first_slot, second_slot), strict=True):
            await self.write_flash(address, slot.ljust(SLOT_BYTES, b"\xff"))
        await self.start_afresh()

    def slot_of(self, model: Model, tag: int | None = None) -> bytes:
        return pack_slot(pack(model, self.image.config), tag or self.tag)

    async def play_counts(self, sums: np.ndarray) -> None:
        """In the next tick, give readings that add up to these, and wait for the result."""
        await RisingEdge(self.dut.tick)
        # The watchdog may be setting the sensor up again.
        await Timer(20, "us")
        self.dut.sums.value = int.from_bytes(np.rint(sums).astype("<i4").tobytes(), "little")
        self.dut.offered.value = not self.dut.offered.value
        await ValueChange(self.dut.played)
        await Timer(self.latency_cycles // CLOCK_MHZ + _SAMPLE_TO_CORE_US, "us")

    async def play(self, sample: np.ndarray) -> None:
        in_sensors_order = np.roll(sample, self.sensor.first_channel).astype(float)
        await self.play_counts(in_sensors_order * 2**GAIN_FRACTION_BITS / self.sensor.gains)

    async def check(self, model: Model, samples: np.ndarray, what: str) -> Output:
        """Play samples to a core that has just restarted. Each result, and the buzzer, must be the reference's."""
        results = []
        buzzer = []
        for sample in samples:
            await self.play(sample[: self.sensor.axes])
            results += [int(self.dut.results_q[output].value) for output in range(model.network.outputs)]
            buzzer.append(bool(self.dut.buzzer.value))
        expected = ReferenceEngine(model).run(samples[:, : model.network.channels])
        found = unpack_results(np.array(results, np.uint32), model, self.image.config)
        check_equal(found, expected, "the wearable", what)
        assert buzzer == expected.beat.tolist()
        assert self.dut.detecting.value
        return expected

    async def press(self, button: Any) -> None:
        """With the bounce of a real contact. It lasts seven ticks."""
        await self.ticks(1)
        for level in (0, 1):
            for bouncing in (level, 1 - level, level):
                button.value = bouncing
                await Timer(100, "us")
            await self.ticks(3)

    def activity(self) -> dict[str, int]:
        """The cycles so far in which each part was active."""
        return {part: int(getattr(self.dut, f"{part}_cycles").value) for part in _PARTS}

    def shares_since(self, earlier: dict[str, int]) -> dict[str, float]:
        """The share of the time since then for which each part was active."""
        cycles = {part: count - earlier[part] for part, count in self.activity().items()}
        return {part: count / cycles["all"] for part, count in cycles.items()}

    async def ticks_lit(self, samples: np.ndarray | None = None) -> dict[str, int]:
        """For how many ticks of a whole pattern each LED is lit and the buzzer sounds, with or without samples."""
        await self.ticks(1)
        before = self.activity()
        if samples is None:
            await self.ticks(PATTERN_TICKS)
        else:
            for sample in np.resize(samples, (PATTERN_TICKS - 1, samples.shape[1])):
                await self.play(sample)
            await self.ticks(1)
        shares = self.shares_since(before)
        return {part: round(PATTERN_TICKS * shares[part]) for part in ("green", "red", "buzzer")}

    async def read_flash(self, address: int, size: int) -> bytes:
        await self._copy(self.dut.flash_to_file, address, size)
        return _FLASH_FILE.read_bytes()

    async def write_flash(self, address: int, data: bytes) -> None:
        _FLASH_FILE.write_bytes(data)
        await self._copy(self.dut.file_to_flash, address, len(data))

    async def log(self) -> Log:
        """A short log, straight from the flash."""
        return read_log(await self.read_flash(LOG_START, _LOG_ROOM_BYTES))

    async def _copy(self, toggle: Any, address: int, size: int) -> None:
        self.dut.file_address.value = address
        self.dut.file_bytes.value = size
        toggle.value = not toggle.value
        await Timer(1, "ns")
