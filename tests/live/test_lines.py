import pytest

from gaitcue import InputError
from gaitcue.live.lines import LineFilter

FORMS = [
    "{t},{x},0.98,-0.02",
    "{t}\t{x}\t1\t2e-3",
    "{t} {x}  0.98 -0.02",
    "{t};0,5;1;-0,25",
    "t:{t}, ax:{x}, ay:0.98, az:-0.02",
    "{t},{x},0.98,-0.02,walking",
]


def lines(form=FORMS[0], start=0, count=60):
    return [form.format(t=10 * n + 1000, x=(-1) ** n * n / 100) for n in range(start, start + count)]


def as_bytes(lines):
    return "".join(f"{line}\r\n" for line in lines).encode()


@pytest.mark.parametrize("form", FORMS)
def test_sound_lines_pass_unchanged_however_they_are_cut(form):
    data = as_bytes(lines(form))
    line_filter = LineFilter()
    assert [line for n in range(0, len(data), 7) for line in line_filter.feed(data[n : n + 7])] == lines(form)
    assert line_filter.damaged == 0


@pytest.mark.parametrize(
    "damaged",
    [
        b"1600,0.1",
        b"1600,0.1,0.9816 10,0.1,0.98,-0.02",
        b"1600,0.1,0.x8,-0.02",
        b"1600,0.1,0.9.8,-0.02",
        b"1600,0.1,#,-0.02",
        b"1600,0.1,0.98,-0.02\0",
        b"\xff\xfe\x81",
        b"1600,\xff,0.98,-0.02",
        b"Watchdog reset",
        b",,,",
        b"160,0.1,0.98,-0.02",
        b"91600,0.1,0.98,-0.02",
        b"1" * 100_000,
    ],
    ids=lambda line: repr(line[:30]),
)
def test_a_damaged_line_is_skipped_and_counted(damaged):
    line_filter = LineFilter()
    passed = line_filter.feed(as_bytes(lines())) + line_filter.feed(damaged + b"\n" + as_bytes(lines(start=61)))
    assert passed == lines() + lines(start=61)
    assert line_filter.damaged == 1


@pytest.mark.parametrize("start", [0, 5000])
def test_a_clock_that_restarts_or_leaps_is_believed(start):
    line_filter = LineFilter()
    sent = ["time,ax,ay,az", *lines(), "time,ax,ay,az", *lines(start=start)]
    assert line_filter.feed(as_bytes(sent[:55])) + line_filter.feed(as_bytes(sent[55:])) == lines() + lines(start=start)
    assert line_filter.damaged == 0


def test_titles_are_kept_and_the_end_of_a_line_is_not_one():
    line_filter = LineFilter()
    assert line_filter.feed(as_bytes(["8, az:-0.02", "MPU6050 ready", *lines(FORMS[4])])) == lines(FORMS[4])
    assert line_filter.titles == ["MPU6050 ready"]


def test_the_wrong_baud_rate_is_named():
    with pytest.raises(InputError, match="check --baud"):
        LineFilter().feed(bytes(range(256)) * 200)
