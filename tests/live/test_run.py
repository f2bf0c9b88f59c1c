import json
import os
import time
from dataclasses import asdict
from types import SimpleNamespace

import numpy as np
import pytest

from gaitcue import ReadOptions, read_recording
from gaitcue.live.conditions import Condition, Plan
from gaitcue.live.events import RunEvent, SerialTrigger
from gaitcue.live.feeds import ReplayFeed, TextFeed, open_feed
from gaitcue.runtime.model_choice import ModelChoice
from gaitcue.signals import runs
from gaitcue.system.compiled import Accelerator


@pytest.fixture
def listening(operator, port, opened):
    """Starts a run on the port."""

    def start(options, **settings):
        feed = open_feed(port.name, options, 115_200, operator.stop)
        operator.start(feed, **settings)
        operator.wait_until(lambda: opened)
        return feed

    return start


@pytest.mark.usefixtures("quick_replay")
@pytest.mark.parametrize("model", ["default", "imu", "imu-both"])
def test_a_replayed_stanford_walk_gives_detects_episodes_and_so_does_its_record(stanford, operator, run, model):
    walks = sorted(stanford.rglob("*.csv*"), key=lambda path: path.stat().st_size)
    for walk in walks[len(walks) // 2 :]:
        expected = json.loads(run("detect", walk, "--model", model, "--json").out)
        if len(expected["episodes"]) > 1:
            break
    assert len(expected["episodes"]) > 1
    options = ModelChoice.of(ReadOptions, model, may_choose=False).options
    operator.start(ReplayFeed(walk, options, operator.stop), model=model)
    operator.join()

    assert [asdict(episode) for episode in operator.run.episodes] == expected["episodes"]
    written = [(float(row["start_s"]), float(row["end_s"])) for row in operator.rows("episodes.csv")]
    assert written == [(episode["start_s"], episode["end_s"]) for episode in expected["episodes"]]
    again = json.loads(run("detect", operator.folder / "samples.csv", "--json").out)
    assert again["model"] == model
    assert again["episodes"] == expected["episodes"]


@pytest.mark.usefixtures("quick_replay")
def test_assess_reads_the_folder_and_the_episodes_count_as_model_labelled(walk, operator, run, tmp_path):
    operator.start(ReplayFeed(walk, ReadOptions(), operator.stop))
    operator.join()
    run("assess", operator.folder, "--out", tmp_path / "assessed")
    assert [(row["recording"], row["patient"]) for row in operator.rows("../assessed/outcomes.csv")] == [
        ("samples", "P01")
    ]

    samples = operator.folder / "samples.csv"
    assert read_recording(samples).summary.labelled_samples == 0
    labelled = read_recording(samples, ReadOptions(label=str(operator.folder / "episodes.csv")))
    assert labelled.summary.model_labelled
    detected = np.array([row["detected"] == "1" for row in operator.rows()])
    # An episode's times are rounded to 0.1 ms, as `detect`'s are, which can move an edge to the next sample.
    assert np.abs(np.subtract(runs(labelled.stretches[0].label == 1), runs(detected))).max() <= 1


def test_damaged_lines_cost_only_themselves(sent, port, operator, listening):
    feed = listening(sent.options)
    lines = sent.lines(0, 1500)
    lines[700] = b"\xfe\0garbage\n"
    lines[900] = lines[900][:9] + b"\n"
    port.write(b"1,-3\n" + sent.header + b"".join(lines))
    operator.wait_until(lambda: operator.run.samples == 1500)
    operator.finish()
    assert feed.damaged_lines == 2
    (stretch,) = read_recording(operator.folder / "samples.csv").stretches
    assert np.flatnonzero((stretch.samples != sent.samples[:1500]).any(axis=1)).tolist() == [700, 900]


def test_a_sensor_that_is_unplugged_ends_the_cue_and_is_picked_up_again(sent, port, operator, listening, opened):
    listening(sent.options)
    port.write(sent.header + sent.text(0, sent.cued))
    operator.wait_until(lambda: RunEvent.CUE_START in operator.events)
    operator.wait_until(lambda: operator.run.samples == sent.cued)
    port.unplug()
    operator.wait_until(lambda: "SILENT" in operator.status and not operator.run._cueing.is_sounding)
    assert operator.events[-2:] == [RunEvent.CUE_END, RunEvent.SENSOR_SILENT]
    assert not operator.metronome.render(48_000).any()

    # It has restarted, and so has its clock.
    port.plug_in()
    operator.wait_until(lambda: len(opened) == 2)
    port.write(sent.header + sent.text(0, 300))
    operator.wait_until(lambda: operator.run.samples == sent.cued + 300)
    operator.finish()
    assert RunEvent.SENSOR_BACK in operator.events
    before, after = read_recording(operator.folder / "samples.csv").stretches
    assert after.time_s[0] > before.time_s[-1]
    assert np.array_equal(after.samples, sent.samples[:300])
    (episode,) = operator.rows("episodes.csv")
    assert float(episode["end_s"]) == round(sent.cued / 64, 4)


def test_without_timestamps_a_silence_is_still_a_break(sent, port, operator, listening):
    listening(ReadOptions(unit="mg", rate=64))
    text = b"".join(line.partition(b",")[2] for line in sent.lines(0, 400))
    port.write(text)
    operator.wait_until(lambda: operator.run.samples == 400 and "SILENT 1 s" in operator.status)
    port.write(text)
    operator.wait_until(lambda: operator.run.samples == 800)
    operator.finish()
    stretches = read_recording(operator.folder / "samples.csv").stretches
    assert 400 in np.cumsum([len(stretch) for stretch in stretches])


def test_an_impossible_date_costs_no_sample(sent, operator):
    def stamped(start, end):
        times = (f"2026-01-05T10:{n // 3840:02}:{n % 3840 / 64:09.6f}" for n in range(start, end))
        rows = zip(times, sent.samples[start:end].tolist(), strict=True)
        return "".join(f"{time},{x},{y},{z}\n" for time, (x, y, z) in rows).encode()

    pieces = [b"time,ax,ay,az\n", stamped(0, 600), b"2026-91-05T10:00:09.375000,0,1000,0\n", stamped(601, 1200)]
    feed = TextFeed("sensor", (piece for piece in pieces), sent.options)
    operator.start(feed)
    operator.join()
    assert feed.damaged_lines == 1
    assert operator.run.samples == 1200


@pytest.mark.usefixtures("steady")
def test_keys_mute_the_cue_and_change_its_tempo(sent, port, operator, listening):
    listening(sent.options)
    port.write(sent.header + sent.text(0, sent.cued - 8))
    operator.wait_until(lambda: operator.run.samples == sent.cued - 8)
    port.write(sent.text(sent.cued - 8, sent.cued - 7))
    operator.wait_until(lambda: operator.run.samples == sent.cued - 7)
    port.write(sent.text(sent.cued - 7, sent.cued))
    operator.wait_until(lambda: operator.run.samples == sent.cued and "CUE" in operator.status)
    assert operator.metronome.render(480).any()
    assert not Accelerator.are_allowed

    operator.press("m++-")
    operator.wait_until(lambda: "105 bpm muted" in operator.status)
    assert not operator.metronome.render(48_000).any()
    port.write(sent.text(sent.cued, sent.cued + 32))
    operator.wait_until(lambda: operator.run.samples == sent.cued + 32)
    operator.press("m")
    operator.wait_until(lambda: RunEvent.UNMUTED in operator.events)
    assert operator.metronome.render(480).any()
    operator.finish()

    assert not operator.metronome.render(48_000).any()
    assert Accelerator.are_allowed
    muting = ["cue_start", "cue_end", "withheld_start", "muted", "tempo", "tempo", "tempo"]
    unmuting = ["withheld_end", "cue_start", "unmuted", "cue_end"]
    assert [row["event"] for row in operator.rows("events.csv")] == muting + unmuting
    last = operator.rows()[-33:]
    assert [(row["cue"], row["sounded"]) for row in last] == [("1", "1")] + [("1", "0")] * 32
    assert float(operator.rows("episodes.csv")[0]["sounded_s"]) == 8 / 64


@pytest.mark.usefixtures("steady")
@pytest.mark.parametrize(("is_sham", "codes"), [(False, [1, 2]), (True, [3, 4])])
def test_a_sham_run_makes_no_sound_and_the_trigger_can_tell(sent, port, operator, listening, is_sham, codes):
    master, slave = os.openpty()
    trigger = SerialTrigger(os.ttyname(slave))
    listening(sent.options, listeners=[trigger.send], plan=Plan(Condition.NEVER if is_sham else Condition.FREEZE))
    port.write(sent.header + sent.text(0, sent.cued))
    operator.wait_until(lambda: operator.events)
    assert operator.metronome.render(480).any() != is_sham
    operator.finish()
    assert [os.read(master, 1)[0] for _ in codes] == codes
    assert any(row["sounded"] == "1" for row in operator.rows()) != is_sham

    os.close(master)
    os.close(slave)
    trigger.send(RunEvent.TEMPO)
    assert not trigger._port.is_open


@pytest.mark.usefixtures("steady")
def test_a_short_loss_that_restarts_the_detector_is_an_event(sent, operator):
    pieces = [sent.header, sent.text(0, 400), sent.text(416, 600)]
    operator.start(TextFeed("sensor", (piece for piece in pieces), sent.options))
    operator.join()
    assert [row["event"] for row in operator.rows("events.csv")] == ["gap"]


@pytest.mark.usefixtures("steady")
def test_a_sensor_that_repeats_itself_counts_as_silent_until_it_changes(sent, operator, piped):
    feed = piped(sent.options)
    operator.start(feed, plan=Plan(Condition.RANDOM, pattern=np.array([True])))
    feed.send(sent.header + sent.text(0, 400))
    operator.wait_until(lambda: operator.run.samples == 400)
    feed.send(b"".join(f"{n * 15.625},5,1000,7\n".encode() for n in range(400, 540)))
    operator.wait_until(lambda: operator.run.samples == 540 and "link STUCK" in operator.status)
    assert operator.events == [RunEvent.CUE_START, RunEvent.CUE_END, RunEvent.SENSOR_SILENT]
    feed.send(sent.text(540, 600))
    operator.wait_until(lambda: operator.run.samples == 600)
    assert operator.events[3:] == [RunEvent.SENSOR_BACK, RunEvent.CUE_START]
    operator.finish()


def test_time_that_the_run_spends_busy_is_no_silence_of_the_sensors(sent, operator, piped, monkeypatch):
    clock = SimpleNamespace(now_s=100.0)
    monkeypatch.setattr("gaitcue.live.arrivals.time", SimpleNamespace(monotonic=lambda: clock.now_s))
    feed = piped(sent.options)

    def slow_listener(event):
        if event is RunEvent.CUE_START:
            clock.now_s += 2
            feed.send(sent.text(400, 528))
            while operator.run._arrivals._queue.qsize() < 2:
                time.sleep(0.01)

    operator.start(feed, listeners=[slow_listener], plan=Plan(Condition.ALWAYS))
    feed.send(sent.header + sent.text(0, 400))
    operator.wait_until(lambda: operator.run.samples == 528)
    operator.finish()
    assert operator.events == [RunEvent.CUE_START, RunEvent.CUE_END]
