"""A sensor's clock that jumps, stops or runs too fast for its samples."""

from types import SimpleNamespace

import numpy as np
import pytest

from gaitcue import ReadOptions
from gaitcue.live.arrivals import Arrivals
from gaitcue.live.feeds import TextFeed
from gaitcue.recordings.recording import join_chunks
from support import movement

TRUE_MS = np.arange(20 * 64) * 15.625
MG = np.rint(movement(TRUE_MS / 1000)).astype(int)
LATER = TRUE_MS >= 10_000
EVERY_ROW = np.arange(len(MG))


@pytest.fixture
def received(monkeypatch):
    """Sends some rows, each at its own time on a simulated computer's clock, and gives the stretches."""
    clock = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr("gaitcue.live.arrivals.time", SimpleNamespace(monotonic=lambda: clock.now_s))
    monkeypatch.setattr("gaitcue.live.arrivals._MAX_QUEUED", 0)

    def receive(stamps_ms, arrivals_ms=TRUE_MS, rows=EVERY_ROW):
        def link():
            yield b"time_ms,ax,ay,az\n"
            for row in rows:
                clock.now_s = 100 + arrivals_ms[row] / 1000
                yield "{},{},{},{}\n".format(stamps_ms[row], *MG[row]).encode()

        arrivals = Arrivals([TextFeed("sensor", link(), ReadOptions())], lambda *_: None)
        chunks = []
        while not arrivals.has_ended:
            chunks += arrivals.wait(1)
        return join_chunks(chunks)

    return receive


@pytest.mark.parametrize(
    "stamps_ms",
    [(TRUE_MS + 55_000) % 2**16, (TRUE_MS - 10_000) % (2**32 / 1000), TRUE_MS + 1.7e12 * LATER, TRUE_MS - 700 * LATER],
    ids=["16-bit ms", "32-bit us", "set to the date", "set back"],
)
def test_a_clock_that_jumps_costs_no_sample_and_makes_no_break(received, stamps_ms):
    (stretch,) = received(stamps_ms)
    assert np.array_equal(stretch.samples, MG)
    assert stretch.time_s - stretch.time_s[0] == pytest.approx(TRUE_MS / 1000, abs=1e-3)


@pytest.mark.parametrize("jump_ms", [0, -11_000, 1.7e12])
def test_a_true_loss_is_a_break_of_its_own_length_whatever_the_clock_does(received, jump_ms):
    _, after = received(TRUE_MS + jump_ms * LATER, rows=np.delete(EVERY_ROW, slice(640, 704)))
    assert after.time_s == pytest.approx(TRUE_MS[704:] / 1000, abs=0.05)


def test_a_file_that_is_poured_down_a_pipe_keeps_its_gaps(received):
    _, after = received(TRUE_MS + 60_000 * LATER, TRUE_MS / 100)
    assert after.time_s[0] == 70


def test_time_goes_on_when_the_clock_stops(received):
    (stretch,) = received(np.minimum(TRUE_MS, 10_000))
    assert np.array_equal(stretch.samples, MG)
    assert stretch.time_s == pytest.approx(TRUE_MS / 1000, abs=0.05)


@pytest.mark.parametrize("held_ms", [300, 1500])
def test_rows_that_were_held_up_and_share_a_stamp_are_no_stopped_clock(received, held_ms):
    late_ms = np.where(LATER, np.maximum(TRUE_MS, 10_000 + held_ms), TRUE_MS)
    (stretch,) = received(late_ms, late_ms)
    assert np.array_equal(stretch.samples, MG)
    assert stretch.time_s == pytest.approx(late_ms / 1000)


@pytest.mark.parametrize(("slowness", "warnings"), [(1.05, []), (1.25, ["only 12.0 s of samples came in 15.0 s"])])
def test_samples_that_fall_behind_are_reported(received, monkeypatch, slowness, warnings):
    said = []
    monkeypatch.setattr("gaitcue.live.clocks.log.warning", lambda _, name, problem: said.append(problem))
    received(TRUE_MS, slowness * TRUE_MS)
    assert said == warnings
