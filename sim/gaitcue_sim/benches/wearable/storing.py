"""The flash: models that are uploaded, damaged or meant for another bitstream, and erasing the log."""

from typing import Any

from cocotb.task import bridge
from cocotb.triggers import Timer

from gaitcue.signals import RATE_HZ
from gaitcue.wearable.log import read_log
from gaitcue.wearable.records import HEARTBEAT_S, RECORD_BYTES, SLOT_BYTES
from gaitcue_host.storage import fetch_log, store_model
from gaitcue_sim.benches.wearable.bench import WearableBench, test
from gaitcue_sim.random_models import with_other_weights


@test
async def a_slot_that_is_damaged_unfinished_or_another_bitstreams_is_not_loaded(dut: Any) -> None:
    bench = WearableBench(dut)
    other = with_other_weights(bench.model, seed=1)
    damaged = bytearray(bench.slot_of(other))
    damaged[len(damaged) // 2] ^= 0x10
    unfinished = bench.slot_of(other)[:-RECORD_BYTES]
    for first, second in ((bytes(damaged), unfinished), (bench.slot_of(other, bench.tag ^ 1), bytes(SLOT_BYTES))):
        await bench.power_up_with(first, second)
        await bench.check(bench.model, bench.samples[:20], "beside slots that it must not load")
        assert not (await bench.log()).boots[-1].stored_model


@test
async def the_first_whole_slot_is_loaded_at_power_up(dut: Any) -> None:
    bench = WearableBench(dut)
    one = with_other_weights(bench.model, seed=1).with_cue(on=-256, off=-256, confirm_samples=3, tempo_bpm=250)
    two = with_other_weights(bench.model, seed=2)
    await bench.power_up_with(bench.slot_of(one), bench.slot_of(two))
    await bench.check(one, bench.samples[:20], "from the first slot")
    await bench.power_up_with(bench.slot_of(one)[:1000], bench.slot_of(two))
    await bench.check(two, bench.samples[:20], "from the second slot")
    assert (await bench.log()).boots[-1].stored_model


@test
async def an_uploaded_model_lasts_through_a_power_off(dut: Any) -> None:
    bench = WearableBench(dut)
    await bench.power_up_with(b"", b"")
    await bench.uart.send(b"\xb0\x01")  # half a command, as from a program that was killed
    await Timer(30, "ms")
    other = with_other_weights(bench.model, seed=3).with_cue(on=-256, off=-256, confirm_samples=5, tempo_bpm=200)
    await bridge(store_model)(other, bench.uart)
    await bench.check(other, bench.samples[:40], "after the upload")
    # The simulated core keeps its model without power, so it is spoiled first.
    control = await bench.control()
    await bridge(control.write)("enable", 0)
    await bridge(control.write)("table_select", 0)
    await bridge(control.write)("table_data", 0)
    await bridge(control.set_cue)(bench.model.cue)
    await bench.power_up()
    await bench.check(other, bench.samples[:40], "after a power-off")


@test
async def the_host_erases_the_log_and_the_wearable_goes_on_with_it(dut: Any) -> None:
    bench = WearableBench(dut)
    await bench.power_up_with(b"", b"")
    await bench.power_up()
    fetched = await bridge(fetch_log)(bench.uart, lambda data: None, erase=True)
    assert len(read_log(fetched).boots) == 2
    await bench.press(dut.mark_button_n)
    (boot,) = (await bench.log()).boots
    assert boot.start_s > 0
    assert len(boot.events_of("mark")) == 1


@test
async def the_log_shows_how_long_the_wearable_was_on(dut: Any) -> None:
    bench = WearableBench(dut)
    await bench.power_up_with(b"", b"")
    dut.skip_to_tick.value = HEARTBEAT_S * RATE_HZ - 3
    await bench.ticks(6)
    logged = await bench.log()
    assert logged.records == 2
    assert logged.boots[0].end_s == HEARTBEAT_S
