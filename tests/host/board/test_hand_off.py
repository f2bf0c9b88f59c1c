"""The driver through PYNQ's own parser of a .hwh, its clock registers, and its interrupt classes."""

import asyncio
import os
import select
import threading
import tty
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pynq.metadata.runtime_metadata_parser import RuntimeMetadataParser
from pynq.pl_server import global_state
from pynqmetadata.frontends import Metadata

from gaitcue import DeviceError, save_model
from gaitcue.core.sources import render
from gaitcue.model.framing import Framing
from gaitcue.synthesis.boards import ZYNQ, load_board
from gaitcue.synthesis.estimates import size_for_part
from gaitcue_host import GaitcueCore, GaitcueOverlay, PynqEngine, energy, measure_latency
from gaitcue_host.library import pynq
from gaitcue_sim.benches.forced_cue import always_cueing
from gaitcue_sim.harness import Harness
from gaitcue_sim.kernel_harness import KernelHarness
from gaitcue_sim.pynq_device import SimulatedDevice
from support import assert_exact

CLOCKS = 0xFF5E_0000
OTHER_CLOCKS = 0xFD1A_0000
IOPLL_CTRL = 0x20
PL0_REF_CTRL = 0xC0
# A Zynq-7000's clock registers.
SLCR = 0xF800_0000
IO_PLL_CTRL = 0x108
FPGA0_CLK_CTRL = 0x170


class Registers(dict):
    def read(self, offset):
        return self.get(offset, 0)

    def write(self, offset, value):
        self[offset] = value


class InterruptController:
    """AXI INTC (PG099) with one level input."""

    def __init__(self, harness):
        self.harness = harness
        self.pending = 0
        self.enabled = 0
        self.master = 0

    @property
    def active(self):
        self.harness.run(4)
        self.pending |= bool(self.harness.streams.irq and self.master & 2)
        return self.pending & self.enabled

    def read(self, offset):
        assert offset == 0x04
        return self.active

    def write(self, offset, value):
        name, new = {
            0x08: ("enabled", value),
            0x0C: ("pending", self.pending & ~value),
            0x10: ("enabled", self.enabled | value),
            0x14: ("enabled", self.enabled & ~value),
            0x1C: ("master", value),
        }[offset]
        setattr(self, name, new)


class Board(SimulatedDevice):
    def __init__(self, harness, processor):
        super().__init__(harness, processor)
        self.interrupts = InterruptController(harness)
        self.others = {
            processor.register_base + 0x2_0000: self.interrupts,
            # As booted: 33.333 MHz times 45, divided by 15 and 4.
            CLOCKS: Registers({IOPLL_CTRL: 45 << 8, PL0_REF_CTRL: 15 << 8 | 4 << 16}),
            OTHER_CLOCKS: Registers(),
            # 50 MHz times 20, divided by 5 and 4.
            SLCR: Registers({IO_PLL_CTRL: 20 << 12, FPGA0_CLK_CTRL: 5 << 8 | 4 << 20}),
        }

    def get_bitfile_metadata(self, bitfile_name):
        return RuntimeMetadataParser(Metadata(input=Path(bitfile_name).with_suffix(".hwh")))

    def _target(self, address):
        page = address & ~0xFFFF
        return self.others[page] if page in self.others else super()._target(address)


class Linux:
    """A UIO device: writing to it unmasks the line, and it can be read once the line has been high."""

    def __init__(self, controller):
        self.controller = controller
        self.delivered = 0
        self.ours, self.theirs = os.openpty()
        tty.setraw(self.theirs)

    async def serve(self):
        unmasked = False
        while True:
            if select.select([self.ours], [], [], 0)[0]:
                unmasked = any(os.read(self.ours, 64))
            if unmasked and self.controller.active:
                unmasked = False
                self.delivered += 1
                os.write(self.ours, np.uint32(self.delivered).tobytes())
            await asyncio.sleep(0.001)


@pytest.fixture
def plug_in(tmp_path, monkeypatch, loop):
    """Makes a simulated board PYNQ's own, with a bitstream for it in the working folder."""

    def plug_in(harness, name):
        processor = load_board(name).processor
        board = Board(harness, processor)
        board.linux = Linux(board.interrupts)
        template = Path(__file__).with_name("gaitcue.hwh.j2")
        hand_off = render(template, processor=processor, hls=isinstance(harness, KernelHarness))
        (tmp_path / "gaitcue.hwh").write_text(hand_off)
        (tmp_path / "gaitcue.bit").touch()
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(pynq.Device, "_active_device", board, raising=False)
        clocks = pynq.ps._ClocksZynq() if processor == ZYNQ else pynq.ps._ClocksUltrascale()
        monkeypatch.setattr(pynq.Clocks, "_real_instance", clocks, raising=False)
        interrupt = 61 if processor == ZYNQ else 121
        monkeypatch.setattr(pynq.interrupt, "get_uio_irq", {interrupt: os.ttyname(board.linux.theirs)}.get)
        monkeypatch.setattr(pynq.interrupt._InterruptController, "_uio_devices", {})
        monkeypatch.setattr(pynq.interrupt._InterruptController, "_controllers", [])
        monkeypatch.setattr(global_state, "STATE_DIR", str(tmp_path))
        monkeypatch.setattr(pynq, "get_rails", dict)
        return board

    return plug_in


@pytest.fixture
def board(plug_in, default):
    return plug_in(Harness.for_model(default, "tiny"), "ultrazed-iocc")


@pytest.mark.parametrize("name", ["ultrazed-iocc", "pynq-z2", "kv260", "zcu104"])
@pytest.mark.parametrize("core", ["rtl", "hls"])
def test_the_driver_tells_the_cores_apart_sets_the_clock_and_runs(request, plug_in, default, samples, name, core):
    if core == "rtl":
        harness = Harness.for_model(default, size_for_part(default.network, "auto", load_board(name).resources))
    else:
        harness = request.getfixturevalue("default_kernel")
    overlay = GaitcueOverlay("gaitcue.bit", plug_in(harness, name))
    assert isinstance(overlay.core, GaitcueCore) == (core == "rtl")
    assert overlay.core.mmio.base_addr == (0x4000_0000 if name == "pynq-z2" else 0xA000_0000)
    assert overlay.clock_mhz == pytest.approx(250, rel=1e-4)
    with PynqEngine(default, overlay, chunk_samples=700) as engine:
        assert_exact(engine, samples[:2000])
        result = measure_latency(engine, 5)
    assert result["latency_us"] == pytest.approx(result["latency_cycles"] / 250, rel=1e-4)
    assert ("expected" in result["latency_source"]) == (core == "hls")
    assert result["rails"] == {}


@pytest.mark.parametrize(("window", "samples"), [(None, 1), (30, 30)])
def test_bench_gives_the_energy_of_a_decision_on_each_rail_that_has_a_power_sensor(
    run, board, default, monkeypatch, tmp_path, window, samples
):
    """Each sample takes 2 us by a mock clock, and the fabric draws 0.5 W more from the first long transfer on."""
    save_model(replace(default, framing=Framing(last_only=bool(window), window=window)), tmp_path / "m")
    rails = {name: pynq.pmbus.Rail(name) for name in ("12V", "INT", "voltage only")}
    rails["12V"].power = SimpleNamespace(value=10.0)
    rails["INT"].power = SimpleNamespace(value=1.0)
    monkeypatch.setattr(pynq, "get_rails", lambda: rails)
    clock = SimpleNamespace(seconds=0.0)
    streaming = threading.Event()

    def counted(engine, samples, honest=PynqEngine.run):
        if len(samples) > 1:
            rails["INT"].power.value = 1.5
            streaming.set()
        clock.seconds += 2e-6 * len(samples)
        return honest(engine, samples)

    def sleep(_):
        if threading.current_thread() is not threading.main_thread():
            assert streaming.wait(10)

    monkeypatch.setattr(PynqEngine, "run", counted)
    monkeypatch.setattr(energy, "time", SimpleNamespace(perf_counter=lambda: clock.seconds, sleep=sleep))
    monkeypatch.setattr(pynq.Device, "_devices", [board], raising=False)
    monkeypatch.setattr(pynq.PL, "reset", lambda: None)
    printed = run("bench", "--model", tmp_path / "m", "--engine", "pynq").out
    assert f"12V {20 * samples} uJ, 0 above idle; INT {3 * samples} uJ, {samples} above idle\n" in printed


def test_the_driver_mends_the_clock_of_an_image_with_another_pll_at_each_download(board):
    board.others[CLOCKS][IOPLL_CTRL] = 60 << 8
    overlay = GaitcueOverlay("gaitcue.bit", board)
    assert overlay.clock_mhz == pytest.approx(250, rel=1e-4)
    overlay.download()
    assert overlay.clock_mhz == pytest.approx(250, rel=1e-4)


def test_a_clock_that_the_image_cannot_give_is_never_rounded_up(board):
    # 1,800 MHz gives 257 or 225.
    board.others[CLOCKS][IOPLL_CTRL] = 54 << 8
    with pytest.warns(UserWarning, match="built for 250 MHz.* runs at 225 MHz"):
        GaitcueOverlay("gaitcue.bit", board)


def record_download(bitstream, timestamp):
    """As PYNQ does for any process that loads a bitstream."""
    Path(bitstream).touch()
    state = global_state.GlobalState(bitfile_name=bitstream, bitfile_hash="", active_name="a", timestamp=timestamp)
    global_state.save_global_state(state)


@pytest.mark.parametrize("has_a_record", [True, False])
def test_a_bitstream_that_another_process_loads_is_noticed(board, default, samples, has_a_record):
    if has_a_record:
        record_download("gaitcue.bit", "first")
    with PynqEngine(default, GaitcueOverlay("gaitcue.bit", board)) as engine:
        global_state.clear_global_state()
        assert_exact(engine, samples[:5])
        record_download("other.bit", "second")
        cycles = board.harness.streams.cycles
        with pytest.raises(DeviceError, match="Another bitstream"):
            engine.run(samples[:5])
    assert board.harness.streams.cycles == cycles


def test_each_cue_arrives_as_an_interrupt(board, default, samples, loop):
    overlay = GaitcueOverlay("gaitcue.bit", board)
    assert isinstance(overlay.core.irq_o, pynq.Interrupt)

    async def wait_for_cues(engine):
        linux = asyncio.ensure_future(board.linux.serve())
        for number in (1, 2):
            engine.restart()
            assert not await overlay.core.wait_for_cue_async(0.02)
            waiting = asyncio.ensure_future(overlay.core.wait_for_cue_async(60))
            await asyncio.sleep(0.02)
            assert not waiting.done()
            engine.step(samples[0])
            assert await waiting
            assert board.linux.delivered >= number
        linux.cancel()

    with PynqEngine(always_cueing(default, confirm_samples=0), overlay) as engine:
        loop.run_until_complete(wait_for_cues(engine))
