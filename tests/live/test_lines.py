"""A link's lines go through the reader's own parser, which skips those that are damaged."""

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions
from gaitcue.live.feeds import SensorFeed
from gaitcue.recordings.recording import join_chunks
from support import movement

MG = np.rint(movement(np.arange(900) / 64)).astype(int)
HEADER = "time_ms,ax,ay,az"
FORMS = [
    "{t},{x},{y},{z}",
    "{t}\t{x}\t{y}\t{z}e0",
    "{t} {x}  {y} {z}",
    "{t};{x},0;{y};{z}",
    "t:{t}, ax:{x}, ay:{y}, az:{z}",
    "{t},{x},{y},{z},walking",
]


def lines(form=FORMS[0], start=0, end=None):
    rows = list(enumerate(MG.tolist()))[start:end]
    return [form.format(t=round(n * 15.625), x=x, y=y, z=z) for n, (x, y, z) in rows]


def as_bytes(lines):
    return "".join(f"{line}\r\n" for line in lines).encode()


def fed(data, size=61):
    feed = SensorFeed("sensor", (data[n : n + size] for n in range(0, len(data), size)), ReadOptions())
    return join_chunks(feed), feed.damaged_lines


@pytest.mark.parametrize("form", FORMS)
def test_sound_lines_pass_unchanged_however_they_are_cut(form):
    (stretch,), damaged = fed(as_bytes(["8, az:-0.02", "MPU6050 ready", *lines(form)]))
    assert np.array_equal(stretch.samples, MG)
    assert damaged == 0


@pytest.mark.parametrize(
    "damaged",
    [
        b"9375,0.1",
        b"9375,1,98116 10,1,980,-2",
        b"9375,1,9x8,-2",
        b"9375,1,0.9.8,-2",
        b"9375,1,#,-2",
        b"9375,1,980,-2\0",
        b"\xff\xfe\x81",
        b"9375,\xff,980,-2",
        b"Watchdog reset",
        b"937,1,980,-2",
        b"919375,1,980,-2",
        b"9x75,1,980,-2",
        b"1" * 100_000,
    ],
    ids=lambda line: repr(line[:30]),
)
def test_a_damaged_line_costs_only_itself_and_is_counted(damaged):
    (stretch,), count = fed(as_bytes([HEADER, *lines(end=600)]) + damaged + b"\n" + as_bytes(lines(start=601)))
    assert np.flatnonzero((stretch.samples != MG).any(axis=1)).tolist() == [600]
    assert np.abs(stretch.time_s - np.arange(900) / 64).max() < 0.002
    assert count == 1


def test_a_clock_that_restarts_is_believed():
    stretches, damaged = fed(as_bytes(2 * [HEADER, *lines()]))
    assert [len(stretch) for stretch in stretches] == [900, 900]
    assert damaged == 0


@pytest.mark.parametrize("first", ["trial1", "1"])
def test_an_unused_column_may_hold_anything(first):
    sent = [f"{HEADER},task", *lines(f"{FORMS[0]},{first}", end=500), *lines(f"{FORMS[0]},rest", 500)]
    (stretch,), damaged = fed(as_bytes(sent))
    assert np.array_equal(stretch.samples, MG)
    assert damaged == 0


def test_a_stray_stamp_in_any_column_moves_nothing():
    sent = [f"id,{HEADER}", *lines("S1," + FORMS[0])]
    sent[601] = sent[601].replace("9375", "9009375")
    (stretch,), damaged = fed(as_bytes(sent))
    assert stretch.time_s[-1] == pytest.approx(899 / 64, abs=0.002)
    assert damaged == 1


def test_detection_starts_again_after_damage_that_stops_the_reader():
    sent = [f"subject,{HEADER}", *lines("P1," + FORMS[0])]
    sent[501] = sent[501].replace("P1", "Q1")
    stretches, damaged = fed(as_bytes(sent), size=10)
    assert [len(stretch) for stretch in stretches] == [500, 399]
    assert damaged == 1


def test_a_still_gyroscope_with_no_unit_holds_the_samples_up_for_ten_seconds_at_most():
    sent = []

    def link():
        yield b"time_ms,ax,ay,az,gx,gy,gz\n"
        for n in range(6400):
            sent.append(n)
            yield f"{n * 15.625},{n % 3},1000,{n % 2},0.0{n % 7},0.0{n % 5},0.0{n % 3}\n".encode()

    next(iter(SensorFeed("sensor", link(), ReadOptions(optional_gyro=("ankle",)))))
    assert len(sent) <= 10 * 64


def test_the_wrong_baud_rate_is_named():
    with pytest.raises(InputError, match="check --baud"):
        fed(bytes(range(256)) * 200)
