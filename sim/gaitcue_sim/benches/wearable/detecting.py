"""The sensor, the buzzer, the buttons and the LEDs, and what the log says of them."""

from typing import Any

import cocotb
import numpy as np
from cocotb.task import bridge

from gaitcue.runtime.reference import ReferenceEngine
from gaitcue.signals import RATE_HZ, runs
from gaitcue.wearable.log import read_log
from gaitcue.wearable.sensors import ADXL345
from gaitcue_host.frames import Frame, FrameParser
from gaitcue_host.storage import fetch_log
from gaitcue_host.uart import START_RECORDING, STOP_RECORDING
from gaitcue_sim.benches.forced_cue import always_cueing, set_gate_and_cue
from gaitcue_sim.benches.wearable.bench import PATTERN_TICKS, WearableBench, test

_TIMING = {"confirm_samples": 2, "pause_samples": 0, "tempo_bpm": 100}
_WATCHDOG_TICKS = 7


@test
async def the_buzzer_and_the_log_follow_the_reference_on_a_recording(dut: Any) -> None:
    bench = WearableBench(dut)
    await bench.ticks(1)
    assert not dut.detecting.value, "it must not look ready before the sensor has delivered"
    output = await bench.check(bench.model, bench.samples, "the recording")
    first_tick = int(dut.ticks.value) - len(bench.samples) + 1
    await bench.ticks(_WATCHDOG_TICKS + 1)

    (boot,) = read_log(await bridge(fetch_log)(bench.uart, lambda data: None)).boots
    starts, ends = runs(output.freeze)
    assert [episode.start_s * RATE_HZ - first_tick for episode in boot.episodes] == starts.tolist()
    for episode, start, end in zip(boot.episodes, starts, ends, strict=True):
        assert episode.cued == output.cue[start:end].any()
        assert episode.complete == (end < len(bench.samples))
        if episode.complete:
            assert episode.duration_s * RATE_HZ == end - start
    assert not boot.stored_model


@test
async def counts_become_the_units_of_the_data_sheet(dut: Any) -> None:
    bench = WearableBench(dut)
    await bench.power_up()
    if bench.sensor == ADXL345:
        counts = [265, -2650, 256]
        expected = [1000, -10_000, 1000]
    else:
        # 70 thousandths of a degree a second for the gyroscope, which saturates, and then 0.488 mg.
        counts = [1000, 32767, -32768, 2049, -20492, 0]
        expected = [1000, -10_000, 0, 70 * 16, 32767, -32768]
    await bench.play_counts(bench.sensor.readings * np.array(counts))
    sample = int(dut.sample.value).to_bytes(2 * len(counts), "little")
    assert np.frombuffer(sample, "<i2").tolist() == expected
    control = await bench.control()
    await bench.play(bench.samples[0])
    assert await bridge(control.read)("latency") == bench.latency_cycles


@test
async def a_silent_sensor_raises_the_alarm_and_a_returning_one_clears_it(dut: Any) -> None:
    bench = WearableBench(dut)
    await bench.start_afresh()
    await bench.play(bench.samples[0])
    lit = await bench.ticks_lit(bench.samples)
    assert (lit["green"], lit["red"]) == (2, 0)
    dut.sensor_plugged.value = 0
    await bench.ticks(_WATCHDOG_TICKS)
    assert await bench.ticks_lit() == {"green": 0, "red": 8, "buzzer": 8}
    dut.sensor_plugged.value = 1
    await bench.ticks(_WATCHDOG_TICKS)
    await bench.check(bench.model, bench.samples[:40], "after the sensor came back")
    (boot,) = (await bench.log()).boots
    _, fault = boot.events_of("not_detecting")
    assert 2 < fault.duration_s < 2.25


@test
async def a_stuck_sensor_raises_the_alarm(dut: Any) -> None:
    bench = WearableBench(dut)
    await bench.power_up()
    for count in range(135):
        await bench.play(np.resize([7, 1000, -7], bench.sensor.axes))
        if count <= 120:
            assert dut.detecting.value
    assert not dut.detecting.value
    await bench.check(bench.model, bench.samples[:20], "after the sensor came unstuck")


@test
async def one_button_mutes_the_cue_for_a_while_and_the_other_marks_a_moment(dut: Any) -> None:
    bench = WearableBench(dut)
    await bench.start_afresh()
    control = await bench.control()
    model = always_cueing(bench.model, **_TIMING)
    await bridge(set_gate_and_cue)(control, model)
    await bench.press(dut.mute_button_n)

    async def mark_later() -> None:
        await bench.ticks(10)
        await bench.press(dut.mark_button_n)

    cocotb.start_soon(mark_later())
    samples = np.resize(bench.samples, (200, bench.sensor.axes))
    buzzer = []
    for sample in samples:
        await bench.play(sample)
        buzzer.append(bool(dut.buzzer.value))
    first_tick = int(dut.ticks.value) - len(samples) + 1

    (boot,) = (await bench.log()).boots
    (mute,) = boot.events_of("muted")
    assert mute.duration_s * RATE_HZ == int(dut.mute_ticks.value)
    beat = ReferenceEngine(model).run(samples).beat
    is_muted = first_tick + np.arange(len(samples)) < (mute.start_s + mute.duration_s) * RATE_HZ
    assert beat[is_muted].any()
    assert buzzer == (beat & ~is_muted).tolist()
    (mark,) = boot.events_of("mark")
    assert mark.start_s * RATE_HZ == first_tick + 12
    assert [(episode.cued, episode.muted) for episode in boot.episodes] == [(True, True)]

    await bench.press(dut.mute_button_n)
    assert await bench.ticks_lit(samples) == {"green": 4, "red": 0, "buzzer": 0}
    await bench.press(dut.mute_button_n)
    (boot,) = (await bench.log()).boots
    assert boot.events_of("muted")[-1].duration_s * RATE_HZ == 7 + 1 + PATTERN_TICKS, "a second press must end the mute"
    await bridge(set_gate_and_cue)(control, bench.model)


@test
async def each_sample_and_its_result_is_sent_while_recording(dut: Any) -> None:
    bench = WearableBench(dut)
    await bench.power_up()
    model = always_cueing(bench.model, **_TIMING)
    control = await bench.control()
    samples = bench.samples[:12]
    await bridge(set_gate_and_cue)(control, model)
    await bench.uart.send(START_RECORDING)
    for sample in samples[:-1]:
        await bench.play(sample)
        # The UART does not run faster, so a frame takes two ticks.
        await bench.ticks(2)
    await bench.uart.send(STOP_RECORDING)
    await bench.play(samples[-1])
    await bench.ticks(2)
    output = ReferenceEngine(model).run(samples)
    expected = [
        Frame(number, tuple(sample), output.score[number], output.freeze[number], output.cue[number])
        for number, sample in enumerate(samples[:-1].tolist())
    ]
    assert list(FrameParser().feed(bench.uart.received())) == expected
    await bridge(set_gate_and_cue)(control, bench.model)
