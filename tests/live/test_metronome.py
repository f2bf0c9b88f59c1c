import threading

import numpy as np
import pytest

from gaitcue import InputError
from gaitcue.live import metronome as sound
from gaitcue.live.metronome import SOUND_RATE_HZ, Metronome, playing


def beats_s(metronome, seconds):
    recorded = np.concatenate([metronome.render(441) for _ in range(round(seconds * SOUND_RATE_HZ / 441))])
    loud = np.flatnonzero(recorded)
    return (loud[np.diff(loud, prepend=-SOUND_RATE_HZ) > 1000] / SOUND_RATE_HZ).tolist()


def test_the_first_beat_opens_the_next_buffer_and_the_rest_keep_the_tempo():
    metronome = Metronome(100)
    assert beats_s(metronome, 1) == []
    metronome.start()
    assert beats_s(metronome, 2) == [0, 0.6, 1.2, 1.8]
    metronome.stop()
    assert beats_s(metronome, 1) == []


def test_a_faster_tempo_brings_an_overdue_beat_at_once():
    metronome = Metronome(60)
    metronome.start()
    assert beats_s(metronome, 0.9) == [0]
    metronome.tempo_bpm = 120
    assert beats_s(metronome, 1.2) == [0, 0.5, 1]


def test_the_sound_library_asks_for_short_buffers(monkeypatch):
    miniaudio = pytest.importorskip("miniaudio")
    monkeypatch.setattr(sound, "_real_backends", lambda _: [miniaudio.Backend.NULL])
    metronome = Metronome(100)
    sizes = []
    asked = threading.Event()

    def render(frames):
        sizes.append(frames)
        asked.set()
        return Metronome.render(metronome, frames)

    metronome.render = render
    with playing(metronome):
        assert asked.wait(30)
    assert set(sizes) == {SOUND_RATE_HZ * sound.BUFFER_MS // 1000}


def test_with_no_sound_card_it_refuses_to_cue_into_nothing(monkeypatch):
    miniaudio = pytest.importorskip("miniaudio")
    assert miniaudio.Backend.NULL not in sound._real_backends(miniaudio)
    monkeypatch.setattr(sound, "_real_backends", lambda _: [miniaudio.Backend.WEBAUDIO])
    with pytest.raises(InputError, match="--silent"), playing(Metronome(100)):
        pass
