"""Two sensors: how their samples are paired, and that a run on them equals `detect` on a recording of both."""

import json
from dataclasses import asdict
from types import SimpleNamespace

import numpy as np
import pytest

from gaitcue import ReadOptions, Stretch, read_recording
from gaitcue.live.events import RunEvent
from gaitcue.live.feeds import open_feed
from gaitcue.live.pairing import Pair
from gaitcue.recordings.synthetic import synthetic_imu
from gaitcue.signals import BOTH_LEGS, ONE_LEG

CHANNELS = [f"{kind}_{axis}_{unit}" for kind, unit in (("acc", "mg"), ("gyro", "dps")) for axis in "xyz"]


def chunks_of(leg, seconds=60, origin_s=0.0, rate_hz=64, clock_error=0.0, burst=4, away=(0, 0), restarts=False):
    """Each with its arrival. A sample holds the true time at which it was taken, in 10 ms."""
    rng = np.random.default_rng(leg)
    true_s = np.arange(round(seconds * rate_hz)) / rate_hz
    stamps_s = origin_s + true_s * (1 + clock_error) + rng.normal(0, 0.001, len(true_s))
    stamps_s[true_s >= away[1]] += 5 * restarts
    for part in (true_s < away[0], true_s >= away[1]):
        numbers = np.flatnonzero(part)
        for start in range(0, len(numbers), burst):
            taken = numbers[start : start + burst]
            samples = np.repeat(np.rint(100 * true_s[taken, None]), 6, axis=1).astype(np.int16)
            stretch = Stretch(samples, stamps_s[taken], taken, np.zeros(len(taken)))
            yield true_s[taken[-1]] + rng.uniform(0.002, 0.03), leg, (start == 0, stretch)


def paired(left, right):
    """For each sample: its time, each leg's true time or NaN, when it was ready, and whether a break came first."""
    pair = Pair()
    heard_s = [0.0, 0.0]
    rows = []
    for arrived_s, leg, chunk in sorted([*chunks_of(0, **left), *chunks_of(1, **right)], key=lambda item: item[0]):
        heard_s[leg] = arrived_s
        pair.add(leg, chunk, 1000 + arrived_s)
        for after_break, stretch in pair.take([arrived_s - each > 0.5 for each in heard_s]):
            true_s = np.where(stretch.is_silent, np.nan, stretch.samples[:, [0, 6]] / 100)
            breaks = after_break & (np.arange(len(stretch)) == 0)
            rows.append(np.column_stack([stretch.time_s, true_s, np.full(len(stretch), arrived_s), breaks]))
    return np.vstack(rows).T


def test_legs_on_one_clock_are_paired_exactly_through_jitter_and_bursts():
    _, left_s, right_s, ready_s, breaks = paired({}, {"burst": 7})
    assert np.array_equal(left_s, right_s)
    assert np.array_equal(left_s, np.rint(100 * np.arange(60 * 64) / 64) / 100)
    assert (ready_s - left_s).max() < 7 / 64 + 0.03
    assert breaks.sum() == 1


@pytest.mark.parametrize(
    "right",
    [
        {"origin_s": 1.7e9},
        {"origin_s": -300},
        {"origin_s": 1.5},
        {"origin_s": -1.5},
        {"rate_hz": 64.5},
        {"rate_hz": 63.5, "clock_error": 0.005, "origin_s": 40},
    ],
    ids=str,
)
def test_legs_on_their_own_clocks_stay_in_step(right):
    time_s, left_s, right_s, ready_s, breaks = paired({"seconds": 120}, {"seconds": 120, **right})
    settled = (time_s > 4) & (time_s < 119)
    assert np.nanmax(np.abs(left_s - right_s)[settled]) < 0.22
    assert np.isnan(right_s[settled]).mean() < 0.01
    assert np.abs(time_s - left_s)[settled].max() < 0.12
    assert (ready_s - left_s)[settled].max() < 0.25
    assert breaks.sum() == 1


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("leg", [0, 1])
@pytest.mark.parametrize("away", [(20, 30), (0, 10)], ids=["drops out", "starts late"])
def test_one_leg_carries_on_while_the_other_is_away(leg, away, restarts):
    legs = [{}, {}]
    legs[leg] = {"away": away, "restarts": restarts}
    time_s, *true_s, ready_s, breaks = paired(*legs)
    staying_s = true_s[1 - leg]
    assert np.array_equal(staying_s[: 59 * 64], np.rint(100 * np.arange(59 * 64) / 64) / 100)
    assert np.nanmax(np.abs(time_s - staying_s)) < 0.02
    assert np.nanmax(ready_s - staying_s) < 0.7
    assert np.isnan(true_s[leg][(time_s > away[0]) & (time_s < away[1] - 0.1)]).all()
    assert np.abs(true_s[leg] - staying_s)[(time_s > away[1] + 2) & (time_s < 59)].max() < (0.04 if restarts else 1e-9)
    assert breaks.sum() == 1


def test_a_silence_of_both_is_a_break():
    time_s, left_s, right_s, _, breaks = paired({"away": (20, 30)}, {"away": (20, 30)})
    assert time_s[breaks == 1] == pytest.approx([0, 30], abs=0.01)
    assert np.array_equal(left_s[-1000:], right_s[-1000:])


def test_live_equals_detect_on_two_ports_with_jitter_bursts_and_a_dropout(
    port, second_port, opened, operator, run, tmp_path, monkeypatch
):
    """The left sensor sends 4 samples at a time, and the right sends 8. The right is away from 15 s to 30 s."""
    samples = np.hstack([synthetic_imu(0), np.roll(synthetic_imu(0), 32, axis=0)])[: 70 * 64]
    cells = (samples / np.tile([1, 1, 1, 16, 16, 16], 2)).astype(str).astype(object)
    cells[15 * 64 : 30 * 64, 6:] = ""
    header = ["time_s", *(f"ankle_{side}_{name}" for side in ("left", "right") for name in CHANNELS)]
    rows = [header, *([str(n / 64), *row] for n, row in enumerate(cells))]
    (tmp_path / "both.csv").write_text("".join(",".join(row) + "\n" for row in rows))

    # The computer's clock moves on only once the run has dealt with all that was sent.
    clock = SimpleNamespace(now_s=100.0)
    monkeypatch.setattr("gaitcue.live.arrivals.time", SimpleNamespace(monotonic=lambda: clock.now_s))
    monkeypatch.setattr("gaitcue.live.arrivals.SILENCE_S", 0.8)
    ports = (port, second_port)
    feeds = [open_feed(each.name, ReadOptions(ONE_LEG), 115_200, operator.stop) for each in ports]
    operator.start(*feeds, model="imu-both")
    operator.wait_until(lambda: len(opened) == 2)
    jitter_s = np.random.default_rng(0).normal(0, 0.001, (len(samples), 2))
    for each in ports:
        each.write(",".join(["time_s", *CHANNELS]).encode() + b"\n")
    for start in range(0, len(samples), 32):
        clock.now_s += 0.5 * (start > 5 * 64)
        for leg, burst in (1, 8), (0, 4):
            if leg == 0 and start == 30 * 64:
                # A silent leg is not waited for, so what it sent after the other would come too late.
                operator.wait_until(lambda: operator.run._arrivals.silences_s[1] == 0)
            for first in range(start, start + 32, burst):
                numbers = [n for n in range(first, first + burst) if cells[n, 6 * leg]]
                lines = [",".join([f"{n / 64 + jitter_s[n, leg]:.5f}", *cells[n, 6 * leg :][:6]]) for n in numbers]
                ports[leg].write("".join(line + "\n" for line in lines).encode())
        if start == 15 * 64:
            # The right leg is still waited for.
            operator.wait_until(lambda: operator.run._arrivals.silences_s == [0, 0.5])
        elif start >= 5 * 64:
            operator.wait_until(lambda start=start: operator.run.samples == start + 32)
        if start == 20 * 64:
            operator.wait_until(lambda: "RIGHT SENSOR SILENT" in operator.status)
    operator.finish()

    expected = json.loads(run("detect", tmp_path / "both.csv", "--scores", tmp_path / "scores.csv", "--json").out)
    assert expected["model"] == "imu-both"
    assert any("imu scored the left leg alone" in note for note in expected["notes"])
    scores = np.loadtxt(tmp_path / "scores.csv", delimiter=",", skiprows=1)
    written = np.array(
        [[row[name] for name in ("time_s", "score", "detected", "cue")] for row in operator.rows()], float
    )
    assert np.array_equal(written[:, 1:], scores[:, 1:])
    assert np.abs(written[:, 0] - scores[:, 0]).max() < 0.005
    assert written[15 * 64 : 30 * 64, 3].any(), "a freeze must fall in the dropout"
    assert [row["ankle_right_acc_x_mg"] == "" for row in operator.rows()] == (cells[:, 6] == "").tolist()
    silences = [event for event in operator.events if "SILENT" in event.name or "BACK" in event.name]
    assert silences == [RunEvent.RIGHT_SILENT, RunEvent.RIGHT_BACK]

    again = json.loads(run("detect", operator.folder / "samples.csv", "--json").out)
    assert again["episodes"] == [asdict(episode) for episode in operator.run.episodes]


@pytest.mark.usefixtures("steady")
def test_a_leg_whose_reader_fails_in_mid_run_leaves_the_other_cueing(operator, piped):
    rows = enumerate((synthetic_imu(0)[: 24 * 64] / [1, 1, 1, 16, 16, 16]).tolist())
    lines = [",".join(map(str, ["A", n / 64, *row])).encode() + b"\n" for n, row in rows]
    left, right = feeds = [piped(ReadOptions(ONE_LEG)) for _ in range(2)]
    operator.start(*feeds, model="imu-both")
    for feed in feeds:
        feed.send(",".join(["id", "time_s", *CHANNELS]).encode() + b"\n" + b"".join(lines[:400]))
    operator.wait_until(lambda: operator.run.samples == 400)
    for line in lines[400:]:
        right.send(line + b"B" + line[1:])
    left.send(b"".join(lines[400:]))
    operator.wait_until(lambda: operator.run.samples == len(lines))
    assert operator.events[-1] == RunEvent.CUE_START
    operator.finish()


@pytest.mark.usefixtures("quick_replay")
def test_two_replays_are_the_left_leg_and_the_right(stanford, run, tmp_path, monkeypatch):
    monkeypatch.setattr("gaitcue.live.clocks.Lags.are_steady", False)
    walk = stanford / "pt1_visit_24_tbc_walklr_0_trial_2.csv"
    (tmp_path / "again.csv").write_bytes(walk.read_bytes())
    result = json.loads(run("live", walk, tmp_path / "again.csv", "--silent", "--json", "--out", tmp_path / "out").out)
    assert result["model"] == "imu-both"
    (expected,), (written,) = (
        read_recording(path, ReadOptions(BOTH_LEGS)).stretches for path in (walk, tmp_path / "out/samples.csv")
    )
    assert np.array_equal(written.samples, expected.samples)
