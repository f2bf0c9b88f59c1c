"""The sound device, and what a run says and records when it stops."""

import threading
import time

import pytest

from gaitcue import InputError
from gaitcue.live import speaker as sound
from gaitcue.live.events import RunEvent
from gaitcue.live.metronome import SOUND_RATE_HZ, Metronome
from gaitcue.live.speaker import Speaker

pytestmark = pytest.mark.usefixtures("steady")


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    raise TimeoutError


def stop_as_the_system_does(miniaudio, device):
    miniaudio.lib.ma_device_stop(device._device)


def test_the_sound_library_asks_for_short_buffers(null_device):
    metronome = Metronome(100)
    sizes = []

    def render(frames):
        sizes.append(frames)
        return Metronome.render(metronome, frames)

    metronome.render = render
    with Speaker(metronome):
        wait_until(lambda: sizes)
    assert set(sizes) == {SOUND_RATE_HZ * sound.BUFFER_MS // 1000}


def test_with_no_sound_card_it_refuses_to_cue_into_nothing(monkeypatch):
    miniaudio = pytest.importorskip("miniaudio")
    assert miniaudio.Backend.NULL not in sound._real_backends(miniaudio)
    monkeypatch.setattr(sound, "_real_backends", lambda _: [miniaudio.Backend.WEBAUDIO])
    with pytest.raises(InputError, match="--silent"), Speaker(Metronome(100)):
        pass


def test_a_device_that_restarts_plays_the_next_cue(null_device):
    with Speaker(Metronome(100)) as speaker:
        first = speaker._device
        stop_as_the_system_does(null_device, first)
        assert first.callback_generator is None, "miniaudio drops the sound, and raises no error"
        speaker.metronome.start()
        assert speaker.metronome.first_beat.wait(60)
        wait_until(lambda: speaker._device is not first)


def test_a_device_that_stalls_without_a_word_and_will_not_close_is_replaced(null_device, monkeypatch):
    released = threading.Event()
    with Speaker(Metronome(100)) as speaker:
        first = speaker._device
        first.stop = released.wait
        first.callback_generator = None
        monkeypatch.setattr(sound, "STALL_S", 0.3)
        wait_until(lambda: speaker._device is not first)
        speaker.metronome.start()
        assert speaker.metronome.first_beat.wait(60)
        del first.stop
        released.set()


def test_the_status_the_markers_and_the_record_follow_a_device_that_goes_in_mid_cue(
    null_device, monkeypatch, sent, operator, piped
):
    def send_until(end):
        feed.send(sent.text(operator.run.samples, end))
        operator.wait_until(lambda: operator.run.samples == end)

    with Speaker(Metronome(100)) as operator.speaker:
        feed = piped(sent.options)
        operator.start(feed)
        feed.send(sent.header)
        send_until(sent.cued)
        send_until(sent.cued + 10)

        with monkeypatch.context() as unplugged:
            unplugged.setattr(sound, "_real_backends", lambda _: [null_device.Backend.WEBAUDIO])
            stop_as_the_system_does(null_device, operator.speaker._device)
            operator.wait_until(lambda: "NO SOUND" in operator.status)
            assert "CUE" not in operator.status
            send_until(sent.cued + 30)
        operator.wait_until(lambda: "CUE" in operator.status)
        send_until(sent.cued + 60)
        operator.finish()

    lost = ["cue_start", "sound_lost", "cue_end", "withheld_start"]
    back = ["sound_back", "withheld_end", "cue_start", "cue_end"]
    assert [event.marker for event in operator.events] == lost + back
    assert [row["event"] for row in operator.rows("events.csv")] == lost + back
    assert "".join(row["sounded"] for row in operator.rows()[-60:]) == 10 * "1" + 20 * "0" + 30 * "1"


def test_a_cue_counts_only_once_the_device_has_taken_its_first_beat(sent, operator, piped):
    operator.speaker.takes_beats = False
    feed = piped(sent.options)
    operator.start(feed)
    feed.send(sent.header + sent.text(0, sent.cued))
    operator.wait_until(lambda: operator.run.samples == sent.cued)
    assert not operator.events
    assert operator.rows()[-1]["sounded"] == "0"
    assert operator.metronome.render(480).any()
    operator.wait_until(lambda: operator.events == [RunEvent.CUE_START])
    operator.finish()
