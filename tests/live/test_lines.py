"""A link's lines go through the reader's own parser, which skips those that are damaged."""

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions
from gaitcue.live.feeds import TextFeed
from gaitcue.live.reading import Revision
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
    feed = TextFeed("sensor", (data[n : n + size] for n in range(0, len(data), size)), ReadOptions())
    given = []
    feed.read(given.append)
    assert b"".join(item for item in given if isinstance(item, bytes)) == data
    return join_chunks(item for item in given if isinstance(item, tuple)), feed.damaged_lines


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


@pytest.mark.parametrize("size", [61, 2**16])
@pytest.mark.parametrize(
    ("name", "first", "later"),
    [
        ("task", "trial1", "rest"),
        ("task", "1", "rest"),
        ("subject", "P1", "Q1"),
        ("session", "1", ""),
        ("id", "S1", "S2"),
        ("label", "0", "maybe"),
        ("freeze", "what", "7"),
        ("note", "ankle", "stairs"),
    ],
)
def test_an_unused_column_may_hold_anything(name, first, later, size):
    sent = [f"{HEADER},{name}", *lines(f"{FORMS[0]},{first}", end=500), *lines(f"{FORMS[0]},{later}", 500)]
    (stretch,), damaged = fed(as_bytes(sent), size)
    assert np.array_equal(stretch.samples, MG)
    assert damaged == 0


def test_a_remark_that_the_logger_begins_to_add_costs_no_sample():
    (stretch,), damaged = fed(as_bytes([HEADER, *lines(end=500), *lines(f"{FORMS[0]},LOWBAT", 500)]))
    assert np.array_equal(stretch.samples, MG)
    assert damaged == 0


def test_a_second_sensor_that_joins_the_link_is_never_mixed_in():
    both = [
        line for pair in zip(lines("S1," + FORMS[0], 500), lines("S2," + FORMS[0], 500), strict=True) for line in pair
    ]
    with pytest.raises(InputError, match="--rows id=S"):
        fed(as_bytes([f"id,{HEADER}", *lines("S1," + FORMS[0], end=500), *both]))


def test_a_stray_stamp_in_any_column_moves_nothing():
    sent = [f"id,{HEADER}", *lines("S1," + FORMS[0])]
    sent[601] = sent[601].replace("9375", "9009375")
    (stretch,), damaged = fed(as_bytes(sent))
    assert stretch.time_s[-1] == pytest.approx(899 / 64, abs=0.002)
    assert damaged == 1


def test_detection_starts_again_at_the_new_rate_if_that_changes():
    time_ms = np.concatenate([np.arange(4096) * 15.625, 64_000 + np.arange(4096) * 20])
    rows = zip(time_ms, movement(time_ms / 1000).round(), strict=True)
    (_, after), damaged = fed(as_bytes([HEADER, *(f"{t},{x},{y},{z}" for t, (x, y, z) in rows)]), size=2000)
    assert np.diff(after.time_s) == pytest.approx(1 / 64, abs=1e-4)
    assert after.time_s[-1] > 145
    assert damaged == 1


@pytest.mark.parametrize("has_gyro", [False, True])
@pytest.mark.parametrize(("jitter_ms", "burst"), [(0, 1), (1, 1), (0, 10)])
def test_samples_begin_within_three_seconds_and_none_is_lost_when_the_reader_takes_over(jitter_ms, burst, has_gyro):
    """The gyroscope is still, and states no unit."""
    rng = np.random.default_rng(0)
    time_ms = np.ceil(np.arange(3000) / burst) * burst * 10 + rng.normal(0, jitter_ms, 3000)
    values = rng.normal([0, 1000, 0, 0, 0, 0], [3, 3, 3, 0.1, 0.1, 0.1], (3000, 6))[:, : 6 if has_gyro else 3]
    sent = []

    def link():
        yield b"time_ms,ax,ay,az,gx,gy,gz\n" if has_gyro else b"time_ms,ax,ay,az\n"
        for row in np.column_stack([time_ms, values]).round(2).tolist():
            sent.append(row)
            yield as_bytes([",".join(map(str, row))])

    given = []
    feed = TextFeed("sensor", link(), ReadOptions(optional_gyro=("ankle",)))
    feed.read(lambda item: isinstance(item, bytes) or given.append((len(sent), item)))
    assert given[0][0] <= 300
    assert not any(isinstance(item, Revision) for _, item in given)
    (stretch,) = join_chunks(chunk for _, chunk in given)
    assert len(stretch) == pytest.approx(30 * 64, abs=2)
    assert feed.damaged_lines == 0


@pytest.mark.parametrize("banner_lines", [0, 150])
@pytest.mark.parametrize("form", FORMS)
def test_samples_at_64_hz_begin_within_three_seconds_even_after_a_long_banner(form, banner_lines):
    banner = [f"register {n} set" for n in range(banner_lines)]
    given = []
    TextFeed("sensor", (as_bytes([line]) for line in banner + lines(form, end=300)), ReadOptions()).read(given.append)
    lines_before = [isinstance(item, bytes) for item in given].index(False)
    assert lines_before - banner_lines <= 3 * 64
    (stretch,) = join_chunks(item for item in given if isinstance(item, tuple))
    assert np.array_equal(stretch.samples, MG[:300])


def test_the_wrong_baud_rate_is_named():
    with pytest.raises(InputError, match="check --baud"):
        fed(bytes(range(256)) * 200)
