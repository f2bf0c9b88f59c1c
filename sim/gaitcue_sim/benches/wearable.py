"""The wearable at its pins: a recording through the sensor model, a new model over the UART, and sensor faults.

The tests follow one another on one powered device. The working folder holds `model.gaitcue` and `samples.npy`.
"""

from typing import Any

import cocotb
import numpy as np
from cocotb.queue import Queue
from cocotb.task import bridge, resume
from cocotb.triggers import FallingEdge, Timer, ValueChange

from gaitcue.core.config import CoreConfig
from gaitcue.core.control import Control
from gaitcue.core.streams import unpack_results
from gaitcue.model import Model
from gaitcue.model.model_file import load_model
from gaitcue.runtime.engine import check_equal
from gaitcue.runtime.reference import ReferenceEngine
from gaitcue.synthesis.wearable import CLOCK_MHZ, SIZE
from gaitcue_host.frames import Frame, FrameParser
from gaitcue_host.uart import BAUD, START_RECORDING, STOP_RECORDING, UartBus
from gaitcue_sim.random_models import with_other_weights

test = cocotb.test(timeout_time=200, timeout_unit="sec")
_BIT_NS = round(1e9 / BAUD)
_RANGE_MG = 15_990
# 25 readings of 256 counts a g.
_SUM_PER_MG = 25 * 256 / 1000


class Bench:
    def __init__(self, dut: Any) -> None:
        self.dut = dut
        self.samples = np.clip(np.load("samples.npy"), -_RANGE_MG, _RANGE_MG)
        self._received: Queue[int] = Queue()
        # Blocking versions, which make the bench a `Port` for `UartBus`.
        self.read = resume(self._read)
        self.write = resume(self.send)
        cocotb.start_soon(self._listen())

    async def control(self) -> Control:
        return await bridge(Control)(UartBus(self))

    async def send(self, data: bytes) -> None:
        for byte in data:
            data_bits = [(byte >> bit) & 1 for bit in range(8)]
            for level in (0, *data_bits, 1):
                self.dut.uart_rx.value = level
                await Timer(_BIT_NS, "ns")

    async def _read(self, size: int) -> bytes:
        return bytes([await self._received.get() for _ in range(size)])

    def received(self) -> bytes:
        return bytes(self._received.get_nowait() for _ in range(self._received.qsize()))

    async def _listen(self) -> None:
        while True:
            await FallingEdge(self.dut.uart_tx)
            await Timer(_BIT_NS // 2, "ns")
            byte = 0
            for bit in range(9):
                await Timer(_BIT_NS, "ns")
                byte |= int(self.dut.uart_tx.value) << bit
            assert byte >> 8, "the stop bit is missing"
            self._received.put_nowait(byte & 0xFF)

    async def play(self, sample: np.ndarray) -> None:
        sums = np.rint(sample * _SUM_PER_MG).astype("<i4")
        self.dut.sums.value = int.from_bytes(sums.tobytes(), "little")
        self.dut.offered.value = not self.dut.offered.value
        await ValueChange(self.dut.played)

    async def check(self, model: Model, samples: np.ndarray, what: str) -> None:
        """Each result, and the buzzer pin, must be right 0.2 ms after the sensor's last reading."""
        results = []
        buzzer = []
        for sample in samples:
            await self.play(sample)
            await Timer(200, "us")
            results.append(int(self.dut.result_q.value))
            buzzer.append(bool(self.dut.buzzer.value))
        expected = ReferenceEngine(model).run(samples)
        config = CoreConfig.for_network(model.network, SIZE, lean=True)
        check_equal(unpack_results(np.array(results, np.uint32), model, config), expected, "the wearable", what)
        assert buzzer == expected.beat.tolist()
        assert not self.alarmed

    @property
    def alarmed(self) -> bool:
        assert self.dut.red_n.value != self.dut.green_n.value
        return not self.dut.red_n.value


@test
async def the_buzzer_follows_the_reference_on_a_recording(dut: Any) -> None:
    bench = Bench(dut)
    await Timer(1, "ms")
    assert bench.alarmed, "it must not look ready before the sensor has delivered"
    await bench.check(load_model("model.gaitcue"), bench.samples, "the recording")
    control = await bench.control()
    latency_cycles = await bridge(control.read)("latency")
    assert latency_cycles < 1000 * CLOCK_MHZ


@test
async def a_silent_sensor_raises_the_alarm_and_a_returning_one_clears_it(dut: Any) -> None:
    bench = Bench(dut)
    dut.powered.value = 0
    await Timer(100, "ms")
    assert bench.alarmed
    assert dut.buzzer.value
    dut.powered.value = 1
    await bench.check(load_model("model.gaitcue"), bench.samples[:40], "after the sensor came back")


@test
async def a_stuck_sensor_raises_the_alarm(dut: Any) -> None:
    bench = Bench(dut)
    for count in range(135):
        await bench.play(np.array([7, 1000, -7]))
        if count <= 120:
            assert not bench.alarmed
    assert bench.alarmed
    await bench.check(load_model("model.gaitcue"), bench.samples[:20], "after the sensor came unstuck")


@test
async def each_sample_and_its_result_is_sent_while_recording(dut: Any) -> None:
    bench = Bench(dut)
    model = load_model("model.gaitcue").with_cue(on=-256, off=-256, confirm_samples=4)
    control = await bench.control()
    samples = bench.samples[:12]
    await bridge(control.write)("enable", 0)
    await bridge(control.set_cue)(model.cue)
    await bridge(control.restart)()
    await bridge(control.write)("enable", 1)
    await bench.send(START_RECORDING)
    for sample in samples[:-1]:
        await bench.play(sample)
        await Timer(1500, "us")
    await bench.send(STOP_RECORDING)
    await bench.play(samples[-1])
    await Timer(1500, "us")
    output = ReferenceEngine(model).run(samples)
    expected = [
        Frame(number, tuple(sample), output.score[number], output.freeze[number], output.cue[number])
        for number, sample in enumerate(samples[:-1].tolist())
    ]
    assert list(FrameParser().feed(bench.received())) == expected


@test
async def another_patients_model_loads_over_the_uart(dut: Any) -> None:
    bench = Bench(dut)
    await bench.send(b"\xb0\x01")  # half a command, as from a program that was killed
    await Timer(30, "ms")
    control = await bench.control()
    other = with_other_weights(load_model("model.gaitcue"), seed=1)
    await bridge(control.write)("enable", 0)
    await Timer(100, "us")
    assert bench.alarmed, "a wearable with no model must not look ready"
    await bridge(control.load)(other)
    await bench.check(other, bench.samples[:100], "after the upload")
