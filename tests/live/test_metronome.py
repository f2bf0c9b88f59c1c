import numpy as np

from gaitcue.live.metronome import SOUND_RATE_HZ, Metronome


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
