"""The tests that take long, and do not depend on the model: power cuts, a host that vanishes, and a full log."""

from collections import Counter
from typing import Any

from cocotb.triggers import First, RisingEdge, Timer, ValueChange

from gaitcue.wearable.log import read_log
from gaitcue.wearable.records import BLANK, LOG_BYTES, LOG_START, RECORD_BYTES, State, unpack
from gaitcue_host.flash import BORROW
from gaitcue_sim.benches.wearable.bench import WearableBench, test


async def _cut_at_edge(bench: WearableBench, edges: int) -> bool:
    """Power up, and cut the power at that edge of the flash's clock. False if the flash fell asleep before it."""
    bench.dut.powered.value = 1
    await RisingEdge(bench.dut.flash_awake)
    for _ in range(edges):
        await First(RisingEdge(bench.dut.flash_sclk), ValueChange(bench.dut.flash_awake))
        if not bench.dut.flash_awake.value:
            return False
    await bench.cut_power()
    return True


@test
async def a_power_cut_at_any_step_of_a_write_loses_at_most_that_record(dut: Any) -> None:
    bench = WearableBench(dut)
    await bench.start_afresh()
    earlier = await bench.read_flash(LOG_START, RECORD_BYTES)
    outcomes: Counter[str] = Counter()
    edges = 0
    while True:
        await bench.cut_power()
        await bench.write_flash(LOG_START, earlier + 3 * BLANK)
        if not await _cut_at_edge(bench, edges):
            break
        await bench.power_up()
        data = await bench.read_flash(LOG_START, 4 * RECORD_BYTES)
        assert data.startswith(earlier)
        _, *cut, latest = unpack(data)
        assert latest is not None
        assert latest.head & State.POWER_UP
        assert len(cut) <= 1
        outcomes["absent" if not cut else "torn" if cut[0] is None else "whole"] += 1
        assert len(read_log(data).boots) == 2 + sum(record is not None for record in cut)
        edges += 1
    assert set(outcomes) == {"absent", "torn", "whole"}
    dut._log.info("Power cuts: %s", dict(outcomes))


@test
async def the_wearable_takes_its_flash_back_from_a_host_that_has_gone(dut: Any) -> None:
    bench = WearableBench(dut)
    await bench.start_afresh()
    await bench.uart.send(BORROW)
    await bench.press(dut.mute_button_n)
    await bench.check(bench.model, bench.samples[:20], "while the host has the flash")
    await Timer(2200, "ms")
    assert (await bench.log()).records == 1
    await Timer(100, "ms")
    await bench.press(dut.mark_button_n)
    assert len((await bench.log()).boots[0].events_of("mark")) == 1
    await Timer(10, "ms")
    await bench.uart.send(BORROW)
    await bench.press(dut.mark_button_n)
    assert len((await bench.log()).boots[0].events_of("mark")) == 1, "the flash must be lent after a long silence too"


@test
async def a_full_log_says_so_and_the_wearable_keeps_detecting(dut: Any) -> None:
    bench = WearableBench(dut)
    await bench.power_up_with(bench.slot_of(bench.model), b"")
    record = await bench.read_flash(LOG_START, RECORD_BYTES)
    await bench.cut_power()
    await bench.write_flash(LOG_START, record * (LOG_BYTES // RECORD_BYTES - 1) + BLANK)
    await bench.power_up()
    await bench.check(bench.model, bench.samples[:40], "with a full log")
    lit = await bench.ticks_lit(bench.samples)
    assert (lit["green"], lit["red"]) == (2, 2)
    assert not dut.flash_awake.value
    logged = read_log(await bench.read_flash(LOG_START, LOG_BYTES))
    assert logged.is_full
    assert not logged.damaged_records
